import { describe, expect, test } from 'vitest';
import type { NdArray } from '../../lib/core/arrays.js';
import { Random } from '../../lib/core/random.js';
import { powerSpectrum } from '../../lib/image/fourier.js';
import { explore, reconstruct, type Reconstruction, Reconstructor } from '../../lib/image/index.js';
import { onEachInstructionSet } from '../support/helpers.js';
import { imageOf, maternField, measure, rms, rmse } from './synthetic.js';

const disc = imageOf(
  [56, 56],
  (y, x) => 1 / (1 + Math.exp((Math.hypot(y - 29, x - 26) - 16) / 0.7)) + 0.03 * Math.sin(y / 7),
);
const ANGLES = [0.3, 0.3 + Math.PI / 3, 0.3 + (2 * Math.PI) / 3];
/** Sharp atoms, from 0 to 1, on a hexagonal lattice whose rows are 7 pixels apart. */
const atoms = (y: number, x: number): number =>
  Math.exp(
    ANGLES.reduce(
      (total, angle) =>
        total + 0.7 * Math.cos(((2 * Math.PI) / 7) * (y * Math.cos(angle) + x * Math.sin(angle))),
      -2.1,
    ),
  );
const crystal = imageOf([64, 64], atoms);

function coverage(
  { mean }: Reconstruction,
  sd: NdArray,
  truth: NdArray,
  where: (cell: number) => boolean,
): number {
  const cells = Array.from(truth.data.keys()).filter(where);
  return (
    cells.filter((i) => Math.abs(mean.data[i] - truth.data[i]) <= 1.96 * sd.data[i]).length / cells.length
  );
}

test('the power spectrum equals its defining sum', async () => {
  const values = new Random(1).normals(15);
  const { data, shape } = await powerSpectrum(values, [3, 5], 2);
  expect(shape).toEqual([8, 16]);
  data.forEach((power, bin) => {
    const angle = (i: number): number =>
      2 * Math.PI * (((bin >> 4) * Math.floor(i / 5)) / 8 + ((bin & 15) * (i % 5)) / 16);
    const [re, im] = [Math.cos, Math.sin].map((wave) =>
      values.reduce((total, value, i) => total + value * wave(angle(i)), 0),
    );
    expect(power).toBeCloseTo(re * re + im * im, 9);
  });
});

