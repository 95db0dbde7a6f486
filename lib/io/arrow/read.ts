// Tables in Arrow's file and stream formats. Feather 2 is the first.
import { cellsOf } from '../decoding/columns.js';
import { DecoderProcess, unreadable } from '../decoding/process.js';
import { checkTableSize, expandedByteLimit } from '../limits.js';
import type { LoadedFile } from '../source.js';
import { type Cells, type Grid, rowPlace } from '../table/grid.js';
import type { ArrowDecoder } from './decoder.js';

/** By way of the package's root, so that the compiled script is found from the sources too. */
const DECODER = new URL('../../../dist/io/arrow/decoder.js', import.meta.url);
const SIGNATURE = 'ARROW1';

export async function readArrow(
  { bytes, label }: LoadedFile,
  signal: AbortSignal | undefined,
): Promise<Grid> {
  const file = { label, format: 'an Arrow file' };
  const [start, end] = [0, bytes.length - SIGNATURE.length].map((at) => bytes.toString('latin1', at, at + 6));
  if (start === SIGNATURE && (end !== SIGNATURE || bytes.length < 20))
    throw unreadable(file, 'its end is missing');
  const decoder = new DecoderProcess<ArrowDecoder>({
    ...file,
    script: DECODER,
    heapMebibytes: 256 + Math.ceil((50 * bytes.length) / 2 ** 20),
    milliseconds: 15_000 + Math.ceil(bytes.length / 100),
    signal,
  });
  try {
    const { names, rowCount } = await decoder.call('open', bytes, expandedByteLimit(bytes.length));
    if (!Number.isSafeInteger(rowCount) || rowCount < 0) throw unreadable(file, 'its count of rows is wrong');
    checkTableSize(label, names.length, rowCount, bytes.length);
    const columns: Cells[] = [];
    for (const position of names.keys()) columns.push(cellsOf(await decoder.call('column', position)));
    return { names: names.map((name) => name ?? ''), columns, rowCount, notes: [], placeOf: rowPlace };
  } finally {
    decoder.close();
  }
}
