// Finds a fitted model's columns in a file, by name or by position, and reads them as the kinds that they were.
import { printableRefusal, quoteAll } from '../io/file-errors.js';
import { countOf } from '../io/table/grid.js';
import type { ColumnNames } from '../io/table/names.js';
import type { ScannedTable } from '../io/table/read-table.js';
import type { ColumnKind, Table, TableOptions } from '../io/table/types.js';
import type { Frame, TrainingFrame } from './frame.js';
import { type Queries, readQueries, readTestRows } from './queries.js';
import type { Schema } from './schema.js';
import { openSource } from './source.js';

export interface MatchOptions extends Pick<TableOptions, 'missing' | 'signal'> {
  /** The table's columns that stand for the model's inputs, in the model's order. */
  inputs?: readonly string[];
}

export interface Matched<Rows extends Frame> extends Queries<Rows> {
  /** The columns that the model does not use are text. */
  table: Table;
}

/** The rows to predict. */
export async function matchQueries(
  scanned: ScannedTable,
  schema: Schema,
  options: MatchOptions = {},
): Promise<Matched<Frame>> {
  const notes: string[] = [];
  const names = options.inputs ?? matchInputs(scanned.names, schema, notes);
  if (names.length !== schema.inputs.length) {
    throw printableRefusal(`${describeNeed(schema)} The option inputs names ${names.length}.`);
  }
  const inputs = schema.inputs.map((input, j) => ({
    ...input,
    name: scanned.names.names[scanned.names.require(names[j])],
  }));
  const renamed = { ...schema, inputs, errors: schema.hasHeader ? schema.errors : [] };
  const table = await readAs(scanned, { ...renamed, targets: [] }, options);
  const read = await readQueries(openSource(table, options.signal), renamed);
  return { table, frame: read.frame, notes: [...table.notes, ...notes, ...read.notes] };
}

/** Rows with the training table's columns, to score a model on. */
export async function matchTestRows(
  scanned: ScannedTable,
  schema: Schema,
  signal?: AbortSignal,
): Promise<Matched<TrainingFrame>> {
  const table = await readAs(scanned, schema, {});
  const { frame, notes } = await readTestRows(openSource(table, signal), schema);
  return { table, frame, notes: [...table.notes, ...notes] };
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

/** Reads each column as the kind that it was in training, whatever its cells suggest here. */
function readAs(scanned: ScannedTable, schema: Schema, { missing = [] }: MatchOptions): Promise<Table> {
  const kinds = new Map<string, ColumnKind>();
  for (const { name, kind } of schema.inputs) kinds.set(name, kind === 'category' ? 'text' : kind);
  for (const name of schema.targets) kinds.set(name, schema.classes ? 'text' : 'number');
  for (const name of [...schema.errors, schema.exposure, schema.trials])
    if (name !== undefined && scanned.names.find(name) >= 0) kinds.set(name, 'number');
  return scanned.read({
    columns: [],
    kinds: Object.fromEntries(kinds),
    missing: [...schema.missing, ...missing],
  });
}
