// Finds readings that cannot be the image: hot and dead pixels, cosmic rays, spikes of a probe. This comes before any
// model, since a few of them are enough to spoil one.
import { pause } from '../../core/scheduling.js';
import { cellsOf, indexOfCell } from '../lattice.js';
import { measuredCells } from '../layers/rows.js';
import { componentOf, type Scan } from '../scan.js';
import { pixelsPerMeasurement, spreadSample } from './sampling.js';

const NEIGHBORS = 8;
const LEAST_MEASUREMENTS = 100;
const SAMPLE = 2000;
/** A spike leaves the range of its neighbours by this many times that range, and the range at a busy place. */
const LEAST_EXCESS = 3;
const BUSY_QUANTILE = 0.95;
/** Where few adjacent pixels were measured, it also leaves the whole image's range, by this share of that. */
const BEYOND_IMAGE = 0.75;
/** One at either end of that range, as a dead or saturated pixel is, need only stand out from its own surroundings. */
const LEAST_EXCESS_AT_END = 5;
/** A value is stuck if this many spikes have it, and they are this share of all the readings that do. */
const LEAST_STUCK = 5;
const STUCK_SHARE = 0.1;
const MOST_OFFSETS = 20_000;

/** The scan without its hot pixels, which lose all their components, and the row-major cells of those. */
export async function withoutHotPixels(
  scan: Scan,
  signal: AbortSignal | undefined,
): Promise<{ scan: Scan; hotPixels: number[] }> {
  const { components, pixelShape } = scan;
  const found = new Set<number>();
  for (let component = 0; component < components; component++) {
    const values = components === 1 ? scan.values : componentOf(scan, component);
    for (const cell of await findHotPixels(values, pixelShape, signal)) found.add(cell);
  }
  if (found.size === 0) return { scan, hotPixels: [] };
  const values = scan.values.slice();
  for (const cell of found) values.fill(NaN, cell * components, (cell + 1) * components);
  return { scan: { ...scan, values }, hotPixels: [...found].sort((a, b) => a - b) };
}

async function findHotPixels(
  values: Float64Array,
  shape: readonly number[],
  signal: AbortSignal | undefined,
): Promise<number[]> {
  await pause(signal);
  const cells = measuredCells(values);
  if (cells.length < LEAST_MEASUREMENTS) return [];
  await pause(signal);
  const near = new Neighborhood(values, shape, pixelsPerMeasurement(cells, shape));

  await pause(signal);
  const spreads: number[] = [];
  for (const cell of spreadSample(cells, SAMPLE))
    if (near.gather(cell, NEIGHBORS)) spreads.push(near.high - near.low);
  const sorted = Float64Array.from(spreads).sort();
  const busy = sorted[Math.floor(BUSY_QUANTILE * sorted.length)];
  // Most of the image is exactly flat, as under a trickle of counts, so there is no noise to measure a spike by.
  if (!(busy > 0)) return [];

  const usual = sorted[sorted.length >> 1] || busy;
  const least = Math.min(LEAST_EXCESS * busy, LEAST_EXCESS_AT_END * usual);
  const spikes: { cell: number; isContradicted: boolean; isTall: boolean }[] = [];
  // The range of the values that two of their neighbours bear out.
  let [low, high] = [Infinity, -Infinity];
  for (let i = 0; i < cells.length; i++) {
    if (i % 4096 === 0) await pause(signal);
    const value = values[cells[i]];
    const isInside = value > low && value < high;
    const reach = isInside ? LEAST_EXCESS * busy : least;
    if (value >= low && value <= high && near.gather(cells[i], 2) && near.isWithin(value, reach)) continue;
    if (!near.gather(cells[i], NEIGHBORS)) continue;
    low = Math.min(low, Math.max(value, near.low));
    high = Math.max(high, Math.min(value, near.high));
    const [excess, spread] = [Math.max(value - near.high, near.low - value), near.high - near.low];
    const isTall = excess > LEAST_EXCESS * Math.max(busy, spread);
    if (isTall || excess > LEAST_EXCESS_AT_END * Math.max(usual, spread))
      spikes.push({ cell: cells[i], isTall, isContradicted: near.touching >= Math.min(4, 2 * shape.length) });
  }
  const found = spikes.filter(({ cell, isContradicted, isTall }) => {
    const beyond = Math.max(values[cell] - high, low - values[cell]);
    return isContradicted ? isTall || beyond >= 0 : isTall && beyond > BEYOND_IMAGE * (high - low);
  });
  const hot = found.map(({ cell }) => cell);
  return [...hot, ...stuckLike(hot, cells, values, near)];
}

