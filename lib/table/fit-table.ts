import { fitAuto } from '../auto/fit.js';
import { FEW_COLUMNS } from '../auto/limits.js';
import { type AutoFitOptions, MODEL_OPTIONS } from '../auto/request.js';
import type { FitTask } from '../auto/task.js';
import type { NdArray } from '../core/arrays.js';
import { checkNonNegative, checkOptions } from '../core/checks.js';
import { CovaryError, refusal } from '../core/errors.js';
import { shareEventLoop } from '../core/scheduling.js';
import { printable, quote } from '../io/file-errors.js';
import type { Table } from '../io/table/types.js';
import { METHODS, impliedMethod } from '../methods/table.js';
import { OUTPUTS_OPTIONS, WARP_OPTIONS } from '../models/parts.js';
import { FIT_OPTIONS } from '../models/regressor.js';
import { COLUMN_OPTIONS, readTraining, type Training } from './choose.js';
import { learnEncoding } from './encoding.js';
import { type TrainingFrame, withOwnLabels } from './frame.js';
import { tableKernel } from './kernel.js';
import { leakWarnings } from './leaks.js';
import { labelAt } from './schema.js';
import { openSource, type Records, type Source } from './source.js';
import { TableModel } from './table-model.js';
import type {
  AnyPrediction,
  ColumnOptions,
  FitTableOptions,
  PredictionOf,
  TableModelOptions,
} from './types.js';

/** What heavy tails must promise in log density, for each row. One row in twenty at ten sd gives about twice this. */
const GROSS_TAILS = 0.3;
/** Whole numbers that never fall below this, such as prices, are no better told as counts, which take far longer. */
const SMALL_COUNT = 50;
const PER_ROW = ['noiseVariance', 'exposure', 'trials'];
export const TABLE_MODEL_OPTIONS = [...FIT_OPTIONS, ...MODEL_OPTIONS, 'noise'].filter(
  (name) => !PER_ROW.includes(name),
);

/** What a fit says about where its rows came from. */
export interface Origin {
  notes: string[];
  rowsLeftOut: number;
  /** For each row of the frame, its position among the records, if some were left out. */
  rows?: ArrayLike<number>;
  /** Of a row of the frame, for errors. */
  placeOf?: (row: number) => string;
}

/**
 * Fits a model to records, which may hold numbers, dates, booleans, labels and nulls. It chooses the encoding, the
 * kernel, the likelihood and the method unless the options do.
 *
 * @example
 * const houses = await fitTable(records, { target: 'price' });
 * const [{ mean, lower, upper }] = await houses.predict([{ area: 120, district: 'Harbour' }]);
 */
export function fitTable<
  Row extends object,
  const Target extends (keyof Row & string) | readonly (keyof Row & string)[],
>(
  records: Iterable<Row>,
  options: FitTableOptions<keyof Row & string> & { target: Target },
): Promise<TableModel<PredictionOf<Row, Target>>>;
/** The same for a table from `readTable`, or records of no known type. */
export function fitTable(
  records: Table | Iterable<object>,
  options: FitTableOptions,
): Promise<TableModel<AnyPrediction>>;
export async function fitTable(records: Records, options: FitTableOptions): Promise<TableModel<unknown>> {
  const { columns, model } = splitOptions('fitTable', options);
  const source = openSource(records, model.signal);
  const training = await readTraining(source, columns, model);
  return fitFrame(training.frame, model, originOf(training, source));
}

export function originOf({ rows, notes }: Training, source: Source): Origin {
  const rowsLeftOut = source.rowCount - rows.length;
  return {
    notes,
    rowsLeftOut,
    ...(rowsLeftOut > 0 && { rows: Float64Array.from(rows) }),
    placeOf: (row) => source.placeOf(rows[row]),
  };
}

export function splitOptions(
  owner: string,
  options: FitTableOptions,
  others: readonly string[] = [],
): { columns: ColumnOptions; model: TableModelOptions } {
  checkOptions(owner, options ?? {}, [...COLUMN_OPTIONS, ...TABLE_MODEL_OPTIONS, ...others]);
  const part = (names: readonly string[]): object =>
    Object.fromEntries(
      Object.entries(options ?? {}).filter(([name, value]) => value !== undefined && names.includes(name)),
    );
  return { columns: part(COLUMN_OPTIONS) as ColumnOptions, model: part(TABLE_MODEL_OPTIONS) };
}

