import type { NdArray } from '../core/arrays.js';
import type { StateSpaceGP } from '../models/classes.js';
import type { SampleOptions } from '../models/types.js';

/** A string is a date in ISO 8601, such as '2024-03', '2024-03-31' or '2024-03-31T02:30+02:00'. */
export type Time = number | Date | string;

export interface ForecastOptions<T extends Time = number> {
  /** How many steps to forecast, after the last time. */
  horizon: number;
  /** Of each value, in any order. Default 0, 1, 2 and so on. */
  times?: ArrayLike<T>;
  /** The seasons' lengths in steps, or [] for none. Default: found in the calendar and the data. */
  seasons?: readonly number[];
  /** The chance that a value lies between `lower` and `upper`. Default 0.95. */
  level?: number;
  /** Add these quantiles, such as [0.1, 0.9]. */
  quantiles?: readonly number[];
  /** What is known ahead, such as holidays or a price: a number for each value, and then for each step ahead. */
  regressors?: Readonly<Record<string, ArrayLike<number | boolean>>>;
  /**
   * 'auto', the default, learns a power between the logarithm and none if no value is negative, and then no forecast
   * is negative either. A number from 0 to 1 is that power.
   */
  transform?: 'auto' | 'none' | 'log' | number;
  /** Whether to find outliers and shifts of level, and keep them from bending the forecast. Default true. */
  robust?: boolean;
  signal?: AbortSignal;
}

/**
 * In the data's units: `trend`, then one for each season, such as `season12`, and one for each regressor, by its name.
 * With a transformation, each is what it adds to those before it.
 */
export type Components = Record<string, Float64Array>;

export interface UnusualPoint<T extends Time = number> {
  /** Its position among the values given. */
  index: number;
  time: T;
  value: number;
  /** An outlier was left out. From a shift on, the series has a new level. */
  kind: 'outlier' | 'shift';
  /** The size of the jump, in standard deviations. */
  score: number;
}

/** The part of a forecast that is plain data. */
export interface ForecastData<T extends Time = number> {
  /** Of the steps ahead, in the form that the past's were given in. */
  times: T[];
  /** The expected values. They add up over steps and over series. */
  mean: Float64Array;
  /** The best guess by absolute error. */
  median: Float64Array;
  lower: Float64Array;
  upper: Float64Array;
  level: number;
  /** One for each requested probability. */
  quantiles: Float64Array[];
  /** They add up to `median`. */
  components: Components;
  /** In order of time and without gaps. Its components, with one more named `remainder`, add up to its values. */
  past: { times: T[]; values: Float64Array; components: Components };
  unusual: UnusualPoint<T>[];
  /** Such as '1 month', '30 minutes' or '1 working day'. */
  step: string;
  /** In steps, shortest first. */
  seasons: number[];
  /** The most probable power: 0 is the logarithm, and 1 is no transformation. */
  power: number;
  /** 'counts' for a series with many zeros, whose quantiles come from a negative binomial distribution. */
  distribution: 'continuous' | 'counts';
  /** What was assumed, or deserves a second look, as sentences. */
  notes: string[];
}

export interface Forecast<T extends Time = number> extends ForecastData<T> {
  /**
   * The most probable of the models that were averaged, built when it is first read. Its inputs are the step, counted
   * from the first value, the standardised regressors, and a flag for each shift. Its targets are the transformed values.
   */
  readonly model: StateSpaceGP;
  /** Paths that the future could take, [count, horizon]. Sum each for the distribution of a total. */
  sample(options?: SampleOptions): Promise<NdArray>;
}
