// From a score to the one point to suggest: random candidates, a search from the best, then discrete moves.
import { dot, type NdArray, rowRange, toMatrix } from '../../core/arrays.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import { clamp } from '../../core/statistics.js';
import type { Codes } from '../space/domain.js';
import { type Region, rowAt, rowsOf, squaredDistance } from '../space/region.js';
import { drawNew, isLoose, isSmall, type Sampling } from '../space/sampling.js';
import type { AcquisitionSearch, Scorer } from '../types.js';
import { type Candidates, listCandidates, scatterAround, spreadOver } from './candidates.js';
import type { ClimbableScorer } from '../criteria/engine.js';
import { pointwiseScorer, sumOf } from '../criteria/scores.js';

/** Uniform candidates: this many for each variable, within limits. */
const SPREAD_CANDIDATES = { each: 96, least: 256, most: 1024 };
const NEARBY_CANDIDATES = 96;
const STARTS = 6;
/** Starts closer than this, in the unit cube, would climb the same peak. */
const START_SPACING = 0.1;
const RANKS_BY_SCANNING = 12;
const MOST_DISCRETE_MOVES = 20;
/** The barrier costs about this fraction of the utility for each constraint that the best point touches. */
const BARRIER_WEIGHT = 0.02;

export interface ProposalRequest extends Sampling {
  score: ClimbableScorer;
  search: AcquisitionSearch;
  /** The best points so far, the best first. */
  leaders: readonly Codes[];
}

interface Scored {
  codes: Codes;
  value: number;
}

interface Assessed extends Candidates {
  values: Float64Array;
}

/** The feasible point, not yet taken, with the highest score that the search can find. */
export async function propose(request: ProposalRequest): Promise<Codes> {
  const { region, random, leaders, score } = request;
  let best: Scored | undefined;
  const assess = async (candidates: Candidates): Promise<Assessed> => {
    const { rows } = candidates;
    const values = rows.shape[0] > 0 ? (await score(rows, false)).values : new Float64Array(0);
    if (values.includes(NaN))
      throw new CovaryError('NUMERICAL_FAILURE', 'The acquisition is NaN at some point.');
    const index = bestIndex(values, (i) => region.isNew(candidates.codesAt(i)), best?.value);
    if (index >= 0) best = { codes: candidates.codesAt(index), value: values[index] };
    return { values, ...candidates };
  };
  const assessList = async (points: readonly Codes[]): Promise<Scored[]> => {
    const { values } = await assess(listCandidates(region, points));
    return points.map((codes, i) => ({ codes, value: values[i] }));
  };

  const { each, least, most } = SPREAD_CANDIDATES;
  const { candidates: count = clamp(each * region.free.length, least, most), starts: wanted = STARTS } =
    request.search;
  const spread = await assess(
    isLoose(region)
      ? spreadOver(region, count, random)
      : listCandidates(region, await drawNew(request, count)),
  );
  if (!isSmall(region)) {
    const nearby = await assess(scatterAround(region, leaders, NEARBY_CANDIDATES, random));
    const third = Math.floor(wanted / 3);
    const starts = [...spacedBest(nearby, third), ...spacedBest(spread, wanted - third)];
    const { freeAxes } = region;
    const ordered = freeAxes.filter(({ isOrdered }) => isOrdered).map(({ offset }) => offset);
    const smooth = region.domain.equalities.isEmpty ? ordered : region.continuousColumns;
    const ends = await assessList(await searchFrom(request, starts, smooth));
    if (freeAxes.some(({ levels }) => levels < Infinity)) {
      const moved = await moveDiscretely(
        region,
        spacedBest(gather(region, [...ends, ...starts]), 3),
        assessList,
      );
      // Rounding and the moves have shifted the best place for the continuous variables.
      if (region.size === Infinity)
        await assessList(await searchFrom(request, moved, region.continuousColumns));
    }
  }
  if (best) return best.codes;
  throw new CovaryError('EXHAUSTED', 'No point was found that has not been tried already.');
}

/** The position of the highest allowed value, above `floor` if given, or −1. It tests from the top down. */
function bestIndex(values: Float64Array, isAllowed: (index: number) => boolean, floor?: number): number {
  for (const index of descending(values)) {
    if (floor !== undefined && values[index] <= floor) break;
    if (isAllowed(index)) return index;
  }
  return -1;
}

/** The positions of the values, the highest first. It sorts only for a caller that goes beyond the first few. */
function* descending(values: Float64Array): Generator<number> {
  const rest = values.slice();
  for (let rank = 0; rank < Math.min(RANKS_BY_SCANNING, values.length); rank++) {
    const index = highestIndex(rest);
    rest[index] = NaN;
    yield index;
  }
  const others = Array.from(rest.keys()).filter((index) => !Number.isNaN(rest[index]));
  yield* others.sort((a, b) => rest[b] - rest[a] || 0);
}

