import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { addon } from '../../lib/addon/load.js';
import { threadCount } from '../../lib/addon/machine.js';
import { Random } from '../../lib/core/random.js';
import {
  constant,
  GaussianProcess,
  GridInterpolationGP,
  loadModel,
  matern12,
  matern32,
  matern52,
  periodic,
  rationalQuadratic,
  rbf,
  spectralMixture,
  white,
} from '../../lib/index.js';
import {
  dataset,
  expectClose,
  expectRightGradient,
  expectRightQueryGradients,
  onEachInstructionSet,
} from '../support/helpers.js';

/** Every cell of a lattice, and noisy values at a share of those outside a central hole. */
function image(shape, share, { hole = 0, seed = 1 } = {}) {
  const random = new Random(seed);
  const cells = shape.reduce(
    (points, size) => points.flatMap((point) => Array.from({ length: size }, (_, i) => [...point, i])),
    [[]],
  );
  const X = cells.filter(
    (cell) => random.uniform() < share && Math.hypot(...cell.map((i, axis) => i - shape[axis] / 2)) >= hole,
  );
  const y = X.map(
    (x) => x.reduce((value, i, axis) => value * Math.cos(i / (3 + axis)), 1) + 0.1 * random.normal(),
  );
  return { X, y, cells };
}

async function bothModels({ X, y }, options, gridOptions = {}, fitOptions = { optimize: false }) {
  return {
    grid: await new GridInterpolationGP({ ...options, ...gridOptions }).fit(X, y, fitOptions),
    exact: await new GaussianProcess(options).fit(X, y, fitOptions),
  };
}

/** The worst error of the mean in posterior sds, and the range of the ratio of the sds. */
async function compare({ grid, exact }, queries) {
  const [got, wanted] = [await grid.predict(queries), await exact.predict(queries)];
  const ratios = got.sd.map((sd, i) => sd / wanted.sd[i]);
  const misses = got.mean.map((mean, i) => Math.abs(mean - wanted.mean[i]) / wanted.sd[i]);
  return { miss: Math.max(...misses), least: Math.min(...ratios), most: Math.max(...ratios) };
}

async function expectSameLikelihood({ grid, exact }) {
  const difference = (await grid.logMarginalLikelihood()) - (await exact.logMarginalLikelihood());
  expect(Math.abs(difference)).toBeLessThan(4 * (await grid.accuracy()).logLikelihoodError + 1e-6);
}

