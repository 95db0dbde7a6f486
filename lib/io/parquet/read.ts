// Tables in Parquet files. hyparquet trusts the counts in a file, and one damaged byte can make it exhaust the
// heap, which no try block or worker thread survives. So the pages are decoded in a process of their own.
import { fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { parquetMetadata, parquetSchema } from 'hyparquet';
import { CovaryError } from '../../core/errors.js';
import { abortError, throwIfAborted } from '../../core/scheduling.js';
import { invalidFile, messageOf } from '../file-errors.js';
import { checkValueCount, expandedByteLimit, MAX_COLUMNS, tooExpanded } from '../limits.js';
import type { LoadedFile } from '../source.js';
import { formatDate } from '../table/dates.js';
import { type Cells, type Grid, rowPlace } from '../table/grid.js';
import { stridedCells } from '../table/matrix-table.js';
import type { DecodedColumn, DecoderReply, DecoderRequest } from './messages.js';

/** By way of the package's root, so that the compiled script is found from the sources too. */
const DECODER = new URL('../../../dist/io/parquet/decoder.js', import.meta.url);

/** What the file's footer declares. */
interface Outline {
  names: string[];
  rowCount: number;
  valueCount: number;
  expandedBytes: number;
}

export async function readParquet(file: LoadedFile, signal: AbortSignal | undefined): Promise<Grid> {
  const outline = readOutline(file);
  const { names, rowCount, valueCount, expandedBytes } = outline;
  if (names.length === 0 || names.length > MAX_COLUMNS) {
    throw invalidFile(file.label, `has ${names.length} columns; a table may have from 1 to ${MAX_COLUMNS}.`);
  }
  checkValueCount(file.label, valueCount, file.bytes.length);
  const limit = expandedByteLimit(file.bytes.length);
  if (expandedBytes > limit) throw tooExpanded(file.label, limit);
  throwIfAborted(signal);
  const columns = (await decodeApart(file, outline, signal)).map(cellsOf);
  return { names, columns, rowCount, notes: [], placeOf: rowPlace };
}

function readOutline({ bytes, label }: LoadedFile): Outline {
  try {
    if (bytes.toString('latin1', bytes.length - 4) !== 'PAR1') throw new Error('its end is missing');
    const footerStart = Math.max(0, bytes.length - 8 - bytes.readUInt32LE(bytes.length - 8));
    const metadata = parquetMetadata(new Uint8Array(bytes.subarray(footerStart)).buffer, {
      geoparquet: false,
    });
    const names = parquetSchema(metadata).children.map(({ element }) => element.name);
    const chunks = metadata.row_groups.flatMap((group) => group.columns.map((chunk) => chunk.meta_data!));
    const rowCount = total(metadata.row_groups.map((group) => group.num_rows));
    if (rowCount !== Number(metadata.num_rows)) throw new Error('its counts of rows disagree');
    return {
      names,
      rowCount,
      valueCount: Math.max(rowCount * names.length, total(chunks.map((chunk) => chunk.num_values))),
      expandedBytes: total(chunks.map((chunk) => chunk.total_uncompressed_size)),
    };
  } catch (cause) {
    throw unreadable(label, messageOf(cause));
  }
}

function total(counts: bigint[]): number {
  if (!counts.every((count) => count >= 0)) throw new Error('a count is missing or negative');
  return counts.reduce((sum, count) => sum + Number(count), 0);
}

/** The decoder gets many times the memory and time that a sound file of this outline needs. */
function decodeApart(
  { bytes, label }: LoadedFile,
  { rowCount, valueCount, expandedBytes }: Outline,
  signal: AbortSignal | undefined,
): Promise<DecodedColumn[]> {
  const heapMebibytes = 128 + Math.ceil((200 * rowCount + 32 * valueCount + 16 * expandedBytes) / 2 ** 20);
  const milliseconds = 15_000 + Math.ceil(valueCount / 50 + expandedBytes / 1000);
  return new Promise((resolve, reject) => {
    const decoder = fork(fileURLToPath(DECODER), {
      execArgv: [`--max-old-space-size=${heapMebibytes}`],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      timeout: milliseconds,
      signal,
    });
    const columns: DecodedColumn[] = [];
    let hasStarted = false;
    const cannotRun = (reason: string): Error =>
      new CovaryError('UNSUPPORTED', `The process that decodes Parquet files could not run: ${reason}.`);
    decoder.on('error', (cause) => reject(signal?.aborted ? abortError(signal) : cannotRun(cause.message)));
    decoder.on('message', (reply: DecoderReply) => {
      if (reply.type === 'ready') {
        hasStarted = true;
        decoder.send({ bytes, byteLimit: expandedByteLimit(bytes.length) } satisfies DecoderRequest);
      } else if (reply.type === 'column') columns.push(reply.column);
      else if (reply.type === 'done') resolve(columns);
      else reject(unreadable(label, reply.reason));
    });
    decoder.on('close', () => {
      const reason = 'it needs far more memory or time than it declares';
      reject(hasStarted ? unreadable(label, reason) : cannotRun('it ended at once'));
    });
  });
}

function cellsOf(column: DecodedColumn): Cells {
  if (column.kind === 'number') return stridedCells(column.values, 0, 1);
  const plainNumber = (): number => NaN;
  if (column.kind === 'text') return { plainNumber, text: (row) => column.texts[column.codes[row]] };
  return { plainNumber, text: (row) => formatDate(column.values[row], column.format), dates: column };
}

function unreadable(label: string, reason: string): Error {
  return invalidFile(label, `is a Parquet file that is damaged or cannot be read: ${reason.slice(0, 200)}.`);
}
