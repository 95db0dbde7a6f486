// The target on a scale where sums and squares make sense, whatever its distribution.
import { columnOf } from '../core/arrays.js';
import { forEachPoint } from '../core/scheduling.js';
import { normalQuantile } from '../core/special.js';
import type { TrainingFrame } from './frame.js';

const MOST_CLASSES_SCORED = 3;
/** Ranks are taken among this many of the values. */
const RANKED = 4096;

/** Normal scores of a number, or 0 and 1 for each of the commonest classes. Of several targets, the first. */
export async function targetScores(
  { schema, y, exposure, trials }: TrainingFrame,
  signal?: AbortSignal,
): Promise<Float64Array[]> {
  const values = columnOf(y, 0);
  if (!schema.classes) {
    const sizes = (exposure ?? trials)?.data;
    return [await normalScores(sizes ? values.map((value, row) => value / sizes[row]) : values, signal)];
  }
  const counts = countCodes(values, schema.classes.categories.length);
  const commonest = [...counts.keys()].sort((a, b) => counts[b] - counts[a]);
  const scored = commonest.slice(0, counts.length <= 2 ? 1 : MOST_CLASSES_SCORED);
  return scored.map((code) => values.map((value) => Number(value === code)));
}

export function countCodes(codes: Float64Array, size: number): Float64Array {
  const counts = new Float64Array(size);
  for (const code of codes) if (code >= 0) counts[code]++;
  return counts;
}

/** Equal values get equal scores, and a missing one stays missing. */
async function normalScores(values: Float64Array, signal: AbortSignal | undefined): Promise<Float64Array> {
  const step = Math.ceil(values.length / RANKED);
  const sorted = values.filter((value, i) => i % step === 0 && !Number.isNaN(value)).sort();
  const scores = new Float64Array(2 * sorted.length + 1).map((_, twiceRank, { length }) =>
    normalQuantile((twiceRank + 0.5) / length),
  );
  const countWhile = (holds: (entry: number) => boolean): number => {
    let [low, high] = [0, sorted.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (holds(sorted[middle])) low = middle + 1;
      else high = middle;
    }
    return low;
  };
  const found = new Float64Array(values.length).fill(NaN);
  const score = (row: number): void => {
    const value = values[row];
    if (!Number.isNaN(value))
      found[row] = scores[countWhile((entry) => entry < value) + countWhile((entry) => entry <= value)];
  };
  await forEachPoint(values.length, score, signal, 1024);
  return found;
}
