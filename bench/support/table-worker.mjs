// One measurement of the trees suite, in a process of its own.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readTable } from 'covary/io';
import { fitTable } from 'covary/table';
import { Random } from '../../dist/core/random.js';
import { format, median } from './report.mjs';

/** @param {{ train: string, test: string, target: string }} split */
async function score({ train, test, target }) {
  const [known, asked] = [await readTable(train), await readTable(test)];
  const start = process.cpuUsage();
  const model = await fitTable(known, { target });
  const { user, system } = process.cpuUsage(start);
  const { rmse, logLoss } = await model.score(asked);
  const { likelihood } = model.summary();
  const result = { loss: rmse ?? logLoss, seconds: (user + system) / 1e6, rows: known.rowCount, likelihood };
  if (model.classes) return { ...result, isNumber: false };

  const truth = asked.numbers(target);
  const inside = (await model.predict(asked))
    .map(({ mean, lower, upper }, row) => ({ mean, holds: truth[row] >= lower && truth[row] <= upper }))
    .sort((a, b) => a.mean - b.mean);
  const fifth = Math.round(inside.length / 5);
  const fifths = [inside.slice(0, fifth), inside.slice(-fifth)].map(
    (part) => part.filter(({ holds }) => holds).length / fifth,
  );
  return { ...result, isNumber: true, fifths };
}

/** @param {{ folder: string }} request */
async function places({ folder }) {
  const cases = [
    { name: 'meuse', axes: ['x', 'y'], target: 'zinc', scale: Math.log },
    { name: 'dwd_temp', axes: ['lon', 'lat'], target: 'temp', scale: Number },
  ];
  const lines = [];
  for (const { name, axes, target, scale } of cases) {
    const table = await readTable(join(folder, `${name}.csv`));
    const records = Array.from(table.numbers(target), (value, row) => ({
      ...Object.fromEntries(axes.map((axis) => [axis, table.numbers(axis)[row]])),
      value: scale(value),
    }));
    let squares = 0;
    for (let fold = 0; fold < 5; fold++) {
      const model = await fitTable(
        records.filter((_, row) => row % 5 !== fold),
        { target: 'value' },
      );
      const { rows, rmse = NaN } = await model.score(records.filter((_, row) => row % 5 === fold));
      squares += rows * rmse ** 2;
    }
    lines.push({ Table: name, RMSE: Math.sqrt(squares / records.length).toFixed(3) });
  }
  return lines;
}

/**
 * Twenty inputs: twelve numbers, one of them with gaps; five labels, of 3 to 5,000 values; two booleans; and a date.
 * @param {number} count
 */
function mixedRecords(count) {
  const random = new Random(1);
  const names = Array.from({ length: 5000 }, (_, code) => `label ${code}`);
  return Array.from({ length: count }, () => {
    const x = random.normals(12);
    const [a, b, c, d, e] = [3, 8, 20, 100, Math.min(5000, count / 20)].map((size) => random.integer(size));
    const y = Math.sin(x[0]) + x[1] * x[2] + 0.5 * x[3] + a + Math.sin(e * e) + 0.3 * random.normal();
    // prettier-ignore
    return {
      x0: x[0], x1: x[1], x2: x[2], x3: random.uniform() < 0.05 ? null : x[3], x4: x[4], x5: x[5], x6: x[6], x7: x[7],
      x8: x[8], x9: x[9], x10: Math.exp(x[10]), x11: x[11], a: names[a], b: names[b], c: names[c], d: names[d],
      e: names[e], open: x[4] > 0, new: x[5] > 1, day: new Date(1.7e12 + 864e5 * random.integer(300)), y,
    };
  });
}

async function latency() {
  const records = mixedRecords(2000);
  const model = await fitTable(records, { target: 'y', likelihood: 'gaussian', maxIterations: 2 });
  const times = [];
  for (const record of records.slice(0, 600)) {
    const start = performance.now();
    await model.predict(record);
    times.push(performance.now() - start);
  }
  return { Work: 'One record, by a model of 2,000 rows', Result: `${format(median(times))} ms` };
}

async function million() {
  const rows = Math.min(1e6, Number(process.env.COVARY_BENCH_ROWS ?? Infinity));
  const records = mixedRecords(rows + 2000);
  const test = records.splice(rows);
  const start = process.cpuUsage();
  const model = await fitTable(records, { target: 'y' });
  const { user, system } = process.cpuUsage(start);
  const { rmse } = await model.score(test);
  const peak = `${format(process.resourceUsage().maxRSS / 1024)} MB with the records`;
  return {
    Work: `A fit of ${format(rows)} records of 20 mixed columns`,
    Result: `${format((user + system) / 1e6)} CPU seconds, ${peak}, RMSE ${format(rmse)}`,
  };
}

const request = JSON.parse(readFileSync(0, 'utf8'));
const tasks = { score, places, latency, million };
console.log(JSON.stringify(await tasks[/** @type {keyof typeof tasks} */ (request.task)](request)));
