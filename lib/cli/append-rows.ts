// Adds rows to a table: to text in its own encoding, delimiter, decimal mark and line ends, or to a workbook's sheet.
import { existsSync } from 'node:fs';
import { CovaryError } from '../core/errors.js';
import { printable } from '../io/file-errors.js';
import { formatOf } from '../io/formats.js';
import { type LoadedFile, loadSource } from '../io/source.js';
import { scanTable } from '../io/table/read-table.js';
import type { GridOptions, Table } from '../io/table/types.js';
import { notationOf } from '../io/table/values/amounts.js';
import { formatCell } from '../io/table/write-csv.js';
import { toUtf8 } from '../io/text.js';
import { writeFileAtomically } from '../io/write-file.js';
import type { OutputColumn } from './records.js';
import { type TableFlags, tableOptionsOf } from './table-flags.js';

type Cell = string | number | null;

/** A file with the rows added, and those rows as it should now have them. */
interface Attempt {
  bytes: Uint8Array;
  rows: Cell[][];
}

const UTF16_MARKS = new Map([
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
]);
const WRONG_FORMAT = '--append takes .xlsx, or text with commas, semicolons or tabs';
const OTHER_FORMAT = /\.(parquet|feather|arrow|(geo|nd)?json|jsonl|gz|zip|np[yz]|mat|h5|hdf5|nc|xls|ods)$/i;

