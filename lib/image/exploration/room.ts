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
  let squares = new Float64Array(sizeOf(shape)).map((_, cell) => (isMeasured(cell) ? 0 : Infinity));
  const borders = new Float64Array(squares.length).fill(Infinity);
  // A squared distance is a sum over the axes, so it can be minimised along one axis at a time.
  shape.forEach((length, axis) => {
    if (length === 1) return;
    const [before, stride] = [squares, sizeOf(shape.slice(axis + 1))];
    squares = before.map((own, cell) => {
      const i = Math.floor(cell / stride) % length;
      borders[cell] = Math.min(borders[cell], 2 * Math.min(i + 1, length - i));
      let least = own;
      for (let gap = 1; gap * gap < least && gap < length; gap++) {
        if (i >= gap) least = Math.min(least, before[cell - gap * stride] + gap * gap);
        if (i + gap < length) least = Math.min(least, before[cell + gap * stride] + gap * gap);
      }
      return least;
    });
  });
  return squares.map((square, cell) =>
    Math.max(1, Math.min(Math.sqrt(square), borders[cell], squares.length)),
  );
}

/** A fixed factor for each position, a little under 1. */
export function irregularities(count: number): Float64Array {
  const random = new Random(0);
  return new Float64Array(count).map(() => random.uniform(1 - IRREGULARITY, 1));
}
