// The columns of a Parquet or Arrow file, in a form that is cheap to send between processes.
import { DAY, formatDate } from '../table/dates.js';
import { type Cells, numberCells } from '../table/grid.js';
import type { DateFormat } from '../table/types.js';

export type DecodedColumn =
  | { kind: 'number'; values: Float64Array }
  | { kind: 'date'; values: Float64Array; format: DateFormat }
  | { kind: 'text'; codes: Uint32Array; texts: string[] };

/** Calls `visit` for every cell of a column. */
export type Scan = (visit: (value: unknown, row: number) => void) => Promise<void> | void;

const MOST_SHARED_TEXTS = 100_000;

/** Undefined for a column that has to be text: a long identifier must keep its digits, and a list is no number. */
export async function decodeNumbers(
  name: string,
  rowCount: number,
  scan: Scan,
): Promise<Float64Array | undefined> {
  const values = new Float64Array(rowCount);
  let isNumeric = true;
  await scan((value, row) => {
    // Undefined is a key that its dictionary lacks.
    if (value === undefined) throw new Error(`the column ${name} has a damaged value`);
    values[row] = value === null ? NaN : Number(value);
    if (typeof value === 'bigint' ? !Number.isSafeInteger(values[row]) : Array.isArray(value))
      isNumeric = false;
  });
  return isNumeric ? values : undefined;
}

/** `toJson` makes a list, a struct or a boolean fit for JSON.stringify. */
export async function decodeText(
  rowCount: number,
  scan: Scan,
  toJson: (value: unknown) => unknown,
): Promise<DecodedColumn> {
  const textOf = (value: unknown): string => {
    if (typeof value === 'string') return value.trim();
    if (typeof value === 'bigint') return String(value);
    return value === null || value === undefined ? '' : JSON.stringify(toJson(value));
  };
  const codes = new Uint32Array(rowCount);
  const texts: string[] = [];
  const known = new Map<string, number>();
  await scan((value, row) => {
    const text = textOf(value);
    codes[row] = known.get(text) ?? texts.push(text) - 1;
    if (known.size < MOST_SHARED_TEXTS) known.set(text, codes[row]);
  });
  return { kind: 'text', codes, texts };
}

/** From milliseconds since 1970. */
export function instants(values: Float64Array, zoned: boolean): DecodedColumn {
  const hasTimes = zoned || values.some((value) => Math.abs(value % DAY) > 0);
  return { kind: 'date', values, format: { unit: hasTimes ? 'second' : 'day', zoned } };
}

export function cellsOf(column: DecodedColumn): Cells {
  if (column.kind === 'number') return numberCells((row) => column.values[row]);
  const plainNumber = (): number => NaN;
  if (column.kind === 'text') return { plainNumber, text: (row) => column.texts[column.codes[row]] };
  return { plainNumber, text: (row) => formatDate(column.values[row], column.format), dates: column };
}
