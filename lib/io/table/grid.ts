// What each format hands over for interpretation: cells, not yet numbers, dates or text.
import { shareEventLoop, throwIfAborted } from '../../core/scheduling.js';
import type { DateParser } from './dates.js';
import type { NumberParser } from './number-parser.js';
import type { DateFormat } from './types.js';

export interface Cells {
  text(row: number): string;
  /** A short cut that makes no string. NaN means that the text must be looked at. */
  plainNumber(row: number, parser: NumberParser): number;
  plainDate?(row: number, parser: DateParser): number;
  /** Set where the file itself marks the column as dates, so that its text need not be parsed. */
  dates?: { values: Float64Array; format: DateFormat };
}

export interface Grid {
  /** Undefined for a file with no header. */
  names?: string[];
  columns: Cells[];
  rowCount: number;
  notes: string[];
  placeOf: (row: number) => string;
  /** Set for delimited text. */
  delimiter?: string;
  /** Set for a workbook: its day number for 1970-01-01. */
  epoch?: number;
}

export const ROWS_PER_TURN = 16_384;

/** Visits rows until `visit` returns false, letting the event loop turn. Returns that row, or undefined. */
export async function visitRows(
  rowCount: number,
  signal: AbortSignal | undefined,
  visit: (row: number) => boolean,
): Promise<number | undefined> {
  for (let start = 0; start < rowCount; start += ROWS_PER_TURN) {
    const end = Math.min(rowCount, start + ROWS_PER_TURN);
    for (let row = start; row < end; row++) if (!visit(row)) return row;
    await shareEventLoop();
    throwIfAborted(signal);
  }
  return undefined;
}

export function rowPlace(row: number): string {
  return `row ${row + 1}`;
}

export function countOf(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