/** `columns` are the file's, in its order. What it holds is kept, and it is replaced only if the new rows read back. */
export async function appendRows(
  path: string,
  columns: OutputColumn[],
  rowCount: number,
  flags: TableFlags,
): Promise<void> {
  const file = await loadSource(existsSync(path) ? path : new Uint8Array(), path);
  const format = file.bytes.length > 0 ? formatOf(file) : /\.xlsx$/i.test(path) ? 'xlsx' : undefined;
  if (format !== 'xlsx' && (format || OTHER_FORMAT.test(path))) throw cannotAppend(path, WRONG_FORMAT);
  const names = columns.map(({ name }) => name);
  const rows = Array.from({ length: rowCount }, (_, row) =>
    columns.map((column) => column.cellAt(row) ?? null),
  );
  const options = { ...tableOptionsOf(flags), header: true, label: path };
  const intent = { wanted: names, asText: [] };
  const read = async (bytes: Uint8Array): Promise<Table> =>
    (await scanTable(bytes, options, intent)).read({ columns: [] });

  const isNew =
    file.bytes.length === 0 || (!format && !/^[^#\r\n]*[^#\s,;]/m.test(await textOfFile(file, flags)));
  const before = isNew ? undefined : await read(file.bytes);
  const attempts = format
    ? toWorkbook(file, names, rows, before, { ...options, ...intent })
    : toText(file, names, rows, before, flags);
  for await (const attempt of attempts) {
    const after = await read(attempt.bytes).catch(() => undefined);
    if (after && endsWith(after, before?.rowCount ?? 0, attempt.rows))
      return writeFileAtomically(path, attempt.bytes);
  }
  const hasFooter = before?.notes.some((note) => /below the table|sums or means/.test(note));
  throw cannotAppend(path, hasFooter ? 'it has notes or totals below its table' : WRONG_FORMAT);
}

async function textOfFile(file: LoadedFile, { encoding }: TableFlags): Promise<string> {
  const decoded = await toUtf8(file, encoding).catch(() => undefined);
  if (!decoded) throw cannotAppend(file.label, WRONG_FORMAT);
  return decoded.bytes.toString();
}

async function* toWorkbook(
  file: LoadedFile,
  names: string[],
  cells: Cell[][],
  before: Table | undefined,
  options: GridOptions,
): AsyncGenerator<Attempt> {
  const { appendToWorkbook, newWorkbook } = await import('../io/xlsx/append.js');
  const units = unitsOf(before);
  const rows = cells.map((row) =>
    row.map((cell, j) =>
      typeof cell === 'number' && !units[j] ? cell : cell === null ? null : textOf(cell, '.', units[j]),
    ),
  );
  yield { rows, bytes: before ? await appendToWorkbook(file, rows, options) : newWorkbook([names, ...rows]) };
}

/** One attempt for each delimiter, since only the file's own gives rows that read back. */
async function* toText(
  file: LoadedFile,
  names: string[],
  cells: Cell[][],
  before: Table | undefined,
  flags: TableFlags,
): AsyncGenerator<Attempt> {
  const decoded = await toUtf8(file, flags.encoding);
  const text = decoded.bytes.toString();
  const encoding =
    UTF16_MARKS.get(file.bytes.toString('hex', 0, 2)) ?? flags.encoding ?? decoded.assumedEncoding;
  const lineEnd = /\r\n?|\n/.exec(text)?.[0] ?? '\n';
  const units = unitsOf(before);
  const { default: iconv } = await import('iconv-lite');
  for (const delimiter of flags.delimiter ? [flags.delimiter] : [',', ';', '\t']) {
    const decimal = flags.decimal ?? decimalMarkOf(before, delimiter);
    const rows = cells.map((row) => row.map((cell, j) => textOf(cell ?? '', decimal, units[j])));
    const written = (cell: string, isNumber: boolean): string =>
      isNumber ? (cell.includes(delimiter) ? `"${cell}"` : cell) : formatCell(cell);
    const lines = [
      ...(before ? [] : [names.map((name) => formatCell(printable(name)))]),
      ...rows.map((row, i) => row.map((cell, j) => written(cell, typeof cells[i][j] === 'number'))),
    ];
    const added =
      (/[^\r\n]$/.test(text) ? lineEnd : '') + lines.map((line) => line.join(delimiter) + lineEnd).join('');
    yield { rows, bytes: Buffer.concat([file.bytes, iconv.encode(added, encoding ?? 'utf-8')]) };
  }
}

function cellsOf(table: Table | undefined): string[][] {
  return (table?.columns ?? []).map((column) =>
    Array.from({ length: table!.rowCount }, (_, row) => column.textAt(row)),
  );
}

/** For each column, the unit that its cells have, with the space before it if they have one. */
function unitsOf(table: Table | undefined): string[] {
  return cellsOf(table).map((cells) => {
    const { unit } = notationOf(cells.filter(Boolean), '');
    return unit && (cells.some((cell) => cell.endsWith(` ${unit}`)) ? ` ${unit}` : unit);
  });
}

/** With no number to go by, semicolons are the sign of decimal commas. */
function decimalMarkOf(table: Table | undefined, delimiter: string): string {
  const marks = cellsOf(table)
    .flat()
    .flatMap((cell) => /^[-+]?\d+([.,])(?:\d{1,2}|\d{4,})(?:\D*)$/.exec(cell)?.[1] ?? []);
  return marks[0] ?? (delimiter === ';' ? ',' : '.');
}

function textOf(cell: string | number, decimal: string, unit = ''): string {
  return typeof cell === 'number' ? String(cell).replace('.', decimal) + unit : printable(cell);
}

/** A cell that a spreadsheet would run as a formula has gained an apostrophe. */
function endsWith(table: Table, first: number, rows: Cell[][]): boolean {
  const readsAs = (text: string, cell: Cell): boolean =>
    [text, text.replace(/^'/, '')].includes(String(cell ?? '').trim());
  return (
    table.rowCount === first + rows.length &&
    table.columns.length === rows[0].length &&
    rows.every((cells, i) => cells.every((cell, j) => readsAs(table.columns[j].textAt(first + i), cell)))
  );
}

function cannotAppend(path: string, reason: string): CovaryError {
  return new CovaryError(
    'UNSUPPORTED',
    `Rows cannot be added to ${path}: ${reason}. The file is unchanged. Leave out --append, and copy the rows into it.`,
  );
}
