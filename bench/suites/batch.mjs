// Many small fits, the queue, and life in a server. For a trial, COVARY_BENCH_SCALE=0.1 runs a tenth of the jobs, and
// COVARY_BENCH_PARTS=throughput,predict runs only those parts.
import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { engineInfo } from 'covary';
import { writeArray } from 'covary/io';
import { concatenate } from '../../dist/core/arrays.js';
import { COLUMNS, sensorJobs } from '../support/batch-jobs.mjs';
import { runParts } from '../support/parts.mjs';
import { recallPeer, runNode, runPeer } from '../support/peers.mjs';
import { hasRedis, printed, startRedis, stop } from '../support/redis.mjs';
import { format, median, printTable, requireAgreement } from '../support/report.mjs';
import { service } from '../support/service-load.mjs';
import { folds, tiles } from '../support/spreading.mjs';

/** @typedef {{ seconds: number, likelihoods: number[], mebibytes: number }} Batch */
/** @typedef {{ rate: number, answer: number[] }} Predictions */

const scale = Number(process.env.COVARY_BENCH_SCALE ?? 1);
const scaled = (/** @type {number} */ count) => Math.ceil(scale * count);
const script = join(import.meta.dirname, '..', 'support', 'batch-worker.mjs');
const command = join(import.meta.dirname, '..', '..', 'dist', 'cli', 'main.js');

export async function run() {
  await runParts({
    throughput,
    memory,
    queue,
    redisCost,
    guest,
    overtaking,
    service,
    folds,
    tiles,
    predict,
  });
}

/** The peer is timed on the first jobs. Its likelihoods for all of them take minutes, and are worked out once. */
async function throughput() {
  const [count, timed, rows] = [scaled(10_000), scaled(1000), 100];
  const cores = engineInfo().threads;
  /** @type {(jobs: number) => Promise<Batch>} */
  const runScikit = (jobs) => askPeer({ workload: 'batch', cores }, jobs, rows);
  const data = [...sensorJobs(count, rows)].flatMap(({ X, y }) => [X.data, y]);
  const likelihoods = await recallPeer('batch.py', data, async () => {
    console.error(`Fitting all ${count} jobs with scikit-learn. Later runs reuse its likelihoods.`);
    return (await runScikit(count)).likelihoods;
  });
  /** @type {Batch} */
  const own = runNode(script, { workload: 'batch', count, rows, compared: count });
  const peer = { ...(await runScikit(timed)), likelihoods };
  const describe = (/** @type {Batch} */ { seconds, likelihoods }, /** @type {number} */ jobs) => ({
    'Jobs timed': jobs,
    Seconds: seconds,
    'Fits a second': jobs / seconds,
    'Times the peer': jobs / seconds / (timed / peer.seconds),
    [`Median log likelihood of all ${format(count)}`]: median(likelihoods).toFixed(4),
  });
  printTable(`Fits of ${rows} rows and ${COLUMNS} inputs, Matérn 5/2, on ${cores} cores (target: 10 times)`, [
    { Library: 'covary', ...describe(own, count) },
    { Library: 'scikit-learn, joblib', ...describe(peer, timed) },
  ]);
  const gains = likelihoods.map((value, i) => own.likelihoods[i] - value);
  const [lower, higher] = [-1, 1].map((sign) => gains.filter((gain) => sign * gain > 0.01).length);
  console.log(
    `\ncovary's log likelihood is lower by more than 0.01 in ${lower} jobs, and higher in ${higher}.`,
  );
  requireAgreement(median(own.likelihoods) >= median(likelihoods), "covary's median likelihood is lower");
}

/** To be quick, the optimiser stops early; what is sent and held is as large as ever. */
function memory() {
  const [rows, maxIterations] = [100, 2];
  const runs = [scaled(10_000), scaled(100_000)].map((count) => ({
    count,
    .../** @type {Batch} */ (
      runNode(script, { workload: 'batch', count, rows, maxIterations, streamed: true, compared: 0 })
    ),
  }));
  printTable(
    `Peak memory of fitMany, streaming jobs of ${rows} rows and ${maxIterations} iterations (target: within 1.3 times)`,
    runs.map(({ count, seconds, mebibytes }) => ({
      Jobs: count,
      Seconds: seconds,
      'Peak (MiB)': mebibytes,
      'Times the first': mebibytes / runs[0].mebibytes,
    })),
  );
}

/** One worker serves one queue and two serve another. They take turns, so that both meet the machine's drift. */
async function queue() {
  if (!hasRedis) return console.log('\nThe queue was not measured, since redis-server is not installed.');
  const [count, rounds] = [scaled(150), 3];
  /** @type {number} */
  const rows = runNode(script, { workload: 'size', milliseconds: 50 }, { COVARY_THREADS: '1' });
  const redis = await startRedis();
  const env = { ...process.env, COVARY_THREADS: '1' };
  const workers = ['one', 'two', 'two'].map((name) =>
    spawn(process.execPath, [command, 'worker', '--queue', redis.url, '--queue-name', name], { env }),
  );
  /** @type {Pick<Batch, 'seconds' | 'likelihoods'>[]} */
  let runs;
  try {
    await Promise.all(workers.map((worker) => printed(worker, 'stderr', /Serving/)));
    runs = runNode(script, {
      workload: 'queues',
      queue: redis.url,
      names: ['one', 'two'],
      rows,
      count,
      rounds,
    });
  } finally {
    await Promise.all(workers.map((worker) => stop(worker, 'SIGTERM')));
    await redis.close();
  }
  const jobs = count * rounds;
  printTable(
    `${jobs} fits of ${rows} rows through Redis, which shares the cores with the submitter (target: 1.7 times)`,
    runs.map(({ seconds }, i) => ({
      'Single-threaded workers': i + 1,
      'Jobs a second': jobs / seconds,
      'A job takes a worker (ms)': (1000 * seconds * (i + 1)) / jobs,
      'Times one worker': runs[0].seconds / seconds,
    })),
  );
  requireAgreement(
    `${runs[0].likelihoods}` === `${runs[1].likelihoods}`,
    'the results depend on the workers',
  );
}