/** Passes over NaN. */
function highestIndex(values: Float64Array): number {
  let highest = 0;
  while (Number.isNaN(values[highest])) highest++;
  for (let i = highest + 1; i < values.length; i++) if (values[i] > values[highest]) highest = i;
  return highest;
}

function gather(region: Region, points: readonly Scored[]): Assessed {
  const codes = points.map((point) => point.codes);
  return { values: Float64Array.from(points, ({ value }) => value), ...listCandidates(region, codes) };
}

function spacedBest(assessed: Assessed, count: number): Scored[] {
  if (count === 0) return [];
  const { rows, values } = assessed;
  const chosen: Scored[] = [];
  const taken: Float64Array[] = [];
  for (const index of descending(values)) {
    if (values[index] === -Infinity) break;
    const row = rowAt(rows, index);
    if (taken.some((other) => squaredDistance(row, other) <= START_SPACING ** 2)) continue;
    taken.push(row);
    if (chosen.push({ codes: assessed.codesAt(index), value: values[index] }) === count) break;
  }
  return chosen;
}

/** Starts that have the same variables are searched together, along those alone. */
async function searchFrom(request: ProposalRequest, starts: Scored[], columns: number[]): Promise<Codes[]> {
  const { axes, dependencies } = request.region.domain;
  const absentFrom = ({ codes }: Scored): number[] =>
    dependencies
      .filter(({ position }) => Number.isNaN(codes[position]))
      .map(({ position }) => axes[position].offset);
  const branches = new Map(starts.map((start) => [String(absentFrom(start)), absentFrom(start)]));
  const ends = [];
  for (const [key, absent] of branches) {
    const alike = starts.filter((start) => String(absentFrom(start)) === key);
    ends.push(
      ...(await searchBranch(
        request,
        alike,
        columns.filter((column) => !absent.includes(column)),
      )),
    );
  }
  return ends;
}

async function searchBranch(
  request: ProposalRequest,
  starts: Scored[],
  smoothColumns: number[],
): Promise<Codes[]> {
  const { region, search, random, signal } = request;
  const { domain, lower, upper } = region;
  const ranked = starts
    .toSorted((a, b) => b.value - a.value)
    .map(({ codes }) => codes)
    // A point on a constraint's very edge can cross it on the way to a row and back.
    .filter((codes) => domain.isFeasible(region.round(domain.rowOf(codes))));
  if (ranked.length === 0) return [];
  const answer = await search.maximize({
    score: searchScorer(region, request.score),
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
function searchScorer(region: Region, score: ClimbableScorer): ClimbableScorer {
  const { domain } = region;
  const barrierAt = (row: Float64Array): number =>
    domain.excesses(region.round(row)).reduce((total, excess) => {
      if (!(excess <= 0)) return -Infinity;
      return excess === 0 || excess === -Infinity ? total : total + BARRIER_WEIGHT * Math.log(-excess);
    }, 0);
  const onEqualities = domain.equalities.isEmpty ? score : afterProjection(region, score);
  const smooth: ClimbableScorer =
    domain.limits.length > 0
      ? sumOf([onEqualities, pointwiseScorer(barrierAt, region.continuousColumns)])
      : score;
  const rounding: Scorer = async (X, gradients) => {
    if (gradients) return smooth(X, true);
    const points = roundRows(region, X);
    const { values } = await score(rowsOf(domain, points), false);
    return { values: values.map((value, i) => (domain.isFeasible(points[i]) ? value : -Infinity)) };
  };
  return Object.assign(rounding, { climb: smooth.climb });
}

/** The score where a row lands on the equalities. By the chain rule, its gradient is that of g·landing(row). */
function afterProjection(region: Region, score: Scorer): Scorer {
  const { domain, continuousColumns } = region;
  return async (X) => {
    const { values, gradients } = await score(rowsOf(domain, roundRows(region, X)), true);
    const slopes = { data: gradients!, shape: X.shape };
    for (let i = 0; i < values.length; i++) {
      const slope = rowAt(slopes, i);
      const along = pointwiseScorer((row) => dot(slope, domain.rowOf(region.round(row))), continuousColumns);
      slope.set((await along(rowRange(X, i, i + 1), true)).gradients!);
    }
    return { values, gradients };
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
      const better = scored
        .slice(taken, (taken += neighbours[k].length))
        .reduce((best, each) => (each.value > best.value ? each : best), point);
      if (better !== point) return better;
      settled.push(point);
      return [];
    });
  }
  return [...settled, ...moving];
}
