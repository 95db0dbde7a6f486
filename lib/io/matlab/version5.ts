// MATLAB's level 5 format, which `save -v6` and `save -v7` write: a 128-byte header, then tagged elements.
import { sizeOf } from '../../core/arrays.js';
import type { NamedArray } from '../arrays/named-array.js';
import { ByteReader } from '../byte-reader.js';
import { decodeElements, elementSize, type ElementType } from '../elements.js';
import { invalidFile, quote } from '../file-errors.js';
import { decompress, preview } from '../inflate.js';
import { checkArrayCount, expandedByteLimit, MAX_DIMENSIONS, tooExpanded } from '../limits.js';
import type { LoadedFile } from '../source.js';
import { characterVariable, COMPLEX, numericVariable, otherVariable, textVariable } from './variables.js';

const HEADER_BYTES = 128;
const [MATRIX, COMPRESSED, UTF8] = [14, 15, 16];
const COMPLEX_FLAG = 0x800;
/** The lowest byte of the flags. From 6 to 15 it is double, single, or an integer. */
const CLASSES = { cell: 1, struct: 2, char: 4, sparse: 5, firstNumeric: 6, lastNumeric: 15, opaque: 17 };
const MOST_NESTING = 16;

/** MATLAB stores a double array of small whole numbers in a narrower type. 17 and 18 are UTF-16 and UTF-32. */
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
  17: 'u2',
  18: 'u4',
};

interface Element {
  type: number;
  start: number;
  length: number;
  /** Where the following element starts. */
  next: number;
}

/** The start of a variable, a field or a cell. */
interface Matrix {
  name: string;
  classCode: number;
  isComplex: boolean;
  shape: number[];
  contentAt: number;
}

export async function listMat5(file: LoadedFile): Promise<NamedArray[]> {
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
    const content = { bytes: reader.slice(start, length), label };
    const head = readerOf(type === COMPRESSED ? preview(content, 'zlib', 1024) : whole);
    const matrix = matrixAt(head, 0);
    const size = 8 + elementAt(head, 0).length;
    expanded += Math.max(size, head.bytes.length);
    if (expanded > limit) throw tooExpanded(label, limit);

    const overrun = (): Error =>
      invalidFile(label, `is damaged: ${quote(matrix.name)} is longer than it states.`);
    const load = async (): Promise<ByteReader> =>
      readerOf(type === COMPRESSED ? await decompress(content, 'zlib', size, overrun) : whole);
    // The variable with no name is MATLAB's own record of objects.
    if (matrix.name !== '') await addArrays(arrays, file, matrix, load, 0);
    at = type === COMPRESSED ? start + length : next;
  }
  return arrays;
}

/** A struct adds an array for each field. `load` gives the bytes that the matrix's offsets refer to. */
async function addArrays(
  arrays: NamedArray[],
  file: LoadedFile,
  matrix: Matrix,
  load: () => Promise<ByteReader>,
  depth: number,
): Promise<void> {
  const { name, classCode, shape } = matrix;
  const isVector = shape.includes(sizeOf(shape));
  const values = async (): Promise<Float64Array> => valuesOf(await load(), matrix);
  checkArrayCount(file.label, arrays.length + 1);
  if (matrix.isComplex) arrays.push(otherVariable(file, name, COMPLEX));
  else if (isNumeric(matrix)) arrays.push(numericVariable(file, name, shape, values));
  else if (classCode === CLASSES.char) arrays.push(characterVariable(file, name, shape, values));
  else if (classCode === CLASSES.cell && isVector) {
    arrays.push(columnOfCells(file, name, await load(), matrix.contentAt, sizeOf(shape), 1));
  } else if (classCode === CLASSES.struct && isVector && depth < MOST_NESTING) {
    const reader = await load();
    const { names, start } = fieldsOf(reader, matrix);
    let at = start;
    checkArrayCount(file.label, arrays.length + names.length);
    for (const field of sizeOf(shape) > 0 ? names : []) {
      const path = `${name}.${field}`;
      // Each element of an array of structs is a row.
      if (sizeOf(shape) > 1) arrays.push(columnOfCells(file, path, reader, at, sizeOf(shape), names.length));
      else
        await addArrays(
          arrays,
          file,
          { ...matrixAt(reader, at), name: path },
          () => Promise.resolve(reader),
          depth + 1,
        );
      at = elementAt(reader, at).next;
    }
  } else {
    const known = {
      [CLASSES.cell]: 'a cell array',
      [CLASSES.struct]: 'a struct',
      [CLASSES.sparse]: 'a sparse matrix',
    };
    arrays.push(otherVariable(file, name, known[classCode] ?? 'a table or another object'));
  }
}

