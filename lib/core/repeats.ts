// Rows that have the same inputs.
import { type NdArray, takeRows } from './arrays.js';

export interface Repeats {
  /** The distinct inputs, in the order in which they first come. */
  readonly inputs: NdArray;
  /** For each of those, its first row; and for each row, its place among them. */
  readonly firstRows: Int32Array;
  readonly places: Int32Array;
}

/** With fewer repeats than this share of the rows, merging them saves too little to pay for itself. */
const LEAST_SHARE = 0.1;

/** Training inputs never change, and one fit asks about them several times. */
const found = new WeakMap<NdArray, Repeats | undefined>();

export function findRepeats(inputs: NdArray): Repeats | undefined {
  if (!found.has(inputs)) found.set(inputs, searchRepeats(inputs));
  return found.get(inputs);
}

function searchRepeats(inputs: NdArray): Repeats | undefined {
  const places = firstWithSameInputs(inputs);
  const firstRows = places.filter((first, row) => first === row);
  if (firstRows.length > (1 - LEAST_SHARE) * places.length) return undefined;
  let count = 0;
  places.forEach((first, row) => (places[row] = first === row ? count++ : places[first]));
  return { inputs: takeRows(inputs, firstRows), firstRows, places };
}

/** For each row, the first with its inputs. By open addressing, since a Map of text keys takes seconds for a million rows. */
export function firstWithSameInputs({ data, shape: [rows, columns] }: NdArray): Int32Array {
  const words = new Int32Array(data.buffer, data.byteOffset, 2 * data.length);
  const width = 2 * columns;
  const slots = new Int32Array(2 * rows).fill(-1);
  const areEqual = (a: number, b: number): boolean => {
    for (let i = 0; i < width; i++) if (words[a * width + i] !== words[b * width + i]) return false;
    return true;
  };
  const firsts = new Int32Array(rows);
  for (let row = 0; row < rows; row++) {
    let hash = 0;
    for (let i = row * width; i < (row + 1) * width; i++) {
      hash = Math.imul(hash ^ words[i], 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    let slot = (hash >>> 0) % slots.length;
    while (slots[slot] >= 0 && !areEqual(slots[slot], row)) slot = (slot + 1) % slots.length;
    if (slots[slot] < 0) slots[slot] = row;
    firsts[row] = slots[slot];
  }
  return firsts;
}
