// Checks what a forecast is asked, and copies it.
import { isArrayLike } from '../core/arrays.js';
import { checkBoolean, checkInteger, checkOptions } from '../core/checks.js';
import { describeValue, invalidArgument, invalidData, refusal } from '../core/errors.js';
import { seasonName } from './structure.js';
import type { ForecastOptions, Time } from './types.js';

/** Those that are the same for many series. */
export const SETTING_OPTIONS = ['horizon', 'seasons', 'level', 'quantiles', 'transform', 'robust'] as const;
const FORECAST_OPTIONS = [...SETTING_OPTIONS, 'times', 'regressors', 'signal'];

export type ForecastSettings = Pick<ForecastOptions, (typeof SETTING_OPTIONS)[number]>;

export interface Settings {
  horizon: number;
  seasons: number[] | undefined;
  level: number;
  quantiles: number[];
  transform: 'auto' | 'none' | number;
  robust: boolean;
}

export interface Request extends Settings {
  /** NaN is a gap. */
  values: Float64Array;
  times: Time[] | undefined;
  regressors: Record<string, Float64Array>;
}

const MOST_STEPS_AHEAD = 100_000;
const MOST_SEASONS = 6;
const MOST_REGRESSORS = 200;

export function readSettings(options: ForecastSettings): Settings {
  const { seasons, level = 0.95, quantiles = [], transform = 'auto' } = options;
  const isProbability = (p: unknown): boolean => typeof p === 'number' && p > 0 && p < 1;
  if (!isProbability(level))
    throw invalidArgument('level', 'a probability between 0 and 1, such as 0.95', level);
  if (!isArrayLike(quantiles) || !Array.from(quantiles).every(isProbability))
    throw invalidArgument('quantiles', 'a list of probabilities between 0 and 1', quantiles);
  const isPower = typeof transform === 'number' && transform >= 0 && transform <= 1;
  if (!isPower && !['auto', 'none', 'log'].includes(transform as string))
    throw invalidArgument('transform', "'auto', 'none', 'log' or a power from 0 to 1", transform);
  return {
    horizon: checkInteger('horizon', options.horizon, 1, MOST_STEPS_AHEAD),
    seasons: seasons === undefined ? undefined : readSeasons(seasons),
    level,
    quantiles: Array.from(quantiles),
    transform: transform === 'log' ? 0 : transform,
    robust: checkBoolean('robust', options.robust ?? true),
  };
}

/** A season of one step, as some data sets call none, is no season. */
function readSeasons(seasons: readonly number[]): number[] {
  const isLength = (period: unknown): boolean =>
    typeof period === 'number' && (period === 1 || (period >= 2 && period < Infinity));
  if (!isArrayLike(seasons) || seasons.length > MOST_SEASONS || !Array.from(seasons).every(isLength))
    throw invalidArgument(
      'seasons',
      `a list of up to ${MOST_SEASONS} lengths of two steps or more, such as [12]`,
      seasons,
    );
  const lengths = Array.from(seasons)
    .filter((period) => period > 1)
    .sort((a, b) => a - b);
  if (new Set(lengths.map(seasonName)).size === lengths.length) return lengths;
  throw refusal(`The seasons must differ by a step or more; got ${lengths.join(', ')}.`);
}

export function readRequest(
  owner: string,
  given: unknown,
  options: ForecastOptions<Time>,
  more: readonly string[] = [],
): Request {
  checkOptions(owner, options, [...FORECAST_OPTIONS, ...more]);
  const settings = readSettings(options);
  const values = readNumbers('values', given);
  const { times, regressors = {} } = options;
  if (!values.some((value) => !Number.isNaN(value)))
    throw invalidData('There are no values to forecast from.');
  if (times !== undefined && !isArrayLike(times)) throw invalidArgument('times', 'a list', times);
  if (times && times.length !== values.length)
    throw invalidData(`There are ${values.length} values, but ${times.length} times.`);
  const negative = values.findIndex((value) => value < 0);
  if (typeof settings.transform === 'number' && negative >= 0)
    throw invalidData(
      `This transform needs values of zero or more; index ${negative} is ${values[negative]}.`,
    );
  if (
    typeof regressors !== 'object' ||
    regressors === null ||
    isArrayLike(regressors) ||
    Object.keys(regressors).length > MOST_REGRESSORS
  )
    throw invalidArgument(
      'regressors',
      `an object of up to ${MOST_REGRESSORS} lists, such as { price: [...] }`,
      regressors,
    );

  const columns = Object.entries(regressors).map(([name, column]) => {
    if (/^(trend|remainder|season\d+)$/.test(name))
      throw refusal(`A regressor cannot be named ${name}, as a component is.`);
    return [name, readNumbers(`The regressor ${name}`, column)] as const;
  });
  return { ...settings, values, times: times && Array.from(times), regressors: Object.fromEntries(columns) };
}

/** @param ahead how many more numbers than values each regressor must have */
export function checkRegressors({ values, regressors }: Request, ahead: number): void {
  for (const [name, column] of Object.entries(regressors)) {
    if (column.length !== values.length + ahead) {
      const parts =
        ahead > 0 ? `${values.length} for the values and ${ahead} for the steps ahead` : 'one for each value';
      throw invalidData(
        `The regressor ${name} needs ${values.length + ahead} numbers, ${parts}; it has ${column.length}.`,
      );
    }
    const gap = column.findIndex((value, row) => Number.isNaN(value) && !Number.isNaN(values[row]));
    if (gap >= 0)
      throw invalidData(
        `The regressor ${name} is missing at index ${gap}. It may be missing only where the value is.`,
      );
  }
}

/** Null and undefined become NaN. */
function readNumbers(name: string, given: unknown): Float64Array {
  if (!isArrayLike(given)) throw invalidArgument(name, 'a list of numbers', given);
  return new Float64Array(given.length).map((_, index) => {
    const value = given[index] ?? NaN;
    if (typeof value === 'boolean' || (typeof value === 'number' && !(Math.abs(value) > 1e100)))
      return Number(value);
    throw invalidData(
      `${name} must hold numbers up to 1e100, with NaN or null for a gap; index ${index} is ${describeValue(value)}.`,
    );
  });
}
