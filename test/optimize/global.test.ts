import { describe, expect, it } from 'vitest';
import { Random } from '../../lib/core/random.js';
import { longestSides, Partition, shifted } from '../../lib/optimize/global/direct-partition.js';
import { cmaes, direct, minimize } from '../../lib/optimize/index.js';
import { bowl, distance } from './problems.js';

const branin = ([a, b]) =>
  (b - (5.1 * a * a) / (4 * Math.PI ** 2) + (5 * a) / Math.PI - 6) ** 2 +
  (10 - 10 / (8 * Math.PI)) * Math.cos(a) +
  10;
const camel = ([a, b]) => (4 - 2.1 * a * a + a ** 4 / 3) * a * a + a * b + (4 * b * b - 4) * b * b;
const goldsteinPrice = ([a, b]) =>
  (1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a * a - 14 * b + 6 * a * b + 3 * b * b)) *
  (30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a * a + 48 * b - 36 * a * b + 27 * b * b));
const rastrigin = (x) => x.reduce((total, v) => total + v * v + 10 - 10 * Math.cos(2 * Math.PI * v), 0);

const SHEKEL_WELLS = [
  { centre: [4, 4, 4, 4], width: 0.1 },
  { centre: [1, 1, 1, 1], width: 0.2 },
  { centre: [8, 8, 8, 8], width: 0.2 },
  { centre: [6, 6, 6, 6], width: 0.4 },
  { centre: [3, 7, 3, 7], width: 0.4 },
];
const shekel = (x) =>
  SHEKEL_WELLS.reduce(
    (total, { centre, width }) => total - 1 / centre.reduce((sum, c, i) => sum + (x[i] - c) ** 2, width),
    0,
  );

const MULTIMODAL = [
  { objective: branin, lower: [-5, 0], upper: [10, 15], minimum: 0.397887 },
  { objective: camel, lower: [-3, -2], upper: [3, 2], minimum: -1.031628 },
  { objective: goldsteinPrice, lower: [-2, -2], upper: [2, 2], minimum: 3 },
  { objective: rastrigin, lower: [-4, -4, -4], upper: [5.12, 5.12, 5.12], minimum: 0 },
];

describe.each([direct(), direct({ locallyBiased: true }), cmaes({ restarts: 6 })])('$name', (optimizer) => {
  it.each(MULTIMODAL)(
    'finds the global minimum of $objective.name',
    async ({ objective, minimum, ...box }) => {
      const maxEvaluations = optimizer.name === 'direct' ? 10_000 : 40_000;
      const { value } = await minimize(objective, box.upper, { optimizer, maxEvaluations, ...box });
      expect(value).toBeCloseTo(minimum, 3);
    },
  );

  it('gives the same result through a batch objective, in far fewer calls', async () => {
    const options = { optimizer, lower: [-5, 0], upper: [10, 15], maxEvaluations: 301 };
    const partial = (x) => (x[0] > 8 ? NaN : branin(x));
    const counts = [];
    const batch = async ({ data, shape: [count, size] }) => {
      counts.push(count);
      return Array.from({ length: count }, (_, k) => partial(data.subarray(k * size, (k + 1) * size)));
    };
    const unused = () => expect.unreachable();
    expect(await minimize(unused, [0, 0], { ...options, batch })).toEqual(
      await minimize(partial, [0, 0], options),
    );
    expect(counts.reduce((a, b) => a + b)).toBe(301);
    expect(counts.length).toBeLessThan(60);
    await expect(minimize(unused, [0, 0], { ...options, batch: () => [1, 2] })).rejects.toThrow('length 1');
  });

  it('finds a small defined region', async () => {
    const island = (x) => (distance(x, [0.8, 0.8]) < 0.05 ? bowl([0.82, 0.79])(x) : NaN);
    const { x } = await minimize(island, [0.76, 0.84], { optimizer, lower: [0, 0], upper: [1, 1] });
    expect(distance(x, [0.82, 0.79])).toBeLessThan(1e-3);
  });
});

