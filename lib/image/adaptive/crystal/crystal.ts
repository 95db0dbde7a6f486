// Finds a crystal lattice, or any other periodic pattern, in an image of one or two axes. It becomes the mean of the
// Gaussian process, which is left the background, the defects and the noise.
import { dot, take } from '../../../core/arrays.js';
import { forEachPoint, pause } from '../../../core/scheduling.js';
import { atRank, clamp, mean, meanSquare } from '../../../core/statistics.js';
import { type Box, cellsOf, type Lattice } from '../../lattice.js';
import type { NoisyMoments } from '../../layers/predictor.js';
import { measuredCells } from '../../layers/rows.js';
import { GOLDEN_STEP, lineGaps } from '../sampling.js';
import { areApart, findPeaks, MOST_WAVES, type Peak } from './peaks.js';
import {
  amplitudeOf,
  asPair,
  fitWaves,
  type Pair,
  refineFrequencies,
  sitesAt,
  sitesInBox,
  stillWave,
  sumOfWaves,
  type Waves,
} from './waves.js';

/** Peaks are sought in up to this many windows along an axis, each of up to so many pixels. */
const WINDOWS_ALONG = 3;
const WINDOW_SIDE = 256;
const WINDOW_LENGTH = 8192;
const LEAST_WINDOW_MEASUREMENTS = 60;
/** An amplitude is not resolved more finely than this many measurements, or than a period. */
const NODE_MEASUREMENTS = 12;
/** A wave is taken at face value if its nearest alias is this many times as fine. */
const ALIAS_RATIO = 1.4;
const LEAST_NOISE_FACTOR = 0.1;
const HELD_OUT_SHARE = 0.2;
/** The second fit has the first's frequencies, whose choice and tuning take about this many degrees of freedom each. */
const FREQUENCY_FREEDOM = 4;
/** Harmonics too faint to be found are taken to hold this many times the power that noise gives one frequency. */
const UNSEEN_POWER = 25;
/** A lattice that bends from node to node bends between them too, and what is too faint to fit is left out. */
const MISFIT = { perRoughness: 2.5, perDoubt: 0.3 };

export interface Crystal extends Waves {
  /** Of the sum of the waves, at each node. */
  readonly variance: Float64Array;
  /** At each node, the variance of a distortion too fine for the waves to follow, which has passed for noise. */
  readonly misfit: Float64Array;
  /** The rms error of the waves at new pixels, over that at the measured ones. It is 1 / (1 − the mean leverage). */
  readonly optimism: number;
  /** The noise variance goes as 1 + noiseSlope·(the sum of the waves), as shot noise does. */
  readonly noiseSlope: number;
}

export interface CrystalSearch {
  crystal?: Crystal;
  /** Whether there were waves that the measured lines are too far apart to pin down. They are left out. */
  isAliased?: boolean;
}

