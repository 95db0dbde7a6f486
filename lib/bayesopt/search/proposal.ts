// From a score to the one point to suggest: random candidates, a search from the best, then discrete moves.
import { type NdArray, toMatrix } from '../../core/arrays.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import { clamp } from '../space/axes.js';
import type { Codes } from '../space/domain.js';
import { type Region, rowAt, rowsOf } from '../space/region.js';
import { drawNew, isSmall, type Sampling } from '../space/sampling.js';
import type { AcquisitionSearch, Scorer } from '../types.js';
import { scatterAround, squaredDistance } from './candidates.js';
import { pointwiseScorer, sumOf } from './scores.js';

/** Uniform candidates: this many for each variable, within limits. */
const SPREAD_CANDIDATES = { each: 96, least: 256, most: 1024 };
const NEARBY_CANDIDATES = 96;
const SPREAD_STARTS = 4;
const NEARBY_STARTS = 2;
/** Starts closer than this, in the unit cube, would climb the same peak. */
const START_SPACING = 0.1;
const MOST_DISCRETE_MOVES = 20;
/** The barrier costs about this fraction of the utility for each constraint that the best point touches. */
const BARRIER_WEIGHT = 0.02;

export interface Hunt extends Sampling {
  score: Scorer;
  search: AcquisitionSearch;
  /** The best points so far, the best first. */
  leaders: readonly Codes[];
}

interface Scored {
  codes: Codes;
  value: number;
}

/** The feasible point, not yet taken, with the highest score that the search can find. */
export async function propose(hunt: Hunt): Promise<Codes> {
  const { region, random, leaders, score } = hunt;
  let best: Scored | undefined;
  const assess = async (points: readonly Codes[]): Promise<Scored[]> => {
    if (points.length === 0) return [];
    const { values } = await score(rowsOf(region.domain, points), false);
    if (values.includes(NaN))
      throw new CovaryError('NUMERICAL_FAILURE', 'The acquisition is NaN at some point.');
    const scored = points.map((codes, i) => ({ codes, value: values[i] }));
    best = bestOf(scored, ({ codes }) => region.isNew(codes), best);
    return scored;
  };

  const { each, least, most } = SPREAD_CANDIDATES;
  const spread = await assess(await drawNew(hunt, clamp(each * region.free.length, least, most)));
  if (!isSmall(region)) {
    const nearby = await assess(scatterAround(region, leaders, NEARBY_CANDIDATES, random));
    const starts = [
      ...spacedBest(region, nearby, NEARBY_STARTS),
      ...spacedBest(region, spread, SPREAD_STARTS),
    ];
    const { freeAxes } = region;
    const ordered = freeAxes.filter(({ isOrdered }) => isOrdered).map(({ offset }) => offset);
    const ends = await assess(await searchFrom(hunt, starts, ordered));
    if (freeAxes.some(({ levels }) => levels < Infinity)) {
      const moved = await moveDiscretely(region, spacedBest(region, [...ends, ...starts], 3), assess);
      // Rounding and the moves have shifted the best place for the continuous variables.
      if (region.size === Infinity) await assess(await searchFrom(hunt, moved, continuousColumns(region)));
    }
  }
  if (best) return best.codes;
  throw new CovaryError('EXHAUSTED', 'No point was found that has not been tried already.');
}

export function continuousColumns({ freeAxes }: Region): number[] {
  return freeAxes.filter(({ levels }) => levels === Infinity).map(({ offset }) => offset);
}

/** Tests only those that would take the lead. */
function bestOf(
  points: readonly Scored[],
  isAllowed: (point: Scored) => boolean,
  leader?: Scored,
): Scored | undefined {
  let best = leader;
  for (const point of points) if ((!best || point.value > best.value) && isAllowed(point)) best = point;
  return best;
}

function spacedBest({ domain }: Region, points: readonly Scored[], count: number): Scored[] {
  const chosen: Scored[] = [];
  const rows: Float64Array[] = [];
  const row = new Float64Array(domain.width);
  const isApart = ({ codes, value }: Scored): boolean => {
    domain.rowOf(codes, row);
    return value > -Infinity && rows.every((other) => squaredDistance(row, other) > START_SPACING ** 2);
  };
  while (chosen.length < count) {
    const best = bestOf(points, isApart);
    if (!best) break;
    chosen.push(best);
    rows.push(domain.rowOf(best.codes));
  }
  return chosen;
}

async function searchFrom(hunt: Hunt, starts: Scored[], smoothColumns: number[]): Promise<Codes[]> {
  const { region, search, random, signal } = hunt;
  const { domain, lower, upper } = region;
  const ranked = starts
    .toSorted((a, b) => b.value - a.value)
    .map(({ codes }) => codes)
    // A point on a constraint's very edge can cross it on the way to a row and back.
    .filter((codes) => domain.isFeasible(region.round(domain.rowOf(codes))));
  if (ranked.length === 0) return [];
  const answer = await search.maximize({
    score: searchScorer(region, hunt.score),
    starts: rowsOf(domain, ranked),
    lower: lower.slice(),
    upper: upper.slice(),
    smoothColumns,
    seed: random.integer(2 ** 32),
    signal,
  });
  const name = `The result of the search '${search.name}'`;
  const rows = toMatrix(name, answer);
  if (rows.shape[1] !== domain.width)
    throw invalidArgument(name, `rows of length ${domain.width}`, rows.shape[1]);
  return roundRows(region, rows).filter((codes) => domain.isFeasible(codes));
}

function roundRows(region: Region, X: NdArray): Codes[] {
  return Array.from({ length: X.shape[0] }, (_, i) => region.round(rowAt(X, i)));
}

/** With gradients, a logarithmic barrier lets the search slide along a constraint where a wall would stop it. */
function searchScorer(region: Region, score: Scorer): Scorer {
  const { domain } = region;
  const barrierAt = (row: Float64Array): number =>
    domain.excesses(region.round(row)).reduce((total, excess) => {
      if (!(excess <= 0)) return -Infinity;
      return excess === 0 || excess === -Infinity ? total : total + BARRIER_WEIGHT * Math.log(-excess);
    }, 0);
  const smooth =
    domain.limits.length > 0 ? sumOf([score, pointwiseScorer(barrierAt, continuousColumns(region))]) : score;
  return async (X, gradients) => {
    if (gradients) return smooth(X, true);
    const points = roundRows(region, X);
    const { values } = await score(rowsOf(domain, points), false);
    return { values: values.map((value, i) => (domain.isFeasible(points[i]) ? value : -Infinity)) };
  };
}

/** Takes each point to its best neighbour, for as long as that is better. */
async function moveDiscretely(
  region: Region,
  starts: Scored[],
  assess: (points: readonly Codes[]) => Promise<Scored[]>,
): Promise<Scored[]> {
  const settled: Scored[] = [];
  let moving = starts;
  for (let move = 0; move < MOST_DISCRETE_MOVES && moving.length > 0; move++) {
    const neighbours = moving.map(({ codes }) => region.neighbours(codes));
    const scored = await assess(neighbours.flat());
    let taken = 0;
    moving = moving.flatMap((point, k) => {
      const better = bestOf(
        scored.slice(taken, (taken += neighbours[k].length)),
        (each) => each.value > point.value,
      );
      if (!better) settled.push(point);
      return better ?? [];
    });
  }
  return [...settled, ...moving];
}
