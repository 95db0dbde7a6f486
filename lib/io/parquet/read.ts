// Tables in Parquet files.
import { parquetMetadata, parquetSchema } from 'hyparquet';
import { cellsOf } from '../decoding/columns.js';
import { DecoderProcess, unreadable } from '../decoding/process.js';
import { messageOf } from '../file-errors.js';
import { checkTableSize, checkValueCount, expandedByteLimit, tooExpanded } from '../limits.js';
import type { LoadedFile } from '../source.js';
import { type Cells, type Grid, rowPlace } from '../table/grid.js';
import type { ParquetDecoder } from './decoder.js';

const FORMAT = 'a Parquet file';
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
  const { bytes, label } = file;
  const { names, rowCount, valueCount, expandedBytes } = readOutline(file);
  checkTableSize(label, names.length, rowCount, bytes.length);
  checkValueCount(label, valueCount, bytes.length);
  const limit = expandedByteLimit(bytes.length);
  if (expandedBytes > limit) throw tooExpanded(label, limit);
  const decoder = new DecoderProcess<ParquetDecoder>({
    script: DECODER,
    format: FORMAT,
    label,
    heapMebibytes: 128 + Math.ceil((200 * rowCount + 32 * valueCount + 16 * expandedBytes) / 2 ** 20),
    milliseconds: 15_000 + Math.ceil(valueCount / 50 + expandedBytes / 1000),
    signal,
  });
  try {
    await decoder.call('open', bytes, limit);
    const columns: Cells[] = [];
    for (const position of names.keys()) columns.push(cellsOf(await decoder.call('column', position)));
    return { names, columns, rowCount, notes: [], placeOf: rowPlace };
  } finally {
    decoder.close();
  }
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
    throw unreadable({ label, format: FORMAT }, messageOf(cause));
  }
}

function total(counts: bigint[]): number {
  if (!counts.every((count) => count >= 0)) throw new Error('a count is missing or negative');
  return counts.reduce((sum, count) => sum + Number(count), 0);
}
