// Finds outliers and shifts of level, by the likelihood ratio of a spike or a step at each suspect row (de Jong and
// Penzer, 1998). The filter is linear, so it turns each such pattern into the errors that it would cause.
import { dot } from '../core/arrays.js';
import { forEachPoint, pause } from '../core/scheduling.js';
import { median } from '../core/statistics.js';
import type { Run, Runner } from './runs.js';

export interface Break {
  kind: 'outlier' | 'shift';
  row: number;
  /** In standard deviations, with the sign of the jump. */
  score: number;
  /** Of the jump, on the transformed scale. */
  size: number;
}

const FEWEST_ROWS = 10;
const SUSPECT_ERROR = 3;
const MOST_SUSPECTS = 16;
/** One new level must last this long before it counts as one. */
const SHORTEST_SHIFT = 3;
const LEAST_SCORES = { outlier: 4, shift: 5 };

export async function findBreaks(runner: Runner, run: Run): Promise<Break[]> {
  const { scored, rows, setting } = runner;
  const { signal } = setting;
  if (scored.length < FEWEST_ROWS) return [];
  const whiten = (targets: Float64Array, means: Float64Array): Float64Array => {
    const errors = new Float64Array(scored.length);
    for (let k = 0; k < errors.length; k++)
      errors[k] = (targets[scored[k]] - means[scored[k]]) / Math.sqrt(run.variances[scored[k]]);
    return errors;
  };
  const errors = whiten(run.targets, run.means);
  const patterns = patternsAt(suspectsIn(errors, scored, setting.structure.shape.seasons), rows.values);
  if (patterns.length === 0) return [];

  await pause(signal);
  const count = rows.values.length;
  const series = new Float64Array(patterns.length * count);
  patterns.forEach(({ kind, row }, p) =>
    series.fill(1, p * count + row, p * count + (kind === 'shift' ? count : row + 1)),
  );
  const means = await runner.meansOf(run.point, series);
  const eachPattern = async <Result>(at: (p: number) => Result): Promise<Result[]> => {
    const results: Result[] = [];
    await forEachPoint(patterns.length, (p) => results.push(at(p)), signal, 1);
    return results;
  };
  const effects = await eachPattern((p) => whiten(series.subarray(p * count), means.subarray(p * count)));
  const lengths = await eachPattern((p) => dot(effects[p], effects[p]));

  const found: Break[] = [];
  // Below this, errors are only rounding.
  const floor = 1e-9 * Math.max(Math.abs(setting.scale.centre), Math.sqrt(dot(errors, errors)));
  while (found.length < scored.length / FEWEST_ROWS) {
    const sizes = await eachPattern((p) => {
      const effect = effects[p];
      const length = dot(effect, effect);
      return length > 1e-6 * lengths[p] ? dot(effect, errors) / Math.sqrt(length) : 0;
    });
    const strengths = sizes.map((size, p) => Math.abs(size) / LEAST_SCORES[patterns[p].kind] ** 0.2);
    const best = strengths.indexOf(Math.max(...strengths));
    if (!sizes[best]) break;
    const chosen = effects[best].slice();
    takeOut(chosen, errors);
    await eachPattern((p) => takeOut(chosen, effects[p]));
    const score = sizes[best] / Math.max(spreadOf(errors), floor);
    if (!(Math.abs(score) > LEAST_SCORES[patterns[best].kind])) break;
    found.push({ ...patterns[best], score, size: sizes[best] / Math.sqrt(dot(chosen, chosen)) });
  }
  return found;
}

/** The root mean square, with each error cut off at three robust standard deviations. */
function spreadOf(errors: Float64Array): number {
  const limit = 3 * 1.4826 * median(errors.map(Math.abs));
  return Math.sqrt(
    errors.reduce((total, error) => total + Math.min(error * error, limit * limit), 0) / errors.length,
  );
}

/** A bad row in the first season shows only when that season comes round again. */
function suspectsIn(errors: Float64Array, scored: Int32Array, seasons: readonly number[]): number[] {
  const least = SUSPECT_ERROR * spreadOf(errors);
  const rows = Array.from(errors.keys())
    .filter((k) => Math.abs(errors[k]) > least)
    .sort((a, b) => Math.abs(errors[b]) - Math.abs(errors[a]))
    .slice(0, MOST_SUSPECTS)
    .map((k) => scored[k]);
  const earlier = [1, ...seasons.map(Math.round)].flatMap((lag) =>
    rows.filter((row) => row >= lag && row < 2 * lag + 1).map((row) => row - lag),
  );
  return [...new Set([...rows, ...earlier])];
}

function patternsAt(suspects: number[], values: Float64Array): Pick<Break, 'kind' | 'row'>[] {
  const last = values.findLastIndex((value) => !Number.isNaN(value));
  return suspects
    .filter((row) => !Number.isNaN(values[row]))
    .flatMap((row) => {
      const canShift = row >= SHORTEST_SHIFT && row + SHORTEST_SHIFT <= last + 1;
      return [{ kind: 'outlier' as const, row }, ...(canShift ? [{ kind: 'shift' as const, row }] : [])];
    });
}

function takeOut(direction: Float64Array, vector: Float64Array): void {
  const share = dot(direction, vector) / dot(direction, direction);
  for (let k = 0; k < vector.length; k++) vector[k] -= share * direction[k];
}