describe('on a lattice', () => {
  it.each([
    ['a short lengthscale', matern32({ lengthscale: 1.5 }), 0.01, 0],
    ['a long lengthscale', matern52({ lengthscale: 30 }), 0.01, 0],
    ['a large hole', matern32({ lengthscale: 8 }), 0.01, 10],
    ['much noise', rbf({ lengthscale: 10 }), 0.5, 0],
    ['unequal lengthscales', matern12({ lengthscale: [2, 40] }), 0.001, 0],
    ['a repeating pattern', periodic({ period: 7, lengthscale: 1 }).times(rbf({ lengthscale: 40 })), 0.05, 6],
  ])('has the exact mean, and an sd never too small, with %s', async (_, kernel, noiseVariance, hole) => {
    const data = image([40, 36], 0.4, { hole });
    const models = await bothModels(data, { kernel, noiseVariance });
    const { miss, least, most } = await compare(models, data.cells);
    expect(miss).toBeLessThan(1e-4);
    expect(least).toBeGreaterThan(1 - 1e-6);
    expect(most).toBeLessThan(1.04);
    await expectSameLikelihood(models);
    expect(await models.grid.accuracy()).toMatchObject({ gridSize: [40, 36], interpolationSd: 0 });
    expect(models.grid.summary().warnings).toEqual([]);
  });

  onEachInstructionSet(() => {
    it('matches the exact model for any shape of 1 to 4 axes', () =>
      fc.assert(
        fc.asyncProperty(
          fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1, maxLength: 4 }),
          async (sizes) => {
            const data = image(
              sizes.map((size) => 1 + (size % [40, 11, 5, 3][sizes.length - 1])),
              1,
            );
            const models = await bothModels(data, {
              kernel: matern32({ variance: 1, lengthscale: 2 }),
              noiseVariance: 0.05,
              mean: 0,
            });
            const queries = [...data.cells, sizes.map(() => -2)];
            const [got, wanted] = [await models.grid.predict(queries), await models.exact.predict(queries)];
            // Along an axis of one value the nodes are finer than the lattice, so they reach −2 as well.
            expectClose([got.mean, got.sd], [wanted.mean, wanted.sd], 1e-6, 1);
            await expectSameLikelihood(models);
          },
        ),
        { seed: 1, numRuns: 10 },
      ));
  });

  it.each([0.35, 0.85])('learns what the exact model learns from a share of %d', async (share) => {
    const data = image([36, 36], share);
    const { grid, exact } = await bothModels(data, {}, {}, { optimize: true });
    expect(grid.summary().optimization.converged).toBe(true);
    const best = await exact.logMarginalLikelihood();
    expect(await exact.setFreeValues(grid.freeValues()).logMarginalLikelihood()).toBeGreaterThan(best - 0.3);
  });

  it('gives the exact joint covariance, white noise included, beyond the data too', async () => {
    const kernel = matern32({ lengthscale: 5 }).plus(white({ variance: 0.02 }));
    const { grid, exact } = await bothModels(image([24, 24], 0.5), { kernel, noiseVariance: 0.01 });
    const queries = Array.from({ length: 19 }, (_, i) => [2 * i - 6, 12 + (i % 2)]);
    const [got, wanted] = [
      await grid.predict(queries, { covariance: true }),
      await exact.predict(queries, { covariance: true }),
    ];
    expectClose([got.mean, got.covariance], [wanted.mean, wanted.covariance], 1e-6, 0.1);
    expectClose((await grid.predict(queries)).sd, wanted.sd, 0.01);
    expect((await grid.sample(queries, { count: 3, seed: 1 })).shape).toEqual([3, 19]);
  });

  it('allows for interpolation between the nodes, and is exact there on a finer grid', async () => {
    const data = image([20, 20], 0.6);
    const options = { kernel: matern12({ lengthscale: 4 }), noiseVariance: 0.001 };
    const between = data.cells.map(([i, j]) => [i + 0.5, j + 0.5]);
    const coarse = await compare(await bothModels(data, options), between);
    expect(coarse.least).toBeGreaterThan(0.95);
    expect(coarse.most).toBeLessThan(1.2);
    const fine = await compare(await bothModels(data, options, { gridSize: 39 }), between);
    expect(fine.miss).toBeLessThan(1e-5);
    expect(fine.most).toBeLessThan(1.01);
  });

  it('finds a lattice that was stored in single precision, with columns missing', async () => {
    const X = Array.from({ length: 200 }, (_, i) => Math.fround(3 + 0.1 * i)).filter((_, i) => i % 7 !== 2);
    const model = await new GridInterpolationGP().fit(X, X.map(Math.sin), { optimize: false });
    expect(model.summary().settings.gridSize).toBe('200');
  });
});

