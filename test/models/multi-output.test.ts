import fc from 'fast-check';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { Random } from '../../lib/core/random.js';
import { GaussianProcess, linear, loadModel, matern32, MultiOutputGP, rbf, white } from '../../lib/index.js';
import { cauchy } from '../support/cauchy.js';
import {
  dataset,
  expectClose,
  expectRightGradient,
  expectRightQueryGradients,
  failure,
  kernelFrom,
  likelihoodGradient,
  reference,
  smooth,
} from '../support/helpers.js';

const FROZEN = { optimize: false };
const QUERIES = dataset(4, 2, { seed: 9 }).X;
const EVERYTHING = { gradients: true, covariance: true, quantiles: [0.1] };

function table(rows, { seed = 1, gaps = false } = {}) {
  const { X } = dataset(rows, 2, { seed });
  const random = new Random(seed + 100);
  const Y = X.map((x, i) =>
    [smooth(x), 2 - smooth(x) + 0.3 * Math.cos(5 * x[0]), Math.sin(4 * x[1])].map((value, output) =>
      gaps && i % 4 === output ? null : value + 0.1 * random.normal(),
    ),
  );
  return { X, Y };
}

/** Complete data take the Kronecker path, and a row of nothing but missing values sends them down the stacked one. */
const withEmptyRow = ({ X, Y }) => ({ X: [...X, X[0]], Y: [...Y, Y[0].map(() => null)] });
const column = ({ data, shape }, output) => data.filter((_, i) => i % shape[1] === output);
const PATHS = [
  ['complete', {}, false],
  ['with gaps', {}, true],
  ['independent', { correlated: false }, true],
];

afterEach(() => vi.unstubAllEnvs());

describe('against the reference', () => {
  const { X, Xs, cases } = reference('multioutput');
  const runs = cases.flatMap((each) => [
    { ...each, X, path: 'as given', correlated: true },
    { ...each, ...withEmptyRow({ X, Y: each.Y }), path: 'stacked', correlated: true },
  ]);
  runs.push({ ...cases.at(-1), X, path: 'separately', correlated: false });

  it.each(runs)('$name, $path', async (each) => {
    const { correlated, noiseVariance } = each;
    const rank = correlated ? each.W[0].length : undefined;
    const gp = new MultiOutputGP({
      kernel: kernelFrom(each.kernel),
      mean: 0,
      noiseVariance,
      correlated,
      rank,
    });
    if (correlated) gp.param('coregion.W').set(each.W);
    gp.param('coregion.kappa').set(each.kappa);
    await gp.fit(each.X, each.Y, FROZEN);

    expectClose(gp.outputCovariance(), each.B);
    expectClose(await gp.logMarginalLikelihood(), each.logMarginalLikelihood);
    const gradient = { ...each.gradient, W: correlated ? each.gradient.W : [] };
    expectClose(await likelihoodGradient(gp, /kernel|coregion|noise/), gradient);
    const { mean, sd, sdWithNoise, covariance } = await gp.predict(Xs, { covariance: true });
    const variances = each.variance_latent.flat();
    expect(mean.shape).toEqual([3, 3]);
    expectClose(mean, each.mean);
    expectClose(sd, variances.map(Math.sqrt));
    expectClose(
      sdWithNoise,
      variances.map((variance, i) => Math.sqrt(variance + noiseVariance[i % 3])),
    );
    expectClose(covariance, each.covariance_latent);
  });
});

describe('the Kronecker and stacked paths', () => {
  async function expectAgreement(build, data) {
    const kronecker = await build().fit(data.X, data.Y, FROZEN);
    const stacked = await kronecker.copy().update([data.X[0]], [[null, null, null]]);
    expectClose(await kronecker.logMarginalLikelihood(), await stacked.logMarginalLikelihood(), 1e-9, 1);
    expectClose(await likelihoodGradient(kronecker), await likelihoodGradient(stacked), 1e-7, 1);
    const [found, expected] = [
      await kronecker.predict(QUERIES, EVERYTHING),
      await stacked.predict(QUERIES, EVERYTHING),
    ];
    for (const key of Object.keys(expected)) expectClose(found[key], expected[key], 1e-7, 1);
  }

  it('agree for any kernel and rank', async () => {
    const kernels = [rbf().plus(white()), matern32().times(linear()), cauchy().plus(rbf({ columns: [1] }))];
    const property = fc.asyncProperty(
      fc.constantFrom(...kernels),
      fc.integer({ min: 1, max: 3 }),
      fc.integer({ min: 4, max: 25 }),
      (kernel, rank, rows) =>
        expectAgreement(
          () => new MultiOutputGP({ kernel, rank, mean: 'linear', noiseVariance: 0.02 }),
          table(rows, { seed: rows }),
        ),
    );
    await fc.assert(property, { seed: 1, numRuns: 20 });
  });

  it('agree when B is singular', async () => {
    const build = () => {
      const gp = new MultiOutputGP({ kernel: rbf().plus(white()) });
      gp.param('coregion.kappa').fix(0);
      return gp;
    };
    await expectAgreement(build, table(15));
  });
});

