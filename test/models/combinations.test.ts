// The parts of a model work together, or are refused with a reason.
import { describe, expect, it } from 'vitest';
import { Random } from '../../lib/core/random.js';
import { fit, loadModel, MultiOutputGP, WarpedGP } from '../../lib/index.js';
import {
  dataset,
  expectClose,
  expectRightGradient,
  expectRightQueryGradients,
  failure,
  withMemory,
} from '../support/helpers.js';

const { X, y } = dataset(40, 2);
const skewed = y.map(Math.exp);
const queries = dataset(5, 2, { seed: 3 }).X;
const pairs = y.map((value, row) => [value, row % 5 === 0 ? null : 3 - 2 * value + X[row][0]]);

/** With every row as a neighbour or an inducing point, these are the exact method. */
const COMPLETE = {
  vecchia: { neighbors: 39 },
  sparse: { inducing: X, learnInducing: false },
};

async function expectSameModel(approximate, exact, targets) {
  await exact.fit(X, targets, { maxIterations: 5 });
  await approximate.fitData(exact.data, false, {}, exact, true);
  expectClose(await approximate.logMarginalLikelihood(), await exact.logMarginalLikelihood(), 1e-4);
  expectClose(await approximate.predict(queries), await exact.predict(queries), 1e-4, 1);
  const present = ({ mean, sd }) =>
    [mean, sd].map((values) => (values.data ?? values).filter(Number.isFinite));
  expectClose(present(await approximate.leaveOneOut()), present(await exact.leaveOneOut()), 1e-3, 1);
}

async function expectReopens(model) {
  const reopened = await loadModel(await model.toBytes());
  expect(reopened.constructor).toBe(model.constructor);
  expect(reopened.summary().settings).toEqual(model.summary().settings);
  expectClose(await reopened.predict(queries), await model.predict(queries), 1e-9);
}

describe.each(['output', 'input', 'both'])('a warp of %s', (warp) => {
  it.each(Object.keys(COMPLETE))('is the exact one when %s leaves nothing out', async (method) => {
    const options = { warp, kernel: 'matern32' };
    await expectSameModel(new WarpedGP({ ...options, ...COMPLETE[method] }), new WarpedGP(options), skewed);
  });

  it.each([{ neighbors: 6 }, { inducing: 7 }, { inducing: 7, approximation: 'fitc' }])(
    'has the right gradients with %j',
    async (settings) => {
      const model = await new WarpedGP({ warp, mean: 'linear', ...settings }).fit(X, skewed, {
        optimize: false,
      });
      if (warp !== 'output') model.param('inputWarp.a').set([1.3, 0.8]);
      expect((await model.checkGradient()).passed).toBe(true);
      await expectRightQueryGradients(model, queries, 1e-4);
      await expectReopens(model);
    },
  );
});

describe('independent outputs', () => {
  it.each(Object.keys(COMPLETE))('are the exact ones when %s leaves nothing out', async (method) => {
    const options = { correlated: false, kernel: 'matern32' };
    await expectSameModel(
      new MultiOutputGP({ ...options, ...COMPLETE[method] }),
      new MultiOutputGP(options),
      pairs,
    );
  });

  it.each([{ neighbors: 6 }, { inducing: 7 }, { basisFunctions: 6 }, { gridSize: 12 }])(
    'have the right gradient with %j',
    async (settings) => {
      const model = await new MultiOutputGP(settings).fit(X, pairs, { optimize: false });
      await expectRightGradient(model, 2e-3);
      await expectReopens(model);
    },
  );
});

describe('fit', () => {
  const random = new Random(4);
  let level = 0;
  const times = Array.from({ length: 200 }, (_, i) => i);
  const walk = times.map(() => (level += random.normal()));

  it.each([
    ['a warp', walk, { warp: 'output' }],
    ['a warp and neighbours', walk, { warp: 'input', neighbors: 10 }],
    ['a second output', walk.map((value) => [value, 0.3 * random.normal() - value]), {}],
  ])('finds that a random walk is rough, with %s', async (_, targets, options) => {
    expect((await fit(times, targets, options)).kernel.type).toBe('matern12');
  });

  it('takes two outputs of too many rows for the exact method', async () => {
    const many = dataset(1500, 1);
    const targets = many.y.map((value) => [value, 100 * value]);
    const model = await withMemory(0.06, () => fit(many.X, targets, { kernel: 'matern52' }));
    expect(model.summary()).toMatchObject({ method: 'multioutput', settings: { correlated: false } });
    expectClose((await model.predict([0.5])).mean, [Math.sin(1.5), 100 * Math.sin(1.5)], 0.03);
  });
});

it.each([
  [pairs, { warp: 'output' }, /Several outputs take only plain Gaussian noise/],
  [pairs, { correlated: true, neighbors: 5 }, /cannot take correlated outputs/],
  [y, { warp: 'input', gridSize: 10 }, /cannot learn a warp of the inputs.*'exact', 'sparse', 'vecchia'/],
])('refuses what cannot work: %#', async (targets, options, message) => {
  expect(await failure(fit(X, targets, options))).toMatchObject({
    code: 'UNSUPPORTED',
    message: expect.stringMatching(message),
  });
});
