import { concatenate, take } from '../core/arrays.js';
import { forEachPoint, pause, shareEventLoop } from '../core/scheduling.js';
import { selectRows } from '../core/training-data.js';
import { StateSpaceGP } from '../models/classes.js';
import { type Clock, readClockInTurns } from './clock.js';
import { componentsOf } from './components.js';
import { CountOutlook, hasManyZeros, zerosBeforeStart } from './counts.js';
import { fitSeries, type Fitted, gainsFrom, type Series } from './fitting.js';
import { MixtureOutlook, type Outlook } from './outlook.js';
import { samplePaths } from './paths.js';
import { checkRegressors, readRequest, type Request } from './request.js';
import { doubtfulSeason, findSeasons, followsWall } from './seasons.js';
import { rowsWhere } from './stamps.js';
import type { Forecast, ForecastData, ForecastOptions, Time } from './types.js';

const FEW_VALUES = 8;
/** Few series are kept for longer than this. */
const USUAL_YEARS = 30;

/**
 * Forecasts a series, in which NaN or null is a gap. It finds the step, the seasons, the trend and the transformation,
 * and averages over the models that the data allow.
 *
 * @example
 * const { times, median, lower, upper } = await forecast(sales, { times: months, horizon: 12 });
 */
export async function forecast<T extends Time = number>(
  values: ArrayLike<number | null>,
  options: ForecastOptions<T>,
): Promise<Forecast<T>> {
  void shareEventLoop(); // The time slice begins before the values are copied.
  const request = readRequest('forecast', values, options ?? {});
  const { data, fitted, outlook } = await forecastRequest(request, options.signal);
  let model: StateSpaceGP | undefined;
  // They are not enumerable, so that the rest can be copied, logged and sent as it is.
  return Object.defineProperties(data, {
    model: { get: () => (model ??= modelOf(fitted)) },
    sample: { value: (sampling = {}) => samplePaths(fitted, outlook, request.horizon, sampling) },
  }) as Forecast<T>;
}

export async function forecastRequest(
  request: Request,
  signal: AbortSignal | undefined,
  clock?: Clock,
): Promise<{ data: ForecastData<Time>; fitted: Fitted; outlook: Outlook }> {
  const { horizon, level } = request;
  clock ??= await readClockInTurns(request.times, request.values.length, signal);
  checkRegressors(request, horizon);
  const { series, rows, isCounts, skipped } = await seriesOf(request, clock, signal);
  const span = series.steps[rows.length - 1] + 1;
  const doubtful = request.seasons ? undefined : doubtfulSeason(span, series.seasons, clock.calendar);
  if (doubtful && (await gainsFrom(doubtful, series, signal))) series.seasons.push(doubtful);
  const fitted = await fitSeries(series, signal);
  const outlook = isCounts
    ? new CountOutlook(fitted, series.values, horizon)
    : new MixtureOutlook(fitted, horizon);

  const each = async (at: (ahead: number) => number): Promise<Float64Array> => {
    const values = new Float64Array(horizon);
    await forEachPoint(horizon, (ahead) => (values[ahead] = at(ahead)), signal);
    return values;
  };
  const mean = await each((ahead) => outlook.mean(ahead));
  const median = await each((ahead) => outlook.quantile(ahead, 0.5));
  const curves: Float64Array[] = [];
  for (const probability of [(1 - level) / 2, (1 + level) / 2, ...request.quantiles]) {
    // In a band of no width, rounding could put them out of order.
    const outer = probability < 0.5 ? Math.min : Math.max;
    curves.push(await each((ahead) => outer(median[ahead], outlook.quantile(ahead, probability))));
  }
  const [lower, upper, ...quantiles] = curves;
  await pause(signal);
  const past = rows.length;
  const parts = componentsOf(fitted, Object.keys(request.regressors));
  await pause(signal);
  const restOf = (whole: Float64Array, first: number, named: typeof parts): Float64Array =>
    whole.map((value, i) => named.reduce((left, [, part]) => left - part[first + i], value));
  const timeOf = (row: number): Time => request.times?.[row] ?? row;
  const data: ForecastData<Time> = {
    times: Array.from(median, (_, ahead) => clock.ahead(ahead + 1)),
    mean,
    median,
    lower,
    upper,
    level,
    quantiles,
    components: {
      ...Object.fromEntries(parts.map(([name, part]) => [name, part.slice(past)])),
      trend: restOf(median, past, parts.slice(1)),
    },
    past: {
      times: rows.map(timeOf),
      values: series.values,
      components: {
        ...Object.fromEntries(parts.map(([name, part]) => [name, part.slice(0, past)])),
        remainder: restOf(series.values, 0, parts),
      },
    },
    unusual: fitted.breaks
      .toSorted((a, b) => a.row - b.row)
      .map(({ row, kind, score }) => ({
        index: rows[row],
        time: timeOf(rows[row]),
        value: series.values[row],
        kind,
        score,
      })),
    step: clock.step,
    seasons: series.seasons,
    power: fitted.best.power,
    distribution: isCounts ? 'counts' : 'continuous',
    notes: [...clock.notes, ...notesOn(request, series, fitted, skipped)],
  };
  return { data, fitted, outlook };
}

