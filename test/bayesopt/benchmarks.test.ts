import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { benchmarks, minimize } from '../../lib/bayesopt/index.js';
import { mean, meanSquare } from '../../lib/core/statistics.js';
import reference from '../reference/objectives.json' with { type: 'json' };

function make({ name, dimension, a }) {
  if (name === 'gSobol') return benchmarks.gSobol(a);
  const factory = benchmarks[name === 'sixhumpcamel' ? 'sixHumpCamel' : name];
  return dimension > 2 ? factory(dimension) : factory();
}

const relativeError = (value, wanted) => Math.abs(value - wanted) / Math.max(1, Math.abs(wanted));

describe.each(reference.functions)('$name', (entry) => {
  const benchmark = make(entry);

  it('has the reference bounds, values and minima', () => {
    expect(benchmark.bounds).toEqual(entry.bounds);
    entry.points.forEach((x, i) =>
      expect(relativeError(benchmark.valueAt(x), entry.values[i])).toBeLessThan(1e-12),
    );
    expect(relativeError(benchmark.minimum, entry.minimum)).toBeLessThan(1e-12);
    expect(benchmark.minimizers).toEqual(
      entry.minimisers.map((x) => x.map((value) => expect.closeTo(value, 10))),
    );
  });

  it('never falls below its minimum', () => {
    const point = fc.tuple(...benchmark.bounds.map(([min, max]) => fc.double({ min, max, noNaN: true })));
    const isAbove = (x) => benchmark.valueAt(x) >= benchmark.minimum - 1e-11;
    fc.assert(fc.property(point, isAbove), { seed: 1, numRuns: 200 });
  });
});

it('gives Hartmann-6 its two published minima', () => {
  const { minimum, valueAt } = benchmarks.hartmann6();
  expect(minimum).toBeCloseTo(-3.32236801141551, 12);
  expect(valueAt([0.40465, 0.88244, 0.8461, 0.57399, 0.13893, 0.0385])).toBeCloseTo(-3.20316, 5);
});

it('adds noise of the given size, which the seed and the trial fix', () => {
  const [noisy, again, other] = [3, 3, 4].map((seed) => benchmarks.powers({ sd: 0.5, seed }));
  const point = { x1: 1, x2: 1 };
  const draws = Array.from({ length: 4000 }, (_, id) => noisy.objective(point, { id }));
  expect(mean(draws)).toBeCloseTo(2, 1);
  expect(Math.sqrt(meanSquare(draws))).toBeCloseTo(0.5, 1);
  expect(again.objective(point, { id: 7 })).toBe(draws[7]);
  expect(other.objective(point, { id: 7 })).not.toBe(draws[7]);
  expect(noisy.objective(point)).not.toBe(noisy.objective(point));
  expect(noisy.valueAt([1, 1])).toBe(2);
});

it('states a minimum only where other bounds or coefficients leave it known', () => {
  const square = (lower, upper) => ({ bounds: Array(2).fill([lower, upper]) });
  expect(benchmarks.branin(square(0, 5)).minimizers).toHaveLength(1);
  expect(benchmarks.branin({ s: 4, t: 0.25 }).minimum).toBeCloseTo(1, 12);
  expect(benchmarks.branin({ a: -1 }).minimum).toBeUndefined();
  expect(benchmarks.dropwave(square(-5, 5)).minimum).toBe(-1);
  expect(benchmarks.dropwave(square(1, 5)).minimum).toBeUndefined();
  expect(benchmarks.eggholder(square(-900, 900)).minimum).toBeUndefined();
});

it('refuses bad arguments by name', () => {
  expect(() => benchmarks.ackley(0)).toThrow(/dimension must be/);
  expect(() => benchmarks.beale({ bounds: [[0, 1]] })).toThrow(/bounds must be a list of length 2/);
  expect(() => benchmarks.forrester({ bounds: [[1, 0]] })).toThrow(/bounds\[0\] must have its lower/);
  expect(() => benchmarks.branin({ noise: 1 })).toThrow(/no option 'noise'/);
  expect(() => benchmarks.gSobol([1, -1])).toThrow(/coefficients\[1\]/);
  expect(() => benchmarks.branin().valueAt([1])).toThrow(/of length 2/);
  expect(() => benchmarks.branin().objective([1, 2])).toThrow(/the numbers x1, x2/);
});

it('goes straight into minimize', async () => {
  const { objective, space, minimum } = benchmarks.forrester();
  const { best } = await minimize(objective, { space, evaluations: 20, seed: 1 });
  expect(best.value - minimum).toBeLessThan(0.01);
});
