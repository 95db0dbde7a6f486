// The default method runs in the engine, and must agree with the general code that every other method uses.
import { describe, expect, it } from 'vitest';
import { gpSurrogate, logExpectedImprovement } from '../../lib/bayesopt/index.js';
import { allCodesOf, scatterAround, spreadOver } from '../../lib/bayesopt/search/candidates.js';
import { utilityScorer } from '../../lib/bayesopt/criteria/scores.js';
import { climbTogether } from '../../lib/bayesopt/search/searches.js';
import { Domain } from '../../lib/bayesopt/space/domain.js';
import { Region, rowsOf } from '../../lib/bayesopt/space/region.js';
import { categorical, continuous, discrete, integer } from '../../lib/bayesopt/space/variables.js';
import { Random } from '../../lib/core/random.js';
import { expectClose } from '../support/helpers.js';

const WIDTH = 4;
const box = { lower: new Float64Array(WIDTH), upper: new Float64Array(WIDTH).fill(1) };

function uniformRows(count, seed) {
  const random = new Random(seed);
  return { data: new Float64Array(count * WIDTH).map(() => random.uniform()), shape: [count, WIDTH] };
}

async function scorers(seed, jitter = 0) {
  const X = uniformRows(40, seed);
  const y = new Float64Array(40).map((_, i) => {
    const [a, b, c, d] = X.data.subarray(WIDTH * i);
    return Math.sin(5 * a) * b + 4 * (c - 0.4) ** 2 + d;
  });
  const model = await gpSurrogate().fit({ X, y, previous: [], learn: true, noiseVariance: 1e-6 });
  const acquisition = logExpectedImprovement({ jitter });
  const native = await utilityScorer(acquisition, [model], X);
  const general = await utilityScorer(acquisition, [{ ...model }], X);
  expect([typeof native.climb, typeof general.climb]).toEqual(['function', 'undefined']);
  return { native, general };
}

describe('the log expected improvement in the engine', () => {
  it.each([0, 0.5, 300])('has the values and gradients of the general one, at jitter %d', async (jitter) => {
    const { native, general } = await scorers(1, jitter);
    const rows = uniformRows(300, 9);
    const [found, expected] = [await native(rows, true), await general(rows, true)];
    for (const key of ['values', 'gradients']) {
      const errors = found[key].map((value, i) => Math.abs(value / expected[key][i] - 1));
      expect(Math.max(...errors)).toBeLessThan(1e-7);
    }
    expectClose((await native(rows, false)).values, found.values, 1e-12);
  });

  it.each([1, 2, 3])('is climbed to peaks that L-BFGS-B cannot better, with seed %i', async (seed) => {
    const { native, general } = await scorers(seed);
    const request = { ...box, starts: uniformRows(6, 20 + seed), smoothColumns: [0, 2, 3] };
    const limits = { maxEvaluations: 500, absoluteTolerance: 1e-10 };
    const peaks = await climbTogether({ ...request, score: native }, limits);
    const polished = await climbTogether({ ...request, starts: peaks, score: general }, limits);
    const heights = async (rows) => (await general(rows, false)).values;
    const [before, after] = [await heights(request.starts), await heights(peaks)];
    expect(after.every((height, i) => height > before[i])).toBe(true);
    expectClose(await heights(polished), after, 1e-5);
    expect(peaks.data.every((x) => x >= 0 && x <= 1)).toBe(true);
    const held = ({ data }) => data.filter((_, k) => k % WIDTH === 1);
    expect(held(peaks)).toEqual(held(request.starts));
  });
});

it.each([undefined, 0.02])(
  'Newton steps on many trials end where the general fit does, at noise %s',
  async (noiseVariance) => {
    const X = uniformRows(210, 5);
    const y = new Random(6).normals(210).map((error, i) => {
      const [a, b, c, d] = X.data.subarray(WIDTH * i);
      return Math.sin(5 * a) * b + 4 * (c - 0.4) ** 2 + d + 0.1 * error;
    });
    const request = { X, y, noiseVariance, learn: true, restart: true, seed: 0 };
    const previous = [{ 'kernel.lengthscale': [3, 0.1, 3, 0.1] }];
    const found = await gpSurrogate().fit({ ...request, previous });
    const expected = await gpSurrogate({ kernel: 'matern52' }).fit({ ...request, previous: [] });
    expect(Math.abs(found.logLikelihood - expected.logLikelihood)).toBeLessThan(1);
    const ratio = found.hyperparameters.noiseVariance[0] / expected.hyperparameters.noiseVariance[0];
    expect(ratio).toBeCloseTo(1, noiseVariance ? 10 : 1);
    const queries = uniformRows(20, 7);
    const [mean, expectedMean] = [
      (await found.predict(queries, {})).mean,
      (await expected.predict(queries, {})).mean,
    ];
    expect(Math.max(...mean.map((value, i) => Math.abs(value - expectedMean[i])))).toBeLessThan(0.02);
  },
);

it('candidates are scored at the rows of the points that they stand for', () => {
  const domain = new Domain({
    rate: continuous(1e-3, 1, { log: true }),
    pinned: continuous(0, 10),
    layers: integer(1, 4),
    size: discrete([1, 2, 50]),
    kind: categorical(['a', 'b', 'c']),
  });
  const region = new Region(domain, new Map([[1, 2.5]]));
  const spread = spreadOver(region, 400, new Random(1));
  for (const candidates of [spread, scatterAround(region, [[1, 7, 4, 0, 2]], 100, new Random(1))]) {
    const points = allCodesOf(candidates);
    expectClose(candidates.rows.data, rowsOf(domain, points).data, 1e-12);
    expect(points.every((codes) => codes[1] === 2.5)).toBe(true);
  }
  const ends = allCodesOf(spread).filter(([, , layers]) => layers === 1 || layers === 4);
  expect(ends.length / 400).toBeCloseTo(0.5, 1);
});
