import { fit } from '../auto/fit.js';
import { type AutoFitOptions, MODEL_OPTIONS } from '../auto/request.js';
import type { NdArray } from '../core/arrays.js';
import { checkNonNegative, checkOptions } from '../core/checks.js';
import { CovaryError, refusal } from '../core/errors.js';
import { METHODS, impliedMethod } from '../methods/table.js';
import { OUTPUTS_OPTIONS, WARP_OPTIONS } from '../models/parts.js';
import { FIT_OPTIONS } from '../models/regressor.js';
import { COLUMN_OPTIONS, readTraining } from './choose.js';
import { learnEncoding } from './encoding.js';
import { type TrainingFrame, withOwnLabels } from './frame.js';
import { tableKernel } from './kernel.js';
import { leakWarnings } from './leaks.js';
import { openSource, type Records } from './source.js';
import { TableModel } from './table-model.js';
import type { Table } from '../io/table/types.js';
import type {
  AnyPrediction,
  ColumnOptions,
  FitTableOptions,
  PredictionOf,
  TableModelOptions,
} from './types.js';

const PER_ROW = ['noiseVariance', 'exposure', 'trials'];
export const TABLE_MODEL_OPTIONS = [...FIT_OPTIONS, ...MODEL_OPTIONS, 'noise'].filter(
  (name) => !PER_ROW.includes(name),
);

/** What a fit says about where its rows came from. */
export interface Origin {
  notes: string[];
  rowsLeftOut: number;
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
  const { frame, rows, notes } = await readTraining(source, columns, model);
  const placeOf = (row: number): string => source.placeOf(rows[row]);
  return fitFrame(frame, model, { notes, rowsLeftOut: source.rowCount - rows.length, placeOf });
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
  { notes, rowsLeftOut, placeOf }: Origin = { notes: [], rowsLeftOut: 0 },
): Promise<TableModel> {
  const frame = withOwnLabels(given);
  const { schema, y } = frame;
  const isPlain = isOwnDesign(options, schema.targets.length);
  if (schema.classes || frame.exposure || frame.trials) throw refusal('The target must hold plain numbers.');
  const { noise, ...settings } = options;
  const { encoding, X } = await learnEncoding(frame, isPlain, options.signal);
  const all: AutoFitOptions = { ...settings, noiseVariance: knownNoise(noise, frame) as Float64Array };
  if (!isPlain) all.kernel = tableKernel(encoding, 'matern32');
  try {
    const model = await fit<Float64Array | NdArray>(X, y.shape[1] === 1 ? y.data : y, all);
    return new TableModel(model, schema, encoding, {
      notes,
      rowsLeftOut,
      warnings: leakWarnings(frame),
    }).remember();
  } catch (error) {
    if (!(error instanceof CovaryError) || !placeOf) throw error;
    const message = error.message.replace(
      /^Rows (\d+) and (\d+)/,
      (_, a: string, b: string) => `The rows at ${placeOf(Number(a))} and ${placeOf(Number(b))}`,
    );
    throw message === error.message ? error : new CovaryError(error.code, message, { cause: error });
  }
}

/** Whether the options speak of the inputs as they are, or ask for a model that cannot take the learnt features. */
function isOwnDesign(options: TableModelOptions, outputs: number): boolean {
  const { method, kernel, mean = 'constant' } = options;
  if (
    outputs > 1 ||
    kernel !== undefined ||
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
