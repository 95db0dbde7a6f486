import { describe, expect, test } from 'vitest';
import { reconstruct, Reconstructor } from '../../lib/image/index.js';
import { GaussianProcess, matern52, spectralMixture } from '../../lib/index.js';
import { imageOf, maternField, measure, rmse } from './synthetic.js';

const wave = (row: number, column: number): number => Math.sin(row / 4) + Math.cos(column / 6);
const truth = imageOf([20, 24], wave);
const scan = measure(truth, 0.4, 0.02);

describe('reconstruct', () => {
  test.each(['auto', 'exact', 'sparse', 'vecchia', 'grid'] as const)(
    'fills in an image by %s',
    async (method) => {
      const { mean, sd, sdWithNoise, history } = await reconstruct(scan, { method, maxIterations: 15 });
      expect(rmse(mean, truth)).toBeLessThan(0.02);
      expect(sdWithNoise.data.every((value, i) => value > sd.data[i])).toBe(true);
      expect(history.at(-1)!.inducing?.shape).toEqual(method === 'sparse' ? [100, 2] : undefined);
    },
  );

  test('equals a Gaussian process over the physical positions', async () => {
    const options = {
      kernel: matern52({ variance: 1, lengthscale: [8, 30] }),
      noiseVariance: 0.01,
      mean: 0.5,
    };
    const extent = [
      [10, 50],
      [-20, 100],
    ] as const;
    const result = await reconstruct(scan, {
      ...options,
      extent,
      method: 'vecchia',
      precision: 'double',
      upsample: 2,
      optimize: false,
    });
    const cells = Array.from(scan.data.keys()).filter((cell) => !Number.isNaN(scan.data[cell]));
    const X = cells.map((cell) => [10 + 2 * Math.floor(cell / 24), -20 + 5 * (cell % 24)]);
    const gp = await new GaussianProcess(options).fit(
      X,
      cells.map((cell) => scan.data[cell]),
      { optimize: false },
    );
    const expected = await gp.predict([[10 + 7, -20 + 2.5 * 33]]);
    expect(result).toMatchObject({ extent, mean: { shape: [40, 48] } });
    expect(result.hyperparameters[0].lengthscaleInPixels).toEqual([4, 6]);
    expect(result.mean.data[7 * 48 + 33]).toBeCloseTo(expected.mean[0], 9);
    expect(result.sd.data[7 * 48 + 33]).toBeCloseTo(expected.sd[0], 9);
  });

  test('denoises complete data', async () => {
    expect(rmse((await reconstruct(measure(truth, 1, 0.3))).mean, truth)).toBeLessThan(0.1);
  });

  test('keeps to bounds and isotropy, in single precision', async () => {
    const bounded = await reconstruct(scan, {
      kernel: 'matern52',
      lengthscaleBounds: [1, [2, 3]],
      varianceBounds: [2, 5],
      precision: 'single',
    });
    expect(bounded.hyperparameters[0].lengthscale).toEqual([expect.closeTo(2), expect.closeTo(3)]);
    expect(bounded.hyperparameters[0].variance).toBeCloseTo(2);
    expect(bounded.mean.data).toBeInstanceOf(Float32Array);
    const [{ lengthscaleInPixels }] = (await reconstruct(scan, { isotropic: true, pixelSize: [2, 1] }))
      .hyperparameters;
    expect(lengthscaleInPixels[1] / lengthscaleInPixels[0]).toBeCloseTo(2);
  });

  test('extrapolates an oblique lattice into a hole with a spectral mixture', async () => {
    const lattice = imageOf(
      [48, 48],
      (y, x) => Math.cos(0.9 * x + 0.35 * y) + Math.cos(0.25 * x - 1.1 * y + 1),
    );
    const isHole = (y: number, x: number): boolean => Math.min(y, x) >= 12 && Math.max(y, x) < 36;
    const { mean } = await reconstruct(measure(lattice, 0.6, 0.1, isHole), {
      kernel: spectralMixture({ components: 3 }),
    });
    expect(rmse(mean, lattice, (cell) => isHole(Math.floor(cell / 48), cell % 48))).toBeLessThan(0.1);
  });

  test('correlated components inform each other', async () => {
    const field = maternField([24, 24], 3, 3).data;
    const pair = imageOf([24, 24, 2], (y, x, c) => (c === 0 ? field[24 * y + x] : 5 - 2 * field[24 * y + x]));
    const image = measure(pair, 1, 0.01, (y, x, c) => c === 1 && (y % 4 > 0 || x % 4 > 0));
    const error = async (components: 'correlated' | 'independent'): Promise<number> =>
      rmse((await reconstruct(image, { components })).mean, pair);
    expect(await error('correlated')).toBeLessThan((await error('independent')) / 5);
  });

  test('a colour image is refused as a scalar one, and reconstructed as a vector one', async () => {
    const colours = imageOf([20, 24, 3], (y, x, c) => (c + 1) * wave(y, x) + c);
    const image = measure(colours, 1, 0.02, (y, x) => Number.isNaN(scan.data[24 * y + x]));
    await expect(reconstruct(image)).rejects.toThrow(/colour/);
    expect(rmse((await reconstruct(image, { components: 'correlated' })).mean, colours)).toBeLessThan(0.03);
  });

  test('refuses an exact model that would not fit, with advice', async () => {
    const large = { data: new Float64Array(1024 * 1024).map((_, i) => i % 7), shape: [1024, 1024] };
    await expect(reconstruct(large, { method: 'exact' })).rejects.toMatchObject({
      code: 'OUT_OF_MEMORY',
      message: expect.stringMatching(/vecchia/) as string,
    });
  });

  test('NaN, a marker and a mask all mean missing, and zero does not', () => {
    const expected = Float64Array.of(0, NaN, NaN, 2, NaN, 0);
    const image = [
      [0, NaN, -9999],
      [2, Infinity, 0],
    ];
    const mask = [
      [true, true, true],
      [true, false, true],
    ];
    expect(new Reconstructor(image, { noData: -9999, mask }).measurements()).toEqual({
      data: expected,
      shape: [2, 3],
    });
    expect(() => new Reconstructor(image)).toThrow(/\[1, 1\] is Infinity/);
    expect(
      () =>
        new Reconstructor(image, {
          mask: [
            [1, 1],
            [1, 1],
            [1, 1],
          ],
        }),
    ).toThrow(/mask must have/);
    expect(() => new Reconstructor([[NaN, -1]], { noData: -1 })).toThrow(/Every value/);
  });

  test('keeps the orientation and the borders of a ramp with unequal pixels', async () => {
    const ramp = imageOf([48, 80], (y, x) => 0.02 * y - 0.05 * x);
    const { mean, extent } = await reconstruct(measure(ramp, 0.2, 0), { pixelSize: [2, 5] });
    expect([mean.shape, extent]).toEqual([
      [48, 80],
      [
        [0, 96],
        [0, 400],
      ],
    ]);
    expect(Math.max(...ramp.data.map((value, i) => Math.abs(mean.data[i] - value)))).toBeLessThan(0.005);
  });

  test('a constant image, and one of a single measurement, stay constant', async () => {
    for (const image of [imageOf([30, 30], () => 7), imageOf([5, 5], (y, x) => (y + x === 0 ? 7 : NaN))]) {
      const { mean, sd } = await reconstruct(image);
      expect(mean.data.every((value, i) => Math.abs(value - 7) < 1e-6 && sd.data[i] >= 0)).toBe(true);
    }
  });
});

