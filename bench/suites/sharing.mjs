// How long each public call holds the event loop, and how soon it hears an abort, at about ten times its usual size.
// A call that takes much memory is made again under a limit of half as much, which it must refuse or keep to.
// COVARY_BENCH_PARTS names the calls to run.
import { join } from 'node:path';
import { CALLS } from '../support/sharing-calls.mjs';
import { runParts } from '../support/parts.mjs';
import { runNode } from '../support/peers.mjs';
import { printTable } from '../support/report.mjs';

const script = join(import.meta.dirname, '..', 'support', 'sharing-worker.mjs');
/** Below this, most is garbage that has not been collected. */
const MUCH_MEMORY = 150e6;

export async function run() {
  /** @type {Record<string, string | number>[]} */
  const lines = [];
  const measure = (/** @type {string} */ name) => () => {
    /** @type {{ stall: number, abort?: number, growth: number }} */
    const { stall, abort, growth } = runNode(script, { name });
    /** @type {{ growth: number, isRefused: boolean } | undefined} */
    const limited = growth > MUCH_MEMORY ? runNode(script, { name, limit: growth / 2 }) : undefined;
    lines.push({
      Call: name,
      'Longest turn (ms)': stall,
      'Longest wait for an abort (ms)': abort ?? 'takes no signal',
      'Memory (MB)': growth / 1e6,
      'Under half of that': limited ? (limited.isRefused ? 'refused' : limited.growth / 1e6) : '',
    });
  };
  await runParts(Object.fromEntries(Object.keys(CALLS).map((name) => [name, measure(name)])));
  printTable('Sharing the event loop (targets: 50 ms, 200 ms)', lines);
}
