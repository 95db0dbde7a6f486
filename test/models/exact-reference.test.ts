import { expect, it } from 'vitest';
import { GaussianProcess, matern52 } from '../../lib/index.js';
import { denseModel } from '../support/dense.js';
import {
  dataset,
  expectClose,
  kernelFrom,
  likelihoodGradient,
  onEachInstructionSet,
  reference,
} from '../support/helpers.js';

const { data, cases } = reference('exact');

onEachInstructionSet(() => {
  it.each(cases)('matches the reference: $name', async (each) => {
    const { X, y, Xs } = data[each.data];
    const gp = new GaussianProcess({
      kernel: kernelFrom(each.kernel),
      noiseVariance: each.noiseVariance,
      mean: 0,
    });
    await gp.fit(X, y, { optimize: false });
    expectClose(await gp.logMarginalLikelihood(), each.logMarginalLikelihood);
    expectClose(await likelihoodGradient(gp, /kernel|noise/), each.gradient);

    const prediction = await gp.predict(Xs, { gradients: true, covariance: true });
    const columns = Xs[0].length;
    expectClose(prediction.mean, each.mean);
    expectClose(prediction.sd, each.variance_latent.map(Math.sqrt));
    expectClose(
      prediction.sdWithNoise,
      each.variance_latent.map((v) => Math.sqrt(v + each.noiseVariance)),
    );
    expectClose(prediction.covariance, each.covariance_latent);
    expectClose(prediction.meanGradient, each.meanGradient);
    // With low noise, a reference entry of 2e-5 is itself off by 1.3e-12, going by 40-digit arithmetic.
    const varianceGradient = prediction.sdGradient.data.map(
      (g, i) => 2 * g * prediction.sd[Math.floor(i / columns)],
    );
    expectClose(varianceGradient, each.varianceGradient, 1e-8, 1e-3);
    expect(prediction.sdGradient.shape).toEqual([4, columns]);
    expectClose((await gp.predict(Xs, { sd: false })).mean, each.mean);
  });

  // These sizes fall on both sides of the padding, the leaf size and the strip heights.
  it.each([1, 8, 9, 33, 137, 193, 410])('agrees with textbook algebra at %d rows', async (rows) => {
    const { X, y } = dataset(rows, 2);
    const queries = dataset(61, 2, { seed: 2 }).X;
    const kernel = matern52({ variance: 1.3, lengthscale: [0.4, 0.7] });
    const gp = await new GaussianProcess({ kernel, noiseVariance: 0.05, mean: 0 }).fit(X, y, {
      optimize: false,
    });
    const dense = await denseModel(kernel, X, y, 0.05);
    expectClose(await gp.logMarginalLikelihood(), dense.logLikelihood, 1e-10);
    const [expected, found] = [await dense.predict(queries), await gp.predict(queries, { covariance: true })];
    expectClose(found.mean, expected.mean, 1e-10, 1);
    expectClose(found.covariance, expected.covariance, 1e-10, 1e-2);
  });

  it('has the gradient of finite differences at a size that reaches dgemm', async () => {
    const { X, y } = dataset(1750, 2);
    const gp = await new GaussianProcess({ noiseVariance: 0.05 }).fit(X, y, { optimize: false });
    const x = gp.freeValues();
    const direction = x.map((_, i) => Math.cos(i));
    const slope = (await gp.objective()).gradient.reduce((total, g, i) => total + g * direction[i], 0);
    const at = (step) =>
      gp.setFreeValues(x.map((value, i) => value + step * direction[i])).logMarginalLikelihood();
    expectClose(slope, ((await at(-1e-4)) - (await at(1e-4))) / 2e-4, 1e-6);
  });
});
