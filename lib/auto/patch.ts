import { type NdArray, rowRange } from '../core/arrays.js';
import type { Random } from '../core/random.js';
import { shareEventLoop } from '../core/scheduling.js';
import { selectRows, type TrainingData } from '../core/training-data.js';
import { columnSpreads } from '../kernels/starts.js';

/** About `count` rows, those nearest to a few of them. Unlike a random sample, they lie as densely as all the rows do. */
export async function patchesOfRows(
  data: TrainingData,
  count: number,
  random: Random,
  patches = 1,
): Promise<TrainingData> {
  const { inputs } = data;
  const spreads = columnSpreads(inputs);
  const chosen = new Set<number>();
  for (let patch = 0; patch < patches; patch++) {
    await shareEventLoop();
    for (const row of rowsNear(inputs, spreads, random.integer(inputs.shape[0]), Math.ceil(count / patches)))
      chosen.add(row);
  }
  return selectRows(data, Int32Array.from(chosen).sort());
}

function rowsNear(inputs: NdArray, spreads: Float64Array, first: number, count: number): number[] {
  const [rows, columns] = inputs.shape;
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
  return near;
}