/** The encoding is learnt from these rows alone. */
export async function fitFrame(
  given: TrainingFrame,
  options: TableModelOptions,
  { notes, rowsLeftOut, rows, placeOf }: Origin = { notes: [], rowsLeftOut: 0 },
): Promise<TableModel> {
  await shareEventLoop();
  const frame = withOwnLabels(given);
  const { schema, y } = frame;
  const isPlain = isOwnDesign(options, schema.targets.length);
  const { noise, ...settings } = options;
  const { classes } = schema;
  const { encoding, X } = await learnEncoding(frame, isPlain, options.signal);
  // A kernel or a mean of the user's own is written in the target's units, which another likelihood would leave.
  const staysGaussian = isPlain && !classes && !frame.exposure && !frame.trials;
  const all: AutoFitOptions = {
    likelihood: staysGaussian ? 'gaussian' : 'auto',
    ...settings,
    noiseVariance: knownNoise(noise, frame) as Float64Array,
    exposure: frame.exposure?.data,
    trials: frame.trials?.data,
  };
  const targets = classes
    ? Array.from(y.data, (code) => labelAt(classes, code))
    : y.shape[1] === 1
      ? y.data
      : y;
  const asNumbers = isPlain || encoding.features.every(({ kind }) => kind === 'number');
  const kernelOf = asNumbers ? undefined : (order: string) => tableKernel(encoding, order);
  if (classes?.type === 'number' && all.likelihood === 'auto')
    all.likelihood = classes.categories.length > 2 ? 'softmax' : 'bernoulli';
  try {
    const model = await fitAuto(X, targets, all, { kernelOf, admits: admissionFor(X.shape[1], y.data) });
    const discounted = rows && model.summary().discounted?.map((row) => rows[row]);
    const remarks = {
      notes,
      rowsLeftOut,
      warnings: await leakWarnings(frame),
      ...(discounted && { discounted }),
    };
    return new TableModel(model, schema, encoding, remarks).remember();
  } catch (error) {
    if (!(error instanceof CovaryError)) throw error;
    const message = inTermsOfTable(error.message, schema.targets[0], placeOf);
    throw message === error.message ? error : new CovaryError(error.code, message, { cause: error });
  }
}

/**
 * Heavy tails and varying noise both discount the rows that are hard to fit. Among many columns those are more often
 * rare kinds of row than mistakes, so only gross outliers are worth the loss of accuracy.
 */
function admissionFor(columns: number, targets: Float64Array): FitTask['admits'] {
  return (name, { rows, tailGain }) => {
    if (name === 'poisson' || name === 'negative-binomial')
      return targets.some((target) => target < SMALL_COUNT);
    if (columns <= FEW_COLUMNS) return true;
    return name !== 'heteroscedastic' && (name !== 'student' || tailGain > GROSS_TAILS * rows);
  };
}

/** `fit` counts the rows of a matrix, and calls the target y. */
function inTermsOfTable(message: string, target: string, placeOf: Origin['placeOf']): string {
  const place = (row: string): string => placeOf?.(Number(row)) ?? `row ${row}`;
  const name = printable(quote(target));
  return message
    .replace(/^Rows (\d+) and (\d+)/, (_, a: string, b: string) => `The rows at ${place(a)} and ${place(b)}`)
    .replace(/\brow (\d+) of y\b/, (_, row: string) => `${name} at ${place(row)}`)
    .replace(/every row of y, from row 0 on,/, () => `${name} in every row`);
}

/** Whether the options speak of the inputs as they are, or ask for a model that cannot take the learnt features. */
function isOwnDesign(options: TableModelOptions, outputs: number): boolean {
  const { method, kernel, mean = 'constant' } = options;
  if (
    outputs > 1 ||
    (kernel ?? options.metric) !== undefined ||
    mean !== 'constant' ||
    method === 'warped' ||
    method === 'multioutput'
  )
    return true;
  if (Object.keys(options).some((name) => WARP_OPTIONS.includes(name) || OUTPUTS_OPTIONS.includes(name)))
    return true;
  const implied = impliedMethod({ ...options, method: method === 'auto' ? undefined : method });
  return implied !== undefined && !METHODS[implied].abilities.includes('labels');
}

/** To `fit`, a single number other than 0 is only where learning starts. */
function knownNoise(
  sd: number | undefined,
  { y, errors }: TrainingFrame,
): number | Float64Array | NdArray | undefined {
  if (sd !== undefined && errors) throw refusal('Give the option noise or the option errors, but not both.');
  if (sd === undefined ? !errors : checkNonNegative('noise', sd) === 0) return sd;
  // Only a missing target can lack its error bar here, and then it is never used.
  const data = y.data.map((_, i) => (sd ?? errors!.data[i]) ** 2 || 0);
  return y.shape[1] === 1 ? data : { data, shape: y.shape };
}
