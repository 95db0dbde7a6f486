import type { NdArray } from '../../core/arrays.js';
import type { Random } from '../../core/random.js';
import { clamp } from '../../core/statistics.js';
import type { Axis } from '../space/axes.js';
import type { Codes } from '../space/domain.js';
import { type Region, rowAt, rowsOf, squaredDistance } from '../space/region.js';
import { repair } from '../space/sampling.js';

/** Points to be scored. Most are never looked at again, so their codes are worked out only on request. */
export interface Candidates {
  rows: NdArray;
  codesAt(index: number): Codes;
}

/** The spreads of the scatter, as fractions of each variable's range, are log-uniform between these. */
const SPREADS = [1e-3, 0.3];
/** If a smaller share of the scatter is feasible, the rest is moved to where it is. */
const LEAST_FEASIBLE = 0.2;

export function listCandidates({ domain }: Region, points: readonly Codes[]): Candidates {
  return { rows: rowsOf(domain, points), codesAt: (index) => points[index] };
}

export function allCodesOf(candidates: Candidates): Codes[] {
  return Array.from({ length: candidates.rows.shape[0] }, (_, index) => candidates.codesAt(index));
}

/** Uniform points, whatever the constraints say. */
export function spreadOver(region: Region, count: number, random: Random): Candidates {
  const { width } = region.domain;
  const rows = { data: new Float64Array(count * width), shape: [count, width] };
  const { lower, upper, freeAxes } = region;
  fillUniformly(rows.data, lower, upper, random);
  const stepped = freeAxes.filter((axis) => !axis.fillsColumn);
  for (let i = 0; stepped.length > 0 && i < count; i++) {
    const row = rowAt(rows, i);
    for (const axis of stepped) axis.write(axis.quantile(row[axis.offset]), row);
  }
  return { rows, codesAt: (index) => region.round(rowAt(rows, index)) };
}

/** Kept apart from its caller, because V8 optimises a small function sooner. */
function fillUniformly(data: Float64Array, lower: Float64Array, upper: Float64Array, random: Random): void {
  for (let k = 0; k < data.length; k++) {
    const column = k % lower.length;
    data[k] = random.uniform(lower[column], upper[column]);
  }
}

/**
 * Up to `count` feasible points around the leaders. Uniform points alone would miss the acquisition's narrow peaks
 * beside the best trials.
 */
export function scatterAround(
  region: Region,
  leaders: readonly Codes[],
  count: number,
  random: Random,
): Candidates {
  const { domain, freeAxes } = region;
  const { width } = domain;
  const centres = leaders.map((codes) => domain.rowOf(region.round(domain.rowOf(codes))));
  const rows = { data: new Float64Array(count * width), shape: [count, width] };
  for (let i = 0; i < count; i++) {
    const row = rowAt(rows, i);
    row.set(centres[Math.floor(centres.length * random.uniform() ** 2)]);
    displace(row, freeAxes, random);
  }
  const scattered: Candidates = { rows, codesAt: (index) => region.round(rowAt(rows, index)) };
  if (domain.limits.length === 0 && domain.isProduct) return scattered;
  const points = allCodesOf(scattered);
  const feasible = points.filter((codes) => domain.isFeasible(codes));
  if (feasible.length >= LEAST_FEASIBLE * count) return listCandidates(region, feasible);
  return listCandidates(
    region,
    points.flatMap((codes) => [repair(region, codes)].filter((each) => each !== undefined)),
  );
}

function displace(row: Float64Array, axes: readonly Axis[], random: Random): void {
  const spread = SPREADS[0] * (SPREADS[1] / SPREADS[0]) ** random.uniform();
  // In many dimensions, a move along every axis at once seldom helps.
  const share = 8 / axes.length;
  for (const axis of axes) {
    if (share < 1 && random.uniform() > share) continue;
    if (axis.levels < Infinity && random.uniform() < 1 / (axes.length + 1)) {
      axis.write(axis.quantile(random.uniform()), row);
    } else if (axis.isOrdered) {
      row[axis.offset] = clamp(row[axis.offset] + spread * random.uniform(-2, 2), 0, 1);
      if (!axis.fillsColumn) axis.write(axis.nearest(row), row);
    }
  }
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
