import fc from 'fast-check';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { Random } from '../../lib/core/random.js';
import { normalDensity } from '../../lib/core/special.js';
import { mean as average } from '../../lib/core/statistics.js';
import { GaussianProcess, loadModel, matern32, rbf, WarpedGP } from '../../lib/index.js';
import { TanhWarp } from '../../lib/likelihoods/warped/tanh-warp.js';
import { warpedScale } from '../../lib/likelihoods/warped/warped-scale.js';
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
} from '../support/helpers.js';

const FROZEN = { optimize: false };
const QUERIES = [...dataset(3, 2, { seed: 9 }).X, [-0.4, 1.3]];

function skewed(rows, seed = 1) {
  const { X, y } = dataset(rows, 2, { seed, noise: 0.4 });
  return { X, y: y.map(Math.exp) };
}

afterEach(() => vi.unstubAllEnvs());

describe('against the reference', () => {
  const { X, y, Xs, outputWarp, inputWarp } = reference('warped');
  async function build(each, group, options) {
    const { noiseVariance } = each;
    const gp = new WarpedGP({ kernel: kernelFrom(each.kernel), mean: 0, noiseVariance, ...options });
    for (const [name, values] of Object.entries(each.warp)) gp.param(`${group}.${name}`).set(values);
    await gp.fit(X, y, FROZEN);
    expectClose(await gp.logMarginalLikelihood(), each.logMarginalLikelihood);
    expectClose(await likelihoodGradient(gp, /kernel|noise|Warp\.[a-d]$/), each.gradient);
    return gp;
  }

  it.each(outputWarp)('warps the target: $name', async (each) => {
    const gp = await build(each, 'outputWarp', { terms: each.warp.a.length });
    const { mean, sdWithNoise, quantiles } = await gp.predict(Xs, { quantiles: [0.025, 0.5, 0.975] });
    expectClose(mean, each.mean_converged);
    expectClose(sdWithNoise, each.variance_converged.map(Math.sqrt));
    expectClose(quantiles, [each.quantile025, each.median, each.quantile975]);
  });

  it.each(inputWarp)('warps the inputs: $name', async (each) => {
    const [lower, upper] = [each.lower[0] - each.epsilon, each.upper[0] + each.epsilon];
    const gp = await build(each, 'inputWarp', { warp: 'input', columns: each.warpedColumns, lower, upper });
    const { mean, sd } = await gp.predict(Xs);
    expectClose(mean, each.mean);
    expectClose(sd, each.variance_latent.map(Math.sqrt));
  });
});

describe("moments in the data's units", () => {
  const between = (min, max) =>
    fc.integer({ min: 0, max: 1000 }).map((step) => min + ((max - min) * step) / 1000);
  const three = (min, max) =>
    fc.array(between(min, max), { minLength: 3, maxLength: 3 }).map((values) => Float64Array.from(values));
  const warps = fc
    .tuple(three(0.01, 20), three(0.1, 20), three(-2, 2))
    .map(([a, b, c]) => new TanhWarp(a, b, c, 1));

  it('come from a true inverse', () => {
    const inverts = (warp, target) => expectClose(warp.inverse(warp.at(target)), target, 1e-12, 1);
    fc.assert(fc.property(warps, between(-5, 5), inverts), { seed: 1, numRuns: 300 });
  });

  it('match a fine trapezoid rule, however sharp the warp', async () => {
    const property = fc.asyncProperty(warps, between(-20, 20), between(1, 15), async (warp, centre, sd) => {
      const latent = { mean: Float64Array.of(centre), variance: Float64Array.of(sd * sd) };
      const found = await warpedScale(warp).moments(latent, Float64Array.of(0));
      const [from, to] = [-9, 9].map((deviate) => warp.inverse(centre + deviate * sd));
      const step = (to - from) / 200_000;
      let [first, second] = [0, 0];
      for (let i = 0; i <= 200_000; i++) {
        const target = from + i * step;
        const weight = (normalDensity((warp.at(target) - centre) / sd) * warp.slope * step) / sd;
        first += weight * target;
        second += weight * target * target;
      }
      expectClose([found.mean, found.sd], [first, Math.sqrt(second - first * first)], 1e-6, found.sd[0]);
    });
    await fc.assert(property, { seed: 1, numRuns: 15 });
  });

  it.each([-0.9, 0.3, 0.99])(
    'have the covariance of a double integral at correlation %d',
    async (correlation) => {
      const warp = new TanhWarp(Float64Array.of(3), Float64Array.of(2), Float64Array.of(-0.5), 1);
      const [mean, variance] = [Float64Array.of(1, -2), Float64Array.of(4, 1)];
      const covariance = Float64Array.of(4, 2 * correlation, 2 * correlation, 1);
      const found = await warpedScale(warp).moments({ mean, variance, covariance }, Float64Array.of(0));
      const grid = Array.from({ length: 321 }, (_, i) => (i - 160) / 20);
      let expected = 0;
      for (const z of grid) {
        const first = (warp.inverse(1 + 2 * z) - found.mean[0]) * normalDensity(z);
        for (const w of grid) {
          const second = warp.inverse(-2 + correlation * z + Math.sqrt(1 - correlation ** 2) * w);
          expected += (first * second * normalDensity(w)) / 400;
        }
      }
      expectClose(found.covariance, [found.sd[0] ** 2, expected, expected, found.sd[1] ** 2], 1e-6);
    },
  );

  it('are those of the samples', async () => {
    const { X, y } = skewed(60);
    const gp = await new WarpedGP().fit(X, y);
    const inside = QUERIES.slice(0, 3);
    const { mean, sd } = await gp.predict(inside, { noiseVariance: 0 });
    const { data } = await gp.sample(inside, { count: 20_000, seed: 1 });
    const overDraws = (value) =>
      inside.map(
        (_, k) => data.reduce((total, draw, i) => total + (i % 3 === k ? value(draw, k) : 0), 0) / 20_000,
      );
    expectClose(
      overDraws((draw) => draw),
      mean,
      0.01,
    );
    expectClose(overDraws((draw, k) => (draw - mean[k]) ** 2).map(Math.sqrt), sd, 0.04);
  });
});

