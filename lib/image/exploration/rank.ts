// Which unmeasured positions are most worth measuring.
import { sizeOf } from '../../core/arrays.js';
import { checkInteger, checkNonNegative, checkOptions } from '../../core/checks.js';
import { invalidArgument } from '../../core/errors.js';
import { runAtOnce, type Steps } from '../../core/scheduling.js';
import { extent, mean } from '../../core/statistics.js';
import { checkShape, readImage } from '../grids/read-image.js';
import { cellsOf, indexOfCell } from '../lattice.js';
import { flatten } from '../scan.js';
import type { ImageLike, Precision, RankedCell, RankingOptions, Reconstruction } from '../types.js';
import { checkAcquisition, valuationFor } from './acquisitions.js';
import { irregularities, roomAt } from './room.js';

export const RANKING_OPTIONS = [
  'acquisition',
  'direction',
  'weight',
  'jitter',
  'count',
  'spacing',
  'axes',
  'allowed',
];

/**
 * Evenly spread measurements cannot tell noise from detail finer than their distance. So while the noise has this
 * share of the kernel's variance, one measurement in so many is made beside an earlier one.
 */
const DOUBTFUL_NOISE = 0.2;
const PAIR_EVERY = 8;

/** The positions that an instrument can go to. */
export interface Positions {
  shape: number[];
  allowed: Uint8Array;
}

/**
 * The positions at which an image, with NaN where it is missing, is most worth measuring next, best first.
 * There are fewer than `count` only if no more are allowed, or lie a given `spacing` apart.
 */
export function nextPoints(
  image: ImageLike,
  reconstruction: Reconstruction<Precision>,
  options: RankingOptions = {},
): RankedCell[] {
  checkOptions('nextPoints', options, RANKING_OPTIONS);
  const { data, shape } = readImage('image', image);
  if (!reconstruction?.mean?.shape || !reconstruction.sd || !reconstruction.extent)
    throw invalidArgument('reconstruction', 'the result of reconstruct', reconstruction);
  checkShape('The reconstruction, made without upsample or region,', reconstruction.mean.shape, shape);
  const positions = readRanking(shape.slice(0, reconstruction.extent.length), options);
  return runAtOnce(rankPositions(data, reconstruction, positions, options));
}

export function readRanking(pixelShape: readonly number[], options: RankingOptions): Positions {
  checkAcquisition(options);
  checkInteger('count', options.count ?? 1, 1);
  checkNonNegative('spacing', options.spacing ?? 0);
  const shape = pixelShape.slice(
    0,
    checkInteger('axes', options.axes ?? pixelShape.length, 1, pixelShape.length),
  );
  if (options.allowed === undefined) return { shape, allowed: new Uint8Array(sizeOf(shape)).fill(1) };
  const mask = flatten('allowed', options.allowed);
  checkShape('allowed', mask.shape, shape);
  const allowed = Uint8Array.from(mask.data, (entry) => {
    if (typeof entry === 'number' || typeof entry === 'boolean') return entry ? 1 : 0;
    throw invalidArgument('Each entry of allowed', 'a number or a boolean', entry);
  });
  return { shape, allowed };
}

/** Keeps the best position, drops all within `spacing` of it, and repeats. A spacing that was not asked for is halved while too few fit. */
export function* rankPositions(
  values: Float64Array,
  result: Reconstruction<Precision>,
  { shape, allowed }: Positions,
  options: RankingOptions,
): Steps<RankedCell[]> {
  yield;
  const valuation = valuationFor(values, result.mean.data, options);
  const length = values.length / allowed.length;
  const worth = new Float64Array(allowed.length).fill(NaN);
  for (let cell = 0; cell < worth.length; cell++) {
    if (cell % 4096 === 0) yield;
    if (!allowed[cell]) continue;
    let total: number | undefined;
    for (let i = cell * length; i < (cell + 1) * length; i++) {
      if (!Number.isNaN(values[i])) continue;
      const score = valuation.score(result.mean.data[i], result.sd.data[i]);
      total = total === undefined ? score : valuation.isLog ? addLogs(total, score) : total + score;
    }
    worth[cell] = total ?? NaN;
  }

  const count = options.count ?? 1;
  if (options.acquisition === 'detail') {
    const isMeasured = (cell: number): boolean => !Number.isNaN(values[cell * length]);
    const { variance, noiseVariance } = result.hyperparameters[0];
    const measured = worth.reduce((total, _, cell) => total + Number(isMeasured(cell)), 0);
    const mayHideDetail = !result.lattice && noiseVariance > DOUBTFUL_NOISE * variance;
    const pairs = Math.floor(((measured % PAIR_EVERY) + count) / PAIR_EVERY);
    const room = roomAt(isMeasured, shape);
    yield;
    return yield* roomiest(result.lattice ? withoutRipple(worth) : worth, room, shape, {
      count,
      pairs: mayHideDetail ? pairs : 0,
      spacing: options.spacing ?? 0,
    });
  }

  const chosen: number[] = [];
  let spacing = options.spacing ?? mean(result.hyperparameters[0].lengthscaleInPixels.slice(0, shape.length));
  for (; ; spacing /= 2) {
    const left = worth.slice();
    const clearAround = (cell: number): void => {
      for (const other of cellsWithin(spacing, indexOfCell(cell, shape), shape)) left[other] = NaN;
    };
    chosen.forEach(clearAround);
    for (let best = highest(left); best >= 0 && chosen.push(best) < count; best = highest(left)) {
      clearAround(best);
      yield;
    }
    if (chosen.length === count || options.spacing !== undefined || !(spacing >= 1)) break;
  }
  return chosen
    .sort((a, b) => worth[b] - worth[a] || 0)
    .map((cell) => ({
      index: indexOfCell(cell, shape),
      worth: valuation.isLog ? Math.exp(worth[cell]) : worth[cell],
    }));
}

