import { describe, expect, it } from 'vitest';
import {
  constant,
  defineKernel,
  gammaExponential,
  GaussianProcess,
  linear,
  matern,
  matern12,
  matern32,
  matern52,
  periodic,
  rationalQuadratic,
  rbf,
  SparseGP,
  SparseSpectrumGP,
  spectralMixture,
  VecchiaGP,
  white,
} from '../../lib/index.js';
import { Random } from '../../lib/core/random.js';
import { SpectralLayout } from '../../lib/methods/spectrum/spectral-layout.js';
import {
  dataset,
  expectClose,
  expectRightGradient,
  expectRightQueryGradients,
  failure,
  flatten,
  onEachInstructionSet,
} from '../support/helpers.js';

const queries = dataset(19, 2, { seed: 9 }).X;
const rootMeanSquare = (a, b) =>
  Math.sqrt(a.reduce((total, value, i) => total + (value - b[i]) ** 2, 0) / a.length);
const mixed = () =>
  matern32({ variance: 0.8, lengthscale: [0.3, 0.6] })
    .times(periodic({ period: 2, columns: [0] }))
    .plus(linear({ variance: 0.2 }))
    .plus(white({ variance: 0.01 }));

describe('gradients agree with finite differences', () => {
  const { X, y } = dataset(530, 2);
  const noiseVariance = y.map((_, i) => 0.01 * (1 + (i % 3)));
  const stationary = () =>
    rbf({ lengthscale: [0.3, 0.6] })
      .times(periodic({ period: 2, columns: [1] }))
      .plus(spectralMixture({ components: 2 }))
      .plus(constant());
  it.each([
    ['VFE', () => new SparseGP({ kernel: mixed(), inducing: 11, mean: 'linear', noiseVariance: 0.1 })],
    [
      'FITC',
      () => new SparseGP({ kernel: mixed(), inducing: 11, approximation: 'fitc', noiseVariance: 0.1 }),
    ],
    [
      'spectrum',
      () =>
        new SparseSpectrumGP({
          kernel: stationary(),
          basisFunctions: 13,
          mean: 'linear',
          noiseVariance: 0.1,
        }),
    ],
    ['Vecchia', () => new VecchiaGP({ kernel: mixed(), neighbors: 37, mean: 'linear', noiseVariance: 0.1 })],
  ])('%s', async (_, build) => {
    const model = await build().fit(X, y, { optimize: false, noiseVariance });
    await expectRightGradient(model, 2e-5);
    await expectRightQueryGradients(model, queries);
  });
});

describe('each approximation approaches the exact model as it is refined', () => {
  const { X, y } = dataset(300, 2);
  const shared = {
    kernel: matern52({ variance: 1, lengthscale: [0.25, 0.5] }),
    noiseVariance: 0.02,
    mean: 0,
  };
  const errorsOf = async (model) => {
    const exact = await new GaussianProcess(shared).fit(X, y, { optimize: false });
    await model.fit(X, y, { optimize: false });
    const [found, wanted] = [await model.predict(queries), await exact.predict(queries)];
    const gap = Math.abs((await model.logMarginalLikelihood()) - (await exact.logMarginalLikelihood()));
    return [gap, rootMeanSquare(found.mean, wanted.mean), rootMeanSquare(found.sd, wanted.sd)];
  };
  it.each([
    ['VFE', [10, 60, 300], (inducing) => new SparseGP({ ...shared, inducing }), [1e-3, 1e-6, 1e-6]],
    [
      'FITC',
      [10, 60, 300],
      (inducing) => new SparseGP({ ...shared, inducing, approximation: 'fitc' }),
      [1e-3, 1e-6, 1e-6],
    ],
    [
      'spectrum',
      [8, 80, 1500],
      (basisFunctions) => new SparseSpectrumGP({ ...shared, basisFunctions }),
      [10, 0.03, 0.01],
    ],
    ['Vecchia', [2, 12, 80], (neighbors) => new VecchiaGP({ ...shared, neighbors }), [0.3, 1e-3, 1e-5]],
  ])('%s', async (_, sizes, build, limits) => {
    const [coarse, middle, fine] = await Promise.all(sizes.map((size) => errorsOf(build(size))));
    limits.forEach((limit, i) => {
      expect(middle[i]).toBeLessThan(coarse[i]);
      expect(fine[i]).toBeLessThan(Math.min(middle[i], limit));
    });
  });
});

