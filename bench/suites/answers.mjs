// Whether fit(X, y) with no options is right on awkward data: its error beside three yardsticks, and its band.
import { fit } from 'covary';
import { Random } from '../../dist/core/random.js';
import { generate, GENERATORS } from '../support/awkward-data.mjs';
import { codedTable } from '../support/coded-tables.mjs';
import { format, median, printTable } from '../support/report.mjs';
import { errorOf, yardsticks } from '../support/yardsticks.mjs';

/** @typedef {import('../support/awkward-data.mjs').Split} Split */

const REAL_TABLES = ['penguins', 'concrete', 'ames', 'credit', 'bike', 'mcycle', 'meuse', 'dwd_temp'];

/**
 * Few rows leave much to chance, so they are drawn several times.
 * @param {number} rows
 */
const seedsFor = (rows) => (rows <= 200 ? [1, 2, 3, 4, 5] : rows <= 600 ? [1, 2] : [1]);

/**
 * @param {string | undefined} data
 * @returns {Generator<[string, Split[]]>}
 */
export function* problems(data) {
  for (const [name, { sizes }] of Object.entries(GENERATORS)) {
    for (const rows of sizes) yield [name, seedsFor(rows).map((seed) => generate(name, rows, seed))];
  }
  for (const name of data === undefined ? [] : REAL_TABLES) {
    const first = codedTable(data ?? '', name);
    const splits =
      first.X.length < 500 ? [0, 1, 2, 3, 4].map((fold) => codedTable(data ?? '', name, fold)) : [first];
    // The exact yardstick learns from the first rows, which must not be a sorted table's.
    yield [name, splits.map(shuffled)];
  }
}

/** @param {Split} split */
function shuffled(split) {
  const order = Array.from(new Random().choose(split.y.length));
  return { ...split, X: order.map((row) => split.X[row]), y: order.map((row) => split.y[row]) };
}

/** @param {number[]} errors */
export const pooled = (errors) => Math.hypot(...errors) / Math.sqrt(errors.length);

/** @param {Split[]} splits */
export async function bestYardstick(splits) {
  const all = [];
  for (const split of splits) all.push(await yardsticks(split));
  const [exact, line, nearest] = [
    all.map((each) => each.exact),
    all.map((each) => each.line),
    all.map((each) => each.nearest),
  ].map(pooled);
  return Object.entries({ exact, line, nearest }).reduce((best, entry) =>
    entry[1] < best[1] ? entry : best,
  );
}

/** @param {Split[]} splits */
export async function ourAnswer(splits) {
  const errors = [];
  let [coverage, method] = [0, ''];
  for (const split of splits) {
    const model = await fit(split.X, split.y);
    const { mean, sdWithNoise } = await model.predict(split.Xs);
    errors.push(errorOf(mean, split));
    coverage +=
      split.ys.filter((value, i) => Math.abs(value - mean[i]) <= 1.96 * sdWithNoise[i]).length /
      split.ys.length /
      splits.length;
    method = `${model.method}, ${model.kernel.formula}`;
    model.dispose();
  }
  return { error: pooled(errors), coverage, method };
}

/** @param {{ data?: string }} options */
export async function run({ data }) {
  if (data === undefined) console.log('\nThe real tables are skipped: they need --data.');
  const lines = [];
  for (const [Data, splits] of problems(data)) {
    const [Yardstick, least] = await bestYardstick(splits);
    const { error, coverage, method } = await ourAnswer(splits);
    lines.push({
      Data,
      Rows: splits[0].y.length,
      Model: method,
      Error: error,
      Yardstick,
      Ratio: error / least,
      'Coverage, %': 100 * coverage,
    });
  }
  printTable(
    'Answers with no options: the error over that of the best yardstick, and what the 95% band holds',
    lines,
  );
  const [ratios, coverages] = [lines.map(({ Ratio }) => Ratio), lines.map((line) => line['Coverage, %'])];
  console.log(`\nRatio: median ${format(median(ratios))}, worst ${format(Math.max(...ratios))}.`);
  console.log(`Coverage: median ${format(median(coverages))}%, least ${format(Math.min(...coverages))}%.`);
}
