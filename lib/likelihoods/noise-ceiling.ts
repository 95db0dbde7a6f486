// What neighbouring rows say about the noise, whatever the kernel. A few brute-force searches are enough for that.
import type { TrainingData } from '../core/training-data.js';
import { columnSpreads } from '../kernels/starts.js';

/** With more columns, or fewer rows for each, even the nearest rows differ mostly by signal. */
const MOST_COLUMNS = 3;
const LEAST_ROWS_PER_COLUMN = 50;
const PAIRS = 32;
const MOST_SEARCHED = 8192;

/**
 * About the most that the noise variance can be: half the mean squared difference between nearest rows, which holds
 * the noise and a little signal. Infinity where the rows cannot say.
 */
export function noiseCeiling(data: TrainingData): number {
  const [rows, columns] = data.inputs.shape;
  if (columns > MOST_COLUMNS || rows < LEAST_ROWS_PER_COLUMN * columns) return Infinity;
  const spreads = columnSpreads(data.inputs);
  let total = 0;
  for (let pair = 0; pair < PAIRS; pair++) {
    total += gapToNearest(data, spreads, Math.floor(((pair + 0.5) * rows) / PAIRS)) ** 2;
  }
  return total / PAIRS / 2 || Infinity;
}

function gapToNearest({ inputs, targets }: TrainingData, spreads: Float64Array, row: number): number {
  const [rows, columns] = inputs.shape;
  const [X, y] = [inputs.data, targets.data];
  const stride = Math.ceil(rows / MOST_SEARCHED);
  let [nearest, reach] = [row, Infinity];
  for (let other = row % stride; other < rows; other += stride) {
    let distance = 0;
    for (let j = 0; j < columns; j++)
      distance += ((X[other * columns + j] - X[row * columns + j]) / spreads[j]) ** 2;
    // An equal target may be a copy, and no evidence. Equal distances, as on a grid, must not be ranked by rounding.
    if (distance < reach && y[other] !== y[row]) [nearest, reach] = [other, distance * (1 - 1e-6)];
  }
  return y[row] - y[nearest];
}
