// Lets the variance, the direction and the noise vary across the image. native/methods/tiles/patch_mixture.hpp says
// how. Here the bank's priors are learnt, and the patches' prediction is merged with that of the whole image's kernel.
import { compute, release } from '../../addon/compute.js';
import type { Handle } from '../../addon/operations.js';
import { sizeOf, take } from '../../core/arrays.js';
import { pause } from '../../core/scheduling.js';
import { clamp, mean, median, sum } from '../../core/statistics.js';
import { type Box, type Lattice, positionsOf } from '../lattice.js';
import { boxFields, type NoisyMoments } from '../layers/predictor.js';
import type { Hyperparameters } from '../types.js';
import { type Candidate, encodeBank, isOrder, leastSurprise, localCandidates } from './bank.js';
import { binMeans, binPositions, binsOf, harmlessBinSide } from './bins.js';
import { lineGaps, pixelsPerMeasurement, spreadSample } from './sampling.js';

/** With fewer measurements, every patch would be most of the image. */
const LEAST_MEASUREMENTS = 80;
const SAMPLED_PATCHES = 500;
const EM_STEPS = 20;
/** A candidate this much less likely than a patch's best, in its logarithm, takes no part in those steps. */
const NEGLIGIBLE_SCORE = 9;
/** Single precision rounds a covariance by about a hundredth of this. */
const SINGLE_SURPRISE = 1e-4;
/** Of the bank, after the least useful families are dropped. */
const MOST_CANDIDATES = 64;
/** The measurements in a patch: in a plane, with more axes, and at most. */
const PATCH_SIZE = { flat: 32, solid: 48, most: 64 };
/** The distance between patches, in distances between measurements: about two thirds of a patch's radius. */
const PATCH_STRIDE = 2.3;
/** A patch takes averages in bins while the image adds no more to their differences than 1.5 times the noise does. */
const MOST_CONTRAST = 2.5;
/** What exceeds this many times the usual noise variance is more likely a feature than noise. */
const MOST_NOISE = 3;
/** The candidates see the same few measurements, so their errors are larger than their differences. */
const DISAGREEMENT_WEIGHT = 1.8;
/** See `leastShare`. A thin feature may run between two measured lines, and any may escape too sparse a scan. */
const LEAST_SHARE = { usual: 0.004, lines: 0.012, undersampled: 0.3 };
/** A patch's mean counts fully while the tiles' variance is above `full` of the patch's own, and not below `none`. */
const SUFFICIENCY = { none: 0.6, full: 0.9 };

/** What training leaves, as plain data. */
export interface LocalKernels {
  /** The first is the kernel of the whole image. */
  readonly bank: readonly Candidate[];
  /** A patch holds this many measurements, or averages in bins of `binSide` pixels, nearest under the metric. */
  readonly size: number;
  readonly binSide: number;
  readonly metric: readonly number[];
  /** The distance between the patches' centres along each axis. */
  readonly spacing: readonly number[];
  /** A patch keeps this share of the variance that the whole image's kernel gives, for what may lie unseen in it. */
  readonly leastShare: number;
  /** At a measurement without noise, a patch's variance is rounding error. Up to this much, it is no sign of a miss. */
  readonly negligible: number;
  readonly isSingle: boolean;
}

/** The measured cells of an image, their values, and their noise variances relative to the usual one. */
export interface Readings {
  readonly cells: Int32Array;
  readonly values: Float64Array;
  readonly noise: Float64Array;
}

