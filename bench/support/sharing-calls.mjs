// The public calls that take a signal or may take long. Each entry prepares its data, and gives the call to watch.
import { fit, loadModel } from 'covary';
import { fitMany } from 'covary/batch';
import { BayesianOptimizer, continuous } from 'covary/bayesopt';
import { reconstruct } from 'covary/image';
import { readTable } from 'covary/io';
import { hmc, minimize } from 'covary/optimize';
import { plotFit, plotImage } from 'covary/plot';
import { Random } from '../../dist/core/random.js';
import { sensorJob, sensorJobs } from './batch-jobs.mjs';

/** @typedef {(signal: AbortSignal) => Promise<unknown>} Call */

const kernel = 'matern52';
const random = new Random(1);

/**
 * @param {number} rows
 * @param {import('covary').AutoFitOptions} [options]
 * @returns {() => Call}
 */
function fitting(rows, options) {
  return () => {
    const { X, y } = sensorJob(0, rows);
    return (signal) => fit(X, y, { ...options, signal });
  };
}

/**
 * @param {number} rows of the model
 * @param {number} points
 * @param {(model: import('covary').Regressor, data: ReturnType<typeof sensorJob>, signal: AbortSignal) => Promise<unknown>} use
 * @returns {() => Promise<Call>}
 */
function using(rows, points, use) {
  return async () => {
    const { X, y } = sensorJob(0, rows);
    const [model, data] = [
      await fit(X, y, { kernel, method: rows > 5000 ? 'vecchia' : 'exact', optimize: false }),
      sensorJob(1, points),
    ];
    return (signal) => use(model, data, signal);
  };
}

/** @param {number} side */
export function imageOf(side) {
  const value = (/** @type {number} */ i) =>
    Math.sin((i % side) / 9) * Math.cos(i / side / 7) + 0.1 * random.normal();
  return {
    data: Float64Array.from({ length: side * side }, (_, i) => (random.uniform() < 0.7 ? NaN : value(i))),
    shape: [side, side],
  };
}

/** @type {import('covary/optimize').Objective} */
function bowl(x, gradient) {
  x.forEach((value, i) => gradient && (gradient[i] = (1 + i) * value));
  return x.reduce((total, value, i) => total + ((1 + i) * value * value) / 2, 0);
}

/** @type {Record<string, () => Call | Promise<Call>>} */
export const CALLS = {
  'fit-auto': fitting(100_000),
  'fit-exact': fitting(5000, { kernel, method: 'exact' }),
  'fit-sparse': fitting(200_000, { kernel, method: 'sparse' }),
  'fit-spectrum': fitting(200_000, { method: 'spectrum' }),
  'fit-vecchia': fitting(500_000, { kernel, method: 'vecchia' }),
  'fit-grid': fitting(200_000, { kernel, method: 'grid' }),
  'fit-warped': fitting(3000, { kernel, method: 'warped' }),
  'fit-wide'() {
    const X = { data: random.normals(20 * 20_000), shape: [20, 20_000] };
    return (signal) => fit(X, X.data.subarray(0, 20), { signal });
  },
  predict: using(100, 1_000_000, (model, { X }, signal) => model.predict(X, { signal })),
  gradients: using(100, 300_000, (model, { X }, signal) => model.predict(X, { gradients: true, signal })),
  quantiles: using(10, 500_000, (model, { X }, signal) =>
    model.predict(X, { quantiles: Array.from({ length: 99 }, (_, i) => (i + 1) / 100), signal }),
  ),
  covariance: using(100, 3000, (model, { X }, signal) => model.predict(X, { covariance: true, signal })),
  sample: using(100, 2000, (model, { X }, signal) => model.sample(X, { count: 1000, signal })),
  score: using(100, 1_000_000, (model, { X, y }, signal) => model.score(X, y, { signal })),
  update: using(2000, 1000, (model, { X, y }, signal) => model.update(X, y, { signal })),
  leaveOneOut: using(2000, 1, (model, _, signal) => model.leaveOneOut({ signal })),
  'save-load': using(100_000, 1, async (model, _, signal) => loadModel(await model.toBytes(), { signal })),
  samplePosterior: using(200, 1, (model, _, signal) => model.samplePosterior({ signal })),
  plotFit: using(2000, 1, async (model) => (await plotFit(model)).toPng()),
  plotImage() {
    const image = imageOf(1024);
    return async () => (await plotImage(image)).toPng();
  },
  reconstruct() {
    const image = imageOf(1024);
    return (signal) => reconstruct(image, { signal });
  },
  readTable() {
    const text = Buffer.from(`a,b,c\n${'1.25,north,2024-01-31\n'.repeat(1_000_000)}`);
    return (signal) => readTable(text, { signal });
  },
  async suggest() {
    const names = Array.from({ length: 10 }, (_, i) => `x${i}`);
    const optimizer = new BayesianOptimizer({
      space: Object.fromEntries(names.map((name) => [name, continuous(0, 1)])),
      seed: 1,
    });
    for (let i = 0; i < 1000; i++) {
      const point = Object.fromEntries(names.map((name) => [name, random.uniform()]));
      await optimizer.tell(point, Math.sin(5 * point.x0) + point.x1);
    }
    return (signal) => optimizer.ask(8, { signal });
  },
  minimize: () => (signal) => minimize(bowl, new Float64Array(10_000).fill(1), { signal }),
  hmc: () => (signal) => hmc(bowl, new Float64Array(300), { signal }),
  fitMany: () => async (signal) => {
    for await (const { error } of fitMany(sensorJobs(10_000, 100), { kernel, signal }))
      if (error) throw error;
  },
};
