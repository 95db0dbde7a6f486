// A block of a TIFF page that is a JPEG stream of its own, less the tables that the page holds for all its blocks.
import { decode } from 'jpeg-js';
import { invalidFile, messageOf } from '../file-errors.js';
import type { Directory } from './directory.js';

const MARKER_BYTES = 2;

interface JpegPage {
  directory: Directory;
  blockWidth: number;
  blockHeight: number;
  blockSamples: number;
  isYCbCr: boolean;
}

/** `rows` of the block, as bytes. YCbCr becomes RGB. */
export function expandJpeg(page: JpegPage, bytes: Buffer, rows: number): Buffer {
  const { directory, blockWidth, blockHeight, blockSamples } = page;
  const tables = directory.bytes('jpegTables');
  // The tables are a stream too: its end marker and the block's start marker go.
  const stream =
    tables.length > 0
      ? Buffer.concat([tables.subarray(0, -MARKER_BYTES), bytes.subarray(MARKER_BYTES)])
      : bytes;
  try {
    const { width, height, data } = decode(stream, {
      useTArray: true,
      formatAsRGBA: false,
      tolerantDecoding: false,
      colorTransform: page.isYCbCr,
      maxResolutionInMP: ((blockWidth + 16) * (blockHeight + 16)) / 1e6,
      maxMemoryUsageInMB: 1 + ((blockWidth + 32) * (blockHeight + 32) * 40) / 2 ** 20,
    });
    if (width !== blockWidth || height < rows) throw new Error(`it is ${height} × ${width}`);
    // Grey comes as three equal colours.
    const values = Buffer.from(data.buffer, 0, 3 * rows * width);
    return blockSamples === 3 ? values : (Buffer.alloc(rows * width).map((_, i) => values[3 * i]) as Buffer);
  } catch (cause) {
    throw invalidFile(
      directory.reader.label,
      `has a damaged JPEG block: ${messageOf(cause).slice(0, 100)}.`,
      cause,
    );
  }
}
