// fit with no options on awkward data. Each of its thresholds is tested by what it does to the answer.
import { describe, expect, it } from 'vitest';
import { Random } from '../../lib/core/random.js';
import { fit, GaussianProcess, loadModel, VecchiaGP } from '../../lib/index.js';
import { dataset, expectClose, withMemory } from '../support/helpers.js';

/** The error against the function itself, and the band's coverage of new readings. */
async function judge(model, columns, f, noise) {
  const test = dataset(600, columns, { f, noise, seed: 99 });
  const { rmse } = await model.score(test.X, test.X.map(f));
  return { error: rmse, coverage: (await model.score(test.X, test.y)).coverage };
}

async function answer(rows, columns, f, noise, options) {
  const { X, y } = dataset(rows, columns, { f, noise });
  const model = await fit(X, y, options);
  return { model, ...(await judge(model, columns, f, noise)) };
}

describe('signal and noise', () => {
  it.each([
    [700, {}],
    [2100, {}],
    [2100, { method: 'sparse', inducing: 30, learnInducing: false }],
  ])('finds a faint smooth signal in %d rows, with %j', async (rows, options) => {
    // The signal's own sd is 0.21.
    expect((await answer(rows, 2, (x) => 0.3 * Math.sin(5 * x[0]), 1, options)).error).toBeLessThan(
      4 / Math.sqrt(rows),
    );
  });

  it('takes pure noise for noise, and says that it found nothing', async () => {
    const X = Array.from({ length: 60 }, (_, row) => row);
    let [bold, warned] = [0, 0];
    for (let seed = 0; seed < 40; seed++) {
      const model = await fit(X, new Random(seed).normals(60));
      const { sd, sdWithNoise } = await model.predict([30]);
      if (sdWithNoise[0] ** 2 - sd[0] ** 2 < 0.5) bold++;
      if (model.summary().warnings.some((warning) => /predict no more/.test(warning))) warned++;
    }
    expect(bold).toBeLessThanOrEqual(1);
    expect(warned).toBeGreaterThan(30);
  });

  it('finds detail inside bursts', async () => {
    const random = new Random(1);
    const draw = () => random.integer(5) + 1e-4 * random.uniform();
    const f = (x) => Math.sin(2e5 * x);
    const [X, queries] = [200, 100].map((length) => Array.from({ length }, draw));
    const model = await fit(
      X,
      X.map((x) => f(x) + 0.1 * random.normal()),
    );
    expect((await model.score(queries, queries.map(f))).rmse).toBeLessThan(0.15);
  });
});

describe('the shape', () => {
  it('follows a ridge along a diagonal, and saves its metric', async () => {
    const f = ([a, b]) => Math.sin(14 * (a + b));
    const [full, axes] = [await answer(120, 2, f, 0.1), await answer(120, 2, f, 0.1, { metric: 'axes' })];
    expect(full.error).toBeLessThan(0.5 * axes.error);
    expect((await loadModel(await full.model.toBytes())).summary()).toEqual(full.model.summary());
    expect(
      (await answer(120, 2, ([a, b]) => Math.sin(5 * a) * Math.cos(4 * b), 0.1)).model.summary().settings,
    ).toEqual({});
  });

  it('carries a straight line on, with the doubt of least squares', async () => {
    const { model } = await answer(200, 1, ([x]) => 5 * x, 0.5);
    const { mean, sd } = await model.predict([10.5]);
    expectClose(sd, (0.5 * 10) / Math.sqrt(200 / 12), 0.2);
    expect(Math.abs(mean[0] - 52.5)).toBeLessThan(3 * sd[0]);
  });

  it('neither overfits many like columns nor misses the one that matters', async () => {
    const plane = await answer(
      200,
      50,
      (x) => x.reduce((total, each, c) => total + each * Math.cos(c), 0),
      0.5,
    );
    // Least squares has an error of 0.5·√(51/148) = 0.29.
    expect(plane.error).toBeLessThan(0.36);
    expect(plane.coverage).toBeGreaterThan(0.9);
    expect((await answer(300, 40, (x) => Math.sin(6 * x[7]), 0.3)).error).toBeLessThan(0.2);
  });
});

