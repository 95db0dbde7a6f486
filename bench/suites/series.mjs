// StateSpaceGP beside celerite2, and forecasts beside statsforecast's AutoETS.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { forecast } from 'covary/forecast';
import { readTable } from 'covary/io';
import { Random } from '../../dist/core/random.js';
import { store } from '../support/data.mjs';
import { runParts } from '../support/parts.mjs';
import { runNode, runPeer } from '../support/peers.mjs';
import { format, printTable, requireAgreement } from '../support/report.mjs';

/** @typedef {{ frequency: string, period: number, past: number[], future: number[] }} Series */
/** @typedef {Record<'median' | 'lower' | 'upper', ArrayLike<number>>} Band */
/** @typedef {{ seconds: number, logLikelihood: number, megabytes: number, updateMs?: number }} LongFit */

const WORKER = join(import.meta.dirname, '..', 'support', 'series-worker.mjs');
/** The M3 part takes one series in this many. */
const STRIDE = Number(process.env.COVARY_BENCH_STRIDE ?? 4);

/** Each has its file, its season, and how many of its last values are held out. */
const SINGLE_SERIES = /** @type {const} */ ([
  ['AirPassengers', 'seasonal.csv', 12, 24],
  ['UKgas', 'seasonal.csv', 4, 8],
  ['nottem', 'seasonal.csv', 12, 24],
  ['UKDriverDeaths', 'seasonal.csv', 12, 24],
  ['USAccDeaths', 'seasonal.csv', 12, 12],
  ['a10', 'seasonal.csv', 12, 24],
  ['Weekly CO₂', 'co2_weekly.csv', 52, 104],
  ['Daily births', 'births.csv', 7, 56],
  ['Half-hourly demand', 'taylor.csv', 336, 336],
]);

/** @param {{ data?: string }} options */
export function run({ data }) {
  return runParts({
    long,
    m3: () => data && competition(join(data, 'series', 'm3.jsonl')),
    single: () => data && single(join(data, 'series')),
  });
}

/** Noisy readings, at random times, of noise that has passed twice through a filter of 50 units' memory. */
async function long() {
  const table = [];
  for (const rows of [10_000, 1_000_000]) {
    const random = new Random(1);
    const [t, y] = [new Float64Array(rows), new Float64Array(rows)];
    for (let i = 1, rough = 0, smooth = 0; i < rows; i++) {
      t[i] = t[i - 1] + random.uniform(0, 2);
      const kept = Math.exp((t[i - 1] - t[i]) / 50);
      rough = kept * rough + Math.sqrt(2 * (1 - kept ** 2)) * random.normal();
      smooth = kept * smooth + (1 - kept) * rough;
      y[i] = smooth + 0.3 * random.normal();
    }
    const folder = await store({ X: { data: t, shape: [rows, 1] }, y: { data: y, shape: [rows] } });
    // The peer needs a start, and gets one within a factor of three.
    const request = { task: 'long', folder, start: 30 };
    /** @type {Record<string, LongFit>} */
    const found = {
      covary: runNode(WORKER, request),
      celerite2: runPeer('series.py', request, { environment: 'series' }),
    };
    requireAgreement(
      found.covary.logLikelihood > found.celerite2.logLikelihood - 0.5,
      "covary's likelihood is below celerite2's",
    );
    for (const [Library, { seconds, logLikelihood, megabytes, updateMs }] of Object.entries(found))
      table.push({
        Rows: rows,
        Library,
        Seconds: seconds,
        'Log likelihood': logLikelihood.toFixed(2),
        'Peak MB': megabytes,
        'Update and predict, ms': updateMs,
      });
  }
  printTable('A whole Matérn 3/2 fit', table);
}

/** @param {string} file */
function competition(file) {
  /** @type {Series[]} */
  const all = readFileSync(file, 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const table = [];
  const ratios = [1, 1];
  for (const Frequency of ['monthly', 'quarterly', 'yearly']) {
    const series = all.filter(({ frequency }) => frequency === Frequency).filter((_, i) => i % STRIDE === 0);
    const request = { task: 'forecasts', series };
    /** @type {Record<string, { seconds: number, results: Band[] }>} */
    const found = {
      covary: runNode(WORKER, request, { COVARY_THREADS: '1' }),
      AutoETS: runPeer('series.py', request, { environment: 'series' }),
    };
    for (const [Library, { seconds, results }] of Object.entries(found)) {
      const scores = series.map((each, i) => scoresOf(each, results[i]));
      const [MASE, MSIS, coverage] = [0, 1, 2].map((k) => average(scores.map((score) => score[k])));
      [MASE, MSIS].forEach((score, k) => (ratios[k] *= score ** (Library === 'covary' ? 1 / 3 : -1 / 3)));
      table.push({
        Frequency,
        Series: series.length,
        Library,
        MASE,
        MSIS,
        Coverage: `${format(100 * coverage)}%`,
        'ms a series': (1000 * seconds) / series.length,
      });
    }
  }
  printTable('The M3 competition', table);
  console.log(`\nOver AutoETS's, as a geometric mean: MASE ${format(ratios[0])}, MSIS ${format(ratios[1])}.`);
}

/** @param {string} folder */
async function single(folder) {
  const table = [];
  for (const [name, file, period, horizon] of SINGLE_SERIES) {
    const source = await readTable(join(folder, file));
    const rows = Array.from({ length: source.rowCount }, (_, row) => row).filter(
      (row) => file !== 'seasonal.csv' || source.column('series').textAt(row) === name,
    );
    const values = rows.map((row) => source.numbers('value')[row]);
    const series = { period, past: values.slice(0, -horizon), future: values.slice(-horizon) };
    const times = rows.slice(0, -horizon).map((row) => source.column('date').textAt(row));
    const began = performance.now();
    const dated = await forecast(series.past, { times, horizon });
    const Seconds = (performance.now() - began) / 1000;
    const bare = await forecast(series.past, { horizon });
    const [MASE, , coverage] = scoresOf(series, dated);
    const seasons = [dated, bare].map((result) => result.seasons.map(format).join(', '));
    table.push({
      Series: name,
      Seasons: seasons[0],
      MASE,
      Coverage: `${Math.round(100 * coverage)}%`,
      Seconds,
      'Seasons without dates': seasons[1],
      'MASE without dates': scoresOf(series, bare)[0],
    });
  }
  printTable('Single series, with no options', table);
}

/**
 * The mean absolute error and the 95% interval score, each over the past's mean change in a season, and the coverage.
 * @param {Omit<Series, 'frequency'>} series
 * @param {Band} band
 */
function scoresOf({ period, past, future }, { median, lower, upper }) {
  const unit = average(past.slice(period).map((value, i) => Math.abs(value - past[i])));
  const outside = future.map((value, i) => Math.max(0, lower[i] - value, value - upper[i]));
  return [
    average(future.map((value, i) => Math.abs(value - median[i]))) / unit,
    average(outside.map((miss, i) => upper[i] - lower[i] + 40 * miss)) / unit,
    average(outside.map((miss) => (miss > 0 ? 0 : miss + 1))),
  ];
}

/** @param {number[]} values with NaN for a gap */
function average(values) {
  const present = values.filter((value) => !Number.isNaN(value));
  return present.reduce((total, value) => total + value, 0) / present.length;
}