/** Processor time, which other work on the machine hardly changes. The fits are cut short, and the messages are not. */
async function redisCost() {
  if (!hasRedis) return;
  const redis = await startRedis(['--appendonly', 'yes']);
  const worker = spawn(process.execPath, [command, 'worker', '--queue', redis.url]);
  try {
    await printed(worker, 'stderr', /Serving/);
    const lines = [
      [100, 3000],
      [1000, 400],
    ].map(([rows, count]) => ({
      Rows: rows,
      .../** @type {object} */ (
        runNode(script, { workload: 'costs', queue: redis.url, rows, count: scaled(count) })
      ),
    }));
    printTable(`What one job of ${COLUMNS} inputs costs, with the append-only file on`, lines);
  } finally {
    await stop(worker, 'SIGTERM');
    await redis.close();
  }
}

function guest() {
  /** @type {{ way: string, seconds: number, p99: number, worst: number, rejection: number, stillness: number }[]} */
  const found = runNode(script, { workload: 'guest', rows: 4000, maxIterations: 8 });
  printTable(
    'During a fit of 4,000 rows and 8 iterations, with the worst of four aborts (targets: 20 ms delay, 200 ms abort)',
    found.map(({ way, seconds, p99, worst, rejection, stillness }) => ({
      Call: way,
      Seconds: seconds,
      'Event loop delay, 99th percentile (ms)': p99,
      'Longest (ms)': worst,
      'Abort to rejection (ms)': rejection,
      'Abort to idle cores (ms)': stillness,
    })),
  );
}

/** The predictions need the cores too, so the fit's cost is what it loses beyond their processor time. */
function overtaking() {
  /** @type {Record<'alone' | 'processor' | 'beside' | 'fitAlone' | 'fitBeside' | 'counts', number[]>} */
  const times = runNode(script, { workload: 'overtaking', rows: 7000, rounds: scaled(13) });
  const alone = median(times.alone);
  const slowest = times.beside.toSorted((a, b) => a - b)[Math.ceil(0.99 * times.beside.length) - 1];
  // Each round has a fit alone and then one beside predictions, so that both meet the machine's drift.
  const costs = times.fitBeside
    .map((beside, round) => beside - (times.counts[round] * times.processor[round]) / engineInfo().threads)
    .map((own, round) => 100 * (own / times.fitAlone[round] - 1))
    .sort((a, b) => a - b);
  printTable(`${times.beside.length} predictions beside fits of 7,000 rows (targets: 3 times, 5%)`, [
    {
      'Alone, median (ms)': alone,
      'Beside, median (ms)': median(times.beside),
      '99th percentile (ms)': slowest,
      'Times alone': slowest / alone,
      'Fit alone (ms)': median(times.fitAlone),
      'Fit beside (ms)': median(times.fitBeside),
      "Cost beyond the predictions' time (%)": median(costs),
      'Its quartiles': [0.25, 0.75]
        .map((share) => costs[Math.floor(share * costs.length)].toFixed(1))
        .join(', '),
    },
  ]);
}

async function predict() {
  const rows = 500;
  const lines = [];
  for (const sd of [true, false]) {
    const request = { workload: 'predict', rows, lengthscale: 1.5, noise: 0.01, sd };
    /** @type {Predictions} */
    const own = runNode(script, request);
    /** @type {Predictions} */
    const peer = await askPeer(request, 2, rows);
    const agree = peer.answer.every((value, i) => Math.abs(own.answer[i] - value) < 1e-8);
    requireAgreement(agree, 'the predictions differ');
    lines.push({
      Result: sd ? 'mean and sd' : 'mean',
      'covary (a second)': own.rate,
      'scikit-learn (a second)': peer.rate,
      Times: own.rate / peer.rate,
    });
  }
  printTable(`One point at a time from a loaded model of ${rows} rows (target: 10 times)`, lines);
}

/**
 * Runs the peer on the first jobs.
 * @template Answer
 * @param {object} request
 * @param {number} count
 * @param {number} rows
 * @returns {Promise<Answer>}
 */
async function askPeer(request, count, rows) {
  const jobs = [...sensorJobs(count, rows)];
  const folder = mkdtempSync(join(tmpdir(), 'covary-bench-'));
  try {
    const inputs = concatenate(jobs.map(({ X }) => X.data));
    await writeArray(join(folder, 'X.npy'), { data: inputs, shape: [count, rows, COLUMNS] });
    await writeArray(join(folder, 'y.npy'), {
      data: concatenate(jobs.map(({ y }) => y)),
      shape: [count, rows],
    });
    return runPeer('batch.py', { ...request, folder });
  } finally {
    rmSync(folder, { recursive: true });
  }
}
