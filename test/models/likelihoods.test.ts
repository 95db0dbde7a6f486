// Every likelihood on every method, against finite differences, quadrature and a Markov chain.
import { describe, expect, it } from 'vitest';
import { logGamma } from '../../lib/core/log-gamma.js';
import { Random } from '../../lib/core/random.js';
import { fit, GaussianProcess, loadModel, matern52, SparseGP, VecchiaGP } from '../../lib/index.js';
import { LIKELIHOODS } from '../../lib/likelihoods/table.js';
import { cholesky } from '../support/dense.js';
import {
  expectClose,
  expectRightGradient,
  expectRightQueryGradients,
  failure,
  flatten,
} from '../support/helpers.js';
import { DRAWS, sampleOf } from '../support/targets.js';

const NAMES = Object.keys(DRAWS);
const queries = sampleOf('poisson', 4, 9).X;
const logistic = (x) => 1 / (1 + Math.exp(-x));

describe.each(NAMES)('%s', (likelihood) => {
  const { X, y } = sampleOf(likelihood, 60);
  const kernel = matern52({ lengthscale: [0.4, 0.6] });
  const conditioned = (Model, options) =>
    new Model({ likelihood, kernel, ...options }).fit(X, y, { optimize: false });

  it.each([
    ['exact', GaussianProcess, { mean: 'linear' }],
    ['sparse', SparseGP, { inducing: 4 }],
  ])('has the gradient of its bound, by the %s method', async (_, Model, options) => {
    await expectRightGradient(await conditioned(Model, options), 2e-3);
  });

  it('is the exact model by inducing points, and close to it by neighbours', async () => {
    const exact = await conditioned(GaussianProcess);
    const expected = await exact.predict(queries);
    const complete = await conditioned(SparseGP, { inducing: X });
    expectClose(await complete.logMarginalLikelihood(), await exact.logMarginalLikelihood(), 1e-3);
    expectClose(flatten((await complete.predict(queries)).mean), expected.mean, 0.01, 0.1);

    const near = await conditioned(VecchiaGP, { neighbors: 30 });
    expect(
      Math.abs((await near.logMarginalLikelihood()) - (await exact.logMarginalLikelihood())),
    ).toBeLessThan(1.5);
    const found = await near.predict(queries);
    const sds = flatten(expected.sd);
    flatten(found.mean).forEach((mean, i) =>
      expect(Math.abs(mean - flatten(expected.mean)[i])).toBeLessThan(0.25 * sds[i]),
    );
    expectClose(found.sd, sds, 0.2);
  });

  it.each([GaussianProcess, VecchiaGP])(
    'has slopes, samples and a saved file that agree with its predictions: %#',
    async (Model) => {
      const model = await conditioned(Model);
      await expectRightQueryGradients(model, queries, 1e-3);
      const { mean, sd } = await model.predict(queries);
      const { data } = await model.sample(queries, { count: 4000, seed: 1 });
      const size = flatten(mean).length;
      const averages = flatten(mean).map(
        (_, i) => data.filter((_, k) => k % size === i).reduce((a, b) => a + b) / 4000,
      );
      averages.forEach((average, i) =>
        expect(Math.abs(average - flatten(mean)[i])).toBeLessThan(0.1 * flatten(sd)[i]),
      );
      if (likelihood !== 'softmax') {
        const { covariance } = await model.predict(queries, { covariance: true });
        const products = Array.from(
          { length: 4000 },
          (_, k) => (data[4 * k] - mean[0]) * (data[4 * k + 1] - mean[1]),
        );
        expect(Math.abs(products.reduce((a, b) => a + b) / 4000 - covariance.data[1])).toBeLessThan(
          0.1 * sd[0] * sd[1],
        );
      }
      const reopened = await loadModel(await model.toBytes());
      expect(reopened.summary()).toEqual(model.summary());
      expect(await reopened.predict(queries)).toEqual(await model.predict(queries));
    },
  );

  it('takes new rows as a fresh model does, and leaves one out much as a fresh model does', async () => {
    const whole = await conditioned(GaussianProcess);
    whole.params('mean').fix();
    const part = await new GaussianProcess({ likelihood })
      .restore(whole.state())
      .fit(X.slice(0, 59), y.slice(0, 59), { optimize: false });
    const [alone, leftOut] = [await part.predict([X[59]]), await whole.leaveOneOut()];
    const size = flatten(alone.mean).length;
    flatten(alone.mean).forEach((mean, i) =>
      expect(Math.abs(flatten(leftOut.mean)[59 * size + i] - mean)).toBeLessThan(0.2 * flatten(alone.sd)[i]),
    );
    await part.update([X[59]], [y[59]]);
    expectClose((await part.predict(queries)).mean, (await whole.predict(queries)).mean, 0.03, 0.1);
  });

  it('is what auto finds, and predicts new rows better than Gaussian noise does', async () => {
    const [train, test] = [sampleOf(likelihood, 250, 2), sampleOf(likelihood, 500, 3)];
    const model = await fit(train.X, train.y, { likelihood: 'auto' });
    expect(model.summary().likelihood).toBe(likelihood);
    expect(model.summary().reasons.join()).toContain(`The likelihood '${likelihood}'`);
    const { mnlp, coverage, accuracy, logLoss } = await model.score(test.X, test.y);
    expect(coverage).toBeGreaterThan(0.91);
    if (model.classes)
      expect([accuracy > 0.6, logLoss < 0.85 * Math.log(model.classes.length)]).toEqual([true, true]);
    else expect(mnlp).toBeLessThan((await (await fit(train.X, train.y)).score(test.X, test.y)).mnlp - 0.05);
  });
});

