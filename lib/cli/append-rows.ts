// Adds rows to a text table, in its own encoding, delimiter, decimal mark and line ends.
import { existsSync } from 'node:fs';
import { CovaryError } from '../core/errors.js';
import { printable } from '../io/file-errors.js';
import { loadSource } from '../io/source.js';
import { readTable } from '../io/table/read-table.js';
import type { Table } from '../io/table/types.js';
import { type CsvCell, formatCell } from '../io/table/write-csv.js';
import { toUtf8 } from '../io/text.js';
import { writeFileAtomically } from '../io/write-file.js';
import type { OutputColumn } from './records.js';
import { type TableFlags, tableOptionsOf } from './table-flags.js';

const UTF16_MARKS = new Map([
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
]);

/** `columns` are the file's, in its order. Its bytes are kept, and it is replaced only if the new rows read back. */
export async function appendRows(
  path: string,
  columns: OutputColumn[],
  rowCount: number,
  flags: TableFlags,
): Promise<void> {
  const file = await loadSource(existsSync(path) ? path : new Uint8Array(), path);
  const decoded = await toUtf8(file, flags.encoding).catch(() => undefined);
  if (!decoded || /\.(xlsx|parquet|jsonl?|gz|np[yz]|mat)$/i.test(path)) throw cannotAppend(path);
  const text = decoded.bytes.toString();
  const encoding =
    UTF16_MARKS.get(file.bytes.toString('hex', 0, 2)) ?? flags.encoding ?? decoded.assumedEncoding;
  const lineEnd = /\r\n?|\n/.exec(text)?.[0] ?? '\n';
  const isNew = !/^[^#\r\n]*[^#\s,;]/m.test(text);
  const rows = Array.from({ length: rowCount }, (_, row) => columns.map((column) => column.cellAt(row)));
  const options = { ...tableOptionsOf(flags), header: true, columns: [] };
  const before = isNew ? undefined : await readTable(file.bytes, options);
  const { default: iconv } = await import('iconv-lite');

  // Only the file's own delimiter gives rows that read back.
  for (const delimiter of flags.delimiter ? [flags.delimiter] : [',', ';', '\t']) {
    const decimal = flags.decimal ?? decimalMarkOf(before, delimiter);
    const lines = [...(isNew ? [columns.map(({ name }) => name)] : []), ...rows].map((cells) =>
      cells.map((cell) => textOf(cell, decimal, delimiter)).join(delimiter),
    );
    const added = (/[^\r\n]$/.test(text) ? lineEnd : '') + lines.join(lineEnd) + lineEnd;
    const bytes = Buffer.concat([file.bytes, iconv.encode(added, encoding ?? 'utf-8')]);
    const after = await readTable(bytes, options).catch(() => undefined);
    if (after && endsWith(after, before?.rowCount ?? 0, rows, decimal))
      return writeFileAtomically(path, bytes);
  }
  throw cannotAppend(path);
}

/** With no number to go by, semicolons are the sign of decimal commas. */
function decimalMarkOf(table: Table | undefined, delimiter: string): string {
  const cells = (table?.columns ?? []).flatMap((column) =>
    Array.from({ length: table!.rowCount }, (_, row) => column.textAt(row)),
  );
  const marks = cells.flatMap((cell) => /^[-+]?\d+([.,])(?:\d{1,2}|\d{4,})$/.exec(cell)?.[1] ?? []);
  return marks[0] ?? (delimiter === ';' ? ',' : '.');
}

function textOf(cell: CsvCell, decimal: string, delimiter: string): string {
  if (typeof cell !== 'number') return formatCell(cell && printable(cell));
  const text = String(cell).replace('.', decimal);
  return text.includes(delimiter) ? `"${text}"` : text;
}

function endsWith(table: Table, first: number, rows: CsvCell[][], decimal: string): boolean {
  const readsAs = (text: string, cell: CsvCell): boolean =>
    typeof cell === 'number'
      ? Number(text.replace(decimal, '.')) === cell
      : text.endsWith((cell ?? '').trim());
  return (
    table.rowCount === first + rows.length &&
    table.columns.length === rows[0].length &&
    rows.every((cells, i) => cells.every((cell, j) => readsAs(table.columns[j].textAt(first + i), cell)))
  );
}

function cannotAppend(path: string): CovaryError {
  return new CovaryError(
    'UNSUPPORTED',
    `Rows cannot be added to ${path}: --append takes text with commas, semicolons or tabs. ` +
      'The file is unchanged. Leave out --append, and copy the rows into it.',
  );
}
