// fitTable with no options on real tables, beside CatBoost and HistGradientBoosting with none.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from '../support/data.mjs';
import { recallPeer, runNode, runPeer } from '../support/peers.mjs';
import { format, printTable } from '../support/report.mjs';

/** @typedef {{ name: string, target: string, train: string, test: string }} Split */
/** @typedef {{ loss: number, seconds: number }} Result */
/** @typedef {Result & { rows: number, likelihood: string, isNumber: boolean, fifths?: number[] }} OwnResult */

const WORKER = join(import.meta.dirname, '..', 'support', 'table-worker.mjs');
const ONE_THREAD = { COVARY_THREADS: '1', OMP_NUM_THREADS: '1' };

/** @param {{ data?: string }} options */
export async function run({ data }) {
  if (data === undefined) console.log('\nSeven tables and the two maps are skipped: they need --data.');
  const shared = data && join(data, 'tables');
  /** @type {Split[]} */
  const splits = runPeer('boosted_trees.py', { action: 'write', folder: scratchFolder(), data: shared });
  const results = [];
  for (const split of splits) {
    /** @type {Record<'CatBoost' | 'HGB', Result>} */
    const peers = await recallPeer(
      'boosted_trees.py',
      [readFileSync(split.train), Buffer.from(split.target)],
      async () => runPeer('boosted_trees.py', { action: 'score', ...split }, { variables: ONE_THREAD }),
    );
    /** @type {OwnResult} */
    const own = runNode(WORKER, { task: 'score', ...split }, ONE_THREAD);
    results.push({ split, own, ...peers });
  }
  for (const isNumber of [true, false]) {
    const part = results.filter(({ own }) => own.isNumber === isNumber);
    const meanOf = (/** @type {(result: (typeof part)[number]) => number} */ value) =>
      part.reduce((total, result) => total + value(result), 0) / part.length;
    const ratio = (/** @type {'own' | 'HGB'} */ who) =>
      Math.exp(meanOf((each) => Math.log(each[who].loss / each.CatBoost.loss)));
    const lines = part.map(({ split, own, CatBoost, HGB }) => ({
      Table: `${split.name}, ${format(own.rows)} rows`,
      Likelihood: own.likelihood,
      covary: own.loss,
      CatBoost: CatBoost.loss,
      HGB: HGB.loss,
      'CPU seconds': [own, CatBoost, HGB].map(({ seconds }) => seconds.toFixed(1)).join(', '),
    }));
    const summary = {
      Table: "Geometric mean, over CatBoost's",
      covary: ratio('own'),
      CatBoost: 1,
      HGB: ratio('HGB'),
    };
    printTable(isNumber ? 'Held-out RMSE' : 'Held-out log loss', [...lines, summary]);
    if (!isNumber) continue;
    const [low, high] = [0, 1].map((k) => format(100 * meanOf(({ own }) => own.fifths?.[k] ?? NaN)));
    console.log(
      `\nThe 95% interval holds ${low}% of the lowest fifth of the predictions, and ${high}% of the highest.`,
    );
  }
  if (shared) printTable('Places: RMSE over five folds', runNode(WORKER, { task: 'places', folder: shared }));
  printTable('Sizes', [runNode(WORKER, { task: 'latency' }), runNode(WORKER, { task: 'million' })]);
}
