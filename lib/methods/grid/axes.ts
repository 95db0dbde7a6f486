// Where the nodes go. It follows from the inputs and `gridSize` alone, so a loaded model finds the same grid.
import { columnOf, isArrayLike, type NdArray, sizeOf } from '../../core/arrays.js';
import { checkInteger } from '../../core/checks.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import { extent } from '../../core/statistics.js';

export const MOST_INPUTS = 4;

/** For scattered inputs of 1 to 4 columns. A product costs 2^columns times the nodes, so more get fewer. */
const DEFAULT_NODES = [
  { perRow: 4, least: 1024, most: 2 ** 16 },
  { perRow: 4, least: 64 ** 2, most: 500 ** 2 },
  { perRow: 1, least: 22 ** 3, most: 46 ** 3 },
  { perRow: 0.5, least: 10 ** 4, most: 16 ** 4 },
];
/** A lattice with more nodes than this for each row is too empty to be worth following. */
const MOST_LATTICE_NODES_PER_ROW = 64;
/** In steps. It allows for coordinates that were stored in single precision. */
const LATTICE_TOLERANCE = 1e-3;

/** `size` nodes, from the least value of a column to its greatest. */
export interface Axis {
  origin: number;
  spacing: number;
  size: number;
  /** Every input is at a node, so that nothing is interpolated. */
  onLattice: boolean;
}

/** Text such as '64x32' is how a summary and a saved model write a list. */
export function readGridSize(gridSize: unknown): number[] | undefined {
  if (gridSize === undefined) return undefined;
  const isText = typeof gridSize === 'string' && /^\d+(x\d+)*$/.test(gridSize);
  const given = isText ? gridSize.split('x').map(Number) : gridSize;
  const sizes = isArrayLike(given) && typeof given !== 'string' ? Array.from(given) : [given];
  if (sizes.length === 0 || sizes.length > MOST_INPUTS)
    throw invalidArgument('gridSize', `one number, or one for each of up to ${MOST_INPUTS} inputs`, gridSize);
  return sizes.map((size) => checkInteger('gridSize', size, 2));
}

export function chooseAxes(inputs: NdArray, gridSize: readonly number[] | undefined): Axis[] {
  const [rows, columns] = inputs.shape;
  if (gridSize && gridSize.length > 1 && gridSize.length !== columns) {
    throw new CovaryError(
      'INVALID_ARGUMENT',
      `gridSize has ${gridSize.length} numbers, but X has ${columns} columns.`,
    );
  }
  const values = Array.from({ length: columns }, (_, column) => columnOf(inputs, column));
  const finest = Math.max(MOST_LATTICE_NODES_PER_ROW * rows, DEFAULT_NODES[1].most, ...(gridSize ?? []));
  const lattices = values.map((column) =>
    hasGapBelow(column, 2 * finest) ? Infinity : latticeSize(column.sort()),
  );
  const sizes = gridSize
    ? lattices.map((_, c) => gridSize[c % gridSize.length])
    : defaultSizes(lattices, rows);
  return values.map((column, c) => {
    const [least, most] = extent(column);
    // A constant column has no scale, and its lengthscale starts near 1.
    if (least === most) return { origin: least, spacing: 1 / 8, size: 1, onLattice: true };
    const size = sizes[c];
    return {
      origin: least,
      spacing: (most - least) / (size - 1),
      size,
      onLattice: (size - 1) % (lattices[c] - 1) === 0,
    };
  });
}

/** Interpolation takes a node beyond each end. */
export function nodeCount(axes: readonly Axis[]): number {
  return sizeOf(axes.map(({ size, onLattice }) => size + (onLattice ? 0 : 2)));
}

/** Whether a sample shows two values closer than this part of the range, which spares a sort of scattered inputs. */
function hasGapBelow(values: Float64Array, parts: number): boolean {
  const [least, most] = extent(values);
  const sample = values.slice(0, Math.ceil(3 * Math.sqrt(parts))).sort();
  return sample.some((value, i) => {
    const gap = (value - sample[i - 1]) / (most - least);
    return gap > 1e-8 && gap < 1 / parts;
  });
}

/** The nodes of the lattice whose step is the least gap between the values, or Infinity if they are off it. */
function latticeSize(sorted: Float64Array): number {
  const range = sorted[sorted.length - 1] - sorted[0];
  if (range === 0) return 1;
  let gap = range;
  for (let i = 1; i < sorted.length; i++) {
    const step = sorted[i] - sorted[i - 1];
    if (step > 1e-9 * range && step < gap) gap = step;
  }
  // Counted gap by gap, so that an error in the least gap does not build up along the axis.
  let steps = 0;
  for (let i = 1; i < sorted.length; i++) steps += Math.round((sorted[i] - sorted[i - 1]) / gap);
  const isOnNode = (value: number): boolean => {
    const position = ((value - sorted[0]) / range) * steps;
    return Math.abs(position - Math.round(position)) <= LATTICE_TOLERANCE;
  };
  return sorted.every(isOnNode) ? steps + 1 : Infinity;
}

/** Follows the whole lattice if there is one. Otherwise short lattices keep theirs, and the rest share alike. */
function defaultSizes(lattices: readonly number[], rows: number): number[] {
  const varying = lattices.filter((size) => size > 1).sort((a, b) => a - b);
  const { perRow, least, most } = DEFAULT_NODES[Math.max(varying.length, 1) - 1];
  if (sizeOf(lattices) <= Math.max(least, MOST_LATTICE_NODES_PER_ROW * rows)) return [...lattices];

  let nodes = Math.min(Math.max(perRow * rows, least), most);
  let share = 0;
  for (const [done, size] of varying.entries()) {
    share = Math.round(nodes ** (1 / (varying.length - done)));
    if (size > share) break;
    nodes /= size;
  }
  return lattices.map((size) => Math.min(size, share));
}