describe('the thresholds', () => {
  /** How much log likelihood the exact model's own optimiser still finds. */
  async function shortfall(model) {
    const before = await model.logMarginalLikelihood();
    await model.optimize({ maxIterations: 3 });
    return (await model.logMarginalLikelihood()) - before;
  }
  const wavy = (x) => Math.sin(4 * x[0] + 2 * x[1]) * Math.cos(3 * x[2]) + x[3] * x[4];

  it('ends at the exact optimum on either side of 700 rows', async () => {
    for (const rows of [700, 701])
      expect(await shortfall((await answer(rows, 5, wavy, 0.1)).model)).toBeLessThan(1);
  });

  it('learns nearly as well from neighbours past 2,000 rows', async () => {
    const { model, error } = await answer(2001, 5, wavy, 0.1, { kernel: 'matern52' });
    expect(model.summary().reasons[0]).toMatch(/^Exact predictions/);
    await model.optimize({ maxIterations: 2 });
    expect(error).toBeLessThan(1.15 * (await judge(model, 5, wavy, 0.1)).error);
  });

  it('finds detail that is too fine for a sample of the rows', async () => {
    const chance = ([x]) => 1 / (1 + Math.exp(-2 * Math.sin(3000 * x)));
    const { X } = dataset(8100, 1);
    const random = new Random(2);
    const model = await fit(
      X,
      X.map((x) => random.uniform() < chance(x)),
      { method: 'vecchia', neighbors: 6 },
    );
    const test = dataset(300, 1, { seed: 5 }).X;
    const { mean } = await model.predict(test);
    // A constant has an error of 0.29.
    expect(Math.hypot(...test.map((x, i) => mean[i] - chance(x))) / Math.sqrt(300)).toBeLessThan(0.22);
  }, 120_000);

  it('learns a period from more than neighbours', async () => {
    const f = ([a, b]) => Math.exp(Math.sin(200 * a)) + b;
    const kernel = 'periodic(period=0.0314, columns=[0]) + matern52(columns=[1])';
    const { X, y } = dataset(2050, 2, { f, noise: 0.5 });
    expect(await shortfall(await fit(X, y, { kernel }))).toBeLessThan(1);
  }, 120_000);

  it.each([
    ['vecchia', ([a, b]) => Math.sin(70 * a) * Math.cos(50 * b), 0.1],
    ['sparse', ([a, b]) => Math.sin(18 * a) * Math.cos(14 * b), 0.7],
  ])('has enough neighbours or points to match the exact model, by %s', async (method, f, noise) => {
    const { model, error, coverage } = await withMemory(0.12, () =>
      answer(3000, 2, f, noise, { kernel: 'matern52' }),
    );
    expect(model.method).toBe(method);
    const exact = await new GaussianProcess().fitData(model.data, false, {}, model);
    expect(error).toBeLessThan(1.1 * (await judge(exact, 2, f, noise)).error);
    expectClose(coverage, 0.95, 0.03);
  });

  it('learns the exact model of a classifier from a sample or from neighbours', async () => {
    for (const columns of [2, 4]) {
      const chance = (x) => 1 / (1 + Math.exp(-3 * Math.sin(7 * x[0]) * Math.cos(4 * x[1])));
      const { X } = dataset(2100, columns);
      const random = new Random(2);
      const model = await withMemory(0.07, () =>
        fit(
          X,
          X.map((x) => random.uniform() < chance(x)),
          { kernel: 'matern52' },
        ),
      );
      const test = dataset(300, columns, { seed: 5 }).X;
      const { mean } = await model.predict(test);
      expect(Math.hypot(...test.map((x, i) => mean[i] - chance(x))) / Math.sqrt(300)).toBeLessThan(0.07);
    }
  }, 120_000);
});

it('gives a new observation the median of known variances', async () => {
  const model = await fit([0, 1, 2, 3, 4], [0, 1, 2, 3, 9], { noiseVariance: [0.01, 0.04, 0.04, 0.09, 1e6] });
  for (const each of [model, await loadModel(await model.toBytes())]) {
    const { sd, sdWithNoise } = await each.predict([1.5]);
    expectClose(sdWithNoise[0] ** 2 - sd[0] ** 2, 0.04, 1e-6);
  }
});

it('checks a gradient at a default bound', async () => {
  const X = Array.from({ length: 30 }, (_, row) => row / 3);
  const model = await new VecchiaGP({ kernel: 'gammaExponential' }).fit(
    X,
    X.map((x, row) => Math.sin(x) + 0.1 * Math.sin(7 * row * row)),
  );
  expectClose(model.param('kernel.gamma').value, 2);
  expect(
    (await model.checkGradient({ only: model.param('kernel.gamma'), step: 1e-6, tolerance: 0.01 })).passed,
  ).toBe(true);
});
