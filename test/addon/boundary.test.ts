// No request may crash the process. This records a real request for every operation, and spoils it field by field.
import { beforeAll, expect, it } from 'vitest';
import { compute } from '../../lib/addon/compute.js';
import { addon } from '../../lib/addon/load.js';
import { continuous, gpSurrogate, minimize, optimize } from '../../lib/bayesopt/index.js';
import { forecast } from '../../lib/forecast/index.js';
import { reconstruct } from '../../lib/image/index.js';
import {
  CovaryError,
  defineKernel,
  GaussianProcess,
  GridInterpolationGP,
  SparseGP,
  SparseSpectrumGP,
  StateSpaceGP,
  VecchiaGP,
} from '../../lib/index.js';
import { dataset } from '../support/helpers.js';

const native = addon();
const operations = Object.keys(native).filter(
  (name) => !['configure', 'describe', 'openGpu', 'release'].includes(name),
);
/** For each operation, one request for each set of fields and each model that it was seen with. */
const requests = new Map(operations.map((name) => [name, new Map()]));
const handles = [];
let released;

beforeAll(async () => {
  const original = { ...native };
  let user = '';
  for (const name of operations) {
    native[name] = (request, done) => {
      const fields = Object.keys(request).filter(
        (key) => request[key] !== undefined && request[key] !== false,
      );
      requests.get(name).set(`${user} ${fields}`, { ...request });
      handles.push(...Object.values(request).filter((value) => isHandle(value) && !handles.includes(value)));
      return original[name](request, done);
    };
  }
  // The recorded requests need their handles alive.
  native.release = () => {};

  const { X, y } = dataset(21, 2);
  const custom = defineKernel({
    name: 'flat',
    parameters: { height: 1 },
    covariance: (a, b, { height }) => height,
  });
  const exact = new GaussianProcess({ mean: 'linear' });
  const models = [
    exact,
    new GaussianProcess({ kernel: custom().plus(exact.kernel) }),
    new SparseGP({ inducing: 5 }),
    new SparseSpectrumGP({ basisFunctions: 3 }),
    new VecchiaGP({ neighbors: 3 }),
    new GridInterpolationGP({ gridSize: 8 }),
  ];
  for (const [i, model] of models.entries()) {
    user = `${i}`;
    await model.fit(X, y, { optimize: false });
    await model.objective();
    if (model === exact) await model.optimize({ maxIterations: 1 });
    await model.predict(X.slice(0, 3), { gradients: true, covariance: true });
    await model.predict(X.slice(0, 1));
    await model.accuracy?.();
  }
  await exact.kernel.matrix(X, X.slice(3));
  await exact.sample(X);
  const series = await new StateSpaceGP({
    kernel: 'matern32(columns=[0]) + cycle(columns=[0]) + linear',
  }).fit(X, y, { maxIterations: 1 });
  user = 'series';
  await (
    await series.update([[9, 0]], [1])
  ).predict(X.slice(0, 3), { gradients: true, covariance: true, term: 'cycle' });
  await forecast(y, { horizon: 2, seasons: [4] });
  await (await exact.update([[0, 0]], [1])).leaveOneOut();
  user = 'sites';
  const counts = y.map((value) => Math.round(value * value));
  for (const Model of [VecchiaGP, StateSpaceGP]) {
    const model = new Model({ likelihood: 'poisson', kernel: 'matern32(columns=[0])', mean: 'linear' });
    await (await model.fit(X, counts, { maxIterations: 1 })).predict(X.slice(0, 3));
  }
  const edge = Array.from({ length: 144 }, (_, i) =>
    i % 4 ? Number(i % 12 > i / 12) + Math.sin(i * i) / 99 : NaN,
  );
  await reconstruct({ data: edge, shape: [12, 12] }, { method: 'vecchia', adaptive: true, maxIterations: 2 });
  const wave = Array.from({ length: 200 }, (_, i) => Math.sin(0.9 * i) + Math.sin(i * i) / 99);
  await reconstruct(wave, { lattice: true, adaptive: false, maxIterations: 2 });
  const bytes = new TextEncoder().encode('1.5,"a ""b""",2024-02-29T10:00Z\n# note\n-2e3,NA,\r\n7,é');
  await compute('countLines', { bytes });
  await compute('parseRows', { bytes, width: 3, delimiter: 44, mark: 46, comment: 35 });
  const search = { space: { x: continuous(-1, 1) }, initial: 4, evaluations: 5 };
  for (const surrogate of [undefined, gpSurrogate({ kernel: 'rbf' })]) {
    user = `objectives ${!surrogate}`;
    const objectives = { a: 'minimize', b: 'maximize' };
    await optimize(({ x }) => ({ a: x * x, b: x }), { ...search, objectives, surrogate });
  }
  await minimize(({ x }) => x * x, search);

  Object.assign(native, original);
  const [request] = requests.get('exactEvidence').values();
  released = (await compute('exactEvidence', { ...request, posterior: true })).posterior;
  native.release(released);
});

function isHandle(value) {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === null;
}

function* spoilt(value) {
  yield* [undefined, null, 'text', {}, released];
  if (typeof value === 'number') yield* [-1, 0, 0.5, value + 1, NaN, Infinity, 2 ** 53];
  else if (isHandle(value)) yield* handles;
  else if (ArrayBuffer.isView(value)) {
    const detached = value.slice();
    structuredClone(detached, { transfer: [detached.buffer] });
    yield* [
      detached,
      Array.from(value),
      Float32Array.from(value),
      value.subarray(1),
      value.constructor.of(...value, 1),
    ];
    for (const entry of [0, -1, NaN, 1e9, 1e300])
      yield* [value.map(() => entry), value.map((old, i) => (i === value.length - 1 ? entry : old))];
  }
}

it.each(operations)('%s answers or throws, whatever is wrong with its request', async (name) => {
  expect(requests.get(name).size, 'no model used this operation').toBeGreaterThan(0);
  let refusals = 0;
  for (const request of requests.get(name).values()) {
    await compute(name, request);
    for (const [key, value] of Object.entries(request)) {
      for (const replacement of spoilt(value)) {
        await compute(name, { ...request, [key]: replacement }).catch((error) => {
          expect(error).toBeInstanceOf(CovaryError);
          refusals++;
        });
      }
    }
  }
  expect(refusals).toBeGreaterThan(0);
  expect(() => native[name]()).toThrow(/takes a request and a callback/);
});
