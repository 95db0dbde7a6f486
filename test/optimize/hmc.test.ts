import { describe, expect, it } from 'vitest';
import { columnOf } from '../../lib/core/arrays.js';
import { extent, mean, meanSquare } from '../../lib/core/statistics.js';
import { hmc } from '../../lib/optimize/index.js';

const independentNormal = (means, sds) => (x, gradient) =>
  means.reduce((total, centre, i) => {
    gradient[i] = (x[i] - centre) / sds[i] ** 2;
    return total + ((x[i] - centre) / sds[i]) ** 2 / 2;
  }, 0);
const standardNormal = independentNormal([0], [1]);

function expectMoments({ samples }, column, expectedMean, expectedSd) {
  const draws = columnOf(samples, column);
  expect(Math.abs(mean(draws) - expectedMean) / expectedSd).toBeLessThan(0.06);
  expect(Math.abs(Math.sqrt(meanSquare(draws)) / expectedSd - 1)).toBeLessThan(0.06);
}

describe('hmc', () => {
  it('matches the conjugate posterior of a straight-line fit', async () => {
    const inputs = [1, 2, 3, 4, 5];
    const targets = [1.2, 1.9, 3.4, 3.9, 5.3];
    const potential = ([intercept, slope], gradient) => {
      const residuals = inputs.map((input, i) => intercept + slope * input - targets[i]);
      gradient[0] = residuals.reduce((total, r) => total + r, intercept);
      gradient[1] = residuals.reduce((total, r, i) => total + r * inputs[i], slope);
      return residuals.reduce((total, r) => total + r * r, intercept ** 2 + slope ** 2) / 2;
    };
    // The precision is XᵀX + I = [6, 15; 15, 56], of determinant 111, and Xᵀy = (15.7, 57.3).
    const result = await hmc(potential, [5, -5], { samples: 6000, seed: 1 });
    expectMoments(result, 0, (56 * 15.7 - 15 * 57.3) / 111, Math.sqrt(56 / 111));
    expectMoments(result, 1, (6 * 57.3 - 15 * 15.7) / 111, Math.sqrt(6 / 111));
    const [a, b] = [columnOf(result.samples, 0), columnOf(result.samples, 1)];
    expect(mean(a.map((value, i) => value * b[i])) - mean(a) * mean(b)).toBeCloseTo(-15 / 111, 1.7);
    expect(result.divergences).toBe(0);
  });

  it('learns scales that differ by a factor of a million', async () => {
    const sds = [1e-3, 1, 1e3];
    const result = await hmc(independentNormal([1, -2, 500], sds), [1, 0, 0], { samples: 6000 });
    [1, -2, 500].forEach((centre, i) => expectMoments(result, i, centre, sds[i]));
    sds.forEach((sd, i) => expect(Math.abs(Math.log(result.scales[i] / sd))).toBeLessThan(0.4));
  });

  it('bounces off bounds: half-normal, uniform, exponential and fixed variables', async () => {
    const potential = (x, gradient) => {
      gradient.set([x[0], 0, -2, 1]);
      return x[0] ** 2 / 2 - 2 * x[2] + x[3];
    };
    const bounds = { lower: [0, 2, -Infinity, 7], upper: [Infinity, 5, 0, 7] };
    const result = await hmc(potential, [0, 2, -1, 7], { ...bounds, samples: 15000 });
    expectMoments(result, 0, Math.sqrt(2 / Math.PI), Math.sqrt(1 - 2 / Math.PI));
    expectMoments(result, 1, 3.5, 3 / Math.sqrt(12));
    expectMoments(result, 2, -0.5, 0.5);
    expect(extent(columnOf(result.samples, 3))).toEqual([7, 7]);
  });

  it('keeps a finite step on a flat potential', async () => {
    const flat = (_, gradient) => (gradient[0] = 0);
    expectMoments(await hmc(flat, [0], { lower: [0], upper: [1], samples: 5000 }), 0, 0.5, Math.sqrt(1 / 12));
  });

  it('rejects and counts trajectories that leave the support', async () => {
    const gamma = (x, gradient) => {
      gradient[0] = 1 - 2 / x[0];
      return x[0] - 2 * Math.log(x[0]);
    };
    const result = await hmc(gamma, [1], { samples: 12000 });
    expectMoments(result, 0, 3, Math.sqrt(3));
    expect(result.divergences).toBeGreaterThan(0);
  });

  it('stays exact with a coarse step, which it keeps when there is no warm-up', async () => {
    const result = await hmc(standardNormal, [0], { warmup: 0, stepSize: 1.6, samples: 10000 });
    expect(result.stepSize).toBe(1.6);
    expect(result.acceptanceRate).toBeLessThan(0.85);
    expectMoments(result, 0, 0, 1);
  });

  it('tunes the acceptance rate to its target or a little above', async () => {
    const zeros = Array(30).fill(0);
    const potential = independentNormal(zeros, Array(30).fill(2));
    for (const targetAcceptance of [0.6, 0.8, 0.95]) {
      const { acceptanceRate } = await hmc(potential, zeros, { targetAcceptance, warmup: 3000 });
      const rejections = (1 - acceptanceRate) / (1 - targetAcceptance);
      expect(rejections).toBeGreaterThan(0.6);
      expect(rejections).toBeLessThan(1.2);
    }
  });

  it('repeats for a seed, and thins the same chain', async () => {
    const all = await hmc(standardNormal, [0], { samples: 30, warmup: 50, seed: 4 });
    const thinned = await hmc(standardNormal, [0], { samples: 10, thin: 3, warmup: 50, seed: 4 });
    expect(thinned.samples).toEqual({ data: all.samples.data.filter((_, i) => i % 3 === 2), shape: [10, 1] });
    expect(all.potentials).toEqual(all.samples.data.map((x) => x ** 2 / 2));
    const other = await hmc(standardNormal, [0], { samples: 30, warmup: 50, seed: 5 });
    expect(other.samples).not.toEqual(all.samples);
  });

  it('stops on request and aborts on a signal', async () => {
    const onProgress = ({ phase, iteration }) =>
      phase === 'sampling' && iteration === 25 ? 'stop' : undefined;
    expect((await hmc(standardNormal, [0], { warmup: 20, onProgress })).samples.shape).toEqual([5, 1]);
    const endless = hmc(standardNormal, [0], { warmup: 1e9, signal: AbortSignal.timeout(5) });
    await expect(endless).rejects.toMatchObject({ code: 'ABORTED' });
  });

  it('refuses bad input', async () => {
    await expect(hmc(standardNormal, [0], { sample: 5 })).rejects.toThrow("Did you mean 'samples'?");
    await expect(hmc(standardNormal, [0], { targetAcceptance: 1 })).rejects.toThrow('between 0 and 1');
    await expect(hmc((x) => x[0] ** 2, [0])).rejects.toThrow('did not set gradient[0]');
    await expect(hmc(() => NaN, [0])).rejects.toMatchObject({ code: 'NUMERICAL_FAILURE' });
  });
});
