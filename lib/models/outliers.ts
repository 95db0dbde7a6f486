// Finds a target so wrong that it spoils the fit: a Gaussian likelihood bends the hyperparameters to explain it.
import { columnOf, type NdArray } from '../core/arrays.js';
import { median } from '../core/statistics.js';
import type { TrainingData } from '../core/training-data.js';

const LEAST_ROWS = 20;
const NEIGHBORS = 8;
/** To be named, a target must miss its neighbours' median by this many times the worst of their own misses, … */
const LEAST_SCORE = 8;
/** … and account for this share of all the noise. */
const LEAST_SHARE = 0.1;

/** Compares the least and the greatest target of each output with the rows nearest to it. */
export function outlierWarnings(
  { inputs, targets, knownNoise }: TrainingData,
  noise: Float64Array,
): string[] {
  const [rows, outputs] = targets.shape;
  if (rows < LEAST_ROWS) return [];
  return Array.from(noise).flatMap((variance, output) => {
    const values = outputs === 1 ? targets.data : columnOf(targets, output);
    const leastMiss = Math.sqrt(LEAST_SHARE * rows * variance);
    const [least, most] = extremeRows(values);
    if (!(values[most] - values[least] > leastMiss)) return [];
    return [least, most].flatMap((row) => {
      const near = nearestRows(inputs, values, row).map((other) => values[other]);
      const expected = median(near);
      const ownSd = Math.sqrt(knownNoise?.data[row * outputs + output] ?? 0);
      const scatter = Math.max(ownSd, ...near.map((value) => Math.abs(value - expected)));
      const miss = Math.abs(values[row] - expected);
      if (near.length < NEIGHBORS || miss <= Math.max(leastMiss, LEAST_SCORE * scatter)) return [];
      return describe(values[row], near, outputs > 1 ? ` of output ${output}` : '');
    });
  });
}

/** By its value, since rows may have been left out or reordered on the way here. */
function describe(value: number, near: number[], place: string): string {
  const [shown, low, high] = [value, Math.min(...near), Math.max(...near)].map((each) =>
    Number(each.toPrecision(8)),
  );
  return (
    `The target ${shown}${place} is far from those of the nearest rows, ${low} to ${high}, and distorts the fit. ` +
    'If it is a mistake, leave it out.'
  );
}

function extremeRows(values: Float64Array): [number, number] {
  let least = values.findIndex((value) => !Number.isNaN(value));
  let most = least;
  for (let row = 0; row < values.length; row++) {
    if (values[row] < values[least]) least = row;
    if (values[row] > values[most]) most = row;
  }
  return [least, most];
}

/** Those with a value, with each column measured by its mean gap from this row. */
function nearestRows({ data, shape: [rows, columns] }: NdArray, values: Float64Array, row: number): number[] {
  const distances = new Float64Array(rows);
  for (let j = 0; j < columns; j++) {
    const own = data[row * columns + j];
    let unit = 0;
    for (let i = 0; i < rows; i++) unit += Math.abs(data[i * columns + j] - own) / rows;
    for (let i = 0; unit > 0 && i < rows; i++) distances[i] += ((data[i * columns + j] - own) / unit) ** 2;
  }
  const nearest: number[] = [];
  for (let other = 0; other < rows; other++) {
    const isFar = nearest.length === NEIGHBORS && distances[other] >= distances[nearest[NEIGHBORS - 1]];
    if (isFar || other === row || Number.isNaN(values[other])) continue;
    nearest.splice(nearest.findLastIndex((each) => distances[each] <= distances[other]) + 1, 0, other);
    if (nearest.length > NEIGHBORS) nearest.pop();
  }
  return nearest;
}
