import { describe, expect, it } from 'vitest';
import { describeGpu } from '../../lib/addon/gpu.js';
import { fit, GaussianProcess, loadModel, SparseGP, SparseSpectrumGP } from '../../lib/index.js';
import { dataset, failure } from '../support/helpers.js';

const { X, y } = dataset(20, 2);
process.env.COVARY_CUDA_MODULE = 'absent.so';

describe.each([GaussianProcess, SparseGP, SparseSpectrumGP])('%o with no device', (Model) => {
  it("refuses 'cuda', and says how to build the module", () => {
    expect(() => new Model({ device: 'cuda' })).toThrow(
      expect.objectContaining({
        code: 'UNSUPPORTED',
        message: expect.stringMatching(/absent\.so.*scripts.cuda\.mjs/),
      }),
    );
  });

  it("takes the CPU for 'auto', and says so", async () => {
    const model = await new Model({ device: 'auto' }).fit(X, y, { optimize: false });
    expect(model.summary()).toMatchObject({
      device: 'cpu',
      warnings: expect.arrayContaining([expect.stringMatching(/on the CPU, because/)]),
    });
    expect(await model.objective()).toEqual(
      await (await new Model().fit(X, y, { optimize: false })).objective(),
    );
  });

  it('refuses other names', () => {
    expect(() => new Model({ device: 'gpu' })).toThrow(/device must be/);
    expect(() => new Model({ precision: 'half' })).toThrow(/precision must be/);
  });
});

it.each(['exact', 'sparse'])('has no single precision for the %s method on the CPU', async (method) => {
  const options = { method, kernel: 'rbf', precision: 'single', optimize: false };
  expect((await failure(fit(X, y, options))).message).toMatch(/single precision only on a CUDA device/);
  const { warnings } = (await fit(X, y, { ...options, device: 'auto' })).summary();
  expect(warnings.join()).toMatch(/on the CPU in double precision/);
});

it('does not let the precision select a method', async () => {
  const method = async (options) => (await fit(X, y, { ...options, optimize: false })).method;
  expect(await method({ precision: 'double' })).toBe('exact');
  expect(await method({ precision: 'single', device: 'auto' })).toBe('exact');
  expect(await method({ precision: 'single', basisFunctions: 5 })).toBe('spectrum');
  expect((await failure(method({ precision: 'single' }))).message).toMatch(/only the spectrum method/);
  expect((await failure(method({ precision: 'single', neighbors: 5 }))).message).toMatch(/not to vecchia/);
});

it('blames the device and not the file when loading', async () => {
  const bytes = await (await fit(X, y, { optimize: false })).toBytes();
  expect((await failure(loadModel(bytes, { device: 'cuda' }))).code).toBe('UNSUPPORTED');
  expect((await failure(loadModel(bytes, { device: 'gpu' }))).code).toBe('INVALID_ARGUMENT');
});

it('explains a module that is no library', () => {
  process.env.COVARY_CUDA_MODULE = 'package.json';
  expect(describeGpu()).toMatch(/^none: the CUDA module (did not load|is for Linux)/);
  process.env.COVARY_CUDA_MODULE = 'absent.so';
});