/** Nothing if there are too few measurements. */
export async function learnLocalKernels(
  readings: Readings,
  whole: Hyperparameters,
  pixels: Lattice,
  {
    isUndersampled,
    hasLattice,
    allowsSingle,
  }: Record<'isUndersampled' | 'hasLattice' | 'allowsSingle', boolean>,
  signal: AbortSignal | undefined,
): Promise<LocalKernels | undefined> {
  const { cells } = readings;
  const { kernel, lengthscale, variance, noiseVariance } = whole;
  if (cells.length < LEAST_MEASUREMENTS || !isOrder(kernel) || !(variance > 0)) return undefined;
  // A lattice's defects are as small as its atoms, however plain the rest is.
  const binSide = hasLattice
    ? 1
    : await harmlessBinSide(cells, readings.values, pixels.shape, MOST_CONTRAST, signal);
  await pause(signal);
  const { units, turning, ...layout } = layoutOf(cells, pixels, whole.lengthscaleInPixels, binSide);
  const metric = lengthscale.map((length, i) => lengthscale.map((_, j) => Number(i === j) / length ** 2));
  const first = {
    order: kernel,
    metric,
    nugget: noiseVariance / variance,
    variance,
    mostVariance: 0,
    family: -1,
    prior: 1,
  };
  await pause(signal);
  const perBin = Math.max(1, binSide ** pixels.shape.length / pixelsPerMeasurement(cells, pixels.shape));
  const mostNoise = MOST_NOISE * Math.max(noiseVariance, typicalScatter(readings.values));
  const all = [first, ...localCandidates(units, turning, perBin, mostNoise)];

  await pause(signal);
  const skipsLines = lineGaps(cells, pixels.shape).some((gap) => gap > 1);
  const leastShare = LEAST_SHARE[isUndersampled ? 'undersampled' : skipsLines ? 'lines' : 'usual'];
  const isWellConditioned = leastSurprise(first, Math.max(...whole.lengthscaleInPixels)) > SINGLE_SURPRISE;
  const negligible = isWellConditioned ? Math.max(0, SINGLE_SURPRISE * variance - noiseVariance) : 0;
  const common = { ...layout, binSide, leastShare, negligible, isSingle: allowsSingle && isWellConditioned };
  const count = Math.min(SAMPLED_PATCHES, Math.ceil(cells.length / perBin / 4));
  const sample = spreadSample(cells, count);
  const patches = await holdPatches(readings, { ...common, bank: all }, pixels, signal);
  try {
    const centres = positionsOf(sample, pixels).data;
    const { scores } = await compute('scorePatches', { patches, centres }, signal);
    return { ...common, bank: likeliest(all, scores) };
  } finally {
    release(patches);
  }
}

export async function holdPatches(
  { cells, values, noise }: Readings,
  { bank, size, binSide, metric, isSingle }: LocalKernels,
  pixels: Lattice,
  signal: AbortSignal | undefined,
): Promise<Handle> {
  await pause(signal);
  const bins = binSide > 1 ? binsOf(cells, pixels.shape, binSide) : undefined;
  const targets = bins ? binMeans(bins, values) : values;
  await pause(signal);
  const count = Math.min(size, targets.length);
  const request = {
    inputs: (bins ? binPositions(bins, cells, pixels) : positionsOf(cells, pixels)).data,
    columns: pixels.shape.length,
    targets,
    noise: bins ? binMeans(bins, noise).map((each, bin) => each / bins.counts[bin]) : noise,
    // The farthest measurement only sets the level. The rest rise by quarters, from a half to one.
    emphasis: new Float64Array(count).map((_, i) => (i === 0 ? 0 : 0.5 + Math.floor((4 * i) / count) / 6)),
    metric: Float64Array.from(metric),
    bank: encodeBank(bank),
    isSingle,
  };
  return (await compute('patchMixture', request, signal)).patches;
}

/** Changes the prediction of the whole image's kernel into that of the mixture. */
export async function mergePatches(
  moments: NoisyMoments,
  patches: Handle,
  { spacing, leastShare, negligible }: LocalKernels,
  lattice: Lattice,
  box: Box,
  signal: AbortSignal | undefined,
): Promise<void> {
  const request = { patches, spacing: Float64Array.from(spacing), ...boxFields(lattice, box) };
  const local = await compute('predictPatches', request, signal);
  const { mean, variance, noise } = moments;
  for (let i = 0; i < mean.length; i++) {
    if (local.share[i] === 0) continue;
    // Where distant measurements say much more than a patch's, as in a hole, the patch counts for less.
    const sufficiency = Math.min(1, (variance[i] + negligible) / (local.firstVariance[i] + negligible) || 0);
    const trust = clamp((sufficiency - SUFFICIENCY.none) / (SUFFICIENCY.full - SUFFICIENCY.none), 0, 1);
    mean[i] += trust * local.share[i] * (local.mean[i] - mean[i]);
    const spread = local.variance[i] + DISAGREEMENT_WEIGHT * local.disagreement[i];
    const own = spread * (trust + (1 - trust) * sufficiency) + leastShare * variance[i];
    variance[i] += local.share[i] * (own - variance[i]);
    noise[i] += local.share[i] * (local.noise[i] - noise[i]);
  }
}

/** The variance of white noise whose successive values would differ as these do, in the median. */
function typicalScatter(values: Float64Array): number {
  const stride = Math.ceil(values.length / 10_000);
  const steps = Float64Array.from({ length: (values.length - 1) / stride }, (_, i) =>
    Math.abs(values[i * stride + 1] - values[i * stride]),
  );
  return (median(steps) / 0.954) ** 2;
}

