import { expect, test } from 'vitest';
import { reconstruct, Reconstructor } from '../../lib/image/index.js';
import { matern12, matern32, matern52, rbf } from '../../lib/index.js';
import { onEachInstructionSet } from '../support/helpers.js';
import { imageOf, maternField, measure, rms } from './synthetic.js';

const KERNELS = { 1: matern12, 3: matern32, 5: matern52, [Infinity]: rbf };
const isHole = (row: number, column: number): boolean => row >= 14 && row < 50 && column >= 18 && column < 50;

test.each([
  { name: 'a short lengthscale', shape: [64, 64], degrees: 3, lengthscale: 2, noise: 0.1, kept: 0.3 },
  {
    name: 'a long lengthscale and heavy noise',
    shape: [64, 64],
    degrees: 5,
    lengthscale: 30,
    noise: 0.5,
    kept: 0.6,
  },
  { name: 'a hole', shape: [64, 64], degrees: 3, lengthscale: 30, noise: 0.01, kept: 0.7, isHole },
  {
    name: 'a hole in a rough image',
    shape: [64, 64],
    degrees: 1,
    lengthscale: 8,
    noise: 0.1,
    kept: 0.5,
    isHole,
  },
  {
    name: 'a hole in a smooth image',
    shape: [64, 64],
    degrees: Infinity,
    lengthscale: 12,
    noise: 0.02,
    kept: 0.6,
    isHole,
  },
  { name: 'a cube', shape: [14, 14, 20], degrees: 3, lengthscale: 5, noise: 0.1, kept: 0.4 },
] as const)(
  'tiles agree with the exact model, without seams, given $name',
  { timeout: 60_000 },
  async (problem) => {
    const { shape, degrees, lengthscale, noise, kept } = problem;
    const image = measure(
      maternField([...shape], degrees, lengthscale),
      kept,
      noise,
      'isHole' in problem ? isHole : undefined,
    );
    const options = {
      kernel: KERNELS[degrees]({ variance: 1, lengthscale }),
      noiseVariance: noise ** 2,
      optimize: false,
    };
    const tiled = await reconstruct(image, options);
    const exact = await reconstruct(image, { ...options, method: 'exact' });
    expect(tiled.method).toBe('vecchia');

    const errors = exact.mean.data.map((mean, i) => (tiled.mean.data[i] - mean) / exact.sd.data[i]);
    expect(rms(errors)).toBeLessThan(0.1);
    expect(Math.max(...exact.sd.data.map((sd, i) => Math.abs(tiled.sd.data[i] / sd - 1)))).toBeLessThan(0.05);
    // A seam would be a line along which the error jumps.
    const width = shape[shape.length - 1];
    for (let column = 1; column < width; column++) {
      const jumps = errors.map((error, i) => error - errors[i - 1]).filter((_, i) => i % width === column);
      expect(rms(jumps)).toBeLessThan(0.05);
    }
  },
);

onEachInstructionSet(() => {
  test.each([
    { kernel: matern32, noise: 0.1, scale: 1, isSingle: true },
    { kernel: matern32, noise: 0.1, scale: 1e30, isSingle: true },
    { kernel: rbf, noise: 1e-4, scale: 1, isSingle: false },
  ])(
    'rounding is negligible at noise $noise and scale $scale',
    async ({ kernel, noise, scale, isSingle }) => {
      const { data, shape } = measure(maternField([18, 21], Infinity, 4), 0.45, noise);
      const image = { data: data.map((value) => scale * value), shape };
      const options = {
        kernel: kernel({ variance: scale ** 2, lengthscale: 4 }),
        noiseVariance: (scale * noise) ** 2,
        optimize: false,
      };
      const exact = await reconstruct(image, { ...options, method: 'exact' });
      const worstError = async (precision: 'auto' | 'double'): Promise<number> => {
        const { mean, sd } = await reconstruct(image, { ...options, method: 'vecchia', precision });
        const errors = exact.sd.data.map(
          (own, i) => Math.hypot(mean.data[i] - exact.mean.data[i], sd.data[i] - own) / own,
        );
        return Math.max(...errors);
      };
      const [mixed, double] = [await worstError('auto'), await worstError('double')];
      expect(double).toBeLessThan(isSingle ? 1e-9 : 1e-4);
      expect(mixed).toBeLessThan(1e-3);
      expect(mixed > double).toBe(isSingle);
    },
  );
});

test('a noiseless smooth image keeps within its tiny sd, and wants no more neighbours', async () => {
  const truth = imageOf([48, 48], (y, x) => Math.sin(y / 14) * Math.cos(x / 25));
  const options = { kernel: rbf({ variance: 1, lengthscale: 30 }), noiseVariance: 1e-9, optimize: false };
  const { mean, sd, warnings } = await reconstruct(measure(truth, 0.8, 0), { ...options, neighbors: 100 });
  expect(warnings).toEqual([]);
  expect(Math.max(...sd.data)).toBeLessThan(1e-4);
  expect(Math.max(...truth.data.map((value, i) => Math.abs(mean.data[i] - value) / sd.data[i]))).toBeLessThan(
    2,
  );
});

test('a tile that runs out of neighbours is reported', async () => {
  const image = measure(maternField([64, 64], Infinity, 8), 0.8, 0.01, isHole);
  const options = { kernel: rbf({ variance: 1, lengthscale: 8 }), noiseVariance: 1e-4, optimize: false };
  const { warnings } = await reconstruct(image, { ...options, neighbors: 16 });
  expect(warnings).toEqual([expect.stringContaining('Raise neighbors from 16')]);
});

test(
  'a new measurement changes only its surroundings, and gives what a fresh model would',
  { timeout: 60_000 },
  async () => {
    const image = measure(maternField([40, 200], 3, 3), 0.3, 0.05);
    const options = { kernel: matern32({ variance: 1, lengthscale: 3 }), noiseVariance: 0.0025, mean: 0 };
    const reconstructor = new Reconstructor(image, options);
    const before = await reconstructor.run({ optimize: false });
    const after = await reconstructor.update({ index: [20, 30], value: 3 }).predict();
    const fresh = await reconstruct(reconstructor.measurements(), { ...options, optimize: false });

    expect(after.mean.data[20 * 200 + 30]).toBeCloseTo(fresh.mean.data[20 * 200 + 30], 10);
    expect(
      Math.max(...fresh.mean.data.map((mean, i) => Math.abs(after.mean.data[i] - mean) / fresh.sd.data[i])),
    ).toBeLessThan(0.03);
    expect(after.mean.data.subarray(100, 200)).toEqual(before.mean.data.subarray(100, 200));
  },
);
