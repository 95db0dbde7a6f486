// An objective often returns a huge number where it cannot be computed. Such a value says only that the trial failed.
import { type Goals, valueOf } from '../goals.js';
import { type Entry, withStatus } from '../trials.js';

/** How many times the spread of all better values a gap has to be: below any values, and below one that recurs. */
const WIDE_GAP = 1000;
const GAP_BELOW_REPEATS = 10;

/** The entries, with those that gave a penalty marked as failed. Only the models see them so. */
export function failingPenalties(entries: readonly Entry[], { measures }: Goals): readonly Entry[] {
  const complete = withStatus(entries, 'complete');
  const penalised = new Set<Entry>();
  for (const measure of measures) {
    const rest = complete.filter((entry) => !penalised.has(entry));
    const values = rest.map(({ trial }) => measure.sign * valueOf(trial, measure));
    const least = leastPenalty(values);
    for (const [i, entry] of rest.entries()) if (values[i] >= least) penalised.add(entry);
  }
  if (penalised.size === 0) return entries;
  return entries.map((entry) =>
    penalised.has(entry) ? { ...entry, trial: { ...entry.trial, status: 'failed' } } : entry,
  );
}

/** Infinity if there is none. Lower values are better. */
export function leastPenalty(values: readonly number[]): number {
  const sorted = Float64Array.from(values).sort();
  const distinct = sorted.filter((value, i) => value !== sorted[i - 1]);
  let least = Infinity;
  let top = distinct.length - 1;
  for (let k = top; k >= 2; k--) {
    const gap = distinct[k] - distinct[k - 1];
    const recurs = k === top && k >= 3 && sorted.indexOf(distinct[k]) < sorted.lastIndexOf(distinct[k]);
    // Above a cluster of converged trials there is a wide gap too, but the values beyond it are far from alike.
    const areAlike =
      distinct[top] - distinct[k] <= (k >= 3 ? 10 : 1) * gap &&
      (top - k < k || distinct[top] - distinct[k] <= gap / WIDE_GAP);
    if (areAlike && gap > (recurs ? GAP_BELOW_REPEATS : WIDE_GAP) * (distinct[k - 1] - distinct[0]))
      [least, top] = [distinct[k], k - 1];
  }
  return least;
}
