// The measured cells of a scalar image, as rows for a model.
import { sizeOf, take } from '../../core/arrays.js';
import type { Random } from '../../core/random.js';
import type { TrainingData } from '../../core/training-data.js';
import { type Lattice, positionsOf } from '../lattice.js';

/** Enough that most of a patch's measurements have their nearest neighbours inside it. */
const PATCH_MEASUREMENTS = [40, 100, 300, 600];

export function measuredCells(values: Float64Array): Int32Array {
  const cells = new Int32Array(values.length);
  let count = 0;
  for (let cell = 0; cell < values.length; cell++) if (!Number.isNaN(values[cell])) cells[count++] = cell;
  return cells.slice(0, count);
}

export function rowsAt(cells: Int32Array, values: Float64Array, pixels: Lattice): TrainingData {
  const targets = { data: take(values, cells), shape: [cells.length, 1] };
  return Object.freeze({ inputs: positionsOf(cells, pixels), targets, knownNoise: undefined });
}

/**
 * About `wanted` of the cells, in whole patches spread over the image. Scattered cells would hide how the image
 * behaves from one pixel to the next, which is what decides a reconstruction.
 */
export function patchSample(
  cells: Int32Array,
  { shape }: Pick<Lattice, 'shape'>,
  wanted: number,
  random: Random,
): Int32Array {
  if (cells.length <= wanted) return cells;
  const patches = shape.map(() => 1);
  while (cells.length / sizeOf(patches) > PATCH_MEASUREMENTS[shape.length - 1]) {
    const sides = shape.map((length, axis) => length / patches[axis]);
    patches[sides.indexOf(Math.max(...sides))]++;
  }
  const patchOf = new Int32Array(cells.length);
  const sizes = new Int32Array(sizeOf(patches));
  for (let i = 0; i < cells.length; i++) {
    let patch = 0;
    for (let axis = shape.length - 1, rest = cells[i]; axis >= 0; axis--) {
      patch = patch * patches[axis] + Math.floor(((rest % shape[axis]) * patches[axis]) / shape[axis]);
      rest = (rest / shape[axis]) | 0;
    }
    patchOf[i] = patch;
    sizes[patch]++;
  }

  // One patch, at random, from each run of them that holds an equal share of the measurements.
  const filled = Array.from(sizes.keys()).filter((patch) => sizes[patch] > 0);
  const run = cells.length / wanted;
  const isChosen = new Uint8Array(sizes.length);
  for (let start = 0; start < filled.length; start += run)
    isChosen[filled[Math.floor(random.uniform(start, Math.min(start + run, filled.length)))]] = 1;
  return cells.filter((_, i) => isChosen[patchOf[i]]);
}