describe.each(PATHS)('%s', (_, options, gaps) => {
  const { X, Y } = table(30, { gaps });

  it('has the gradients of finite differences', async () => {
    const kernel = rbf().times(cauchy()).plus(white());
    const gp = await new MultiOutputGP({ ...options, kernel, mean: 'linear' }).fit(X, Y, FROZEN);
    await expectRightGradient(gp);
    await expectRightQueryGradients(gp, QUERIES);
  });

  it('follows a change of units', async () => {
    const [factors, offsets] = [
      [1e-9, 1, 1e9],
      [0, 1e3, -1e10],
    ];
    const move = (rows) => rows.map(([a, b]) => [1e4 * a + 1e5, b / 1e3]);
    const moved = Y.map((row) => row.map((value, a) => value && value * factors[a] + offsets[a]));
    const plain = await (await new MultiOutputGP(options).fit(X, Y)).predict(QUERIES);
    const { mean, sd } = await (await new MultiOutputGP(options).fit(move(X), moved)).predict(move(QUERIES));
    expectClose(
      mean.data.map((value, i) => (value - offsets[i % 3]) / factors[i % 3]),
      plain.mean,
      1e-3,
      1,
    );
    expectClose(
      sd.data.map((value, i) => value / factors[i % 3]),
      plain.sd,
      1e-2,
    );
  });

  it('is not disturbed by constant outputs', async () => {
    const plain = await (await new MultiOutputGP(options).fit(X, Y)).predict(QUERIES);
    const gp = await new MultiOutputGP(options).fit(
      X,
      Y.map(([a, b, c]) => [a, 7, b, c, 0]),
    );
    const { mean, sdWithNoise } = await gp.predict(QUERIES);
    expectClose(column(mean, 1), [7, 7, 7, 7]);
    expect(Math.max(...column(sdWithNoise, 1))).toBeLessThan(1e-3);
    expectClose(column(mean, 2), column(plain.mean, 1), 1e-2, 1);
  });

  it('updates, copies, saves and loads', async () => {
    const gp = await new MultiOutputGP(options).fit(X.slice(0, 20), Y.slice(0, 20));
    await gp.update(X.slice(20), Y.slice(20));
    const expected = await gp.predict(QUERIES, { covariance: true });
    const loaded = await loadModel(await gp.toBytes());
    expect(loaded).toBeInstanceOf(MultiOutputGP);
    expect(loaded.summary().parameters).toEqual(gp.summary().parameters);
    for (const other of [loaded, gp.copy()])
      expectClose(await other.predict(QUERIES, { covariance: true }), expected, 1e-7, 1e-2);
    const before = (await gp.objective()).value;
    await loaded.optimize();
    expect((await loaded.objective()).value).toBeLessThan(before);
  });

  it('leaves one value out as a refit would', async () => {
    const gp = await new MultiOutputGP(options).fit(X, Y);
    const found = await gp.leaveOneOut();
    const without = await gp.copy().fit(X, Y.with(3, Y[3].with(1, null)), FROZEN);
    const expected = await without.predict([X[3]]);
    for (const key of ['mean', 'sd', 'sdWithNoise'])
      expectClose(found[key].data[10], expected[key].data[1], 1e-6);
    expect(Number.isNaN(found.mean.data[0])).toBe(gaps);
  });

  it('samples with the predicted covariance, and is calibrated', async () => {
    const training = table(80, { gaps });
    const gp = await new MultiOutputGP(options).fit(training.X, training.Y, { restarts: 2, seed: 1 });
    const { mean, sd } = await gp.predict(QUERIES);
    const draws = await gp.sample(QUERIES, { count: 4000, seed: 1 });
    expect(draws.shape).toEqual([4000, 4, 3]);
    const spread = mean.data.map((centre, i) =>
      Math.hypot(...column({ data: draws.data, shape: [4000, 12] }, i).map((draw) => draw - centre)),
    );
    expectClose(
      spread.map((length) => length / Math.sqrt(4000)),
      sd,
      0.05,
    );
    const test = table(400, { seed: 5, gaps });
    const { coverage, rmse } = await gp.score(test.X, test.Y);
    expect(Math.abs(coverage - 0.95)).toBeLessThan(0.05);
    expect(rmse).toBeLessThan(0.13);
  });

  it('stays as it was after a failure', async () => {
    const gp = await new MultiOutputGP(options).fit(X, Y);
    const [state, expected] = [gp.state(), await gp.predict(QUERIES)];
    const controller = new AbortController();
    const settings = { signal: controller.signal, onProgress: () => controller.abort() };
    const narrower = Y.map((row) => row.slice(1));
    expect((await failure(gp.fit(X, narrower, settings))).code).toBe('ABORTED');
    expect(gp.state()).toEqual(state);
    expect(await gp.predict(QUERIES)).toEqual(expected);
  });
});

