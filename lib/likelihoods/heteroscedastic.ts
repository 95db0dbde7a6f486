// y = f(x) + Gaussian noise of variance exp(g(x)), where g is a second process with a kernel of its own.
import type { Moments } from '../addon/operations.js';
import { checkPositive } from '../core/checks.js';
import type { TrainingData } from '../core/training-data.js';
import { matern52 } from '../kernels/radial.js';
import { columnSpreads, scaledStart } from '../kernels/starts.js';
import { exponent, Param } from '../params/index.js';
import { NOISE_MULTIPLES } from './gaussian.js';
import { IteratedLikelihood } from './iterated.js';
import { mixtureObservations } from './normal-mixture.js';
import { gaussianMoments } from './normal-predictive.js';
import { normalRule } from './normal-rule.js';
import type { Expectation, IteratedObservation, Marginals, Predictive } from './types.js';

/** Of g. At the upper bound the noise's sd already ranges over a factor of e²⁰. */
const VARIANCE_MULTIPLES = { start: 1, bounds: [1e-6, 100], restarts: [0.1, 4] } as const;

export class Heteroscedastic extends IteratedLikelihood {
  readonly name = 'heteroscedastic';
  readonly noiseProcess = {
    kernel: matern52({ name: 'noiseKernel' }),
    /** The median of the noise variance, before any data. */
    level: new Param('noiseVariance', undefined, { constraint: exponent() }),
  };
  override readonly params = [this.noiseProcess.level, this.noiseProcess.kernel];

  constructor(start: number | undefined) {
    super();
    if (start !== undefined) this.noiseProcess.level.set(checkPositive('noiseVariance', start));
  }

  check(): void {}

  latentData(data: TrainingData): TrainingData {
    return data;
  }

  start({ inputs, targets }: TrainingData, scales: readonly number[], keepLearnt: boolean): void {
    const { kernel, level } = this.noiseProcess;
    const context = {
      inputs,
      residuals: targets.data,
      spreads: columnSpreads(inputs),
      variance: 1,
      twins: 0,
    };
    const starts = [
      ...kernel.starts(context),
      scaledStart(kernel.param('variance'), [1], VARIANCE_MULTIPLES),
      scaledStart(level, scales, NOISE_MULTIPLES),
    ];
    for (const { param, adaptation } of starts) param.adapt({ ...adaptation, keepLearnt });
  }

  observe(data: TrainingData): IteratedObservation {
    const targets = data.targets.data;
    const level = this.noiseProcess.level.value;
    const pairs = (first: (row: number) => number, second: number): Float64Array =>
      new Float64Array(2 * targets.length).map((_, i) => (i % 2 === 0 ? first(i / 2) : second));
    return {
      sites: () => ({ targets: pairs((row) => targets[row], Math.log(level)), noise: pairs(() => level, 2) }),
      expect: (marginals) => Promise.resolve(expect(targets, marginals)),
      predictive: () => PREDICTIVE,
    };
  }
}

/** E = −½·(log 2π + E[g] + E[(y − f)²]·E[exp(−g)]) */
function expect(targets: Float64Array, { mean, variance }: Marginals): Expectation {
  const [slopes, precisions] = [new Float64Array(mean.length), new Float64Array(mean.length)];
  let total = 0;
  targets.forEach((target, row) => {
    const [f, g] = [2 * row, 2 * row + 1];
    const precision = Math.exp(variance[g] / 2 - mean[g]);
    const surprise = ((target - mean[f]) ** 2 + variance[f]) * precision;
    total -= (Math.log(2 * Math.PI) + mean[g] + surprise) / 2;
    slopes[f] = (target - mean[f]) * precision;
    precisions[f] = precision;
    slopes[g] = (surprise - 1) / 2;
    precisions[g] = surprise / 2;
  });
  return { total, slopes, precisions };
}

const PREDICTIVE: Predictive = {
  moments(latent) {
    const { mean, variance } = latent;
    const noise = new Float64Array(mean.length / 2).map((_, i) =>
      Math.exp(mean[2 * i + 1] + variance![2 * i + 1] / 2),
    );
    return Promise.resolve(gaussianMoments(firstOfPairs(latent), noise));
  },
  observations: ({ mean, variance }) =>
    mixtureObservations((point) => {
      const sd = Math.sqrt(variance![2 * point + 1]);
      const { deviates, weights } = normalRule(2 * sd + 0.7);
      const variances = deviates.map((z) => variance![2 * point] + Math.exp(mean[2 * point + 1] + sd * z));
      return { centre: mean[2 * point], variances, weights };
    }),
  fromLatent: (draws) => draws.filter((_, i) => i % 2 === 0),
};

function firstOfPairs({ mean, variance, meanGradient, varianceGradient, covariance }: Moments): Moments {
  const size = mean.length;
  const first = (values: Float64Array): Float64Array =>
    values.filter((_, i) => Math.floor((i * size) / values.length) % 2 === 0);
  return {
    mean: first(mean),
    variance: variance && first(variance),
    meanGradient: meanGradient && first(meanGradient),
    varianceGradient: varianceGradient && first(varianceGradient),
    covariance: covariance && first(covariance).filter((_, i) => i % 2 === 0),
  };
}