it('has by neighbours the gradient and the optimum of the exact bound', async () => {
  const { X, y } = sampleOf('bernoulli', 400);
  const options = { likelihood: 'bernoulli', kernel: matern52({ lengthscale: [0.15, 0.15] }) };
  const [exact, near] = [new GaussianProcess(options), new VecchiaGP(options)];
  for (const model of [exact, near]) await model.fit(X, y, { optimize: false });
  expectClose((await near.objective()).gradient, (await exact.objective()).gradient, 0.2, 4);
  await exact.optimize();
  await near.optimize();
  const best = await exact.logMarginalLikelihood();
  expect(await exact.setFreeValues(near.freeValues()).logMarginalLikelihood()).toBeGreaterThan(best - 0.3);
});

/** Each likelihood's density given the latent value, at the parameters that a model starts with. */
const DENSITIES = {
  bernoulli: () => (y, f) => -Math.log1p(Math.exp(y ? -f : f)),
  poisson: () => (y, f) => y * f - Math.exp(f) - logGamma(y + 1),
  'negative-binomial':
    ({ dispersion }) =>
    (y, f) => {
      const [r, rate] = [1 / dispersion, Math.exp(f)];
      return (
        logGamma(y + r) -
        logGamma(r) -
        logGamma(y + 1) +
        r * Math.log(r / (r + rate)) +
        y * Math.log(rate / (r + rate))
      );
    },
  student:
    ({ noiseVariance, degreesOfFreedom: nu }) =>
    (y, f) =>
      logGamma((nu + 1) / 2) -
      logGamma(nu / 2) -
      Math.log(Math.PI * nu * noiseVariance) / 2 -
      ((nu + 1) / 2) * Math.log1p((y - f) ** 2 / nu / noiseVariance),
};

it.each(Object.keys(DENSITIES))(
  'has the posterior of a long Markov chain, and a bound below the evidence: %s',
  async (likelihood) => {
    const rows = 10;
    const { X, y: given } = sampleOf(likelihood, rows, 5);
    const y = likelihood === 'bernoulli' ? given.map((label) => Number(label === 'yes')) : given;
    const kernel = matern52({ variance: 1, lengthscale: 0.8 });
    const level = likelihood === 'bernoulli' || likelihood === 'student' ? 0 : 1.5;
    const model = new GaussianProcess({
      likelihood,
      kernel,
      mean: level,
      ...(likelihood === 'student' && { noiseVariance: 0.5 }),
    });
    await model.fit(X, y, { optimize: false });
    const density = DENSITIES[likelihood](model.summary().parameters);
    const root = cholesky((await kernel.matrix(X)).data, rows);
    const random = new Random(1);
    const draw = () => {
      const z = random.normals(rows);
      return z.map((_, i) => z.reduce((total, each, j) => total + root[i * rows + j] * each, 0));
    };
    const logLikelihood = (f) => f.reduce((total, value, i) => total + density(y[i], level + value), 0);
    const link = { bernoulli: logistic, student: (f) => f }[likelihood] ?? Math.exp;

    // Crank-Nicolson proposals leave the prior as it is, so only the likelihood decides.
    const steps = 40_000;
    const [means, squares] = [new Float64Array(rows), new Float64Array(rows)];
    let [f, evidence] = [new Float64Array(rows), 0];
    for (let step = 0, height = logLikelihood(f); step < steps; step++) {
      const fresh = draw();
      evidence += Math.exp(logLikelihood(fresh)) / steps;
      const proposal = f.map((value, i) => 0.94 * value + Math.sqrt(1 - 0.94 ** 2) * fresh[i]);
      const next = logLikelihood(proposal);
      if (Math.log(random.uniform()) < next - height) [f, height] = [proposal, next];
      f.forEach(
        (value, i) => (
          (means[i] += link(level + value) / steps),
          (squares[i] += link(level + value) ** 2 / steps)
        ),
      );
    }
    const { mean, sd } = await model.predict(X);
    const sds = squares.map((square, i) => Math.sqrt(square - means[i] ** 2));
    mean.forEach((value, i) => expect(Math.abs(value - means[i])).toBeLessThan(0.2 * sds[i]));
    expectClose(sd, sds, 0.2);
    const gap = Math.log(evidence) - (await model.logMarginalLikelihood());
    expect(gap).toBeGreaterThan(-0.3);
    expect(gap).toBeLessThan(0.8);
  },
);

