// Random feasible points, even where the constraints leave a billionth of the box.
import { dot } from '../../core/arrays.js';
import { CovaryError, refusal } from '../../core/errors.js';
import type { Random } from '../../core/random.js';
import { clamp } from '../../core/statistics.js';
import { cmaes } from '../../optimize/index.js';
import type { Codes } from './domain.js';
import { type Region, squaredDistance } from './region.js';

/** A region of no more points than this is listed and not sampled. */
const SMALL = 2048;
/** The most points that are listed to make sure that none is left. */
const LISTABLE = 250_000;
const BLIND_DRAWS = 20_000;
const GUIDED_DRAWS = 20_000;
/** In the unit cube. */
const STALLED = 0.05;
const REPAIR_STEPS = 12;

export interface Sampling {
  region: Region;
  random: Random;
  /** Earlier points, from which to start if feasible ones are rare. */
  known: readonly Codes[];
  signal?: AbortSignal;
}

export function isSmall({ size, freeAxes, domain }: Region): boolean {
  return size <= SMALL || domain.pool !== undefined || (freeAxes.length === 1 && !freeAxes[0].isOrdered);
}

/** Whether every uniform point is feasible and new. A continuous draw does not hit a taken point. */
export function isLoose({ size, domain }: Region): boolean {
  return size === Infinity && domain.limits.length === 0 && domain.isProduct;
}

/**
 * Feasible points that are not taken: about `count`, or all of a small region. Throws EXHAUSTED if there are none.
 */
export async function drawNew(sampling: Sampling, count: number): Promise<Codes[]> {
  const { region } = sampling;
  const unused = (points: readonly Codes[]): Codes[] => points.filter((codes) => region.isNew(codes));
  if (!isSmall(region)) {
    const drawn = await drawFeasible(sampling, count);
    let found = isLoose(region) ? drawn : unused(drawn);
    if (found.length > 0) return found;
    if (region.size > LISTABLE) {
      if (drawn.length === 0) throw impossible(region, 'No point was found that meets');
      found = unused(await drawFeasible(sampling, BLIND_DRAWS));
      if (found.length > 0) return found;
      // Rounding can let a stray point meet an equality, which does not make the space used up.
      if (equalityAdvice(region)) throw impossible(region, 'No further point was found that meets');
      throw new CovaryError('EXHAUSTED', 'No feasible point was found that has not been tried already.');
    }
  }
  const all = region.enumerate();
  if (all.length === 0) throw impossible(region, 'No point of the space meets');
  const left = unused(all);
  if (left.length > 0) return left;
  throw new CovaryError(
    'EXHAUSTED',
    `The space is exhausted: all its ${all.length} allowed points are tried, pending or ignored.`,
  );
}

function equalityAdvice({ domain, freeAxes }: Region): string | undefined {
  for (const { label, equated, band } of domain.limits) {
    if (band) continue;
    const names = freeAxes
      .filter(({ name, levels }) => levels === Infinity && equated?.includes(name))
      .map(({ name }) => name);
    if (names.length === 0) continue;
    return (
      ` ${label} is an equality on the continuous ${names.join(' and ')}, and only one that is linear and stands alone can be searched. ` +
      'Take one variable out of the space and work it out from the others, or allow a margin, as in abs(a * b - 3) <= 0.01.'
    );
  }
  return undefined;
}

function impossible(region: Region, opening: string): Error {
  const { domain, free } = region;
  const advice =
    equalityAdvice(region) ??
    (domain.limits.every(({ band }) => band) ? '' : ' A constraint is met where it is at most 0.');
  const labels = [...new Set(domain.limits.map(({ label }) => label))];
  if (labels.length === 0) return refusal('No candidate has the values that the context holds.');
  const context = free.length < domain.axes.length ? ' in this context' : '';
  return refusal(`${opening} ${labels.join(' and ')}${context}.${advice}`);
}

