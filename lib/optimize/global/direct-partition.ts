import { sum } from '../../core/statistics.js';

/** A box in the unit cube. Side k has been cut in three `levels[k]` times. */
export interface Cell {
  centre: Float64Array;
  levels: Uint8Array;
  value: number;
}

/** Below 3⁻³² neighbouring centres are barely distinct numbers. */
const DEEPEST_LEVEL = 32;

export function sideLength(level: number): number {
  return 3 ** -level;
}

export function longestSides({ levels }: Cell): number[] {
  const least = Math.min(...levels);
  return [...levels.keys()].filter((k) => levels[k] === least);
}

/** The centre of the lower (−1) or upper (1) third of a cell along side `k`. */
export function shifted({ centre, levels }: Cell, k: number, sign: number): Float64Array {
  return centre.with(k, centre[k] + sign * sideLength(levels[k] + 1));
}

/** The cells of one size, from the highest value to the lowest. Of equals, the oldest and so largest is last. */
interface SizeClass {
  radius: number;
  cells: Cell[];
}

/** The cells that tile the unit cube, grouped by size. */
export class Partition {
  best: Cell;
  /** The highest finite value, which stands in for an undefined one so that every cell is divided in time. */
  private worst = -Infinity;
  /** From large to small, with gaps. */
  private readonly classes: (SizeClass | undefined)[] = [];

  constructor(
    whole: Cell,
    private readonly locallyBiased: boolean,
  ) {
    this.best = whole;
    this.add(whole);
  }

  /**
   * Removes and gives the potentially optimal cells: those whose lower bound, value − K · radius, is the lowest
   * for some rate of change K, and is clear of the best value. They lie on a lower convex hull.
   */
  takePromising(epsilon: number): Cell[] {
    const hull: { radius: number; value: number; cells: Cell[] }[] = [];
    const rate = (large: (typeof hull)[0], small: (typeof hull)[0]): number =>
      (large.value - small.value) / (large.radius - small.radius);
    for (const sizeClass of this.classes) {
      const lowest = sizeClass?.cells.at(-1);
      if (sizeClass === undefined || lowest === undefined) continue;
      const point = { ...sizeClass, value: Math.min(lowest.value, this.worst) };
      if (hull.length > 0 && point.value >= hull[hull.length - 1].value) continue;
      for (let n = hull.length; n > 1 && rate(hull[n - 2], hull[n - 1]) < rate(hull[n - 1], point); n--)
        hull.pop();
      hull.push(point);
    }
    const threshold = this.best.value - epsilon * Math.abs(this.best.value);
    return hull
      .filter((point, k) => k === 0 || point.value - rate(hull[k - 1], point) * point.radius <= threshold)
      .flatMap(({ cells }) => cells.splice(-1));
  }

  /**
   * Cuts a cell along its longest sides, the most promising first so that its thirds are the largest.
   * @param centres the lower and upper thirds' centres for each of those sides, with their `values`
   */
  divide(cell: Cell, centres: Float64Array[], values: Float64Array): void {
    const cuts = longestSides(cell).map((side, k) => ({
      side,
      k,
      value: Math.min(values[2 * k], values[2 * k + 1]),
    }));
    for (const { side, k } of cuts.sort((a, b) => a.value - b.value || 0)) {
      cell.levels[side]++;
      for (const j of [2 * k, 2 * k + 1])
        this.add({ centre: centres[j], levels: cell.levels.slice(), value: values[j] });
    }
    this.add(cell);
  }

  private add(cell: Cell): void {
    const { levels, value } = cell;
    if (value < this.best.value) this.best = cell;
    if (value < Infinity) this.worst = Math.max(this.worst, value);
    const least = Math.min(...levels);
    if (least >= DEEPEST_LEVEL) return;

    // Sides differ by at most one level, so the number of cuts settles the diagonal.
    const { cells } = (this.classes[this.locallyBiased ? least : sum(levels)] ??= {
      radius: (this.locallyBiased ? sideLength(least) : Math.hypot(...Array.from(levels, sideLength))) / 2,
      cells: [],
    });
    let [low, high] = [0, cells.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (cells[middle].value > value) low = middle + 1;
      else high = middle;
    }
    cells.splice(low, 0, cell);
  }
}
