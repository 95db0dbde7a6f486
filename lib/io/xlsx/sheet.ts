// The cells of one sheet, as text.
import { invalidFile } from '../file-errors.js';
import { DAY, formatDate } from '../table/dates.js';
import { EPOCH_1900, EPOCH_1904 } from '../table/values/day-numbers.js';
import { type NumberStyle, richTexts, type Sheet, type Workbook } from './workbook.js';
import type { Attributes } from '../xml.js';

/** Excel's own limits. */
const MAX_ROWS = 1_048_576;
const MAX_SHEET_COLUMNS = 16_384;
const LAST_DAY = 2_958_465;
const SUMMARY = /^[\w.]+\((?:\d+,)?([$A-Z]+\d+:[$A-Z]+\d+)\)$/;

export interface Cell {
  /** Both from 1. */
  row: number;
  column: number;
  value: number | string;
}

/** Its ends are included, and counted from 1. */
export interface Range {
  top: number;
  left: number;
  bottom: number;
  right: number;
}

/**
 * Calls `found` for each cell that is not empty, in order, and returns the merged ranges. A formula gives the value
 * last saved with it.
 */
export async function visitCells(
  workbook: Workbook,
  sheet: Sheet,
  label: string,
  found: (cell: Cell) => void,
): Promise<Range[]> {
  const merged: Range[] = [];
  let [row, column] = [0, 0];
  let cell: Attributes = {};
  let content = '';
  let formula: string | undefined;
  const fault = (problem: string): Error => invalidFile(`${label}, row ${row}, column ${column},`, problem);
  const inline = richTexts('is', (text) => (content = text));

  await sheet.visit({
    open(name, attributes) {
      if (name === 'row') {
        const next = attributes.r === undefined ? row + 1 : Number(attributes.r);
        if (!Number.isInteger(next) || next <= row || next > MAX_ROWS)
          throw fault('is followed by a damaged row.');
        [row, column] = [next, 0];
      } else if (name === 'c') {
        const next = attributes.r === undefined ? column + 1 : columnNumber(attributes.r);
        if (row === 0 || next <= column || next > MAX_SHEET_COLUMNS)
          throw fault('is followed by a damaged cell.');
        [column, cell, content, formula] = [next, attributes, '', undefined];
      } else if (name === 'mergeCell') merged.push(parseRange(attributes.ref ?? ''));
      else inline.open(name, attributes);
    },
    close(name, text) {
      if (name === 'v') content = text;
      else if (name === 'f') formula = text;
      else if (name !== 'c') inline.close(name, text);
      else if (content !== '') {
        const value = valueOf(content, cell, workbook);
        if (value === undefined) throw fault('is damaged.');
        if (value !== '') found({ row, column, value });
      } else if (formula !== undefined && cell.t !== 'str' && !sumsUpColumn(formula, row, column)) {
        throw fault(
          'has a formula with no saved value. Open the file in a spreadsheet program, and save it.',
        );
      }
    },
  });
  return merged;
}

/** Such as SUM(C2:C31) in C32. That is no observation, so its value is not needed. */
function sumsUpColumn(formula: string, row: number, column: number): boolean {
  const reference = SUMMARY.exec(formula)?.[1];
  if (!reference) return false;
  const { top, left, bottom, right } = parseRange(reference);
  return left === column && right === column && top + 1 < bottom && bottom < row;
}

function valueOf(
  content: string,
  { t: type = 'n', s: style }: Attributes,
  workbook: Workbook,
): Cell['value'] | undefined {
  if (type === 's') return (workbook.sharedTexts[Number(content)] as string | undefined)?.trim();
  if (type === 'b') return content === '0' || content === 'false' ? 'FALSE' : 'TRUE';
  if (type === 'e') return '#N/A';
  if (type !== 'n') return content.trim();
  const number = Number(content);
  if (Number.isNaN(number)) return undefined;
  return styled(number, workbook.styles[Number(style ?? 0)] ?? 'number', workbook.countsFrom1904);
}

function styled(days: number, style: NumberStyle, countsFrom1904: boolean): Cell['value'] {
  if (style === 'number' || Math.abs(days) > LAST_DAY) return days;
  if (style === 'time' && days >= 0 && days < 1) {
    return formatDate(days * DAY, { unit: 'time', zoned: false });
  }
  // The count from 1900 includes 29 February 1900, which never was.
  const epoch = countsFrom1904 ? EPOCH_1904 : days > 0 && days < 60 ? EPOCH_1900 - 1 : EPOCH_1900;
  return formatDate((days - epoch) * DAY, { unit: style === 'date' ? 'day' : 'second', zoned: false });
}

/** Such as 'A1:C9'. */
export function parseRange(reference: string): Range {
  const [start, end = start] = reference.replaceAll('$', '').split(':');
  const rowOf = (cell: string): number => Math.min(Number(/\d*$/.exec(cell.slice(0, 20))![0]), MAX_ROWS);
  const columnOf = (cell: string): number => Math.min(columnNumber(cell), MAX_SHEET_COLUMNS);
  return { top: rowOf(start), left: columnOf(start), bottom: rowOf(end), right: columnOf(end) };
}

export function cellReference(row: number, column: number): string {
  let letters = '';
  for (let rest = column; rest > 0; rest = Math.floor((rest - 1) / 26))
    letters = String.fromCharCode(65 + ((rest - 1) % 26)) + letters;
  return letters + row;
}

/** 'AB12' is in column 28. */
export function columnNumber(reference: string): number {
  const letters = /^[A-Z]*/.exec(reference)![0];
  return [...letters.slice(0, 4)].reduce((number, letter) => 26 * number + letter.charCodeAt(0) - 64, 0);
}
