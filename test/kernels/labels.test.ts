import { describe, expect, it } from 'vitest';
import { Random } from '../../lib/core/random.js';
import {
  GaussianProcess,
  GridInterpolationGP,
  matern32,
  SparseGP,
  SparseSpectrumGP,
  VecchiaGP,
} from '../../lib/index.js';

const random = new Random(1);
const X = Array.from({ length: 150 }, () => [random.integer(9), random.normal(), random.normal()]);
const y = X.map(([label, a, b]) => Math.sin(7 * label) + Math.sin(a + b) + 0.1 * random.normal());
const kernel = () => matern32({ variance: 1.3, lengthscale: [0.8, 1.7], labels: [0], groups: [0, 1, 1] });

describe('a radial kernel with labels', () => {
  it('equals one over columns of 0 and 1 that share a lengthscale', async () => {
    const spread = X.map(([label, a, b]) => [...Array.from({ length: 9 }, (_, k) => +(k === label)), a, b]);
    const lengthscale = [...Array(9).fill(0.8 * Math.SQRT2), 1.7, 1.7];
    const expected = await matern32({ variance: 1.3, lengthscale }).matrix(spread);
    const { data } = await kernel().matrix(X);
    expect(Math.max(...data.map((value, i) => Math.abs(value - expected.data[i])))).toBeLessThan(1e-13);
  });

  it.each([
    ['exact', () => new GaussianProcess({ kernel: kernel() })],
    ['sparse', () => new SparseGP({ kernel: kernel(), inducing: 20, learnInducing: false })],
    ['vecchia', () => new VecchiaGP({ kernel: kernel() })],
  ])('has the right gradient by the %s method', async (_, build) => {
    const model = await build().fit(X, y, { optimize: false });
    expect((await model.checkGradient()).passed).toBe(true);
  });

  it('finds neighbours that do not depend on how the labels are numbered', async () => {
    const meanAt = async (code) => {
      const model = new VecchiaGP({
        kernel: kernel(),
        noiseVariance: 0.01,
        mean: 0,
        predictionNeighbors: 25,
      });
      await model.fit(
        X.map(([label, a, b]) => [code(label), a, b]),
        y,
        { optimize: false },
      );
      return (await model.predict([[code(4), 0.2, 0.1]])).mean[0];
    };
    expect(await meanAt((label) => (label * 4) % 9)).toBeCloseTo(await meanAt((label) => label), 2);
  });

  it.each([GridInterpolationGP, SparseSpectrumGP])('is refused by a method that needs a line', (Model) => {
    expect(() => new Model({ kernel: kernel() })).toThrow(/cannot take a column of labels/);
  });
});
