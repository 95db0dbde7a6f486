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
 * @property {string} queue
 * @property {string[]} names of the queues
 * @property {number} rounds
 * @property {number} milliseconds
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
  async batch({ count, rows, compared, maxIterations, streamed }) {
    const jobs = streamed ? sensorJobs(count, rows) : [...sensorJobs(count, rows)];
    const found = await timeBatch(jobs, { maxIterations }, compared);
    return { ...found, mebibytes: process.resourceUsage().maxRSS / 1024 };
  },

  /**
   * The number of rows at which a fit takes about so long on this machine.
   * @param {Request} request
   */
  async size({ milliseconds }) {
    const count = 16;
    let rows = 400;
    for (let step = 0; step < 4; step++) {
      const { seconds } = await timeBatch([...sensorJobs(count, rows)], { workers: 1 });
      // The first step starts the thread. At these sizes, the time grows about as rows^2.5.
      if (step > 0) rows = 10 * Math.round((rows / 10) * ((milliseconds * count) / (1000 * seconds)) ** 0.4);
    }
    return rows;
  },

  /**
   * A first, untimed round loads BullMQ here, starts the workers' threads and lets V8 compile their code.
   * @param {Request} request
   */
  async queues({ queue: url, names, rows, count, rounds }) {
    const runs = names.map(() => ({ seconds: 0, likelihoods: /** @type {number[]} */ ([]) }));
    const jobs = [...sensorJobs(count * rounds, rows)];
    for (const name of names) await timeBatch(jobs.slice(0, count), { queue: { url, name } });
    for (let first = 0; first < jobs.length; first += count) {
      for (const [k, name] of names.entries()) {
        const found = await timeBatch(jobs.slice(first, first + count), { queue: { url, name } }, count);
        runs[k].seconds += found.seconds;
        runs[k].likelihoods.push(...found.likelihoods);
      }
    }
    return runs;
  },

  /** @param {Request} request */
  async costs({ queue, rows, count }) {
    const { Redis } = await import('ioredis');
    const redis = new Redis(queue);
    const used = async () => {
      const info = await redis.info();
      const sum = (/** @type {RegExp} */ names) =>
        [...info.matchAll(names)].reduce((total, match) => total + Number(match[1]), 0);
      const { user, system } = process.cpuUsage();
      return [
        1000 * sum(/used_cpu_(?:sys|user):(.*)/g),
        sum(/total_net_(?:in|out)put_bytes:(.*)/g) / 1000,
        (user + system) / 1000,
      ];
    };
    const jobs = [...sensorJobs(count, rows)];
    await timeBatch(jobs.slice(0, count / 4), { queue, optimize: false });
    const before = await used();
    await timeBatch(jobs, { queue, optimize: false });
    const [server, traffic, submitter] = (await used()).map((value, i) => (value - before[i]) / count);
    redis.disconnect();
    return { 'Redis (ms)': server, 'Traffic (kB)': traffic, 'Submitter (ms)': submitter };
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

  /**
   * Predictions every 50 ms, alone and beside a long fit. The fit is also timed alone, by turns.
   * @param {Request} request
   */
  async overtaking({ rows, rounds }) {
    const fitted = (/** @type {number} */ count) => {
      const { X, y } = sensorJob(0, count);
      return new GaussianProcess({ kernel }).fit(X, y, { optimize: false });
    };
    const [served, points] = [await fitted(1500), sensorJob(1, 400).X];
    const timed = async (/** @type {() => Promise<unknown>} */ work) => {
      const start = performance.now();
      await work();
      return performance.now() - start;
    };
    const longFit = () => timed(async () => (await fitted(rows)).dispose());
    /** @type {Record<'alone' | 'processor' | 'beside' | 'fitAlone' | 'fitBeside' | 'counts', number[]>} */
    const times = { alone: [], processor: [], beside: [], counts: [], fitAlone: [], fitBeside: [] };
    const predictOnce = async (/** @type {number[]} */ list) => {
      list.push(await timed(() => served.predict(points)));
      await sleep(50);
    };
    await longFit();
    for (let round = 0; round < rounds; round++) {
      const before = process.cpuUsage();
      for (let i = 0; i < 10; i++) await predictOnce(times.alone);
      const { user, system } = process.cpuUsage(before);
      times.processor.push((user + system) / 1000 / 10);
      times.fitAlone.push(await longFit());
      void longFit().then((milliseconds) => times.fitBeside.push(milliseconds));
      const earlier = times.beside.length;
      while (times.fitBeside.length === round) await predictOnce(times.beside);
      times.counts.push(times.beside.length - earlier);
    }
    return times;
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
 * @param {Iterable<import('covary/batch').Job>} jobs
 * @param {import('covary/batch').FitManyOptions} options
 * @param {number} compared how many of the first jobs' likelihoods to return
 */
async function timeBatch(jobs, options, compared = 0) {
  /** @type {number[]} */
  const likelihoods = [];
  const start = performance.now();
  for await (const { index, summary, error } of fitMany(jobs, { kernel, ...options })) {
    if (error) throw error;
    if (index < compared) likelihoods[index] = Number(summary.logMarginalLikelihood);
  }
  return { seconds: (performance.now() - start) / 1000, likelihoods };
}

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
