import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { fitMany } from '../../dist/batch/index.js';
import { defineKernel, fit, loadModel, matern32 } from '../../dist/index.js';
import { collect, essence, inProcess, sensorJob, sensorJobs } from './support.js';

const kernel = 'matern52';
const Xs = [[0.1, 0.2, 0.3]];

test('results are those of fit, whatever the number of workers', async () => {
  const jobs = [20, 40, 60, 260].map((rows, id) => ({ ...sensorJob(id, rows), Xs }));
  const options = { kernel: matern32(), restarts: 1, seed: 3 };
  options.kernel.param('variance').fix(2);
  const expected = [];
  for (const { id, X, y } of jobs) {
    const model = await fit(X, y, options);
    expected.push({ id, summary: model.summary(), prediction: await model.predict(Xs) });
  }
  for (const workers of [0, 1, 3])
    expect((await collect(fitMany(Readable.from(jobs), { ...options, workers }))).map(essence)).toEqual(
      expected,
    );
});

test('many small jobs, which travel in bundles, each get their own result', async () => {
  const jobs = [...sensorJobs(80, 12)].with(50, { X: [1, 2], y: [1] });
  const results = async (workers) => (await collect(fitMany(jobs, { kernel, workers }))).map(essence);
  expect(await results(1)).toEqual(await results(0));
});

test.each([
  {},
  { inducing: 8 },
  { neighbors: 5 },
  { basisFunctions: 6 },
  { warp: 'output' },
  { gridSize: 8 },
])('a model arrives whole: %o', async (settings) => {
  const options = { kernel: 'rbf', maxIterations: 4, ...settings };
  const { X, y } = sensorJob(1, 30);
  const [{ model, summary, prediction }] = await collect(fitMany([{ X, y, Xs, options }]));
  expect(String(model.summary())).toBe(String(summary));
  expect(await model.toBytes()).toEqual(await (await fit(X, y, options)).toBytes());
  expect((await model.predict(Xs)).sd[0]).toBeCloseTo(prediction.sd[0], 9);
  expect((await (await loadModel(await model.toBytes())).predict(Xs)).mean[0]).toBeCloseTo(
    prediction.mean[0],
    9,
  );
  model.param('noiseVariance').set(0.5);
  expect(model.summary().logMarginalLikelihood).toBeUndefined();
});

test('several outputs may have gaps', async () => {
  const { X, y } = sensorJob(2, 20);
  const both = Array.from(y, (value, i) => [value, i % 3 ? 2 * value + Math.sin(i) : NaN]);
  const [{ model, prediction }] = await collect(fitMany([{ X, y: both, Xs }], { kernel }));
  expect(prediction).toEqual(await (await fit(X, both, { kernel })).predict(Xs));
  expect((await model.predict(Xs)).mean.data[1]).toBeCloseTo(prediction.mean.data[1], 9);
});

test('a bad job yields its error, and the rest go on', async () => {
  const good = sensorJob(0, 15);
  const bad = [
    [null, /must be an object/],
    [{ ...good, y: [1, 2] }, /15 rows, but y has 2/],
    [{ ...good, X: [NaN] }, /finite/],
    [{ ...good, Xs: [[1]] }, /Xs must have 3 columns/],
    [{ ...good, xs: Xs }, /Did you mean 'Xs'/],
    [{ ...good, options: { parallel: true } }, /no option 'parallel'/],
  ];
  const progress = [];
  const jobs = [...bad.map(([job]) => job), good];
  const results = await collect(fitMany(jobs, { kernel, onProgress: (each) => progress.push(each) }));
  bad.forEach(([, message], i) => expect(results[i].error.message).toMatch(message));
  expect(results.at(-1).summary.rows).toBe(15);
  expect(progress.at(-1)).toEqual({ read: 7, finished: 7, failed: 6 });
});

test('a mistake in the call is thrown at once, and code stays on the calling thread', async () => {
  expect(() => fitMany([], { kernal: 'rbf' })).toThrow(/Did you mean 'kernel'/);
  expect(() => fitMany([], { kernel: 'rbff' })).toThrow(/no kernel named/);
  expect(() => fitMany(5)).toThrow(/iterable/);
  expect(() => fitMany([], { batchName: 'a' })).toThrow(/needs a queue/);
  const cauchy = defineKernel({
    name: 'cauchy',
    parameters: { width: 0.7 },
    covariance: (a, b, { width }) => 1 / (1 + a.reduce((total, x, c) => total + (x - b[c]) ** 2, 0) / width),
  });
  expect(() => fitMany([], { kernel: cauchy() })).toThrow(/workers: 0/);
  const [{ summary }] = await collect(
    fitMany([sensorJob(0, 8)], { kernel: cauchy(), workers: 0, optimize: false }),
  );
  expect(summary.kernel).toBe('cauchy');
});

test('jobs are read no faster than results are taken, and leaving closes the source', async () => {
  let [read, taken, isClosed] = [0, 0, false];
  function* endless() {
    try {
      for (;;) yield sensorJob(read++, 8);
    } finally {
      isClosed = true;
    }
  }
  for await (const { error } of fitMany(endless(), { kernel, maxPending: 4 })) {
    expect(error).toBeUndefined();
    await sleep(20);
    expect(read).toBeLessThanOrEqual(taken + 4);
    if (++taken === 10) break;
  }
  await expect.poll(() => isClosed).toBe(true);
});

test('a source that waits or fails holds back no result', async () => {
  let release;
  async function* source() {
    yield sensorJob(0, 10);
    await new Promise((resolve) => (release = resolve));
    yield sensorJob(1, 10);
    throw new Error('The database went away.');
  }
  const results = fitMany(source(), { kernel });
  expect((await results.next()).value.id).toBe(0);
  release();
  expect((await results.next()).value.id).toBe(1);
  await expect(results.next()).rejects.toThrow('The database went away.');
});

test('an abort ends one batch, and spares another on the same thread', async () => {
  const controller = new AbortController();
  const options = { kernel, workers: 1 };
  const aborted = collect(
    fitMany(sensorJobs(3, 2000), { ...options, restarts: 50, signal: controller.signal }),
  );
  await sleep(300);
  const spared = collect(fitMany(sensorJobs(3, 10), options));
  controller.abort();
  await expect(aborted).rejects.toMatchObject({ code: 'ABORTED' });
  expect((await spared).map(({ summary }) => summary.rows)).toEqual([10, 10, 10]);
});

test('without BullMQ a local batch runs and exits, and a queue names the install command', async () => {
  const hook = `export const resolve = (name, context, next) => next(name === 'bullmq' ? 'not-installed' : name, context);`;
  const found = await inProcess(`
    import { register } from 'node:module';
    register('data:text/javascript,' + ${JSON.stringify(encodeURIComponent(hook))});
    const { fitMany } = await import('covary/batch');
    const jobs = [{ X: [1, 2, 3], y: [1, 4, 9] }];
    const { value } = await fitMany(jobs).next();
    const { message } = await fitMany(jobs, { queue: 'redis://127.0.0.1:0' }).next().catch((error) => error);
    console.log(JSON.stringify([value.summary.rows, message]));`);
  expect(found).toEqual([3, expect.stringContaining('npm install bullmq')]);
});
