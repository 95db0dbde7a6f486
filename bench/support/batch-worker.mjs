// covary's side of the batch workloads, each in a process of its own. bench/peers/batch.py is scikit-learn's.
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fit, GaussianProcess, loadModel, matern52 } from 'covary';
import { fitMany } from 'covary/batch';
import { COLUMNS, sensorJob, sensorJobs } from './batch-jobs.mjs';

/**
 * @typedef {object} Request
 * @property {keyof typeof workloads} workload
 * @property {number} count
 * @property {number} rows
 * @property {number} compared how many of the first jobs' likelihoods to return
 * @property {string} [queue]
 * @property {boolean} [streamed] make each job when it is asked for, and not before the clock starts
 * @property {number} [maxIterations]
 * @property {number} lengthscale
 * @property {number} noise
 * @property {boolean} sd
 */

const kernel = 'matern52';

const workloads = {
  /**
   * The time includes starting the threads.
   * @param {Request} request
   */
  async batch({ count, rows, compared, queue, maxIterations, streamed }) {
    const jobs = streamed ? sensorJobs(count, rows) : [...sensorJobs(count, rows)];
    const likelihoods = [];
    const start = performance.now();
    for await (const { index, summary, error } of fitMany(jobs, {
      kernel,
      queue,
      maxIterations,
    })) {
      if (error) throw error;
      if (index < compared) likelihoods[index] = summary.logMarginalLikelihood;
    }
    const seconds = (performance.now() - start) / 1000;
    return { seconds, likelihoods, mebibytes: process.resourceUsage().maxRSS / 1024 };
  },

  /** @param {Request} request */
  async guest({ rows, maxIterations }) {
    const { X, y } = sensorJob(0, rows);
    /** @type {Record<string, (signal?: AbortSignal) => Promise<unknown>>} */
    const ways = {
      'fit, exact': (signal) => fit(X, y, { kernel, method: 'exact', maxIterations, signal }),
      'fit, automatic': (signal) => fit(X, y, { maxIterations, signal }),
      'fitMany, exact': async (signal) => {
        for await (const { error } of fitMany([{ X, y }], { kernel, method: 'exact', maxIterations, signal }))
          if (error) throw error;
      },
    };
    const found = [];
    for (const [way, work] of Object.entries(ways)) found.push({ way, ...(await watch(work)) });
    return found;
  },

  /** @param {Request} request */
  async predict({ rows, lengthscale, noise, sd }) {
    const { X, y } = sensorJob(0, rows);
    const fitted = new GaussianProcess({
      kernel: matern52({ variance: 1, lengthscale }),
      noiseVariance: noise,
      mean: 0,
    });
    const model = await loadModel(await (await fitted.fit(X, y, { optimize: false })).toBytes());
    const { data } = sensorJob(1, rows).X;
    const points = Array.from({ length: rows }, (_, i) => [
      Array.from(data.subarray(COLUMNS * i, COLUMNS * (i + 1))),
    ]);
    let rate = 0;
    let answer = [];
    for (const end = performance.now() + 2000; performance.now() < end;) {
      answer = [];
      const start = performance.now();
      for (const point of points) {
        const prediction = await model.predict(point, { sd });
        answer.push(prediction.mean[0] + (prediction.sd?.[0] ?? 0));
      }
      rate = Math.max(rate, (1000 * rows) / (performance.now() - start));
    }
    return { rate, answer };
  },
};

/**
 * One whole fit for the event loop's delay, then fits aborted at several moments.
 * @param {(signal?: AbortSignal) => Promise<unknown>} work
 */
async function watch(work) {
  const delays = monitorEventLoopDelay({ resolution: 1 });
  delays.enable();
  const start = performance.now();
  await work();
  const duration = performance.now() - start;
  delays.disable();

  let [rejection, stillness] = [0, 0];
  for (const share of [0.15, 0.3, 0.45, 0.6]) {
    const controller = new AbortController();
    const outcome = work(controller.signal).catch((error) => error);
    await sleep(share * Math.min(duration, 2500));
    const aborted = performance.now();
    controller.abort();
    const { code } = /** @type {{ code?: string }} */ ((await outcome) ?? {});
    if (code !== 'ABORTED') throw new Error('The fit was not aborted.');
    rejection = Math.max(rejection, performance.now() - aborted);
    await idleness();
    stillness = Math.max(stillness, performance.now() - aborted);
  }
  return {
    seconds: duration / 1000,
    p99: delays.percentile(99) / 1e6,
    worst: delays.max / 1e6,
    rejection,
    stillness,
  };
}

/** Waits for 20 ms in which the whole process uses under a tenth of a core. */
async function idleness() {
  for (;;) {
    const before = process.cpuUsage();
    await sleep(20);
    const { user, system } = process.cpuUsage(before);
    if (user + system < 2000) return;
  }
}

const request = /** @type {Request} */ (await json(process.stdin));
console.log(JSON.stringify(await workloads[request.workload](request)));
