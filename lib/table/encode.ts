// Turns the columns of a table into matrices.
import type { NdArray } from '../core/arrays.js';
import { didYouMean } from '../core/checks.js';
import { CovaryError } from '../core/errors.js';
import { printable, quote, quoteAll } from '../io/file-errors.js';
import { DAY } from '../io/table/dates.js';
import { countOf } from '../io/table/grid.js';
import type { Column, Table } from '../io/table/types.js';
import { type InputColumn, matrixNames, type Schema, widthOf } from './schema.js';

export interface RowSelection {
  /** The rows of the table that are used, in order. */
  rows: Uint32Array;
  /** Which rows are not, and why. */
  notes: string[];
}

export interface TrainingRows extends RowSelection {
  X: NdArray;
  /** A column for each target. With several, NaN marks a missing value. */
  y: NdArray;
  /** The squares of the error bars, shaped like `y`. */
  noiseVariance?: NdArray;
}

/** The rows that have every input, at least one target, and an error bar for each target that they have. */
export function completeRows(
  table: Table,
  inputs: readonly Column[],
  targetNames: readonly string[],
  errorNames: readonly string[],
): RowSelection {
  const [targets, errors] = [targetNames, errorNames].map((names) => names.map((name) => table.column(name)));
  const { rows, gaps } = selectRows(table, (row, blame) => {
    for (const input of inputs) if (isMissing(input, row)) blame(input);
    if (targets.every((target) => isMissing(target, row))) targets.forEach(blame);
    for (let j = 0; j < errors.length; j++) {
      if (isMissing(errors[j], row) && !isMissing(targets[j], row)) blame(errors[j]);
    }
  });
  if (rows.length === 0) {
    throw invalidData(`${table.label} has no complete row.${gaps && ` Values are missing: ${gaps}.`}`);
  }
  const count = `${table.rowCount - rows.length} of ${countOf(table.rowCount, 'row')}`;
  return { rows, notes: gaps ? [`Left out ${count} for missing values: ${gaps}.`] : [] };
}

/** The rows that have every input. */
export function predictableRows(table: Table, inputs: readonly Column[]): RowSelection {
  const { rows, gaps } = selectRows(table, (row, blame) => {
    for (const input of inputs) if (isMissing(input, row)) blame(input);
  });
  const count = `${table.rowCount - rows.length} of ${countOf(table.rowCount, 'row')}`;
  return { rows, notes: gaps ? [`No prediction for ${count}, for missing inputs: ${gaps}.`] : [] };
}

/** `gaps` says, for each column that `inspect` blamed, how often and where first. */
function selectRows(
  table: Table,
  inspect: (row: number, blame: (column: Column) => void) => void,
): { rows: Uint32Array; gaps: string } {
  const rows = new Uint32Array(table.rowCount);
  const faults = new Map<Column, { count: number; first: number }>();
  let kept = 0;
  let row = 0;
  let lastBlamed = -1;
  const blame = (column: Column): void => {
    const fault = faults.get(column);
    if (fault) fault.count++;
    else faults.set(column, { count: 1, first: row });
    lastBlamed = row;
  };
  for (; row < table.rowCount; row++) {
    inspect(row, blame);
    if (lastBlamed !== row) rows[kept++] = row;
  }
  const gaps = [...faults]
    .sort(([, a], [, b]) => b.count - a.count)
    .map(([{ name }, { count, first }]) => {
      return `${count} in ${quote(name)} (${count > 1 ? 'first at ' : ''}${table.placeOf(first)})`;
    });
  if (gaps.length > 6) gaps.splice(5, Infinity, `more in ${gaps.length - 5} other columns`);
  return { rows: rows.subarray(0, kept), gaps: gaps.join(', ') };
}

export function encodeTraining(table: Table, schema: Schema, selection: RowSelection): TrainingRows {
  const { rows } = selection;
  const X = encodeInputs(table, schema, rows);
  const y = encodeNumbers(table, schema.targets, rows);
  if (schema.errors.length === 0) return { ...selection, X, y };
  const noiseVariance = encodeErrorBars(table, schema.errors, rows);
  // Only a missing target can lack its error bar here, and then it is never used.
  noiseVariance.data = noiseVariance.data.map((variance) => variance || 0);
  return { ...selection, X, y, noiseVariance };
}

export function encodeInputs(table: Table, schema: Pick<Schema, 'inputs'>, rows: Uint32Array): NdArray {
  const width = matrixNames(schema).length;
  const data = new Float64Array(rows.length * width);
  let offset = 0;
  for (const input of schema.inputs) {
    const valueAt = valueReader(table, input);
    const isSpread = widthOf(input) > 1;
    for (let i = 0; i < rows.length; i++) {
      if (isSpread) data[i * width + offset + valueAt(rows[i])] = 1;
      else data[i * width + offset] = valueAt(rows[i]);
    }
    offset += widthOf(input);
  }
  return { data, shape: [rows.length, width] };
}

/** Variances, from columns of standard deviations. */
export function encodeErrorBars(table: Table, names: readonly string[], rows: Uint32Array): NdArray {
  const { data, shape } = encodeNumbers(table, names, rows);
  const at = data.findIndex((sd) => sd < 0);
  if (at < 0) return { data: data.map((sd) => sd * sd), shape };
  const column = table.column(names[at % names.length]);
  throw cellError(table, column, rows[Math.floor(at / names.length)], 'is negative, so it is no error bar.');
}

function encodeNumbers(table: Table, names: readonly string[], rows: Uint32Array): NdArray {
  return encodeInputs(table, { inputs: names.map((name) => ({ name, kind: 'number' })) }, rows);
}

/** A row's number, its date in days, or the position of its category. */
function valueReader(table: Table, input: InputColumn): (row: number) => number {
  const column = table.column(input.name);
  if (input.kind === 'category') {
    const { categories } = input;
    const positions = new Map<unknown, number>(categories.map((category, i) => [category, i]));
    const unseen = (row: number): never => {
      const hint = didYouMean(column.textAt(row).slice(0, 100), categories);
      const problem = `is a category that the model has not seen.${hint} It knows ${quoteAll(categories)}.`;
      throw cellError(table, column, row, problem);
    };
    return (row) => positions.get(column.values[row]) ?? unseen(row);
  }
  const values = table.numbers(input.name);
  // Always days, whatever the span, so that a period means the same in any file.
  const unit = input.kind === 'date' ? DAY : 1;
  return (row) => {
    if (Math.abs(values[row]) !== Infinity) return values[row] / unit;
    throw cellError(table, column, row, 'is not finite. Mend it, or list it in the option missing.');
  };
}

function isMissing({ values }: Column, row: number): boolean {
  return values[row] === null || Number.isNaN(values[row]);
}

export function cellError(table: Table, column: Column, row: number, problem: string): CovaryError {
  const place = `${table.label}, ${table.placeOf(row)}, column ${quote(column.name)}`;
  return invalidData(`${place}: ${quote(column.textAt(row))} ${problem}`);
}

function invalidData(message: string): CovaryError {
  return new CovaryError('INVALID_DATA', printable(message));
}
