import { rowRange } from '../core/arrays.js';
import type { Random } from '../core/random.js';
import { selectRows, type TrainingData } from '../core/training-data.js';
import { columnSpreads } from '../kernels/starts.js';

/** The rows nearest to one of them. Unlike a random sample, they lie as densely as all the rows do. */
export function patchOfRows(data: TrainingData, count: number, random: Random): TrainingData {
  const { inputs } = data;
  const [rows, columns] = inputs.shape;
  const spreads = columnSpreads(inputs);
  const first = random.integer(rows);
  const centre = rowRange(inputs, first, first + 1).data;
  const distances = new Float64Array(rows);
  inputs.data.forEach(
    (value, i) =>
      (distances[Math.floor(i / columns)] += ((value - centre[i % columns]) / spreads[i % columns]) ** 2),
  );
  // The radius comes from a sample, so the count is met only roughly.
  const stride = Math.ceil(count / 200);
  const radius = distances.filter((_, row) => row % stride === 0).sort()[Math.floor(count / stride)];
  const near: number[] = [];
  for (let row = 0; row < rows && near.length < 1.2 * count; row++)
    if (distances[row] <= radius) near.push(row);
  return selectRows(data, near);
}
