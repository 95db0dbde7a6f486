import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Random } from '../../lib/core/random.js';
import { firstWithSameInputs, searchAhead } from '../../lib/core/repeats.js';
import { normalQuantile } from '../../lib/core/special.js';
import { atRank, mean, meanSquare, median } from '../../lib/core/statistics.js';
import { expectClose } from '../support/helpers.js';

it('has the normal quantiles of SciPy', () => {
  const probabilities = [1e-300, 1e-9, 0.025, 0.3, 0.499, 0.9];
  expectClose(
    probabilities.map(normalQuantile),
    [
      -37.0470962993612, -5.9978070150076865, -1.9599639845400545, -0.5244005127080409,
      -0.0025066308995717666, 1.2815515655446004,
    ],
    1e-12,
    1e-2,
  );
});

it('draws normals with the right moments, and unrelated ones in each stream', () => {
  const [a, b] = [new Random(7), new Random(7, 1)].map((random) => random.normals(100_000));
  const moments = [mean(a), meanSquare(a), mean(a.map((z) => z ** 4)) / 3, mean(a.map((z, i) => z * b[i]))];
  expectClose(moments, [0, 1, 1, 0], 0.04, 1);
  expect(new Random(7).normals(3)).toEqual(a.slice(0, 3));
});

it('chooses each index equally often, and none twice', () => {
  const random = new Random(1);
  const counts = new Array(5).fill(0);
  for (let i = 0; i < 10_000; i++) for (const index of new Set(random.choose(5, 2))) counts[index]++;
  expectClose(counts, new Array(5).fill(4000), 0.04);
});

it('finds what a sort would put at a rank, among ties and NaN', () => {
  const value = fc.oneof(fc.integer({ min: 1, max: 5 }), fc.double({ min: 1, noNaN: true }));
  const property = fc.property(
    fc.array(value, { minLength: 1, maxLength: 600, size: 'max' }),
    fc.nat(),
    (values, k) => {
      if (k % 9 === 0) values.push(NaN);
      const [sorted, rank] = [Float64Array.from(values).sort(), k % values.length];
      expect(atRank(Float64Array.from(values), rank)).toBe(sorted[rank]);
      expect(median(values)).toBe((sorted[(values.length - 1) >> 1] + sorted[values.length >> 1]) / 2);
    },
  );
  fc.assert(property, { seed: 1 });
});

it('finds the first row with the same inputs, at once or in turns', async () => {
  const random = new Random(1);
  const data = random.normals(60_000).map((value) => Math.round(20 * value));
  const seen = new Map();
  const expected = new Int32Array(30_000).map((_, row) => {
    const key = data.subarray(2 * row, 2 * row + 2).join();
    return seen.get(key) ?? (seen.set(key, row), row);
  });
  const inputs = { data, shape: [30_000, 2] };
  expect(firstWithSameInputs(inputs)).toEqual(expected);
  await searchAhead(inputs, undefined);
  expect(firstWithSameInputs(inputs)).toEqual(expected);
});
