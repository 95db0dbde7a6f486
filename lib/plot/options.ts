import { isArrayLike } from '../core/arrays.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import type { Interval } from './chart/index.js';

export interface FigureOptions {
  /** Written above the figure. */
  title?: string;
}

export function readTitle({ title }: FigureOptions): string | undefined {
  if (title === undefined || typeof title === 'string') return title;
  throw invalidArgument('title', 'a string', title);
}

export function readInterval(name: string, value: unknown): Interval {
  if (!isArrayLike(value) || value.length !== 2 || !Array.from(value).every(Number.isFinite))
    throw invalidArgument(name, 'two finite numbers, [from, to]', value);
  const [from, to] = Array.from(value as ArrayLike<number>);
  if (from < to) return [from, to];
  throw new CovaryError('INVALID_ARGUMENT', `${name} must go from low to high; got [${from}, ${to}].`);
}

/** One name for each column. The default is the letter, numbered if there are several columns. */
export function readNames(name: string, names: unknown, count: number, letter: string): string[] {
  if (names === undefined)
    return Array.from({ length: count }, (_, i) => (count > 1 ? `${letter}${i + 1}` : letter));
  if (Array.isArray(names) && names.length === count && names.every((each) => typeof each === 'string'))
    return names;
  throw invalidArgument(name, `a list of ${count} ${count === 1 ? 'string' : 'strings'}`, names);
}

/** `count` evenly spaced values, both ends included. */
export function evenly([from, to]: Interval, count: number): Float64Array {
  return Float64Array.from({ length: count }, (_, i) => from + ((to - from) * i) / (count - 1));
}