describe.each([
  ['poisson', 1, 0.3],
  ['poisson', 5, 0.001],
  ['poisson', -2, 4],
  ['negative-binomial', 3, 0.01],
  ['negative-binomial', 4, 0.6],
  ['bernoulli', 0.5, 2],
  ['student', 1, 0.4],
])('a new observation of %s, at the latent mean %d and variance %d', (name, mean, variance) => {
  const likelihood = new LIKELIHOODS[name]();
  const parameters = { dispersion: 0.3, noiseVariance: 0.2, degreesOfFreedom: 3 };
  for (const param of likelihood.params) param.set(parameters[param.name]);
  const data = {
    inputs: { data: Float64Array.of(0), shape: [1, 1] },
    targets: { data: Float64Array.of(0), shape: [1, 1] },
  };
  const latent = { mean: Float64Array.of(mean), variance: Float64Array.of(variance) };
  const observations = likelihood.observe(data).predictive().observations(latent, {});
  const density = DENSITIES[name](parameters);
  const chance = (y) => {
    let total = 0;
    for (let z = -7; z <= 7; z += 0.01)
      total += 0.01 * Math.exp(density(y, mean + Math.sqrt(variance) * z) - (z * z) / 2);
    return total / Math.sqrt(2 * Math.PI);
  };

  it.each([0.025, 0.5, 0.975])('has the quantile %d of a fine quadrature', (probability) => {
    const found = observations.quantile(probability)(0);
    expectClose(observations.logDensity(0, found), Math.log(chance(found)), 1e-5, 1);
    let below = 0;
    if (name === 'student') {
      for (let k = 0; k < 200; k++)
        below += (chance(mean + ((k + 0.5) / 200) * (found - mean)) * (found - mean)) / 200;
      expectClose(0.5 + below, probability, 1e-3);
    } else {
      for (let y = 0; y < found; y++) below += chance(y);
      expect([Number.isInteger(found), below < probability, below + chance(found) >= probability]).toEqual([
        true,
        true,
        true,
      ]);
      expectClose(observations.cdf(0, found), below + chance(found), 1e-5);
    }
  });
});

