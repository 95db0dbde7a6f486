// y = f(x) + Student-t noise, which lets a few targets be far off without bending the fit.
import { checkPositive } from '../core/checks.js';
import { refusal } from '../core/errors.js';
import { digamma, logGamma } from '../core/log-gamma.js';
import { clamp, median, sum } from '../core/statistics.js';
import type { TrainingData } from '../core/training-data.js';
import { scaledStart } from '../kernels/starts.js';
import { exponent, Param } from '../params/index.js';
import { NOISE_MULTIPLES } from './gaussian.js';
import { IteratedLikelihood, withTargets } from './iterated.js';
import { mixtureObservations } from './normal-mixture.js';
import { gaussianMoments } from './normal-predictive.js';
import type { Expectation, IteratedObservation, Marginals, Predictive } from './types.js';

/** Above 2, so that a new observation has a standard deviation. At 100 the noise is as good as Gaussian. */
const FREEDOM_MULTIPLES = { start: 4, bounds: [2.1, 100], restarts: [2.5, 20] } as const;
/** Starts come from the targets clipped to this many robust standard deviations about their median. */
const CLIPPING = 3.5;
/** A row counts as discounted when it weighs less than this share of one that fits perfectly. */
const DISCOUNTED_WEIGHT = 0.1;

export class Student extends IteratedLikelihood {
  readonly name = 'student';
  /** The square of the scale. */
  private readonly scale = new Param('noiseVariance', undefined, { constraint: exponent() });
  private readonly freedom = new Param('degreesOfFreedom', undefined, { constraint: exponent() });
  override readonly params = [this.scale, this.freedom];

  constructor(start: number | undefined) {
    super();
    if (start !== undefined) this.scale.set(checkPositive('noiseVariance', start));
  }

  check(): void {}

  latentData(data: TrainingData): TrainingData {
    return withTargets(data, clipped(data.targets.data));
  }

  start(_latent: TrainingData, scales: readonly number[], keepLearnt: boolean): void {
    this.scale.adapt({ ...scaledStart(this.scale, scales, NOISE_MULTIPLES).adaptation, keepLearnt });
    this.freedom.adapt({ ...scaledStart(this.freedom, [1], FREEDOM_MULTIPLES).adaptation, keepLearnt });
  }

  observe(data: TrainingData): IteratedObservation {
    const targets = data.targets.data;
    const [square, freedom] = [this.scale.value, this.freedom.value];
    if (!(square > 0 && freedom > 2))
      throw refusal("The likelihood 'student' needs noiseVariance above 0 and degreesOfFreedom above 2.");
    const siteVariance = (squaredError: number): number => (freedom * square + squaredError) / (freedom + 1);
    return {
      sites: () => ({
        targets,
        noise: clipped(targets).map((value, i) => siteVariance(square + 100 * (targets[i] - value) ** 2)),
      }),
      expect: (marginals) => Promise.resolve(this.expect(targets, marginals, square, freedom)),
      discounted: ({ noise }) =>
        Array.from(noise.keys()).filter((row) => siteVariance(0) < DISCOUNTED_WEIGHT * noise[row]),
      predictive: () => predictiveOf(square, freedom),
    };
  }

  /** As a mixture of normals over their precision, E is the log density at the mean squared error q. */
  private expect(
    targets: Float64Array,
    { mean, variance }: Marginals,
    square: number,
    freedom: number,
  ): Expectation {
    const half = (freedom + 1) / 2;
    const constant = logGamma(half) - logGamma(freedom / 2) - Math.log(Math.PI * freedom * square) / 2;
    const constantSlope = (digamma(half) - digamma(freedom / 2) - 1 / freedom) / 2;
    const [slopes, precisions] = [new Float64Array(targets.length), new Float64Array(targets.length)];
    const byParams = this.params.map((param) => ({ param, slope: 0, square: 0 }));
    let total = 0;
    for (let i = 0; i < targets.length; i++) {
      const q = (targets[i] - mean[i]) ** 2 + variance[i];
      const logTerm = Math.log1p(q / (freedom * square));
      precisions[i] = (freedom + 1) / (freedom * square + q);
      slopes[i] = precisions[i] * (targets[i] - mean[i]);
      total += constant - half * logTerm;
      const byScale = (precisions[i] * q - 1) / (2 * square);
      const byFreedom = constantSlope - logTerm / 2 + (precisions[i] * q) / (2 * freedom);
      byParams[0].slope += byScale;
      byParams[0].square += byScale * byScale;
      byParams[1].slope += byFreedom;
      byParams[1].square += byFreedom * byFreedom;
    }
    return { total, slopes, precisions, byParams };
  }
}

/** Targets that are mostly equal have no robust scale, and stay as they are. */
function clipped(targets: Float64Array): Float64Array {
  const centre = median(targets);
  const reach = CLIPPING * 1.4826 * median(targets.map((target) => Math.abs(target - centre))) || Infinity;
  return targets.map((target) => clamp(target, centre - reach, centre + reach));
}

/** The noise's precision is gamma distributed, and its logarithm t has the density exp(ν(t − eᵗ)/2). */
function predictiveOf(square: number, freedom: number): Predictive {
  const step = Math.min(0.5, Math.sqrt(1 / freedom));
  const lowest = Math.max(-45, -1200 / freedom);
  const logs = Float64Array.from({ length: Math.ceil((4 - lowest) / step) }, (_, k) => lowest + k * step);
  const densities = logs.map((t) => Math.exp((freedom * (1 + t - Math.exp(t))) / 2));
  const total = sum(densities);
  const [weights, noises] = [
    densities.map((density) => density / total),
    logs.map((t) => square * Math.exp(-t)),
  ];
  return {
    moments: (latent) =>
      Promise.resolve(gaussianMoments(latent, Float64Array.of((square * freedom) / (freedom - 2)))),
    observations: ({ mean, variance }) =>
      mixtureObservations((point) => ({
        centre: mean[point],
        variances: noises.map((noise) => noise + variance![point]),
        weights,
      })),
    fromLatent: (draws) => draws,
  };
}
