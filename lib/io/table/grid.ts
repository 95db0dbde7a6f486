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
  /** Short cuts for a column that was parsed as it was read. Undefined unless every other cell is missing. */
  allNumbers?(parser: NumberParser, isMissing: (text: string) => boolean): Float64Array | undefined;
  allDates?(isMissing: (text: string) => boolean): Cells['dates'];
  /** Called before the user gets the values from those short cuts, so that `text` stops depending on them. */
  handOver?(values: Float64Array): void;
}

export interface Grid {
  /** Undefined for a file with no header. */
  names?: string[];
  /** For each column, other names that the header gives it. */
  aliases?: string[][];
  columns: Cells[];
  rowCount: number;
  notes: string[];
  placeOf: (row: number) => string;
  /** Set for delimited text. */
  delimiter?: string;
  /** Set for delimited text with a header: the last line of that. */
  headerEnd?: number;
  /** Set for a workbook: its day number for 1970-01-01. */
  epoch?: number;
  /** The marks of a missing value that the file itself declares. */
  missing?: string[];
  /** Where else to look, for the error about an unknown column. */
  advice?: string;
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

/** For a format that stores numbers as such. NaN is an empty cell. */
export function numberCells(valueAt: (row: number) => number): Cells {
  return { plainNumber: valueAt, text: (row) => (Number.isNaN(valueAt(row)) ? '' : String(valueAt(row))) };
}

/** The cells at other rows of a column, or of one of several. */
export function movedCells(cellsAt: (row: number) => Cells, rowAt: (row: number) => number): Cells {
  return {
    text: (row) => cellsAt(row).text(rowAt(row)),
    plainNumber: (row, parser) => cellsAt(row).plainNumber(rowAt(row), parser),
    plainDate: (row, parser) => cellsAt(row).plainDate?.(rowAt(row), parser) ?? NaN,
  };
}
