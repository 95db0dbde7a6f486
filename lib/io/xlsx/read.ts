// Tables in .xlsx workbooks.
import { hasCode } from '../../core/errors.js';
import { invalidFile, printableRefusal, quote, quoteAll } from '../file-errors.js';
import type { LoadedFile } from '../source.js';
import { type Cells, countOf, type Grid } from '../table/grid.js';
import { ColumnNames } from '../table/names.js';
import { NumberParser } from '../table/number-parser.js';
import { readDelimited } from '../table/text/delimited.js';
import { isValueOrAmount } from '../table/text/sample.js';
import type { GridOptions } from '../table/types.js';
import { EPOCH_1900, EPOCH_1904 } from '../table/values/day-numbers.js';
import { layOut } from './lay-out.js';
import { openWorkbook, type Sheet, type Workbook } from './workbook.js';

/** A table, and where it lies in its workbook. */
export interface SheetTable {
  grid: Grid;
  workbook: Workbook;
  sheet: Sheet;
  /** For each column of the table, that of the sheet, from 1. */
  sheetColumns: number[];
}

/** Without the option sheet: the first visible one that has the most of the wanted columns, or else that holds a table. */
export async function readXlsx(file: LoadedFile, options: GridOptions): Promise<SheetTable> {
  const workbook = await openWorkbook(file, options.signal);
  const sheets = sheetsToTry(workbook, options.sheet, file.label);
  const names = workbook.sheets.filter(({ isHidden }) => !isHidden).map(({ name }) => name);
  const choice = names.length > 1 ? `The sheets are ${quoteAll(names)}; choose with the option sheet.` : '';

  let chosen: SheetTable | Error | undefined;
  let firstText: SheetTable | undefined;
  let mostFound = 0;
  for (const sheet of sheets) {
    const table = await readSheet(workbook, sheet, file, options).catch((error: unknown) => {
      if (hasCode(error, 'INVALID_FILE')) return error as Error;
      throw error;
    });
    if (!table) continue;
    if (!(table instanceof Error)) {
      const columns = new ColumnNames({ ...table.grid, notes: [] }, file.label);
      const found = options.wanted.filter((name) => columns.has(name)).length;
      if (found > mostFound) [chosen, mostFound] = [table, found];
      if (found > 0 && found === options.wanted.length) break;
      if (isOnlyText(table.grid)) {
        firstText ??= table;
        continue;
      }
    }
    chosen ??= table;
    if (options.wanted.length === 0) break;
  }
  chosen ??= firstText;
  if (!chosen)
    throw invalidFile(file.label, `has nothing on the sheet ${quote(sheets[0].name)}. ${choice}`.trim());
  if (chosen instanceof Error) {
    chosen.message = `${inTermsOfRows(chosen.message)} ${choice}`.trim();
    throw chosen;
  }
  if (choice && options.sheet === undefined) {
    chosen.grid.notes.unshift(`Read the sheet ${quote(chosen.sheet.name)}. ${choice}`);
    chosen.grid.advice = `That is the sheet ${quote(chosen.sheet.name)}. ${choice}`;
  }
  return chosen;
}

/** The first sheet as delimited text, with the empty rows and columns among its cells, which a matrix needs. */
export async function sheetAsText(
  file: LoadedFile,
  { sheet, signal }: Pick<GridOptions, 'sheet' | 'signal'>,
): Promise<Buffer> {
  const workbook = await openWorkbook(file, signal);
  return (await layOut(workbook, sheetsToTry(workbook, sheet, file.label)[0], file, true)).bytes;
}

function sheetsToTry({ sheets }: Workbook, wanted: string | undefined, label: string): Sheet[] {
  if (sheets.length === 0) throw invalidFile(label, 'has no worksheet.');
  const visible = sheets.filter(({ isHidden }) => !isHidden);
  if (wanted === undefined) return visible.length > 0 ? visible : [sheets[0]];
  const fold = (name: string): string => name.trim().normalize('NFC').toLowerCase();
  const sheet =
    sheets.find(({ name }) => name === wanted) ?? sheets.find(({ name }) => fold(name) === fold(wanted));
  if (sheet) return [sheet];
  throw printableRefusal(
    `${label} has no sheet ${quote(wanted)}. It has ${quoteAll(sheets.map(({ name }) => name))}.`,
  );
}

/** As a cover sheet is: one column with no value in it, or a few pairs of a label and its entry. */
function isOnlyText({ columns, rowCount, names = [] }: Grid): boolean {
  const rows = Array.from({ length: Math.min(rowCount, 20) }, (_, row) => row);
  if (columns.length === 1) return !rows.some((row) => isValueOrAmount(columns[0].text(row)));
  const labels = [...names.slice(0, 1), ...rows.map((row) => columns[0].text(row))];
  return columns.length === 2 && labels.filter((label) => label.endsWith(':')).length > labels.length / 2;
}

/** Undefined for an empty sheet. */
async function readSheet(
  workbook: Workbook,
  sheet: Sheet,
  file: LoadedFile,
  options: GridOptions,
): Promise<SheetTable | undefined> {
  const { bytes, sheetColumns, isNumberAsText, mergedCount } = await layOut(workbook, sheet, file);
  if (bytes.length === 0) return undefined;
  const text = await readDelimited({ bytes, label: file.label }, { ...options, delimiter: ',' });
  const exact = new NumberParser('.');
  const columns = text.columns.map((cells, j): Cells => ({
    text: (row) => cells.text(row),
    plainDate: (row, parser) => cells.plainDate!(row, parser),
    // A true number says nothing about the decimal mark of those typed as text, and needs none itself.
    plainNumber: (row, parser) =>
      cells.plainNumber(row, isNumberAsText?.(sheetRow(text, row), j) ? parser : exact),
  }));
  const notes = text.notes.map(inTermsOfRows);
  if (mergedCount > 0)
    notes.push(`Filled ${countOf(mergedCount, 'range')} of merged cells with the value that each shows.`);
  const epoch = workbook.countsFrom1904 ? EPOCH_1904 : EPOCH_1900;
  const grid = { ...text, columns, notes, epoch, placeOf: (row: number) => `row ${sheetRow(text, row)}` };
  return { grid, workbook, sheet, sheetColumns };
}

function inTermsOfRows(sentence: string): string {
  return sentence.replace(/\bline(?=s? \d)/g, 'row');
}

/** The number that the sheet gives a row of the table. */
export function sheetRow({ placeOf }: Grid, row: number): number {
  return Number(/\d+/.exec(placeOf(row))![0]);
}
