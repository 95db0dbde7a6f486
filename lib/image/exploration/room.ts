// How much of the image a measurement at each position would have to itself.
import { sizeOf } from '../../core/arrays.js';
import { Random } from '../../core/random.js';

/** Positions that each take the most room form a regular grid, on which a lattice aliases. This much chance breaks it. */
const IRREGULARITY = 0.3;

/**
 * The distance in pixels from each position to the nearest measured one, or to its own mirror image beyond the
 * border: half of what a measurement there reveals lies outside the image.
 */
export function roomAt(isMeasured: (cell: number) => boolean, shape: readonly number[]): Float64Array {
  const squares = new Float64Array(sizeOf(shape)).map((_, cell) => (isMeasured(cell) ? 0 : Infinity));
  // A squared distance is a sum over the axes, so it can be minimised along one axis at a time.
  const lines = shape.map((length, axis) => ({ length, stride: sizeOf(shape.slice(axis + 1)) }));
  const borders = new Float64Array(squares.length).fill(Infinity);
  for (const { length, stride } of lines.filter(({ length }) => length > 1)) {
    const line = new Float64Array(length);
    const scratch = {
      apexes: new Int32Array(length),
      starts: new Float64Array(length),
      lowest: new Float64Array(length),
    };
    for (let k = 0; k < squares.length / length; k++) {
      const first = (k - (k % stride)) * length + (k % stride);
      for (let i = 0; i < length; i++) line[i] = squares[first + i * stride];
      const lowest = lowerEnvelope(line, scratch);
      for (let i = 0, cell = first; i < length; i++, cell += stride) {
        squares[cell] = lowest[i];
        borders[cell] = Math.min(borders[cell], 2 * Math.min(i + 1, length - i));
      }
    }
  }
  return squares.map((square, cell) =>
    Math.max(1, Math.min(Math.sqrt(square), borders[cell], squares.length)),
  );
}

/** The least of heights[j] + (i − j)² over j, for each i. Each parabola is the lowest from its start to the next one's. */
function lowerEnvelope(
  heights: Float64Array,
  { apexes, starts, lowest }: { apexes: Int32Array; starts: Float64Array; lowest: Float64Array },
): Float64Array {
  let count = 0;
  for (let j = 0; j < heights.length; j++) {
    if (heights[j] === Infinity) continue;
    let start = -Infinity;
    for (; count > 0; count--) {
      const other = apexes[count - 1];
      start = (heights[j] + j * j - heights[other] - other * other) / (2 * (j - other));
      if (start > starts[count - 1]) break;
    }
    apexes[count] = j;
    starts[count++] = start;
  }
  for (let i = 0, k = 0; i < heights.length; i++) {
    while (k + 1 < count && starts[k + 1] < i) k++;
    lowest[i] = count > 0 ? heights[apexes[k]] + (i - apexes[k]) ** 2 : Infinity;
  }
  return lowest;
}

/** A fixed factor for each position, a little under 1. */
export function irregularities(count: number): Float64Array {
  const random = new Random(0);
  return new Float64Array(count).map(() => random.uniform(1 - IRREGULARITY, 1));
}
