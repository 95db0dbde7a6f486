// Finds a fitted model's columns in another table.
import type { NdArray } from '../core/arrays.js';
import { printableRefusal, quote, quoteAll } from '../io/file-errors.js';
import { countOf } from '../io/table/grid.js';
import type { ColumnNames } from '../io/table/names.js';
import type { ScannedTable } from '../io/table/read-table.js';
import type { ColumnKind, Table, TableOptions } from '../io/table/types.js';
import {
  cellError,
  completeRows,
  encodeErrorBars,
  encodeInputs,
  encodeTraining,
  predictableRows,
  type RowSelection,
  type TrainingRows,
} from './encode.js';
import type { InputColumn, Schema } from './schema.js';

export interface QueryOptions extends Pick<TableOptions, 'missing'> {
  /** The table's columns that stand for the model's inputs, in the model's order. */
  inputs?: readonly string[];
}

export interface QueryTable extends RowSelection {
  /** The columns that the model does not use are text. */
  table: Table;
  X: NdArray;
  /** From the model's columns of error bars, if this table has them too. NaN where one is missing. */
  noiseVariance?: NdArray;
}

/** Turns a table into the points to predict at. Rows that lack an input are not among `rows`. */
export async function readQueries(
  scanned: ScannedTable,
  schema: Schema,
  options: QueryOptions = {},
): Promise<QueryTable> {
  const notes: string[] = [];
  const names = options.inputs ?? matchInputs(scanned.names, schema, notes);
  if (names.length !== schema.inputs.length) {
    throw printableRefusal(`${describeNeed(schema)} The option inputs names ${names.length}.`);
  }
  const inputs = schema.inputs.map((input, j) => ({ ...input, name: names[j] }));
  const errors = schema.hasHeader ? errorsIn(scanned.names, schema) : [];
  const table = await readAs(scanned, { ...schema, inputs, targets: [], errors }, options, notes);
  const columns = names.map((name) => table.column(name));
  const { rows, notes: gaps } = predictableRows(table, columns);
  return {
    table,
    rows,
    notes: [...table.notes, ...notes, ...gaps],
    X: encodeInputs(table, { inputs }, rows),
    noiseVariance: errors.length > 0 ? encodeErrorBars(table, errors, rows) : undefined,
  };
}

/** Turns a table with the training table's columns into rows to score a model on. */
export async function readTestRows(scanned: ScannedTable, trained: Schema): Promise<TrainingRows> {
  const notes: string[] = [];
  const schema = { ...trained, errors: errorsIn(scanned.names, trained) };
  const table = await readAs(scanned, schema, {}, notes);
  const inputs = schema.inputs.map(({ name }) => table.column(name));
  const rows = encodeTraining(table, schema, completeRows(table, inputs, schema.targets, schema.errors));
  return { ...rows, notes: [...table.notes, ...notes, ...rows.notes] };
}

/** By name. Where the model or the file has no names, by position, if the number of columns leaves no doubt. */
function matchInputs(file: ColumnNames, schema: Schema, notes: string[]): string[] {
  const wanted = schema.inputs.map(({ name }) => name);
  const absent = wanted.filter((name) => file.find(name) < 0);
  // Names such as column2 are only places, which mean something else in a file of another width.
  const isLikeTraining = file.hasHeader || file.names.length === schema.columnCount;
  if (absent.length === 0 && isLikeTraining) return wanted;
  if (file.hasHeader && schema.hasHeader) {
    throw printableRefusal(
      `${file.label} lacks ${quoteAll(absent)}. ${describeNeed(schema)} The file has ${quoteAll(file.names)}; ` +
        'if it calls them something else, give its names in the option inputs.',
    );
  }
  const offered = file.names.slice(file.hasIndex ? 1 : 0);
  if (offered.length !== wanted.length) {
    throw printableRefusal(
      `${describeNeed(schema)} ${file.label} has ${countOf(offered.length, 'column')}: ${quoteAll(offered)}. ` +
        'Say which to use, in that order, with the option inputs.',
    );
  }
  if (wanted.length > 1 && schema.hasHeader) {
    notes.push(`There is no header, so the columns were taken to be ${quoteAll(wanted)}.`);
  } else if (wanted.length > 1 && file.hasHeader) {
    notes.push(`The model has no column names, so its inputs were taken to be ${quoteAll(offered)}.`);
  }
  return offered;
}

function describeNeed({ inputs, hasHeader }: Schema): string {
  const names = hasHeader ? `: ${quoteAll(inputs.map(({ name }) => name))}` : '';
  return `The model takes ${countOf(inputs.length, 'input')}${names}.`;
}

function errorsIn(file: ColumnNames, { errors }: Schema): string[] {
  return errors.every((name) => file.find(name) >= 0) ? errors : [];
}

/** Reads each column as the kind that it was in training, whatever its cells suggest here. */
async function readAs(
  scanned: ScannedTable,
  schema: Schema,
  { missing = [] }: QueryOptions,
  notes: string[],
): Promise<Table> {
  const kinds = new Map<string, ColumnKind>();
  for (const { name, kind } of schema.inputs) kinds.set(name, kind === 'category' ? 'text' : kind);
  for (const name of [...schema.targets, ...schema.errors]) kinds.set(name, 'number');
  const table = await scanned.read({
    columns: [],
    kinds: Object.fromEntries(kinds),
    missing: [...schema.missing, ...missing],
  });
  for (const input of schema.inputs) compareDates(table, input, notes);
  return table;
}

function compareDates(table: Table, input: InputColumn, notes: string[]): void {
  const column = table.column(input.name);
  if (input.kind !== 'date' || column.kind !== 'date') return;
  const row = column.values.findIndex((value) => !Number.isNaN(value));
  if (row < 0) return;
  const [trained, given] = [input.format, column.format];
  if ((trained.unit === 'time') !== (given.unit === 'time')) {
    const [is, was] = given.unit === 'time' ? ['a time of day', 'dates'] : ['a date', 'times of day'];
    throw cellError(table, column, row, `is ${is}, but the model was fitted to ${was}.`);
  }
  if (trained.zoned === given.zoned) return;
  const [has, had] = given.zoned ? ['a', 'none'] : ['no', 'one'];
  notes.push(
    `The column ${quote(column.name)} has ${has} time zone, but had ${had} in training. ` +
      'Times without one are taken as UTC.',
  );
}
