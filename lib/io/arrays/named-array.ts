// The arrays of a file that holds several, and the choice among them.
import { sizeOf } from '../../core/arrays.js';
import { didYouMean } from '../../core/checks.js';
import { invalidFile, printableRefusal, quote } from '../file-errors.js';
import type { Picks, StoredArray } from '../stored-array.js';

/** An array is decoded only when asked for, so one that cannot be read does not hide the others. */
export interface NamedArray {
  /** With its path, as in `scan/height` or `data.x`. */
  name: string;
  /** For text, that of the array of strings. */
  shape: number[];
  /** Of an array of another kind, `read` throws the reason. */
  kind: 'number' | 'text' | 'other';
  /** The names of its axes, where the file gives them. */
  dimensions?: string[];
  /**
   * - 'coordinate': the positions of other arrays' values.
   * - 'support': about other arrays, as the bounds of cells are.
   * - 'aside': a field or text, which yields to a plain matrix beside it.
   * - 'signal': what the file says should be shown.
   */
  role?: 'coordinate' | 'support' | 'aside' | 'signal';
  /** Without the axes that have a pick. */
  read: (picks: Picks) => Promise<StoredArray>;
  texts?: (picks: Picks) => Promise<string[]>;
  /** Set where its numbers are times: it turns them into milliseconds since 1970. */
  toDates?: (values: Float64Array) => Float64Array;
}

/** An entry for something that is not an array of numbers, whose reading throws `error`. */
export function unreadableArray(name: string, error: Error, shape: number[] = []): NamedArray {
  return { name, shape, kind: 'other', read: () => Promise.reject(error) };
}

/** The array of that name, or those in the group or struct of that name, or the only one whose path ends so. */
export function findArrays(arrays: readonly NamedArray[], name: string): NamedArray[] {
  const exact = arrays.filter((array) => array.name === name);
  if (exact.length > 0) return exact;
  const pathOf = (text: string): string => `/${text}/`.replace(/[./]+/g, '/');
  const wanted = pathOf(name);
  const within = arrays.filter((array) => pathOf(array.name).startsWith(wanted));
  const namesakes = arrays.filter((array) => pathOf(array.name).endsWith(wanted));
  return within.length > 0 || namesakes.length > 1 ? within : namesakes;
}

export function requireArrays(arrays: readonly NamedArray[], name: string, label: string): NamedArray[] {
  const found = findArrays(arrays, name);
  if (found.length > 0) return found;
  const hint = didYouMean(
    name,
    arrays.slice(0, 1000).map((array) => array.name),
  );
  throw printableRefusal(`${label} has no array ${quote(name)}.${hint} It holds ${listed(arrays)}.`);
}

/** The one array that the name stands for, or else the only one that could be meant. */
export function chooseArray(
  all: readonly NamedArray[],
  name: string | undefined,
  label: string,
): { array: NamedArray; notes: string[] } {
  if (all.length === 0) throw invalidFile(label, 'holds no arrays.');
  const arrays = name === undefined ? all : requireArrays(all, name, label);
  if (arrays.length === 1) return { array: arrays[0], notes: [] };
  const numeric = arrays.filter(({ kind }) => kind === 'number');
  const data = numeric.filter(({ role }) => role !== 'coordinate' && role !== 'support');
  const candidates = [
    numeric.filter(({ role, shape }) => role !== 'aside' && sizeOf(shape) !== 1),
    data.filter(({ role }) => role === 'signal'),
    data.filter(({ shape }) => sizeOf(shape) > 1),
    data.filter(({ shape }) => shape.filter((length) => length > 1).length > 1),
    numeric.filter(({ role }) => role !== 'aside'),
  ];
  const array = candidates.find(({ length }) => length === 1)?.[0];
  if (!array) throw unclear(arrays, label, 'Choose one with the option name.');
  const note = `Read ${listed([array])}; the option name chooses another array.`;
  return { array, notes: data.length > 1 ? [note] : [] };
}

export function unclear(arrays: readonly NamedArray[], label: string, remedy: string): Error {
  return printableRefusal(`${label} holds ${arrays.length} arrays: ${listed(arrays)}. ${remedy}`);
}

/** Such as `'x' (40), 'image' (64 × 64)`. */
export function listed(arrays: readonly NamedArray[]): string {
  const entries = arrays
    .slice(0, 30)
    .map(({ name, shape }) => `${quote(name)}${shape.length > 0 ? ` (${shape.join(' × ')})` : ''}`);
  return entries.join(', ') + (arrays.length > 30 ? ` and ${arrays.length - 30} more` : '');
}

/** For a file with no named arrays, where the option would be ignored in silence. */
export function refuseName(name: string | undefined, label: string): void {
  if (name === undefined) return;
  throw printableRefusal(
    `${label} has no array ${quote(name)}: the option name is for files that hold several.`,
  );
}
