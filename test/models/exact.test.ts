import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { GaussianProcess, matern52, periodic, rbf, spectralMixture } from '../../lib/index.js';
import { Random } from '../../lib/core/random.js';
import { logNormalPrior } from '../../lib/params/index.js';
import { denseModel } from '../support/dense.js';
import { dataset, expectClose, expectRightGradient, failure } from '../support/helpers.js';

const range = (count, step = 1) => Array.from({ length: count }, (_, i) => i * step);
const fixed = {
  kernel: matern52({ variance: 1.2, lengthscale: [0.3, 0.5] }),
  noiseVariance: 0.04,
  mean: 0.3,
};
const { X, y } = dataset(60, 2);

describe('numerical pitfalls', () => {
  it('adds a small relative jitter to a singular matrix, and reports it', async () => {
    for (const scale of [1, 1e-20]) {
      const gp = new GaussianProcess({ noiseVariance: 0 });
      await gp.fit(
        [0, 1, 1, 2],
        [0, 3, 3.1, 1].map((value) => scale * value),
        { optimize: false },
      );
      const { jitter, warnings, parameters } = gp.summary();
      expect(jitter / parameters['kernel.variance']).toBeGreaterThan(0);
      expect(jitter / parameters['kernel.variance']).toBeLessThan(1e-9);
      expect(warnings[0]).toMatch(/close to singular/);
      expectClose(
        (await gp.predict([0, 1, 2])).mean.map((value) => value / scale),
        [0, 3.05, 1],
        1e-3,
        1,
      );
    }
  });

  it('names the repeated rows rather than optimise a likelihood of jitter', async () => {
    const error = await failure(new GaussianProcess({ noiseVariance: 0 }).fit([0, 1, 1, 2], [0, 3, 3.1, 1]));
    expect(error.message).toMatch(/Rows 1 and 2 have the same inputs/);
    const agreeing = await new GaussianProcess({ noiseVariance: 0 }).fit([0, 1, 1, 2], [0, 3, 3, 1]);
    expectClose((await agreeing.predict([1])).mean, [3], 1e-6);
  });

  it('finds fast variation instead of calling it noise', async () => {
    const x = range(120, 5e6 / 119);
    const wave = (value) => 8000 + Math.sin(value / 5e4);
    const gp = await new GaussianProcess().fit(x, x.map(wave));
    const between = x.slice(5, -5).map((value) => value + 2e4);
    expectClose((await gp.predict(between)).mean, between.map(wave), 0.02 / 8000);
  });

  it('keeps the best of its restarts within bounds, and says how it stopped', async () => {
    const few = dataset(6, 4);
    const once = await new GaussianProcess().fit(few.X, few.y);
    const gp = await new GaussianProcess().fit(few.X, few.y, { restarts: 12, seed: 1 });
    expect(await gp.logMarginalLikelihood()).toBeGreaterThanOrEqual(await once.logMarginalLikelihood());
    expect(gp.params().values.every(Number.isFinite)).toBe(true);
    expect(gp.summary().optimization).toMatchObject({ runs: 13, converged: true });

    const bounded = new GaussianProcess();
    bounded.param('kernel.lengthscale').bound(0.01, 0.05);
    const { optimization, warnings } = (await bounded.fit(X, y)).summary();
    expect(optimization.boundsHit).toContainEqual({
      path: 'kernel.lengthscale',
      index: 1,
      side: 'upper',
      bound: 0.05,
    });
    expect(warnings.join()).toMatch(/kernel.lengthscale\[1\] is at its upper bound/);
  });

  it('has no negative variance on a nearly noiseless line', async () => {
    const x = range(40, 0.1);
    const gp = new GaussianProcess({ kernel: rbf(), noiseVariance: 1e-10 });
    gp.param('noiseVariance').fix();
    await gp.fit(
      x,
      x.map((value) => 3 * value + 1),
    );
    const points = range(79, 0.05);
    const { mean, sd, covariance } = await gp.predict(points, { covariance: true });
    expectClose(
      mean,
      points.map((value) => 3 * value + 1),
      1e-4,
    );
    expect(sd.every((value) => value >= 0)).toBe(true);
    expectClose(
      sd.map((value) => value ** 2),
      points.map((_, i) => covariance.data[i * 80]),
      1e-12,
      1e-30,
    );
  });

  it('takes error bars exactly', async () => {
    const [kernel, noiseVariance] = [rbf({ variance: 1, lengthscale: 1 }), [0.01, 0.01, 4]];
    const gp = await new GaussianProcess({ kernel, noiseVariance, mean: 0 }).fit([0, 1, 2], [1, 2, 9], {
      optimize: false,
    });
    const expected = await (await denseModel(kernel, [0, 1, 2], [1, 2, 9], noiseVariance)).predict([0.5, 3]);
    const { mean, sd, sdWithNoise } = await gp.predict([0.5, 3]);
    expectClose([mean, sd], [expected.mean, expected.sd]);
    expectClose(
      sdWithNoise,
      sd.map((value) => Math.sqrt(value ** 2 + 0.01)),
    );
  });
});

