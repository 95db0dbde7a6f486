// Expectations over a normal variable by the trapezoid rule, which converges exponentially for a smooth function.

export interface Rule {
  readonly deviates: Float64Array;
  /** They sum to 1. */
  readonly weights: Float64Array;
}

const REACH = 6.5;
const FINEST = 256;
/** The logistic function has poles π from the real axis, so this step in its argument leaves an error of 1e-8. */
const LONGEST_STEP = 1;

const rules: Rule[] = [];

/** For a function that turns within about one unit, of a variable with this standard deviation. */
export function normalRule(sd: number): Rule {
  const fineness = Math.min(Math.ceil(0.4 + sd / LONGEST_STEP) || 1, FINEST);
  if (rules[fineness]) return rules[fineness];
  const half = Math.floor(REACH * fineness);
  const deviates = Float64Array.from({ length: 2 * half + 1 }, (_, k) => (k - half) / fineness);
  const densities = deviates.map((z) => Math.exp(-0.5 * z * z));
  const total = densities.reduce((a, b) => a + b);
  return (rules[fineness] = { deviates, weights: densities.map((density) => density / total) });
}

export function softplus(x: number): number {
  return Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)));
}

export function logistic(x: number): number {
  return 1 / (1 + Math.exp(-x));
}

/** E[softplus], E[logistic] and E[logistic′] of a normal variable, in fields that each call overwrites. */
export class LogisticMoments {
  softplus = NaN;
  chance = NaN;
  slope = NaN;

  at(mean: number, variance: number): this {
    const sd = Math.sqrt(variance);
    const { deviates, weights } = normalRule(sd);
    let [value, chance, slope] = [0, 0, 0];
    for (let k = 0; k < deviates.length; k++) {
      const x = mean + sd * deviates[k];
      const tail = Math.exp(-Math.abs(x));
      const larger = 1 / (1 + tail);
      value += weights[k] * (Math.max(x, 0) + Math.log1p(tail));
      chance += weights[k] * (x > 0 ? larger : tail * larger);
      slope += weights[k] * tail * larger * larger;
    }
    this.softplus = value;
    this.chance = chance;
    this.slope = slope;
    return this;
  }
}
