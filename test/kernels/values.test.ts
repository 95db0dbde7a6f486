import { describe, expect, it } from 'vitest';
import {
  matern,
  matern12,
  matern32,
  matern52,
  periodic,
  rationalQuadratic,
  gammaExponential,
  rbf,
} from '../../lib/index.js';
import { dataset, expectClose, kernelFrom, onEachInstructionSet, reference } from '../support/helpers.js';

const { inputs, cases } = reference('kernels');

onEachInstructionSet(() => {
  it.each(cases)('matches the reference: $name', async (each) => {
    const { X, X2 } = inputs[each.inputs];
    const kernel = kernelFrom(each.kernel);
    expectClose(await kernel.matrix(X), each.K, 1e-12, 1e-2);
    const cross = await kernel.matrix(X, X2);
    expect(cross.shape).toEqual([5, 3]);
    expectClose(cross, each.Kcross, 1e-12, 1e-2);
  });

  describe('the vectorised elementary functions', () => {
    const distances = Array.from({ length: 700 }, (_, i) => 1e-9 * 1.04 ** i);
    it.each([
      ['exp', rbf(), (r) => Math.exp(-0.5 * r * r), 1e-13],
      ['sqrt', matern12(), (r) => Math.exp(-r), 2e-13],
      ['log1p', rationalQuadratic({ alpha: 3e3 }), (r) => Math.exp(-3e3 * Math.log1p((r * r) / 6e3)), 1e-12],
      ['log', gammaExponential({ gamma: 0.3 }), (r) => Math.exp(-(r ** 0.3)), 1e-13],
      ['sin', periodic(), (r) => Math.exp(-2 * Math.sin(Math.PI * (r % 1)) ** 2), 1e-14],
    ])('%s agrees with Math over twelve decades', async (_, kernel, formula, tolerance) => {
      expectClose(await kernel.matrix(distances, [0]), distances.map(formula), tolerance, 1e-290);
    });

    it('gives zero, not NaN, at a distance that overflows', async () => {
      for (const kernel of [rbf(), matern32(), matern52(), matern({ nu: 2 })]) {
        expect(Array.from((await kernel.matrix([1e200, -1e200], [0])).data)).toEqual([0, 0]);
      }
    });
  });

  it.each([
    [0.5, matern12(), 1e-13],
    [1.5, matern32(), 1e-13],
    [2.5, matern52(), 1e-13],
    [1e6, rbf(), 1e-6],
  ])('matern of order %d equals its closed form', async (nu, closed, tolerance) => {
    const distances = Array.from({ length: 300 }, (_, i) => 1e-12 * 1.11 ** i);
    expectClose(
      await matern({ nu }).matrix(distances, [0]),
      await closed.matrix(distances, [0]),
      tolerance,
      1,
    );
  });

  it('fills a matrix of several segments as it does single rows', async () => {
    const { X } = dataset(531, 3);
    const kernel = matern52({ lengthscale: [0.3, 1, 2] }).times(periodic({ columns: [1] }));
    const whole = await kernel.matrix(X);
    for (const row of [0, 255, 256, 530]) {
      expectClose(whole.data.subarray(row * 531, (row + 1) * 531), await kernel.matrix([X[row]], X), 1e-14);
    }
  });
});
