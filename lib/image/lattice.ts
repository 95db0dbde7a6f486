// Regular grids of points, and the boxes of cells within them.
import { type NdArray, sizeOf } from '../core/arrays.js';

/** Cell i of an axis lies at origin + i·step. Models measure positions from the image's first pixel. */
export interface Lattice {
  readonly shape: readonly number[];
  readonly origin: readonly number[];
  readonly step: readonly number[];
  /** If only this part is to be predicted. Its cells get the values that they have in the whole. */
  readonly window?: Box;
}

/** The cells from `lower` up to, and not including, `upper`. */
export interface Box {
  readonly lower: readonly number[];
  readonly upper: readonly number[];
}

export function wholeBox({ shape, window }: Pick<Lattice, 'shape' | 'window'>): Box {
  return window ?? { lower: shape.map(() => 0), upper: shape };
}

export function boxShape({ lower, upper }: Box): number[] {
  return upper.map((end, axis) => end - lower[axis]);
}

/** The index along each axis of a row-major position. */
export function indexOfCell(cell: number, shape: readonly number[]): number[] {
  const index = shape.map(() => 0);
  for (let axis = shape.length - 1, rest = cell; axis >= 0; axis--) {
    index[axis] = rest % shape[axis];
    rest = Math.floor(rest / shape[axis]);
  }
  return index;
}

/** The row-major positions, in a lattice of this shape, of a box's cells. */
export function cellsOf(box: Box, shape: readonly number[]): Int32Array {
  const lengths = boxShape(box);
  const cells = new Int32Array(sizeOf(lengths));
  const width = lengths[lengths.length - 1];
  for (let first = 0; first < cells.length; first += width) {
    const start = indexOfCell(first, lengths).reduce(
      (cell, i, axis) => cell * shape[axis] + box.lower[axis] + i,
      0,
    );
    for (let i = 0; i < width; i++) cells[first + i] = start + i;
  }
  return cells;
}

/** [cells, axes] */
export function positionsOf(cells: ArrayLike<number>, { shape, origin, step }: Lattice): NdArray {
  const axes = shape.length;
  const data = new Float64Array(cells.length * axes);
  for (let row = 0; row < cells.length; row++) {
    for (let axis = axes - 1, rest = cells[row]; axis >= 0; axis--) {
      const quotient = Math.floor(rest / shape[axis]);
      data[row * axes + axis] = origin[axis] + (rest - quotient * shape[axis]) * step[axis];
      rest = quotient;
    }
  }
  return { data, shape: [cells.length, axes] };
}

export function sameLattice(a: Lattice, b: Lattice): boolean {
  if (a.window !== b.window) return false;
  return (['shape', 'origin', 'step'] as const).every((key) =>
    a[key].every((value, axis) => value === b[key][axis]),
  );
}

export function wantedCells(lattice: Lattice): number {
  return sizeOf(boxShape(wholeBox(lattice)));
}
