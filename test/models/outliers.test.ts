import { describe, expect, it } from 'vitest';
import { fit, GaussianProcess, loadModel, WarpedGP } from '../../lib/index.js';
import { dataset } from '../support/helpers.js';

const { X, y } = dataset(120, 2);
const spoilt = y.map((value, i) => (i === 37 ? -999 : value));
const named = (model) => model.summary().warnings.filter((warning) => warning.startsWith('The target'));

describe('a gross outlier', () => {
  it.each(['exact', 'vecchia'])('is named by the %s method, and again after loading', async (method) => {
    const model = await fit(X, spoilt, { method, kernel: 'matern52' });
    expect(named(model)).toEqual([expect.stringMatching(/^The target -999 is far from/)]);
    expect(named(await loadModel(await model.toBytes()))).toEqual(named(model));
  });

  it('is named with its output, among gaps', async () => {
    const Y = y.map((value, i) => [value, i % 5 === 0 ? null : spoilt[i]]);
    expect(named(await fit(X, Y, { maxIterations: 5 }))).toEqual([
      expect.stringContaining('-999 of output 1'),
    ]);
  });

  it('is not named when its known noise explains it, or on a warped scale', async () => {
    const noiseVariance = y.map((_, i) => (i === 37 ? 1e6 : 0.01));
    expect(named(await new GaussianProcess().fit(X, spoilt, { noiseVariance }))).toEqual([]);
    expect(named(await new WarpedGP().fit(X, spoilt, { maxIterations: 2 }))).toEqual([]);
  });

  it('is not found in clean data, a steep rise or a step', async () => {
    for (let seed = 1; seed <= 20; seed++) {
      const clean = dataset(20 + 3 * seed, 1 + (seed % 4), { seed });
      expect(named(await new GaussianProcess().fit(clean.X, clean.y))).toEqual([]);
    }
    const line = Array.from({ length: 40 }, (_, i) => i / 4);
    for (const shape of [Math.exp, (x) => Number(x > 5)]) {
      expect(named(await new GaussianProcess().fit(line, line.map(shape)))).toEqual([]);
    }
  });
});
