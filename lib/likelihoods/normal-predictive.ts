// Predictions where the noise is Gaussian, on the data's own scale or on a warped one.
import type { Moments } from '../addon/operations.js';
import { normalCdf } from '../core/normal-tails.js';
import { normalQuantile } from '../core/special.js';
import type { DataMoments, NewRows, Observations, Predictive } from './types.js';

/** A rising map from the data's units to the scale on which the process is Gaussian. */
export interface TargetScale {
  toLatent(target: number): number;
  toData(latent: number): number;
  /** log of the derivative of `toLatent`. */
  logSlope(target: number): number;
  /** The function that a latent value stands for. Default: `toData`. */
  expected?(latent: number, noise: number): number;
  /** Even the mean in the data's units depends on the latent variance. */
  moments(latent: Moments, noise: Float64Array, signal?: AbortSignal): Promise<DataMoments>;
}

const HALF_INTERVAL = normalQuantile(0.975);

export class NormalPredictive implements Predictive {
  readonly plainNoise?: Float64Array;

  /** @param noise of a new observation of each output */
  constructor(
    private readonly noise: Float64Array,
    private readonly scale?: TargetScale,
  ) {
    this.plainNoise = scale ? undefined : noise;
  }

  async moments(
    latent: Moments,
    { noise = this.noise }: NewRows,
    signal?: AbortSignal,
  ): Promise<DataMoments> {
    return this.scale ? this.scale.moments(latent, noise, signal) : gaussianMoments(latent, noise);
  }

  observations({ mean, variance }: Moments, { noise = this.noise }: NewRows): Observations {
    const { scale } = this;
    const spread = (point: number): number => variance![point] + noise[point % noise.length];
    const miss = (point: number, target: number): number =>
      (scale ? scale.toLatent(target) : target) - mean[point];
    return {
      quantile(probability) {
        const deviate = normalQuantile(probability);
        return (point) => {
          const value = mean[point] + deviate * Math.sqrt(spread(point));
          return scale ? scale.toData(value) : value;
        };
      },
      logDensity: (point, target) =>
        normalLogDensity(miss(point, target), spread(point)) + (scale?.logSlope(target) ?? 0),
      cdf: (point, target) => normalCdf(miss(point, target) / Math.sqrt(spread(point))),
      covers: (point, target) => Math.abs(miss(point, target)) <= HALF_INTERVAL * Math.sqrt(spread(point)),
    };
  }

  fromLatent(draws: Float64Array): Float64Array {
    const { scale } = this;
    return scale ? draws.map((draw) => scale.expected?.(draw, this.noise[0]) ?? scale.toData(draw)) : draws;
  }
}

function normalLogDensity(miss: number, variance: number): number {
  if (variance === 0) return miss === 0 ? Infinity : -Infinity;
  return -0.5 * ((miss * miss) / variance + Math.log(2 * Math.PI * variance));
}

/** `noise` repeats if it is shorter than the mean. Takes over the latent arrays. */
export function gaussianMoments(latent: Moments, noise: Float64Array): DataMoments {
  const { mean, variance, meanGradient, varianceGradient, covariance } = latent;
  if (!variance) return { mean, meanGradient };
  const sdWithNoise = new Float64Array(mean.length);
  const sd = variance;
  for (let i = 0; i < mean.length; i++) {
    sdWithNoise[i] = Math.sqrt(variance[i] + noise[i % noise.length]);
    sd[i] = Math.sqrt(variance[i]);
  }
  // Where the sd is zero it has a cusp at its minimum, and zero is the natural slope.
  const sdGradient = varianceGradient?.slice();
  for (let i = 0; sdGradient && i < sdGradient.length; i++) {
    const here = sd[Math.floor((i * mean.length) / sdGradient.length)];
    sdGradient[i] = here > 0 ? sdGradient[i] / (2 * here) : 0;
  }
  return { mean, sd, sdWithNoise, meanGradient, sdGradient, covariance };
}
