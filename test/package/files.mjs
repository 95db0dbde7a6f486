// What systems do differently with files and processes: awkward paths, replacing an open file, trees of processes,
// and locks.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { fit, loadModel } from 'covary';

const folder = join('a folder', 'größe 100%');
mkdirSync(folder, { recursive: true });
const path = join(folder, 'model.covary');
for (const rows of [3, 4]) {
  const X = [0, 1, 2, 3].slice(0, rows);
  // Windows will not rename over a file that is open, so saving has to wait for the reader.
  const reader = existsSync(path) ? openSync(path, 'r') : undefined;
  if (reader) setTimeout(closeSync, 500, reader);
  await (await fit(X, X.map(Math.sin), { kernel: 'rbf', optimize: false })).save(path);
  assert.equal((await loadModel(path)).summary().rows, rows);
}

const main = fileURLToPath(new URL('cli/main.js', import.meta.resolve('covary')));
function start(name, args) {
  const log = openSync(`${name}.log`, 'w');
  const child = spawn(process.execPath, [main, ...args], { stdio: ['ignore', log, log] });
  closeSync(log);
  return { child, ended: once(child, 'exit') };
}

// A trial that runs out of time takes its own child with it. Detached, that would outlive its parent on Windows too.
// Wine's taskkill lacks /t, so there the child stays attached, and ends with its parent.
const detached = !process.argv.includes('--wine');
writeFileSync(
  'trial.cjs',
  `const fs = require('node:fs');
  if (process.argv[2] === 'child') setInterval(() => fs.appendFileSync('beats', '.'), 50), setTimeout(process.exit, 3e5);
  else if (process.argv[2] !== '1') fs.writeSync(1, process.argv[3]);
  else require('node:child_process').spawn(process.execPath, [__filename, 'child'], { detached: ${detached}, stdio: 'ignore' });`,
);
const config = {
  command: [process.execPath, 'trial.cjs', '{id}', '{x}'],
  space: { x: { type: 'continuous', lower: 0, upper: 1 } },
  initialization: { 'num-eval': 2 },
  resources: { 'maximum-iterations': 0, 'max-trial-seconds': 10 },
};
writeFileSync('config.json', JSON.stringify(config));
assert.equal(
  (await start('trials', ['optimize', 'config.json']).ended)[0],
  0,
  readFileSync('trials.log', 'utf8'),
);
await sleep(500);
const beats = readFileSync('beats', 'utf8');
assert.ok(beats.length < 2000, "The run waited for the trial's child to end by itself.");
await sleep(1500);
assert.equal(readFileSync('beats', 'utf8'), beats, "The trial's child lives on.");

function batch(groups) {
  const lines = Array.from({ length: 10 * groups }, (_, i) => `g${i % groups},${i},${Math.sin(i)}\n`);
  writeFileSync(`${groups}.csv`, `g,x,y\n${lines.join('')}`);
  const flags = '--group g --target y --kernel rbf --workers 1'.split(' ');
  return start(groups, ['batch', `${groups}.csv`, ...flags, '--out', folder]);
}

// The library of locks has no binary for Alpine, where covary says that it cannot lock.
if (existsSync('/etc/alpine-release')) process.exit();
const long = batch(20_000);
while (!existsSync(join(folder, 'journal.jsonl')) && long.child.exitCode === null) await sleep(20);
assert.notEqual((await batch(2).ended)[0], 0);
assert.match(
  readFileSync('2.log', 'utf8'),
  new RegExp(`in use by another run of covary \\(process ${long.child.pid} `),
);
long.child.kill('SIGKILL');
await long.ended;
assert.equal((await batch(2).ended)[0], 0, readFileSync('2.log', 'utf8'));
assert.ok(!readdirSync(folder).includes('.covary.lock'));
