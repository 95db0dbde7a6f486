import type { NdArray } from '../../core/arrays.js';
import { CovaryError } from '../../core/errors.js';
import { encodeElements } from '../elements.js';
import { TAGS, type Tag } from './directory.js';

const [TEXT, SHORT, LONG] = [2, 3, 4];
const HEADER_BYTES = 8;
const FIELD_BYTES = 12;

type Field = [tag: Tag, type: number, value: number, count?: number];

/**
 * An uncompressed little-endian TIFF of floats. The last two axes are a page's rows and columns, and the rest count
 * the pages; the description records the full shape as tifffile does. Laid out as header, description, pixels,
 * directories.
 */
export function encodeTiff({ data, shape }: NdArray, bits: 32 | 64): Uint8Array[] {
  if (data.length === 0 || shape.length === 0) {
    throw new CovaryError('INVALID_DATA', `A TIFF file cannot hold an array of shape [${shape.join(', ')}].`);
  }
  const [height, width] = [1, ...shape].slice(-2);
  const pageCount = data.length / (height * width);
  const pageBytes = (height * width * bits) / 8;
  const text = `{"shape": [${shape.join(', ')}]}\0`;
  const head = Buffer.alloc(HEADER_BYTES + Math.ceil(text.length / 8) * 8);
  const directoriesAt = head.length + pageCount * pageBytes;

  const fieldsOf = (page: number): Field[] => [
    ['width', LONG, width],
    ['height', LONG, height],
    ['bitsPerSample', SHORT, bits],
    ['compression', SHORT, 1],
    ['photometric', SHORT, 1],
    ...(page === 0 ? [['description', TEXT, HEADER_BYTES, text.length] satisfies Field] : []),
    ['stripOffsets', LONG, head.length + page * pageBytes],
    ['samplesPerPixel', SHORT, 1],
    ['rowsPerStrip', LONG, height],
    ['stripByteCounts', LONG, pageBytes],
    ['sampleFormat', SHORT, 3],
  ];
  const directoryBytes = FIELD_BYTES + pageCount * (6 + FIELD_BYTES * fieldsOf(1).length);
  if (directoriesAt + directoryBytes >= 2 ** 32) {
    throw new CovaryError(
      'UNSUPPORTED',
      'This array needs more than the 4 GiB that a TIFF file holds. Use .npy.',
    );
  }

  head.write('II*\0');
  head.writeUInt32LE(directoriesAt, 4);
  head.write(text, HEADER_BYTES);
  const directories = Buffer.alloc(directoryBytes);
  for (let page = 0, at = 0; page < pageCount; page++) {
    const fields = fieldsOf(page);
    at = directories.writeUInt16LE(fields.length, at);
    for (const [tag, type, value, count = 1] of fields) {
      at = directories.writeUInt16LE(TAGS[tag], at);
      at = directories.writeUInt16LE(type, at);
      at = directories.writeUInt32LE(count, at);
      at = directories.writeUInt32LE(value, at);
    }
    at = directories.writeUInt32LE(page + 1 < pageCount ? directoriesAt + at + 4 : 0, at);
  }
  return [head, encodeElements(bits === 32 ? narrow(data) : data.slice()), directories];
}

export function narrow(data: Float64Array): Float32Array {
  const singles = new Float32Array(data);
  const lost = data.findIndex((value, i) => Number.isFinite(value) && !Number.isFinite(singles[i]));
  if (lost < 0) return singles;
  throw new CovaryError(
    'INVALID_DATA',
    `The value ${data[lost]} is too large for 32 bits. Set the option bits to 64.`,
  );
}