describe('GaussianProcess', () => {
  it('leaves one out as refitting would', async () => {
    const many = dataset(230, 2);
    const gp = await new GaussianProcess(fixed).fit(many.X, many.y, { optimize: false });
    const { mean, sd, sdWithNoise } = await gp.leaveOneOut();
    for (const row of [0, 101, 229]) {
      const rest = await new GaussianProcess(fixed).fit(many.X.toSpliced(row, 1), many.y.toSpliced(row, 1), {
        optimize: false,
      });
      expectClose([mean[row], sd[row], sdWithNoise[row]], await rest.predict([many.X[row]]), 1e-9);
    }
  });

  it('updates to what a fit of all the rows gives, in any pieces', async () => {
    const all = dataset(420, 2);
    const pieces = fc.array(fc.integer({ min: 1, max: 105 }), { minLength: 2, maxLength: 4 });
    const property = fc.asyncProperty(pieces, async ([first, ...others]) => {
      const gp = await new GaussianProcess(fixed).fit(all.X.slice(0, first), all.y.slice(0, first), {
        optimize: false,
      });
      let end = first;
      for (const size of others)
        await gp.update(all.X.slice(end, end + size), all.y.slice(end, (end += size)));
      const whole = await new GaussianProcess(fixed).fit(all.X.slice(0, end), all.y.slice(0, end), {
        optimize: false,
      });
      expectClose(await gp.logMarginalLikelihood(), await whole.logMarginalLikelihood(), 1e-10, 1);
      expectClose(await gp.predict(X), await whole.predict(X), 1e-10, 1e-2);
    });
    await fc.assert(property, { seed: 1, numRuns: 25 });
  });

  it('scores by the textbook formulas', async () => {
    const gp = await new GaussianProcess(fixed).fit(X, y, { optimize: false });
    const test = dataset(200, 2, { seed: 5, noise: 0.3 });
    const { mean, sdWithNoise, quantiles } = await gp.predict(test.X, { quantiles: [0.025, 0.5, 0.975] });
    const average = (term) =>
      test.y.reduce((total, value, i) => total + term(value, mean[i], sdWithNoise[i]), 0) / 200;
    const level = y.reduce((a, b) => a + b) / y.length;
    expectClose(await gp.score(test.X, test.y), [
      Math.sqrt(average((value, m) => (value - m) ** 2)),
      average((value, m) => (value - m) ** 2) / average((value) => (value - level) ** 2),
      average((value, m, s) => 0.5 * ((value - m) / s) ** 2 + Math.log(s * Math.sqrt(2 * Math.PI))),
      average((value, m, s) => Math.abs(value - m) <= 1.959964 * s),
    ]);
    expectClose(
      quantiles,
      [-1.959963984540054, 0, 1.959963984540054].map((z) => mean.map((m, i) => m + z * sdWithNoise[i])),
    );
  });

  it('extrapolates a linear mean, and returns to a fixed one', async () => {
    const trend = y.map((value, i) => 0.1 * value + 50 * X[i][0] - 20 * X[i][1]);
    const sloping = await new GaussianProcess({ mean: 'linear' }).fit(X, trend);
    expectClose((await sloping.predict([[100, 0]])).mean, [5000], 0.01);
    await expectRightGradient(sloping, 1e-3);
    const level = await new GaussianProcess({ mean: -4 }).fit(X, y);
    expectClose((await level.predict([[1e6, 1e6]])).mean, [-4]);
  });

  it.each([
    ['periodic', () => periodic()],
    ['spectralMixture', () => spectralMixture({ components: 2 })],
  ])('finds an unknown period with %s', async (_, kernel) => {
    const random = new Random(2);
    const x = range(150).map(() => random.uniform(0, 100));
    const wave = (value) => Math.sin((2 * Math.PI * value) / 7.3);
    const gp = await new GaussianProcess({ kernel: kernel() }).fit(
      x,
      x.map((value) => wave(value) + 0.1 * random.normal()),
    );
    const future = range(20).map((i) => 100 + i);
    expectClose((await gp.predict(future)).mean, future.map(wave), 0.15, 1);
  });

  it('picks the same winner from parallel and serial restarts', async () => {
    const many = dataset(200, 2);
    const run = async (parallel) =>
      (await new GaussianProcess().fit(many.X, many.y, { restarts: 4, seed: 3, parallel })).summary();
    expect(await run(true)).toEqual(await run(false));
  });

  it('keeps what it learnt when conditioned on other rows, and starts afresh when refitted', async () => {
    const other = dataset(40, 2, { seed: 6 });
    const gp = await new GaussianProcess().fit(X, y);
    const learnt = gp.summary().parameters;
    expect((await gp.fit(other.X, other.y, { optimize: false })).summary().parameters).toEqual(learnt);
    const wider = dataset(40, 3);
    expect((await gp.fit(wider.X, wider.y)).summary()).toEqual(
      (await new GaussianProcess().fit(wider.X, wider.y)).summary(),
    );
  });

  it('honours ties and priors, and samples its hyperparameters', async () => {
    const gp = new GaussianProcess({ kernel: 'rbf(columns=[0]) + rbf(columns=[1])' });
    gp.param('kernel.rbf_1.lengthscale').tieTo(gp.param('kernel.rbf.lengthscale'));
    gp.param('noiseVariance').setPrior(logNormalPrior(Math.log(0.5), 0.01));
    await gp.fit(X, y);
    expect(gp.param('kernel.rbf_1.lengthscale').value).toBe(gp.param('kernel.rbf.lengthscale').value);
    expectClose(gp.param('noiseVariance').value, 0.5, 0.01);
    const { draws } = await gp.samplePosterior({ samples: 50, warmup: 50, seed: 1 });
    expectClose(draws.noiseVariance, new Array(50).fill(0.5), 0.06);
  });
});

