import { columnOf, type MatrixLike, type NdArray, take, toMatrix } from '../core/arrays.js';
import { checkChoice, checkInteger, checkOptions } from '../core/checks.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import { throwIfAborted } from '../core/scheduling.js';
import { extent } from '../core/statistics.js';
import { DAY } from '../io/table/dates.js';
import type { Regressor } from '../models/regressor.js';
import type { AnyModel } from '../table/predictor.js';
import { type Axis, COLORS, type Interval, thinnedRows } from './chart/index.js';
import { type FigureOptions, readInterval, readNames } from './options.js';

export type AnyRegressor = Regressor<Float64Array> | Regressor<NdArray>;

export interface ModelPlotOptions extends FigureOptions {
  /** An axis label for each input column. */
  inputNames?: readonly string[];
  /** An axis label for each output. */
  outputNames?: readonly string[];
  /** The input columns, counted from 0, that hold dates, as the time since 1970 UTC. */
  dateInputs?: readonly number[];
  /** Of that time. Default 'milliseconds'. A model that `covary fit` saved has 'days'. */
  dateUnit?: 'milliseconds' | 'days';
  /** Rows that the model has not seen, drawn in another colour. NaN marks a missing target. */
  test?: { X: MatrixLike; y: MatrixLike };
  /** `[from, to]` for one input, or one such pair for each of two. Default: all the rows, and a margin. */
  range?: Interval | readonly Interval[];
  signal?: AbortSignal;
}

export const MODEL_PLOT_OPTIONS = [
  'title',
  'inputNames',
  'outputNames',
  'dateInputs',
  'dateUnit',
  'test',
  'range',
  'signal',
];

/** The training rows or the test rows. `y` has a column for each output. */
export interface Rows {
  X: NdArray;
  y: NdArray;
  label: string;
  color: string;
}

/** A model and its data, checked, in the one form that every plot of a model uses. */
export interface Subject {
  model: AnyModel;
  /** The training rows, then any test rows. */
  sets: Rows[];
  inputs: (Axis & { range: Interval })[];
  outputNames: string[];
  notes: Set<string>;
  signal: AbortSignal | undefined;
  /** Whether every input can lie along an axis. */
  hasAxes: boolean;
  /** What the model takes for these values of the inputs. */
  features(X: NdArray): NdArray;
  /** For some rows of one of the sets, if they may have gaps that `features` cannot take. */
  forecastRows?(set: Rows, rows: ArrayLike<number>): Promise<Forecast>;
}

/** Each of shape [points, outputs]. `lower` and `upper` bound the central 95% of a new observation. */
export type Forecast = Record<'mean' | 'sd' | 'lower' | 'upper', NdArray>;

const MARGIN = 0.03;

export function readSubject(model: AnyRegressor, options: ModelPlotOptions): Subject {
  if (typeof model?.trainingData !== 'function')
    throw invalidArgument('model', 'a fitted regression model', model);
  throwIfAborted(options.signal);
  const { X, y } = model.trainingData();
  const training: Rows = { X, y: asMatrix(y), label: 'Training data', color: COLORS.ink };
  const sets = options.test === undefined ? [training] : [training, readTest(options.test, training)];
  return subjectOf(model, sets, options);
}

export function subjectOf(model: AnyRegressor | AnyModel, sets: Rows[], options: ModelPlotOptions): Subject {
  const [training] = sets;
  const count = training.X.shape[1];
  const { dateInputs = [] } = options;
  if (!Array.isArray(dateInputs)) throw invalidArgument('dateInputs', 'a list of column numbers', dateInputs);
  dateInputs.forEach((column, i) => checkInteger(`dateInputs[${i}]`, column, 0, count - 1));
  const isInDays =
    checkChoice('dateUnit', options.dateUnit ?? 'milliseconds', ['milliseconds', 'days']) === 'days';
  const ranges = readRanges(options.range, count);
  const inputs = readNames('inputNames', options.inputNames, count, 'x').map((label, column) => {
    const type = dateInputs.includes(column) ? ('date' as const) : ('linear' as const);
    return {
      label,
      type,
      dateUnit: isInDays ? DAY : 1,
      range: ranges?.[column] ?? rangeAround(sets, column),
    };
  });
  const outputNames = readNames('outputNames', options.outputNames, training.y.shape[1], 'y');
  return {
    model,
    sets,
    inputs,
    outputNames,
    notes: new Set(),
    signal: options.signal,
    hasAxes: true,
    features: (X) => X,
  };
}