describe('a lattice', () => {
  test('is found, measured in the units of the pixels, and carried into a hole and between pixels', async () => {
    const image = measure(crystal, 0.3, 0.01, (y, x) => Math.min(y, x) > 22 && Math.max(y, x) < 42);
    const { lattice, mean, warnings } = await reconstruct(image, { pixelSize: 0.5, upsample: 2 });
    expect(warnings).toEqual([]);
    expect(lattice!.slice(0, 3).map(({ period }) => period)).toEqual(Array(3).fill(expect.closeTo(3.5, 1)));
    expect(
      rmse(
        mean,
        imageOf([128, 128], (y, x) => atoms(y / 2, x / 2)),
      ),
    ).toBeLessThan(0.012);
  });

  test('does not dim a measured dopant or fill a measured vacancy', async () => {
    const spot = (y: number, x: number, [i, j]: number[]): number =>
      Math.exp(-((y - i) ** 2 + (x - j) ** 2) / 5);
    const brightest = (top: number): number[] => {
      const cells = Array.from(crystal.data.keys()).filter(
        (i) => i >> 6 > top && i >> 6 < top + 9 && Math.abs((i & 63) - 32) < 9,
      );
      const best = cells.reduce((a, b) => (crystal.data[a] > crystal.data[b] ? a : b));
      return [best >> 6, best & 63];
    };
    const [dopant, vacancy] = [brightest(10), brightest(42)];
    const truth = imageOf([64, 64], (y, x) => atoms(y, x) * (1 + spot(y, x, dopant) - spot(y, x, vacancy)));
    const image = measure(truth, 0.5, 0.02);
    for (const [y, x] of [dopant, vacancy]) image.data[64 * y + x] = truth.data[64 * y + x];
    const { mean, lattice, hotPixels } = await reconstruct(image);
    expect([lattice!.length > 2, hotPixels]).toEqual([true, undefined]);
    for (const [y, x] of [dopant, vacancy])
      expect(Math.abs(mean.data[64 * y + x] - truth.data[64 * y + x])).toBeLessThan(0.2);
  });

  test('has a band that holds on the atoms and between them under shot noise', async () => {
    const random = new Random(3);
    const noisy = {
      ...crystal,
      data: crystal.data.map((value) => value + Math.sqrt(value / 50) * random.normal()),
    };
    const result = await reconstruct(measure(noisy, 0.4, 0));
    for (const where of [(i: number) => crystal.data[i] > 0.5, (i: number) => crystal.data[i] < 0.1])
      expect(Math.abs(coverage(result, result.sdWithNoise, noisy, where) - 0.95)).toBeLessThan(0.04);
  });

  test('has an sd that holds the noiseless image about a dislocation', async () => {
    const truth = imageOf([72, 72], (y, x) => {
      const turns = [y / 9, x / 9 + Math.atan2(y - 36.3, x - 35.6) / (2 * Math.PI)];
      return Math.exp(1.5 * (Math.cos(2 * Math.PI * turns[0]) + Math.cos(2 * Math.PI * turns[1]) - 2));
    });
    const result = await reconstruct(measure(truth, 0.25, 0.05));
    expect(result.lattice).toBeDefined();
    expect(coverage(result, result.sd, truth, () => true)).toBeGreaterThan(0.92);
  });

  test('is found along one axis too', async () => {
    const truth = imageOf([900], (x) => Math.sin(0.9 * x) + x / 300);
    expect(rmse((await reconstruct(measure(truth, 0.2, 0.05))).mean, truth)).toBeLessThan(0.03);
  });
});

describe('local kernels', () => {
  onEachInstructionSet(() => {
    test('give in single precision what they give in double', async () => {
      const image = measure(
        imageOf([32, 32], (y, x) => disc.data[56 * y + x]),
        0.2,
        0.01,
      );
      const [single, double] = [await reconstruct(image), await reconstruct(image, { precision: 'double' })];
      const misses = double.sd.data.map((sd, i) => (single.mean.data[i] - double.mean.data[i]) / sd);
      expect(rms(misses)).toBeLessThan(0.02);
      expect(rms(double.sd.data.map((sd, i) => single.sd.data[i] / sd - 1))).toBeLessThan(0.02);
    });
  });

  test('follow an edge, and widen the band there', async () => {
    const image = measure(disc, 0.15, 0.005);
    const [adaptive, plain] = [await reconstruct(image), await reconstruct(image, { adaptive: false })];
    const isSteep = (i: number): boolean => Number.isNaN(image.data[i]) && Math.abs(disc.data[i] - 0.5) < 0.4;
    expect(rmse(adaptive.mean, disc)).toBeLessThan(0.8 * rmse(plain.mean, disc));
    expect(coverage(plain, plain.sd, disc, isSteep)).toBeLessThan(0.8);
    expect(coverage(adaptive, adaptive.sd, disc, isSteep)).toBeGreaterThan(0.85);
    expect(adaptive.sd.data[0]).toBeLessThan(plain.sd.data[0] / 3);
  });

  test('leave a stationary image to its one kernel, with nothing else found', async () => {
    const image = measure(maternField([48, 48], 5, 5), 0.3, 0.05);
    const [adaptive, plain] = [await reconstruct(image), await reconstruct(image, { adaptive: false })];
    expect(rms(plain.sd.data.map((sd, i) => (adaptive.mean.data[i] - plain.mean.data[i]) / sd))).toBeLessThan(
      0.15,
    );
    expect([adaptive.lattice, adaptive.hotPixels, adaptive.lineOffsets, ...adaptive.warnings]).toEqual(
      Array(3).fill(undefined),
    );
  });

  test('do not depend on the units, and take in a measurement as a fresh prediction would', async () => {
    const image = measure(disc, 0.2, 0.01);
    const model = new Reconstructor(image);
    const first = await model.run();
    const scaled = await reconstruct(
      { ...image, data: image.data.map((value) => 1e6 + 1e3 * value) },
      { pixelSize: 1e-9 },
    );
    expect(
      rms(first.sd.data.map((sd, i) => ((scaled.mean.data[i] - 1e6) / 1e3 - first.mean.data[i]) / sd)),
    ).toBeLessThan(0.05);

    const updated = await model.update({ index: [29, 10], value: 0.9 }).predict();
    model.dispose();
    const fresh = await model.predict();
    expect(Math.abs(updated.mean.data[29 * 56 + 10] - 0.9)).toBeLessThan(0.1);
    expect(rms(fresh.sd.data.map((sd, i) => (updated.mean.data[i] - fresh.mean.data[i]) / sd))).toBeLessThan(
      0.02,
    );
  });

  test('keep an image of exactly flat parts finite and flat', async () => {
    const truth = imageOf([40, 40], (y, x) => Number(x + y > 50));
    const { mean, sd } = await reconstruct(measure(truth, 0.3, 0));
    expect(sd.data.every(Number.isFinite)).toBe(true);
    expect(rmse(mean, truth, (i) => (i % 40) + i / 40 < 30)).toBeLessThan(1e-3);
  });
});

