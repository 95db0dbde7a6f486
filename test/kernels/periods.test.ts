import { describe, expect, test } from 'vitest';
import { Random } from '../../lib/core/random.js';
import { GaussianProcess, loadModel } from '../../lib/index.js';
import { parseKernel } from '../../lib/kernels/formula.js';
import { Periodogram } from '../../lib/kernels/periodogram.js';

const wave = (period) => (t) => Math.sin((2 * Math.PI * t) / period);
const list = (length, at) => Float64Array.from({ length }, (_, i) => at(i));
/** Julian dates of three observing seasons, unsorted. */
const nights = (count, random) =>
  list(count, () => 2460100 + 365 * random.integer(3) + random.integer(120) + 0.3 * random.uniform());
const noisy = (times, f, sd, random) => times.map((t) => f(t) + sd * random.normal());
const fitted = (kernel, times, y) => new GaussianProcess({ kernel }).fit(times, y);
const periodOf = (model) => model.leaves(/period$/)[0].value;

describe('a period that is not given', () => {
  test('is the first peak on uneven times, even below their spacing', () => {
    for (let seed = 0; seed < 20; seed++) {
      const random = new Random(seed);
      const period = 0.3 * 100 ** random.uniform();
      const times = seed % 2 ? nights(120, random) : list(100, () => random.uniform(0, 200));
      const [best] = new Periodogram(times, noisy(times, wave(period), 0.3, random)).peaks();
      expect(Math.abs(best - 1 / period), `period ${period}`).toBeLessThan(3e-4);
    }
  });

  test('is not an alias on the firsts of months', () => {
    const days = list(96, (month) => Date.UTC(2010, month, 1) / 864e5);
    const peaks = new Periodogram(days, noisy(days, wave(365.25), 0.5, new Random(1))).peaks();
    expect(1 / peaks[0]).toBeCloseTo(365.25, -1);
    expect(1 / Math.max(...peaks)).toBeGreaterThan(59);
  });

  test('is the fundamental when a harmonic is stronger', async () => {
    const random = new Random(2);
    const times = nights(120, random);
    const y = noisy(times, (t) => wave(1.85)(t) + 0.5 * wave(3.7)(t), 0.2, random);
    expect(periodOf(await fitted('periodic', times, y))).toBeCloseTo(3.7, 2);
  });
});

describe('a period that is given', () => {
  test('does not drift off to stand in for a trend', async () => {
    const days = list(200, (i) => i);
    const y = noisy(days, (t) => 0.5 * wave(7)(t) + (t / 60) ** 2, 0.2, new Random(3));
    expect(Math.abs(periodOf(await fitted('periodic(period=7)', days, y)) - 7)).toBeLessThan(0.3);
    expect(periodOf(await fitted('periodic(period=7) + matern32', days, y))).toBeCloseTo(7, 1);
  });

  test.each([11, 11.5, 13, 4, 30])('ends no worse than none, from %d', async (hint) => {
    const random = new Random(4);
    const times = nights(90, random);
    const y = noisy(times, wave(11.37), 0.25, random);
    const [hinted, free] = [
      await fitted(`periodic(period=${hint})`, times, y),
      await fitted('periodic', times, y),
    ];
    expect(periodOf(hinted)).toBeCloseTo(11.37, 1);
    expect(await hinted.logMarginalLikelihood()).toBeGreaterThan((await free.logMarginalLikelihood()) - 0.01);
  });
});

describe('a formula', () => {
  const times = list(120, (i) => i / 2);
  const y = noisy(times, (t) => wave(7)(t) + 0.6 * wave(2.3)(t), 0.1, new Random(5));

  test('holds and bounds parameters, also after saving', async () => {
    const kernel =
      'periodic(period=between(2, 3), variance=fixed(2)) + matern(nu=between(1, 2, 1.2), lengthscale=between(20, 30))';
    const model = await loadModel(await (await fitted(kernel, times, y)).toBytes());
    await model.optimize();
    const { parameters, fixed } = model.summary();
    expect(fixed).toEqual(['kernel.periodic.variance']);
    expect(parameters['kernel.periodic.variance']).toBe(2);
    expect(parameters['kernel.periodic.period']).toBeCloseTo(2.3, 1);
    expect(parameters['kernel.matern.lengthscale']).toBeGreaterThanOrEqual(20);
    expect(parameters['kernel.matern.nu']).toBeLessThanOrEqual(2);
  });

  test('bounds each column by itself', async () => {
    const X = Array.from(times, (t, i) => [t, i % 5]);
    const model = await fitted('rbf(lengthscale=between([10, 0.1], [20, 0.2]))', X, y);
    const [first, second] = model.param('kernel.lengthscale').values;
    expect([first >= 10 && first <= 20, second >= 0.1 && second <= 0.2]).toEqual([true, true]);
  });

  test.each([
    ['rbf(lengthscale=fixed())', /fixed\(value\)/],
    ['rbf(lengthscale=near(3))', /between\(lower, upper\)/],
    ['rbf(period=between(1, 2))', /no parameter period/],
    ['rbf(lengthscale=between(3, 1))', /lower must be below upper/],
    ['rbf(lengthscale=between(1, 2, 5))', /outside its bounds/],
    ['rbf(lengthscale=between(a, 2))', /must be numbers/],
  ])('refuses %s', (formula, message) => {
    expect(() => parseKernel(formula)).toThrow(message);
  });
});
