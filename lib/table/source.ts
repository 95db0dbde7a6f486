// One face for the two things that a user may hand over: a list of records, and a table from a file.
import { didYouMean } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import { printableRefusal, quote, quoteAll } from '../io/file-errors.js';
import { DAY } from '../io/table/dates.js';
import type { Table } from '../io/table/types.js';
import { type Cells, guessKind, readCells, type Wanted } from './cells.js';
import type { ReadColumn } from './frame.js';

/** Objects with a field for each column, or a table from `readTable`. */
export type Records = Iterable<object> | Table;

export interface Source {
  label: string;
  rowCount: number;
  /** Undefined for records, any of which may lack a field. */
  table?: Table;
  names(): string[];
  /** The column's own spelling of the name, if there is such a column. */
  find(name: string): string | undefined;
  /** Such as "line 12". */
  placeOf(row: number): string;
  cells(name: string): Cells;
}

export function openSource(records: Records, signal: AbortSignal | undefined): Source {
  if (isTable(records)) return tableSource(records, signal);
  if (typeof records !== 'object' || records === null || !(Symbol.iterator in records))
    throw invalidArgument('records', 'a list of objects, or a table from readTable', records);
  return recordSource(Array.isArray(records) ? (records as unknown[]) : Array.from(records), signal);
}

export function isTable(value: unknown): value is Table {
  return (
    typeof (value as Table | undefined)?.placeOf === 'function' && Array.isArray((value as Table).columns)
  );
}

export function requireColumn(source: Source, name: string): string {
  if (typeof name !== 'string') throw invalidArgument('A column name', 'text', name);
  const found = source.table ? source.table.column(name).name : source.find(name);
  if (found !== undefined) return found;
  const names = source.names();
  throw printableRefusal(
    `The records have no field ${quote(name)}.${didYouMean(name, names)} They have ${quoteAll(names)}.`,
  );
}

/** What the column's cells suggest. Undefined for lists and other objects. */
export async function kindOf(source: Source, name: string): Promise<Wanted | undefined> {
  const kind = source.table?.column(name).kind;
  if (kind === undefined) return guessKind(source.cells(name));
  return { kind: kind === 'text' ? 'category' : kind };
}

export async function readColumn(source: Source, name: string, wanted: Wanted): Promise<ReadColumn> {
  const typed = source.table?.column(name);
  if (typed?.kind === 'number' && wanted.kind === 'number')
    return {
      column: { name, kind: 'number', ...(typed.unit && { unit: typed.unit }) },
      values: typed.values,
    };
  if (typed?.kind === 'date' && typed.format.unit === 'time' && wanted.kind === 'number')
    return { column: { name, kind: 'number' }, values: typed.values.map((time) => time / 1000) };
  if (typed?.kind !== 'date' || wanted.kind !== 'date') return readCells(source.cells(name), wanted);
  // Always days, whatever the span, so that a period means the same in any file.
  return {
    column: { name, kind: 'date', format: typed.format },
    values: typed.values.map((time) => time / DAY),
  };
}

function tableSource(table: Table, signal: AbortSignal | undefined): Source {
  const { label, rowCount } = table;
  const placeOf = (row: number): string => table.placeOf(row);
  return {
    label,
    rowCount,
    table,
    names: () => table.columns.map(({ name }) => name),
    find: (name) => table.findColumn(name)?.name,
    placeOf,
    cells(name) {
      const column = table.column(name);
      const at = (row: number): unknown => {
        if (column.kind === 'text') return column.values[row];
        return Number.isNaN(column.values[row]) ? null : column.textAt(row);
      };
      return { name, rowCount, at, placeOf: (row) => `${label}, ${placeOf(row)}`, signal };
    },
  };
}

function recordSource(list: readonly unknown[], signal: AbortSignal | undefined): Source {
  const odd = list.findIndex(
    (record) => typeof record !== 'object' || record === null || Array.isArray(record),
  );
  if (odd >= 0) throw invalidArgument(`records[${odd}]`, 'an object with a field for each column', list[odd]);
  const records = list as readonly Record<string, unknown>[];
  const rowCount = records.length;
  const placeOf = (row: number): string => `records[${row}]`;
  // Every object inherits such fields as `constructor`, but a class's getters are inherited too, and do count.
  const has = (record: object, name: string): boolean =>
    name in Object.prototype ? Object.hasOwn(record, name) : name in record;
  return {
    label: 'The list of records',
    rowCount,
    names() {
      const names = new Set<string>();
      let last: string[] = [];
      for (const record of records) {
        const keys = Object.keys(record);
        if (keys.some((key, j) => key !== last[j])) for (const key of (last = keys)) names.add(key);
      }
      return [...names];
    },
    find: (name) => (records.some((record) => has(record, name)) ? name : undefined),
    placeOf,
    cells(name) {
      const at =
        name in Object.prototype
          ? (row: number) => (has(records[row], name) ? records[row][name] : null)
          : (row: number) => records[row][name];
      return { name, rowCount, at, placeOf, signal };
    },
  };
}