export async function findCrystal(
  values: Float64Array,
  pixels: Lattice,
  signal: AbortSignal | undefined,
): Promise<CrystalSearch> {
  const shape = asPair(pixels.shape, 1);
  await pause(signal);
  const cells = measuredCells(values);
  const gaps = asPair(lineGaps(cells, shape), 1);
  await pause(signal);
  const peaks = await peaksOfWindows(values, shape, gaps, signal);
  const isDoubtful = ({ frequency, isHarmonic }: Peak): boolean =>
    !isHarmonic && hasCloseAlias(frequency, gaps);
  // If one of the strongest waves is in doubt, the rest may be aliases themselves.
  if (peaks.slice(0, 3).some(isDoubtful)) return { isAliased: true };
  const rough = peaks.filter((peak) => !isDoubtful(peak)).map(({ frequency }) => frequency);
  if (rough.length === 0) return {};

  const known = take(values, cells);
  const level = mean(known);
  const axes = shape.filter((side) => side > 1).length;
  const finest = Math.max(
    ((NODE_MEASUREMENTS * values.length) / cells.length) ** (1 / axes),
    1 / Math.hypot(...rough[0]),
    ...gaps.map((gap) => 2 * gap),
    8,
  );
  await pause(signal);
  const centred = known.map((value) => value - level);
  const sample = { shape, cells, values: centred };
  const { frequencies } = await refineFrequencies(sample, rough, finest, signal);
  const { residuals, ...fit } = await fitWaves(sample, frequencies, finest, signal);
  if (fit.waves.length === 0) return {};
  const heights = await crystalAt(fit, cells, signal);

  // A second fit, without some of the measurements, shows how much the first flatters them.
  const [kept, heldOut]: number[][] = [[], []];
  const share = (i: number): unknown => ((i * GOLDEN_STEP) % 1 < HELD_OUT_SHARE ? heldOut : kept).push(i);
  await forEachPoint(cells.length, share, signal, 4096);
  const cellsAt = (places: number[]): Int32Array => new Int32Array(places).map((i) => cells[i]);
  const fewer = { shape, cells: cellsAt(kept), values: take(centred, kept) };
  await pause(signal);
  const second = await fitWaves(fewer, frequencies, finest, signal);
  const others = await crystalAt(second, cellsAt(heldOut), signal);
  const [near, own] = [take(residuals, heldOut), take(heights, heldOut)];
  const far = near.map((residual, i) => residual + own[i] - others[i]);
  const shared = Math.min(0.5, (FREQUENCY_FREEDOM * fit.waves.length) / cells.length);
  const [inside, outside] = [trimmedMeanSquare(near), trimmedMeanSquare(far) / (1 - shared) ** 2];
  await pause(signal);
  const optimism = Math.sqrt(Math.max(1, outside / inside || 1));
  // The noise lies between the two, at their geometric mean, and the rest of the new error is the waves'.
  const scale = Math.max(optimism, (outside - optimism * inside) / mean(fit.variance) || 0);
  const unseen = (UNSEEN_POWER * meanSquare(residuals)) / cells.length;
  const variance = fit.variance.map((own) => scale * own + unseen);
  const crystal = {
    ...fit,
    waves: fit.waves.toSorted((a, b) => amplitudeOf(b) - amplitudeOf(a)),
    variance,
    optimism,
    misfit: roughnessOf(fit).map(
      (rough, node) => MISFIT.perRoughness * rough + MISFIT.perDoubt * variance[node],
    ),
    noiseSlope: await slopeOfVariance(residuals, heights, signal),
  };
  return { crystal, isAliased: frequencies.length < peaks.length };
}

/** The sum of the waves at some of the image's cells. */
export function crystalAt(
  waves: Waves,
  cells: Int32Array,
  signal: AbortSignal | undefined,
): Promise<Float64Array> {
  return sumOfWaves(waves, sitesAt(waves.shape, cells), signal);
}

export function noiseFactor({ noiseSlope }: Pick<Crystal, 'noiseSlope'>, height: number): number {
  return Math.max(LEAST_NOISE_FACTOR, 1 + noiseSlope * height);
}

/** Turns a prediction of what the lattice leaves into one of the image. */
export async function addCrystal(
  moments: NoisyMoments,
  crystal: Crystal,
  lattice: Lattice,
  box: Box,
  pixels: Lattice,
  signal: AbortSignal | undefined,
): Promise<void> {
  const sites = sitesInBox(lattice, box, pixels);
  const heights = await sumOfWaves(crystal, sites, signal);
  const [doubts, misfits] = await Promise.all(
    [crystal.variance, crystal.misfit].map((nodes) =>
      sumOfWaves({ ...crystal, waves: [stillWave(nodes)] }, sites, signal),
    ),
  );
  const { optimism } = crystal;
  const power = crystal.waves.reduce((total, wave) => total + amplitudeOf(wave) ** 2 / 2, 0);
  // Beyond the image a wave keeps its last phase, which is taken to be lost within twice the image's size.
  const [down, across] = [sites.down, sites.across].map((list, axis) => {
    const side = crystal.shape[axis];
    return list.map((x) => (Math.max(0, -x, x - side) / (2 * side)) ** 2);
  });
  for (let i = 0; i < heights.length; i++) {
    const factor = noiseFactor(crystal, heights[i]);
    const drift = power * Math.min(2, down[Math.floor(i / across.length)] + across[i % across.length]);
    moments.mean[i] += heights[i];
    // The residuals are too small by `optimism`, in variance, and new errors are larger than the truth by as much.
    const [rest, noise] = [optimism * moments.variance[i], optimism * factor * moments.noise[i]];
    moments.variance[i] = rest + Math.max(factor * doubts[i], (optimism - 1) * (rest + noise)) + drift;
    const misfit = (noise * misfits[i]) / (noise + misfits[i]) || 0;
    moments.variance[i] += misfit;
    moments.noise[i] = noise - misfit;
  }
}

