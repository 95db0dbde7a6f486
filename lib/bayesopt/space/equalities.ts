// Linear equalities, and margins around them that are too thin to hit by chance. Points are moved onto them.
import { sum } from '../../core/statistics.js';
import type { Axis, Codes } from './axes.js';
import type { Limit } from './constraints.js';
import { project } from './projection.js';

/** As shares of the span that the linear form has over the bounds: the widest margin that counts as thin, */
const THIN = 0.01;
/** what rounding in the arithmetic may leave, */
const ROUNDING = 1e-12;
/** and how far off a measured recipe may be, such as 33.3 + 33.3 + 33.3 for 100. */
const WEIGHING = 1e-3;
const TILT_STEPS = 16;

interface Equality {
  /** Each weighs one of the numbers of an axis. */
  terms: { position: number; index: number; weight: number }[];
  constant: number;
  margin: number;
  span: number;
  isContinuous: boolean;
}

type IsHeld = (position: number) => boolean;

export class Equalities {
  private readonly byLimit = new Map<Limit, Equality>();
  /** The axes that can be moved to meet them. */
  private readonly movable: number[];

  /** @param columns the axis of each column that a constraint's text sees, and its index among that axis's numbers */
  constructor(
    private readonly axes: readonly Axis[],
    limits: readonly Limit[],
    columns: readonly { position: number; index: number }[],
  ) {
    const widthOf = ({ range }: Axis): number => (range ? range.upper - range.lower : 0);
    for (const limit of limits) {
      if (!limit.band) continue;
      const { weights, constant, margin } = limit.band;
      const terms = Array.from(weights, ([column, weight]) => ({ ...columns[column], weight }));
      const span = sum(terms.map(({ position, weight }) => Math.abs(weight) * widthOf(axes[position])));
      const isContinuous = terms.some(({ position }) => axes[position].levels === Infinity);
      if (span > 0 && span < Infinity && margin <= THIN * span)
        this.byLimit.set(limit, { terms, constant, margin, span, isContinuous });
    }
    const named = [...this.byLimit.values()].flatMap(({ terms }) => terms.map(({ position }) => position));
    this.movable = [...new Set(named)].filter((position) => widthOf(axes[position]) > 0);
  }

  get isEmpty(): boolean {
    return this.byLimit.size === 0;
  }

  /** By how much a point breaks a limit, or −Infinity if it meets it. Undefined if the limit is not one of these. */
  excess(limit: Limit, codes: Codes, isMeasured: boolean): number | undefined {
    const equality = this.byLimit.get(limit);
    if (!equality) return undefined;
    const { margin, span, constant, isContinuous } = equality;
    const tolerance = isMeasured && isContinuous ? WEIGHING * span : ROUNDING * (span + Math.abs(constant));
    const excess = Math.abs(this.residual(equality, codes)) - (margin || tolerance);
    return excess <= 0 ? -Infinity : excess;
  }

  /** The nearest point that meets them, if one is found. Variables with steps move only if the others do not suffice. */
  balance(codes: Codes, isHeld: IsHeld): Codes {
    const free = this.freeAxes(codes, isHeld);
    const continuous = free.filter((k) => this.axes[k].levels === Infinity);
    const nearest = this.moved(codes, continuous);
    if (continuous.length === free.length || this.areMet(nearest)) return nearest;
    const stepped = free.filter((k) => !continuous.includes(k));
    return this.moved(
      this.settle(codes, stepped, continuous, (_, code) => code),
      continuous,
    );
  }

  /** The same, with each free variable at a value that `snap` leaves as it is. */
  balanceRounded(codes: Codes, isHeld: IsHeld, snap: (position: number, code: number) => number): Codes {
    // The largest amounts go last, where they take up the others' rounding.
    const free = this.freeAxes(codes, isHeld).filter((k) => this.axes[k].levels === Infinity);
    return this.settle(
      codes,
      free.sort((a, b) => Math.abs(codes[a]) - Math.abs(codes[b])),
      [],
      snap,
    );
  }

