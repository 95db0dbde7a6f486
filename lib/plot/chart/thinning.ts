import { Random } from '../../core/random.js';
import type { Position } from './svg.js';

/** A line with more vertices is thinned. */
const MOST_VERTICES = 8000;

export function formatCount(count: number): string {
  return count.toLocaleString('en-US');
}

/** All the row numbers, or `most` of them and a note to say so. They are random, so no period can alias. */
export function thinnedRows(count: number, most: number, noun: string, notes: Set<string>): number[] {
  if (count <= most) return Array.from({ length: count }, (_, row) => row);
  notes.add(`A random ${formatCount(most)} of the ${formatCount(count)} ${noun} are shown.`);
  const random = new Random(0);
  const rows: number[] = [];
  for (let row = 0; rows.length < most; row++) {
    if (random.uniform() * (count - row) < most - rows.length) rows.push(row);
  }
  return rows;
}

/** The stretches of a line between its gaps. A long one keeps the ends and extremes of each run of vertices. */
export function stretchesOf(
  count: number,
  x: (index: number) => number,
  y: (index: number) => number,
  notes: Set<string>,
): Position[][] {
  const run = count > MOST_VERTICES ? Math.ceil((4 * count) / MOST_VERTICES) : 1;
  if (run > 1)
    notes.add(`Lines of ${formatCount(count)} points keep the ends and extremes of each run of ${run}.`);
  const stretches: Position[][] = [[]];
  for (let start = 0; start < count; start += run) {
    let [first, lowest, highest, last] = [-1, -1, -1, -1];
    let [least, most] = [Infinity, -Infinity];
    for (let i = start; i < Math.min(count, start + run); i++) {
      const height = y(i);
      if (!Number.isFinite(x(i) + height)) continue;
      if (first < 0) first = i;
      if (height < least) [least, lowest] = [height, i];
      if (height > most) [most, highest] = [height, i];
      last = i;
    }
    const stretch = stretches.at(-1)!;
    if (first >= 0) {
      for (const i of new Set([first, lowest, highest, last].sort((a, b) => a - b)))
        stretch.push([x(i), y(i)]);
    } else if (stretch.length > 0) stretches.push([]);
  }
  return stretches.filter((stretch) => stretch.length > 0);
}
