// node scripts/fuzz.mjs [--minutes 10] [--seed N] [--runs 2000] [part of a test file's name ...]
// Runs the property tests of the parsers with one new seed after another. Build first.
import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';

const root = join(import.meta.dirname, '..');
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    minutes: { type: 'string', default: '10' },
    seed: { type: 'string', default: String(randomInt(2 ** 30)) },
    runs: { type: 'string', default: '2000' },
  },
});
const [minutes, firstSeed, runs] = [values.minutes, values.seed, values.runs].map(Number);
if (!(minutes >= 0 && Number.isInteger(firstSeed) && Number.isInteger(runs) && runs > 0)) {
  console.error('--minutes takes a number, and --seed and --runs whole numbers.');
  process.exit(2);
}
const files = positionals.length > 0 ? positionals : ['corruption'];
const folder = mkdtempSync(join(tmpdir(), 'covary-fuzz-'));
const lastInput = join(folder, 'last-input');

/**
 * Says what went wrong, if anything. A loop that never yields also stops vitest's own timer, so the limit is kept
 * from outside.
 * @param {number} seed
 */
async function runRound(seed) {
  const vitest = join(root, 'node_modules', 'vitest', 'vitest.mjs');
  const child = spawn(
    process.execPath,
    [
      vitest,
      'run',
      ...files,
      '--testTimeout=0',
      '--pool=threads',
      '--maxWorkers=1',
      '--bail=1',
      '--reporter=verbose',
    ],
    {
      cwd: root,
      env: { ...process.env, FUZZ_SEED: String(seed), FUZZ_RUNS: String(runs), FUZZ_LAST_INPUT: lastInput },
      stdio: ['ignore', 'inherit', 'inherit'],
    },
  );
  /** @type {string | undefined} */
  let problem;
  const stop = (/** @type {string} */ reason) => {
    problem = reason;
    child.kill('SIGKILL');
  };
  const interrupt = () => stop('was interrupted');
  const timer = setTimeout(() => stop('hung'), 120_000 + 500 * runs);
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  const [status] = await once(child, 'exit');
  clearTimeout(timer);
  process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
  return problem ?? (status === 0 ? undefined : 'failed');
}

const deadline = Date.now() + 60_000 * minutes;
let seed = firstSeed;
do {
  const problem = await runRound(seed);
  if (problem) {
    const repeat = ['node scripts/fuzz.mjs --minutes 0 --seed', seed, '--runs', runs, ...positionals].join(
      ' ',
    );
    console.error(`Seed ${seed} ${problem}. The last input is ${lastInput}. To repeat it: ${repeat}`);
    process.exit(1);
  }
  seed++;
} while (Date.now() < deadline);
rmSync(folder, { recursive: true });
console.log(`No fault with seeds ${firstSeed} to ${seed - 1}.`);
