// MATLAB's level 5 format, which `save -v6` and `save -v7` write: a 128-byte header, then tagged elements.
import { constants, inflateSync } from 'node:zlib';
import { sizeOf, type NdArray } from '../core/arrays.js';
import { ByteReader } from './byte-reader.js';
import { decodeElements, elementSize, toRowMajor, type ElementType } from './elements.js';
import { invalidFile, quote, unsupportedFile } from './file-errors.js';
import { decompress } from './inflate.js';
import { checkValueCount, expandedByteLimit, MAX_DIMENSIONS, tooExpanded } from './limits.js';
import type { NamedArray } from './named-arrays.js';
import type { LoadedFile } from './source.js';

const HEADER_BYTES = 128;
const MATRIX = 14;
const COMPRESSED = 15;
const COMPLEX_FLAG = 0x800;
const OPAQUE_CLASS = 17;
/** Enough compressed bytes to hold a variable's name and shape. */
const PREVIEW_BYTES = 1024;

/** MATLAB stores a double array of small whole numbers in a narrower type. */
const STORAGE_TYPES: Partial<Record<number, ElementType>> = {
  1: 'i1',
  2: 'u1',
  3: 'i2',
  4: 'u2',
  5: 'i4',
  6: 'u4',
  7: 'f4',
  9: 'f8',
  12: 'i8',
  13: 'u8',
};

const OTHER_CLASSES: Partial<Record<number, string>> = {
  1: 'a cell array',
  2: 'a struct',
  4: 'text',
  5: 'a sparse matrix',
};

interface Element {
  type: number;
  start: number;
  length: number;
  /** Where the following element starts. */
  next: number;
}

interface Variable {
  name: string;
  flags: number;
  dimensions: Element;
  valuesAt: number;
}

export function listMat(file: LoadedFile): NamedArray[] {
  const { bytes, label } = file;
  const reader = new ByteReader(file, new ByteReader(file).text(HEADER_BYTES - 2, 2) === 'IM');
  const readerOf = (content: Buffer): ByteReader =>
    new ByteReader({ bytes: content, label }, reader.littleEndian);
  const limit = expandedByteLimit(bytes.length);
  const arrays: NamedArray[] = [];
  let expanded = 0;

  for (let at = HEADER_BYTES; at < bytes.length;) {
    const { type, start, length, next } = elementAt(reader, at);
    const whole = reader.slice(at, start + length - at);
    const content = reader.slice(start, length);
    const head = readerOf(type === COMPRESSED ? preview(content, label) : whole);
    const { name, flags } = describeVariable(head);
    const size = 8 + elementAt(head, 0).length;
    expanded += Math.max(size, head.bytes.length);
    if (expanded > limit) throw tooExpanded(label, limit);

    const read = async (): Promise<NdArray> => {
      const overrun = (): Error => invalidFile(label, `is damaged: ${quote(name)} is longer than it states.`);
      const matrix =
        type === COMPRESSED ? await decompress({ bytes: content, label }, 'zlib', size, overrun) : whole;
      return readVariable(readerOf(matrix), bytes.length);
    };
    // The variable with no name is MATLAB's own record of objects.
    if (name !== '') arrays.push({ name, isNotNumeric: !isNumeric(flags), read });
    at = type === COMPRESSED ? start + length : next;
  }
  return arrays;
}

function preview(compressed: Buffer, label: string): Buffer {
  try {
    return inflateSync(compressed.subarray(0, PREVIEW_BYTES), { finishFlush: constants.Z_SYNC_FLUSH });
  } catch (cause) {
    throw invalidFile(label, 'is damaged: a variable cannot be decompressed.', cause);
  }
}

function elementAt(reader: ByteReader, at: number): Element {
  const tag = reader.unsigned(at, 4);
  // Up to four bytes of data share eight with their tag, whose upper half is then the length.
  if (tag >>> 16 !== 0) return { type: tag & 0xffff, start: at + 4, length: tag >>> 16, next: at + 8 };
  const length = reader.unsigned(at + 4, 4);
  return { type: tag, start: at + 8, length, next: at + 8 + Math.ceil(length / 8) * 8 };
}

function describeVariable(reader: ByteReader): Variable {
  const matrix = elementAt(reader, 0);
  if (matrix.type !== MATRIX)
    throw invalidFile(reader.label, 'is damaged: one of its parts is not a variable.');
  const flagsElement = elementAt(reader, matrix.start);
  const flags = reader.unsigned(flagsElement.start, 4);
  const dimensions = elementAt(reader, flagsElement.next);
  // Tables, strings and other objects have no dimensions before their name.
  const name = (flags & 0xff) === OPAQUE_CLASS ? dimensions : elementAt(reader, dimensions.next);
  return {
    name: reader.text(name.start, Math.min(name.length, 2048)),
    flags,
    dimensions,
    valuesAt: name.next,
  };
}

function readVariable(reader: ByteReader, fileBytes: number): NdArray {
  const { name, flags, dimensions, valuesAt } = describeVariable(reader);
  const label = `${reader.label}, variable ${quote(name)},`;
  if (!isNumeric(flags)) {
    const content = OTHER_CLASSES[flags & 0xff] ?? 'a table or another object';
    throw unsupportedFile(label, `is ${content}. Save its numbers as a full matrix.`);
  }
  if (flags & COMPLEX_FLAG) throw unsupportedFile(label, 'is complex. Save the real part or the magnitude.');

  const rank = dimensions.length / 4;
  if (!Number.isInteger(rank) || rank < 2 || rank > MAX_DIMENSIONS) {
    throw invalidFile(label, `is damaged: it has ${rank} dimensions.`);
  }
  const shape = Array.from({ length: rank }, (_, axis) => reader.unsigned(dimensions.start + 4 * axis, 4));
  const values = elementAt(reader, valuesAt);
  const type = STORAGE_TYPES[values.type];
  if (!type || sizeOf(shape) * elementSize(type) !== values.length) {
    throw invalidFile(label, `is damaged: its values do not fill the shape [${shape.join(', ')}].`);
  }
  checkValueCount(label, sizeOf(shape), fileBytes);
  const data = decodeElements(reader.slice(values.start, values.length), type, reader.littleEndian);
  return { data: toRowMajor(data, shape), shape };
}

/** The lowest byte of the flags is the class: 6 is double, 7 single, and 8 to 15 the integers. */
function isNumeric(flags: number): boolean {
  return (flags & 0xff) >= 6 && (flags & 0xff) <= 15;
}
