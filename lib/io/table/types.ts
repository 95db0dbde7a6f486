import type { NdArray } from '../../core/arrays.js';
import type { Selection } from '../stored-array.js';

export type ColumnKind = 'number' | 'date' | 'text';
export type DecimalMark = '.' | ',';
export type DateOrder = 'dmy' | 'mdy' | 'ymd';
export type CensoredRule = 'half' | 'limit' | 'zero' | 'missing';

/** What `formatDate` needs to write a column's values as dates again. It is plain JSON. */
export interface DateFormat {
  /** The finest part that the file gave; 'time' is a time of day with no date, or a duration. */
  unit: 'month' | 'day' | 'second' | 'time';
  /** Whether the file gave offsets from UTC. If not, its clock times were taken as they stand. */
  zoned: boolean;
}

interface ColumnBase {
  /** Unique within the table. Columns with no name are `column1`, `column2` and so on. */
  name: string;
  /** True for an unnamed first column of row labels, as pandas and R write. It is given the name `index`. */
  isIndex: boolean;
  /** The cell as the file has it, without quotes or surrounding spaces. */
  textAt(row: number): string;
}

export interface NumberColumn extends ColumnBase {
  kind: 'number';
  /** NaN where a value is missing. */
  values: Float64Array;
  /** Set if the cells have one, as in `58.2 °C`, `45%` or `$5`. */
  unit?: string;
}

export interface DateColumn extends ColumnBase {
  kind: 'date';
  /** Milliseconds since 1970-01-01 UTC, or from zero for times of day and durations; NaN where a value is missing. */
  values: Float64Array;
  /** @internal */
  format: DateFormat;
}

export interface TextColumn extends ColumnBase {
  kind: 'text';
  /** Null where a value is missing. */
  values: (string | null)[];
}

export type Column = NumberColumn | DateColumn | TextColumn;

/** Named columns, which also serve as one matrix: `data` is rows × columns, with NaN for text. */
export interface Table extends Readonly<NdArray> {
  /** @internal What messages call the file. */
  label: string;
  columns: Column[];
  rowCount: number;
  /** False if the file gave no column names. */
  hasHeader: boolean;
  /** What was left out or assumed, as sentences to show to the user. */
  notes: string[];
  /** Finds a column, ignoring case and stray spaces. The error for an unknown name suggests the nearest. */
  column(name: string): Column;
  /** @internal Like `column`, but undefined for an unknown name. */
  findColumn(name: string): Column | undefined;
  /** The values of a number or date column. For a text column, the error shows a cell that is not a number. */
  numbers(name: string): Float64Array;
  /** @internal Where a row is in the file, for messages: "line 12", or "row 11" for formats without lines. */
  placeOf(row: number): string;
}

/** Everything is detected; each option settles one thing that a file can leave open. */
export interface TableOptions {
  /** One character. A space means any run of spaces and tabs. */
  delimiter?: string;
  /** The decimal mark. */
  decimal?: DecimalMark;
  /** The order of day, month and year. */
  dateOrder?: DateOrder;
  /** What an abbreviation with several meanings, such as IST, stands for: '+05:30' or 'Asia/Kolkata'. */
  timeZone?: string;
  /** For example 'windows-1251' or 'shift_jis'. */
  encoding?: string;
  /** Whether the table starts with a row of names. */
  header?: boolean;
  /** How many lines lie above the table, or a list of the lines to leave out, counted from 1. */
  skipLines?: number | readonly number[];
  /** The character that starts a comment line, '#' by default, or false for none. */
  comment?: string | false;
  /** Further marks of a missing value, such as -9999. */
  missing?: readonly (string | number)[];
  /** What a cell such as `<0.01` counts as. Default 'half': half the limit. `n.d.` is missing unless this is 'zero'. */
  censored?: CensoredRule;
  /** Keep rows that look like sums or means of the others. Default false. */
  keepTotals?: boolean;
  /** Turn the columns that are named by years or dates into rows, with the columns `year` or `date`, and `value`. */
  stack?: boolean;
  /** The kinds of some columns, by name. */
  kinds?: Readonly<Record<string, ColumnKind>>;
  /** Interpret only these columns and those in `kinds`. The rest stay text, and cannot cause an error. */
  columns?: readonly string[];
  /** Which array, struct or group of a file that holds several, or a list such as 'X,y'; or which file of a zip. */
  name?: string;
  /** Keep one index along some axes of a grid, by name and counted from 0: `{ time: 0 }`. */
  select?: Selection;
  /** Which sheet of an .xlsx file. By default, the first that is not hidden and holds the table. */
  sheet?: string;
  /** What messages call the file. By default, its path. */
  label?: string;
  signal?: AbortSignal;
}

/** What the caller is going to do with a table, which helps to find it in its file. */
export interface Intent {
  /** The columns that it will ask for. */
  wanted: readonly string[];
  /** Those that it takes as text, in which `Total` is a value like any other. */
  asText: readonly string[];
}

/** @internal */
export type GridOptions = TableOptions & Intent;
