import { describeValue, invalidArgument, invalidData } from './errors.js';

/** An array of any number of dimensions, in row-major order. */
export interface NdArray {
  data: Float64Array;
  shape: number[];
}

/** An `NdArray` as an argument: any array of numbers will do for `data`. */
export interface NdArrayLike {
  data: ArrayLike<number>;
  shape: readonly number[];
}

/** A list of rows, `{ data, shape }`, or a flat array meaning one column. */
export type MatrixLike = ArrayLike<number> | ArrayLike<ArrayLike<number>> | NdArrayLike;

/** The same, where a row may have null for a missing value. */
export type MatrixWithGaps = MatrixLike | ArrayLike<ArrayLike<number | null>>;

export interface MatrixRules {
  /** Accept NaN and null as missing values; both become NaN. */
  allowMissing?: boolean;
  /** Accept a matrix of no rows. */
  allowEmpty?: boolean;
}

export function isArrayLike(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && !(value instanceof DataView));
}

export function sizeOf(shape: readonly number[]): number {
  return shape.reduce((size, length) => size * length, 1);
}

/** Checks a matrix argument and copies it. Errors give the row and column, counted from 0. */
export function toMatrix(name: string, input: MatrixWithGaps, rules: MatrixRules = {}): NdArray {
  const { cells, rows, columns } = layoutOf(name, input);
  if (rows === 0 && !rules.allowEmpty) throw invalidData(`${name} is empty: it needs at least one row.`);
  if (rows > 0 && columns === 0) throw invalidData(`${name} is empty: row 0 has no columns.`);

  // The loop below meets every kind of list, which makes it several times slower than this.
  if (cells instanceof Float64Array && isAllFinite(cells))
    return { data: new Float64Array(cells), shape: [rows, columns] };
  const data = new Float64Array(rows * columns);
  const copy = (source: ArrayLike<unknown>, start: number): void => {
    for (let i = 0; i < source.length; i++) {
      const value = source[i];
      if (Number.isFinite(value)) data[start + i] = value as number;
      else if (rules.allowMissing && (value === null || Number.isNaN(value))) data[start + i] = NaN;
      else {
        const place = `row ${Math.floor((start + i) / columns)}, column ${(start + i) % columns}`;
        throw invalidData(`${name} must hold finite numbers; ${place} is ${describeValue(value)}.`);
      }
    }
  };
  if (cells) copy(cells, 0);
  else for (let row = 0; row < rows; row++) copy((input as ArrayLike<ArrayLike<number>>)[row], row * columns);
  return { data, shape: [rows, columns] };
}

function isAllFinite(values: Float64Array): boolean {
  for (let i = 0; i < values.length; i++) if (!Number.isFinite(values[i])) return false;
  return true;
}

/** Checks and copies a flat array, or a matrix of one column. */
export function toVector(name: string, input: MatrixLike, rules: MatrixRules = {}): Float64Array {
  const { data, shape } = toMatrix(name, input, rules);
  if (shape[1] > 1) throw invalidData(`${name} must have one column; got shape [${shape.join(', ')}].`);
  return data;
}

/** The rows of a matrix at the given indices, as a new matrix. */
export function takeRows(matrix: NdArray, indices: ArrayLike<number>): NdArray {
  const columns = matrix.shape[1];
  const data = new Float64Array(indices.length * columns);
  for (let i = 0; i < indices.length; i++) {
    for (let j = 0; j < columns; j++) data[i * columns + j] = matrix.data[indices[i] * columns + j];
  }
  return { data, shape: [indices.length, columns] };
}

export function take(values: Float64Array, indices: ArrayLike<number>): Float64Array {
  return takeRows({ data: values, shape: [values.length, 1] }, indices).data;
}

/** Rows `start` up to `end` of a matrix, sharing its memory. */
export function rowRange(matrix: NdArray, start: number, end: number): NdArray {
  const [rows, columns] = matrix.shape;
  const last = Math.min(end, rows);
  return { data: matrix.data.subarray(start * columns, last * columns), shape: [last - start, columns] };
}

export function columnOf(matrix: NdArray, column: number): Float64Array {
  const [rows, columns] = matrix.shape;
  const values = new Float64Array(rows);
  for (let i = 0; i < rows; i++) values[i] = matrix.data[i * columns + column];
  return values;
}

export function concatenate(parts: readonly Float64Array[]): Float64Array {
  const joined = new Float64Array(parts.reduce((length, part) => length + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    joined.set(part, offset);
    offset += part.length;
  }
  return joined;
}

/** How much of each buffer with spare room has been handed out. */
const usedLengths = new WeakMap<ArrayBufferLike, number>();
const LEAST_LENGTH_FOR_ROOM = 4096;

/**
 * Like `concatenate`, for arrays that never change. A long result has spare room behind it, which the next call takes
 * unless another has, so a run of small additions does not copy the whole each time.
 */
export function appended(values: Float64Array, added: Float64Array): Float64Array {
  const length = values.length + added.length;
  if (length < LEAST_LENGTH_FOR_ROOM) return concatenate([values, added]);
  let { buffer } = values;
  if (usedLengths.get(buffer) !== values.length || buffer.byteLength < 8 * length) {
    buffer = new ArrayBuffer(8 * Math.ceil(1.25 * length));
    new Float64Array(buffer).set(values);
  }
  usedLengths.set(buffer, length);
  const longer = new Float64Array(buffer, 0, length);
  longer.set(added, values.length);
  return longer;
}

export function dot(a: ArrayLike<number>, b: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}

interface Layout {
  /** The flat values, or undefined for a list of rows. */
  cells?: ArrayLike<unknown>;
  rows: number;
  columns: number;
}

function layoutOf(name: string, input: unknown): Layout {
  if (isArrayLike(input)) {
    const first = input[0];
    if (!isArrayLike(first)) return { cells: input, rows: input.length, columns: 1 };
    for (let row = 1; row < input.length; row++) {
      const values = input[row];
      if (isArrayLike(values) && values.length === first.length) continue;
      throw invalidData(
        `${name} is ragged: row 0 has ${first.length} columns, but row ${row} is ${describeValue(values)}.`,
      );
    }
    return { rows: input.length, columns: first.length };
  }

  const { data, shape } = (input ?? {}) as { data?: unknown; shape?: unknown };
  if (!isArrayLike(data) || !Array.isArray(shape)) {
    throw invalidArgument(name, 'a list of rows, a flat array of numbers or { data, shape }', input);
  }
  const lengths = shape as number[];
  const described = `[${lengths.join(', ')}]`;
  if (lengths.length < 1 || lengths.length > 2 || !lengths.every((n) => Number.isInteger(n) && n >= 0)) {
    throw invalidData(`${name}.shape must be [rows] or [rows, columns]; got ${described}.`);
  }
  if (sizeOf(lengths) !== data.length) {
    throw invalidData(`${name}.shape ${described} needs ${sizeOf(lengths)} values; data has ${data.length}.`);
  }
  return { cells: data, rows: lengths[0], columns: lengths[1] ?? 1 };
}
