import { isArrayLike, type MatrixLike, type NdArray, sizeOf, toMatrix } from '../../core/arrays.js';
import { describeValue, invalidArgument, refusal } from '../../core/errors.js';

/** A number, a flat array, a list of rows, or `{ data, shape }` of any number of dimensions. */
export type ParamValues = number | MatrixLike;

/** One number for every element, or a number each. */
export type PerElement = number | ArrayLike<number>;

export function checkShape(name: string, shape: unknown): number[] {
  const isLength = (length: unknown): boolean => Number.isInteger(length) && (length as number) > 0;
  if (Array.isArray(shape) && shape.length > 0 && shape.every(isLength)) return (shape as number[]).slice();
  throw invalidArgument(name, 'a list of positive whole numbers', shape);
}

/** Checks and copies the values of a parameter. A number has shape [1]. */
export function readValues(name: string, input: ParamValues): NdArray {
  if (typeof input === 'number') return { data: Float64Array.of(input), shape: [1] };
  if (isArrayLike(input)) {
    if (isArrayLike(input[0])) return toMatrix(name, input);
    if (input.length === 0) throw refusal(`${name} needs at least one value; got an empty array.`);
    return { data: readNumbers(name, input), shape: [input.length] };
  }
  const { data, shape } = (input ?? {}) as { data?: unknown; shape?: unknown };
  if (!isArrayLike(data)) {
    throw invalidArgument(name, 'a number, an array of numbers, a list of rows or { data, shape }', input);
  }
  return reshape(name, readNumbers(name, data), checkShape(`The shape of ${name}`, shape));
}

export function reshape(name: string, data: Float64Array, shape: number[]): NdArray {
  if (sizeOf(shape) === data.length) return { data, shape };
  throw refusal(`${name} needs ${sizeOf(shape)} values for shape [${shape.join(', ')}]; got ${data.length}.`);
}

function readNumbers(name: string, input: ArrayLike<unknown>): Float64Array {
  const numbers = new Float64Array(input.length);
  for (let i = 0; i < input.length; i++) {
    const value = input[i];
    if (typeof value !== 'number' || Number.isNaN(value)) {
      throw refusal(`${name} must hold numbers; element ${i} is ${describeValue(value)}.`);
    }
    numbers[i] = value;
  }
  return numbers;
}

/** Checks and copies a number, or `size` of them. Infinities pass. Read the result with `entryOf`. */
export function readPerElement(name: string, input: PerElement, size: number): Float64Array {
  if (typeof input === 'number' && !Number.isNaN(input)) return Float64Array.of(input);
  if (isArrayLike(input) && (input.length === size || input.length === 1)) return readNumbers(name, input);
  throw invalidArgument(name, size === 1 ? 'a number' : `a number, or ${size} of them`, input);
}

export function entryOf(entries: Float64Array, index: number): number {
  return entries[entries.length === 1 ? 0 : index];
}
