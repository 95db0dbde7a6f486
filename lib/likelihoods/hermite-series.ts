// The covariance of a function of a Gaussian process.
import type { Moments } from '../addon/operations.js';
import { pause } from '../core/scheduling.js';

const MOST_TERMS = 200;
/** The share of a variance that its series may leave out. */
const SERIES_TOLERANCE = 1e-12;

/** A quadrature rule for a function y of one normal variable, fine enough for the swings of the last polynomial. */
export interface NodeRule {
  /** Moves to the latent distribution of a point. */
  place(mean: number, sd: number, point: number): void;
  readonly count: number;
  /** They sum to 1. */
  readonly weights: Float64Array;
  readonly deviates: Float64Array;
  /** y less its mean. */
  readonly departures: Float64Array;
  readonly variance: number;
}

/** Mehler's formula: functions of two normals with correlation ρ have covariance Σ uₖvₖρᵏ, for k ≥ 1. */
export async function seriesCovariance(
  { mean, covariance }: Moments,
  rule: NodeRule,
  signal: AbortSignal | undefined,
): Promise<Float64Array> {
  const points = mean.length;
  const sds = mean.map((_, i) => Math.sqrt(Math.max(0, covariance![i * (points + 1)])));
  const series: Float64Array[] = [];
  const result = new Float64Array(points * points);
  for (let i = 0; i < points; i++) {
    rule.place(mean[i], sds[i], i);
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
function hermiteCoefficients({ count, weights, deviates, departures, variance }: NodeRule): Float64Array {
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
