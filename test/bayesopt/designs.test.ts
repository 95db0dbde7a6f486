import { describe, expect, it } from 'vitest';
import { BayesianOptimizer, categorical, continuous, integer, vector } from '../../lib/bayesopt/index.js';
import { sobolPoints } from '../../lib/bayesopt/sobol.js';
import { Random } from '../../lib/core/random.js';
import { reference } from '../support/helpers.js';
import { pointsOf, square } from './support.js';

async function layOut(design, initial, options = {}) {
  return pointsOf(await new BayesianOptimizer({ space: square, design, initial, ...options }).ask(initial));
}

describe('the Sobol sequence', () => {
  it("is SciPy's, in all 128 dimensions", () => {
    const { rows, points } = reference('sobol');
    const { data } = sobolPoints(2048, 128);
    expect(rows.map((row) => Array.from(data.subarray(128 * row, 128 * (row + 1)), (u) => u * 2048))).toEqual(
      points,
    );
  });

  it('keeps one point in each box when scrambled', () => {
    const { data } = sobolPoints(64, 2, new Random(3));
    for (const columns of [1, 2, 4, 8, 16, 32, 64]) {
      const box = (i) =>
        [Math.floor(data[2 * i] * columns), Math.floor((data[2 * i + 1] * 64) / columns)].join();
      expect(new Set(Array.from({ length: 64 }, (_, i) => box(i))).size).toBe(64);
    }
    expect(data).not.toEqual(sobolPoints(64, 2, new Random(4)).data);
  });

  it('gives way to the Latin design beyond that, unless asked for', async () => {
    const space = { w: vector(continuous(0, 1), 129) };
    expect(await layOut(undefined, 2, { space })).toEqual(await layOut('latin', 2, { space }));
    await expect(layOut('sobol', 2, { space })).rejects.toThrow(/takes 128 variables/);
  });
});

describe('designs', () => {
  it('latin uses the centre of each cell once', async () => {
    const points = await layOut('latin', 4);
    for (const name of ['x', 'y'])
      expect(points.map((point) => point[name]).sort()).toEqual([0.125, 0.375, 0.625, 0.875]);
  });

  it('grid includes the ends, and still gives as many points as were wanted', async () => {
    const points = await layOut('grid', 10);
    expect(points.slice(0, 9)).toEqual([0, 0.5, 1].flatMap((x) => [0, 0.5, 1].map((y) => ({ x, y }))));
    expect(new Set(points.map(JSON.stringify)).size).toBe(10);
  });

  it.each(['random', 'latin', 'sobol', 'grid'])(
    '%s honours constraints and never repeats',
    async (design) => {
      const space = { n: integer(0, 60), m: integer(0, 60), kind: categorical(['a', 'b']) };
      const points = await layOut(design, 30, { space, constraints: ['n + m <= 8'] });
      expect(new Set(points.map(JSON.stringify)).size).toBe(30);
      expect(points.every(({ n, m }) => n + m <= 8)).toBe(true);
    },
  );

  it('is the same asked singly or together', async () => {
    const optimizer = new BayesianOptimizer({ space: square });
    for (let k = 0; k < 5; k++) await optimizer.ask();
    expect(pointsOf(optimizer.trials)).toEqual(await layOut('sobol', 5));
  });

  it("can be the user's own", async () => {
    const design = (data) => ({ name: 'diagonal', sample: () => ({ data, shape: [2, 2] }) });
    expect(await layOut(design([0, 0, 1, 1]), 2)).toEqual([
      { x: 0, y: 0 },
      { x: 1, y: 1 },
    ]);
    await expect(layOut(design([0, 0, 1, 2]), 2)).rejects.toThrow(
      /'diagonal' must have 2 columns of numbers from 0 to 1/,
    );
  });
});