/** The first peak of each window, then the second of each, and so on. Grains differ in their peaks. */
async function peaksOfWindows(
  values: Float64Array,
  shape: Pair,
  gaps: Pair,
  signal: AbortSignal | undefined,
): Promise<Peak[]> {
  const longest = Math.min(...shape) === 1 ? WINDOW_LENGTH : WINDOW_SIDE;
  const sides: Pair = [Math.min(shape[0], longest), Math.min(shape[1], longest)];
  const [tops, lefts] = shape.map((length, axis) => {
    const count = Math.min(WINDOWS_ALONG, Math.round(Math.sqrt(length / sides[axis]) + 0.3));
    const room = length - sides[axis];
    return Array.from({ length: count }, (_, i) => Math.round(room * (count > 1 ? i / (count - 1) : 0.5)));
  });
  const ranked: { rank: number; peak: Peak }[] = [];
  for (const lower of tops.flatMap((top) => lefts.map((left) => [top, left]))) {
    const window = take(
      values,
      cellsOf({ lower, upper: lower.map((first, axis) => first + sides[axis]) }, shape),
    );
    if (measuredCells(window).length < LEAST_WINDOW_MEASUREMENTS) continue;
    ranked.push(...(await findPeaks(window, sides, gaps, signal)).map((peak, rank) => ({ peak, rank })));
  }
  const peaks: Peak[] = [];
  for (const { peak } of ranked.sort((a, b) => a.rank - b.rank))
    if (peaks.every((other) => areApart(peak.frequency, other.frequency, sides, gaps))) peaks.push(peak);
  return peaks.slice(0, MOST_WAVES);
}

/** On every g-th line, frequencies that differ by 1/g across the lines look the same. */
function hasCloseAlias(frequency: Pair, gaps: Pair): boolean {
  return gaps.some((gap, axis) => {
    const alias = Math.hypot(1 / gap - Math.abs(frequency[axis]), frequency[1 - axis]);
    return gap > 1 && alias < ALIAS_RATIO * Math.hypot(...frequency);
  });
}

/** At each node, the mean square by which the waves differ from what the nodes around it would give. */
function roughnessOf({ waves, intervals }: Waves): Float64Array {
  const [height, width] = intervals.map((count) => count + 1);
  const roughness = new Float64Array(height * width);
  for (const [length, stride] of [
    [height, width],
    [width, 1],
  ]) {
    for (let node = 0; length > 2 && node < roughness.length; node++) {
      const place = Math.floor(node / stride) % length;
      const middle = 2 * (node + (clamp(place, 1, length - 2) - place) * stride);
      for (const { amplitudes } of waves) {
        for (let i = middle; i < middle + 2; i++)
          roughness[node] +=
            (amplitudes[i] - (amplitudes[i - 2 * stride] + amplitudes[i + 2 * stride]) / 2) ** 2 / 2;
      }
    }
  }
  return roughness;
}

/** A few defects do not move it. The smallest 95% of a normal sample's squares have 0.759 of their mean. */
function trimmedMeanSquare(values: Float64Array): number {
  const squares = values.map((value) => value * value);
  const count = Math.ceil(0.95 * squares.length);
  atRank(squares, count - 1);
  return mean(squares.subarray(0, count)) / 0.759;
}

/** By reweighted least squares of the squared residuals. It is zero unless three standard errors from that. */
async function slopeOfVariance(
  residuals: Float64Array,
  heights: Float64Array,
  signal: AbortSignal | undefined,
): Promise<number> {
  const squares = residuals.map((residual) => residual * residual);
  let noiseSlope = 0;
  for (let round = 0; round < 3; round++) {
    await pause(signal);
    const weights = heights.map((height) => Math.max(0.3, noiseFactor({ noiseSlope }, height)) ** -2);
    const total = weights.length * mean(weights);
    const [centre, level] = [dot(weights, heights) / total, dot(weights, squares) / total];
    await pause(signal);
    const levers = heights.map((height, i) => weights[i] * (height - centre));
    const spread = dot(levers, heights);
    const slope = dot(levers, squares) / spread;
    await pause(signal);
    const misses = levers.map((lever, i) => lever * (squares[i] - level - slope * (heights[i] - centre)));
    const error = Math.sqrt(misses.length * meanSquare(misses, 0)) / spread;
    if (!(Math.abs(slope) > 3 * error && level > slope * centre)) return noiseSlope;
    noiseSlope = slope / (level - slope * centre);
  }
  return noiseSlope;
}
