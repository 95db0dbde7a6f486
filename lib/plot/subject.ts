import { columnOf, type MatrixLike, type NdArray, take, toMatrix } from '../core/arrays.js';
import { checkChoice, checkInteger, checkOptions } from '../core/checks.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import { encodeLabels, type Label } from '../core/labels.js';
import { throwIfAborted } from '../core/scheduling.js';
import { extent, median } from '../core/statistics.js';
import { DAY } from '../io/table/dates.js';
import type { Regressor } from '../models/regressor.js';
import { readExposure } from '../models/rows.js';
import type { Prediction, RowOptions } from '../models/types.js';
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
  test?: { X: MatrixLike; y: MatrixLike | ArrayLike<Label> } & Pick<RowOptions, 'exposure' | 'trials'>;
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
  /** A class is its position, and a count is divided by its size. */
  y: NdArray;
  /** The exposure or the trials of each row. */
  sizes?: Float64Array;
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
  /** For a classifier. */
  classes?: string[];
  /** The exposure or the trials that a band stands for. */
  usualSize?: number;
  /** Whether every input can lie along an axis. */
  hasAxes: boolean;
  /** Of two inputs, the one that holds labels, if there are few enough for a curve each. */
  groups?: { input: number; name: string; labels: readonly string[] };
  /** What the model takes for these values of the inputs. */
  features(X: NdArray): NdArray;
  /** For some rows of one of the sets, if they may have gaps that `features` cannot take. */
  forecastRows?(set: Rows, rows: ArrayLike<number>): Promise<Forecast>;
}

/** Each of shape [points, outputs]. `lower` and `upper` bound the central 95% of a new observation. */
export type Forecast = Record<'mean' | 'sd' | 'lower' | 'upper', NdArray> & { probabilities?: NdArray };

export const BAND = [0.025, 0.975];

const MARGIN = 0.03;

export function readSubject(model: AnyRegressor, options: ModelPlotOptions): Subject {
  if (typeof model?.trainingData !== 'function')
    throw invalidArgument('model', 'a fitted regression model', model);
  throwIfAborted(options.signal);
  const { X, y } = model.trainingData();
  const { targets, classes, exposure } = model.data;
  const training = rowsOf('Training', X, classes ? targets : asMatrix(y), exposure);
  const sets =
    options.test === undefined ? [training] : [training, readTest(options.test, training, classes)];
  return subjectOf(model, sets, options);
}

export function rowsOf(
  role: 'Training' | 'Test',
  X: NdArray,
  y: NdArray,
  sizes: Float64Array | undefined,
): Rows {
  return {
    X,
    y: perUnit(y, sizes),
    sizes,
    label: `${role} data`,
    color: role === 'Test' ? COLORS.red : COLORS.ink,
  };
}

export function perUnit(values: NdArray, sizes: Float64Array | undefined): NdArray {
  return sizes ? { ...values, data: values.data.map((value, row) => value / sizes[row]) } : values;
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
  const names = readNames('outputNames', options.outputNames, training.y.shape[1], 'y');
  // One of the training rows' own, since trials are whole.
  const usualSize = training.sizes && median(training.sizes.subarray(1 - (training.sizes.length % 2)));
  const unit = model.parts.likelihood.rowOption === 'trials' ? 'trial' : 'unit of exposure';
  const notes = new Set(
    usualSize && count <= 2
      ? [
          `Intervals are for a row with ${unit === 'trial' ? `${usualSize} trials` : `an exposure of ${Number(usualSize.toPrecision(4))}`}, the median.`,
        ]
      : [],
  );
  return {
    model,
    sets,
    inputs,
    outputNames: usualSize ? names.map((name) => `${name} per ${unit}`) : names,
    notes,
    signal: options.signal,
    classes: model.classes?.map(String),
    usualSize,
    hasAxes: true,
    features: (X) => X,
  };
}

function asMatrix(values: Float64Array | NdArray): NdArray {
  return 'shape' in values ? values : { data: values, shape: [values.length, 1] };
}

/** @param own the sizes of these rows, if they have any */
export async function forecast(subject: Subject, X: MatrixLike, own?: Float64Array): Promise<Forecast> {
  const { model, signal, usualSize, classes } = subject;
  const features = subject.features(toMatrix('X', X));
  const sizes =
    usualSize === undefined ? undefined : (own ?? new Float64Array(features.shape[0]).fill(usualSize));
  const perRow = sizes && { [model.parts.likelihood.rowOption!]: sizes };
  return forecastOf(
    await model.predict(features, { quantiles: classes ? undefined : BAND, ...perRow, signal }),
    sizes,
  );
}

export function forecastOf(
  found: Prediction<object, Float64Array | NdArray>,
  sizes: Float64Array | undefined,
): Forecast {
  const { quantiles = [found.mean, found.mean], probabilities } = found;
  const [mean, sd, lower, upper] = [found.mean, found.sd, ...quantiles].map((values) =>
    perUnit(asMatrix(values), sizes),
  );
  return { mean, sd, lower, upper, probabilities };
}

/** The centres of `side` × `side` cells that fill two inputs' ranges. */
export function gridPoints({ inputs }: Subject, side: number): NdArray {
  const data = new Float64Array(2 * side * side).map((_, i) => {
    const [from, to] = inputs[i % 2].range;
    const step = i % 2 === 0 ? (i >> 1) % side : Math.floor((i >> 1) / side);
    return from + ((step + 0.5) / side) * (to - from);
  });
  return { data, shape: [side * side, 2] };
}

/** The forecast at those points, as a grid for each output. */
export async function forecastGrids(subject: Subject, side: number): Promise<Forecast[]> {
  const found = await forecast(subject, gridPoints(subject, side));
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

function readTest(
  test: NonNullable<ModelPlotOptions['test']>,
  training: Rows,
  classes: readonly Label[] | undefined,
): Rows {
  checkOptions('test', test, ['X', 'y', 'exposure', 'trials']);
  const y = classes ? encodeLabels(test.y, classes).codes : (test.y as MatrixLike);
  const rows = { X: toMatrix('test.X', test.X), y: toMatrix('test.y', y, { allowMissing: true }) };
  for (const name of ['X', 'y'] as const) {
    const wanted = [rows.X.shape[0], training[name].shape[1]].join(', ');
    const got = rows[name].shape.join(', ');
    if (got !== wanted)
      throw new CovaryError('INVALID_DATA', `test.${name} must have shape [${wanted}]; got [${got}].`);
  }
  const sizes = training.sizes && (readExposure(test, rows.X.shape[0]) ?? rows.y.data.map(() => 1));
  return rowsOf('Test', rows.X, rows.y, sizes);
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
