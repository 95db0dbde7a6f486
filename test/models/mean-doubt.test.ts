// A learnt mean is uncertain, exactly as if its coefficients had a very wide prior.
import { describe, expect, it } from 'vitest';
import {
  constant,
  GaussianProcess,
  GridInterpolationGP,
  linear,
  matern32,
  MultiOutputGP,
  SparseGP,
  SparseSpectrumGP,
  VecchiaGP,
} from '../../lib/index.js';
import { dataset, expectClose, expectRightQueryGradients } from '../support/helpers.js';

const X = Array.from({ length: 36 }, (_, i) => [i % 6, Math.floor(i / 6)]);
const y = X.map(([a, b], i) => a + Math.sin(b) + 0.2 * Math.sin(7 * i * i));
const queries = [
  [2, 3],
  [9, 1],
  [-6, 12],
];
const kernel = matern32({ variance: 0.7, lengthscale: [2, 3] });
const WIDE = {
  constant: constant({ variance: 1e6 }),
  linear: constant({ variance: 1e6 }).plus(linear({ variance: 1e6 })),
};
/** As if the mean had been learnt, with the other parameters left as they were given. */
async function conditioned(model, targets = y) {
  (await model.fit(X, targets, { optimize: false })).amend({ doubtsMean: true });
  return model.fit(X, targets, { optimize: false });
}

describe.each(['constant', 'linear'])('a %s mean', (mean) => {
  const expected = async () => {
    const wide = new GaussianProcess({ kernel: kernel.plus(WIDE[mean]), mean: 0, noiseVariance: 0.05 });
    return (await conditioned(wide)).predict(queries, { covariance: true });
  };

  it.each([
    ['exact', GaussianProcess, {}],
    ['sparse', SparseGP, { inducing: X }],
    ['vecchia', VecchiaGP, { neighbors: 35 }],
    ['grid', GridInterpolationGP, {}],
  ])('widens the band and the covariance of the %s method', async (_, Model, options) => {
    const model = await conditioned(new Model({ kernel, mean, noiseVariance: 0.05, ...options }));
    const { sd, covariance } = await expected();
    expectClose((await model.predict(queries)).sd, sd, 2e-3);
    expectClose((await model.predict(queries, { covariance: true })).covariance, covariance, 2e-3, 0.1);
  });

  it('does so for each of several outputs', async () => {
    const model = new MultiOutputGP({ kernel, mean, noiseVariance: 0.05, correlated: false });
    model.param('coregion.kappa').set(1);
    await conditioned(
      model,
      y.map((value) => [value, -value]),
    );
    const { sd } = await expected();
    expectClose(
      (await model.predict(queries)).sd,
      Array.from(sd, (each) => [each, each]),
      1e-3,
    );
  });

  it.each([
    ['spectrum', () => new SparseSpectrumGP({ mean, basisFunctions: 8 }), y],
    ['neighbours', () => new VecchiaGP({ mean, neighbors: 5 }), y],
    ['a full metric', () => new GaussianProcess({ mean, metric: 'full' }), y],
    [
      'correlated outputs',
      () => new MultiOutputGP({ mean }),
      y.map((value, i) => [value, Math.cos(i) - value]),
    ],
    [
      'outputs with gaps',
      () => new MultiOutputGP({ mean }),
      y.map((value, i) => [value, i % 5 ? Math.cos(i) - value : null]),
    ],
  ])('has slopes that include it, and has none once it is fixed: %s', async (_, build, targets) => {
    const model = await conditioned(build(), targets);
    await expectRightQueryGradients(
      model,
      dataset(3, 2).X.map(([a, b]) => [9 * a, 7 * b]),
      1e-4,
    );
    const farSd = async () => {
      const { sd } = await model.predict([[40, 40]]);
      return (sd.data ?? sd)[0];
    };
    const doubtful = await farSd();
    model.params('mean').fix();
    model.dispose();
    expect(await farSd()).toBeLessThan(0.999 * doubtful);
  });
});
