import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { addon } from '../../lib/addon/load.js';
import { constant, defineKernel, fit, GaussianProcess, loadModel, rbf } from '../../lib/index.js';
import { csv, workspace } from '../cli/support.js';
import { dataset, failure } from '../support/helpers.js';
import { inNewProcess } from '../support/process.js';
import { declareParity, disposeOfModels, kept, MODELS } from './parity.js';
import { useStandIn } from './stand-in.js';

const { X, y } = dataset(12, 2);
const custom = defineKernel({
  name: 'flat',
  parameters: { height: 1 },
  covariance: (a, b, { height }) => height,
});

describe.runIf(process.platform === 'linux')('on the stand-in', () => {
  let machine;
  beforeAll(() => void (machine = useStandIn()));
  afterAll(() => machine.remove());
  afterEach(async () => {
    disposeOfModels();
    // An aborted job frees its memory a moment after its promise is rejected.
    await vi.waitFor(() => expect(machine.read()).toMatchObject({ liveBlocks: 0, misuses: 0 }), 10_000);
  });

  // The device opens once in a process, so this comes first.
  it('explains each failure to open the device, and keeps nothing from it', () => {
    const open = () => addon().openGpu({ module: process.env.COVARY_CUDA_MODULE });
    machine.write({ devices: 0 });
    expect(open).toThrow(/no CUDA-capable device/);
    expect(machine.read().missedMisuses).toBe(0);
    for (let failingCall = 1; failingCall <= 12; failingCall++) {
      machine.write({ devices: 1, calls: 0, failingCall });
      expect(open).toThrow(/no CUDA device could be opened \(cu\w+: /);
      expect(machine.read().liveHandles).toBe(0);
    }
    machine.write({ failingCall: 0 });
    expect(open()).toEqual({
      name: 'Stand-in',
      memory: 3 * 2 ** 20,
      capability: '7.5',
      driver: '13.1',
      runtime: '13.0',
    });
  });

  describe('parity', declareParity);

  describe.each(Object.keys(MODELS))('the %s model', (method) => {
    it('uses floats only in single precision, and sends its inputs only once', async () => {
      const wide = dataset(200, 30);
      for (const precision of ['double', 'single']) {
        machine.write({ largestUpload: 0, floatCalls: 0 });
        const model = await kept(MODELS[method]({ device: 'cuda', precision })).fit(wide.X, wide.y, {
          optimize: false,
        });
        expect(machine.read()).toMatchObject({ largestUpload: 8 * 200 * 30, floatCalls: 0 });
        machine.write({ largestUpload: 0 });
        await model.objective();
        expect(machine.read().largestUpload).toBeLessThan(8 * 200 * 10);
        expect(machine.read().floatCalls > 0).toBe(precision === 'single');
      }
    });

    it('reports the failure of any one call, leaks nothing, and goes on working', async () => {
      const precision = method === 'vfe' ? 'double' : 'single';
      const model = await kept(MODELS[method]({ device: 'cuda', precision })).fit(X, y, { optimize: false });
      const stages = [
        () => model.objective(),
        () => (model.dispose(), model.logMarginalLikelihood()),
        () => model.predict(X.slice(0, 2), { gradients: true, covariance: true }),
      ];
      for (const work of stages) {
        // A first prediction may do work that later ones reuse.
        await work();
        machine.write({ calls: 0 });
        const expected = await work();
        const { calls, liveBlocks } = machine.read();
        expect(calls).toBeGreaterThan(30);
        for (let failingCall = 1; failingCall <= calls; failingCall++) {
          const failsForMemory = failingCall % 2;
          machine.write({ calls: 0, failingCall, failsForMemory });
          const { code, message } = await failure(work());
          expect(code).toBe(failsForMemory ? 'OUT_OF_MEMORY' : 'NATIVE_FAILURE');
          expect(message).toMatch(/^The CUDA device .*\(cu\w+: /);
        }
        machine.write({ failingCall: 0 });
        expect(await work()).toEqual(expected);
        expect(machine.read().liveBlocks).toBe(liveBlocks);
      }
    });
  });

  it('refuses an exact model that the device cannot hold, and keeps the earlier fit', async () => {
    const model = await kept(new GaussianProcess({ device: 'cuda' })).fit(X, y, { optimize: false });
    const before = await model.predict(X);
    for (const [rows, message] of [
      [700, /needs about .* Stand-in has/],
      [620, /ran out of memory \(cudaMallocFromPoolAsync/],
    ]) {
      const large = dataset(rows, 2);
      const error = await failure(model.fit(large.X, large.y));
      expect([error.code, error.message]).toEqual(['OUT_OF_MEMORY', expect.stringMatching(message)]);
    }
    expect(await model.predict(X)).toEqual(before);
  });

  it('stops when aborted', async () => {
    const large = dataset(300, 2);
    const model = await kept(new GaussianProcess({ device: 'cuda' })).fit(large.X, large.y, {
      optimize: false,
    });
    const controller = new AbortController();
    const pending = model.objective({ signal: controller.signal });
    setImmediate(() => controller.abort());
    expect((await failure(pending)).code).toBe('ABORTED');
  });

  const nested = (depth) =>
    depth === 0 ? rbf() : nested(depth - 1)[depth % 2 ? 'plus' : 'times'](constant());

  it.each([
    [custom(), /defineKernel/],
    [nested(9), /nested more than 8/],
  ])(
    "refuses a kernel that a device cannot run, which 'auto' gives to the CPU (%#)",
    async (kernel, cause) => {
      expect(() => new GaussianProcess({ kernel, device: 'cuda' })).toThrow(cause);
      const { device, warnings } = (await fit(X, y, { kernel, device: 'auto', optimize: false })).summary();
      expect([device, warnings]).toEqual(['cpu', [expect.stringMatching(cause)]]);
    },
  );

  it("takes the device for 'auto', with the deepest kernel that it allows", async () => {
    const options = { kernel: nested(8), optimize: false };
    const model = kept(await fit(X, y, { ...options, device: 'auto' }));
    expect(model.summary()).toMatchObject({ device: 'cuda', warnings: [] });
    expect(model.summary().toString()).toMatch(/^Device +cuda$/m);
    const cpu = await (await fit(X, y, options)).objective();
    expect(Array.from((await model.objective()).gradient)).toEqual(
      Array.from(cpu.gradient, (slope) => expect.closeTo(slope, 8)),
    );
  });

  it('has no device for the other methods', async () => {
    const options = { method: 'vecchia', optimize: false };
    expect((await failure(fit(X, y, { ...options, device: 'cuda' }))).message).toMatch(/vecchia .* CPU only/);
    const model = await fit(X, y, { ...options, device: 'auto' });
    expect(model.summary()).toMatchObject({ device: 'cpu', warnings: [expect.stringMatching(/vecchia/)] });
    expect((await failure(loadModel(await model.toBytes(), { device: 'cuda' }))).code).toBe('UNSUPPORTED');
  });

  it('leaves nothing on the device from the trial fits of fit()', async () => {
    const model = kept(await fit(X, y, { device: 'cuda', maxIterations: 2 }));
    expect(model.summary().device).toBe('cuda');
  });

  it('serves the command line, which says when there is no device', async () => {
    const { covary } = workspace({
      'data.csv': csv(
        'a,b,y',
        X.map((row, i) => [...row, y[i]]),
      ),
    });
    const fitted = await covary('fit data.csv --target y --kernel rbf --device cuda --out m.covary --json');
    expect(JSON.parse(fitted.stdout).device).toBe('cuda');
    expect((await covary('info')).stdout).toMatch(/^GPU +Stand-in, .* compute capability 7\.5/m);

    const env = { ...process.env, COVARY_CUDA_MODULE: 'absent.so' };
    const predict = (device) => covary(`predict m.covary data.csv --device ${device}`, { env });
    expect(await predict('auto')).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/on the CPU, because/),
    });
    expect(await predict('cuda')).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/'cuda' cannot be used/),
    });
  });

  it('saves a model that opens where there is no device', async () => {
    const model = await kept(MODELS.vfe({ device: 'cuda', precision: 'single' })).fit(X, y, {
      optimize: false,
    });
    const path = `${machine.folder}/model.covary`;
    await model.save(path);
    const source = `
      import { loadModel } from 'covary';
      console.log((await (await loadModel(${JSON.stringify(path)})).predict([[0.5, 0.5]])).mean[0]);`;
    const mean = await inNewProcess(source, { COVARY_CUDA_MODULE: `${machine.folder}/absent.so` });
    expect(mean).toBeCloseTo((await model.predict([[0.5, 0.5]])).mean[0], 8);
  });
});
