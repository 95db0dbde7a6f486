// Starting values and default bounds. All are multiples of the data's own scales, so a fit does not depend on units.
import type { NdArray } from '../core/arrays.js';
import { CovaryError } from '../core/errors.js';
import { mean, meanSquare } from '../core/statistics.js';
import type { Adaptation } from '../params/tree/adapt.js';
import type { Param } from '../params/index.js';
import { checkPerColumn } from './program.js';

export interface StartContext {
  inputs: NdArray;
  /** The targets less the starting mean. */
  residuals: Float64Array;
  /** The standard deviation of each column. */
  spreads: Float64Array;
  /** The variance that this kernel should account for. */
  variance: number;
  /** How many terms of the same form precede this one in its sums. */
  twins: number;
}

export interface Start {
  param: Param;
  adaptation: Adaptation;
  /** Other starting values worth a look at the likelihood. */
  alternatives?: Float64Array[];
  /** They are tried even against a value that the user gave. */
  improvesOnGiven?: boolean;
}

/** Multiples of a parameter's natural scale. */
export interface Multiples {
  start: number;
  bounds: readonly [number, number];
  restarts: readonly [number, number];
}

const ROWS_FOR_QUARTILES = 2000;
const VARIANCE: Multiples = { start: 1, bounds: [1e-8, 1e4], restarts: [0.1, 10] };

export function scaledStart(param: Param, scales: ArrayLike<number>, multiples: Multiples): Start {
  const times = (factor: number): Float64Array => {
    const values = new Float64Array(scales);
    for (let i = 0; i < values.length; i++) values[i] *= factor;
    return values;
  };
  const { start, bounds, restarts } = multiples;
  return {
    param,
    adaptation: {
      values: times(start),
      lower: times(bounds[0]),
      upper: times(bounds[1]),
      restartRange: { lower: times(restarts[0]), upper: times(restarts[1]) },
    },
  };
}

export function varianceStart(param: Param, scales: ArrayLike<number>): Start {
  return scaledStart(param, scales, VARIANCE);
}

/** One scale for each column, or their root mean square if the Param is to hold one value for all. */
export function perColumn(param: Param, isotropic: boolean, scales: number[]): number[] {
  if (param.isGiven) checkPerColumn(param, scales.length);
  const isShared = param.isGiven ? param.size === 1 : isotropic;
  return isShared ? [Math.sqrt(meanSquare(scales, 0))] : scales;
}

/**
 * Starts where a typical pair of points is well correlated. From there the optimiser can mistake fast variation
 * for noise, so shorter starts are offered too, down to about the spacing of the points.
 */
export function lengthscaleStart(
  param: Param,
  isotropic: boolean,
  columns: readonly number[],
  { inputs, spreads, twins }: StartContext,
): Start {
  const rows = inputs.shape[0];
  const scales = perColumn(
    param,
    isotropic,
    columns.map((column) => spreads[column]),
  );
  const longest = Math.sqrt(columns.length);
  const spacing = Math.min(3 * rows ** (-1 / columns.length), longest);
  const start = Math.max(longest / 4 ** twins, spacing / 2);
  const alternatives: Float64Array[] = [];
  for (let shorter = start / 3; shorter > spacing; shorter /= 3) {
    alternatives.push(Float64Array.from(scales, (scale) => scale * shorter));
  }
  const multiples = { start, bounds: [0.01 / rows, 1e4], restarts: [spacing, 5 * longest] } as const;
  const { adaptation } = scaledStart(param, scales, multiples);

  // One array serves all the columns, of which there may be thousands.
  const sorted = new Float64Array(Math.min(rows, ROWS_FOR_QUARTILES));
  const [ownBulk, ownGaps]: number[][] = [[], []];
  for (const column of columns) {
    sortSample(inputs, column, sorted);
    ownBulk.push(bulkSpread(sorted, spreads[column]));
    ownGaps.push(typicalGap(sorted));
  }
  const bulk = perColumn(param, isotropic, ownBulk);
  // Points in tight clusters can show structure far finer than their number suggests.
  const gaps = perColumn(param, isotropic, ownGaps);
  const lower = bulk.map((scale, i) => Math.min(multiples.bounds[0] * scale, gaps[i] / 10));
  if (bulk.some((scale, i) => scale !== scales[i]))
    alternatives.push(Float64Array.from(bulk, (scale) => scale * start));
  return { param, adaptation: { ...adaptation, lower }, alternatives };
}

function sortSample({ data, shape: [rows, columns] }: NdArray, column: number, into: Float64Array): void {
  for (let i = 0; i < into.length; i++)
    into[i] = data[Math.floor((i * rows) / into.length) * columns + column];
  into.sort();
}

/** The interquartile range if a few far values have made the standard deviation ten times that, and else the latter. */
function bulkSpread(sorted: Float64Array, spread: number): number {
  const quarter = Math.floor(sorted.length / 4);
  const range = sorted[sorted.length - 1 - quarter] - sorted[quarter];
  return range > 0 && range < spread / 10 ? range : spread;
}

/** The geometric mean of the gaps between distinct values. */
function typicalGap(sorted: Float64Array): number {
  let [total, count] = [0, 0];
  for (let i = 1; i < sorted.length; i += 1 + (sorted.length >> 6)) {
    if (sorted[i] > sorted[i - 1]) {
      total += Math.log(sorted[i] - sorted[i - 1]);
      count++;
    }
  }
  return count > 0 ? Math.exp(total / count) : Infinity;
}

/** A constant column has no scale, and any will do: 1. */
export function columnSpreads(inputs: NdArray): Float64Array {
  const [rows, columns] = inputs.shape;
  const values = new Float64Array(rows);
  return new Float64Array(columns).map((_, column) => {
    for (let row = 0; row < rows; row++) values[row] = inputs.data[row * columns + column];
    return Math.sqrt(usableSquare(`Column ${column} of X`, values, mean(values)) || 1);
  });
}

/** The mean square about a centre. Squares and cubes of it have to stay within a double's range. */
export function usableSquare(label: string, values: Float64Array, centre: number): number {
  const square = meanSquare(values, centre);
  if ((square > 1e-140 && square < 1e140) || values.every((value) => value === centre)) return square;
  const size = square < 1 ? 'less than 1e-70' : 'more than 1e70';
  throw new CovaryError(
    'INVALID_DATA',
    `${label} varies by ${size}, which is too extreme to fit. Rescale it.`,
  );
}
