// A crystal lattice as plane waves, each with a complex amplitude that varies slowly across the image. That takes up
// drift, strain and grains. Positions are in pixels, and an image of one axis is a single row.
import { type Box, boxShape, type Lattice } from '../../lattice.js';

export type Pair = readonly [number, number];

/** The coefficients of cos(2π·f·x) and of sin(2π·f·x), at each node of a grid. */
export interface Amplitudes {
  readonly cos: Float64Array;
  readonly sin: Float64Array;
}

export interface Wave extends Amplitudes {
  /** In cycles per pixel. */
  readonly frequency: Pair;
}

export interface Waves {
  /** Of the image. */
  readonly shape: Pair;
  /** The nodes divide each axis, from its first pixel to its last, into this many intervals. */
  readonly intervals: Pair;
  readonly waves: readonly Wave[];
  /** Of the sum of the waves, at each node. */
  readonly variance: Float64Array;
}

/** Points of a plane, each of which names an entry of a list of positions for either axis. */
export interface Sites {
  readonly positions: readonly [Float64Array, Float64Array];
  readonly rows: Int32Array;
  readonly columns: Int32Array;
}

export const STILL: Pair = [0, 0];

export function asPair(numbers: readonly number[], first: number): Pair {
  return numbers.length === 1 ? [first, numbers[0]] : [numbers[0], numbers[1]];
}

/** The given row-major cells of a plane, or all of them. */
export function sitesAt(shape: Pair, cells?: Int32Array, origin = STILL, step: Pair = [1, 1]): Sites {
  const along = (axis: number): Float64Array =>
    new Float64Array(shape[axis]).map((_, i) => origin[axis] + i * step[axis]);
  const count = cells?.length ?? shape[0] * shape[1];
  const [rows, columns] = [new Int32Array(count), new Int32Array(count)];
  for (let i = 0; i < count; i++) {
    const cell = cells ? cells[i] : i;
    rows[i] = Math.floor(cell / shape[1]);
    columns[i] = cell - rows[i] * shape[1];
  }
  return { positions: [along(0), along(1)], rows, columns };
}

export function sitesInBox(lattice: Lattice, box: Box, pixels: Lattice): Sites {
  const step = lattice.step.map((size, axis) => size / pixels.step[axis]);
  const origin = step.map((size, axis) => lattice.origin[axis] / pixels.step[axis] + box.lower[axis] * size);
  return sitesAt(asPair(boxShape(box), 1), undefined, asPair(origin, 0), asPair(step, 1));
}

/** Carries values between a grid's nodes and some sites, by bilinear interpolation times a wave. */
export class NodeMap {
  readonly nodeCount: number;
  private readonly width: number;
  /** For each position along either axis, the node before it and its share of the way to the next. */
  private readonly before: Int32Array[];
  private readonly shares: Float64Array[];
  private readonly tables = new Map<Pair, Float64Array[]>();

  /** With no intervals along an axis, the amplitude is constant along it. Beyond the image it stays as at the edge. */
  constructor(
    private readonly sites: Sites,
    shape: Pair,
    intervals: Pair,
  ) {
    const counts = intervals.map((count) => Math.max(count, 1));
    this.width = counts[1] + 1;
    this.nodeCount = (counts[0] + 1) * this.width;
    const places = sites.positions.map((list, axis) =>
      list.map((x) => intervals[axis] * Math.min(1, Math.max(0, x / Math.max(1, shape[axis] - 1)))),
    );
    this.before = places.map((list, axis) => Int32Array.from(list, (x) => Math.min(x, counts[axis] - 1)));
    this.shares = places.map((list, axis) => list.map((x, i) => x - this.before[axis][i]));
  }

  /** Adds `factor` times the wave to the sites' values. */
  addWave(values: Float64Array, { cos, sin }: Amplitudes, frequency: Pair, factor: number): void {
    const { rows, columns } = this.sites;
    const { width } = this;
    const [[tops, lefts], [downs, acrosses]] = [this.before, this.shares];
    const [rowCos, rowSin, columnCos, columnSin] = this.phases(frequency);
    for (let i = 0; i < values.length; i++) {
      const row = rows[i];
      const column = columns[i];
      const node = tops[row] * width + lefts[column];
      const v = downs[row];
      const u = acrosses[column];
      const c = rowCos[row] * columnCos[column] - rowSin[row] * columnSin[column];
      const s = rowSin[row] * columnCos[column] + rowCos[row] * columnSin[column];
      const below = node + width;
      const upper = (1 - u) * (c * cos[node] + s * sin[node]) + u * (c * cos[node + 1] + s * sin[node + 1]);
      const lower =
        (1 - u) * (c * cos[below] + s * sin[below]) + u * (c * cos[below + 1] + s * sin[below + 1]);
      values[i] += factor * (upper + v * (lower - upper));
    }
  }

  /** The transpose of `addWave`. */
  project(values: Float64Array, frequency: Pair): Amplitudes {
    const { rows, columns } = this.sites;
    const { width } = this;
    const [[tops, lefts], [downs, acrosses]] = [this.before, this.shares];
    const [rowCos, rowSin, columnCos, columnSin] = this.phases(frequency);
    const [cos, sin] = [new Float64Array(this.nodeCount), new Float64Array(this.nodeCount)];
    for (let i = 0; i < values.length; i++) {
      const row = rows[i];
      const column = columns[i];
      const node = tops[row] * width + lefts[column];
      const v = downs[row];
      const u = acrosses[column];
      const c = values[i] * (rowCos[row] * columnCos[column] - rowSin[row] * columnSin[column]);
      const s = values[i] * (rowSin[row] * columnCos[column] + rowCos[row] * columnSin[column]);
      cos[node] += (1 - v) * (1 - u) * c;
      sin[node] += (1 - v) * (1 - u) * s;
      cos[node + 1] += (1 - v) * u * c;
      sin[node + 1] += (1 - v) * u * s;
      cos[node + width] += v * (1 - u) * c;
      sin[node + width] += v * (1 - u) * s;
      cos[node + width + 1] += v * u * c;
      sin[node + width + 1] += v * u * s;
    }
    return { cos, sin };
  }

  /** The nodes' values, interpolated at the sites. */
  interpolate(nodes: Float64Array): Float64Array {
    const values = new Float64Array(this.sites.rows.length);
    this.addWave(values, { cos: nodes, sin: nodes }, STILL, 1);
    return values;
  }

  /** The transpose of `interpolate`. */
  collect(values: Float64Array): Float64Array {
    return this.project(values, STILL).cos;
  }

  /** The cosines and sines of the wave's angles along the rows, and then along the columns. */
  private phases(frequency: Pair): Float64Array[] {
    const tables =
      this.tables.get(frequency) ??
      this.sites.positions.flatMap((list, axis) => {
        const angles = list.map((x) => 2 * Math.PI * frequency[axis] * x);
        return [angles.map(Math.cos), angles.map(Math.sin)];
      });
    this.tables.set(frequency, tables);
    return tables;
  }
}

export function sumOfWaves({ shape, intervals, waves }: Waves, sites: Sites): Float64Array {
  const map = new NodeMap(sites, shape, intervals);
  const total = new Float64Array(sites.rows.length);
  for (const wave of waves) map.addWave(total, wave, wave.frequency, 1);
  return total;
}

/** The root mean square of a wave's amplitude over the nodes. */
export function amplitudeOf({ cos, sin }: Amplitudes): number {
  return Math.sqrt(cos.reduce((total, c, node) => total + c * c + sin[node] ** 2, 0) / cos.length);
}
