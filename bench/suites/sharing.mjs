// How long each public call holds the event loop, and how soon it hears an abort, at about ten times its usual size.
// COVARY_BENCH_PARTS names the calls to run.
import { join } from 'node:path';
import { CALLS } from '../support/sharing-calls.mjs';
import { runParts } from '../support/parts.mjs';
import { runNode } from '../support/peers.mjs';
import { printTable } from '../support/report.mjs';

const script = join(import.meta.dirname, '..', 'support', 'sharing-worker.mjs');

export async function run() {
  /** @type {Record<string, string | number>[]} */
  const lines = [];
  const measure = (/** @type {string} */ name) => () => {
    /** @type {{ stall: number, abort?: number }} */
    const { stall, abort } = runNode(script, { name });
    lines.push({ Call: name, 'Longest turn (ms)': stall, 'Abort to rejection (ms)': abort ?? 'ended first' });
  };
  await runParts(Object.fromEntries(Object.keys(CALLS).map((name) => [name, measure(name)])));
  printTable('Sharing the event loop (targets: 50 ms, 200 ms)', lines);
}
