// The state-space method against the exact one, which builds the same model from the kernels' dense formulas.
import { describe, expect, it } from 'vitest';
import { Random } from '../../lib/core/random.js';
import {
  fit,
  GaussianProcess,
  loadModel,
  MultiOutputGP,
  SparseGP,
  SparseSpectrumGP,
  StateSpaceGP,
  VecchiaGP,
  WarpedGP,
} from '../../lib/index.js';
import { denseModel } from '../support/dense.js';
import {
  expectClose,
  expectRightGradient,
  expectRightQueryGradients,
  failure,
  onEachInstructionSet,
} from '../support/helpers.js';

/** Uneven and unsorted, with some times repeated. */
function series(rows, seed = 1, span = 30) {
  const random = new Random(seed);
  const t = Array.from({ length: rows }, () => random.uniform(0, span));
  for (let i = 5; i < rows; i += 9) t[i] = t[i - 3];
  return { t, y: t.map((x) => Math.sin(x) + 0.05 * x + 0.2 * random.normal()) };
}

async function both(kernel, X, y, options = {}) {
  const fitted = (Model) => new Model({ kernel, mean: 'linear', ...options }).fit(X, y, { optimize: false });
  return [await fitted(StateSpaceGP), await fitted(GaussianProcess)];
}

const KERNELS = [
  'matern12(lengthscale=2)',
  'matern32(lengthscale=2)',
  'matern52(lengthscale=0.7)',
  'constant + linear + white + matern32',
  'periodic(period=6.3, lengthscale=0.8)',
  'matern12(lengthscale=9) * cycle(period=6) + matern52',
  'randomWalk + wanderingSlope(lengthscale=4) + cycle(period=5, harmonics=3)',
  'matern32(lengthscale=20) * periodic(period=6, lengthscale=2)',
  '(linear + matern12) * (matern52 + white) * matern32',
  'wanderingSlope(lengthscale=5, origin=3) * matern32(lengthscale=9) + randomWalk(origin=8) * cycle(period=4)',
  'cycle(period=7) * cycle(period=3, harmonics=2) * linear + randomWalk * wanderingSlope',
];
const queries = [31, -2, 12.01, 45, 0.5, 12.02, 29.3, 7.7, 21];

describe.each(KERNELS)('%s', (kernel) => {
  const { t, y } = series(150);

  it('has the exact likelihood, gradient, predictions and leave-one-out', async () => {
    const [linear, exact] = await both(kernel, t, y);
    expectClose(await linear.logMarginalLikelihood(), await exact.logMarginalLikelihood(), 1e-9);
    expectClose((await linear.objective()).gradient, (await exact.objective()).gradient, 1e-6, 1e-2);
    const options = { gradients: true, covariance: true };
    expectClose(await linear.predict(queries, options), await exact.predict(queries, options), 1e-6, 1e-3);
    expectClose(await linear.leaveOneOut(), await exact.leaveOneOut(), 1e-6, 1e-3);
  });
});

it('has gradients that match differences', async () => {
  const { t, y } = series(60);
  const [model] = await both(KERNELS[6], t, y);
  await expectRightGradient(model);
  await expectRightQueryGradients((await both(KERNELS[7], t, y))[0], [[3.3], [31]]);
});

onEachInstructionSet(() => {
  it('spans many segments, with a variance for each row and with regressors', async () => {
    const { t, y } = series(600, 2);
    const random = new Random(3);
    const X = t.map((time) => [random.normal(), time]);
    const noiseVariance = t.map((_, i) => (i % 7 ? 0.02 + random.uniform() : 1e6));
    const points = Array.from({ length: 90 }, (_, i) => [Math.cos(i), i < 80 ? 3 + i / 40 : i - 55]);
    for (const kernel of [
      'matern32(columns=[1])',
      'matern12(columns=[1]) * cycle(period=6, harmonics=12, columns=[1]) + linear(columns=[0])',
    ]) {
      const [linear, exact] = await both(kernel, X, y, { noiseVariance });
      expectClose((await linear.objective()).gradient, (await exact.objective()).gradient, 1e-7, 1e-2);
      const options = { gradients: true, covariance: true };
      expectClose(await linear.predict(points, options), await exact.predict(points, options), 1e-6, 1e-3);
    }
  });
});

