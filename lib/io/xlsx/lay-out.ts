// A sheet as delimited text, a line for each row, so that titles, headers, units and totals are found by the same
// rules as in the CSV file that it would be saved as.
import { checkHeap, checkValueCount, expandedByteLimit, tooExpanded } from '../limits.js';
import type { LoadedFile } from '../source.js';
import { gapBeforeNotes } from '../table/text/side-notes.js';
import { type Range, visitCells } from './sheet.js';
import type { Sheet, Workbook } from './workbook.js';

export interface SheetText {
  bytes: Buffer;
  /** For each column of the text, that of the sheet, from 1. */
  sheetColumns: number[];
  /** Whether a cell holds text such as 1,5, whose decimal mark is not known. */
  isNumberAsText?: (line: number, position: number) => boolean;
  /** How many ranges of merged cells were filled. */
  mergedCount: number;
}

/** The cells that are not empty. */
interface Row {
  number: number;
  columns: number[];
  cells: (string | number)[];
}

const JUDGED_ROWS = 1000;
const CELLS_PER_HEAP_CHECK = 50_000;

export async function layOut(
  workbook: Workbook,
  sheet: Sheet,
  { bytes, label }: LoadedFile,
  keepsGaps = false,
): Promise<SheetText> {
  // Columns with nothing in them are dropped, so the cells wait until all the columns are known.
  const rows: Row[] = [];
  const used = new Set<number>();
  const limit = expandedByteLimit(bytes.length);
  let [length, count] = [0, 0];
  const add = (row: Row, column: number, value: string | number): void => {
    row.columns.push(column);
    row.cells.push(value);
    checkValueCount(label, Math.max(++count, rows.length * used.add(column).size), bytes.length);
    // One long shared text can stand in any number of cells.
    if ((length += typeof value === 'number' ? 8 : value.length) > limit) throw tooExpanded(label, limit);
    if (count % CELLS_PER_HEAP_CHECK === 0) checkHeap(400 * CELLS_PER_HEAP_CHECK);
  };
  const merged = await visitCells(workbook, sheet, label, ({ row, column, value }) => {
    if (rows.at(-1)?.number !== row) rows.push({ number: row, columns: [], cells: [] });
    add(rows[rows.length - 1], column, value);
  });
  const mergedCount = fillMerged(rows, merged, used, add);

  const [left, right] = [Math.min(...used), Math.max(...used)];
  const sheetColumns = keepsGaps
    ? Array.from({ length: right - left + 1 }, (_, j) => left + j)
    : columnsToKeep(rows, used);
  if (keepsGaps) checkValueCount(label, sheetColumns.length * (rows.at(-1)?.number ?? 0), bytes.length);
  const emptyRow = keepsGaps ? `${','.repeat(Math.max(0, right - left))}\n` : '\n';
  const positions = new Map(sheetColumns.map((column, position) => [column, position]));
  const numbersAsText = new Set<number>();
  const lines = rows.map(({ number, columns, cells }, i) => {
    const line = Array<string>(positions.size).fill('');
    cells.forEach((cell, k) => {
      const position = positions.get(columns[k])!;
      line[position] = typeof cell === 'number' ? String(cell) : quoted(cell);
      if (typeof cell === 'string' && /^[-+]?\d*[.,]\d[\de+-]*$/i.test(cell))
        numbersAsText.add(number * positions.size + position);
    });
    const before =
      i === 0 ? '\n'.repeat(number - 1) : `\n${emptyRow.repeat(number - rows[i - 1].number - 1)}`;
    return Buffer.from(before + line.join());
  });
  const isNumberAsText = (line: number, position: number): boolean =>
    numbersAsText.has(line * sheetColumns.length + position);
  return {
    bytes: Buffer.concat(lines),
    sheetColumns,
    isNumberAsText: numbersAsText.size > 0 ? isNumberAsText : undefined,
    mergedCount,
  };
}

/** A merged cell fills its range, in the rows and columns that hold anything. A title alone in its row does not. */
function fillMerged(
  rows: Row[],
  ranges: Range[],
  used: Set<number>,
  add: (row: Row, column: number, value: string | number) => void,
): number {
  const indexOf = new Map(ranges.length > 0 ? rows.map(({ number }, i) => [number, i]) : []);
  const lengths = ranges.length > 0 ? rows.map(({ cells }) => cells.length) : [];
  const columns = [...used];
  return ranges.filter(({ top, left, bottom, right }) => {
    const first = indexOf.get(top);
    const value = first === undefined ? undefined : rows[first].cells[rows[first].columns.indexOf(left)];
    if (first === undefined || value === undefined || (lengths[first] === 1 && right > left)) return false;
    const across = right === left ? [left] : columns.filter((column) => column >= left && column <= right);
    for (let i = first; i < rows.length && rows[i].number <= bottom; i++)
      for (const column of across) if (i > first || column > left) add(rows[i], column, value);
    return true;
  }).length;
}

/** Those that hold anything, and the empty one that sets notes apart from the table. */
function columnsToKeep(rows: Row[], used: Set<number>): number[] {
  const filled = [...used].sort((a, b) => a - b);
  const spaced = filled.flatMap((column, i) =>
    i > 0 && filled[i - 1] < column - 1 ? [column - 1, column] : column,
  );
  if (spaced.length === filled.length || spaced.length > JUDGED_ROWS) return filled;
  const sample = rows
    .slice(0, JUDGED_ROWS)
    .map(({ columns, cells }) => spaced.map((column) => String(cells[columns.indexOf(column)] ?? '')));
  const gap = gapBeforeNotes(sample, spaced.length);
  return spaced.filter((column, position) => used.has(column) || position === gap);
}

/** Line breaks become spaces, so that each row stays on the line of its number. */
function quoted(text: string): string {
  return `"${text.replace(/[\r\n]+/g, ' ').replaceAll('"', '""')}"`;
}
