import { describe, expect, it } from 'vitest';
import { fit, GaussianProcess, loadModel, matern12 } from '../../lib/index.js';
import { Random } from '../../lib/core/random.js';
import { cholesky } from '../support/dense.js';
import { dataset, expectClose, failure, withMemory } from '../support/helpers.js';

describe('the kernel', () => {
  it('is rough for a random walk and smooth for a sine', async () => {
    const random = new Random(1);
    const x = Array.from({ length: 300 }, (_, i) => i);
    let level = 0;
    const walk = (
      await fit(
        x,
        x.map(() => (level += random.normal())),
      )
    ).summary();
    expect(walk.kernel).toBe('matern12');
    expect(walk.reasons).toEqual([
      expect.stringMatching(/^Exact, because 300 rows/),
      expect.stringMatching(/order 1\/2/),
    ]);
    expect(
      (
        await fit(
          x,
          x.map((t) => Math.sin(t / 10) + 0.01 * random.normal()),
        )
      ).summary().kernel,
    ).toBe('rbf');
  });

  it.each([
    ['matern52', 'a surface with creases', Math.abs],
    ['rbf', 'a smooth one', (wave) => wave],
  ])('is %s for %s, as the exact likelihood has it, though neighbours choose', async (expected, _, fold) => {
    const random = new Random(5);
    const X = Array.from({ length: 1500 }, () => [random.uniform(0, 85), random.uniform(0, 85)]);
    const y = X.map(
      ([u, v]) =>
        Math.sin(v / 9 + 2 * Math.sin(u / 23)) + fold(Math.cos(u / 6 + v / 31)) + 0.05 * random.normal(),
    );
    const chosen = await fit(X, y);
    const other = await fit(X, y, { kernel: expected === 'rbf' ? 'matern52' : 'rbf' });
    expect(chosen.summary()).toMatchObject({ method: 'exact', kernel: expected });
    expect(await chosen.logMarginalLikelihood()).toBeGreaterThan(await other.logMarginalLikelihood());
  });

  it('is left alone when given', async () => {
    const { X, y } = dataset(50, 2);
    const [chosen, built] = [
      await fit(X, y, { kernel: matern12() }),
      await new GaussianProcess({ kernel: matern12() }).fit(X, y),
    ];
    expect(await chosen.predict(X)).toEqual(await built.predict(X));
  });
});

it.each([5, 15])('gives calibrated intervals from %d rows', async (rows) => {
  const kernel = new GaussianProcess({ kernel: 'matern32(lengthscale=0.6)' }).kernel;
  let coverage = 0;
  for (let seed = 0; seed < 40; seed++) {
    const { X } = dataset(rows + 30, 2, { seed });
    const covariance = (await kernel.matrix(X)).data.map((k, i) => (i % (X.length + 1) === 0 ? k + 0.04 : k));
    const [root, normals] = [cholesky(covariance, X.length), new Random(seed, 1).normals(X.length)];
    const y = X.map((_, i) =>
      normals.reduce((total, normal, j) => total + root[i * X.length + j] * normal, 0),
    );
    const model = await fit(X.slice(0, rows), y.slice(0, rows));
    coverage += (await model.score(X.slice(rows), y.slice(rows))).coverage / 40;
  }
  expect(coverage).toBeGreaterThan(0.9);
  expect(coverage).toBeLessThan(0.99);
});

describe('the method', () => {
  const rough = ([a, b]) => Math.sin(90 * a) * Math.cos(70 * b);

  it('predicts exactly from neighbour-fitted hyperparameters at a middling size', async () => {
    const [train, test] = [dataset(2100, 2), dataset(500, 2, { seed: 2 })];
    const model = await fit(train.X, train.y, { kernel: 'matern52' });
    expect(model.summary().reasons[0]).toMatch(/^Exact predictions/);
    expectClose((await model.score(test.X, test.y)).rmse, 0.1, 0.06);
  });

  it.each([
    ['sparse', undefined],
    ['vecchia', rough],
  ])('is %s where that predicts better and the exact model is too large', async (method, f) => {
    const [train, test] = [dataset(6000, 2, { f }), dataset(500, 2, { f, seed: 2 })];
    const model = await withMemory(0.25, () => fit(train.X, train.y, { kernel: 'matern52' }));
    expect(model.summary()).toMatchObject({ method, rows: 6000 });
    expect(model.summary().reasons[0]).toMatch(/not fit in memory.*held-out rows/);
    expectClose((await model.score(test.X, test.y)).coverage, 0.95, 0.04);
    expect((await loadModel(await model.toBytes())).summary()).toEqual(model.summary());
  });

  it('follows a setting that only one method has, or the number of targets', async () => {
    const { X, y } = dataset(60, 2);
    const methodOf = async (targets, options) => (await fit(X, targets, options)).summary().method;
    expect(await methodOf(y, { inducing: 10 })).toBe('sparse');
    expect(await methodOf(y, { neighbors: 5 })).toBe('vecchia');
    expect(await methodOf(y, { basisFunctions: 5 })).toBe('spectrum');
    expect(await methodOf(y, { warp: 'output' })).toBe('warped');
    expect(await methodOf(y.map((value, i) => [value, i % 7 ? -value : NaN]))).toBe('multioutput');
  });

  it('refuses a setting of another method, and a missing target', async () => {
    const message = async (...args) => (await failure(fit(...args))).message;
    expect(await message([1, 2], [1, 2], { method: 'exact', inducing: 5 })).toMatch(
      /inducing belongs to the method sparse/,
    );
    expect(await message([1, 2], [1, 2], { method: 'fast' })).toMatch(/method must be one of/);
    expect(await message([1, 2], [1, NaN])).toMatch(/row 1, column 0 is NaN/);
  });
});
