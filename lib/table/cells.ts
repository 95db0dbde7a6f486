// Reads a column of JavaScript values as numbers, dates or labels.
import { CovaryError, describeValue } from '../core/errors.js';
import { printable, quote } from '../io/file-errors.js';
import { DateParser, DAY } from '../io/table/dates.js';
import { visitRows } from '../io/table/grid.js';
import { isMissingValue } from '../io/table/missing.js';
import type { ReadColumn } from './frame.js';
import type { InputColumn, Labels } from './schema.js';

export interface Cells {
  name: string;
  rowCount: number;
  at(row: number): unknown;
  /** Such as "records, row 3". */
  placeOf(row: number): string;
  signal: AbortSignal | undefined;
}

/** What to read a column as. A date may bring the order of day and month that it had before. */
export type Wanted = Pick<InputColumn, 'kind'> & { order?: 'dmy' | 'mdy' };

/** As database drivers write decimals. A postcode such as 01234 is none. */
const NUMERAL = /^[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i;
/** Text among this share of numbers or dates is a mistake, and makes no column of labels. */
const CLEAR_MAJORITY = 0.9;
const TEXTS_SAMPLED = 1000;

/** Undefined for a column of lists or other objects. */
export async function guessKind(cells: Cells): Promise<Wanted | undefined> {
  const types = new Set<string>();
  const texts: string[] = [];
  await visitRows(cells.rowCount, cells.signal, (row) => {
    const value = plain(cells.at(row));
    if (value === undefined) return true;
    if (typeof value !== 'string') types.add(value instanceof Date ? 'date' : typeof value);
    else if (!isMissingValue(value)) texts.push(value);
    return types.size === 0 && texts.length < TEXTS_SAMPLED;
  });
  if (types.has('number') || types.has('bigint')) return { kind: 'number' };
  if (types.has('date')) return { kind: 'date' };
  if (types.has('boolean')) return { kind: 'category' };
  if (types.size > 0) return undefined;
  const mostly = (test: (text: string) => boolean): boolean =>
    texts.filter(test).length > CLEAR_MAJORITY * texts.length;
  if (!texts.some((text) => /^0\d+$/.test(text)) && mostly((text) => NUMERAL.test(text)))
    return { kind: 'number' };
  const isDate = (text: string): boolean =>
    ORDERS.some((order) => !Number.isNaN(new DateParser(order).parse(text)));
  return { kind: mostly(isDate) ? 'date' : 'category' };
}

export function readCells(cells: Cells, { kind, order }: Wanted): Promise<ReadColumn> {
  if (kind === 'number') return readNumbers(cells);
  return kind === 'date' ? readDates(cells, order) : readLabels(cells);
}

export function cellError(cells: Cells, row: number, problem: string): CovaryError {
  const value = cells.at(row);
  const shown = typeof value === 'string' ? quote(value) : describeValue(value);
  const message = `${cells.placeOf(row)}, column ${quote(cells.name)}: ${shown} ${problem}`;
  return new CovaryError('INVALID_DATA', printable(message));
}

/** Undefined for a missing value. Text is trimmed, and a decimal library's object becomes a number. */
function plain(value: unknown): unknown {
  if (typeof value === 'number') return Number.isNaN(value) ? undefined : value;
  if (typeof value === 'string') return value.trim() || undefined;
  if (typeof value !== 'object') return value;
  if (value === null || (value instanceof Date && Number.isNaN(value.getTime()))) return undefined;
  const decimal = value as { toNumber?: () => unknown };
  return typeof decimal.toNumber === 'function' ? decimal.toNumber() : value;
}

/** `convert` gives NaN for a value that it cannot take. `row` is the first such. */
async function convertAll(
  cells: Cells,
  convert: (value: unknown) => number,
): Promise<{ values: Float64Array; row: number | undefined }> {
  const values = new Float64Array(cells.rowCount);
  const row = await visitRows(cells.rowCount, cells.signal, (row) => {
    const value = plain(cells.at(row));
    values[row] = value === undefined ? NaN : convert(value);
    return (
      !Number.isNaN(values[row]) ||
      value === undefined ||
      (typeof value === 'string' && isMissingValue(value))
    );
  });
  return { values, row };
}

async function readNumbers(cells: Cells): Promise<ReadColumn> {
  const { values, row } = await convertAll(cells, (value) => {
    if (typeof value === 'number') return value;
    if (typeof value === 'string') return NUMERAL.test(value.replace(/^0+(?=\d)/, '')) ? Number(value) : NaN;
    return typeof value === 'bigint' || typeof value === 'boolean' ? Number(value) : NaN;
  });
  if (row !== undefined) throw cellError(cells, row, 'is not a number, but this column holds numbers.');
  return { column: { name: cells.name, kind: 'number' }, values };
}

const ORDERS = ['dmy', 'mdy'] as const;

async function readDates(cells: Cells, known: Wanted['order']): Promise<ReadColumn> {
  const readings: ReadColumn[] = [];
  let firstFault = 0;
  for (const order of known ? [known] : ORDERS) {
    const parser = new DateParser(order);
    let hasClock = false;
    const { values, row } = await convertAll(cells, (value) => {
      if (typeof value === 'string') return parser.parse(value) / DAY;
      if (!(value instanceof Date)) return NaN;
      hasClock ||= value.getTime() % DAY !== 0;
      return value.getTime() / DAY;
    });
    firstFault = Math.max(firstFault, row ?? 0);
    if (row !== undefined) continue;
    const format = hasClock ? ({ unit: 'second', zoned: true } as const) : parser.format;
    readings.push({
      column: { name: cells.name, kind: 'date', format, ...(parser.usedOrder && { order }) },
      values,
    });
    if (!parser.usedOrder) break;
  }
  if (readings.length === 0)
    throw cellError(cells, firstFault, 'is not a date like the others of this column.');
  const [first, second] = readings;
  const row = second?.values.findIndex((value, i) => !Object.is(value, first.values[i])) ?? -1;
  if (row < 0) return first;
  throw cellError(cells, row, 'can be read as more than one date. Give a Date, or text such as 2024-01-31.');
}

async function readLabels(cells: Cells): Promise<ReadColumn> {
  const codes = new Map<string, number>();
  const types = new Set<string>();
  const { values, row } = await convertAll(cells, (value) => {
    if (!['string', 'number', 'bigint', 'boolean'].includes(typeof value)) return NaN;
    const text = String(value);
    let code = codes.get(text);
    if (code === undefined) {
      codes.set(text, (code = codes.size));
      types.add(typeof value);
    }
    return code;
  });
  if (row !== undefined) throw cellError(cells, row, 'is not a label: give text, a number or a boolean.');
  const [only] = types;
  const type: Labels['type'] =
    types.size === 1 && (only === 'boolean' || only === 'number') ? only : undefined;
  const categories = [...codes.keys()].sort(type === 'number' ? (a, b) => Number(a) - Number(b) : undefined);
  const places = new Int32Array(codes.size);
  categories.forEach((text, place) => (places[codes.get(text)!] = place));
  for (let i = 0; i < values.length; i++) if (values[i] >= 0) values[i] = places[values[i]];
  return { column: { name: cells.name, kind: 'category', categories, ...(type && { type }) }, values };
}
