// The moments of scale·exp(f), for a Gaussian f.
import type { Moments } from '../addon/operations.js';
import type { DataMoments } from './types.js';

/** All but `sdWithNoise`. */
export function exponentialMoments(
  latent: Moments,
  scaleAt: (point: number) => number,
): DataMoments & { sd: Float64Array } {
  const { meanGradient, varianceGradient, covariance } = latent;
  const variance = latent.variance!;
  const points = variance.length;
  const mean = latent.mean.map((centre, i) => scaleAt(i) * Math.exp(centre + variance[i] / 2));
  const sd = mean.map((value, i) => value * Math.sqrt(Math.expm1(variance[i])));
  const pointOf = (entry: number): number => Math.floor((entry * points) / meanGradient!.length);
  const byLog = meanGradient?.map((slope, k) => slope + varianceGradient![k] / 2);
  return {
    mean,
    sd,
    meanGradient: byLog?.map((slope, k) => mean[pointOf(k)] * slope),
    sdGradient: byLog?.map((slope, k) => {
      const i = pointOf(k);
      return sd[i] > 0 ? sd[i] * (slope - varianceGradient![k] / (2 * Math.expm1(-variance[i]))) : 0;
    }),
    covariance: covariance?.map(
      (entry, k) => mean[Math.floor(k / points)] * mean[k % points] * Math.expm1(entry),
    ),
  };
}