  /**
   * Turns independent uniform numbers, one for each axis, into a point near the equalities. Projecting them instead
   * would put most points of a mixture on its faces. Each variable gets the density exp(t·weight·x), with t such that
   * the equality holds. For a mixture that is the usual way to draw uniformly: exponential numbers over their sum.
   */
  tilt(codes: Codes, uniforms: readonly number[], isHeld: IsHeld): Codes {
    const tilted = [...codes];
    const free = new Set(this.freeAxes(codes, isHeld));
    for (const equality of this.byLimit.values()) {
      const terms = equality.terms.filter(({ position }) => free.delete(position));
      let [lower, upper] = [-1, 1];
      for (let step = 0; terms.length > 0 && step < TILT_STEPS; step++) {
        const middle = (lower + upper) / 2;
        const strength = Math.sinh(10 * middle) / equality.span;
        for (const { position, weight } of terms) {
          const axis = this.axes[position];
          const rate = strength * weight * (axis.range!.upper - axis.range!.lower);
          tilted[position] = axis.quantile(tiltedQuantile(uniforms[position], rate));
        }
        if (this.residual(equality, tilted) > 0) upper = middle;
        else lower = middle;
      }
    }
    return tilted;
  }

  private freeAxes(codes: Codes, isHeld: IsHeld): number[] {
    return this.movable.filter((k) => !isHeld(k) && !Number.isNaN(codes[k]));
  }

  private areMet(codes: Codes): boolean {
    return [...this.byLimit.keys()].every((limit) => this.excess(limit, codes, false)! <= 0);
  }

  private residual({ terms, constant }: Equality, codes: Codes): number {
    let total = constant;
    for (const { position, index, weight } of terms)
      if (!Number.isNaN(codes[position]))
        total += weight * this.axes[position].numbersOf(codes[position])[index];
    return total;
  }

  /** Fixes the axes one by one at a value that they can take, and lets those after them make up for it. */
  private settle(
    codes: Codes,
    order: number[],
    others: number[],
    snap: (position: number, code: number) => number,
  ): Codes {
    const settled = [...codes];
    order.forEach((position, rank) => {
      settled[position] = snap(position, this.moved(settled, [...order.slice(rank), ...others])[position]);
    });
    return settled;
  }

  /** Projects these axes, each scaled by its range. A margin is one more variable, which starts at its middle. */
  private moved(codes: Codes, positions: readonly number[]): Codes {
    if (positions.length === 0) return codes;
    const ranges = positions.map((k) => this.axes[k].range!);
    const equalities = [...this.byLimit.values()];
    const units = positions.map(
      (k, j) => (this.axes[k].numbersOf(codes[k])[0] - ranges[j].lower) / (ranges[j].upper - ranges[j].lower),
    );
    const start = [...units, ...equalities.map(() => 0.5)];
    const A = equalities.map((equality) => [
      ...positions.map((k, j) => {
        const weight = equality.terms.find(({ position }) => position === k)?.weight ?? 0;
        return (weight * (ranges[j].upper - ranges[j].lower)) / equality.span;
      }),
      ...equalities.map((other) => (other === equality ? (1.999 * other.margin) / other.span : 0)),
    ]);
    const b = equalities.map(
      (equality, i) =>
        sum(A[i].map((weight, j) => weight * start[j])) - this.residual(equality, codes) / equality.span,
    );
    const ends = project(start, A, b);
    const moved = [...codes];
    ranges.forEach((range, j) => {
      if (ends[j] !== start[j])
        moved[positions[j]] = range.nearestTo(ends[j] * range.upper + (1 - ends[j]) * range.lower);
    });
    return moved;
  }
}

/** The quantile of the density exp(rate·x) on 0 ≤ x ≤ 1. */
function tiltedQuantile(uniform: number, rate: number): number {
  if (rate > 0) return 1 - tiltedQuantile(1 - uniform, -rate);
  return rate === 0 ? uniform : Math.min(Math.log1p(uniform * Math.expm1(rate)) / rate, 1);
}
