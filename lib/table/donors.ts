// What a missing cell may have held: the values that the most similar rows have there.
import { columnOf, type NdArray } from '../core/arrays.js';
import { Random } from '../core/random.js';
import { meanSquare } from '../core/statistics.js';
import type { InputColumn } from './schema.js';

/** A search goes through them all. */
export const MOST_DONORS = 1000;

/** Up to `most` row numbers, evenly spread. */
export function spreadRows(rowCount: number, most: number): Int32Array {
  const count = Math.min(rowCount, most);
  return new Int32Array(count).map((_, i) => Math.floor((i * rowCount) / count));
}

export class Donors {
  /** What a squared difference in each column counts for. */
  private readonly weights: Float64Array;
  private readonly isLabel: boolean[];

  /** Columns of `rows` beyond the inputs hold the target, which counts as much as all the inputs together. */
  constructor(
    private readonly rows: NdArray,
    inputs: readonly InputColumn[],
  ) {
    this.isLabel = inputs.map((input) => input.kind === 'category' && !input.ordered);
    this.weights = new Float64Array(rows.shape[1]).map((_, j) => {
      if (this.isLabel[j]) return 2;
      const variance = meanSquare(columnOf(rows, j).filter((value) => !Number.isNaN(value)));
      return variance > 0 ? (j < inputs.length ? 1 : inputs.length) / variance : 0;
    });
  }

  any(count: number): Float64Array[] {
    const { data, shape } = this.rows;
    const chosen = new Random().choose(shape[0], Math.min(count, shape[0]));
    return Array.from(chosen, (donor) => data.subarray(donor * shape[1], (donor + 1) * shape[1]));
  }

  /** The rows that are most like this one where it has values, nearest first. Those that lack a wanted cell come last. */
  nearest(row: Float64Array, wanted: readonly number[], count: number): Float64Array[] {
    const { data, shape } = this.rows;
    const [total, width] = shape;
    const best: { donor: number; distance: number }[] = [];
    for (let donor = 0; donor < total; donor++) {
      let distance = 0;
      for (const j of wanted) if (Number.isNaN(data[donor * width + j])) distance += 1e9;
      for (let j = 0; j < width; j++) {
        if (Number.isNaN(row[j])) continue;
        const difference = data[donor * width + j] - row[j];
        if (Number.isNaN(difference)) distance += 2;
        else
          distance +=
            this.weights[j] * (this.isLabel[j] ? Number(difference !== 0) : difference * difference);
      }
      if (best.length === count && distance >= best[count - 1].distance) continue;
      const place = best.findLastIndex((each) => each.distance <= distance) + 1;
      best.splice(place, 0, { donor, distance });
      best.length = Math.min(best.length, count);
    }
    return best.map(({ donor }) => data.subarray(donor * width, (donor + 1) * width));
  }
}
