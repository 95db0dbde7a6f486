// Rows with the same inputs are merged without changing the model.
import { describe, expect, it } from 'vitest';
import { Random } from '../../lib/core/random.js';
import { fit, GaussianProcess, loadModel, matern52, VecchiaGP, white } from '../../lib/index.js';
import { dataset, expectClose, expectRightGradient, smooth } from '../support/helpers.js';

const random = new Random(1);
const sites = dataset(12, 2).X;
const X = Array.from({ length: 50 }, () => sites[random.integer(12)]);
const y = X.map((x) => smooth(x) + 0.2 * random.normal());
const queries = dataset(4, 2, { seed: 3 }).X;

describe.each([
  ['learnt noise', y, {}, {}],
  ['known noise', y, { noiseVariance: 0.01 }, { noiseVariance: y.map(() => random.uniform(0.01, 0.5)) }],
  ['a full metric', y, { metric: 'full', mean: 'linear' }, {}],
  ['counts', y.map((value) => Math.round(Math.exp(value))), { likelihood: 'poisson' }, {}],
])('with %s', (_, targets, options, rows) => {
  const kernel = matern52({ variance: 1, lengthscale: [0.5, 0.7] });
  const conditioned = (Model, own) =>
    new Model({ ...options, ...own }).fit(X, targets, { optimize: false, ...rows });

  it('the merged model is the whole one', async () => {
    // A white kernel tells rows apart, so they are not merged.
    const whole = await conditioned(GaussianProcess, { kernel: kernel.plus(white({ variance: 1e-14 })) });
    const merged = await conditioned(GaussianProcess, { kernel });
    expect([whole.data.repeats, merged.data.repeats.firstRows.length]).toEqual([undefined, new Set(X).size]);
    expectClose(await merged.logMarginalLikelihood(), await whole.logMarginalLikelihood(), 1e-5);
    expectClose(await merged.predict(queries), await whole.predict(queries), 1e-5);
    expectClose(await merged.leaveOneOut(), await whole.leaveOneOut(), 1e-5, 0.1);
    expect(await (await loadModel(await merged.toBytes())).predict(queries)).toEqual(
      await merged.predict(queries),
    );
    await expectRightGradient(merged, 1e-3);
  });

  it.skipIf(options.likelihood)('neighbours have the right gradient', async () => {
    await expectRightGradient(await conditioned(VecchiaGP, { kernel, neighbors: 11 }), 1e-3);
  });
});

describe('fit', () => {
  const rows = dataset(150, 2, { noise: 0.3 });
  const noiseSd = (model) => Math.sqrt(model.param('noiseVariance').value);

  it('is exact for many readings at few sites', async () => {
    const many = Array.from({ length: 15_000 }, () => sites[random.integer(12)]);
    const model = await fit(
      many,
      many.map((x) => smooth(x) + random.normal()),
    );
    expect(model.summary()).toMatchObject({ method: 'exact', rows: 15_000 });
    expectClose((await model.predict(sites)).mean, sites.map(smooth), 0.1, 1);
    expectClose(noiseSd(model), 1, 0.02);
  });

  it.each([1, 40])(
    'leaves out copies beside %d true repeats, and predicts each row that it was given',
    async (repeats) => {
      const again = rows.X.slice(100, 100 + repeats);
      const inputs = [...rows.X, ...rows.X.slice(0, 45), ...again];
      const model = await fit(inputs, [
        ...rows.y,
        ...rows.y.slice(0, 45),
        ...again.map((x) => smooth(x) + 0.3 * random.normal()),
      ]);
      expectClose(noiseSd(model), noiseSd(await fit(rows.X, rows.y)), 0.12);
      expect(noiseSd(model)).toBeGreaterThan(0.22);
      const { mean } = await (await loadModel(await model.toBytes())).leaveOneOut();
      expect([mean.length, mean[150 + 7]]).toEqual([inputs.length, mean[7]]);
    },
  );

  it('keeps ties among rounded readings', async () => {
    const inputs = Array.from({ length: 200 }, (_, row) => sites[row % 12]);
    const model = await fit(
      inputs,
      inputs.map((x) => Math.round(smooth(x) + random.normal())),
    );
    expect(model.summary().rows).toBe(200);
  });
});