describe('on scattered inputs', () => {
  it.each([
    [1, [8, 32, 128], 0.001],
    [2, [6, 16, 48], 0.02],
    [3, [4, 8, 16], 0.15],
    [4, [3, 5, 8], 0.5],
  ])('converges to the exact model with %i inputs', async (columns, sizes, tolerance) => {
    const data = dataset(columns < 3 ? 300 : 100, columns);
    const queries = dataset(40, columns, { seed: 2 }).X;
    const options = {
      kernel: matern52({ variance: 1, lengthscale: 0.3 * columns ** 0.5 }),
      noiseVariance: 0.01,
    };
    const errors = [];
    for (const gridSize of sizes)
      errors.push(await compare(await bothModels(data, options, { gridSize }), queries));
    expect(errors[1].miss).toBeLessThan(errors[0].miss / 2);
    expect(errors[2].miss).toBeLessThan(Math.min(errors[1].miss / 2, tolerance));
    expectClose([errors[2].least, errors[2].most], [1, 1], 0.01 + tolerance / 4);
  });

  it.each([
    ['a Matérn kernel', matern32({ lengthscale: [0.3, 0.5] })],
    ['a sum', rbf({ lengthscale: 0.4 }).plus(constant()).plus(white())],
    ['a product', rationalQuadratic().times(periodic({ period: 0.7, columns: [1] }))],
    ['a spectral mixture', spectralMixture({ components: 2 })],
  ])('has the gradient of its own estimate, with %s', async (_, kernel) => {
    const { X, y } = dataset(150, 2);
    const model = new GridInterpolationGP({ kernel, mean: 'linear', gridSize: [14, 11], probes: 10 });
    await expectRightGradient(await model.fit(X, y, { optimize: false }), 2e-3);
  });

  it('has the gradients of its predictions', async () => {
    const { X, y } = dataset(400, 2);
    const model = new GridInterpolationGP({
      kernel: matern52({ lengthscale: 0.5 }),
      noiseVariance: 0.01,
      gridSize: [9, 12],
    });
    await expectRightQueryGradients(await model.fit(X, y, { optimize: false }), [
      ...dataset(9, 2, { seed: 3 }).X,
      [1.3, -0.2],
    ]);
  });

  it('has a joint covariance that agrees with its sd and with the exact model', async () => {
    const options = { kernel: matern32({ lengthscale: 0.3 }), noiseVariance: 0.01 };
    const { grid, exact } = await bothModels(dataset(100, 2), options, { gridSize: 50 });
    const queries = [
      [0.5, 0.5],
      [0.5001, 0.5],
      [0.53, 0.48],
      [1.1, 0.2],
    ];
    const joint = await grid.predict(queries, { covariance: true });
    expectClose(joint.sd, (await grid.predict(queries)).sd, 1e-6);
    expectClose(
      joint.covariance,
      (await exact.predict(queries, { covariance: true })).covariance,
      0.01,
      0.01,
    );
  });

  it('takes a noise variance for each row', async () => {
    const data = dataset(400, 1);
    const noiseVariance = data.X.map(([x]) => 0.001 + x ** 2);
    const { miss, least, most } = await compare(
      await bothModels(data, { kernel: matern52({ lengthscale: 0.3 }), noiseVariance }),
      dataset(30, 1, { seed: 2 }).X,
    );
    expectClose([miss, least, most], [0, 1, 1], 0.02, 1);
  });

  it('says when the grid is too coarse', async () => {
    const { X, y } = dataset(200, 1, { f: ([x]) => Math.sin(25 * x) });
    const warnings = async (gridSize) =>
      (await new GridInterpolationGP({ gridSize }).fit(X, y)).summary().warnings.join();
    expect(await warnings(14)).toMatch(/grid of 14 nodes is too coarse/);
    expect(await warnings(200)).toBe('');
  });
});

describe('as a model', () => {
  const { X, y } = dataset(200, 2);
  const queries = dataset(10, 2, { seed: 5 }).X;
  const fitted = (inputs = X, targets = y) =>
    new GridInterpolationGP({ gridSize: [16, 20], seed: 3 }).fit(inputs, targets);

  it('is free of units', async () => {
    const convert = ([a, b]) => [1e4 * a - 7, 1e-3 * b + 2];
    const plain = await (await fitted()).predict(queries);
    const scaled = await (
      await fitted(
        X.map(convert),
        y.map((value) => 1e5 * value + 3),
      )
    ).predict(queries.map(convert));
    expectClose(
      [scaled.mean.map((value) => (value - 3) / 1e5), scaled.sd.map((sd) => sd / 1e5)],
      [plain.mean, plain.sd],
      1e-4,
      0.01,
    );
  });

  it('does not depend on the number of threads', async () => {
    const data = image([100, 90], 0.1);
    const results = [];
    try {
      for (const threads of [1, 3]) {
        addon().configure({ threads });
        const model = await new GridInterpolationGP({ kernel: matern32({ lengthscale: 9 }) }).fit(
          data.X,
          data.y,
          { optimize: false },
        );
        results.push([await model.objective(), await model.predict(data.cells.slice(0, 300))]);
      }
    } finally {
      addon().configure({ threads: threadCount() });
    }
    expect(results[1]).toEqual(results[0]);
  });

  it('saves, loads, copies and updates', async () => {
    const model = await fitted();
    const before = await model.predict(queries);
    const loaded = await loadModel(await model.toBytes());
    expect(loaded).toBeInstanceOf(GridInterpolationGP);
    expect(loaded.summary()).toEqual(model.summary());
    expect(await loaded.predict(queries)).toEqual(before);
    expect(await model.copy().predict(queries)).toEqual(before);

    await model.update([[1.5, 0.5]], [4]);
    const { mean, sd } = await model.predict([[1.5, 0.5]]);
    const earlier = await loaded.predict([[1.5, 0.5]]);
    expect(sd[0]).toBeLessThan(earlier.sd[0] / 2);
    expect(Math.abs(mean[0] - 4)).toBeLessThan(Math.abs(earlier.mean[0] - 4) / 2);
    const unseen = dataset(300, 2, { seed: 9 });
    expect((await loaded.score(unseen.X, unseen.y)).coverage).toBeGreaterThan(0.9);
  });
});