describe('Reconstructor', () => {
  test('its history grows, and an aborted training changes nothing', async () => {
    const reconstructor = new Reconstructor(scan, { kernel: 'matern52' });
    await expect(reconstructor.predict()).rejects.toMatchObject({ code: 'NOT_FITTED' });
    await reconstructor.train({ maxIterations: 2 });
    const { history, hyperparameters } = await reconstructor.run({ maxIterations: 2 });
    expect(history).toHaveLength(4);
    expect(history[3].objective).toBeLessThan(history[1].objective);

    const controller = new AbortController();
    const training = reconstructor.train({ signal: controller.signal, onProgress: () => controller.abort() });
    await expect(training).rejects.toMatchObject({ code: 'ABORTED' });
    expect([reconstructor.history, reconstructor.hyperparameters]).toEqual([history, hyperparameters]);
  });

  test('a step goes where the uncertainty is, and the next does not train again', async () => {
    const reconstructor = new Reconstructor(scan);
    const first = await reconstructor.step();
    const [row, column] = first.next[0].index;
    expect(first.sd.data[24 * row + column]).toBe(
      Math.max(...first.sd.data.filter((_, i) => Number.isNaN(scan.data[i]))),
    );
    const second = await reconstructor.update({ index: [row, column], value: wave(row, column) }).step();
    expect(second.sd.data[24 * row + column]).toBeLessThan(first.sd.data[24 * row + column]);
    expect(second.history).toEqual(first.history);
  });

  test('one bad measurement keeps all of them out', () => {
    const reconstructor = new Reconstructor(scan);
    expect(() =>
      reconstructor.update([
        { index: [0, 0], value: 9 },
        { index: [20, 0], value: 1 },
      ]),
    ).toThrow(/index\[0\]/);
    expect(reconstructor.measurements()).toEqual(scan);
  });
});
