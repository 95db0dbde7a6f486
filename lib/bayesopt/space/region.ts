import type { NdArray } from '../../core/arrays.js';
import type { Axis } from './axes.js';
import type { Codes, Domain } from './domain.js';

/** Where one suggestion may lie: a domain with some axes pinned by the context, less the points that are taken. */
export class Region {
  /** The positions of the axes that are not pinned. */
  readonly free: readonly number[];
  /** How many points it has, before constraints: Infinity if a free axis is continuous. */
  readonly size: number;
  /** The bounds on a row. */
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** The pinned codes, with NaN for the rest. */
  private readonly template: number[];

  /** @param taken the keys of the points that may not be suggested */
  constructor(
    readonly domain: Domain,
    pinned: ReadonlyMap<number, number> = new Map(),
    readonly taken = new Set<string>(),
  ) {
    const { axes, width } = domain;
    this.free = axes.map((_, k) => k).filter((k) => !pinned.has(k));
    this.template = axes.map((_, k) => pinned.get(k) ?? NaN);
    this.size = this.freeAxes.reduce((size, { levels }) => size * levels, 1);
    this.lower = new Float64Array(width);
    this.upper = new Float64Array(width).fill(1);
    for (const [k, code] of pinned) for (const bound of [this.lower, this.upper]) axes[k].write(code, bound);
  }

  get freeAxes(): Axis[] {
    return this.free.map((k) => this.domain.axes[k]);
  }

  get continuousColumns(): number[] {
    return this.freeAxes.filter(({ levels }) => levels === Infinity).map(({ offset }) => offset);
  }

  isNew(codes: Codes): boolean {
    return !this.taken.has(keyOf(codes));
  }

  /** The point nearest to a row, whatever the constraints say. */
  round(row: Float64Array): Codes {
    return this.build((axis) => axis.nearest(row));
  }

  /** The point at one uniform number for each free axis. */
  fromUniform(uniform: (position: number) => number): Codes {
    let position = 0;
    return this.build((axis) => axis.quantile(uniform(position++)));
  }

  /** The same point, moved into the context. */
  adopt(codes: Codes): Codes {
    return this.build((_, k) => codes[k]);
  }

  /** Every feasible point of a finite region. */
  enumerate(): Codes[] {
    const points = [];
    for (let index = 0; index < this.size; index++) {
      let rest = index;
      const codes = this.build((axis) => {
        const digit = rest % axis.levels;
        rest = (rest - digit) / axis.levels;
        return axis.level(digit);
      });
      if (this.domain.isFeasible(codes)) points.push(codes);
    }
    return points;
  }

  /** The feasible points that differ from this one on a single axis that is not continuous. */
  neighbours(codes: Codes): Codes[] {
    const { axes } = this.domain;
    return this.free
      .flatMap((k) => axes[k].neighbours(codes[k]).map((code) => codes.with(k, code)))
      .filter((each) => this.domain.isFeasible(each));
  }

  private build(choose: (axis: Axis, position: number) => number): Codes {
    const { axes } = this.domain;
    const codes = this.template.slice();
    for (const k of this.free) codes[k] = choose(axes[k], k);
    return codes;
  }
}

export function keyOf(codes: Codes): string {
  return codes.join();
}

export function rowsOf(domain: Domain, points: readonly Codes[]): NdArray {
  const { width } = domain;
  const data = new Float64Array(points.length * width);
  const row = new Float64Array(width);
  points.forEach((codes, i) => {
    domain.rowOf(codes, row);
    for (let j = 0; j < width; j++) data[i * width + j] = row[j];
  });
  return { data, shape: [points.length, width] };
}

/** Shares the matrix's memory. */
export function rowAt({ data, shape: [, width] }: NdArray, index: number): Float64Array {
  return data.subarray(index * width, (index + 1) * width);
}