/** From every `stride`-th matrix, if each is one string, one number or empty. */
function columnOfCells(
  file: LoadedFile,
  name: string,
  reader: ByteReader,
  start: number,
  count: number,
  stride: number,
): NamedArray {
  const cells = function* (): Generator<Matrix> {
    for (let i = 0, at = start; i <= (count - 1) * stride; i++, at = elementAt(reader, at).next)
      if (i % stride === 0) yield matrixAt(reader, at);
  };
  let hasText = false;
  for (const cell of cells()) {
    const isText = cell.classCode === CLASSES.char && cell.shape[0] <= 1 && sizeOf(cell.shape) < 32_768;
    if (!isText && !(isNumeric(cell) && !cell.isComplex && sizeOf(cell.shape) <= 1))
      return otherVariable(file, name, 'a cell array');
    hasText ||= isText;
  }
  const textOf = (cell: Matrix): string =>
    isNumeric(cell) ? valuesOf(reader, cell).join() : String.fromCharCode(...valuesOf(reader, cell));
  if (hasText) return textVariable(file, name, count, () => Array.from(cells(), textOf));
  const numbers = (): Float64Array =>
    Float64Array.from(cells(), (cell) => valuesOf(reader, cell).at(0) ?? NaN);
  return { ...numericVariable(file, name, [count, 1], numbers), role: 'aside' };
}

function fieldsOf(reader: ByteReader, { contentAt }: Matrix): { names: string[]; start: number } {
  const widthElement = elementAt(reader, contentAt);
  const width = reader.unsigned(widthElement.start, 4);
  const { start, length, next } = elementAt(reader, widthElement.next);
  const count = length === 0 ? 0 : length / width;
  if (!Number.isInteger(count))
    throw invalidFile(reader.label, "is damaged: a struct's names do not fill their space.");
  checkArrayCount(reader.label, count);
  const nameAt = (_: unknown, i: number): string =>
    reader.text(start + i * width, Math.min(width, 2048)).split('\0', 1)[0];
  return { names: Array.from({ length: count }, nameAt), start: next };
}

function elementAt(reader: ByteReader, at: number): Element {
  const tag = reader.unsigned(at, 4);
  // Up to four bytes of data share eight with their tag, whose upper half is then the length.
  if (tag >>> 16 !== 0) return { type: tag & 0xffff, start: at + 4, length: tag >>> 16, next: at + 8 };
  const length = reader.unsigned(at + 4, 4);
  return { type: tag, start: at + 8, length, next: at + 8 + Math.ceil(length / 8) * 8 };
}

function matrixAt(reader: ByteReader, at: number): Matrix {
  const { type, start, length } = elementAt(reader, at);
  if (type !== MATRIX) throw invalidFile(reader.label, 'is damaged: one of its parts is not a variable.');
  // An empty field or cell is only a tag.
  if (length === 0)
    return { name: '', classCode: CLASSES.firstNumeric, isComplex: false, shape: [0, 0], contentAt: start };
  const flagsElement = elementAt(reader, start);
  const flags = reader.unsigned(flagsElement.start, 4);
  const dimensions = elementAt(reader, flagsElement.next);
  // Tables, strings and other objects have no dimensions before their name.
  const isOpaque = (flags & 0xff) === CLASSES.opaque;
  const name = isOpaque ? dimensions : elementAt(reader, dimensions.next);
  const rank = isOpaque ? 0 : dimensions.length / 4;
  if (!isOpaque && !(Number.isInteger(rank) && rank >= 2 && rank <= MAX_DIMENSIONS))
    throw invalidFile(reader.label, `is damaged: a variable has ${rank} dimensions.`);
  return {
    name: reader.text(name.start, Math.min(name.length, 2048)),
    classCode: flags & 0xff,
    isComplex: (flags & COMPLEX_FLAG) !== 0,
    shape: Array.from({ length: rank }, (_, axis) => reader.unsigned(dimensions.start + 4 * axis, 4)),
    contentAt: name.next,
  };
}

/** Numbers, or the codes of characters, in column-major order. */
function valuesOf(reader: ByteReader, { name, shape, contentAt, classCode }: Matrix): Float64Array {
  if (sizeOf(shape) === 0) return new Float64Array(0);
  const { type: code, start, length } = elementAt(reader, contentAt);
  const isUtf8 = code === UTF8 && classCode === CLASSES.char;
  const type = isUtf8 ? 'u2' : STORAGE_TYPES[code];
  const bytes = isUtf8
    ? Buffer.from(reader.text(start, Math.min(length, 2 ** 28)), 'utf16le')
    : reader.slice(start, length);
  if (type && (isUtf8 ? bytes.length <= 4 * sizeOf(shape) : sizeOf(shape) * elementSize(type) === length))
    return decodeElements(bytes, type, isUtf8 || reader.littleEndian);
  const label = name === '' ? reader.label : `${reader.label}, variable ${quote(name)},`;
  throw invalidFile(label, `is damaged: its values do not fill the shape [${shape.join(', ')}].`);
}

function isNumeric({ classCode }: Matrix): boolean {
  return classCode >= CLASSES.firstNumeric && classCode <= CLASSES.lastNumeric;
}