describe('in use', () => {
  it('takes large whole numbers for counts only if they scatter as counts do', async () => {
    const random = new Random(4);
    const X = Array.from({ length: 200 }, () => random.uniform());
    const chosen = async (sdAt) => {
      const y = X.map((x) => 100 * Math.exp(4 * x)).map((level) =>
        Math.round(level + sdAt(level) * random.normal()),
      );
      return (await fit(X, y, { likelihood: 'auto' })).summary().likelihood;
    };
    expect([await chosen(Math.sqrt), await chosen((level) => 0.2 * level)]).toEqual(['poisson', 'lognormal']);
  });

  it('keeps plain noise Gaussian, and says when a plain fit should not be', async () => {
    for (let seed = 0; seed < 6; seed++) {
      const random = new Random(seed);
      const X = Array.from({ length: 150 }, () => random.uniform());
      const y = X.map((x) => 5 + Math.sin(6 * x) + 0.3 * random.normal());
      expect((await fit(X, y, { likelihood: 'auto' })).summary()).toMatchObject({
        likelihood: 'gaussian',
        warnings: [],
      });
    }
    for (const name of ['student', 'heteroscedastic', 'negative-binomial']) {
      const { X, y } = sampleOf(name, 300);
      const { likelihood, warnings } = (await fit(X, y)).summary();
      expect([likelihood, warnings.join()]).toEqual([
        'gaussian',
        expect.stringContaining(`Try the likelihood '${name}'`),
      ]);
    }
  });

  it('names the rows that Student-t discounts', async () => {
    const random = new Random(1);
    const X = Array.from({ length: 100 }, (_, row) => row / 10);
    const y = X.map(
      (x, row) => Math.sin(x) + 0.05 * random.uniform(-1, 1) + (row === 17 ? 1e6 : row === 60 ? -2 : 0),
    );
    const model = await fit(X, y, { likelihood: 'student' });
    expect(model.summary().discounted).toEqual([17, 60]);
    expect(`${model.summary()}`).toMatch(/Discounted +2 rows: 17, 60/);
    expectClose((await model.predict([1.7, 6])).mean, [Math.sin(1.7), Math.sin(6)], 0.05, 1);
  });

  it('takes a count over an exposure, and successes out of trials, as the rows that they sum up', async () => {
    const X = [0, 1, 2, 3];
    const kernel = matern52({ variance: 1, lengthscale: 2 });
    for (const [likelihood, option] of [
      ['poisson', 'exposure'],
      ['bernoulli', 'trials'],
    ]) {
      const build = () => new GaussianProcess({ likelihood, kernel, mean: 0 });
      const apart = await build().fit([...X, ...X], [0, 1, 1, 0, 0, 0, 1, 1], { optimize: false });
      const summed = await build().fit(X, [0, 1, 2, 1], { optimize: false, [option]: 2 });
      const [rate] = (await apart.predict([1.5])).mean;
      expectClose(
        (await (await loadModel(await summed.toBytes())).predict([1.5], { [option]: 10 })).mean,
        10 * rate,
        5e-3,
      );
    }
  });

  it('gives sensible chances for separable classes and for a rare one', async () => {
    const X = Array.from({ length: 300 }, (_, row) => row / 300);
    const separable = await fit(
      X,
      X.map((x) => x > 0.5),
    );
    const { mean, labels, probabilities } = await separable.predict([0.2, 0.5, 0.8]);
    expect([separable.classes, labels[0], labels[2], probabilities.shape]).toEqual([
      [false, true],
      false,
      true,
      [3, 2],
    ]);
    expectClose(mean, [0, 0.5, 1], 0.1, 1);
    const rare = await fit(
      X,
      X.map((_, row) => (row % 100 === 37 ? 'fault' : 'fine')),
    );
    expectClose((await rare.predict([0.3, 0.9])).probabilities.data[0], 0.01, 0.7);
  });

  it.each([
    [[1, -1, 2], { likelihood: 'poisson' }, /whole numbers of zero or more; row 1 of y is -1/],
    [[1, 2.5, 2], { likelihood: 'negative-binomial' }, /row 1 of y is 2.5/],
    [[0, 0, 0], { likelihood: 'poisson' }, /is zero/],
    [[1, 2, 0], { likelihood: 'lognormal' }, /above zero; row 2 of y is 0/],
    [['a', 'a', 'a'], {}, /needs two classes/],
    [['a', 'b', 'c'], { likelihood: 'bernoulli' }, /row 2 of y brings a third, "c"/],
    [['a', null, 'c'], {}, /row 1 is null/],
    [['a', 'b', 'c'], { likelihood: 'student' }, /For classes, use/],
    [[1, 3, 2], { likelihood: 'bernoulli', trials: 2 }, /row 1 of y is 3/],
    [[1, 3, 2], { likelihood: 'poisson', exposure: [1, 0, 1] }, /exposure must be above zero; row 1/],
    [[1, 3, 2], { exposure: 2 }, /'gaussian' takes no exposure/],
    [[1, 3, 2], { likelihood: 'student', noiseVariance: [1, 1, 1] }, /takes no noiseVariance/],
    [[1, 3, 2], { likelihood: 'poisson', approximation: 'fitc' }, /FITC is no bound/],
    [[1, 3, 2], { likelihood: 'poisson', method: 'grid' }, /cannot take this likelihood/],
    [[1, 3, 2], { likelihood: 'poisson', warp: 'output' }, /warp of the target/],
  ])('refuses %j with %j', async (y, options, message) => {
    expect((await failure(fit([0, 1, 2], y, options))).message).toMatch(message);
  });
});
