// likelihood: 'auto' on real tables, and the speed of a classifier beside scikit-learn and GPBoost.
import { join } from 'node:path';
import { fit } from 'covary';
import { Random } from '../../dist/core/random.js';
import { codedTable } from '../support/coded-tables.mjs';
import { store } from '../support/data.mjs';
import { runNode, runPeer } from '../support/peers.mjs';
import { format, printTable } from '../support/report.mjs';

/** @typedef {{ seconds: number, logLoss: number, method?: string, megabytes?: number }} Result */

const TABLES = ['concrete_outliers', 'mcycle', 'bike', 'diamonds', 'credit_status'];
/** `waves` is how many times the log odds swing across the square. */
export const CLASSIFICATIONS = [
  { rows: 1000, waves: 1.5, peers: ['scikit-learn', 'GPBoost'] },
  { rows: 10_000, waves: 20, peers: [] },
  { rows: 20_000, waves: 6, peers: ['GPBoost'] },
  { rows: 100_000, waves: 20, peers: [] },
];

/** @param {{ rows: number, waves: number }} problem */
export function storeClasses({ rows, waves }) {
  const random = new Random(1);
  /** @param {number} count */
  const draw = (count) => {
    const data = new Float64Array(2 * count).map(() => random.uniform());
    const labels = new Float64Array(count).map((_, row) => {
      const [a, b] = [data[2 * row], data[2 * row + 1]].map((x) => 2 * Math.PI * waves * x);
      return Number(
        random.uniform() < 1 / (1 + Math.exp(-3 * Math.sin(a + Math.sin(b / 2)) * Math.cos(0.7 * b))),
      );
    });
    return [
      { data, shape: [count, 2] },
      { data: labels, shape: [count] },
    ];
  };
  const [[X, y], [Xs, ys]] = [draw(rows), draw(2000)];
  return store({ X, y, Xs, ys });
}

/**
 * @param {string} data
 * @param {string} name
 */
export async function scoreTable(data, name) {
  const splits = (name === 'mcycle' ? [0, 1, 2, 3, 4] : [4]).map((fold) => codedTable(data, name, fold));
  const start = performance.now();
  const chosen = new Set();
  /** @type {{ mean: number, isInside: boolean, square: number }[]} */
  const points = [];
  let surprise = 0;
  for (const { X, y, Xs, ys } of splits) {
    const model = await fit(X, y, { likelihood: 'auto' });
    const { mean, quantiles } = await model.predict(Xs, { quantiles: [0.025, 0.975] });
    ys.forEach((value, i) =>
      points.push({
        mean: mean[i],
        isInside: value >= quantiles[0][i] && value <= quantiles[1][i],
        square: (value - mean[i]) ** 2,
      }),
    );
    surprise += (await model.score(Xs, ys)).mnlp * ys.length;
    chosen.add(`${model.summary().likelihood}, ${model.method}`);
  }
  points.sort((a, b) => a.mean - b.mean);
  const fifths = [0, 1, 2, 3, 4].map((k) =>
    points.slice((k * points.length) / 5, ((k + 1) * points.length) / 5),
  );
  return {
    Table: name,
    Model: [...chosen].join('; '),
    RMSE: Math.sqrt(points.reduce((total, { square }) => total + square, 0) / points.length),
    'Negative log density': (surprise / points.length).toFixed(3),
    'Coverage by fifth, %': fifths
      .map((own) => Math.round((100 * own.filter(({ isInside }) => isInside).length) / own.length))
      .join(' '),
    Seconds: (performance.now() - start) / 1000,
  };
}

/** @param {{ data?: string }} options */
export async function run({ data }) {
  if (data === undefined) console.log('\nThe real tables are skipped: they need --data.');
  else {
    const scores = [];
    for (const name of TABLES) scores.push(await scoreTable(data, name));
    printTable("Real tables with likelihood: 'auto'", scores);
  }

  const lines = [];
  for (const problem of CLASSIFICATIONS) {
    const folder = await storeClasses(problem);
    /** @type {Result} */
    const own = runNode(join(import.meta.dirname, '..', 'support', 'classify-worker.mjs'), { folder });
    lines.push({
      Rows: problem.rows,
      Library: `covary (${own.method})`,
      'Log loss': own.logLoss.toFixed(4),
      Seconds: own.seconds,
      MB: own.megabytes,
    });
    for (const library of problem.peers) {
      /** @type {Result} */
      const { seconds, logLoss } = runPeer('classify.py', { folder, library });
      lines.push({
        Library: library,
        'Log loss': logLoss.toFixed(4),
        Seconds: seconds,
        'Our lead': `${format(seconds / own.seconds)}×`,
      });
    }
  }
  printTable('A classifier of two inputs: the whole fit, and 2,000 predictions', lines);
}
