// Picks the trials that matter most, when there are too many to model them all.
import { Random } from '../../core/random.js';
import { pick } from './fitted-outcome.js';
import type { Fitter } from './fitter.js';
import type { Observed, Outcome } from './outcome.js';

/**
 * At most `most` of the values: the latest tenth, so that the search sees what it has just tried, then the best, up to
 * half, and then a random sample of the rest, which keeps the shape of the whole.
 */
export function thin({ settings }: Fitter, outcome: Outcome, observed: Observed, most: number): Observed {
  const { entries, values } = observed;
  if (values.length <= most) return observed;
  const rows = [...values.keys()];
  const kept = new Set(
    rows.toSorted((a, b) => entries[b].trial.id - entries[a].trial.id).slice(0, Math.floor(most / 10)),
  );
  const fill = (order: Iterable<number>, size: number): void => {
    for (const row of order) if (kept.size < size) kept.add(row);
  };
  const sign = outcome.role === 'objective' ? outcome.measure!.sign : 0;
  if (sign !== 0)
    fill(
      rows.toSorted((a, b) => sign * (values[a] - values[b])),
      most / 2,
    );
  // Each row keeps its draw as the history grows, so the sample changes little from step to step.
  const random = new Random(settings.seed);
  const draws = rows.map(() => random.uniform());
  fill(
    rows.toSorted((a, b) => draws[a] - draws[b]),
    most,
  );
  return pick(
    observed,
    rows.filter((row) => kept.has(row)),
  );
}
