// Rows that have the same inputs.
import { type NdArray, takeRows } from './arrays.js';
import { forEachPoint } from './scheduling.js';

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
const searched = new WeakMap<NdArray, Int32Array>();
/** Fewer numbers than this are searched in a few milliseconds. */
const FEW_NUMBERS = 50_000;
const NEGATIVE_ZERO = -(2 ** 31);

export function findRepeats(inputs: NdArray): Repeats | undefined {
  if (!found.has(inputs)) found.set(inputs, searchRepeats(inputs));
  return found.get(inputs);
}

function searchRepeats(inputs: NdArray): Repeats | undefined {
  const firsts = firstWithSameInputs(inputs);
  if (countFirsts(firsts) > (1 - LEAST_SHARE) * firsts.length) return undefined;
  const { firstRows, places } = numberFirsts(firsts);
  return { inputs: takeRows(inputs, firstRows), firstRows, places };
}

export function countFirsts(firsts: Int32Array): number {
  let count = 0;
  for (let row = 0; row < firsts.length; row++) if (firsts[row] === row) count++;
  return count;
}

export function numberFirsts(firsts: Int32Array): Omit<Repeats, 'inputs'> {
  const [firstRows, places] = [new Int32Array(countFirsts(firsts)), new Int32Array(firsts.length)];
  for (let row = 0, place = 0; row < firsts.length; row++) {
    if (firsts[row] === row) firstRows[place] = row;
    places[row] = firsts[row] === row ? place++ : places[firsts[row]];
  }
  return { firstRows, places };
}

/** For each row, the first with its inputs. The result may be shared, so leave it as it is. */
export function firstWithSameInputs(inputs: NdArray): Int32Array {
  const known = searched.get(inputs);
  if (known) return known;
  const { firsts, visit } = newSearch(inputs);
  for (let row = 0; row < firsts.length; row++) visit(row);
  return firsts;
}

/** Makes that search for many rows in turns of the event loop, so that later questions about them cost little. */
export async function searchAhead(inputs: NdArray, signal: AbortSignal | undefined): Promise<void> {
  if (inputs.data.length < FEW_NUMBERS || searched.has(inputs) || found.has(inputs)) return;
  const { firsts, visit } = newSearch(inputs);
  await forEachPoint(firsts.length, visit, signal, 1024);
  searched.set(inputs, firsts);
}

/** By open addressing, since a Map of text keys takes seconds for a million rows. Visit the rows in order. */
function newSearch({ data, shape: [rows, columns] }: NdArray): {
  firsts: Int32Array;
  visit: (row: number) => void;
} {
  const firsts = new Int32Array(rows);
  // As the times of a series do. The search would miss the cache at every row.
  if (firstColumnRises(data, columns)) return { firsts, visit: (row) => (firsts[row] = row) };
  const words = new Int32Array(data.buffer, data.byteOffset, 2 * data.length);
  const wordAt = (i: number): number => (words[i] === NEGATIVE_ZERO && data[i >>> 1] === 0 ? 0 : words[i]);
  const width = 2 * columns;
  const slots = new Int32Array(2 ** Math.ceil(Math.log2(2 * rows + 1))).fill(-1);
  const mask = slots.length - 1;
  const areEqual = (a: number, b: number): boolean => {
    for (let i = 0; i < width; i++) if (wordAt(a * width + i) !== wordAt(b * width + i)) return false;
    return true;
  };
  const visit = (row: number): void => {
    let hash = 0;
    for (let i = row * width; i < (row + 1) * width; i++) {
      hash = Math.imul(hash ^ wordAt(i), 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    let slot = (Math.imul(hash, 0x9e3779b1) >>> Math.clz32(mask)) & mask;
    while (slots[slot] >= 0 && !areEqual(slots[slot], row)) slot = (slot + 1) & mask;
    if (slots[slot] < 0) slots[slot] = row;
    firsts[row] = slots[slot];
  };
  return { firsts, visit };
}

function firstColumnRises(data: Float64Array, columns: number): boolean {
  for (let i = columns; i < data.length; i += columns) if (!(data[i] > data[i - columns])) return false;
  return columns > 0;
}
