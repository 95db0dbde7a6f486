// fast-png and the renderer both compress on the calling thread, and for too long. Node's own zlib is several times as
// quick, and can use another thread.
import { promisify } from 'node:util';
import { crc32, deflate, deflateSync } from 'node:zlib';
import { forEachPoint } from '../core/scheduling.js';

const SIGNATURE = Buffer.from('\x89PNG\r\n\x1a\n', 'latin1');
const COLOR_TYPES = { palette: 3, rgba: 6 };

/** @param palette red, green, blue and perhaps opacity, for each level */
export function palettePng(levels: Uint8Array, width: number, height: number, palette: number[][]): Buffer {
  const rows = new Uint8Array(levels.length + height);
  for (let row = 0; row < height; row++) copyRow(levels, rows, row, width);
  return assemble(width, height, COLOR_TYPES.palette, [
    chunk('PLTE', Buffer.from(palette.flatMap((color) => color.slice(0, 3)))),
    ...(palette[0].length > 3 ? [chunk('tRNS', Buffer.from(palette.map((color) => color[3])))] : []),
    chunk('IDAT', deflateSync(rows, { level: 3 })),
  ]);
}

export async function rgbaPng(pixels: Uint8Array, width: number, height: number): Promise<Buffer> {
  const rows = new Uint8Array(pixels.length + height);
  await forEachPoint(height, (row) => copyRow(pixels, rows, row, 4 * width), undefined);
  return assemble(width, height, COLOR_TYPES.rgba, [chunk('IDAT', await promisify(deflate)(rows))]);
}

/** Leaves a zero before the row, which says that it is not filtered. */
function copyRow(from: Uint8Array, to: Uint8Array, row: number, length: number): void {
  to.set(from.subarray(row * length, (row + 1) * length), row * (length + 1) + 1);
}

function assemble(width: number, height: number, colorType: number, chunks: Buffer[]): Buffer {
  // Eight bits for a sample, and the usual compression, filters and order of rows.
  const header = Buffer.concat([word(width), word(height), Buffer.of(8, colorType, 0, 0, 0)]);
  return Buffer.concat([SIGNATURE, chunk('IHDR', header), ...chunks, chunk('IEND', Buffer.of())]);
}

function chunk(type: string, content: Buffer): Buffer {
  const body = Buffer.concat([Buffer.from(type), content]);
  return Buffer.concat([word(content.length), body, word(crc32(body))]);
}

function word(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}