/** `rows` says where each of its values was among those given, and `skipped` counts the zeros before its start. */
async function seriesOf(
  request: Request,
  clock: Clock,
  signal: AbortSignal | undefined,
): Promise<{ series: Series; rows: number[]; isCounts: boolean; skipped: number }> {
  await pause(signal);
  const { horizon, transform } = request;
  const { order, wallSteps, calendar } = clock;
  let places = rowsWhere(order.length, (place) => !Number.isNaN(request.values[order[place]]));
  let { steps } = clock;
  const valuesAt = (): Float64Array =>
    take(
      request.values,
      places.map((place) => order[place]),
    );
  if (wallSteps && followsWall(take(steps, places), take(wallSteps, places), valuesAt(), clock.day!)) {
    steps = wallSteps;
    places = places.toSorted((a, b) => steps[a] - steps[b]);
  }
  const skipped = request.robust ? zerosBeforeStart(valuesAt()) : 0;
  places = places.slice(skipped);
  const rows = places.map((place) => order[place]);
  const values = valuesAt();
  const first = steps[places[0]];
  const pastSteps = take(steps, places).map((step) => step - first);
  const last = Math.max(steps[steps.length - 1] - first, pastSteps[pastSteps.length - 1]);

  const isCounts = transform === 'auto' && hasManyZeros(values);
  const canTransform =
    transform !== 'none' &&
    !isCounts &&
    values.every((value) => value >= 0) &&
    values.some((value) => value > 0);
  const seasons = request.seasons ?? (await findSeasons(pastSteps, values, calendar, signal));
  const series: Series = {
    steps: concatenate([pastSteps, new Float64Array(horizon).map((_, ahead) => last + ahead + 1)]),
    values,
    regressors: Object.values(request.regressors).map((column) =>
      concatenate([take(column, rows), column.subarray(-horizon)]),
    ),
    seasons,
    // A long series is taken to have fine steps, and so is one whose steps often see no event.
    pace: isCounts ? Infinity : Math.max(seasons[0] ?? 1, values.length / USUAL_YEARS),
    power: !canTransform ? undefined : transform === 'auto' ? 'learnt' : transform,
    // Among many zeros, every event would pass for an outlier.
    findsBreaks: request.robust && !isCounts,
  };
  return { series, rows, isCounts, skipped };
}

function notesOn(
  request: Request,
  { values, steps, seasons, regressors }: Series,
  { breaks, jumps }: Fitted,
  skipped: number,
): string[] {
  const past = values.length;
  const notes: string[] = [];
  if (skipped > 0)
    notes.push(`The first ${skipped} values are zeros, and were left out as a time before the series began.`);
  if (past < FEW_VALUES)
    notes.push(`With so few values, the forecast and its band rest mostly on what is usual in other series.`);
  for (const period of seasons.filter((each) => steps[past - 1] + 1 < 1.5 * each))
    notes.push(`The past does not show the season of ${period} steps repeating, so its shape is a guess.`);
  Object.keys(request.regressors).forEach((name, r) => {
    if (regressors[r].subarray(0, past).every((value) => value === regressors[r][0]))
      notes.push(`The regressor ${name} never changes in the past, so its effect is unknown.`);
  });
  if (breaks.some(({ row }) => row === past - 1))
    notes.push(
      'The last value is an outlier, or the start of a new level. ' +
        `The forecast gives the new level a chance of ${Math.round(100 * jumps.chanceOfLasting)}%.`,
    );
  return notes;
}

function modelOf({ rows, setting, best }: Fitted): StateSpaceGP {
  const { centre } = setting.scale;
  const count = rows.values.length;
  const model = new StateSpaceGP({
    kernel: setting.structure.kernel(best.point, best.scale),
    mean: centre,
    noiseVariance: best.noise * best.scale,
  });
  const all = {
    inputs: rows.inputs,
    targets: { data: best.targets.map((target) => target + centre), shape: [count, 1] },
    knownNoise: undefined,
  };
  const data = selectRows(
    all,
    rowsWhere(count, (row) => !Number.isNaN(rows.values[row])),
  );
  model.resumeLazily({ data }, { logMarginalLikelihood: undefined, jitter: undefined, warnings: [] });
  return model;
}
