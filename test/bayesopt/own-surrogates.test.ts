import { describe, expect, it } from 'vitest';
import {
  continuous,
  forestSurrogate,
  gpSurrogate,
  inputWarpedSurrogate,
  lbfgsbSearch,
  minimize,
  warpedSurrogate,
} from '../../lib/bayesopt/index.js';
import { ownInputWarp, ownValueWarp } from '../../lib/bayesopt/surrogates/own-warps.js';
import { toMatrix } from '../../lib/core/arrays.js';
import { Random } from '../../lib/core/random.js';
import { mean, meanSquare } from '../../lib/core/statistics.js';
import { GaussianProcess } from '../../lib/index.js';
import { expectClose, reference } from '../support/helpers.js';

const requestOf = (X, y) => ({
  X: toMatrix('X', X),
  y: Float64Array.from(y),
  noiseVariance: undefined,
  previous: [],
  learn: true,
  restart: false,
  orderedColumns: [0],
  seed: 1,
});

describe('a forest', () => {
  const { X, y, cases } = reference('trees');
  const request = requestOf(X, y);
  const fitted = async (settings, changes) =>
    (await forestSurrogate(settings).fit({ ...request, ...changes })).predict(request.X).mean;

  it.each(cases)("grows scikit-learn's tree with $settings", async ({ settings, fitted: expected }) => {
    expectClose(await fitted({ trees: 2, bootstrap: false, ...settings }), expected, 1e-10, 1);
  });

  it('takes a count, a share or a rule for the columns', async () => {
    const one = await fitted({ trees: 3, maxFeatures: 1 });
    for (const maxFeatures of [0.5, 'sqrt', 'log2'])
      expect(await fitted({ trees: 3, maxFeatures })).toEqual(one);
    expect(await fitted({ trees: 3, maxFeatures: 0.7 })).not.toEqual(one);
    expect(() => forestSurrogate({ maxFeatures: 1.5 })).toThrow(/maxFeatures must be a count/);
  });

  it("has its own seed, or the step's", async () => {
    expect(await fitted({ trees: 3, seed: 5 })).toEqual(await fitted({ trees: 3 }, { seed: 5 }));
    expect(await fitted({ trees: 3, seed: 5 })).not.toEqual(await fitted({ trees: 3 }));
  });

  it('scores well out of bag only if there is something to learn', async () => {
    const score = async (values) =>
      (await forestSurrogate({ outOfBag: true }).fit(requestOf(X, values))).hyperparameters.outOfBagScore[0];
    expect(await score(X.map(([a]) => a))).toBeGreaterThan(0.95);
    expect(await score(new Random(1).normals(X.length))).toBeLessThan(0.1);
  });
});

it('expected noise settles whether a few wiggles are noise', async () => {
  const request = requestOf([0, 0.5, 1], [-1, 1.2, -0.2]);
  const noise = async (expectedNoise) =>
    (await gpSurrogate({ expectedNoise }).fit(request)).hyperparameters.noiseVariance[0];
  expect(await noise(1e-6)).toBeLessThan(1e-4);
  expect(await noise(0.5)).toBeGreaterThan(0.01);
});

