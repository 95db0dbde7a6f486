// What an image holds besides a Gaussian process: a lattice, and the offsets of its scan lines.
import { quickestMethod } from '../../auto/limits.js';
import { take } from '../../core/arrays.js';
import { Random, STREAMS } from '../../core/random.js';
import { pause } from '../../core/scheduling.js';
import { buildModel } from '../../models/classes.js';
import { measuredCells, patchSample, rowsAt } from '../layers/rows.js';
import type { ImageSettings } from '../layers/settings.js';
import { type Crystal, crystalAt, findCrystal, noiseFactor } from './crystal/crystal.js';
import { findLineOffsets, type LineOffsets } from './line-offsets.js';
import type { Readings } from './local-kernels.js';

/** Enough measurements to tell whether a lattice helps. */
const TRIAL_ROWS = 1500;
/** The log likelihood that a wave must earn, for having been picked from thousands of frequencies. */
const WAVE_COST = 5;
/**
 * Waves taken from an image of edges, such as a brick wall, leave ripples where it was flat, and spoil the local
 * kernels. Those earn about this much for each row, where the error is detail and not noise.
 */
const RINGING_COST = 0.25;

/** Plain data. */
export interface Structure {
  readonly crystal?: Crystal;
  readonly lines?: LineOffsets;
  /** Whether there were waves that the measured lines are too far apart to pin down. */
  readonly isAliased?: boolean;
}

export async function findStructure(
  values: Float64Array,
  settings: ImageSettings,
  signal: AbortSignal | undefined,
): Promise<Structure> {
  const { pixels, lineOffsets } = settings;
  const withCrystal = async (levelled: Float64Array): Promise<Structure> => {
    if (!settings.seeksLattice) return {};
    const { crystal, isAliased } = await findCrystal(levelled, pixels, signal);
    return !crystal || (await helps(crystal, levelled, settings, signal)) ? { crystal, isAliased } : {};
  };
  const first = await withCrystal(values);
  if (lineOffsets === false) return first;
  // Rows of atoms would pass for offsets, so those are sought in what the lattice leaves.
  const rest = (await remainderOf(values, first, pixels.shape, signal)).image;
  const lines = await findLineOffsets(rest, pixels.shape, lineOffsets === true, signal);
  if (!lines) return first;
  const levelled = await remainderOf(values, { lines }, pixels.shape, signal);
  return { lines, ...(await withCrystal(levelled.image)) };
}

/** What is left to the Gaussian process: as an image, which is `values` itself if nothing is taken, and as a list. */
export async function remainderOf(
  values: Float64Array,
  { crystal, lines }: Structure,
  shape: readonly number[],
  signal: AbortSignal | undefined,
): Promise<Readings & { image: Float64Array }> {
  await pause(signal);
  const cells = measuredCells(values);
  const heights = crystal && (await crystalAt(crystal, cells, signal));
  const image = crystal || lines ? values.slice() : values;
  for (let i = 0; image !== values && i < cells.length; i++)
    image[cells[i]] -= (heights?.[i] ?? 0) + (lines?.offsets[Math.floor(cells[i] / shape[1])] ?? 0);
  await pause(signal);
  const noise =
    heights?.map((height) => noiseFactor(crystal!, height)) ?? new Float64Array(cells.length).fill(1);
  return { image, cells, values: take(image, cells), noise };
}

/** Whether a Matérn process explains the image better with the lattice than without, once the fit's optimism is paid for. */
async function helps(
  crystal: Crystal,
  values: Float64Array,
  { pixels, seed }: ImageSettings,
  signal: AbortSignal | undefined,
): Promise<boolean> {
  const { image, cells } = await remainderOf(values, { crystal }, pixels.shape, signal);
  await pause(signal);
  const sample = patchSample(cells, pixels, TRIAL_ROWS, new Random(seed, STREAMS.validation));
  const trial = async (field: Float64Array): Promise<{ perRow: number; noise: number }> => {
    const model = buildModel({ method: quickestMethod(sample.length), kernel: 'matern32' });
    try {
      await model.fitData(rowsAt(sample, field, pixels), true, { signal, seed, absoluteTolerance: 0.5 });
      const perRow = (await model.logMarginalLikelihood({ signal })) / sample.length;
      return { perRow, noise: model.param('noiseVariance').value };
    } finally {
      model.dispose();
    }
  };
  const [after, before] = [await trial(image), await trial(values)];
  // The log likelihood of a row is −log(2πe·v)/2, where v is the variance of its prediction's error.
  const detail = Math.max(0, 1 - 2 * Math.PI * Math.E * after.noise * Math.exp(2 * after.perRow));
  const cost =
    Math.log(crystal.optimism) + (WAVE_COST * crystal.waves.length) / cells.length + RINGING_COST * detail;
  return after.perRow - before.perRow > cost;
}