describe.each(['output', 'input', 'both'])("with warp: '%s'", (warp) => {
  const { X, y } = skewed(40);

  it('has the gradients of finite differences, in the fixed parameters too', async () => {
    const kernel = rbf()
      .times(cauchy())
      .plus(matern32({ columns: [0] }));
    const gp = await new WarpedGP({ warp, kernel, mean: 'linear' }).fit(X, y, FROZEN);
    gp.randomize({ seed: 2 }).params(/Warp/).unfix();
    await expectRightGradient(gp);
    await expectRightQueryGradients(gp, QUERIES);
  });

  it('follows a change of units', async () => {
    const move = (rows) => rows.map(([a, b]) => [1e4 * a + 1e6, b / 1e8]);
    const moved = y.map((target) => 1e-6 * target + 1e-3);
    for (const [options, tolerance] of [
      [FROZEN, 1e-8],
      [{}, 1e-2],
    ]) {
      const plain = await (await new WarpedGP({ warp }).fit(X, y, options)).predict(QUERIES);
      const { mean, sd } = await (
        await new WarpedGP({ warp }).fit(move(X), moved, options)
      ).predict(move(QUERIES));
      expectClose(
        mean.map((value) => (value - 1e-3) / 1e-6),
        plain.mean,
        tolerance,
        1,
      );
      expectClose(
        sd.map((value) => value / 1e-6),
        plain.sd,
        tolerance,
        1,
      );
    }
  });

  it('updates, copies, saves and loads', async () => {
    const columns = warp === 'output' ? undefined : [1];
    const gp = await new WarpedGP({ warp, columns }).fit(X.slice(0, 25), y.slice(0, 25), {
      restarts: 2,
      seed: 1,
    });
    await gp.update([...X.slice(25), [2, 2]], [...y.slice(25), 1]);
    const expected = await gp.predict(QUERIES, { covariance: true });
    const loaded = await loadModel(await gp.toBytes());
    expect(loaded).toBeInstanceOf(WarpedGP);
    expect(loaded.summary().settings).toEqual(gp.summary().settings);
    for (const other of [loaded, gp.copy()])
      expectClose(await other.predict(QUERIES, { covariance: true }), expected, 1e-7, 1e-2);
  });

  it('leaves one row out as a refit would', async () => {
    const gp = await new WarpedGP({ warp }).fit(X, y);
    const found = await gp.leaveOneOut();
    const expected = await (await gp.copy().fit(X.slice(1), y.slice(1), FROZEN)).predict([X[0]]);
    for (const key of ['mean', 'sd', 'sdWithNoise']) expectClose(found[key][0], expected[key], 1e-6);
  });

  it('takes a constant target and a constant column', async () => {
    const flat = X.map(([a]) => [a, 5]);
    const gp = await new WarpedGP({ warp }).fit(
      flat,
      y.map(() => 3),
    );
    const { mean, sdWithNoise } = await gp.predict([[0.5, 5]]);
    expectClose(mean, 3, 1e-6);
    expect(sdWithNoise[0]).toBeLessThan(1e-3);
  });

  it('stays as it was after a failure', async () => {
    const gp = await new WarpedGP({ warp }).fit(X, y);
    const [state, expected] = [gp.state(), await gp.predict(QUERIES)];
    const controller = new AbortController();
    const settings = { signal: controller.signal, onProgress: () => controller.abort() };
    const other = skewed(300, 2);
    expect((await failure(gp.fit(other.X, other.y, settings))).code).toBe('ABORTED');
    vi.stubEnv('COVARY_MEMORY_GB', '0.0005');
    expect((await failure(gp.fit(other.X, other.y))).code).toBe('OUT_OF_MEMORY');
    expect(gp.state()).toEqual(state);
    expect(await gp.predict(QUERIES)).toEqual(expected);
  });
});