/**
 * On a lattice the sd ripples from atom to gap. To follow that would sample a part of the unit cell only, so just the
 * highest tenth, as at a defect, is left to stand out.
 */
function withoutRipple(sds: Float64Array): Float64Array {
  const sorted = sds.filter((sd) => !Number.isNaN(sd)).sort();
  const floor = sorted[Math.floor(0.9 * sorted.length)];
  return sds.map((sd) => Math.max(sd, floor));
}

/**
 * A measurement removes about sd²·room² of squared error from a plane, so the worth is sd·room. Each position that is
 * chosen takes room from those around it. The last `pairs` of them lie beside measurements, taken at random.
 */
function* roomiest(
  sds: Float64Array,
  room: Float64Array,
  shape: number[],
  { count, pairs, spacing }: Record<'count' | 'pairs' | 'spacing', number>,
): Steps<RankedCell[]> {
  yield;
  // Where nothing is in doubt, room alone decides.
  const factors = irregularities(sds.length);
  const rates = factors.map((factor, cell) => factor * (sds[cell] + 1e-300));
  const worth = rates.map((rate, cell) => rate * room[cell]);
  const reach = Math.max(spacing, extent(room)[1]);
  const ranked: RankedCell[] = [];
  for (let best = highest(worth); best >= 0; best = highest(worth)) {
    if (ranked.length >= count - pairs) {
      const beside = highest(
        factors.map((factor, cell) => (room[cell] === 1 && worth[cell] >= 0 ? factor : NaN)),
      );
      if (beside >= 0) best = beside;
    }
    const index = indexOfCell(best, shape);
    if (ranked.push({ index, worth: worth[best] }) === count) break;
    yield;
    const near = cellsAround(reach, index, shape);
    for (let i = 0; i < near.length; i++) {
      const cell = near[i];
      const distance = Math.sqrt(squaredDistance(cell, index, shape));
      worth[cell] = distance <= spacing ? NaN : Math.min(worth[cell], rates[cell] * distance);
    }
  }
  return ranked.sort((a, b) => b.worth - a.worth);
}

/** The first cell with the highest value, or -1 if all are NaN. */
export function highest(values: Float64Array): number {
  let best = -1;
  for (let cell = 0; cell < values.length; cell++)
    if (best < 0 ? !Number.isNaN(values[cell]) : values[cell] > values[best]) best = cell;
  return best;
}

export function squaredDistance(cell: number, index: readonly number[], shape: readonly number[]): number {
  let total = 0;
  for (let axis = shape.length - 1, rest = cell; axis >= 0; axis--) {
    total += ((rest % shape[axis]) - index[axis]) ** 2;
    rest = (rest / shape[axis]) | 0;
  }
  return total;
}

/** Those of the box that holds a ball. */
function cellsAround(radius: number, index: number[], shape: number[]): Int32Array {
  const reach = Math.floor(radius);
  const lower = index.map((i) => Math.max(0, i - reach));
  const upper = index.map((i, axis) => Math.min(shape[axis], i + reach + 1));
  return cellsOf({ lower, upper }, shape);
}

export function* cellsWithin(radius: number, index: number[], shape: number[]): Generator<number> {
  for (const cell of cellsAround(radius, index, shape))
    if (squaredDistance(cell, index, shape) <= radius ** 2) yield cell;
}

function addLogs(a: number, b: number): number {
  const most = Math.max(a, b);
  return most === -Infinity ? most : most + Math.log1p(Math.exp(-Math.abs(a - b)));
}
