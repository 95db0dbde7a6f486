// The public calls that take a signal or may take long. Each entry prepares its data, and gives the call to watch.
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fit, loadModel, matern52 } from 'covary';
import { fitMany, forecastMany } from 'covary/batch';
import { BayesianOptimizer, continuous } from 'covary/bayesopt';
import { backtest, forecast } from 'covary/forecast';
import { explore, reconstruct, Reconstructor } from 'covary/image';
import { readArray, readTable, writeArray, writeCsv } from 'covary/io';
import { hmc, minimize } from 'covary/optimize';
import {
  plotComponents,
  plotConvergence,
  plotFit,
  plotForecast,
  plotImage,
  plotMap,
  plotReconstruction,
} from 'covary/plot';
import { crossValidate, fitTable, loadTableModel, writeMap } from 'covary/table';
import { Random } from '../../dist/core/random.js';
import { sensorJob, sensorJobs, sensorRecords } from './batch-jobs.mjs';

/** @typedef {(signal: AbortSignal) => Promise<unknown>} Call */

const kernel = 'matern52';
const random = new Random(1);

/**
 * @param {number} rows
 * @param {import('covary').AutoFitOptions} [options]
 * @param {(value: number) => number} [observe]
 * @returns {() => Call}
 */
function fitting(rows, options, observe = (value) => value) {
  return () => {
    const { X, y } = sensorJob(0, rows);
    const targets = y.map(observe);
    return (signal) => fit(X, targets, { ...options, signal });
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

/**
 * @param {number} queries
 * @param {(model: import('covary/table').TableModel<unknown>, records: object[], signal: AbortSignal) => Promise<unknown>} use
 * @returns {() => Promise<Call>}
 */
function usingTable(queries, use) {
  return async () => {
    const options = /** @type {const} */ ({
      target: 'level',
      kernel,
      likelihood: 'gaussian',
      maxIterations: 2,
    });
    const [model, records] = [
      await fitTable(sensorRecords(0, queries > 0 ? 100 : 20_000), options),
      sensorRecords(1, queries),
    ];
    return (signal) => use(model, records, signal);
  };
}

/**
 * @param {(optimizer: BayesianOptimizer, signal: AbortSignal) => Promise<unknown>} use
 * @param {boolean} [hasTwoAims]
 * @returns {() => Promise<Call>}
 */
function afterTrials(use, hasTwoAims) {
  return async () => {
    const names = Array.from({ length: 10 }, (_, i) => `x${i}`);
    const optimizer = new BayesianOptimizer({
      space: Object.fromEntries(names.map((name) => [name, continuous(0, 1)])),
      objectives: hasTwoAims ? { a: 'minimize', b: 'maximize' } : undefined,
      seed: 1,
    });
    for (let i = 0; i < 1000; i++) {
      const point = Object.fromEntries(names.map((name) => [name, random.uniform()]));
      const a = Math.sin(5 * point.x0) + point.x1;
      await optimizer.tell(point, hasTwoAims ? { a, b: point.x1 + point.x2 } : a);
    }
    return (signal) => use(optimizer, signal);
  };
}

/**
 * @template Data
 * @param {() => Data | Promise<Data>} prepare
 * @param {(data: Data, signal: AbortSignal) => Promise<unknown>} use
 * @returns {() => Promise<Call>}
 */
function given(prepare, use) {
  return async () => {
    const data = await prepare();
    return (signal) => use(data, signal);
  };
}

/** @param {number} length of hours */
function seriesOf(length) {
  return random
    .normals(length)
    .map((noise, t) => 9 + Math.sin(t / 300) + Math.sin((Math.PI * t) / 12) + noise / 4);
}

/**
 * @param {string} ending
 * @param {(path: string) => Promise<unknown>} use
 */
function withFile(ending, use) {
  const path = join(tmpdir(), `covary-sharing-${process.pid}.${ending}`);
  return use(path).finally(() => rm(path, { force: true }));
}

function stationModel() {
  const stations = sensorRecords(0, 500).map(({ a, b, level }) => ({
    latitude: 45 + a,
    longitude: 9 + b,
    level,
  }));
  return fitTable(stations, { target: 'level', kernel, likelihood: 'gaussian', maxIterations: 2 });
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
  'fit-series': given(
    () => ({ t: Float64Array.from({ length: 1_000_000 }, (_, i) => i), y: seriesOf(1_000_000) }),
    ({ t, y }, signal) => fit(t, y, { signal }),
  ),
  'likelihood-auto': fitting(50_000, { likelihood: 'auto' }),
  student: fitting(100_000, { kernel, likelihood: 'student' }),
  heteroscedastic: fitting(100_000, { kernel, likelihood: 'heteroscedastic' }),
  counts: fitting(100_000, { kernel, likelihood: 'negative-binomial' }, (value) => Math.round(value * value)),
  bernoulli: fitting(100_000, { kernel, likelihood: 'bernoulli' }, (value) => Number(value > 0)),
  softmax: fitting(50_000, { kernel, likelihood: 'softmax' }, (value) => Math.round(Math.tanh(value)) + 1),
  'fit-outputs': given(
    () => sensorJob(0, 2000),
    ({ X, y }, signal) =>
      fit(
        X,
        Array.from(y, (value, i) => [value, value + X.data[3 * i]]),
        { kernel, signal },
      ),
  ),
  'fit-wide'() {
    const X = { data: random.normals(20 * 20_000), shape: [20, 20_000] };
    return (signal) => fit(X, X.data.subarray(0, 20), { signal });
  },
  predict: using(100, 1_000_000, (model, { X }, signal) => model.predict(X, { signal })),
  gradients: using(100, 300_000, (model, { X }, signal) => model.predict(X, { gradients: true, signal })),
  quantiles: using(10, 500_000, (model, { X }, signal) =>
    model.predict(X, { quantiles: Array.from({ length: 99 }, (_, i) => (i + 1) / 100), signal }),
  ),
  ...Object.fromEntries(
    /** @type {const} */ (['student', 'poisson', 'softmax']).map((likelihood) => [
      `predict-${likelihood}`,
      given(
        async () => {
          const { X, y } = sensorJob(0, 100);
          const targets = y.map((value) => Math.round(Math.tanh(value)) + 1);
          return {
            model: await fit(X, targets, { kernel, likelihood, optimize: false }),
            ...sensorJob(1, 200_000),
          };
        },
        ({ model, X }, signal) =>
          model.predict(X, { signal, quantiles: likelihood === 'softmax' ? undefined : [0.1, 0.9] }),
      ),
    ]),
  ),
  covariance: using(100, 3000, (model, { X }, signal) => model.predict(X, { covariance: true, signal })),
  sample: using(100, 2000, (model, { X }, signal) => model.sample(X, { count: 1000, signal })),
  score: using(100, 1_000_000, (model, { X, y }, signal) => model.score(X, y, { signal })),
  update: using(2000, 1000, (model, { X, y }, signal) => model.update(X, y, { signal })),
  leaveOneOut: using(2000, 1, (model, _, signal) => model.leaveOneOut({ signal })),
  'save-load': using(100_000, 1, async (model, _, signal) => loadModel(await model.toBytes(), { signal })),
  samplePosterior: using(200, 1, (model, _, signal) => model.samplePosterior({ signal })),
  plotFit: using(2000, 1, async (model) => (await plotFit(model)).toPng()),
  'kernel-matrix': given(
    () => sensorJob(0, 3000).X,
    (X, signal) => matern52().matrix(X, undefined, { signal }),
  ),
  fitTable: given(
    () => sensorRecords(0, 100_000),
    (records, signal) => fitTable(records, { target: 'level', signal }),
  ),
  crossValidate: given(
    () => sensorRecords(0, 50_000),
    (records, signal) =>
      crossValidate(records, {
        target: 'level',
        kernel,
        likelihood: 'gaussian',
        maxIterations: 1,
        folds: 2,
        signal,
      }),
  ),
  'table-predict': usingTable(300_000, (model, records, signal) => model.predict(records, { signal })),
  'table-score': usingTable(300_000, (model, records, signal) => model.score(records, { signal })),
  importance: usingTable(0, (model, _, signal) => model.importance({ signal })),
  effect: usingTable(0, (model, _, signal) => model.effect('a', { signal })),
  map: given(stationModel, async (model, signal) => {
    const map = await model.map({ cells: 700, signal });
    await withFile('tif', (path) => writeMap(path, map));
  }),
  plotMap: given(
    async () => (await stationModel()).map({ cells: 500 }),
    async (map) => (await plotMap(map)).toPng(),
  ),
  'table-save-load': usingTable(0, async (model, _, signal) =>
    loadTableModel(await model.toBytes(), { signal }),
  ),
  forecast: given(
    () => seriesOf(50_000),
    (values, signal) => forecast(values, { horizon: 500, signal }),
  ),
  'forecast-dated': given(
    () => ({
      values: seriesOf(20_000),
      times: Array.from({ length: 20_000 }, (_, hour) => new Date(1.6e12 + 3.6e6 * hour).toISOString()),
    }),
    ({ values, times }, signal) => forecast(values, { times, horizon: 500, signal }),
  ),
  'forecast-counts': given(
    () => seriesOf(5000).map((value) => Math.max(0, Math.round(2 * (value - 9.5)))),
    (values, signal) => forecast(values, { horizon: 500, signal }),
  ),
  backtest: given(
    () => seriesOf(5000),
    (values, signal) => backtest(values, { horizon: 48, signal }),
  ),
  paths: given(
    () => forecast(seriesOf(200), { horizon: 500 }),
    (found, signal) => found.sample({ count: 10_000, signal }),
  ),
  plotForecast: given(
    () => forecast(seriesOf(10_000), { horizon: 48, seasons: [] }),
    (found) => Promise.all([plotForecast(found), plotComponents(found)]),
  ),
  plotImage: given(
    () => imageOf(1024),
    async (image) => (await plotImage(image)).toPng(),
  ),
  reconstruct: given(
    () => imageOf(1024),
    (image, signal) => reconstruct(image, { signal }),
  ),
  'reconstruct-colour': given(
    () => {
      const { data } = imageOf(512);
      const values = Float64Array.from(
        { length: 3 * data.length },
        (_, i) => data[Math.floor(i / 3)] + random.normal() / 9,
      );
      return { data: values, shape: [512, 512, 3] };
    },
    (image, signal) => reconstruct(image, { components: 'correlated', signal }),
  ),
  plotReconstruction: given(
    async () => {
      const image = imageOf(512);
      return { image, result: await reconstruct(image, { adaptive: false, maxIterations: 1 }) };
    },
    async ({ image, result }) => (await plotReconstruction(image, result, { fourier: true })).toPng(),
  ),
  explore: () => (signal) =>
    explore(
      { data: new Float64Array(256 * 256).fill(NaN), shape: [256, 256] },
      {
        measure: ([row, column]) => Math.sin(row / 9) * Math.cos(column / 7),
        measurements: 1000,
        count: 20,
        signal,
      },
    ),
  'image-step': given(
    () => new Reconstructor(imageOf(512)).train({ maxIterations: 2 }),
    (model, signal) => model.step({ count: 100, signal }),
  ),
  readTable: given(
    () => Buffer.from(`a,b,c\n${'1.25,north,2024-01-31\n'.repeat(1_000_000)}`),
    (text, signal) => readTable(text, { signal }),
  ),
  writeCsv: given(
    () => Array.from(random.normals(500_000), (value, i) => [i, value]),
    (rows) => withFile('csv', (path) => writeCsv(path, ['i', 'value'], rows)),
  ),
  'array-files': given(
    () => imageOf(2048),
    (image) => withFile('npy', (path) => writeArray(path, image).then(() => readArray(path))),
  ),
  suggest: afterTrials((optimizer, signal) => optimizer.ask(8, { signal })),
  'suggest-pareto': afterTrials((optimizer, signal) => optimizer.ask(4, { signal }), true),
  'search-save-load': afterTrials(async (optimizer) => BayesianOptimizer.load(await optimizer.toBytes())),
  'search-predict': afterTrials((optimizer) =>
    optimizer.predict(new Array(10_000).fill(optimizer.trials[0].point)),
  ),
  plotConvergence: afterTrials(async (optimizer) => (await plotConvergence(optimizer)).toPng()),
  'search-importance': afterTrials((optimizer) => optimizer.importance()),
  minimize: () => (signal) => minimize(bowl, new Float64Array(10_000).fill(1), { signal }),
  hmc: () => (signal) => hmc(bowl, new Float64Array(300), { signal }),
  fitMany: () => async (signal) => {
    for await (const { error } of fitMany(sensorJobs(10_000, 100), { kernel, signal }))
      if (error) throw error;
  },
  forecastMany: given(
    () => Array.from({ length: 1000 }, () => ({ values: seriesOf(100) })),
    async (series, signal) => {
      for await (const { error } of forecastMany(series, { horizon: 12, signal })) if (error) throw error;
    },
  ),
};