/** The patches' shape and spacing. `units` is the distance between measurements along each axis. */
function layoutOf(
  cells: Int32Array,
  { shape, step }: Lattice,
  lengthscales: readonly number[],
  binSide: number,
): Pick<LocalKernels, 'size' | 'metric' | 'spacing'> & { units: number[]; turning: number } {
  // Where whole spectra are missing, the nearest measurements would all lie in one or two spectra. So each
  // channel is taken as a plane of its own.
  const depth = shape[shape.length - 1];
  const hasWholeSpectra =
    shape.length === 3 &&
    binSide === 1 &&
    cells.length < sizeOf(shape) &&
    cells.length >= depth * LEAST_MEASUREMENTS &&
    cells.every((cell, i) => cell % depth === i % depth && (i % depth === 0 || cell === cells[i - 1] + 1));
  const turning = hasWholeSpectra ? 2 : shape.length;
  // Patches are stretched as the lengthscales are, within limits.
  const logs = lengthscales.slice(0, turning).map(Math.log);
  const most = Math.log(turning <= 2 ? 1.4 : 4);
  const raw = logs.map((log) => clamp(log - mean(logs), -most, most));
  const stretches = raw.map((log) => Math.exp(log - mean(raw)));
  const distance = Math.max(binSide, pixelsPerMeasurement(cells, shape) ** (1 / turning));
  const units = step.map((size, axis) => size * (axis < turning ? distance * stretches[axis] : 1));
  return {
    units,
    turning,
    // A patch has to reach from one measured line to the next.
    size: clamp(
      Math.ceil((Math.max(...lineGaps(cells, shape)) / binSide) * 5),
      turning > 2 ? PATCH_SIZE.solid : PATCH_SIZE.flat,
      PATCH_SIZE.most,
    ),
    metric: units.map((unit, axis) => (axis < turning ? 1 : 1e4) / unit),
    spacing: step.map((size, axis) =>
      axis < turning ? Math.max(2 * size, PATCH_STRIDE * units[axis]) : size,
    ),
  };
}

/** The candidates that could explain one patch. */
interface Rivals {
  members: number[];
  likelihoods: number[];
}

function rivalsOf(scores: Float64Array): Rivals {
  const best = Math.max(...scores);
  const rivals: Rivals = { members: [], likelihoods: [] };
  for (let k = 0; k < scores.length; k++) {
    if (!(scores[k] > best - NEGLIGIBLE_SCORE)) continue;
    rivals.members.push(k);
    rivals.likelihoods.push(Math.exp(scores[k] - best));
  }
  return rivals;
}

function addPosterior({ members, likelihoods }: Rivals, priors: Float64Array, counts: Float64Array): void {
  let total = 0;
  for (let i = 0; i < members.length; i++) total += priors[members[i]] * likelihoods[i];
  for (let i = 0; i < members.length; i++)
    counts[members[i]] += (priors[members[i]] * likelihoods[i]) / total;
}

/** Gives the candidates the priors that make the sampled patches likeliest, and drops the least useful. */
function likeliest(all: readonly Candidate[], scores: Float64Array): Candidate[] {
  const patches: Rivals[] = [];
  for (let first = 0; first < scores.length; first += all.length)
    patches.push(rivalsOf(scores.subarray(first, first + all.length)));
  const families = [...new Set(all.map(({ family }) => family))].map((family) =>
    all.flatMap((candidate, k) => (candidate.family === family ? [k] : [])),
  );
  let priors = new Float64Array(all.length);
  for (const members of families) for (const k of members) priors[k] = 1 / members.length;
  for (let step = 0; step < EM_STEPS; step++) {
    const counts = new Float64Array(all.length);
    for (const rivals of patches) addPosterior(rivals, priors, counts);
    // A direction that the sample lacks may occur elsewhere, so a family pools part of its count.
    for (const members of families) {
      const pooled = (sum(take(counts, members)) + 1) / members.length;
      for (const k of members) counts[k] = (counts[k] + pooled) / 2;
    }
    const total = sum(counts);
    priors = counts.map((count) => count / total);
  }
  const kept: number[] = [];
  const weight = (members: number[]): number =>
    members.length === 1 ? Infinity : sum(take(priors, members));
  for (const members of families.toSorted((a, b) => weight(b) - weight(a) || 0))
    if (kept.length + members.length <= MOST_CANDIDATES) kept.push(...members);
  return kept.map((k) => ({ ...all[k], prior: priors[k] }));
}