/** A detector sticks at one value. Once several spikes show which, it is false wherever it is not the rule. */
function stuckLike(hot: number[], cells: Int32Array, values: Float64Array, near: Neighborhood): Int32Array {
  const counts = new Map<number, number>();
  for (const cell of hot) counts.set(values[cell], (counts.get(values[cell]) ?? 0) + 1);
  if (hot.length < LEAST_STUCK) return new Int32Array();
  const all = new Map<number, number>();
  for (const cell of cells)
    if (counts.has(values[cell])) all.set(values[cell], (all.get(values[cell]) ?? 0) + 1);
  return cells.filter((cell) => {
    const value = values[cell];
    const count = counts.get(value) ?? 0;
    if (count < Math.max(LEAST_STUCK, STUCK_SHARE * (all.get(value) ?? 0))) return false;
    return near.gather(cell, NEIGHBORS) && near.equals < NEIGHBORS / 2;
  });
}

/** The nearest measurements to a cell. */
class Neighborhood {
  /** The second least and the second greatest of their values, since one may be a spike too. */
  low = 0;
  high = 0;
  /** How many touch the cell, at a side or a corner. */
  touching = 0;
  /** How many have the cell's own value. */
  equals = 0;
  private readonly offsets: Int32Array;
  private readonly touchingOffsets: number;
  private readonly index: Int32Array;

  constructor(
    private readonly values: Float64Array,
    private readonly shape: readonly number[],
    sparseness: number,
  ) {
    const axes = shape.filter((length) => length > 1).length;
    const reach = Math.ceil(Math.min(12 * NEIGHBORS * sparseness, MOST_OFFSETS) ** (1 / axes) / 2);
    const reaches = shape.map((length) => Math.min(reach, length - 1));
    const sides = reaches.map((each) => 2 * each + 1);
    const offsets = Array.from(cellsOf({ lower: sides.map(() => 0), upper: sides }, sides), (cell) => {
      const offset = indexOfCell(cell, sides).map((i, axis) => i - reaches[axis]);
      return { offset, distance: Math.hypot(...offset) };
    })
      .sort((a, b) => a.distance - b.distance)
      .slice(1);
    this.offsets = Int32Array.from(offsets.flatMap(({ offset }) => offset));
    this.touchingOffsets = offsets.filter(({ distance }) => distance < 1.5).length * shape.length;
    this.index = new Int32Array(shape.length);
  }

  isWithin(value: number, distance: number): boolean {
    return Math.abs(value - this.low) <= distance && Math.abs(value - this.high) <= distance;
  }

  /** False if there are not so many within reach. */
  gather(cell: number, count: number): boolean {
    const { values, shape, offsets, index } = this;
    const axes = shape.length;
    for (let axis = axes - 1, rest = cell; axis >= 0; axis--) {
      index[axis] = rest % shape[axis];
      rest = Math.floor(rest / shape[axis]);
    }
    let least = (this.low = Infinity);
    let most = (this.high = -Infinity);
    this.touching = this.equals = 0;
    for (let first = 0, found = 0; first < offsets.length; first += axes) {
      let other = 0;
      for (let axis = 0; axis < axes && other >= 0; axis++) {
        const i = index[axis] + offsets[first + axis];
        other = i >= 0 && i < shape[axis] ? other * shape[axis] + i : -1;
      }
      if (other < 0 || Number.isNaN(values[other])) continue;
      const value = values[other];
      this.low = Math.min(this.low, Math.max(least, value));
      this.high = Math.max(this.high, Math.min(most, value));
      least = Math.min(least, value);
      most = Math.max(most, value);
      if (first < this.touchingOffsets) this.touching++;
      if (value === values[cell]) this.equals++;
      if (++found === count) return true;
    }
    return false;
  }
}
