import { isArrayLike } from '../core/arrays.js';
import { checkInteger, checkOptions } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import { extent } from '../core/statistics.js';
import { readStamps } from '../forecast/stamps.js';
import type { ForecastData, Time } from '../forecast/types.js';
import { type Axis, COLORS, drawChart, type FlatPanel, type Mark, radiusFor } from './chart/index.js';
import type { Figure } from './figure.js';
import { type FigureOptions, readTitle } from './options.js';

export interface ComponentsPlotOptions extends FigureOptions {
  /**
   * How many of the last values to show. Default: five horizons or three seasons, and at least 100. Beside the forecast
   * itself, the seasons take at most eight horizons.
   */
  history?: number;
}

export interface ForecastPlotOptions extends ComponentsPlotOptions {
  /** Labels the vertical axis. */
  name?: string;
  /** What then happened: a value for each step ahead, with NaN for a gap. */
  actual?: ArrayLike<number>;
}

/** The times that are shown. */
interface Window {
  x: Axis;
  /** The first of the past values. */
  first: number;
  past: Float64Array;
  future: Float64Array;
}

const LEAST_HISTORY = 100;
/** More of the past would squeeze the forecast into a sliver. */
const MOST_HORIZONS = 8;

/** The recent past, the median ahead with its band, and the unusual points. */
export async function plotForecast(
  forecast: ForecastData<Time>,
  options: ForecastPlotOptions = {},
): Promise<Figure> {
  checkOptions('plotForecast', options, ['title', 'history', 'name', 'actual']);
  const { x, first, past, future } = windowOf(forecast, options, MOST_HORIZONS);
  const { name = 'Value', actual } = options;
  if (typeof name !== 'string') throw invalidArgument('name', 'a string', name);
  if (actual !== undefined && !(isArrayLike(actual) && actual.length === future.length))
    throw invalidArgument('actual', `a list of ${future.length} values, one for each step ahead`, actual);
  const { lower, upper, median, level } = forecast;
  const values = forecast.past.values.subarray(first);
  const isLone = future.length === 1;
  const marks: Mark[] = [
    {
      kind: isLone ? 'bars' : 'band',
      label: `${Number((100 * level).toPrecision(4))}% band`,
      x: future,
      lower,
      upper,
    },
    {
      kind: past.length > 1 ? 'line' : 'points',
      label: 'Past',
      color: COLORS.ink,
      width: 1.1,
      x: past,
      y: values,
    },
    { kind: isLone ? 'points' : 'line', label: 'Median', color: COLORS.blue, x: future, y: median },
  ];
  if (actual)
    marks.push({
      kind: 'points',
      label: 'What happened',
      color: COLORS.red,
      radius: radiusFor(2 * future.length),
      x: future,
      y: actual,
    });
  const shown = new Map(forecast.past.times.slice(first).map((time, i) => [time.valueOf(), past[i]]));
  for (const { time, kind, value } of forecast.unusual) {
    const at = shown.get(time.valueOf());
    if (at === undefined) continue;
    marks.push(
      kind === 'outlier'
        ? { kind: 'points', label: 'Outlier', color: COLORS.orange, radius: 4, x: [at], y: [value] }
        : { kind: 'rule', label: 'Shift of level', color: COLORS.purple, dashed: true, axis: 'x', at },
    );
  }
  return drawChart({
    title: readTitle(options),
    panels: [{ x, y: { label: name }, marks }],
    size: { width: 680, height: 360 },
  });
}

/** A panel for the trend, each season, each regressor and the remainder. */
export async function plotComponents(
  forecast: ForecastData<Time>,
  options: ComponentsPlotOptions = {},
): Promise<Figure> {
  checkOptions('plotComponents', options, ['title', 'history']);
  const { x, first, past, future } = windowOf(forecast, options);
  const range = extent([past[0], future[future.length - 1]]);
  const panels = Object.entries(forecast.past.components).map(([name, values], k): FlatPanel => {
    const ahead = forecast.components[name] as Float64Array | undefined;
    const marks: Mark[] = [
      {
        kind: 'line',
        label: k === 0 ? 'Past' : undefined,
        color: COLORS.ink,
        width: 1.1,
        x: past,
        y: values.subarray(first),
      },
    ];
    if (ahead)
      marks.push({
        kind: 'line',
        label: k === 0 ? 'Forecast' : undefined,
        color: COLORS.blue,
        x: future,
        y: ahead,
      });
    return { x: { ...x, range }, y: { label: name.replace(/^season(\d+)$/, 'season of $1') }, marks };
  });
  return drawChart({ title: readTitle(options), panels, columns: 1, size: { width: 680, height: 130 } });
}

function windowOf(
  forecast: ForecastData<Time>,
  { history }: ComponentsPlotOptions,
  mostHorizons = Infinity,
): Window {
  if (!Array.isArray(forecast?.times) || !Array.isArray(forecast.past?.times))
    throw invalidArgument('forecast', 'the result of forecast', forecast);
  const usual = Math.max(
    LEAST_HISTORY,
    5 * forecast.times.length,
    Math.min(Math.ceil(3 * (forecast.seasons.at(-1) ?? 0)), mostHorizons * forecast.times.length),
  );
  const first = Math.max(0, forecast.past.times.length - checkInteger('history', history ?? usual, 1));
  const { instants, walls = instants } = readStamps(
    [...forecast.past.times.slice(first), ...forecast.times],
    (row) => `index ${row}`,
  );
  const split = walls.length - forecast.times.length;
  const x: Axis = typeof forecast.times[0] === 'number' ? { label: 'Time' } : { type: 'date' };
  return { x, first, past: walls.subarray(0, split), future: walls.subarray(split) };
}
