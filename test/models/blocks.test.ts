// What `fit` does in many columns: blocks of rows, a tilted metric, and a summary by inducing points.
import { describe, expect, it } from 'vitest';
import { inBlocks } from '../../lib/auto/in-blocks.js';
import { selectRows } from '../../lib/core/training-data.js';
import { fit, GaussianProcess, loadModel, matern32 } from '../../lib/index.js';
import { composeShears, Shear } from '../../lib/models/shear.js';
import { dataset, expectClose, expectRightGradient } from '../support/helpers.js';

describe('a model in blocks', () => {
  const { X, y } = dataset(90, 4);
  const build = (likelihood?) =>
    new GaussianProcess({
      kernel: matern32({ variance: 1, lengthscale: [1, 2, 1, 3] }),
      mean: 0.2,
      likelihood,
      ...(!likelihood && { noiseVariance: 0.1 }),
    });

  it.each([
    ['distinct rows', X, y, undefined],
    ['repeated rows', X.map((_, row) => X[row % 60]), y, undefined],
    ['counts', X, y.map((value) => Math.round(value * value)), 'poisson'],
  ])(
    'has the sum of their exact likelihoods, and its gradient: %s',
    async (_, inputs, targets, likelihood) => {
      const whole = (await build(likelihood).fit(inputs, targets, { optimize: false })).data;
      const data = inBlocks(whole, 20);
      const model = await build(likelihood).fitData(data, false, {});
      // A point's repeats go with its first row.
      const blockOf = (row) =>
        data.blocks[data.repeats ? data.repeats.firstRows[data.repeats.places[row]] : row];
      let expected = 0;
      for (const block of new Set(data.blocks)) {
        const rows = [...targets.keys()].filter((row) => blockOf(row) === block);
        expected += await (
          await build(likelihood).fitData(selectRows(whole, rows), false, {})
        ).logMarginalLikelihood();
      }
      expect(new Set(data.blocks).size).toBeGreaterThan(2);
      expectClose(await model.logMarginalLikelihood(), expected, 1e-5);
      await expectRightGradient(model, 1e-4);
    },
  );
});

function errorOf(model, columns, f) {
  const test = dataset(400, columns, { f, noise: 0, seed: 9 });
  return model.score(test.X, test.y).then(({ rmse }) => rmse);
}

it('tilts the metric along a ridge, and saves it', async () => {
  const f = (x) => Math.abs(x[0] - 2 * x[1] + x[2] + x[3] - x[5]);
  const { X, y } = dataset(600, 6, { f });
  const model = await fit(X, y);
  const error = await errorOf(model, 6, f);
  expect(error).toBeLessThan(0.8 * (await errorOf(await fit(X, y, { metric: 'axes' }), 6, f)));
  expectClose(await errorOf(await loadModel(await model.toBytes()), 6, f), error, 1e-9);
});

it('composes two shears into the one that does both', () => {
  const apply = (multiples, points) => {
    const shear = new Shear();
    shear.params[0].set(multiples);
    return shear.snapshot(4).apply(points);
  };
  const points = { data: Float64Array.of(1, -2, 3, 5, 0.5, 7, -1, 2), shape: [2, 4] };
  const [first, second] = [
    [2, -1, 3, 0.5, 4, -2],
    [-3, 1, 0.25, 2, -1, 5],
  ];
  expectClose(
    apply(composeShears(second, first, 4), points).data,
    apply(second, apply(first, points)).data,
    1e-14,
  );
});

it('keeps a tilted metric while it compares kernels on a target without noise', async () => {
  const { X } = dataset(720, 5);
  const f = (x) => Math.sin(3 * (x[0] + x[1] - x[2] + x[3] - x[4]));
  const model = await fit(X, X.map(f));
  expect(model.summary().settings.metric).toBe('full');
  expect(await errorOf(model, 5, f)).toBeLessThan(0.01);
});

it('leaves the metric alone for a sum of effects', async () => {
  const { X, y } = dataset(600, 6, { f: (x) => Math.sin(6 * x[0]) + Math.cos(5 * x[1]) + x[2], noise: 0.3 });
  expect((await fit(X, y)).summary().settings.metric).toBeUndefined();
});

it('summarises a smooth function by inducing points, but not a detailed one', async () => {
  const smooth = (x) => Math.sin(3 * x[0]) + x[1] * x[2];
  const { X, y } = dataset(5100, 4, { f: smooth, noise: 0.5 });
  const model = await fit(X, y, { kernel: 'matern52' });
  expect(model.method).toBe('sparse');
  const exact = await new GaussianProcess().fitData(model.data, false, {}, model);
  expect(await errorOf(model, 4, smooth)).toBeLessThan(1.02 * (await errorOf(exact, 4, smooth)));

  const detailed = dataset(5100, 4, { f: (x) => Math.sin(30 * x[0]) * Math.cos(30 * x[1]) });
  expect((await fit(detailed.X, detailed.y, { kernel: 'matern52' })).method).toBe('exact');
});