test('hot pixels are left out and listed, unless that is switched off', async () => {
  const image = measure(disc, 0.15, 0.005);
  const hot = [
    [5, 47],
    [22, 30],
    [50, 9],
  ];
  for (const [y, x] of hot) image.data[56 * y + x] = 6;
  const result = await reconstruct(image);
  expect(result.hotPixels).toEqual(hot);
  expect(result.warnings).toContainEqual(expect.stringMatching(/3 hot pixels.*\[22, 30\]/));
  expect(rmse(result.mean, disc)).toBeLessThan(0.05);
  expect((await reconstruct(image, { hotPixels: false, optimize: false })).hotPixels).toBeUndefined();
});

test('dead and saturated pixels are left out, though they lie within the range of the image', async () => {
  const truth = imageOf([32, 32], (y, x) => 0.5 + 0.45 * Math.sin(y / 12 - 1) * Math.cos(x / 11));
  const random = new Random(6);
  const image = measure(truth, 1, 0.01);
  const data = image.data.map((value) => (random.uniform() < 0.06 ? Math.round(random.uniform()) : value));
  const { hotPixels, mean } = await reconstruct({ ...image, data });
  expect(hotPixels!.map(([y, x]) => 32 * y + x)).toEqual(
    Array.from(data.keys()).filter((i) => data[i] !== image.data[i]),
  );
  expect(rmse(mean, truth)).toBeLessThan(0.01);
});

test('an image of a tenth of a count for each pixel is denoised, and its noise is measured', async () => {
  const truth = imageOf([128, 128], (y, x) => 0.1 + 0.08 * Math.sin(y / 14) * Math.cos(x / 18));
  const random = new Random(4);
  const result = await reconstruct({
    ...truth,
    data: truth.data.map((rate) => Number(random.uniform() < rate)),
  });
  // Flat grey scores 0.04.
  expect(rmse(result.mean, truth)).toBeLessThan(0.018);
  expect(result.hyperparameters[0].noiseVariance / 0.09).toBeCloseTo(1, 0.5);
  expect(result.hotPixels).toBeUndefined();
});

