// The moments of a warped process, in the data's units.
import type { Moments } from '../../addon/operations.js';
import { pause } from '../../core/scheduling.js';
import type { TargetScale } from '../normal-predictive.js';
import type { DataMoments } from '../types.js';
import { WarpQuadrature } from './quadrature.js';
import type { TanhWarp } from './tanh-warp.js';

const FOR_MOMENTS = { reach: 9, step: 1.5 };
/** Fine enough for the swings of the last Hermite polynomial. */
const FOR_SERIES = { reach: 12, step: 0.375 };
const MOST_TERMS = 200;
/** The share of a variance that its series may leave out. */
const SERIES_TOLERANCE = 1e-12;

export function warpedScale(warp: TanhWarp): TargetScale {
  return {
    toLatent: (target) => warp.at(target),
    toData: (latent) => warp.inverse(latent),
    logSlope: (target) => Math.log(warp.slopeAt(target)),
    moments: async (latent, noise, signal) => ({
      ...(await marginals(warp, latent, noise, signal)),
      covariance: latent.covariance && (await covariances(warp, latent, signal)),
    }),
  };
}

/** `mean` and `sdWithNoise` are those of g⁻¹(f + noise), and `sd` is that of g⁻¹(f). */
async function marginals(
  warp: TanhWarp,
  latent: Moments,
  noise: Float64Array,
  signal: AbortSignal | undefined,
): Promise<DataMoments> {
  const points = latent.mean.length;
  const [mean, sd, sdWithNoise] = [0, 1, 2].map(() => new Float64Array(points));
  const [meanGradient, sdGradient] = [0, 1].map(() => latent.meanGradient?.slice());
  const chain = (into: Float64Array, i: number, byMean: number, bySd: number, latentSd: number): void => {
    const columns = into.length / points;
    const byVariance = latentSd > 0 ? bySd / (2 * latentSd) : 0;
    for (let k = i * columns; k < (i + 1) * columns; k++)
      into[k] = byMean * latent.meanGradient![k] + byVariance * latent.varianceGradient![k];
  };

  const rule = new WarpQuadrature(warp, FOR_MOMENTS);
  for (let i = 0; i < points; i++) {
    const noisySd = Math.sqrt(latent.variance![i] + noise[i % noise.length]);
    rule.place(latent.mean[i], noisySd);
    mean[i] = rule.mean;
    sdWithNoise[i] = Math.sqrt(rule.variance);
    if (meanGradient) {
      const { byMean, bySd } = rule.slopes().mean;
      chain(meanGradient, i, byMean, bySd, noisySd);
    }

    const latentSd = Math.sqrt(latent.variance![i]);
    rule.place(latent.mean[i], latentSd);
    sd[i] = Math.sqrt(rule.variance);
    if (sdGradient) {
      const { byMean, bySd } = rule.slopes().halfVariance;
      const divisor = sd[i] || Infinity;
      chain(sdGradient, i, byMean / divisor, bySd / divisor, latentSd);
    }
    if (i % 32 === 0) await pause(signal);
  }
  return { mean, sd, sdWithNoise, meanGradient, sdGradient };
}

/** Mehler's formula: functions of two normals with correlation ρ have covariance Σ uₖvₖρᵏ, for k ≥ 1. */
async function covariances(
  warp: TanhWarp,
  { mean, covariance }: Moments,
  signal: AbortSignal | undefined,
): Promise<Float64Array> {
  const points = mean.length;
  const sds = mean.map((_, i) => Math.sqrt(Math.max(0, covariance![i * (points + 1)])));
  const rule = new WarpQuadrature(warp, FOR_SERIES);
  const series: Float64Array[] = [];
  const result = new Float64Array(points * points);
  for (let i = 0; i < points; i++) {
    rule.place(mean[i], sds[i]);
    const own = (series[i] = hermiteCoefficients(rule));
    for (let j = 0; j < i; j++) {
      const other = series[j];
      const correlation = Math.min(Math.max(covariance![i * points + j] / sds[i] / sds[j] || 0, -1), 1);
      let total = 0;
      for (let k = Math.min(own.length, other.length) - 1; k >= 0; k--)
        total = (total + own[k] * other[k]) * correlation;
      result[i * points + j] = result[j * points + i] = total;
    }
    result[i * (points + 1)] = rule.variance;
    await pause(signal);
  }
  return result;
}

/**
 * E[y·Heₖ(z)]/√k! from k = 1, whose squares sum to the variance. If they have not by the last, one more takes all
 * that is left, which keeps the covariance positive semidefinite and right as ρ → 1.
 */
function hermiteCoefficients({
  count,
  weights,
  deviates,
  departures,
  variance,
}: WarpQuadrature): Float64Array {
  const coefficients: number[] = [];
  // The recurrence is linear, so the polynomials can carry each node's weight and value.
  let current = weights.slice(0, count).map((weight, i) => weight * departures[i]);
  let previous: typeof current = new Float64Array(count);
  let rest = variance;
  for (let k = 1; k <= MOST_TERMS && rest > SERIES_TOLERANCE * variance; k++) {
    const [back, forward] = [Math.sqrt(k - 1), 1 / Math.sqrt(k)];
    let coefficient = 0;
    for (let i = 0; i < count; i++)
      coefficient += previous[i] = (deviates[i] * current[i] - back * previous[i]) * forward;
    [previous, current] = [current, previous];
    coefficients.push(coefficient);
    rest -= coefficient * coefficient;
  }
  return Float64Array.of(...coefficients, Math.sqrt(Math.max(0, rest)));
}
