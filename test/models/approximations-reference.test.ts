import { it } from 'vitest';
import { rbf, SparseGP, SparseSpectrumGP } from '../../lib/index.js';
import {
  expectClose,
  kernelFrom,
  likelihoodGradient,
  onEachInstructionSet,
  reference,
} from '../support/helpers.js';

const sparse = reference('sparse');

onEachInstructionSet(() => {
  it.each(sparse.cases)('SparseGP matches the reference: $name', async (each) => {
    const { X, y, Z, Xs } = sparse;
    const { noiseVariance, method } = each;
    const model = new SparseGP({
      kernel: kernelFrom(each.kernel),
      noiseVariance,
      mean: 0,
      inducing: Z,
      approximation: method,
    });
    await model.fit(X, y, { optimize: false });
    expectClose(await model.logMarginalLikelihood(), each.objective);
    expectClose(await likelihoodGradient(model, /kernel|noise|inducing/), each.gradient);
    const prediction = await model.predict(Xs, { covariance: true });
    expectClose(prediction.mean, each.mean);
    expectClose(prediction.sd, each.variance_latent.map(Math.sqrt));
    expectClose(prediction.covariance, each.covariance_latent);
  });

  it.each(reference('spectrum').cases)('SparseSpectrumGP matches the reference: $name', async (each) => {
    const { variance, lengthscale, noiseVariance, spectralPoints, gradient } = each;
    const model = new SparseSpectrumGP({
      kernel: rbf({ variance, lengthscale }),
      noiseVariance,
      spectralPoints,
    });
    await model.fit(each.X, each.y, { optimize: false });
    expectClose(model.param('mean.constant').value, each.yMean);
    expectClose(-(await model.logMarginalLikelihood()), each.negativeLogLikelihood);
    const slopes = (await likelihoodGradient(model, /kernel|noise|spectral/)).map((slope) => -slope);
    expectClose(slopes, [
      gradient.variance,
      gradient.lengthscale,
      gradient.noiseVariance,
      gradient.spectralPoints,
    ]);
    const prediction = await model.predict(each.Xs);
    expectClose(prediction.mean, each.mean);
    expectClose(prediction.sdWithNoise, each.sd_noisy);
    const { nmse, mnlp } = await model.score(each.Xs, each.ys);
    expectClose([nmse, mnlp], [each.nmse, each.mnlp]);
  });
});