describe('WarpedGP', () => {
  const scores = (training, test, options) =>
    Promise.all(
      [new WarpedGP(options), new GaussianProcess()].map(async (gp) =>
        (await gp.fit(training.X, training.y)).score(test.X, test.y),
      ),
    );

  it('beats the plain model on skewed data, and is calibrated in both tails', async () => {
    const [training, test] = [skewed(200), skewed(2000, 2)];
    const [warped, plain] = await scores(training, test);
    expect(warped.mnlp).toBeLessThan(plain.mnlp - 0.15);
    // The logarithm is the true warp, which a model that is told it need not learn.
    const told = await new GaussianProcess().fit(training.X, training.y.map(Math.log));
    const logs = test.y.map(Math.log);
    expect(warped.mnlp).toBeLessThan((await told.score(test.X, logs)).mnlp + average(logs) + 0.05);
    const probabilities = [0.05, 0.25, 0.5, 0.75, 0.95];
    const gp = await new WarpedGP().fit(training.X, training.y);
    const { quantiles } = await gp.predict(test.X, { quantiles: probabilities });
    const below = quantiles.map((limits) => test.y.filter((target, i) => target < limits[i]).length / 2000);
    expectClose(below, probabilities, 0.05, 1);
  });

  it('loses little where there is nothing to warp', async () => {
    const [warped, plain] = await scores(dataset(150, 2), dataset(1000, 2, { seed: 2 }));
    expect(warped.mnlp).toBeLessThan(plain.mnlp + 0.05);
  });

  it('beats the plain model on a function that slows down', async () => {
    const f = ([x]) => Math.sin(25 * x ** 0.3);
    const [training, test] = [
      dataset(120, 1, { f, noise: 0.05 }),
      dataset(1000, 1, { f, noise: 0.05, seed: 2 }),
    ];
    const [warped, plain] = await scores(training, test, { warp: 'input' });
    expect(warped.rmse).toBeLessThan(0.8 * plain.rmse);
    expect(warped.mnlp).toBeLessThan(plain.mnlp - 0.1);
  });

  it('grows less sure with distance beyond the warped range', async () => {
    const { X, y } = dataset(40, 1);
    const gp = await new WarpedGP({ warp: 'input', lower: 0, upper: 1 }).fit(X, y);
    const { sd, meanGradient } = await gp.predict([1, 1.2, 2, 50, 0, -1], { gradients: true });
    for (const i of [0, 1, 2, 4]) expect(sd[i + 1]).toBeGreaterThan(sd[i]);
    expect(meanGradient.data.every(Number.isFinite)).toBe(true);
  });

  it('puts no step on tied targets', async () => {
    const { X, y } = dataset(150, 2, { noise: 0.5 });
    const rounded = y.map(Math.round);
    const gp = await new WarpedGP().fit(X, rounded, { restarts: 3, seed: 1 });
    // Levels one apart have a probability, and so an honest density, of at most 1.
    expect(await gp.logMarginalLikelihood()).toBeLessThan(0);
    expect(Math.max(...gp.param('outputWarp.b').values)).toBeLessThanOrEqual(1);

    const random = new Random(7);
    const inflated = X.map(() => Math.max(0, random.normal()));
    const { mean, sdWithNoise } = await (await gp.fit(X, inflated)).predict([[0.5, 0.5]]);
    expect(Math.abs(mean[0] - 0.4)).toBeLessThan(0.2);
    expect(Math.abs(sdWithNoise[0] - 0.58)).toBeLessThan(0.25);
  });

  it('names what is wrong', async () => {
    const { X, y } = skewed(10);
    const message = async (options) => (await failure(new WarpedGP(options).fit(X, y))).message;
    expect(await message({ noiseVariance: y })).toMatch(/noiseVariance for each row/);
    expect(await message({ warp: 'input', columns: [2] })).toMatch(/Column 2 cannot be warped/);
    expect(await message({ warp: 'input', lower: 5 })).toMatch(/lower must be below upper/);
    expect(await message({ warp: 'input', upper: [2, 2, 2] })).toMatch(/inputWarp.upper must have/);
    expect(() => new WarpedGP({ warp: 'target' })).toThrow(/'output', 'input', 'both'/);
    expect(() => new WarpedGP({ columns: [0] })).toThrow(/left out when warp is 'output'/);
    expect(() => new WarpedGP({ terms: 0 })).toThrow(/terms/);
  });
});