export function asMatrix(values: Float64Array | NdArray): NdArray {
  return 'shape' in values ? values : { data: values, shape: [values.length, 1] };
}

export async function forecast(subject: Subject, X: MatrixLike): Promise<Forecast> {
  const { model, signal } = subject;
  const found = await model.predict(subject.features(toMatrix('X', X)), {
    quantiles: [0.025, 0.975],
    signal,
  });
  const [mean, sd, lower, upper] = [found.mean, found.sd, ...found.quantiles].map(asMatrix);
  return { mean, sd, lower, upper };
}

/** The forecast at the centres of `side` × `side` cells that fill two inputs' ranges, as a grid for each output. */
export async function forecastGrids(subject: Subject, side: number): Promise<Forecast[]> {
  const data = new Float64Array(2 * side * side).map((_, i) => {
    const [from, to] = subject.inputs[i % 2].range;
    const step = i % 2 === 0 ? (i >> 1) % side : Math.floor((i >> 1) / side);
    return from + ((step + 0.5) / side) * (to - from);
  });
  const found = await forecast(subject, { data, shape: [side * side, 2] });
  return subject.outputNames.map((_, output) => {
    const grid = (values: NdArray): NdArray => ({ data: columnOf(values, output), shape: [side, side] });
    return { mean: grid(found.mean), sd: grid(found.sd), lower: grid(found.lower), upper: grid(found.upper) };
  });
}

/** Up to `most` of the rows that have an output and lie in the two inputs' ranges: the inputs, and the target as z. */
export function scatterOf(
  { inputs, notes }: Subject,
  rows: Rows,
  output: number,
  most: number,
): Record<'x' | 'y' | 'z', Float64Array> {
  const [x, y, z] = [columnOf(rows.X, 0), columnOf(rows.X, 1), columnOf(rows.y, output)];
  const isWithin = (value: number, { range }: Subject['inputs'][number]): boolean =>
    value >= range[0] && value <= range[1];
  const present = Uint32Array.from(z.keys()).filter(
    (row) => !Number.isNaN(z[row]) && isWithin(x[row], inputs[0]) && isWithin(y[row], inputs[1]),
  );
  const shown = thinnedRows(present.length, most, `rows of ${rows.label.toLowerCase()}`, notes).map(
    (i) => present[i],
  );
  return { x: take(x, shown), y: take(y, shown), z: take(z, shown) };
}

function readTest(test: NonNullable<ModelPlotOptions['test']>, training: Rows): Rows {
  checkOptions('test', test, ['X', 'y']);
  const rows = { X: toMatrix('test.X', test.X), y: toMatrix('test.y', test.y, { allowMissing: true }) };
  for (const name of ['X', 'y'] as const) {
    const wanted = [rows.X.shape[0], training[name].shape[1]].join(', ');
    const got = rows[name].shape.join(', ');
    if (got !== wanted)
      throw new CovaryError('INVALID_DATA', `test.${name} must have shape [${wanted}]; got [${got}].`);
  }
  return { ...rows, label: 'Test data', color: COLORS.red };
}

function readRanges(range: unknown, count: number): Interval[] | undefined {
  if (range === undefined) return undefined;
  if (count > 2)
    throw new CovaryError(
      'INVALID_ARGUMENT',
      `range is for a model of one or two inputs; this one has ${count}.`,
    );
  if (Array.isArray(range) && range.length === count && typeof range[0] === 'object')
    return range.map((each, i) => readInterval(`range[${i}]`, each));
  if (count === 1) return [readInterval('range', range)];
  throw invalidArgument('range', 'a pair for each input, [[from, to], [from, to]]', range);
}

function rangeAround(sets: readonly Rows[], column: number): Interval {
  const [least, most] = extent(sets.flatMap(({ X }) => extent(columnOf(X, column))));
  const margin = MARGIN * (most - least || Math.abs(least)) || 1;
  return [least - margin, most + margin];
}
