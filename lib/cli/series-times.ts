// The times of a table's rows, from one column or from several such as year, month and day.
import { refusal } from '../core/errors.js';
import { quote } from '../io/file-errors.js';
import { DateParser, formatDate } from '../io/table/dates.js';
import type { Column } from '../io/table/types.js';

const TIME_NAMES = /^(time|date|datetime|timestamp|year|month|week|day|period|ds|t)$/i;
const QUARTER = /^(quarter|qtr)$/i;
const WEEK = /^week$/i;
/** The ways to spread a date over columns. Each needs its first two parts. */
const DATE_PARTS = [
  [/^(year|yr)$/i, /^(month|mo)$/i, /^(day|dy)$/i, /^(hour|hr)$/i],
  [/^(year|yr)$/i, QUARTER],
];

/** The only column of dates, or else the parts of a date, or else the only column with the name of a time. */
export function guessTime(columns: Column[]): Column[] {
  const dates = columns.filter(({ kind }) => kind === 'date');
  for (const patterns of dates.length > 0 ? [] : DATE_PARTS) {
    const parts = patterns.map((pattern) => columns.find(({ name }) => pattern.test(name)));
    const count = [...parts, undefined].indexOf(undefined);
    if (count >= 2) return parts.slice(0, count) as Column[];
  }
  const found = dates.length > 0 ? dates : columns.filter(({ name }) => TIME_NAMES.test(name));
  if (found.length <= 1) return found;
  throw refusal(
    `The times could be ${found.map(({ name }) => quote(name)).join(' or ')}. Name one with --time.`,
  );
}

export function timeAt(columns: Column[], row: number): number | string {
  return columns.length > 1 ? joinedAt(columns, row) : cellAt(columns[0], row);
}

/** Text in ISO 8601 is kept as it is, since its offsets show where the clock was changed. */
function cellAt(column: Column, row: number): number | string {
  const text = column.textAt(row);
  if (column.kind === 'text') return /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text;
  const value = column.values[row];
  if (Number.isNaN(value)) return text;
  if (column.kind === 'number') return value;
  if (column.format.unit === 'time') return value / 1000;
  return /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*(Z|[+-]\d\d:?\d\d)?$/.test(text)
    ? text
    : formatDate(value, column.format);
}

/** Parts that make no date are given as they are, for the error that names their row. */
function joinedAt(columns: Column[], row: number): string {
  const parts = columns.map((column) => String(cellAt(column, row)));
  const [year, part, ...finer] = parts;
  const { name } = columns[1];
  const start =
    QUARTER.test(name) || WEEK.test(name)
      ? `${year}-${WEEK.test(name) ? 'W' : 'Q'}${part.replace(/^\D+/, '')}`
      : `${year}-${part.padStart(2, '0')}`;
  const [day, hour] = [finer.at(0), finer.at(1)];
  const parser = new DateParser('ymd');
  const value = parser.parse(
    `${start}${day === undefined ? '' : `-${day}`}${hour === undefined ? '' : ` ${hour}:00`}`,
  );
  return Number.isNaN(value) ? parts.join(', ') : formatDate(value, parser.format);
}