describe('MultiOutputGP', () => {
  const { X, Y } = table(20);

  it('fills a gap in one output from another', async () => {
    const inputs = Array.from({ length: 60 }, (_, i) => i / 60);
    const random = new Random(3);
    const truth = (x) => [Math.sin(20 * x), -300 * Math.sin(20 * x)];
    const targets = inputs.map((x) => [
      truth(x)[0] + 0.05 * random.normal(),
      x > 0.5 ? null : truth(x)[1] + 15 * random.normal(),
    ]);
    const hidden = inputs.filter((x) => x > 0.5);
    const error = async (correlated) => {
      const gp = await new MultiOutputGP({ correlated }).fit(inputs, targets);
      return (
        await gp.score(
          hidden,
          hidden.map((x) => [null, truth(x)[1]]),
        )
      ).rmse;
    };
    expect(await error(true)).toBeLessThan((await error(false)) / 5);
  });

  it('takes known noise, which may be missing where the target is', async () => {
    const gappy = table(20, { gaps: true }).Y;
    const noiseVariance = gappy.map((row, i) => row.map((value) => value && 0.01 * (1 + (i % 3))));
    const kernel = rbf({ variance: 1, lengthscale: 0.5 });
    const gp = new MultiOutputGP({ kernel, mean: 0, noiseVariance });
    gp.param('coregion.W').set([[0], [0], [0]]);
    gp.param('coregion.kappa').set(1);
    await gp.fit(X, gappy, FROZEN);
    const kept = (_, i) => gappy[i][1] !== null;
    const single = new GaussianProcess({
      kernel,
      mean: 0,
      noiseVariance: noiseVariance.filter(kept).map((row) => row[1]),
    });
    await single.fit(
      X.filter(kept),
      gappy.filter(kept).map((row) => row[1]),
      FROZEN,
    );
    const found = await (await loadModel(await gp.toBytes())).predict(QUERIES);
    const expected = await single.predict(QUERIES);
    for (const key of ['mean', 'sdWithNoise']) expectClose(column(found[key], 1), expected[key]);
    expect((await failure(gp.fit(X, Y))).message).toMatch(/row 0, column 0/);
  });

  it('learns the noise again after a fit with known noise', async () => {
    const gp = await new MultiOutputGP().fit(X, Y, { noiseVariance: Y.map(() => [0.01, 0.01, 0.01]) });
    expect([...gp.param('noiseVariance').values]).toEqual([0, 0, 0]);
    await gp.fit(X, Y);
    expect(Math.min(...gp.param('noiseVariance').values)).toBeGreaterThan(0);
  });

  it('passes through an output that has no noise', async () => {
    const gp = await new MultiOutputGP({ noiseVariance: [0.1, 0, 0.1] }).fit(X, Y);
    expectClose(
      column((await gp.predict(X)).mean, 1),
      Y.map((row) => row[1]),
      1e-6,
      1,
    );
    expect((await failure(gp.fit([...X, X[0]], [...Y, Y[1]]))).message).toMatch(/Rows 0 and 20/);
  });

  it('needs the memory of the stacked matrix only when values are missing', async () => {
    const large = table(300);
    vi.stubEnv('COVARY_MEMORY_GB', '0.004');
    const gp = await new MultiOutputGP().fit(large.X, large.Y, FROZEN);
    expect((await failure(gp.update([[0, 0]], [[1, null, 1]]))).code).toBe('OUT_OF_MEMORY');
    expect(gp.summary().rows).toBe(300);
    vi.stubEnv('COVARY_MEMORY_GB', '0.001');
    expect((await failure(gp.fit(large.X, large.Y))).message).toMatch(/3 outputs and 300 rows/);
  });

  it('names what is wrong', async () => {
    const message = async (options, targets = Y) =>
      (await failure(new MultiOutputGP(options).fit(X, targets))).message;
    expect(
      await message(
        {},
        Y.map(([a]) => [a, NaN]),
      ),
    ).toMatch(/column 1 of y is missing/);
    expect(await message({ rank: 4 })).toMatch(/at most the number of outputs, 3/);
    expect(await message({ noiseVariance: [1, 2] })).toMatch(/3 values, one for each output/);
    expect(() => new MultiOutputGP({ correlated: false, rank: 2 })).toThrow(/rank/);
    expect(() => new MultiOutputGP({ noiseVariance: -1 })).toThrow(/noiseVariance/);
    expect(() => new MultiOutputGP({ corelated: true })).toThrow(/Did you mean 'correlated'/);
  });
});
