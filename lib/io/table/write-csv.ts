import { isArrayLike } from '../../core/arrays.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import { shareEventLoop } from '../../core/scheduling.js';
import { writeFileAtomically } from '../write-file.js';

/** NaN, null and undefined are written as empty cells. */
export type CsvCell = number | string | null | undefined;
export type CsvRows = Iterable<ArrayLike<CsvCell>> | AsyncIterable<ArrayLike<CsvCell>>;

const CHUNK_LENGTH = 65_536;
const STARTS_FORMULA = /^[\s\p{Cc}]*[-+=@＝＋－＠]/u;
/** A sign with nothing to evaluate after it, such as -1,5 passed through from another table. */
const SIGNED_NUMBER = /^[-+]([\d., ]*(e[-+]?\d+)?|inf|infinity|nan)$/i;
/** Semicolons and tabs too: a spreadsheet may split at them, and find a formula behind. */
const NEEDS_QUOTES = /[",;\t\r\n]|^[\s#]|\s$/;

/**
 * Writes rows as UTF-8 CSV, without holding them all in memory, and replaces the file only once all are written.
 * Numbers read back exactly. Text that a spreadsheet would run as a formula gets an apostrophe in front.
 */
export function writeCsv(path: string | URL, header: readonly string[], rows: CsvRows): Promise<void> {
  return writeFileAtomically(path, csvChunks(header, rows));
}

/** The text that `writeCsv` writes, in pieces, for a stream such as standard output. */
export async function* csvChunks(header: readonly string[], rows: CsvRows): AsyncGenerator<string> {
  if (!isArrayLike(header) || header.length === 0) throw invalidArgument('header', 'a list of names', header);
  if (
    typeof rows !== 'object' ||
    rows === null ||
    !(Symbol.iterator in rows || Symbol.asyncIterator in rows)
  ) {
    throw invalidArgument('rows', 'a list or another iterable of rows', rows);
  }
  let chunk = formatRow(header);
  let index = 0;
  for await (const row of rows) {
    if (!isArrayLike(row)) throw invalidArgument(`Row ${index}`, 'a list of cells', row);
    if (row.length !== header.length) {
      throw new CovaryError(
        'INVALID_DATA',
        `Row ${index} has ${row.length} cells, but the header has ${header.length}.`,
      );
    }
    chunk += formatRow(row);
    index++;
    if (chunk.length < CHUNK_LENGTH) continue;
    yield chunk;
    chunk = '';
    await shareEventLoop();
  }
  if (chunk !== '') yield chunk;
}

function formatRow(row: ArrayLike<CsvCell>): string {
  let line = formatCell(row[0]);
  for (let j = 1; j < row.length; j++) line += `,${formatCell(row[j])}`;
  // A row of missing values must not pass for a blank line.
  return line.length < row.length ? `""${line}\n` : `${line}\n`;
}

export function formatCell(cell: CsvCell): string {
  if (typeof cell === 'number') return Number.isNaN(cell) ? '' : Object.is(cell, -0) ? '-0' : String(cell);
  if (cell === null || cell === undefined) return '';
  if (typeof cell !== 'string') throw invalidArgument('A cell', 'a number, text or null', cell);
  const text = STARTS_FORMULA.test(cell) && !SIGNED_NUMBER.test(cell) ? `'${cell}` : cell;
  return NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