describe('VecchiaGP', () => {
  onEachInstructionSet(() => {
    it('equals the exact model when every earlier point is a neighbour', async () => {
      const { X, y } = dataset(70, 2);
      const options = { kernel: mixed(), noiseVariance: 0.03, mean: 'linear' };
      const exact = await new GaussianProcess(options).fit(X, y, { optimize: false });
      const vecchia = await new VecchiaGP({ ...options, neighbors: 70 }).fit(X, y, { optimize: false });
      expectClose(await vecchia.objective(), await exact.objective(), 1e-9, 1e-2);
      const asked = { gradients: true, covariance: true };
      expectClose(await vecchia.predict(queries, asked), await exact.predict(queries, asked), 1e-9, 1e-2);
    });
  });

  it('predicts from the nearest rows in lengthscale units', async () => {
    const { X, y } = dataset(3000, 3);
    const options = {
      kernel: matern32({ variance: 1, lengthscale: [0.1, 0.8, 0.4] }),
      noiseVariance: 0.01,
      mean: 0,
    };
    // Equal spreads and lengthscales in powers of two make the rounded metric the exact one.
    const sd = (j) =>
      rootMeanSquare(
        X.map((x) => x[j]),
        X.map(() => X.reduce((t, x) => t + x[j], 0) / X.length),
      );
    const sds = [0, 1, 2].map(sd);
    const scaled = X.map((x) => x.map((value, j) => (0.3 * value) / sds[j]));
    const model = await new VecchiaGP({ ...options, predictionNeighbors: 15 }).fit(scaled, y, {
      optimize: false,
    });
    for (const query of dataset(8, 3, { seed: 4 }).X) {
      const distance = (row) =>
        Math.hypot(...[0.1, 0.8, 0.4].map((length, j) => (scaled[row][j] - query[j]) / length));
      const nearest = y
        .map((_, row) => row)
        .sort((a, b) => distance(a) - distance(b))
        .slice(0, 15);
      const local = new GaussianProcess(options);
      await local.fit(
        nearest.map((row) => scaled[row]),
        nearest.map((row) => y[row]),
        { optimize: false },
      );
      expectClose(await model.predict([query]), await local.predict([query]), 1e-10);
    }
  });

  it('is exact for a Markov process in one dimension, with few neighbours', async () => {
    const X = Array.from({ length: 511 }, (_, i) => i / 510);
    const y = X.map((x) => Math.sin(9 * x));
    const options = { kernel: matern12({ variance: 1, lengthscale: 0.3 }), noiseVariance: 0, mean: 0 };
    const [exact, vecchia] = [new GaussianProcess(options), new VecchiaGP({ ...options, neighbors: 6 })];
    await Promise.all([exact, vecchia].map((model) => model.fit(X, y, { optimize: false })));
    expectClose(await vecchia.logMarginalLikelihood(), await exact.logMarginalLikelihood(), 1e-8);
  });

  it('recovers the noise of a large sample through its thinned stages', async () => {
    const { X, y } = dataset(25_000, 2);
    const model = await new VecchiaGP({ neighbors: 10 }).fit(X, y);
    expectClose(model.param('noiseVariance').value, 0.01, 0.04);
    const test = dataset(2000, 2, { seed: 5 });
    expectClose((await model.score(test.X, test.y)).coverage, 0.95, 0.02);
  });

  it('takes many copies of one point', async () => {
    const model = await new VecchiaGP().fit(new Array(500).fill(3), Array.from(new Random(1).normals(500)));
    expectClose((await model.predict([3])).sdWithNoise, [1], 0.1);
  });
});

describe('SparseGP', () => {
  const { X, y } = dataset(400, 2);

  it('learns its inducing points, records their path, and stays below the exact likelihood', async () => {
    const [still, moving] = [
      new SparseGP({ inducing: 8, learnInducing: false }),
      new SparseGP({ inducing: 8, recordInducing: true }),
    ];
    await Promise.all([still.fit(X, y), moving.fit(X, y)]);
    const exact = await new GaussianProcess().fit(X, y);
    expect(await moving.logMarginalLikelihood()).toBeGreaterThan((await still.logMarginalLikelihood()) + 1);
    expect(await moving.logMarginalLikelihood()).toBeLessThan(await exact.logMarginalLikelihood());

    const path = moving.inducingPath();
    expect(path.shape).toEqual([moving.summary().optimization.iterations + 1, 8, 2]);
    expectClose(path.data.subarray(0, 16), still.param('inducing').values, 1e-12);
    expectClose(path.data.subarray(-16), moving.param('inducing').values, 1e-12);
    expect(() => still.inducingPath()).toThrow(/recordInducing/);
  });

  it('starts better than a random choice of points', async () => {
    const options = { kernel: matern52({ variance: 1, lengthscale: 0.3 }), noiseVariance: 0.01 };
    const bound = async (inducing) =>
      (await new SparseGP({ ...options, inducing }).fit(X, y, { optimize: false })).logMarginalLikelihood();
    expect(await bound(40)).toBeGreaterThan((await bound(X.slice(0, 40))) + 50);
  });

  it('uses each distinct row once when asked for more points than there are', async () => {
    const model = await new SparseGP({ inducing: 50 }).fit([0, 1, 1, 2, 3, 3], [0, 1, 1.2, 2, 1, 1.1]);
    expect(model.param('inducing').shape).toEqual([4, 1]);
    expect(model.summary().reasons[0]).toMatch(/only 4 distinct rows/);
  });

  it('has the right gradient where the inducing covariance needs jitter', async () => {
    const model = new SparseGP({
      kernel: linear({ variance: [1, 2] }),
      inducing: 6,
      learnInducing: false,
      noiseVariance: 0.5,
    });
    await model.fit(X, y, { optimize: false });
    expect(model.summary().jitter).toBeGreaterThan(0);
    await expectRightGradient(model, 1e-4);
  });

  it('refuses points of the wrong width, and no noise', async () => {
    expect((await failure(new SparseGP({ inducing: [1, 2, 3] }).fit(X, y))).message).toMatch(
      /2 columns.*\[3, 1\]/,
    );
    expect((await failure(new SparseGP({ noiseVariance: 0 }).fit(X, y))).message).toMatch(
      /noise variance above zero/,
    );
  });
});

