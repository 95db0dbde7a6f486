// The regularised incomplete beta and gamma functions, by their continued fractions and series.
import { logGamma } from '../../core/log-gamma.js';
import { softplus } from '../normal-rule.js';

const PRECISION = 1e-13;
const MOST_TERMS = 100_000;

export function logBeta(a: number, b: number): number {
  return logGamma(a) + logGamma(b) - logGamma(a + b);
}

/** P(logit B > t), for B from Beta(a, b). */
export function betaBeyond(a: number, b: number, t: number): number {
  // The fraction converges quickly on the far side of the mean.
  if (t < Math.log(a + 1) - Math.log(b + 1)) return 1 - betaBeyond(b, a, -t);
  const x = 1 / (1 + Math.exp(t));
  const front = Math.exp(a * t - (a + b) * softplus(t) - logBeta(a, b)) / b;
  return (
    front /
    fraction(
      (k) => {
        const m = k >> 1;
        return k % 2 === 0
          ? (m * (a - m) * x) / ((b + k - 1) * (b + k))
          : -((b + m) * (a + b + m) * x) / ((b + k - 1) * (b + k));
      },
      () => 1,
    )
  );
}

/** P(log G > t), for G from Gamma(a). */
export function gammaBeyond(a: number, t: number): number {
  const x = Math.exp(t);
  const front = Math.exp(a * t - x - logGamma(a));
  if (x >= a + 1)
    return (
      front &&
      front /
        fraction(
          (k) => k * (a - k),
          (k) => x + 2 * k + 1 - a,
        )
    );
  let total = 0;
  for (let term = 1 / a, k = 1; term > PRECISION * total; term *= x / (a + k++)) total += term;
  return 1 - front * total;
}

/** b₀ + a₁/(b₁ + a₂/(b₂ + …)), by Lentz's method. */
function fraction(top: (k: number) => number, bottom: (k: number) => number): number {
  let value = bottom(0);
  let [upper, lower] = [value, 0];
  for (let k = 1; k < MOST_TERMS; k++) {
    lower = 1 / (bottom(k) + top(k) * lower || 1e-300);
    upper = bottom(k) + top(k) / upper || 1e-300;
    value *= upper * lower;
    if (Math.abs(upper * lower - 1) < PRECISION) break;
  }
  return value;
}
