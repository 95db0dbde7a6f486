// NumPy's .npy: a signature, a version, a header in Python syntax, then the packed values.
import { isArrayLike, sizeOf, type NdArray, type NdArrayLike } from '../core/arrays.js';
import { CovaryError, describeValue, invalidArgument } from '../core/errors.js';
import { ByteReader, hasSignature } from './byte-reader.js';
import { decodeElements, elementSize, encodeElements, isElementType, toRowMajor } from './elements.js';
import type { ElementType } from './elements.js';
import { invalidFile, quote, unsupportedFile } from './file-errors.js';
import { checkValueCount, MAX_DIMENSIONS } from './limits.js';
import type { LoadedFile } from './source.js';

export const NPY_SIGNATURE = '\x93NUMPY';

const MAX_HEADER_BYTES = 65_535;
const HEADER_ALIGNMENT = 64;

/** What NumPy's other type letters hold, and what to do about it. */
const OTHER_KINDS = new Map([
  ['O', 'Python objects, which are never unpickled. Save it with dtype=float'],
  ['c', 'complex numbers. Save the real part or the magnitude'],
  ['U', 'text, not numbers'],
  ['S', 'text, not numbers'],
  ['M', 'dates. Save them as numbers, or in a CSV file'],
  ['m', 'durations. Save them as numbers'],
]);

/** `fileBytes` is the size of the archive, for an array that came out of one. */
export function decodeNpy(file: LoadedFile, fileBytes = file.bytes.length): NdArray {
  const { description, columnMajor, shape } = readNpyHeader(file);
  const type = elementTypeOf(description, file.label);
  const body = npyBody(file, elementSize(type));
  checkValueCount(file.label, sizeOf(shape), fileBytes);
  const data = decodeElements(body, type, !description.startsWith('>'));
  return { data: columnMajor ? toRowMajor(data, shape) : data, shape };
}

/** The packed values, which have `itemSize` bytes each. */
export function npyBody(file: LoadedFile, itemSize: number): Buffer {
  const { shape, end } = readNpyHeader(file);
  const body = file.bytes.subarray(end);
  const needed = sizeOf(shape) * itemSize;
  if (needed === body.length) return body;
  const problem = needed > body.length ? 'is truncated' : 'is damaged, or holds several arrays in a row';
  const sizes = `shape [${shape.join(', ')}] needs ${needed} bytes, and ${body.length} follow the header`;
  throw invalidFile(file.label, `${problem}: ${sizes}.`);
}

/** Always little-endian float64 in row-major order. */
export function encodeNpy({ data, shape }: NdArray): Uint8Array {
  const tuple = shape.length === 1 ? `${shape[0]},` : shape.join(', ');
  const fields = `{'descr': '<f8', 'fortran_order': False, 'shape': (${tuple}), }`;
  const header = Buffer.alloc(Math.ceil((11 + fields.length) / HEADER_ALIGNMENT) * HEADER_ALIGNMENT, ' ');
  header.write(`${NPY_SIGNATURE}\x01\x00`, 'latin1');
  header.writeUInt16LE(header.length - 10, 8);
  header.write(fields, 10);
  header.write('\n', header.length - 1);
  return Buffer.concat([header, encodeElements(data)]);
}

/** Checks an array that is about to be written. NaN and infinities are allowed. */
export function checkNdArray(name: string, array: NdArrayLike): NdArray {
  const { data, shape } = (array ?? {}) as Partial<NdArrayLike>;
  if (!isArrayLike(data) || !Array.isArray(shape)) throw invalidArgument(name, '{ data, shape }', array);
  const lengths = Array.from(shape as readonly number[]);
  if (!isShape(lengths) || sizeOf(lengths) !== data.length) {
    const problem = `${name}.shape [${lengths.join(', ')}] does not describe the ${data.length} values of data.`;
    throw new CovaryError('INVALID_DATA', problem);
  }
  if (data instanceof Float64Array) return { data, shape: lengths };
  for (let i = 0; i < data.length; i++) {
    if (typeof data[i] === 'number') continue;
    throw new CovaryError(
      'INVALID_DATA',
      `${name}.data[${i}] must be a number; got ${describeValue(data[i])}.`,
    );
  }
  return { data: new Float64Array(data), shape: lengths };
}

interface Header {
  /** The dtype: a code such as `<f8`, or a list of fields in brackets. */
  description: string;
  columnMajor: boolean;
  shape: number[];
  /** Where the values start. */
  end: number;
}

export function readNpyHeader(file: LoadedFile): Header {
  const { bytes, label } = file;
  if (!hasSignature(bytes, NPY_SIGNATURE)) throw invalidFile(label, 'is not a .npy array.');
  const reader = new ByteReader(file);
  const version = reader.unsigned(6, 1);
  if (version < 1 || version > 3) {
    throw unsupportedFile(label, `is in version ${version} of the .npy format; versions 1 to 3 can be read.`);
  }
  const lengthSize = version === 1 ? 2 : 4;
  const length = reader.unsigned(8, lengthSize);
  if (length > MAX_HEADER_BYTES) {
    throw invalidFile(label, `has a header of ${length} bytes; the limit is ${MAX_HEADER_BYTES}.`);
  }
  const text = reader.slice(8 + lengthSize, length).toString(version === 3 ? 'utf8' : 'latin1');
  const description = /['"]descr['"]\s*:\s*(?:['"]([^'"]+)['"]|(\[.*\]))/.exec(text);
  const order = /['"]fortran_order['"]\s*:\s*(True|False)/.exec(text);
  const tuple = /['"]shape['"]\s*:\s*\(([\d\s,L]*)\)/.exec(text);
  if (!description || !order || !tuple)
    throw invalidFile(label, `has a damaged header: ${quote(text.trim())}.`);

  // Python 2 wrote long integers as 3L.
  const parts = tuple[1].split(',').map((part) => part.trim());
  if (parts.at(-1) === '') parts.pop();
  const shape = parts.map((part) => (/^\d+L?$/.test(part) ? parseInt(part, 10) : NaN));
  if (!isShape(shape)) throw invalidFile(label, `has an impossible shape: ${quote(tuple[1])}.`);
  return {
    description: description[1] ?? description[2],
    columnMajor: order[1] === 'True',
    shape,
    end: 8 + lengthSize + length,
  };
}

function elementTypeOf(description: string, label: string): ElementType {
  if (description.startsWith('['))
    throw unsupportedFile(label, 'has a structured dtype. Save the fields that you need as plain arrays.');
  const name = description.replace(/^[<>|=]/, '');
  const type = name === 'b1' ? 'u1' : name;
  if (isElementType(type)) return type;
  throw unsupportedFile(
    label,
    `holds ${OTHER_KINDS.get(name[0]) ?? `the dtype ${quote(name)}. Save it as float64`}.`,
  );
}

function isShape(lengths: readonly number[]): boolean {
  return (
    lengths.length <= MAX_DIMENSIONS && lengths.every((n) => Number.isInteger(n) && n >= 0 && n < 2 ** 32)
  );
}
