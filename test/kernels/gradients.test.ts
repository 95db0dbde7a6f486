import { describe, expect, it } from 'vitest';
import {
  constant,
  defineKernel,
  gammaExponential,
  GaussianProcess,
  linear,
  loadModel,
  matern,
  matern12,
  periodic,
  rationalQuadratic,
  rbf,
  spectralMixture,
  white,
} from '../../lib/index.js';
import { parseKernel } from '../../lib/kernels/formula.js';
import {
  dataset,
  expectClose,
  expectRightGradient,
  expectRightQueryGradients,
  failure,
  onEachInstructionSet,
} from '../support/helpers.js';

const { X, y } = dataset(45, 3);
X[7] = X[2];
const queries = dataset(11, 3, { seed: 2 }).X;
const conditioned = (kernel) =>
  new GaussianProcess({ kernel, noiseVariance: 0.05 }).fit(X, y, { optimize: false });

onEachInstructionSet(() => {
  it.each(
    [
      matern12({ isotropic: true }),
      matern(),
      matern({ nu: 0.3 }).unfix(),
      rationalQuadratic({ columns: [2, 0] }),
      gammaExponential({ gamma: 0.8 }),
      periodic({ period: [0.7, 1.3, 2] }),
      spectralMixture({ components: 2 }),
      linear().plus(white()).plus(constant()),
      rbf({ columns: [0] })
        .plus(linear({ isotropic: true }))
        .times(periodic({ period: 1.5 }).plus(white()))
        .times(matern12()),
    ].map((kernel) => [kernel.formula, kernel]),
  )('%s has the gradients of finite differences', async (_, kernel) => {
    const gp = await conditioned(kernel);
    await expectRightGradient(gp);
    await expectRightQueryGradients(gp, queries);
  });

  it('differentiates a spectral mixture where a cosine is exactly zero', async () => {
    const kernel = spectralMixture({ weights: [1], means: [[0.25, 0.1]], scales: [[0.05, 0.05]] });
    const lattice = [0, 1, 2, 3].flatMap((a) => [0, 1].map((b) => [a, b]));
    await expectRightGradient(
      await new GaussianProcess({ kernel }).fit(lattice, y.slice(0, 8), { optimize: false }),
    );
  });
});

describe('a kernel defined in TypeScript', () => {
  const squaredDistance = (a, b, scales) =>
    a.reduce((total, x, j) => total + ((x - b[j]) / scales[j]) ** 2, 0);
  const covariance = (a, b, { variance, scales }) =>
    variance * Math.exp(-0.5 * squaredDistance(a, b, scales));
  const plain = { name: 'bell', parameters: { variance: 1, scales: [0.4, 0.7] }, covariance };
  const analytic = {
    ...plain,
    gradient: (a, b, p) => ({
      variance: covariance(a, b, p) / p.variance,
      scales: p.scales.map((scale, j) => (covariance(a, b, p) * (a[j] - b[j]) ** 2) / scale ** 3),
    }),
    inputGradient: (a, b, p) =>
      p.scales.map((scale, j) => (covariance(a, b, p) * (b[j] - a[j])) / scale ** 2),
  };
  const combine = (kernel) =>
    kernel.times(linear({ variance: 1 })).plus(matern12({ variance: 0.1, lengthscale: 1 }));

  it.each([
    ['its own derivatives', analytic, 1e-10],
    ['differences', plain, 1e-6],
  ])('equals its built-in twin, with %s', async (_, definition, tolerance) => {
    const custom = await conditioned(combine(defineKernel(definition)({ columns: [2, 0], variance: 1.5 })));
    const twin = await conditioned(combine(rbf({ columns: [2, 0], variance: 1.5, lengthscale: [0.4, 0.7] })));
    const many = dataset(150, 3, { seed: 3 }).X;
    const uses = [
      (gp) => gp.objective(),
      (gp) => gp.predict(queries, { gradients: true, covariance: true }),
      (gp) => gp.predict(many, { gradients: true }),
      (gp) => gp.predict(many, { sd: false }),
      (gp) => gp.kernel.matrix(queries, X),
      (gp) => gp.kernel.matrix(queries),
      async (gp) => (await gp.update(queries, y.slice(0, 11))).leaveOneOut(),
    ];
    for (const use of uses) expectClose(await use(custom), await use(twin), tolerance, 1);
  });

  it('is fitted, saved, and loaded with its factory', async () => {
    const bell = defineKernel(analytic);
    const gp = await new GaussianProcess({ kernel: bell({ columns: [0, 1] }) }).fit(X, y);
    expect(gp.summary().optimization.converged).toBe(true);
    const bytes = await gp.toBytes();
    expect(await (await loadModel(bytes, { kernels: [bell] })).predict(queries)).toEqual(
      await gp.predict(queries),
    );
    expect((await failure(loadModel(bytes))).message).toMatch(/custom kernel 'bell'.*kernels: \[bell\]/);
  });

  it('is told when it is not a covariance, or not a number', async () => {
    const attempt = async (covariance) =>
      (await failure(conditioned(defineKernel({ name: 'odd', parameters: {}, covariance })()))).message;
    expect(await attempt((a, b) => 1 + 5 * Math.abs(a[0] - b[0]))).toMatch(/not positive definite/);
    expect(await attempt(() => NaN)).toMatch(/not finite/);
    expect(await attempt(() => undefined)).toMatch(/odd's covariance\(\) must be a number/);
  });
});

describe('kernel options and formulas', () => {
  it('builds from a formula what the functions build', async () => {
    const parsed = parseKernel(
      'RBF(lengthscale=[1, 2.5e-1, .5]) + (linear + white) * periodic(period=2, columns=[t])',
      ['s', 't'],
    );
    const built = rbf({ lengthscale: [1, 0.25, 0.5] }).plus(
      linear()
        .plus(white())
        .times(periodic({ period: 2, columns: [1] })),
    );
    expect(parsed.formula).toBe('rbf + (linear + white) * periodic(columns=[1])');
    expect(await parsed.matrix(X)).toEqual(await built.matrix(X));
  });

  it.each([
    ['rbf +', /expected the name of a kernel, but found the end/],
    ['rbf periodic', /expected '\+' or '\*', but found "periodic" at character 5/],
    ['mattern52', /Did you mean 'matern52'/],
    ['rbf(length=2)', /Did you mean 'lengthscale'/],
    ['rbf(lengthscale=-1)', /lengthscale must be above 0/],
    ['rbf(variance=[1, 2])', /variance must be a positive number/],
    ['gammaExponential(gamma=3)', /gamma must be at most 2/],
    ['rbf(columns=[0, 0])', /different column numbers/],
    ['spectralMixture(components=2, weights=[1])', /disagree/],
  ])('refuses %s', (formula, message) => {
    expect(() => parseKernel(formula)).toThrow(message);
  });

  it('keeps a tie between the terms of a sum that is extended', () => {
    const pair = rbf({ lengthscale: 1 }).plus(matern12({ lengthscale: 1 }));
    pair.params(/lengthscale/).tie();
    const [first, second] = pair.plus(white()).leaves(/lengthscale/);
    first.set(3);
    expect(second.value).toBe(3);
  });
});