describe('bad input', () => {
  it.each([
    [
      [
        [1, 2],
        [3, NaN],
      ],
      [1, 2],
      /X must hold finite numbers; row 1, column 1 is NaN/,
    ],
    [[1, 2], [Infinity, 2], /y must hold finite numbers; row 0, column 0 is Infinity/],
    [[[1], ['2']], [1, 2], /row 1, column 0 is "2"/],
    [[[1], [null]], [1, 2], /row 1, column 0 is null/],
    [[[1, 2], [3]], [1, 2], /X is ragged: row 0 has 2 columns, but row 1 is an array of length 1/],
    [[1, [2]], [1, 2], /row 1, column 0 is an array/],
    [{ data: [1, 2, 3], shape: [2, 2] }, [1, 2], /\[2, 2\] needs 4 values; data has 3/],
    [[1, 2, 3], [1, 2], /X has 3 rows, but y has 2/],
    [
      [1, 2],
      [
        [1, 2],
        [3, 4],
      ],
      /y must have one column/,
    ],
    [[], [], /X is empty/],
    [[[], []], [1, 2], /row 0 has no columns/],
    [[1, 2], [1e-200, 2e-200], /y varies by less than 1e-70/],
  ])('refuses the data %j, %j', async (inputs, targets, message) => {
    const error = await failure(new GaussianProcess().fit(inputs, targets));
    expect([error.code, error.message]).toEqual(['INVALID_DATA', expect.stringMatching(message)]);
  });

  it.each([
    [{ kernal: 'rbf' }, /no option 'kernal'. Did you mean 'kernel'/],
    [{ mean: 'quadratic' }, /mean must be/],
    [{ noiseVariance: -1 }, /noiseVariance must be a number that is zero or more; got -1/],
    [{ kernel: rbf }, /kernel must be a kernel/],
  ])('refuses the options %o', (options, message) => {
    expect(() => new GaussianProcess(options)).toThrow(message);
  });

  it('refuses what does not match the data', async () => {
    const message = async (promise) => (await failure(promise)).message;
    const gp = new GaussianProcess();
    expect((await failure(gp.predict(X))).code).toBe('NOT_FITTED');
    await gp.fit(X, y);
    expect(await message(gp.predict([0.5, 0.5]))).toMatch(/2 columns.*single row as \[\[a, b\]\]/);
    expect(await message(gp.update([[1, 2]], [1], { noiseVariance: [1] }))).toMatch(
      /no per-row noiseVariance/,
    );
    expect(await message(gp.fit(X, y, { noiseVariance: [1, 2] }))).toMatch(/a value for each target/);
    expect(await message(gp.predict(X, { quantiles: [95] }))).toMatch(/probabilities/);
    expect(await message(new GaussianProcess({ kernel: rbf({ lengthscale: [1, 2, 3] }) }).fit(X, y))).toMatch(
      /kernel.lengthscale must have one value, or one for each of its 2 input columns; it has 3/,
    );
    expect(await message(new GaussianProcess({ kernel: rbf({ columns: [2] }) }).fit(X, y))).toMatch(
      /column 2/,
    );
    expect((await gp.predict([])).sd).toHaveLength(0);
  });

  it('refuses a million rows at once, and a covariance of a million points', async () => {
    const million = new Float64Array(1e6).map((_, row) => row);
    const gp = new GaussianProcess();
    expect((await failure(gp.fit(million, million))).message).toMatch(/1,000,000 rows needs about 8000 GB/);
    await gp.fit([1, 2], [1, 2]);
    expect((await failure(gp.predict(million, { covariance: true }))).code).toBe('OUT_OF_MEMORY');
  });

  it('refuses to be used while it is being fitted', async () => {
    const gp = await new GaussianProcess().fit(X, y);
    const fitting = gp.fit(X, y);
    const errors = await Promise.all(
      [gp.fit(X, y), gp.predict(X), gp.update(X, y), gp.toBytes()].map(failure),
    );
    expect(errors.map(({ code }) => code)).toEqual(['BUSY', 'BUSY', 'BUSY', 'BUSY']);
    await fitting;
  });
});