it('learns what the exact model learns', async () => {
  const { t, y } = series(200);
  for (const kernel of ['matern32', 'wanderingSlope + cycle']) {
    const [linear, exact] = [
      await new StateSpaceGP({ kernel }).fit(t, y),
      await new GaussianProcess({ kernel }).fit(t, y),
    ];
    expect(await linear.logMarginalLikelihood()).toBeGreaterThan(
      (await exact.logMarginalLikelihood()) - 0.01,
    );
    const again = await loadModel(await linear.toBytes());
    expect(again).toBeInstanceOf(StateSpaceGP);
    expectClose(await again.predict(queries), await linear.predict(queries), 1e-12);
  }
});

it('recovers the parameters of a long series, by way of stretches of it', async () => {
  const random = new Random(4);
  const [t, y] = [new Float64Array(90_000), new Float64Array(90_000)];
  for (let i = 1, state = 0; i < t.length; i++) {
    t[i] = t[i - 1] + random.uniform(0, 2);
    const kept = Math.exp((t[i - 1] - t[i]) / 20);
    state = kept * state + Math.sqrt(4 * (1 - kept ** 2)) * random.normal();
    y[i] = state + 0.5 * random.normal();
  }
  const { parameters, optimization } = (await new StateSpaceGP({ kernel: 'matern12' }).fit(t, y)).summary();
  expect(optimization.converged).toBe(true);
  expectClose(
    [parameters['kernel.variance'], parameters['kernel.lengthscale'], parameters.noiseVariance],
    [4, 20, 0.25],
    0.08,
  );
});

it.each(['matern12', 'matern32', 'matern52'])(
  '%s is stable when the steps are tiny beside the lengthscale',
  async (type) => {
    // The process is then constant over the data, and the likelihood has a closed form.
    const rows = 50_000;
    const random = new Random(5);
    const t = Float64Array.from({ length: rows }, (_, i) => i + random.uniform());
    const y = t.map(() => 0.7 + 1e-3 * random.normal());
    const kernel = `${type}(variance=1, lengthscale=1e22)`;
    const model = await new StateSpaceGP({ kernel, mean: 0, noiseVariance: 1e-6 }).fit(t, y, {
      optimize: false,
    });
    const level = y.reduce((a, b) => a + b) / rows;
    const scatter = y.reduce((total, value) => total + (value - level) ** 2, 0);
    const quadratic = scatter / 1e-6 + level ** 2 / (1 + 1e-6 / rows);
    const expected = -0.5 * (quadratic + rows * Math.log(2e-6 * Math.PI) + Math.log1p(rows / 1e-6));
    expectClose(await model.logMarginalLikelihood(), expected, 1e-8);
    expectClose((await model.predict([rows + 9])).sd, [Math.sqrt(1e-6 / rows)], 1e-4);
  },
);

it('interpolates without noise, and adds jitter for a copied row', async () => {
  const t = [0, 1, 2.5, 4, 4, 6];
  const model = await new StateSpaceGP({ noiseVariance: 0 }).fit(t, t.map(Math.sin));
  expectClose((await model.predict(t)).mean, t.map(Math.sin), 1e-6, 1);
  expect(model.summary().jitter).toBeGreaterThan(0);
});

it('updates to what a fresh pass gives, in order or not, and leaves a copy alone', async () => {
  const t = Array.from({ length: 700 }, (_, i) => i / 20);
  const y = t.map((x, i) => Math.sin(x) + 0.1 * Math.cos(i * i));
  const [model] = await both('matern32 + cycle(period=6)', t.slice(0, 500), y.slice(0, 500));
  await model.predict([1]);
  await model.update(t.slice(500, 505), y.slice(500, 505));
  const branch = model.copy();
  for (let i = 505; i < 700; i += 13)
    await model.update(t.slice(i, i + 13).reverse(), y.slice(i, i + 13).reverse());
  await branch.update([40, 41], [3, 4]);
  for (const each of [model, branch, await model.copy().update([3.33], [0])]) {
    const fresh = await loadModel(await each.toBytes());
    expectClose(await each.logMarginalLikelihood(), await fresh.logMarginalLikelihood(), 1e-11);
    expectClose(await each.predict(queries), await fresh.predict(queries), 1e-8, 1e-3);
    expectClose(await each.leaveOneOut(), await fresh.leaveOneOut(), 1e-8, 1e-3);
  }
  expect(model.trainingData().y.toSorted()).toEqual(Float64Array.from(y).sort());
  expect(branch.trainingData().y.slice(-3)).toEqual(Float64Array.of(y[504], 3, 4));
});

it.each(['student', 'poisson', 'bernoulli', 'heteroscedastic'])(
  'has the exact bound for the likelihood %s',
  async (likelihood) => {
    const { t, y } = series(70);
    const targets =
      {
        poisson: y.map((value) => Math.round(Math.exp(value))),
        bernoulli: y.map((value) => Number(value > 0.8)),
      }[likelihood] ?? y;
    const [linear, exact] = await both('matern32', t, targets, { likelihood });
    expectClose(await linear.objective(), await exact.objective(), 1e-4, 1);
    expectClose(await linear.predict(queries), await exact.predict(queries), 1e-3, 1);
  },
);

