// Tables in .xlsx workbooks. A sheet is laid out as delimited text, a line for each row, so that titles,
// headers, units and totals are found by the same rules as in the CSV file that it would be saved as.
import { CovaryError } from '../../core/errors.js';
import { invalidFile, printable, quote, quoteAll } from '../file-errors.js';
import { checkValueCount, expandedByteLimit, tooExpanded } from '../limits.js';
import type { LoadedFile } from '../source.js';
import { EPOCH_1900, EPOCH_1904 } from '../table/day-numbers.js';
import { readDelimited } from '../table/delimited.js';
import type { Cells, Grid } from '../table/grid.js';
import { NumberParser } from '../table/number-parser.js';
import type { TableOptions } from '../table/types.js';
import { visitCells } from './sheet.js';
import { openWorkbook, type Sheet, type Workbook } from './workbook.js';

interface SheetText {
  bytes: Buffer;
  /** By `keyOf`, the cells that hold text such as 1,5, whose decimal mark is not known. */
  numbersAsText: Set<string>;
}

export async function readXlsx(file: LoadedFile, options: TableOptions): Promise<Grid> {
  const { label } = file;
  const workbook = await openWorkbook(file, options.signal);
  const sheet = chooseSheet(workbook.sheets, options.sheet, label);
  const { bytes, numbersAsText } = await layOut(workbook, sheet, file);
  const names = workbook.sheets.filter(({ isHidden }) => !isHidden).map(({ name }) => name);
  const choice = names.length > 1 ? ` The sheets are ${quoteAll(names)}; choose with the option sheet.` : '';
  if (bytes.length === 0) throw invalidFile(label, `has nothing on the sheet ${quote(sheet.name)}.${choice}`);

  const grid = await readDelimited({ bytes, label }, { ...options, delimiter: ',' });
  const exact = new NumberParser('.');
  const columns = grid.columns.map((cells, j): Cells => ({
    text: (row) => cells.text(row),
    plainDate: (row, parser) => cells.plainDate!(row, parser),
    // A true number says nothing about the decimal mark of those typed as text, and needs none itself.
    plainNumber: (row, parser) => {
      const isText = numbersAsText.size > 0 && numbersAsText.has(keyOf(grid.placeOf(row), j));
      return cells.plainNumber(row, isText ? parser : exact);
    },
  }));
  if (choice && options.sheet === undefined)
    grid.notes.unshift(`Read the sheet ${quote(sheet.name)}.${choice}`);
  const epoch = workbook.countsFrom1904 ? EPOCH_1904 : EPOCH_1900;
  return { ...grid, columns, epoch, placeOf: (row) => grid.placeOf(row).replace('line', 'row') };
}

function chooseSheet(sheets: Sheet[], wanted: string | undefined, label: string): Sheet {
  if (sheets.length === 0) throw invalidFile(label, 'has no worksheet.');
  if (wanted === undefined) return sheets.find(({ isHidden }) => !isHidden) ?? sheets[0];
  const fold = (name: string): string => name.trim().normalize('NFC').toLowerCase();
  const sheet =
    sheets.find(({ name }) => name === wanted) ?? sheets.find(({ name }) => fold(name) === fold(wanted));
  if (sheet) return sheet;
  const problem = `${label} has no sheet ${quote(wanted)}. It has ${quoteAll(sheets.map(({ name }) => name))}.`;
  throw new CovaryError('INVALID_ARGUMENT', printable(problem));
}

async function layOut(workbook: Workbook, sheet: Sheet, { bytes, label }: LoadedFile): Promise<SheetText> {
  // Columns with nothing in them are dropped, so the cells wait until all the columns are known.
  const rows: { number: number; columns: number[]; cells: string[] }[] = [];
  const used = new Set<number>();
  const limit = expandedByteLimit(bytes.length);
  let length = 0;
  await visitCells(workbook, sheet, label, ({ row, column, value }) => {
    if (rows.at(-1)?.number !== row) rows.push({ number: row, columns: [], cells: [] });
    const cell = typeof value === 'number' ? String(value) : quoted(value);
    rows.at(-1)!.columns.push(column);
    rows.at(-1)!.cells.push(cell);
    used.add(column);
    checkValueCount(label, rows.length * used.size, bytes.length);
    // One long shared text can stand in any number of cells.
    if ((length += cell.length) > limit) throw tooExpanded(label, limit);
  });

  const positions = new Map([...used].sort((a, b) => a - b).map((column, position) => [column, position]));
  const numbersAsText = new Set<string>();
  const lines = rows.map(({ number, columns, cells }, i) => {
    const line = Array<string>(positions.size).fill('');
    cells.forEach((cell, k) => {
      const position = positions.get(columns[k])!;
      line[position] = cell;
      if (/^"[-+]?\d*[.,]\d[\de+-]*"$/i.test(cell)) numbersAsText.add(keyOf(`line ${number}`, position));
    });
    return Buffer.from('\n'.repeat(number - (i > 0 ? rows[i - 1].number : 1)) + line.join());
  });
  return { bytes: Buffer.concat(lines), numbersAsText };
}

/** Line breaks become spaces, so that each row stays on the line of its number. */
function quoted(text: string): string {
  return `"${text.replace(/[\r\n]+/g, ' ').replaceAll('"', '""')}"`;
}

function keyOf(place: string, position: number): string {
  return `${place}:${position}`;
}
