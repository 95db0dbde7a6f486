// The device against the CPU. These run on the stand-in, and on a real GPU when there is one.
import fc from 'fast-check';
import { afterEach, describe, expect, it } from 'vitest';
import { compute, release } from '../../lib/addon/compute.js';
import { NATIVE_KERNELS } from '../../lib/addon/kernel-types.js';
import { BUILT_IN_KERNELS } from '../../lib/kernels/catalogue.js';
import {
  constant,
  fit,
  GaussianProcess,
  linear,
  loadModel,
  matern32,
  periodic,
  rbf,
  SparseGP,
  SparseSpectrumGP,
  white,
} from '../../lib/index.js';
import { dataset, expectClose, expectRightGradient, flatten } from '../support/helpers.js';

export const MODELS = {
  exact: (options) => new GaussianProcess(options),
  vfe: (options) => new SparseGP({ inducing: 21, ...options }),
  fitc: (options) => new SparseGP({ inducing: 21, approximation: 'fitc', ...options }),
  spectrum: (options) => new SparseSpectrumGP({ basisFunctions: 13, starts: 2, ...options }),
};

const models = [];

/** Has the model disposed of after the test. */
export function kept(model) {
  models.push(model);
  return model;
}

export function disposeOfModels() {
  for (const model of models.splice(0)) model.dispose();
}

/** Relative to the largest entry of each array. */
function expectAlike(actual, expected, tolerance) {
  for (const key of Object.keys(expected)) {
    const wanted = flatten(expected[key]);
    expectClose(actual[key], wanted, tolerance, Math.max(...wanted.map(Math.abs), Number.MIN_VALUE));
  }
}

/** A model on the device, and one on the CPU. */
async function pair(method, { X, y }, { precision, ...options } = {}) {
  const fitted = (hardware) =>
    kept(MODELS[method]({ ...options, ...hardware })).fit(X, y, { optimize: false });
  return [await fitted({ device: 'cuda', precision }), await fitted({})];
}

async function expectSameAnswers([device, cpu], queries, tolerance = 1e-8) {
  expectAlike(await device.objective(), await cpu.objective(), tolerance);
  const options = { gradients: true, covariance: true };
  expectAlike(await device.predict(queries, options), await cpu.predict(queries, options), tolerance);
}

