// Writes columns of results as CSV or JSON, to a file or to standard output.
import { shareEventLoop, throwIfAborted } from '../core/scheduling.js';
import { printable } from '../io/file-errors.js';
import { formatDate } from '../io/table/dates.js';
import { isMissingText } from '../io/table/missing.js';
import type { Column } from '../io/table/types.js';
import { type CsvCell, csvChunks } from '../io/table/write-csv.js';
import { writeFileAtomically } from '../io/write-file.js';
import type { Session } from './session.js';

export interface OutputColumn {
  name: string;
  cellAt(row: number): CsvCell;
  /** Text copied from a file, which JSON gives as numbers if all of it is numbers. */
  isCopied?: boolean;
}

export interface Destination {
  /** Default: standard output. */
  out?: string;
  json?: boolean;
}

const CHUNK_LENGTH = 65_536;
/** Not a postcode such as 01234, nor an identifier too long for a double. */
const PLAIN_NUMBER = /^-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d\d?)?$/;

/** Numbers and dates in their standard forms, and text and amounts with a unit as the file had them. */
export function copyOf(column: Column): OutputColumn {
  const { name } = column;
  if (column.kind === 'number' && !column.unit) return { name, cellAt: (row) => column.values[row] };
  if (column.kind !== 'date') return { name, cellAt: (row) => column.textAt(row), isCopied: true };
  return { name, cellAt: (row) => formatDate(column.values[row], column.format) || null };
}

export function writeRecords(
  columns: readonly OutputColumn[],
  rowCount: number,
  { out, json }: Destination,
  session: Session,
): Promise<void> {
  const names = columns.map(({ name }) => name);
  function* rows(cells: OutputColumn['cellAt'][]): Generator<CsvCell[]> {
    for (let row = 0; row < rowCount; row++) {
      throwIfAborted(session.signal);
      yield cells.map((cellAt) => cellAt(row));
    }
  }
  const chunks = json
    ? jsonChunks(names, rows(columns.map((column) => jsonCells(column, rowCount))))
    : csvChunks(names.map(printable), rows(columns.map(csvCells)));
  return out === undefined ? session.write(chunks) : writeFileAtomically(out, chunks);
}

/** A cell may keep its tabs and line breaks, but no other control character. */
function csvCells(column: OutputColumn): OutputColumn['cellAt'] {
  return (row) => {
    const cell = column.cellAt(row);
    if (typeof cell !== 'string' || /^[ -~]*$/.test(cell)) return cell;
    return cell.replace(/\r\n?/g, '\n').replace(/[^\t\n]+/g, printable);
  };
}

function jsonCells(column: OutputColumn, rowCount: number): OutputColumn['cellAt'] {
  if (!column.isCopied) return (row) => column.cellAt(row);
  const textAt = (row: number): string | null => {
    const text = String(column.cellAt(row));
    return isMissingText(text) ? null : text;
  };
  for (let row = 0; row < rowCount; row++) if (!PLAIN_NUMBER.test(textAt(row) ?? '0')) return textAt;
  return (row) => Number(textAt(row) ?? NaN);
}

/** A list of objects, one to a line. They are put together as text, so no name ever becomes a key here. */
async function* jsonChunks(names: string[], rows: Iterable<CsvCell[]>): AsyncGenerator<string> {
  const keys = names.map((name) => JSON.stringify(name));
  let chunk = '[';
  let separator = '';
  for (const cells of rows) {
    const fields = cells.map((cell, j) => `${keys[j]}:${JSON.stringify(cell ?? null)}`);
    chunk += `${separator}\n{${printable(fields.join())}}`;
    separator = ',';
    if (chunk.length < CHUNK_LENGTH) continue;
    yield chunk;
    chunk = '';
    await shareEventLoop();
  }
  yield `${chunk}\n]\n`;
}
