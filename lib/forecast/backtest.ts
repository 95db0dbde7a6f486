// Forecasts the end of a series from several earlier times, beside the forecast that repeats the last season.
import { take } from '../core/arrays.js';
import { checkInteger } from '../core/checks.js';
import { invalidData } from '../core/errors.js';
import { shareEventLoop } from '../core/scheduling.js';
import { type Clock, readClockInTurns } from './clock.js';
import { forecastRequest } from './forecast.js';
import { checkRegressors, readRequest, type Request } from './request.js';
import type { ForecastOptions, Time } from './types.js';

export interface BacktestOptions<T extends Time = number> extends Omit<ForecastOptions<T>, 'regressors'> {
  /** How many forecasts to make, each a horizon before the next. Default 3, or as many as the series has room for. */
  folds?: number;
  /** A number for each value, and none beyond. */
  regressors?: ForecastOptions['regressors'];
}

export interface BacktestScore {
  /** How many values were compared. */
  count: number;
  /** The mean absolute error of the median. */
  error: number;
  /** The same for repeating the last season, or the last value if there is no season. */
  naiveError: number;
  /** error / naiveError: below 1, the forecast did better. */
  ratio: number;
  /** The share of the values that lay in the band. */
  coverage: number;
}

export interface Backtest<T extends Time = number> extends BacktestScore {
  /** `origin` is the last time that the fold's forecast saw. */
  folds: (BacktestScore & { origin: T })[];
}

const DEFAULT_FOLDS = 3;
const FEWEST_VALUES = 3;

type Miss = [error: number, naiveError: number, isCovered: boolean];

/** Each forecast is made afresh from the values up to its origin, so nothing later can leak into it. */
export async function backtest<T extends Time = number>(
  values: ArrayLike<number | null>,
  options: BacktestOptions<T>,
): Promise<Backtest<T>> {
  void shareEventLoop(); // The time slice begins before the values are copied.
  const request = readRequest('backtest', values, options ?? {}, ['folds']);
  return (await backtestRequest(request, options.folds, options.signal)) as Backtest<T>;
}

export async function backtestRequest(
  request: Request,
  wanted: number | undefined,
  signal: AbortSignal | undefined,
): Promise<Backtest<Time>> {
  checkRegressors(request, 0);
  const { horizon } = request;
  const clock = await readClockInTurns(request.times, request.values.length, signal);
  const { steps, order } = clock;
  const seen = Array.from(order.keys()).filter((place) => !Number.isNaN(request.values[order[place]]));
  const last = steps[seen[seen.length - 1]];
  const room = Math.floor((last - (steps[seen[FEWEST_VALUES - 1]] ?? last)) / horizon);
  const count =
    wanted === undefined ? Math.max(1, Math.min(DEFAULT_FOLDS, room)) : checkInteger('folds', wanted, 1);
  if (count > room)
    throw invalidData(`The series has room for ${room} folds of ${horizon} steps, and not for ${count}.`);

  const folds: Backtest<Time>['folds'] = [];
  const all: Miss[] = [];
  for (let fold = count; fold > 0; fold--) {
    const end = last - fold * horizon;
    const known = seen.filter((place) => steps[place] <= end);
    const tested = seen.filter((place) => steps[place] > end && steps[place] <= end + horizon);
    if (tested.length === 0) continue;
    const misses = await missesOf(request, clock, known, tested, signal);
    const origin = order[known[known.length - 1]];
    folds.push({ origin: request.times?.[origin] ?? origin, ...scoreOf(misses) });
    for (const miss of misses) all.push(miss);
  }
  return { ...scoreOf(all), folds };
}

/** `known` and `tested` are places in time. The past keeps the whole series' clock, on which the tested rows lie. */
async function missesOf(
  request: Request,
  clock: Clock,
  known: number[],
  tested: number[],
  signal: AbortSignal | undefined,
): Promise<Miss[]> {
  const { steps, order } = clock;
  const rows = known.map((place) => order[place]);
  const origin = steps[known[known.length - 1]];
  const aheadOf = (place: number): number => Math.max(1, Math.round(steps[place] - origin)) - 1;
  const horizon = aheadOf(tested[tested.length - 1]) + 1;
  const regressors = Object.entries(request.regressors).map(([name, column]) => {
    const cut = new Float64Array(rows.length + horizon);
    cut.set(take(column, rows));
    for (const place of tested) cut[rows.length + aheadOf(place)] = column[order[place]];
    return [name, cut] as const;
  });
  const values = take(request.values, rows);
  const own = { ...request, horizon, values, times: undefined, regressors: Object.fromEntries(regressors) };
  const past: Clock = {
    ...clock,
    order: Int32Array.from(rows.keys()),
    steps: take(steps, known),
    wallSteps: clock.wallSteps && take(clock.wallSteps, known),
  };
  const { median, lower, upper, seasons } = (await forecastRequest(own, signal, past)).data;

  // The longest season of whole steps, such as the week among days.
  const season = seasons.findLast(Number.isInteger) ?? Math.round(seasons[0] ?? 1);
  const byStep = new Map(known.map((place, i) => [Math.round(steps[place] - origin), values[i]]));
  return tested.map((place) => {
    const [ahead, actual] = [aheadOf(place), request.values[order[place]]];
    let step = ahead + 1;
    while (step > steps[0] - origin && !byStep.has(step)) step -= season;
    const naive = byStep.get(step) ?? values[values.length - 1];
    return [
      Math.abs(actual - median[ahead]),
      Math.abs(actual - naive),
      actual >= lower[ahead] && actual <= upper[ahead],
    ];
  });
}

function scoreOf(misses: readonly Miss[]): BacktestScore {
  const [error, naiveError, coverage] = [0, 1, 2].map(
    (k) => misses.reduce((total, miss) => total + Number(miss[k]), 0) / misses.length,
  );
  return {
    count: misses.length,
    error,
    naiveError,
    ratio: error === naiveError ? 1 : error / naiveError,
    coverage,
  };
}
