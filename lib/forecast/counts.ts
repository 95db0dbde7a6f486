// A series with many zeros. The models give its mean and variance ahead, as they would for any series, and a negative
// binomial distribution with those moments gives the quantiles.
import { normalCdf } from '../core/normal-tails.js';
import { normalQuantile } from '../core/special.js';
import { mean } from '../core/statistics.js';
import type { Fitted } from './fitting.js';
import type { Outlook } from './outlook.js';

const LEAST_SHARE_OF_ZEROS = 0.1;
/** Larger counts, and amounts that are not whole, are measured in units of which a usual value has this many. */
const UNITS_IN_USUAL_VALUE = 50;
const FEWEST_LEADING_ZEROS = 7;
const FEWEST_AFTER_START = 4;
const UNLIKELY_RUN = 0.01;
/** A mean this many standard deviations above zero has a normal distribution about it. */
const FAR_FROM_ZERO = 5;

export function hasManyZeros(values: Float64Array): boolean {
  const zeros = values.reduce((count, value) => count + Number(value === 0), 0);
  return zeros >= LEAST_SHARE_OF_ZEROS * values.length && values.every((value) => value >= 0);
}

/** How many zeros lead a series, as before a product's launch, if the rest has far too few zeros to explain them. */
export function zerosBeforeStart(values: Float64Array): number {
  const leading = values.findIndex((value) => value !== 0);
  const rest = values.subarray(leading);
  if (leading < FEWEST_LEADING_ZEROS || rest.some((value) => value < 0)) return 0;
  // Zeros come in runs, such as nights, so this is the chance that one follows another, by Laplace's rule.
  let [zeros, repeats] = [0, 0];
  for (let i = 1; i < rest.length; i++) {
    if (rest[i - 1] !== 0) continue;
    zeros++;
    if (rest[i] === 0) repeats++;
  }
  const isUnlikely = ((repeats + 1) / (zeros + 2)) ** leading < UNLIKELY_RUN;
  return isUnlikely && rest.length >= FEWEST_AFTER_START ? leading : 0;
}

export class CountOutlook implements Outlook {
  private readonly isWhole: boolean;
  private readonly unit: number;
  /** In that unit. */
  private readonly means: number[] = [];
  private readonly variances: number[] = [];

  constructor({ members, rows, setting }: Fitted, values: Float64Array, horizon: number) {
    const usual = mean(values.filter((value) => value > 0)) || 1;
    const unit = usual / UNITS_IN_USUAL_VALUE;
    this.isWhole = values.every(Number.isInteger);
    this.unit = this.isWhole ? Math.ceil(unit) : unit;
    // Half an event in the whole past, as Jeffreys's prior has it.
    const least = (0.5 * usual) / values.length;
    const level = Math.max(mean(values), least);
    const first = rows.values.length - horizon;
    let nextVariance: number | undefined;
    for (let row = first; row < first + horizon; row++) {
      let [centre, square] = [0, 0];
      for (const { run, weight } of members) {
        centre += weight * run.means[row];
        square += weight * (run.means[row] ** 2 + run.scale * run.variances[row]);
      }
      const variance = square - centre ** 2;
      const expected = Math.max(centre + setting.scale.centre, Math.min(least, level / 20));
      // The scatter of counts grows with their mean. The doubt about that mean comes on top.
      nextVariance ??= variance;
      const ratio = expected / level;
      this.means.push(expected / this.unit);
      this.variances.push(
        (nextVariance * ratio + Math.max(0, variance - nextVariance) * Math.min(1, ratio)) / this.unit ** 2,
      );
    }
  }

  mean(ahead: number): number {
    return this.unit * this.means[ahead];
  }

  quantile(ahead: number, probability: number): number {
    const expected = this.means[ahead];
    const sd = Math.sqrt(this.variances[ahead]);
    // A negative binomial could be no narrower than Poisson's distribution.
    if (expected > FAR_FROM_ZERO * sd) {
      const value = this.unit * Math.max(0, expected + sd * normalQuantile(probability));
      return this.isWhole ? Math.round(value) : value;
    }
    const excess = Math.max(this.variances[ahead] / expected - 1, 1e-6);
    const size = expected / excess;
    let logChance = -size * Math.log1p(excess);
    let count = 0;
    for (
      let total = Math.exp(logChance);
      total < Math.min(probability, 1 - 1e-7);
      total += Math.exp(logChance)
    ) {
      logChance += Math.log((((count + size) / (count + 1)) * excess) / (1 + excess));
      if (++count > expected && logChance < -40) break;
    }
    return this.unit * count;
  }

  valueAt(ahead: number, _member: number, z: number): number {
    return this.quantile(ahead, normalCdf(z));
  }
}
