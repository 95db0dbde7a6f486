// Under heavy noise, a few dozen neighbouring measurements show nothing of the image. Their averages in bins do.
import { type NdArray, sizeOf } from '../../core/arrays.js';
import { pause } from '../../core/scheduling.js';
import type { Lattice } from '../lattice.js';
import { blocksOf } from './sampling.js';

/** With fewer bins than this, neither their statistics nor a fit to them can be relied on. */
const LEAST_BINS = 200;
const LEAST_MEAN_COUNT = 2.5;
/** The scatter within bins, over that between successive measurements. */
const MOST_DETAIL = 1.15;

export interface Bins {
  /** Of the grid of bins. */
  readonly shape: number[];
  /** Each bin that holds a measurement, as a cell of that grid, and the bin of each measurement. */
  readonly cells: Int32Array;
  readonly members: Int32Array;
  readonly counts: Float64Array;
}

export function binsOf(cells: Int32Array, shape: readonly number[], side: number): Bins {
  const { blocks, grid } = blocksOf(
    cells,
    shape,
    shape.map(() => side),
  );
  const sizes = new Int32Array(sizeOf(grid));
  for (let i = 0; i < blocks.length; i++) sizes[blocks[i]]++;
  const most = Math.min(sizes.length, cells.length);
  const [used, counts] = [new Int32Array(most), new Float64Array(most)];
  let bins = 0;
  // Each block's size gives way to the number of its bin.
  for (let block = 0; block < sizes.length; block++) {
    if (sizes[block] === 0) continue;
    used[bins] = block;
    counts[bins] = sizes[block];
    sizes[block] = bins++;
  }
  for (let i = 0; i < blocks.length; i++) blocks[i] = sizes[blocks[i]];
  return { shape: grid, cells: used.subarray(0, bins), members: blocks, counts: counts.subarray(0, bins) };
}

/** From a value for each measurement to the mean of each bin. */
export function binMeans({ members, counts }: Bins, values: Float64Array): Float64Array {
  const means = new Float64Array(counts.length);
  for (let i = 0; i < members.length; i++) means[members[i]] += values[i] / counts[members[i]];
  return means;
}

/** The centroid of each bin's measurements. */
export function binPositions(bins: Bins, cells: Int32Array, { shape, step }: Lattice): NdArray {
  const data = new Float64Array(bins.counts.length * shape.length);
  shape.forEach((length, axis) => {
    const inner = sizeOf(shape.slice(axis + 1));
    const along = new Float64Array(cells.length);
    for (let i = 0; i < cells.length; i++) along[i] = (((cells[i] / inner) | 0) % length) * step[axis];
    binMeans(bins, along).forEach((position, bin) => (data[bin * shape.length + axis] = position));
  });
  return { data, shape: [bins.counts.length, shape.length] };
}

/**
 * The side, in pixels, of the largest bins that lose next to nothing, or 1. That is so while adjacent bins differ, in
 * mean square, by at most `mostContrast` times what the scatter within them accounts for.
 */
export async function harmlessBinSide(
  cells: Int32Array,
  values: Float64Array,
  shape: readonly number[],
  mostContrast: number,
  signal: AbortSignal | undefined,
): Promise<number> {
  let best = 1;
  for (let side = 2; side < Math.max(...shape); side = Math.round(side * Math.SQRT2)) {
    await pause(signal);
    const bins = binsOf(cells, shape, side);
    if (bins.counts.length < LEAST_BINS) break;
    if (cells.length < LEAST_MEAN_COUNT * bins.counts.length) continue;
    await pause(signal);
    if (!(contrastOf(bins, values) <= mostContrast)) break;
    best = side;
  }
  return best;
}

/** The variance of the measurements about the means of their bins. */
export function scatterOf({ members, counts }: Bins, values: Float64Array, means: Float64Array): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += (values[i] - means[members[i]]) ** 2;
  return total / (values.length - counts.length);
}

/** Along the axis where it is greatest. It is infinite if the scatter is detail and not noise. */
function contrastOf(bins: Bins, values: Float64Array): number {
  const { shape, cells, members, counts } = bins;
  const means = binMeans(bins, values);
  const scatter = scatterOf(bins, values, means);
  // Noise differs as much between successive measurements of a bin as between any two.
  let [steps, count] = [0, 0];
  for (let i = 1; i < values.length; i++) {
    if (members[i] !== members[i - 1]) continue;
    steps += (values[i] - values[i - 1]) ** 2 / 2;
    count++;
  }
  if (count > 0 && scatter > (MOST_DETAIL + 3 / Math.sqrt(count)) * (steps / count)) return Infinity;
  const binAt = new Int32Array(sizeOf(shape)).fill(-1);
  cells.forEach((cell, bin) => (binAt[cell] = bin));
  const contrasts = shape.map((length, axis) => {
    const inner = sizeOf(shape.slice(axis + 1));
    let [total, pairs] = [0, 0];
    cells.forEach((cell, bin) => {
      // The next bin along the axis that holds a measurement, which may be some lines away.
      let other = -1;
      for (
        let i = (Math.floor(cell / inner) % length) + 1, next = cell + inner;
        i < length && other < 0;
        i++, next += inner
      )
        other = binAt[next];
      if (other < 0) return;
      total += (means[bin] - means[other]) ** 2 / (1 / counts[bin] + 1 / counts[other]);
      pairs++;
    });
    return pairs > 0 ? total / pairs / scatter : 0;
  });
  return Math.max(...contrasts);
}
