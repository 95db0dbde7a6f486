// Decides which columns of a table a model is fitted to, and what each is.
import { printableRefusal, quote, quoteAll } from '../io/file-errors.js';
import type { ScannedTable } from '../io/table/read-table.js';
import type { Column, Table, TableOptions, TextColumn } from '../io/table/types.js';
import { completeRows, encodeTraining, type RowSelection, type TrainingRows } from './encode.js';
import { type InputColumn, MAX_CATEGORIES, type Schema } from './schema.js';

/** Text with more values than this is a category only if the user asks for the column. */
const MOST_PLAUSIBLE_CATEGORIES = 30;
const IDENTIFIER =
  /^(index|idx|rows?|row[ _.]?(names?|num|number|no)|no\.?|nr\.?|#|key|serial|__index_level_\d+__)$|^id[ _.-]|(^|[ _.-])(id|uuid)$/i;
const CAMEL_CASE_IDENTIFIER = /[a-z]I[dD]$/;

export interface ColumnRoles extends Pick<TableOptions, 'kinds' | 'missing'> {
  targets: readonly string[];
  /** Default: every other column that can serve. */
  inputs?: readonly string[];
  /** For each target, the column of its error bars. */
  errors?: readonly string[];
  /** Columns that are no inputs. They stay text. */
  ignored?: readonly string[];
}

export interface TrainingTable extends TrainingRows {
  table: Table;
  schema: Schema;
}

/** Turns a table into what a model is fitted to. Every column or row left out gets a sentence in `notes`. */
export async function readTraining(scanned: ScannedTable, roles: ColumnRoles): Promise<TrainingTable> {
  const { table, schema, ...selection } = await chooseColumns(scanned, roles);
  return { ...encodeTraining(table, schema, selection), table, schema };
}

/** The first half of `readTraining`, for a caller who encodes the rows a part at a time. */
export async function chooseColumns(
  scanned: ScannedTable,
  roles: ColumnRoles,
): Promise<RowSelection & { table: Table; schema: Schema }> {
  const { names, label, hasHeader } = scanned.names;
  const [targets, asked, errors, ignored] = [roles.targets, roles.inputs, roles.errors, roles.ignored].map(
    (list = []) => list.map((name) => names[scanned.names.require(name)]),
  );
  const taken = refuseRepeats([...targets, ...asked, ...new Set(errors), ...ignored]);
  if (errors.length > 0 && errors.length !== targets.length) {
    throw printableRefusal(
      `Each target needs one column of error bars; got ${errors.length} for ${targets.length}.`,
    );
  }
  const candidates = roles.inputs ? asked : names.filter((name) => !taken.has(name));
  const table = await scanned.read({
    columns: candidates,
    kinds: { ...roles.kinds, ...Object.fromEntries([...targets, ...errors].map((name) => [name, 'number'])) },
    missing: roles.missing,
  });
  if (table.rowCount === 0) throw printableRefusal(`${label} has a header, but no rows.`);

  const notes: string[] = [];
  const declared = new Set(Object.keys(roles.kinds ?? {}).map((name) => table.column(name)));
  let columns = candidates.map((name) => table.column(name));
  if (!roles.inputs) columns = usableColumns(columns, declared, notes);
  if (columns.length === 0)
    throw printableRefusal([`${label} has no column to use as an input.`, ...notes].join(' '));

  // Only the rows that are fitted may add a category, or the model would claim to know one that it never saw.
  const selection = completeRows(table, columns, targets, errors);
  const inputs = columns.map((column) => describeInput(column, selection.rows));
  notes.push(...inputs.flatMap(lookalikeCategories));
  const schema = {
    inputs,
    targets,
    errors,
    hasHeader,
    columnCount: names.length,
    missing: (roles.missing ?? []).map(String),
  };
  return { rows: selection.rows, table, schema, notes: [...table.notes, ...notes, ...selection.notes] };
}

function refuseRepeats(names: string[]): Set<string> {
  const seen = new Set<string>();
  for (const name of names) {
    if (seen.has(name))
      throw printableRefusal(`The column ${quote(name)} is named twice; it can have only one role.`);
    seen.add(name);
  }
  return seen;
}

function usableColumns(columns: Column[], declared: Set<Column>, notes: string[]): Column[] {
  const usable = columns.filter((column) => {
    const objection = declared.has(column) ? undefined : objectionTo(column);
    if (objection) notes.push(`Left out the column ${quote(column.name)}: ${objection}`);
    return !objection;
  });
  for (const { name, values } of usable) {
    // Such a column is as often a day or a step, so it stays.
    if (usable.length === 1 || !countsRows(values)) continue;
    notes.push(
      `The input ${quote(name)} counts the rows. If it is only a label, leave it out with the option ignore.`,
    );
  }
  return usable;
}

function objectionTo(column: Column): string | undefined {
  const remedy = 'To use it, list it in the option inputs.';
  const looksLikeLabel =
    column.isIndex || IDENTIFIER.test(column.name) || CAMEL_CASE_IDENTIFIER.test(column.name);
  if (column.kind !== 'text') {
    if (column.values.every(Number.isNaN)) return 'it is empty.';
    const isWhole = (value: number): boolean => Number.isInteger(value) || Number.isNaN(value);
    const isLabel = column.kind === 'number' && looksLikeLabel && column.values.every(isWhole);
    return isLabel ? `it looks like an identifier. ${remedy}` : undefined;
  }
  const present = column.values.filter((value) => value !== null);
  const count = new Set(present).size;
  if (count < 2) return count === 0 ? 'it is empty.' : 'its text is the same in every row.';
  if (count === present.length || looksLikeLabel) return `it looks like an identifier. ${remedy}`;
  if (count <= MOST_PLAUSIBLE_CATEGORIES && 2 * count <= present.length) return undefined;
  const problem = `its ${count} different values in ${present.length} rows do not look like categories.`;
  return count <= MAX_CATEGORIES ? `${problem} ${remedy}` : problem;
}

function countsRows(values: Column['values']): boolean {
  const [first] = values;
  return (first === 0 || first === 1) && values.length > 2 && values.every((value, i) => value === first + i);
}

function describeInput(column: Column, rows: Uint32Array): InputColumn {
  const { name } = column;
  if (column.kind === 'number') return { name, kind: 'number' };
  if (column.kind === 'date') return { name, kind: 'date', format: column.format };
  return { name, kind: 'category', categories: categoriesOf(column, rows) };
}

function categoriesOf({ name, values }: TextColumn, rows: Uint32Array): string[] {
  const categories = new Set<string>();
  for (const row of rows) {
    if (categories.add(values[row]!).size <= MAX_CATEGORIES) continue;
    throw printableRefusal(
      `The column ${quote(name)} has more than ${MAX_CATEGORIES} categories, which is the limit.`,
    );
  }
  return [...categories].sort();
}

/** They are not merged, since Co is not CO. */
function lookalikeCategories(input: InputColumn): string[] {
  if (input.kind !== 'category') return [];
  const fold = (text: string): string =>
    text
      .normalize('NFKC')
      .toLowerCase()
      .replace(/\s+|[.,;]$/g, '');
  const folded = input.categories.map(fold);
  const alike = input.categories.filter(
    (_, i) => folded.indexOf(folded[i]) !== folded.lastIndexOf(folded[i]),
  );
  if (alike.length === 0) return [];
  return [
    `In the column ${quote(input.name)}, these look alike but are separate categories: ${quoteAll(alike)}.`,
  ];
}
