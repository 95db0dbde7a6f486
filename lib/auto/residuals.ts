// What the leave-one-out residuals of a Gaussian fit say about its noise, without fitting anything else.
import { columnOf } from '../core/arrays.js';
import { logGamma } from '../core/log-gamma.js';
import { mean as average, meanSquare, median } from '../core/statistics.js';
import type { Regressor } from '../models/regressor.js';
import { MANY_COLUMNS } from './limits.js';

const FREEDOMS = [2.5, 6];
const LEAST_EXPLAINED = 0.05;
const BINS = 4;
const MOST_ROWS = 4000;

/** Gains are in log likelihood, over all `rows`. */
export interface NoiseEvidence {
  rows: number;
  /** Of Student-t noise. */
  tailGain: number;
  /** Of a variance that follows the prediction, and of one that follows that or any one input. */
  levelGain: number;
  spreadGain: number;
  /** The share of the rows inside their 95% interval. */
  coverage: number;
  /** The share of the targets' variance that is predicted. */
  explained: number;
}

export function examineResiduals(model: Regressor, signal: AbortSignal | undefined): Promise<NoiseEvidence> {
  const { inputs, targets } = model.data;
  const stride = Math.ceil(inputs.shape[0] / MOST_ROWS);
  const thinned = (values: Float64Array): Float64Array =>
    stride > 1 ? values.filter((_, row) => row % stride === 0) : values;
  return model.useLeftOut((_, { mean, variance }, { noise }) => {
    const misses = targets.data.map((target, i) => (target - mean[i]) ** 2);
    const squares = thinned(misses.map((miss, i) => miss / (variance![i] + noise![i]) || 0));
    const explained = 1 - average(misses) / meanSquare(targets.data);
    // With no signal, a prediction differs from the rest only by its own target's absence.
    const levelGain = explained > LEAST_EXPLAINED ? binnedGain(squares, thinned(mean)) : 0;
    const columns = inputs.shape[1] <= MANY_COLUMNS ? inputs.shape[1] : 0;
    const byColumn = Array.from({ length: columns }, (_, c) =>
      binnedGain(squares, thinned(columnOf(inputs, c))),
    );
    return {
      rows: squares.length,
      tailGain: Math.max(...FREEDOMS.map((freedom) => studentGain(squares, freedom))),
      levelGain,
      spreadGain: Math.max(levelGain, ...byColumn),
      coverage: squares.filter((square) => square <= 1.96 ** 2).length / squares.length,
      explained,
    };
  }, signal);
}

/** A few steps of expectation-maximisation find the scale closely enough. */
function studentGain(squares: Float64Array, freedom: number): number {
  const variance = average(squares);
  let scale = median(squares) / 0.55;
  if (!(scale > 0)) return 0;
  for (let step = 0; step < 3; step++) {
    const last = scale;
    scale = average(squares.map((square) => ((freedom + 1) * square) / (freedom + square / last)));
  }
  const constant =
    logGamma((freedom + 1) / 2) - logGamma(freedom / 2) - Math.log(Math.PI * freedom * scale) / 2;
  const student =
    constant - ((freedom + 1) / 2) * average(squares.map((square) => Math.log1p(square / (freedom * scale))));
  return squares.length * (student + (Math.log(2 * Math.PI * variance) + 1) / 2);
}

/** Of a variance for each quartile of `key`. */
function binnedGain(squares: Float64Array, key: Float64Array): number {
  const sorted = key.slice().sort();
  const edges = Array.from({ length: BINS - 1 }, (_, k) => sorted[Math.floor(((k + 1) * key.length) / BINS)]);
  const variance = average(squares);
  // Each bin starts with one row of the common variance, so that a small one cannot gain without limit.
  const [totals, counts] = [new Float64Array(BINS).fill(variance), new Float64Array(BINS).fill(1)];
  for (let row = 0; row < key.length; row++) {
    let bin = 0;
    while (bin < BINS - 1 && key[row] >= edges[bin]) bin++;
    totals[bin] += squares[row];
    counts[bin]++;
  }
  return (
    -counts.reduce((gain, count, bin) => gain + (count * Math.log(totals[bin] / count / variance)) / 2, 0) ||
    0
  );
}