it('is what fit chooses for a long series', async () => {
  const { t, y } = series(2500);
  for (const kernel of [undefined, 'matern32 + periodic(period=6.3)']) {
    const model = await fit(t, y, { kernel });
    expect(model.method).toBe('statespace');
    expectClose((await model.predict([3, 20])).mean, [Math.sin(3) + 0.15, Math.sin(20) + 1], 0.08, 1);
  }
});

describe('one term', () => {
  const { t, y } = series(60);
  const kernel = 'matern32(lengthscale=9) + matern12(lengthscale=30) * periodic(period=6.3, lengthscale=2)';
  const options = { term: 'periodic', covariance: true, gradients: true };

  it('has the moments of the formula, with cross-covariances of its own', async () => {
    const [linear, exact] = await both(kernel, t, y, { mean: 0, noiseVariance: 0.05 });
    const term = exact.kernel.group('product');
    // Between the rows it is the whole kernel, and wherever a query is involved it is the term.
    const mixed = { matrix: (points, others) => (points === t ? exact.kernel : term).matrix(points, others) };
    const expected = await (await denseModel(mixed, t, y, 0.05)).predict(queries);
    const found = await exact.predict(queries, options);
    expectClose(
      [found.mean, found.sd, found.covariance],
      [expected.mean, expected.sd, expected.covariance],
      1e-7,
      1e-2,
    );
    expectClose(await linear.predict(queries, options), found, 1e-6, 1e-3);
    expectClose((await exact.predict([queries[2]], { term: 'product' })).mean, [found.mean[2]]);
  });

  it.each([
    ['sparse', () => new SparseGP({ kernel, mean: 0, inducing: 30 })],
    ['spectrum', () => new SparseSpectrumGP({ kernel, mean: 0, basisFunctions: 30 })],
  ])('adds up to the whole by the method %s', async (_, build) => {
    const model = await build().fit(t, y, { optimize: false });
    const [whole, first, second] = await Promise.all(
      [undefined, 'matern32', 'product'].map((term) => model.predict(queries, { term })),
    );
    expectClose(
      first.mean.map((value, i) => value + second.mean[i]),
      whole.mean,
      1e-9,
      1,
    );
    expect(Math.max(...second.mean.map(Math.abs))).toBeGreaterThan(0.1);
  });

  it('is refused by a wrong name, and by neighbours', async () => {
    const [linear] = await both(kernel, t, y);
    expect((await failure(linear.predict([1], { term: 'rbf' }))).message).toMatch(
      /no term "rbf".*are matern32, product/,
    );
    const near = await new VecchiaGP({ kernel }).fit(t, y, { optimize: false });
    expect((await failure(near.predict([1], options))).code).toBe('UNSUPPORTED');
  });
});

it('serves a warp and independent outputs', async () => {
  const { t, y } = series(80);
  for (const [Model, targets, options] of [
    [WarpedGP, y.map(Math.exp), {}],
    [MultiOutputGP, y.map((value, i) => [value, i % 4 ? -value : NaN]), { correlated: false }],
  ]) {
    const fitted = (method) => new Model({ method, ...options }).fit(t, targets, { optimize: false });
    const [linear, exact] = [await fitted('statespace'), await fitted('exact')];
    expectClose(await linear.objective(), await exact.objective(), 1e-7, 1e-2);
  }
});

it('reports where a periodic kernel was cut off', async () => {
  const { t, y } = series(40);
  const cut = (harmonics) =>
    new StateSpaceGP({ kernel: 'periodic(period=6, lengthscale=0.3)', harmonics }).fit(t, y, {
      optimize: false,
    });
  expect((await cut(5)).summary().warnings.join()).toMatch(/leaves out 0\.\d+ of its variance/);
  expect((await cut(40)).summary().warnings).toEqual([]);
});

it.each([
  ['rbf', [1, 2, 3], /rbf has no state-space form/],
  [
    'matern32',
    [
      [1, 2],
      [2, 1],
      [3, 3],
    ],
    /follows one input/,
  ],
])('refuses %s where it has no form', async (kernel, X, message) => {
  const error = await failure(new StateSpaceGP({ kernel }).fit(X, [1, 2, 4]));
  expect([error.code, error.message]).toEqual(['UNSUPPORTED', expect.stringMatching(message)]);
});
