// An array with what its file says of its axes, and the choice of one position along some of them.
import { type NdArray, sizeOf } from '../core/arrays.js';
import { checkInteger, didYouMean } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import { printableRefusal, quote, quoteAll } from './file-errors.js';

export interface Axis {
  /** The file's own name, or 'time', 'z', 'channel', 'page', 'y', 'x', 'color' or 'band'. Empty if it has none. */
  name: string;
  /** The distance between neighbours, where the file gives it and it is constant. */
  pixelSize?: number;
  /** Of `pixelSize` and `coordinates`. */
  unit?: string;
  /** The position of each index, where the file gives them. */
  coordinates?: Float64Array;
}

/** The members after `shape` are there only where the file has something to say. */
export interface StoredArray extends NdArray {
  /** One for each entry of `shape`. */
  axes?: Axis[];
  /** As `reconstruct` takes it: one for each axis but that of colours, with 1 where the file gives none. */
  pixelSize?: number[];
  /** That of the last axis with a pixel size, such as 'µm'. */
  unit?: string;
  /** What was left out or assumed, as sentences to show to the user. */
  notes?: string[];
}

/** By the name or the number of an axis, the one index to keep. All are counted from 0. */
export type Selection = Readonly<Record<string, number>>;

/** For each axis, the one index to keep, or undefined to keep all. */
export type Picks = readonly (number | undefined)[];

export function storedArray({ data, shape }: NdArray, axes?: Axis[], notes: string[] = []): StoredArray {
  const array: StoredArray = { data, shape };
  if (axes) array.axes = axes;
  const last = axes?.findLast(({ pixelSize }) => pixelSize !== undefined);
  if (axes && last) {
    array.pixelSize = axes.filter(({ name }) => name !== 'color').map(({ pixelSize = 1 }) => pixelSize);
    if (last.unit) array.unit = last.unit;
  }
  if (notes.length > 0) array.notes = notes;
  return array;
}

export function checkSelection(name: string, selection: unknown): void {
  if (typeof selection !== 'object' || selection === null || Array.isArray(selection))
    throw invalidArgument(name, 'an object such as { time: 0 }', selection);
  for (const [axis, index] of Object.entries(selection)) checkInteger(`${name}.${axis}`, index, 0);
}

export function picksOf(
  selection: Selection = {},
  shape: readonly number[],
  names: readonly string[] | undefined,
  label: string,
): Picks {
  const picks: (number | undefined)[] = shape.map(() => undefined);
  const known = shape.map((_, axis) => names?.[axis] || String(axis));
  for (const [name, index] of Object.entries(selection)) {
    const axis = /^\d+$/.test(name) ? Number(name) : known.indexOf(name);
    if (axis < 0 || axis >= shape.length) {
      const hint = didYouMean(name, known);
      throw printableRefusal(`${label} has no axis ${quote(name)}.${hint} Its axes are ${quoteAll(known)}.`);
    }
    if (index >= shape[axis]) {
      throw printableRefusal(
        `${label} has ${shape[axis]} positions along ${quote(name)}, counted from 0; the option select asks for ${index}.`,
      );
    }
    picks[axis] = index;
  }
  return picks;
}

/** Those of a list, with an entry for each axis, whose axes remain. */
export function unpicked<Entry>(entries: readonly Entry[], picks: Picks): Entry[] {
  return entries.filter((_, axis) => picks[axis] === undefined);
}

/** The array without the axes that have a pick. */
export function takePicks({ data, shape }: NdArray, picks: Picks): NdArray {
  for (let axis = shape.length - 1; axis >= 0; axis--) {
    const index = picks[axis];
    if (index === undefined) continue;
    const [outer, inner] = [sizeOf(shape.slice(0, axis)), sizeOf(shape.slice(axis + 1))];
    const kept = new Float64Array(outer * inner);
    for (let i = 0; i < outer; i++) {
      const start = (i * shape[axis] + index) * inner;
      for (let j = 0; j < inner; j++) kept[i * inner + j] = data[start + j];
    }
    [data, shape] = [kept, shape.toSpliced(axis, 1)];
  }
  return { data, shape };
}

export function takeTexts(texts: string[], shape: number[], picks: Picks): string[] {
  if (picks.every((pick) => pick === undefined)) return texts;
  return Array.from(takePicks({ data: Float64Array.from(texts.keys()), shape }, picks).data, (i) => texts[i]);
}

export function selectFrom(array: StoredArray, selection: Selection | undefined, label: string): StoredArray {
  const { shape, axes, notes } = array;
  const names = axes?.map(({ name }) => name);
  const picks = picksOf(selection, shape, names, label);
  return storedArray(takePicks(array, picks), axes && unpicked(axes, picks), notes);
}

/** An axis with these positions, and with their distance as its pixel size if they are evenly spaced. */
export function axisAt(name: string, coordinates: Float64Array, unit?: string): Axis {
  const step = (coordinates[coordinates.length - 1] - coordinates[0]) / (coordinates.length - 1);
  // Coordinates are often stored in single precision.
  const isEven = coordinates.every((x, i) => Math.abs(x - coordinates[0] - i * step) < 0.01 * Math.abs(step));
  const pixelSize = isEven ? Number(Math.abs(step).toPrecision(10)) : undefined;
  return { name, coordinates, ...(pixelSize && { pixelSize }), ...(unit && { unit }) };
}