export function declareParity() {
  afterEach(disposeOfModels);
  const methods = Object.keys(MODELS);
  const queries = dataset(11, 3, { seed: 2 }).X;

  describe.each(methods)('the %s model', (method) => {
    // On the stand-in, these sizes take several blocks.
    const data = dataset(method === 'exact' ? 107 : 611, 3);

    it('has the objective, gradient and predictions of the CPU', async () => {
      const both = await pair(method, data, { mean: 'linear' });
      expect(both[0].summary().device).toBe('cuda');
      await expectSameAnswers(both, queries);
      const many = dataset(290, 3, { seed: 3 }).X;
      for (const [points, options] of [
        [many, { gradients: true }],
        [many, { sd: false }],
        [[many[0]], {}],
      ]) {
        expectAlike(await both[0].predict(points, options), await both[1].predict(points, options), 1e-8);
      }
    });

    it.each([1, 1e-40, 1e40])('is close in single precision, with targets in units of %s', async (unit) => {
      const [single, cpu] = await pair(
        method,
        { X: data.X, y: data.y.map((value) => value * unit) },
        { precision: 'single' },
      );
      const [found, wanted] = [await single.objective(), await cpu.objective()];
      expect(found.value).not.toBe(wanted.value);
      expect(Math.abs(found.value - wanted.value)).toBeLessThan(0.01);
      expectAlike(found, { gradient: wanted.gradient }, 1e-3);
      // The model itself is in doubles.
      expectAlike(await single.predict(queries), await cpu.predict(queries), 1e-8);
    });

    it('gives the same bits every time, with other work going on', async () => {
      const [device] = await pair(method, dataset(40, 3));
      const first = await device.objective();
      const others = await Promise.all([1, 2, 3].map(() => kept(device.copy()).objective()));
      expect(others).toEqual([first, first, first]);
    });

    it.each(['double', 'single'])('learns what the CPU learns, in %s precision', async (precision) => {
      const { X, y } = dataset(60, 1);
      const settings = {
        vfe: { inducing: 6 },
        fitc: { inducing: 6, learnInducing: false },
        spectrum: { basisFunctions: 5, learnSpectralPoints: false },
      }[method];
      const fitted = (hardware) =>
        kept(MODELS[method]({ ...settings, ...hardware })).fit(X, y, { maxIterations: 40 });
      const [device, cpu] = [await fitted({ device: 'cuda', precision }), await fitted({})];
      const gap = (await device.logMarginalLikelihood()) - (await cpu.logMarginalLikelihood());
      expect(Math.abs(gap)).toBeLessThan(precision === 'single' ? 0.1 : 1e-3);
      expect(device.summary().warnings.join()).not.toMatch(/Single precision/);
    });
  });

  it.each(['vfe', 'fitc'])(
    'does not take the jitter of crowded inducing points for noise: %s',
    async (method) => {
      const options = { kernel: 'rbf', noiseVariance: 4e-4, precision: 'single' };
      const [single, cpu] = await pair(method, dataset(100, 1, { noise: 0.02 }), options);
      expect(cpu.summary().jitter).toBeGreaterThan(0);
      expect(Math.abs((await single.objective()).value - (await cpu.objective()).value)).toBeLessThan(0.3);
    },
  );

  it('warns when the noise is too small for single precision', async () => {
    const { X, y } = dataset(60, 1, { noise: 1e-4 });
    const model = kept(MODELS.exact({ kernel: 'rbf', device: 'cuda', precision: 'single' }));
    await model.fit(X, y, { maxIterations: 20 });
    expect(model.summary().warnings[0]).toMatch(/^Single precision moved the log likelihood by/);
  });

  it('agrees at any size, with known noise for each row', async () => {
    const size = fc.integer({ min: 2, max: 41 });
    const property = fc.asyncProperty(
      fc.constantFrom(...methods),
      size,
      size,
      fc.integer({ min: 2, max: 5 }),
      async (method, rows, count, columns) => {
        const noiseVariance = Array.from({ length: rows }, (_, i) => 0.05 + 0.01 * (i % 4));
        const both = await pair(method, dataset(rows, columns), {
          noiseVariance,
          ...(method !== 'spectrum' && { kernel: 'matern32' }),
        });
        await expectSameAnswers(both, dataset(count, columns, { seed: 2 }).X, 1e-7);
        disposeOfModels();
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 20 });
  });

  const kernels = [
    ...[...BUILT_IN_KERNELS].map(([name, make]) => [
      name,
      make(
        {
          cycle: { columns: [1], harmonics: 3 },
          randomWalk: { columns: [1] },
          wanderingSlope: { columns: [1] },
        }[name] ?? {},
      ),
    ]),
    [
      'sums and products',
      rbf({ columns: [0, 2] })
        .times(periodic({ columns: [1] }).plus(constant()))
        .times(linear())
        .plus(matern32({ isotropic: true }))
        .plus(white()),
    ],
  ];
  it.each(kernels)('agrees on the kernel: %s', async (_, kernel) => {
    await expectSameAnswers(await pair('exact', dataset(19, 3), { kernel }), queries);
    await expectSameAnswers(
      await pair('fitc', dataset(19, 3), { kernel, inducing: queries.slice(0, 3) }),
      queries.slice(3),
    );
  });

  it('agrees on a coregion kernel, on the gradient in the inputs and on the information', async () => {
    const { X, y } = dataset(101, 2);
    const code = (name) => NATIVE_KERNELS.indexOf(name);
    const request = {
      code: Int32Array.of(code('product'), 2, 0, code('rbf'), 0, 1, 0, code('coregion'), 2, 1, 1),
      parameters: Float64Array.of(1.5, 0, 0.3, 1, 0.4, 0.4, 2),
      inputs: Float64Array.from(X.flatMap(([x, output]) => [x, Math.round(output)])),
      columns: 2,
      targets: Float64Array.from(y),
      noise: new Float64Array(101).fill(0.1),
      gradient: true,
      pointGradient: true,
    };
    const radial = {
      code: request.code.subarray(3, 7),
      parameters: request.parameters.subarray(0, 3),
      meanBasis: request.noise,
    };
    for (const fields of [request, { ...request, ...radial }]) {
      const { posterior, ...found } = await compute('exactEvidence', {
        ...fields,
        cuda: true,
        posterior: true,
      });
      release(posterior);
      expectAlike(found, await compute('exactEvidence', fields), 1e-9);
    }
  });

  it('has the gradient of finite differences', async () => {
    const [device] = await pair('exact', dataset(20, 2), { kernel: 'rationalQuadratic * periodic' });
    await expectRightGradient(device);
  });

  it('extends its factor with new rows, and leaves rows out', async () => {
    const both = await pair('exact', dataset(93, 3));
    const added = dataset(10, 3, { seed: 4 });
    for (const model of both) await model.update(added.X, added.y);
    expectAlike(await both[0].leaveOneOut(), await both[1].leaveOneOut(), 1e-8);
    await expectSameAnswers(both, queries);
  });

  it('adds the same jitter to a singular covariance', async () => {
    const { X, y } = dataset(15, 1, { noise: 0 });
    const [device, cpu] = await pair('exact', { X: [...X, ...X], y: [...y, ...y] }, { noiseVariance: 0 });
    expect(cpu.summary().jitter).toBeGreaterThan(0);
    expectClose(device.summary().jitter, cpu.summary().jitter, 1e-9, 0);
    expectClose((await device.predict(X)).mean, y, 1e-4, 1);
  });

  it('saves a model that opens on the CPU, or on the device if asked', async () => {
    const { X, y } = dataset(30, 3);
    const model = kept(
      await fit(X, y, { kernel: 'rbf', device: 'cuda', precision: 'single', maxIterations: 3 }),
    );
    expect(model.summary()).toMatchObject({ method: 'exact', device: 'cuda' });
    const bytes = await model.toBytes();
    for (const device of [undefined, 'cuda']) {
      const loaded = kept(await loadModel(bytes, { device }));
      expect(loaded.summary().device).toBe(device);
      expectAlike(await loaded.predict(queries), await model.predict(queries), 1e-8);
    }
  });
}