describe('SparseSpectrumGP', () => {
  it.each(
    [
      rbf(),
      matern12(),
      matern32(),
      matern52({ lengthscale: [1, 3] }),
      matern({ nu: 0.8 }),
      rationalQuadratic({ alpha: 0.7 }),
      gammaExponential({ gamma: 1.3 }),
      periodic({ period: [1.7, 3], lengthscale: 0.8 }),
      spectralMixture({
        weights: [0.6, 0.4],
        means: [
          [0.3, 0.5],
          [0, 1],
        ],
        scales: [
          [0.1, 0.2],
          [0.3, 0.1],
        ],
      }),
      rbf({ columns: [0] })
        .plus(constant({ variance: 0.5 }))
        .times(matern32({ variance: 0.7, lengthscale: 2 })),
    ].map((kernel) => [kernel.formula, kernel]),
  )('draws frequencies whose mean cosine is %s', async (_, kernel) => {
    const layout = new SpectralLayout(kernel, 20_000, 2);
    const { frequencies, variances } = layout.frequencies(layout.draw(new Random(3)));
    const lags = [
      [0, 0],
      [0.3, 0.1],
      [0.7, -0.6],
      [1.5, 0.4],
    ];
    const estimates = lags.map(([a, b]) =>
      variances.reduce(
        (total, v, r) => total + v * Math.cos(a * frequencies[2 * r] + b * frequencies[2 * r + 1]),
        0,
      ),
    );
    expectClose(estimates, await kernel.matrix(lags, [[0, 0]]), 0.02, 1);
  });

  it('overfits less when it stops on validation', async () => {
    const f = (x) => Math.sin(6 * x[0]) * x[1] + x[2];
    const [train, test] = [dataset(200, 4, { f, noise: 0.2 }), dataset(1000, 4, { f, noise: 0.2, seed: 2 })];
    const stopped = await new SparseSpectrumGP({ basisFunctions: 80 }).fit(train.X, train.y);
    const converged = await new SparseSpectrumGP({ basisFunctions: 80, validation: 0 }).fit(train.X, train.y);
    const [early, late] = [await stopped.score(test.X, test.y), await converged.score(test.X, test.y)];
    expect(stopped.summary().optimization.stopReason).toBe('validation');
    expect(early.mnlp).toBeLessThan(late.mnlp - 0.03);
    expect(early.coverage).toBeGreaterThan(0.88);
  });

  it('starts from the best of its draws, and gains from restarts', async () => {
    const { X, y } = dataset(150, 2);
    const run = async (starts, options) => {
      const model = new SparseSpectrumGP({ basisFunctions: 3, starts, learnSpectralPoints: false });
      return (await model.fit(X, y, options)).summary().optimization;
    };
    const [single, hundred, restarted] = [await run(1), await run(100), await run(1, { restarts: 6 })];
    expect(hundred.trace[0]).toBeLessThan(single.trace[0]);
    expect(restarted.runs).toBe(7);
    expect(restarted.trace.at(-1)).toBeLessThan(single.trace.at(-1));
  });

  it('is close in single precision, in any units', async () => {
    const { X, y } = dataset(1500, 3);
    const objective = async (precision) => {
      const model = new SparseSpectrumGP({ basisFunctions: 30, precision });
      return flatten(
        await (
          await model.fit(
            X,
            y.map((value) => 1e30 * value),
            { optimize: false },
          )
        ).objective(),
      );
    };
    const [single, double] = [await objective('single'), await objective('double')];
    expect(single).not.toEqual(double);
    expectClose(single, double, 5e-3, 10);
  });
});

it('names a kernel that a method cannot use', async () => {
  const { X, y } = dataset(30, 2);
  const custom = defineKernel({ name: 'flat', parameters: {}, covariance: () => 1 })();
  for (const Model of [SparseGP, SparseSpectrumGP, VecchiaGP]) {
    expect(() => new Model({ kernel: rbf().plus(custom) })).toThrow(/defineKernel/);
  }
  const error = await failure(new SparseSpectrumGP({ kernel: 'rbf + linear' }).fit(X, y));
  expect([error.code, error.message]).toEqual(['UNSUPPORTED', expect.stringMatching(/linear kernel/)]);
});