async function drawFeasible(sampling: Sampling, count: number): Promise<Codes[]> {
  const { region, random, known } = sampling;
  const { domain } = region;
  const uniform = (): number => random.uniform();
  const found: Codes[] = [];
  const drawBlindly = (draws: number, wanted: number): void => {
    for (let draw = 0; draw < draws && found.length < wanted; draw++) {
      const codes = region.fromUniform(uniform);
      if (domain.isFeasible(codes)) found.push(codes);
    }
  };
  drawBlindly(Math.max(4 * count, 1000), count);
  if (found.length === count) return found;

  const earlier = known.map((codes) => region.adopt(codes)).filter((codes) => domain.isFeasible(codes));
  if (found.length + earlier.length === 0) drawBlindly(BLIND_DRAWS, 1);
  const walkers = [...found, ...earlier];
  if (walkers.length === 0) {
    const entry = await seekFeasible(sampling);
    if (!entry) return [];
    walkers.push(walk(region, entry, 20 * region.free.length, random));
  }
  // In a thin sheet, a walk along the axes goes nowhere.
  const trek = walk(region, walkers[0], 20 * region.free.length, random);
  if (squaredDistance(domain.rowOf(trek), domain.rowOf(walkers[0])) < STALLED ** 2) {
    for (let draw = found.length; draw < count; draw++) {
      const codes = repair(region, region.fromUniform(uniform));
      if (codes) found.push(codes);
    }
  }
  while (found.length < count) {
    const k = random.integer(walkers.length);
    found.push((walkers[k] = walk(region, walkers[k], Math.min(region.free.length, 8), random)));
  }
  return found;
}

/** Minimises the amount by which the constraints are broken. */
async function seekFeasible({ region, random, signal }: Sampling): Promise<Codes | undefined> {
  let found: Codes | undefined;
  const violation = (uniforms: Float64Array): number => {
    const codes = region.fromUniform((position) => uniforms[position]);
    const total = region.domain.excesses(codes).reduce((sum, excess) => sum + Math.max(excess, 0), 0);
    if (total === 0) found ??= codes;
    return total < Infinity ? total : Number.MAX_VALUE;
  };
  const filled = (value: number): number[] => region.free.map(() => value);
  await cmaes({ restarts: 6 }).minimize(violation, filled(0.5), {
    lower: filled(0),
    upper: filled(1),
    maxEvaluations: GUIDED_DRAWS,
    relativeTolerance: 0,
    seed: random.integer(2 ** 32),
    signal,
    onProgress: () => (found ? 'stop' : undefined),
  });
  return found;
}

/** A feasible point near this one, by Newton steps on whichever constraint it breaks, or undefined. */
export function repair(region: Region, start: Codes): Codes | undefined {
  const { domain, continuousColumns } = region;
  let codes = start;
  for (let step = 0; step <= REPAIR_STEPS; step++) {
    const excesses = domain.excesses(codes);
    const broken = excesses.findIndex((excess) => !(excess <= 0));
    if (broken < 0) return codes;
    const row = domain.rowOf(codes);
    const slopes = continuousColumns.map((column) => {
      const shift = row[column] < 0.5 ? 1e-7 : -1e-7;
      const slope =
        (domain.excesses(region.round(row.with(column, row[column] + shift)))[broken] - excesses[broken]) /
        shift;
      return row[column] === (slope > 0 ? 0 : 1) ? 0 : slope;
    });
    // A little beyond the edge, or rounding would leave the point on either side of it.
    const length =
      (1e-9 + excesses[broken] / Math.sqrt(dot(slopes, slopes))) / Math.sqrt(dot(slopes, slopes));
    if (!Number.isFinite(length)) break;
    continuousColumns.forEach((column, j) => (row[column] = clamp(row[column] - length * slopes[j], 0, 1)));
    codes = region.round(row);
  }
  return undefined;
}

/** Slice sampling along one axis at a time, which in the long run is uniform over the feasible points. */
function walk(region: Region, start: Codes, moves: number, random: Random): Codes {
  const { domain, free } = region;
  let codes = start;
  for (let move = 0; move < moves; move++) {
    const k = free[random.integer(free.length)];
    const axis = domain.axes[k];
    const row = domain.rowOf(codes);
    const here = row[axis.offset];
    let [lower, upper] = [0, 1];
    for (let attempt = axis.isOrdered ? 30 : 2; attempt > 0; attempt--) {
      const there = (row[axis.offset] = random.uniform(lower, upper));
      const code = axis.isOrdered ? axis.nearest(row) : axis.quantile(there);
      if (code === codes[k]) break;
      const changed = region.change(codes, k, code);
      if (domain.isFeasible(changed)) {
        codes = changed;
        break;
      }
      if (!axis.isOrdered) continue;
      if (there < here) lower = there;
      else upper = there;
    }
  }
  return codes;
}
