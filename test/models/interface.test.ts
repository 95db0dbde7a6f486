// What every model promises, whatever its class.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, it, vi } from 'vitest';
import {
  GaussianProcess,
  GridInterpolationGP,
  loadModel,
  matern52,
  MultiOutputGP,
  SparseGP,
  SparseSpectrumGP,
  VecchiaGP,
  WarpedGP,
} from '../../lib/index.js';
import { dataset, expectClose, failure } from '../support/helpers.js';
import { inNewProcess } from '../support/process.js';

const folder = mkdtempSync(join(tmpdir(), 'covary-'));
afterAll(() => rmSync(folder, { recursive: true }));

const { X, y } = dataset(160, 2);
const queries = dataset(7, 2, { seed: 3 }).X;

// With one output, its results are read as flat arrays like those of the other classes.
const { predict } = MultiOutputGP.prototype;
vi.spyOn(MultiOutputGP.prototype, 'predict').mockImplementation(async function (...request) {
  const { mean, sd, sdWithNoise, ...rest } = await predict.apply(this, request);
  return { mean: mean.data, sd: sd.data, sdWithNoise: sdWithNoise.data, ...rest };
});

describe.each([
  ['GaussianProcess', (options) => new GaussianProcess(options)],
  ['SparseGP', (options) => new SparseGP({ inducing: 25, learnInducing: false, ...options })],
  [
    'SparseSpectrumGP',
    (options) =>
      new SparseSpectrumGP({ basisFunctions: 25, starts: 5, learnSpectralPoints: false, ...options }),
  ],
  ['VecchiaGP', (options) => new VecchiaGP({ neighbors: 12, ...options })],
  ['GridInterpolationGP', (options) => new GridInterpolationGP({ gridSize: 10, probes: 7, ...options })],
  ['WarpedGP', (options) => new WarpedGP({ warp: 'input', ...options })],
  ['MultiOutputGP', (options) => new MultiOutputGP({ correlated: false, ...options })],
])('%s', (name, build) => {
  it('predicts unseen rows with honest error bars', async () => {
    const test = dataset(1500, 2, { seed: 2 });
    const { rmse, coverage } = await (await build().fit(X, y)).score(test.X, test.y);
    expect(rmse).toBeLessThan(0.115);
    expectClose(coverage, 0.95, 0.05);
  });

  it('gives the same fit in any units, reported in the user’s', async () => {
    const move = (rows) => rows.map(([a, b]) => [5e6 * a + 1.7e12, 1e-4 * b]);
    const plain = await build({ mean: 'linear' }).fit(X, y);
    const moved = await build({ mean: 'linear' }).fit(
      move(X),
      y.map((value) => 8000 + 0.01 * value),
    );
    const [expected, found] = [await plain.predict(queries), await moved.predict(move(queries))];
    expectClose(
      found.mean.map((value) => (value - 8000) / 0.01),
      expected.mean,
      1e-4,
      1,
    );
    expectClose(
      found.sd,
      expected.sd.map((sd) => 0.01 * sd),
      1e-3,
    );
    const [first, second] = plain.param('kernel.lengthscale').values;
    // Warped inputs run from 0 to 1 in any units.
    const scaled = name === 'WarpedGP' ? [first, second] : [5e6 * first, 1e-4 * second];
    expectClose(moved.param('kernel.lengthscale').values, scaled, 1e-2, 0);
  });

  it.each([
    [
      [0, 1, 2],
      [7, 7, 7],
    ],
    [[4], [7]],
  ])('predicts a target with no spread: %j', async (inputs, targets) => {
    const { mean, sdWithNoise } = await (await build().fit(inputs, targets)).predict([0.5, 40]);
    expectClose(mean, [7, 7], 1e-9);
    expect(sdWithNoise.every((sd) => sd >= 0 && sd < Infinity)).toBe(true);
  });

  // A grid of four axes is slow, and its own tests have a constant one.
  it.skipIf(name === 'GridInterpolationGP')('takes constant and duplicated columns', async () => {
    const widen = (rows) => rows.map(([a, b]) => [a, 5, b, a]);
    const test = dataset(300, 2, { seed: 2 });
    const model = await build({ mean: 'linear' }).fit(widen(X), y);
    expect((await model.score(widen(test.X), test.y)).rmse).toBeLessThan(0.125);
  });

  it('trusts each row according to its own noise', async () => {
    const noiseVariance = y.map((_, i) => (i % 4 === 0 ? 100 : 0.01));
    const spoilt = y.map((value, i) => (i % 4 === 0 ? value + 10 * Math.cos(i) : value));
    const model = await build().fit(X, spoilt, { noiseVariance });
    const test = dataset(300, 2, { seed: 2, noise: 0 });
    expect((await model.score(test.X, test.y)).rmse).toBeLessThan(0.07);
    expect(model.summary().parameters.noiseVariance).toBe(0);
    const { sd, sdWithNoise } = await model.predict(queries, { noiseVariance: 4 });
    expectClose(
      sdWithNoise,
      sd.map((each) => Math.hypot(each, 2)),
    );

    await model.fit(X, y);
    expectClose(model.param('noiseVariance').value, 0.01, 0.35);
  });

  it('predicts a point alone as it does among 20,000', async () => {
    const model = await build().fit(X, y, { optimize: false });
    const many = dataset(20_000, 2, { seed: 4 }).X;
    const together = await model.predict(many, { gradients: true });
    for (const row of [0, 4999, 19_999]) {
      const alone = await model.predict([many[row]], { gradients: true });
      expectClose([alone.mean, alone.sd], [together.mean[row], together.sd[row]], 1e-11, 1e-2);
      const plain = await model.predict([many[row]]);
      expectClose([plain.mean, plain.sd], [alone.mean, alone.sd], 1e-11, 1e-2);
      expectClose(alone.sdGradient, together.sdGradient.data.subarray(2 * row, 2 * row + 2), 1e-9, 1e-2);
    }
  });

  it('predicts the same after saving and loading in a new process', async () => {
    const model = build({ kernel: 'matern32(columns=[0]) * rbf(columns=[1]) + constant', mean: 'linear' });
    model.param('noiseVariance').bound(1, 1e5);
    await model.fit(
      X,
      y.map((value) => 1e3 * value),
    );
    model.metadata = { site: 'north' };
    const path = join(folder, `${name}.covary`);
    await model.save(path);

    const loaded = await inNewProcess(`
      import { loadModel } from 'covary';
      const model = await loadModel(${JSON.stringify(path)});
      const { mean, sd } = await model.predict(${JSON.stringify(queries)});
      const { name, metadata } = model;
      console.log(JSON.stringify({ name, metadata, mean: [...(mean.data ?? mean)], sd: [...(sd.data ?? sd)], summary: model.summary(), state: model.state() }));`);
    const { mean, sd } = await model.predict(queries);
    const expected = {
      name,
      metadata: model.metadata,
      mean: [...mean],
      sd: [...sd],
      summary: model.summary(),
      state: model.state(),
    };
    expect(loaded).toEqual(JSON.parse(JSON.stringify(expected)));
  });

  it('equals a fresh model after a change of lengthscale, and after new rows', async () => {
    const model = await build().fit(X.slice(0, 155), y.slice(0, 155));
    const fresh = async (rows) => {
      const other = build().restore(model.state());
      return (await other.fit(X.slice(0, rows), y.slice(0, rows), { optimize: false })).predict(queries);
    };
    const before = await model.predict(queries);
    model.param('kernel.lengthscale').set([0.2, 2]);
    expect((await model.predict(queries)).mean).not.toEqual(before.mean);
    expectClose(await model.predict(queries), await fresh(155), 1e-9);
    await model.update(X.slice(155), y.slice(155));
    expectClose(await model.predict(queries), await fresh(160), 1e-8);
  });

  it('draws seeded samples with the predicted mean and covariance', async () => {
    const model = await build().fit(X, y);
    const points = [
      [0.5, 0.5],
      [0.52, 0.5],
      [1.3, 0.2],
      [0.5, 0.5],
    ];
    const { mean, sd, covariance } = await model.predict(points, { covariance: true });
    const { data, shape } = await model.sample(points, { count: 20_000, seed: 1 });
    expect(shape.slice(0, 2)).toEqual([20_000, 4]);
    for (let k = 0; k < 16; k++) {
      const [a, b] = [Math.floor(k / 4), k % 4];
      let total = 0;
      for (let i = 0; i < data.length; i += 4) total += (data[i + a] - mean[a]) * (data[i + b] - mean[b]);
      expectClose(total / 20_000, covariance.data[k], 0.04, sd[a] * sd[b]);
    }
    expect(await model.sample(points, { seed: 2 })).toEqual(await model.sample(points, { seed: 2 }));
    expect(await model.sample(points, { seed: 2 })).not.toEqual(await model.sample(points, { seed: 3 }));
  });

  it.each(['aborted', 'failed'])('is as it was after a fit that %s', async (ending) => {
    const model = await build().fit(X, y);
    const snapshot = async () => [model.summary(), model.state(), await model.predict(queries)];
    const before = await snapshot();
    const controller = new AbortController();
    const onProgress = () => {
      if (ending === 'failed') throw new Error('from the callback');
      controller.abort();
    };
    const other = dataset(90, 3, { seed: 8 });
    const error = await failure(model.fit(other.X, other.y, { signal: controller.signal, onProgress }));
    expect(error.code ?? error.message).toBe(ending === 'failed' ? 'from the callback' : 'ABORTED');
    expect(await snapshot()).toEqual(before);
  });

  it('neither changes nor keeps its arguments', async () => {
    const kernel = matern52({ lengthscale: [1, 1] });
    const [inputs, targets] = [{ data: Float64Array.from(X.flat()), shape: [160, 2] }, Float64Array.from(y)];
    const model = build({ kernel });
    const fitting = model.fit(inputs, targets);
    inputs.data.fill(0);
    targets.fill(0);
    await fitting;
    expect(kernel.param('lengthscale').values).toEqual(Float64Array.of(1, 1));
    expect(await model.predict(queries)).toEqual(await (await build({ kernel }).fit(X, y)).predict(queries));
  });

  it('can be copied, disposed of and reopened from bytes', async () => {
    const model = await build().fit(X, y);
    const expected = await model.predict(queries);
    const [copy, pending] = [model.copy(), model.predict(dataset(20_000, 2).X)];
    model.dispose();
    expect((await pending).mean).toHaveLength(20_000);
    for (const each of [model, copy, await loadModel(await model.toBytes())]) {
      expect(await each.predict(queries)).toEqual(expected);
    }
  });

  it('refuses a problem too large for memory', async () => {
    process.env.COVARY_MEMORY_GB = '1e-5';
    const error = await failure(build().fit(X, y)).finally(() => delete process.env.COVARY_MEMORY_GB);
    expect([error.code, error.message]).toEqual([
      'OUT_OF_MEMORY',
      expect.stringMatching(/needs about .* GB/),
    ]);
  });
});
