// The distribution of a count whose latent value u is normal. The count is at most y exactly when u lies below a
// threshold T: the log of a gamma variable for a Poisson count, and the logit of a beta variable otherwise.
import { logGamma } from '../../core/log-gamma.js';
import { normalCdf } from '../../core/normal-tails.js';
import { normalQuantile } from '../../core/special.js';
import { clamp } from '../../core/statistics.js';
import { logistic, normalRule, softplus } from '../normal-rule.js';
import type { Observations } from '../types.js';
import { betaBeyond, gammaBeyond, logBeta } from './incomplete.js';

/** The curve exp(constant + a·u − b·softplus(u)) in u, or exp(constant + a·u − eᵘ) where b is Infinity. */
export interface Bump {
  constant: number;
  a: number;
  b: number;
}

/** A count at one point. */
export interface CountLaw {
  /** Of u. */
  mean: number;
  variance: number;
  /** The greatest count. */
  most: number;
  /** The chance of y, as a function of u. */
  chance(y: number): Bump;
  /** T for y is from Beta(y + 1, this), or from Gamma(y + 1) if it is Infinity. */
  secondShape(y: number): number;
  /** About the count at this latent value, moved by so many of its own standard deviations. */
  guess(u: number, deviate: number): number;
}

/** Integrals end where the integrand has fallen by this much, in logarithms. */
const DEPTH = 25;

export function countObservations(lawAt: (point: number) => CountLaw): Observations {
  return {
    quantile(probability) {
      const deviate = normalQuantile(probability);
      return (point) => quantileOf(lawAt(point), probability, deviate);
    },
    logDensity: (point, target) => logChance(lawAt(point), target),
    cdf: (point, target) => atMost(lawAt(point), Math.floor(target)),
    covers(point, target) {
      const law = lawAt(point);
      return atMost(law, target) >= 0.025 && atMost(law, target - 1) < 0.975;
    },
  };
}

function logHeight({ constant, a, b }: Bump, u: number): number {
  return constant + a * u - (b === Infinity ? Math.exp(u) : b * softplus(u));
}

/** The trapezoid rule outwards from the peak of a log-concave curve, whose values it passes on relative to the peak. */
function forEachNode(
  logCurve: (u: number) => number,
  peak: number,
  step: number,
  visit: (u: number, share: number) => void,
): void {
  const top = logCurve(peak);
  visit(peak, 1);
  for (const side of [-step, step]) {
    for (let u = peak + side, fall; (fall = logCurve(u) - top) > -DEPTH; u += side) visit(u, Math.exp(fall));
  }
}

function logChance(law: CountLaw, y: number): number {
  if (!Number.isInteger(y) || y < 0 || y > law.most) return -Infinity;
  const { mean, variance } = law;
  const bump = law.chance(y);
  if (variance < 1e-16) return logHeight(bump, mean);
  const { a, b } = bump;
  // The count and the prior may disagree, and either may be the narrower, so the nodes follow their product.
  let [peak, bend] = [mean, 1 / variance];
  for (let step = 0, move = 1; step < 200 && move * move * bend > 1e-4; step++) {
    const rate = b === Infinity ? Math.exp(peak) : b * logistic(peak);
    bend = 1 / variance + (b === Infinity ? rate : rate * logistic(-peak));
    move = (a - rate - (peak - mean) / variance) / bend;
    peak += clamp(move, -1, 1);
  }
  const logCurve = (u: number): number => logHeight(bump, u) - (u - mean) ** 2 / (2 * variance);
  const step = Math.min(0.6 / Math.sqrt(bend), 0.4);
  let total = 0;
  forEachNode(logCurve, peak, step, (_, share) => (total += share));
  return logCurve(peak) + Math.log((total * step) / Math.sqrt(2 * Math.PI * variance));
}

/** P(u < T), averaged over whichever of the two varies less. */
function atMost(law: CountLaw, y: number): number {
  if (y < 0 || y >= law.most) return y < 0 ? 0 : 1;
  const [a, b] = [y + 1, law.secondShape(y)];
  const [sd, ownSd] = [Math.sqrt(law.variance), Math.sqrt(1 / a + 1 / b)];
  let total = 0;
  if (sd < Math.min(ownSd, 1)) {
    const { deviates, weights } = normalRule((2 * sd) / Math.min(ownSd, 1));
    deviates.forEach((z, k) => {
      const u = law.mean + sd * z;
      total += weights[k] * (b === Infinity ? gammaBeyond(a, u) : betaBeyond(a, b, u));
    });
    return total;
  }
  const density = { constant: b === Infinity ? -logGamma(a) : -logBeta(a, b), a, b: a + b };
  const [peak, step] = [Math.log(b === Infinity ? a : a / b), 0.5 * Math.min(ownSd, 1)];
  forEachNode(
    (t) => logHeight(density, t),
    peak,
    step,
    (t, share) => (total += share * normalCdf((t - law.mean) / sd)),
  );
  return total * step * Math.exp(logHeight(density, peak));
}

/** The least count that has this chance of not being exceeded: bracketed from a guess, and then bisected. */
function quantileOf(law: CountLaw, probability: number, deviate: number): number {
  const reaches = (y: number): boolean => atMost(law, y) >= probability;
  const share = deviate / Math.SQRT2;
  const guess = clamp(Math.round(law.guess(law.mean + share * Math.sqrt(law.variance), share)), 0, law.most);
  if (!(guess < Number.MAX_SAFE_INTEGER / 1024)) return guess;
  const isHigh = reaches(guess);
  let [near, far] = [guess, guess];
  for (let stride = Math.ceil(guess / 16) || 1; far === near || reaches(far) === isHigh; stride *= 2) {
    if (far > Number.MAX_SAFE_INTEGER / 4) return far;
    [near, far] = [far, isHigh ? Math.max(far - stride, -1) : far + stride];
  }
  let [low, high] = isHigh ? [far, near] : [near, far];
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (reaches(middle)) high = middle;
    else low = middle;
  }
  return high;
}
