import type { NdArray } from '../../core/arrays.js';
import type { Axis } from './axes.js';
import type { Codes, Domain } from './domain.js';

/** Where one suggestion may lie: a domain with some axes pinned by the context, less the points that are taken. */
export class Region {
  /** The positions of the axes that are not pinned. */
  readonly free: readonly number[];
  /** The most points that it can have: Infinity if a free axis is continuous. */
  readonly size: number;
  /** The bounds on a row. */
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** The pinned codes, with NaN for the rest. */
  private readonly template: number[];
  private listed: readonly Codes[] | undefined;

  /** @param taken the keys of the points that may not be suggested */
  constructor(
    readonly domain: Domain,
    pinned: ReadonlyMap<number, number> = new Map(),
    readonly taken = new Set<string>(),
  ) {
    const { axes, width } = domain;
    this.free = axes.map((_, k) => k).filter((k) => !pinned.has(k));
    this.template = axes.map((_, k) => pinned.get(k) ?? NaN);
    this.size = domain.pool?.length ?? this.freeAxes.reduce((size, { levels }) => size * levels, 1);
    this.lower = new Float64Array(width);
    this.upper = new Float64Array(width).fill(1);
    axes.forEach((axis, k) => {
      const code = pinned.get(k) ?? (axis.levels === 1 ? axis.level(0) : undefined);
      if (code !== undefined) for (const bound of [this.lower, this.upper]) axis.write(code, bound);
    });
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

  /** The point nearest to a row, whatever the inequalities say. */
  round(row: Float64Array): Codes {
    if (this.domain.pool) return this.domain.memberAt(row) ?? this.nearestMember(row);
    return this.normalise(this.build((axis) => axis.nearest(row)));
  }

  /** The point at one uniform number for each free axis. */
  fromUniform(uniform: (position: number) => number): Codes {
    const { domain } = this;
    // The member nearest to a uniform point would too often be one at the pool's edge.
    if (domain.pool) {
      const members = this.enumerate();
      return members[Math.min(Math.floor(uniform(0) * members.length), members.length - 1)] ?? domain.pool[0];
    }
    const uniforms: number[] = [];
    let position = 0;
    const codes = this.build((axis, k) => axis.quantile((uniforms[k] = uniform(position++))));
    if (domain.equalities.isEmpty) return domain.activate(codes);
    return this.normalise(domain.equalities.tilt(domain.activate(codes), uniforms, this.isPinned));
  }

  /** The same point, moved into the context. */
  adopt(codes: Codes): Codes {
    return this.free.length === codes.length ? codes : this.normalise(this.build((_, k) => codes[k]));
  }

  /** Every feasible point of a finite region. */
  enumerate(): readonly Codes[] {
    return (this.listed ??= (this.domain.pool?.filter(this.isInContext) ?? this.combinations()).filter(
      (codes) => this.domain.isFeasible(codes),
    ));
  }

  /** The feasible points that one step on an axis that is not continuous leads to. */
  neighbours(codes: Codes): Codes[] {
    const { axes } = this.domain;
    return this.free
      .filter((k) => !Number.isNaN(codes[k]))
      .flatMap((k) => axes[k].neighbours(codes[k]).map((code) => this.change(codes, k, code)))
      .filter((each) => this.domain.isFeasible(each));
  }

  /** Sets one axis, and lets the others make up for it where an equality asks for that. */
  change(codes: Codes, position: number, code: number): Codes {
    if (this.domain.isProduct) return codes.with(position, code);
    const changed = this.build((_, k) => (k === position ? code : codes[k]));
    return this.domain.normalise(changed, (k) => k === position || this.isPinned(k));
  }

  private readonly isPinned = (position: number): boolean => !Number.isNaN(this.template[position]);

  readonly isInContext = (codes: Codes): boolean =>
    codes.every(
      (code, k) =>
        !this.isPinned(k) ||
        code === this.template[k] ||
        (Number.isNaN(code) && this.domain.axes[k].width > 0),
    );

  private normalise(codes: Codes): Codes {
    return this.domain.normalise(codes, this.isPinned);
  }

  private combinations(): Codes[] {
    const points = Array.from({ length: this.size }, (_, index) => {
      let rest = index;
      return this.build((axis) => {
        const digit = rest % axis.levels;
        rest = (rest - digit) / axis.levels;
        return axis.level(digit);
      });
    });
    if (this.domain.dependencies.length === 0) return points;
    const active = points.map((codes) => this.domain.activate(codes));
    return [...new Map(active.map((codes) => [keyOf(codes), codes])).values()];
  }

  /** Among those that are not taken, if any is left. */
  private nearestMember(row: Float64Array): Codes {
    const other = new Float64Array(row.length);
    let [nearest, least] = [this.domain.pool![0], Infinity];
    for (const codes of this.enumerate()) {
      const distance = squaredDistance(row, this.domain.rowOf(codes, other));
      if (distance < least && this.isNew(codes)) [nearest, least] = [codes, distance];
    }
    return nearest;
  }

  private build(choose: (axis: Axis, position: number) => number): Codes {
    const { axes } = this.domain;
    const codes = this.template.slice();
    for (const k of this.free) codes[k] = choose(axes[k], k);
    return codes;
  }
}

export function squaredDistance(a: ArrayLike<number>, b: ArrayLike<number>): number {
  let total = 0;
  for (let j = 0; j < a.length; j++) total += (a[j] - b[j]) ** 2;
  return total;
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
