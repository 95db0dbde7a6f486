import { afterEach, describe, expect, it, vi } from 'vitest';
import { compute } from '../../lib/addon/compute.js';
import { defineKernel, GridInterpolationGP, linear, matern32, rbf } from '../../lib/index.js';
import { KernelProgram } from '../../lib/kernels/program.js';
import { dataset, expectClose, expectRightGradient, failure } from '../support/helpers.js';

const { X, y } = dataset(60, 2);
const fixed = { optimize: false };

afterEach(() => vi.unstubAllEnvs());

describe('refusals', () => {
  it('names a kernel that is not stationary, or not built in', () => {
    expect(() => new GridInterpolationGP({ kernel: rbf().times(linear()) })).toThrow(/stationary.*'linear'/);
    const flat = defineKernel({
      name: 'flat',
      parameters: { height: 1 },
      covariance: (a, b, { height }) => height,
    });
    expect(() => new GridInterpolationGP({ kernel: flat() })).toThrow(/defineKernel/);
  });

  it.each([
    { gridSize: 1 },
    { gridSize: 2.5 },
    { gridSize: [] },
    { gridSize: 'fine' },
    { gridSize: null },
    { probes: 1 },
    { seed: 0.5 },
    { gridsize: 8 },
  ])('refuses the options %j', (options) => {
    expect(() => new GridInterpolationGP(options)).toThrow(Object.keys(options)[0]);
  });

  it('refuses five inputs, a gridSize of another length, and a grid beyond the memory', async () => {
    const wide = dataset(20, 5);
    expect(await failure(new GridInterpolationGP().fit(wide.X, wide.y))).toMatchObject({
      code: 'UNSUPPORTED',
    });
    await expect(new GridInterpolationGP({ gridSize: [4, 4, 4] }).fit(X, y)).rejects.toThrow(
      /3 numbers, but X has 2/,
    );
    vi.stubEnv('COVARY_MEMORY_GB', '1');
    const error = await failure(new GridInterpolationGP({ gridSize: 5000 }).fit(X, y));
    expect(error.code).toBe('OUT_OF_MEMORY');
    expect(error.message).toMatch(/5000 × 5000 nodes/);
  });

  it.each([1e3, 1e300])('refuses a query at %d, far outside the grid', async (far) => {
    const model = await new GridInterpolationGP({ gridSize: 10 }).fit(X, y, fixed);
    await expect(model.predict([[far, -far]])).rejects.toThrow(/too far outside/);
  });

  it('reports a solve that does not converge', async () => {
    const data = dataset(1500, 2);
    const model = new GridInterpolationGP({
      kernel: rbf({ lengthscale: 0.1 }),
      noiseVariance: 0,
      gridSize: 24,
      probes: 2,
    });
    const error = await failure(model.fit(data.X, data.y, fixed));
    expect(error.code).toBe('NUMERICAL_FAILURE');
    expect(error.message).toMatch(/did not converge/);
  });

  it('can be aborted', async () => {
    const controller = new AbortController();
    const options = { signal: controller.signal, onProgress: () => controller.abort() };
    expect(await failure(new GridInterpolationGP({ gridSize: 10 }).fit(X, y, options))).toMatchObject({
      code: 'ABORTED',
    });
  });

  it('checks native requests', async () => {
    const place = {
      inputs: Float64Array.of(0, 1, 2.5),
      columns: 1,
      origin: Float64Array.of(0),
      spacing: Float64Array.of(1),
      mostNodes: 100,
      seed: 0,
    };
    for (const change of [
      { columns: 5 },
      { spacing: Float64Array.of(0) },
      { spacing: Float64Array.of(1e-6) },
      { origin: Float64Array.of(NaN) },
      { origin: new Float64Array(2) },
    ])
      await expect(compute('gridLayout', { ...place, ...change })).rejects.toHaveProperty('code');

    const { layout } = await compute('gridLayout', place);
    const three = (value) => new Float64Array(3).fill(value);
    const request = {
      ...new KernelProgram(rbf(), 1).fields,
      layout,
      probes: 2,
      targets: three(1),
      noise: three(1),
      gradient: true,
      posterior: true,
    };
    expect((await compute('gridEvidence', request)).logLikelihood).toBeLessThan(0);
    for (const change of [
      { layout: {} },
      { probes: 0 },
      { targets: new Float64Array(2) },
      { targets: three(NaN) },
      { noise: three(NaN) },
      { parameters: three(NaN) },
      new KernelProgram(linear(), 1).fields,
    ])
      await expect(compute('gridEvidence', { ...request, ...change })).rejects.toHaveProperty('code');
  });
});

describe('awkward data', () => {
  it('fits one row, a constant target, and constant or repeated inputs', async () => {
    const predict = async (inputs, targets, at) =>
      (await (await new GridInterpolationGP({ gridSize: 12 }).fit(inputs, targets)).predict([at])).mean;
    expectClose(await predict([[1, 2]], [3], [1, 2]), [3], 1e-6);
    expectClose(
      await predict(
        X,
        y.map(() => 3),
        [0.5, 0.5],
      ),
      [3],
      1e-6,
    );
    expectClose(
      await predict(
        X.map(() => [1, 1]),
        y,
        [1, 1],
      ),
      [y.reduce((a, b) => a + b) / y.length],
      1e-3,
    );
    const line = dataset(60, 1);
    expectClose(
      await predict(
        line.X.map(([x]) => [7, x]),
        line.y,
        [7, 0.5],
      ),
      await predict(line.X, line.y, [0.5]),
      0.02,
    );
  });

  it('passes through data with no noise, and says what it added', async () => {
    const inputs = Array.from({ length: 200 }, (_, i) => i);
    const targets = inputs.map((x) => Math.sin(x / 4));
    const model = await new GridInterpolationGP({
      kernel: matern32({ lengthscale: 5 }),
      noiseVariance: 0,
    }).fit(inputs, targets, fixed);
    expectClose((await model.predict(inputs)).mean, targets, 1e-6, 1);
    expect(model.summary().warnings.join()).toMatch(/added to its diagonal/);
    await expectRightGradient(model, 1e-4);
  });
});
