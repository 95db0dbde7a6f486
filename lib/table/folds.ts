// Splits rows into folds.
import { Random } from '../core/random.js';
import { printableRefusal } from '../io/file-errors.js';
import { countOf } from '../io/table/grid.js';

export interface Fold {
  training: Int32Array;
  heldOut: Int32Array;
}

/** Dealt out in turn, class by class if there are `classes`, so that each fold has its share of each. */
export function randomFolds(
  rowCount: number,
  count: number,
  seed: number | undefined,
  classes?: Float64Array,
): Fold[] {
  requireEnough(rowCount, 'row', count, count);
  const order = Array.from(new Random(seed).choose(rowCount));
  if (classes) order.sort((a, b) => classes[a] - classes[b]);
  const parts = new Int32Array(rowCount);
  order.forEach((row, i) => (parts[row] = i % count));
  return foldsOf(parts, count);
}

/** A group stays together. The largest are placed first, each in the fold that has the fewest rows. */
export function groupedFolds(groups: Float64Array, count: number, seed: number | undefined): Fold[] {
  const sizes = new Map<number, number>();
  for (const group of groups) sizes.set(group, (sizes.get(group) ?? 0) + 1);
  requireEnough(sizes.size, 'group', count, count);
  const entries = [...sizes];
  const shuffled = Array.from(new Random(seed).choose(entries.length), (i) => entries[i]);
  const loads = new Array<number>(count).fill(0);
  const foldOf = new Map<number, number>();
  for (const [group, size] of shuffled.sort((a, b) => b[1] - a[1])) {
    const fold = loads.indexOf(Math.min(...loads));
    foldOf.set(group, fold);
    loads[fold] += size;
  }
  return foldsOf(
    Int32Array.from(groups, (group) => foldOf.get(group)!),
    count,
  );
}

/** The times are cut into one more part than there are folds, and each part is predicted from those before it. */
export function orderedFolds(times: Float64Array, count: number): Fold[] {
  const distinct = Float64Array.from(new Set(times)).sort();
  requireEnough(distinct.length, 'different time', count, count + 1);
  const startOf = (part: number): number =>
    distinct[Math.floor((part * distinct.length) / (count + 1))] ?? Infinity;
  const rows = Int32Array.from(times.keys());
  return Array.from({ length: count }, (_, fold) => ({
    training: rows.filter((row) => times[row] < startOf(fold + 1)),
    heldOut: rows.filter((row) => times[row] >= startOf(fold + 1) && times[row] < startOf(fold + 2)),
  }));
}

function foldsOf(parts: Int32Array, count: number): Fold[] {
  const rows = Int32Array.from(parts.keys());
  return Array.from({ length: count }, (_, fold) => ({
    training: rows.filter((row) => parts[row] !== fold),
    heldOut: rows.filter((row) => parts[row] === fold),
  }));
}

function requireEnough(found: number, noun: string, folds: number, needed: number): void {
  if (found < needed)
    throw printableRefusal(`${folds} folds need ${countOf(needed, noun)}, but there are ${found}.`);
}
