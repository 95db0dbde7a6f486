import type { Random } from '../../core/random.js';
import type { Codes } from '../space/domain.js';
import type { Region } from '../space/region.js';

/** The spreads of the scatter, as fractions of each variable's range, are log-uniform between these. */
const SPREADS = [1e-3, 0.3];

/**
 * Up to `count` feasible points around the leaders. Uniform points alone would miss the acquisition's narrow peaks
 * beside the best trials.
 */
export function scatterAround(
  region: Region,
  leaders: readonly Codes[],
  count: number,
  random: Random,
): Codes[] {
  const { domain, freeAxes } = region;
  const row = new Float64Array(domain.width);
  // In many dimensions, a move along every axis at once seldom helps.
  const share = Math.min(1, 8 / freeAxes.length);
  const points = [];
  for (let i = 0; i < count; i++) {
    domain.rowOf(leaders[Math.floor(leaders.length * random.uniform() ** 2)], row);
    const spread = SPREADS[0] * (SPREADS[1] / SPREADS[0]) ** random.uniform();
    for (const axis of freeAxes) {
      if (share < 1 && random.uniform() > share) continue;
      if (axis.levels < Infinity && random.uniform() < 1 / (freeAxes.length + 1)) {
        axis.write(axis.quantile(random.uniform()), row);
      } else if (axis.isOrdered) row[axis.offset] += spread * random.uniform(-2, 2);
    }
    const codes = region.round(row);
    if (domain.isFeasible(codes)) points.push(codes);
  }
  return points;
}

export function squaredDistance(a: ArrayLike<number>, b: ArrayLike<number>): number {
  let total = 0;
  for (let j = 0; j < a.length; j++) total += (a[j] - b[j]) ** 2;
  return total;
}

/** The candidate whose nearest point among `others` is farthest away. */
export function mostIsolated(
  { domain }: Region,
  candidates: readonly Codes[],
  others: readonly Codes[],
): Codes {
  const rows = others.map((codes) => domain.rowOf(codes));
  const gaps = candidates.map((codes) => {
    const row = domain.rowOf(codes);
    return rows.reduce((least, other) => Math.min(least, squaredDistance(row, other)), Infinity);
  });
  return candidates[gaps.reduce((best, gap, i) => (gap > gaps[best] ? i : best), 0)];
}