describe('scan lines', () => {
  const surface = (y: number, x: number): number => Math.sin(x / 9) * Math.cos(y / 25);

  test('have their offsets estimated and removed, unless they are to be kept', async () => {
    const offsets = new Random(5).normals(40).map((z) => 0.2 * z);
    const image = measure(
      imageOf([40, 48], (y, x) => surface(y, x) + offsets[y]),
      0.5,
      0.01,
    );
    const { lineOffsets, mean, warnings } = await reconstruct(image);
    expect(rms(offsets.map((offset, y) => offset - lineOffsets!.data[y]))).toBeLessThan(0.07);
    expect(rmse(mean, imageOf([40, 48], surface))).toBeLessThan(0.07);
    expect(warnings).toContainEqual(expect.stringMatching(/scan line/));
    const kept = await reconstruct(image, { lineOffsets: false });
    expect(
      rmse(
        kept.mean,
        imageOf([40, 48], (y, x) => surface(y, x) + offsets[y]),
      ),
    ).toBeLessThan(0.03);
  });

  test('that are too far apart keep a lengthscale of a pixel or more, and get a warning', async () => {
    const image = measure(maternField([80, 40], Infinity, 1.5), 1, 0.01, (y) => y % 8 !== 3);
    const { hyperparameters, warnings } = await reconstruct(image);
    expect(Math.min(...hyperparameters[0].lengthscaleInPixels)).toBeGreaterThan(1);
    expect(warnings).toContainEqual(expect.stringMatching(/lines, 8 pixels apart, are too sparse/));
  });

  test('still show the harmonics of a lattice that they alias', async () => {
    const truth = imageOf([72, 72], (y, x) => atoms(0.75 * y, 0.75 * x));
    expect(rmse((await reconstruct(measure(truth, 1, 0.01, (y) => y % 3 !== 1))).mean, truth)).toBeLessThan(
      0.015,
    );
  });
});

test('options that cannot apply are refused', () => {
  const cube = imageOf([5, 5, 6], (y) => y);
  expect(() => new Reconstructor(cube, { lattice: true })).toThrow(/one or two axes/);
  expect(() => new Reconstructor(cube, { lineOffsets: true })).toThrow(/two axes/);
  expect(() => new Reconstructor(disc, { adaptive: true, kernel: 'periodic' })).toThrow(/adaptive/);
});

test('a step gives as many positions as asked, or says that the spacing forbids it', async () => {
  const model = new Reconstructor(
    measure(
      imageOf([24, 24], (y, x) => Math.sin((y + x) / 30)),
      0.1,
      0.01,
    ),
  );
  expect(new Set((await model.step({ count: 60 })).next.map(({ index }) => index.join())).size).toBe(60);
  expect((await model.step({ count: 60, spacing: 10 })).warnings).toContainEqual(
    expect.stringMatching(/spacing of 10/),
  );
});

test('a search for detail measures beside earlier pixels only while noise could be hiding some', async () => {
  const besides = async (noise: number): Promise<number> => {
    const truth = imageOf([48, 48], (y, x) => Math.sin(y / 7) * Math.cos(x / 9));
    const image = measure(truth, 1, noise, (y, x) => y % 6 !== 2 || x % 6 !== 2);
    const { next } = await new Reconstructor(image).step({ acquisition: 'detail', count: 16 });
    return next.filter(({ index: [y, x] }) => Math.hypot((y % 6) - 2, (x % 6) - 2) === 1).length;
  };
  expect([await besides(0.01), await besides(1)]).toEqual([0, 2]);
});

test('an exploration dwells on an edge and not on the border, and beats random pixels', async () => {
  const blank = imageOf([56, 56], () => NaN);
  const { visits, mean } = await explore(blank, {
    measure: ([y, x]) => disc.data[56 * y + x],
    measurements: 310,
    count: 20,
  });
  const share = (where: (index: number[]) => boolean): number =>
    visits.filter(({ index }) => where(index)).length / 310;
  // These bands hold 19% and 14% of the pixels.
  expect(share(([y, x]) => Math.abs(Math.hypot(y - 29, x - 26) - 16) < 3)).toBeGreaterThan(0.25);
  expect(share((index) => index.some((i) => i < 2 || i > 53))).toBeLessThan(0.2);
  expect(rmse(mean, disc)).toBeLessThan(0.7 * rmse((await reconstruct(measure(disc, 0.1, 0))).mean, disc));
});