describe('direct', () => {
  it.each([false, true])(
    'divides just the potentially optimal cells; locally biased: %s',
    (locallyBiased) => {
      const random = new Random(1);
      const whole = { centre: new Float64Array(3).fill(0.5), levels: new Uint8Array(3), value: 2 };
      const partition = new Partition(whole, locallyBiased);
      const cells = new Set([whole]);
      const add = partition.add.bind(partition);
      partition.add = (cell) => cells.add(cell) && add(cell);
      const radius = ({ levels }) => {
        const sides = Array.from(levels.toSorted(), (level: number) => 3 ** -level);
        return (locallyBiased ? sides[0] : Math.hypot(...sides)) / 2;
      };

      for (let iteration = 0; iteration < 20; iteration++) {
        const all = [...cells].map((cell) => ({ cell, value: cell.value, size: radius(cell) }));
        const target = 0.99 * Math.min(...all.map(({ value }) => value));
        const expected = all.filter(({ value, size }) => {
          const rates = (others) => others.map((other) => (other.value - value) / (other.size - size));
          const least = Math.max((value - target) / size, ...rates(all.filter((other) => other.size < size)));
          const most = Math.min(...rates(all.filter((other) => other.size > size)));
          return least <= most && all.every((other) => other.size !== size || other.value >= value);
        });
        const chosen = partition.takePromising(0.01);
        expect(new Set(chosen)).toEqual(new Set(expected.map(({ cell }) => cell)));
        for (const cell of chosen) {
          const centres = longestSides(cell).flatMap((k) => [shifted(cell, k, -1), shifted(cell, k, 1)]);
          partition.divide(
            cell,
            centres,
            Float64Array.from(centres, (x) => 1 + bowl([0.2, 0.6, 0.9])(x) + random.uniform(0, 0.01)),
          );
        }
      }
    },
  );

  it('comes within 0.01% on Branin in 200 evaluations', async () => {
    const options = { optimizer: 'direct', lower: [-5, 0], upper: [10, 15], maxEvaluations: 200 };
    expect((await minimize(branin, [0, 0], options)).value).toBeLessThan(0.397887 * 1.0001);
  });

  it.each([false, true])(
    'finds the deepest well of Shekel in 300 evaluations; locally biased: %s',
    async (locallyBiased) => {
      const box = { lower: [0, 0, 0, 0], upper: [10, 10, 10, 10] };
      const { value } = await minimize(shekel, box.lower, {
        optimizer: direct({ locallyBiased }),
        ...box,
        maxEvaluations: 300,
      });
      expect(value).toBeCloseTo(-10.1532, 2);
    },
  );

  it('converges when given a step tolerance', async () => {
    const options = { optimizer: direct({ stepTolerance: 1e-4 }), lower: [0, 0], upper: [1, 1] };
    const result = await minimize(bowl([0.3, 0.9]), [0, 0], options);
    expect(result.stopReason).toBe('step-tolerance');
    expect(distance(result.x, [0.3, 0.9])).toBeLessThan(1e-4);
  });
});

describe('cmaes', () => {
  it('learns a rotated ellipsoid of condition number 10⁶', async () => {
    const ellipsoid = (x) => {
      const mirror = x.reduce((total, v) => total + v, 0) / 5;
      return x.reduce((total, v, i) => total + 1e6 ** (i / 9) * (v - mirror) ** 2, 0);
    };
    const result = await minimize(ellipsoid, Array(10).fill(1), { optimizer: cmaes({ restarts: 0 }) });
    expect(result.value).toBeLessThan(1e-10);
    expect(result.evaluations).toBeLessThan(7000);
  });

  it('repeats for a seed', async () => {
    const run = (seed) => minimize(camel, [1, 1], { optimizer: 'cmaes', seed, maxIterations: 10 });
    expect(await run(1)).toEqual(await run(1));
    expect((await run(1)).x).not.toEqual((await run(2)).x);
  });
});
