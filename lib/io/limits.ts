// Every limit on what a file may ask of us. docs/files.md lists them.
import { getHeapStatistics } from 'node:v8';
import { CovaryError } from '../core/errors.js';
import { invalidFile } from './file-errors.js';

const MEBI = 2 ** 20;

export const MAX_FILE_BYTES = 2048 * MEBI - 1;
const MAX_VALUES = 256 * MEBI;
export const MAX_DIMENSIONS = 32;
export const MAX_PAGES = 500_000;
export const MAX_ARRAYS = 100_000;
export const MAX_COLUMNS = 100_000;
export const MAX_LINE_BYTES = 16 * MEBI;
export const MAX_JSON_BYTES = 256 * MEBI;

/** V8 counts this in its limit, but keeps nothing there for long. */
const YOUNG_GENERATION_BYTES = 48 * MEBI;

/** A compressed file may expand this many times, and a small one further, up to a fixed size. */
const MAX_EXPANSION = 200;

export function expandedByteLimit(fileBytes: number): number {
  return Math.min(MAX_FILE_BYTES, Math.max(256 * MEBI, MAX_EXPANSION * fileBytes));
}

export function tooExpanded(label: string, limit: number): Error {
  const size = Math.round(limit / MEBI);
  return invalidFile(label, `expands to more than ${size} MiB, the limit for a compressed file of its size.`);
}

/** Refuses a count of values before memory is set aside for them, at eight bytes each. */
export function checkValueCount(label: string, count: number, fileBytes: number): void {
  const limit = Math.min(MAX_VALUES, Math.max(64 * MEBI, MAX_EXPANSION * fileBytes));
  if (count <= limit) return;
  const [wanted, allowed] = [count, limit].map((number) => number.toLocaleString('en-US'));
  throw invalidFile(label, `holds ${wanted} values; the limit for a file of its size is ${allowed}.`);
}

export function checkTableSize(label: string, width: number, rowCount: number, fileBytes: number): void {
  if (width === 0 || width > MAX_COLUMNS)
    throw invalidFile(label, `has ${width} columns; a table may have from 1 to ${MAX_COLUMNS}.`);
  checkValueCount(label, width * rowCount, fileBytes);
}

/** For the arrays, fields, dimensions or attributes that a file lists. */
export function checkArrayCount(label: string, count: number): void {
  if (count > MAX_ARRAYS)
    throw invalidFile(label, `lists more than ${MAX_ARRAYS} items, which is the limit.`);
}

/** Strings and lists live in the JavaScript heap, and filling that ends the process with no error to catch. */
export function checkHeap(bytes: number): void {
  const { heap_size_limit: limit, used_heap_size: used } = getHeapStatistics();
  if (used + bytes < 0.9 * limit - YOUNG_GENERATION_BYTES) return;
  throw new CovaryError(
    'OUT_OF_MEMORY',
    `The file's text does not fit in this process's heap of ${Math.round(limit / MEBI)} MiB. ` +
      'Read fewer columns, or raise the limit with NODE_OPTIONS=--max-old-space-size.',
  );
}
