// Packed binary numbers, as .npy, .mat and TIFF store them.
import { endianness } from 'node:os';
import { checkHeap } from './limits.js';
import { asBuffer } from './source.js';

const HOST_IS_LITTLE_ENDIAN = endianness() === 'LE';

const ARRAY_TYPES = {
  i1: Int8Array,
  u1: Uint8Array,
  i2: Int16Array,
  u2: Uint16Array,
  i4: Int32Array,
  u4: Uint32Array,
  i8: BigInt64Array,
  u8: BigUint64Array,
  f2: Uint16Array,
  f4: Float32Array,
  f8: Float64Array,
};

/** Signed, unsigned or floating point, then the size in bytes. */
export type ElementType = keyof typeof ARRAY_TYPES;

export function isElementType(name: string): name is ElementType {
  return Object.hasOwn(ARRAY_TYPES, name);
}

export function elementSize(type: ElementType): number {
  return ARRAY_TYPES[type].BYTES_PER_ELEMENT;
}

/** `bytes` must hold a whole number of elements. Integers beyond 2^53 round to the nearest double. */
export function decodeElements(bytes: Uint8Array, type: ElementType, littleEndian: boolean): Float64Array {
  const packed = new ARRAY_TYPES[type](bytes.length / elementSize(type));
  asBuffer(packed).set(bytes);
  if (littleEndian !== HOST_IS_LITTLE_ENDIAN) swapBytes(asBuffer(packed), elementSize(type));

  if (packed instanceof Float64Array) return packed;
  if (packed instanceof BigInt64Array || packed instanceof BigUint64Array) {
    return new Float64Array(packed.length).map((_, i) => Number(packed[i]));
  }
  const values = new Float64Array(packed);
  return type === 'f2' ? values.map(halfToDouble) : values;
}

/** One field of each of a run of records, packed together. The last record may end with the field. */
export function fieldBytes(records: Buffer, recordSize: number, offset: number, size: number): Buffer {
  const packed = Buffer.alloc(Math.ceil(records.length / recordSize) * size);
  for (let from = offset, to = 0; to < packed.length; from += recordSize) {
    if (size > 64) to += records.copy(packed, to, from, from + size) || size;
    else for (let i = 0; i < size; i++) packed[to++] = records[from + i];
  }
  return packed;
}

/** Strings of `size` bytes each, which end at their first zero. */
export function decodeTexts(bytes: Buffer, size: number, encoding: 'utf8' | 'utf32le' | 'utf32be'): string[] {
  const count = Math.floor(bytes.length / size) || 0;
  checkHeap(64 * count + bytes.length);
  return Array.from({ length: count }, (_, i) => {
    const field = bytes.subarray(i * size, (i + 1) * size);
    if (encoding === 'utf8') return field.toString('utf8', 0, 2 ** 24).split('\0', 1)[0];
    let text = '';
    for (const code of decodeElements(field, 'u4', encoding === 'utf32le')) {
      if (code === 0) break;
      text += code <= 0x10ffff ? String.fromCodePoint(code) : '\ufffd';
    }
    return text;
  });
}

/** The values as little-endian bytes, which share their memory where they can. */
export function encodeElements(values: Float32Array | Float64Array): Buffer {
  if (HOST_IS_LITTLE_ENDIAN) return asBuffer(values);
  return swapBytes(asBuffer(values.slice()), values.BYTES_PER_ELEMENT);
}

/** Reorders values whose first index runs fastest (Fortran, MATLAB) so that the last one does. */
export function toRowMajor(values: Float64Array, shape: readonly number[]): Float64Array {
  const lengths = shape.filter((length) => length !== 1);
  if (lengths.length < 2 || values.length === 0) return values;
  const reordered = new Float64Array(values.length);
  let next = 0;
  const copy = (axis: number, start: number, stride: number): void => {
    const length = lengths[axis];
    if (axis === lengths.length - 1)
      for (let i = 0; i < length; i++) reordered[next++] = values[start + i * stride];
    else for (let i = 0; i < length; i++) copy(axis + 1, start + i * stride, stride * length);
  };
  copy(0, 0, 1);
  return reordered;
}

function swapBytes(bytes: Buffer, size: number): Buffer {
  if (size === 1) return bytes;
  return size === 2 ? bytes.swap16() : size === 4 ? bytes.swap32() : bytes.swap64();
}

/** IEEE 754 binary16: a sign, five bits of exponent with a bias of 15, and ten of fraction. */
function halfToDouble(bits: number): number {
  const sign = bits & 0x8000 ? -1 : 1;
  const exponent = (bits >> 10) & 0x1f;
  const fraction = bits & 0x3ff;
  if (exponent === 0x1f) return fraction === 0 ? sign * Infinity : NaN;
  return sign * (exponent === 0 ? fraction * 2 ** -24 : (1024 + fraction) * 2 ** (exponent - 25));
}

/** Unsigned integers of any width, first bit highest, with each row starting on a whole byte. */
export function unpackBits(bytes: Uint8Array, bits: number, rows: number, perRow: number): Float64Array {
  const values = new Float64Array(rows * perRow);
  const rowBytes = Math.ceil((perRow * bits) / 8);
  for (let row = 0; row < rows; row++) {
    for (let i = 0, bit = 0; i < perRow; i++) {
      let value = 0;
      for (const end = bit + bits; bit < end; bit++) {
        value = 2 * value + ((bytes[row * rowBytes + (bit >>> 3)] >> (7 - (bit & 7))) & 1);
      }
      values[row * perRow + i] = value;
    }
  }
  return values;
}
