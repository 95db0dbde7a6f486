// How an image's measurements are laid out.
import { sizeOf } from '../../core/arrays.js';
import { median } from '../../core/statistics.js';

/** Its multiples spread evenly over the unit interval, and fall in with no pattern of an image. */
export const GOLDEN_STEP = (Math.sqrt(5) - 1) / 2;

/** Up to `count` of the cells, spread evenly. */
export function spreadSample(cells: Int32Array, count: number): Int32Array {
  if (cells.length <= count) return cells;
  return Int32Array.from(
    { length: count },
    (_, i) => cells[Math.floor(((i * GOLDEN_STEP) % 1) * cells.length)],
  );
}

/** The typical distance, in pixels along each axis, between the lines or planes that hold any measurement. */
export function lineGaps(cells: Int32Array, shape: readonly number[]): number[] {
  return shape.map((length, axis) => {
    const inner = sizeOf(shape.slice(axis + 1));
    const isUsed = new Uint8Array(length);
    for (let i = 0; i < cells.length; i++) isUsed[((cells[i] / inner) | 0) % length] = 1;
    const lines = Array.from(isUsed.keys()).filter((line) => isUsed[line]);
    // Scattered measurements leave lines empty too, but do not share the others.
    if (lines.length < 2 || cells.length < 4 * lines.length) return 1;
    return Math.round(median(lines.slice(1).map((line, i) => line - lines[i])));
  });
}

/** The block, of the given sides, that each cell lies in. */
export function blocksOf(
  cells: Int32Array,
  shape: readonly number[],
  sides: readonly number[],
): { blocks: Int32Array; grid: number[] } {
  const grid = shape.map((length, axis) => Math.ceil(length / sides[axis]));
  const blocks = new Int32Array(cells.length);
  for (let axis = 0; axis < shape.length; axis++) {
    const inner = sizeOf(shape.slice(axis + 1));
    const [length, side, count] = [shape[axis], sides[axis], grid[axis]];
    for (let i = 0; i < cells.length; i++)
      blocks[i] = blocks[i] * count + (((((cells[i] / inner) | 0) % length) / side) | 0);
  }
  return { blocks, grid };
}

/** How many pixels there are for each measurement, leaving out large holes. */
export function pixelsPerMeasurement(cells: Int32Array, shape: readonly number[]): number {
  const overall = sizeOf(shape) / cells.length;
  const side = Math.ceil((16 * overall) ** (1 / shape.length));
  const { blocks, grid } = blocksOf(
    cells,
    shape,
    shape.map(() => side),
  );
  const isUsed = new Uint8Array(sizeOf(grid));
  for (let i = 0; i < blocks.length; i++) isUsed[blocks[i]] = 1;
  return Math.max(1, (overall * isUsed.reduce((total, used) => total + used, 0)) / isUsed.length);
}
