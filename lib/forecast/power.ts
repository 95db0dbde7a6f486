import { mean } from '../core/statistics.js';

/**
 * Box and Cox's transformations, from the logarithm at power 0 to no change at power 1. Each has a slope of 1 at the
 * data's geometric mean, so that their likelihoods can be compared as they stand.
 */
export class PowerScale {
  /** Added first, where there are zeros. */
  readonly shift: number;
  readonly centre: number;

  /**
   * @param applies if not, the values are only centred, whatever the power
   * @param first the first value that the likelihood sees
   */
  constructor(
    values: Float64Array,
    readonly applies: boolean,
    first = 0,
  ) {
    const least = values.reduce((found, value) => (value > 0 && value < found ? value : found), Infinity);
    this.shift = applies && values.includes(0) ? Math.max(least, 0.05 * mean(values)) : 0;
    const seen = values.subarray(Math.max(0, first));
    this.centre = applies ? Math.exp(mean(seen.map((value) => Math.log(value + this.shift)))) : mean(seen);
  }

  /** What `fromLog` takes, so that many powers share one logarithm. */
  logOf(value: number): number {
    return this.applies ? Math.log((value + this.shift) / this.centre) : value - this.centre;
  }

  fromLog(log: number, power: number): number {
    if (!this.applies) return log;
    return (
      this.centre * (Math.abs(power) < 1e-6 ? log * (1 + (power * log) / 2) : Math.expm1(power * log) / power)
    );
  }

  /** Never negative, if the transformation applies. */
  toData(latent: number, power: number): number {
    if (!this.applies) return latent + this.centre;
    const ratio = latent / this.centre;
    const log = power < 1e-6 ? ratio : Math.log1p(Math.max(-1, power * ratio)) / power;
    return Math.max(0, this.centre * Math.exp(log) - this.shift);
  }
}