describe("a warp of the user's", () => {
  const skew = {
    parameters: [0],
    forward: (value, [bend]) => Math.asinh(value * Math.exp(bend)),
    inverse: (warped, [bend]) => Math.sinh(warped) / Math.exp(bend),
  };
  const power = { parameters: [0], forward: (unit, [logPower]) => unit ** Math.exp(logPower) };
  const xs = Array.from({ length: 30 }, (_, i) => i / 29);
  const noise = new Random(2).normals(xs.length);
  const queries = toMatrix('queries', [0.11, 0.52, 1.2]);
  const twinOf = ({ hyperparameters }, X, y) => {
    const twin = new GaussianProcess();
    for (const param of twin.leaves()) param.set(hyperparameters[param.path]);
    return twin.fit(X, y, { optimize: false });
  };

  it.each([
    ['values', ownValueWarp(skew)],
    ['inputs', ownInputWarp(power)],
  ])('of the %s has the gradient of its objective', async (_, own) => {
    const model = own('matern52', [0, 1]);
    const X = xs.map((x, i) => [x, ((7 * i) % 30) / 30]);
    await model.fit(X, noise, { optimize: false });
    model.param('warp').set(0.3);
    expect((await model.checkGradient({ step: 1e-4 })).passed).toBe(true);
  });

  it('of the values adds its Jacobian to the likelihood', async () => {
    const model = await ownValueWarp({ forward: Math.asinh, inverse: Math.sinh })('matern52').fit(xs, noise, {
      optimize: false,
    });
    const hyperparameters = Object.fromEntries(model.leaves().map(({ path, values }) => [path, values]));
    const twin = await twinOf({ hyperparameters }, xs, noise.map(Math.asinh));
    const logJacobian = -noise.reduce((total, y) => total + Math.log1p(y * y) / 2, 0);
    expectClose((await model.objective()).value, -(await twin.logMarginalLikelihood()) - logJacobian, 1e-8);
  });

  it('of the values predicts the moments of the unwarped process', async () => {
    const y = xs.map((x, i) => Math.sinh(3 * Math.sin(9 * x) + 0.2 * noise[i]) / 4);
    const model = await warpedSurrogate({ warp: skew }).fit(requestOf(xs, y));
    const { warp } = model.hyperparameters;
    // The truth is log 4, which the prior draws towards 0.
    expect(Math.abs(warp[0] - Math.log(4))).toBeLessThan(1);
    const latent = await (
      await twinOf(
        model,
        xs,
        y.map((value) => skew.forward(value, warp)),
      )
    ).predict(queries);
    // With z normal, E sinh z = exp(v/2)·sinh m, and E sinh² z = (exp(2v)·cosh 2m − 1)/2.
    const scale = Math.exp(-warp[0]);
    const means = latent.mean.map((m, i) => Math.exp(latent.sd[i] ** 2 / 2) * Math.sinh(m));
    const squares = latent.mean.map((m, i) => (Math.exp(2 * latent.sd[i] ** 2) * Math.cosh(2 * m) - 1) / 2);
    const found = await model.predict(queries, { gradients: false });
    expectClose(
      found.mean,
      means.map((m) => scale * m),
      1e-3,
    );
    expectClose(
      found.sd.slice(0, 2),
      squares.slice(0, 2).map((s, i) => scale * Math.sqrt(s - means[i] ** 2)),
      1e-6,
    );
    const { data } = await model.sample(toMatrix('one', [0.11]), { count: 4000, seed: 1 });
    expectClose([mean(data), Math.sqrt(meanSquare(data))], [found.mean[0], found.sd[0]], 0.05);
  });

  it('of the inputs learns the power that straightens them', async () => {
    const y = xs.map((x, i) => Math.sin(14 * x ** 3) + 0.02 * noise[i]);
    const model = await inputWarpedSurrogate({ warp: power }).fit(requestOf(xs, y));
    const learnt = Math.exp(model.hyperparameters.warp[0]);
    expect(Math.abs(learnt - 3)).toBeLessThan(1);
    const twin = await twinOf(
      model,
      xs.map((x) => x ** learnt),
      y,
    );
    const expected = await twin.predict([0.11 ** learnt, 0.52 ** learnt, 1.2]);
    expectClose((await model.predict(queries, { gradients: false })).mean, expected.mean, 1e-8);
  });

  it.each([
    warpedSurrogate({ warp: skew, restarts: 1 }),
    inputWarpedSurrogate({ warp: { forward: Math.sqrt } }),
  ])('finds a minimum with $name', async (surrogate) => {
    const options = { space: { x: continuous(0, 1) }, surrogate, evaluations: 10 };
    const { best } = await minimize(({ x }) => (x - 0.3) ** 2, options);
    expect(best.point.x).toBeCloseTo(0.3, 1);
  });

  it.each([
    [{ forward: Math.asinh }, /with forward\(\) and inverse\(\)/],
    [{ forward: Math.asinh, inverse: Math.asinh }, /must undo warp.forward/],
    [{ forward: (y) => -y, inverse: (z) => -z }, /must rise/],
    [{ forward: Math.log, inverse: Math.exp }, /warp.forward\(-1\) is NaN/],
  ])('is refused if it is unsound, case %#', (warp, message) => {
    expect(() => warpedSurrogate({ warp })).toThrow(message);
  });
});

it('a search says how many candidates are scored, and how many starts it gets', async () => {
  const [sizes, starts] = [[], []];
  const surrogate = {
    name: 'slope',
    fit: () => ({
      predict: ({ data }) => (sizes.push(data.length), { mean: data.slice(), sd: data.map(() => 1) }),
    }),
  };
  const built = lbfgsbSearch({ candidates: 777, starts: 2 });
  const search = { ...built, maximize: (request) => (starts.push(request.starts.shape[0]), request.starts) };
  const options = { space: { x: continuous(0, 1) }, surrogate, initial: 2, evaluations: 3 };
  await minimize(({ x }) => x, { ...options, search });
  expect([Math.max(...sizes), starts]).toEqual([777, [2]]);
  await expect(minimize(({ x }) => x, { ...options, search: lbfgsbSearch({ starts: 0 }) })).rejects.toThrow(
    /search.starts/,
  );
});
