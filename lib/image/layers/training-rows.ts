// What a kernel is trained on: the measurements or, in a faint image, their averages.
import { take, takeRows } from '../../core/arrays.js';
import { Random, STREAMS } from '../../core/random.js';
import { pause } from '../../core/scheduling.js';
import { mean } from '../../core/statistics.js';
import type { TrainingData } from '../../core/training-data.js';
import { binMeans, binPositions, binsOf, harmlessBinSide, scatterOf } from '../adaptive/bins.js';
import { patchSample, rowsAt } from './rows.js';
import type { ImageSettings } from './settings.js';

/** Bins are used while the image adds at most half as much to their differences as the noise does. */
const MOST_CONTRAST = 1.5;

export interface TrainingRows {
  readonly count: number;
  readonly name: string;
  /** A row's noise variance is that of a measurement, divided by this. */
  readonly measurementsPerRow: number;
  /** That of a measurement, where the scatter within bins shows it. */
  readonly noiseVariance?: number;
  /** About so many of the rows, in whole patches. */
  readonly sample: (wanted: number) => TrainingData;
}

export async function trainingRows(
  values: Float64Array,
  cells: Int32Array,
  { pixels, seed }: ImageSettings,
  mayAverage: boolean,
  signal: AbortSignal | undefined,
): Promise<TrainingRows> {
  const side = mayAverage
    ? await harmlessBinSide(cells, take(values, cells), pixels.shape, MOST_CONTRAST, signal)
    : 1;
  await pause(signal);
  const random = (): Random => new Random(seed, STREAMS.pilot);
  if (side === 1) {
    const sample = (wanted: number): TrainingData =>
      rowsAt(patchSample(cells, pixels, wanted, random()), values, pixels);
    return { count: cells.length, name: 'measurements', measurementsPerRow: 1, sample };
  }
  const bins = binsOf(cells, pixels.shape, side);
  const means = binMeans(bins, take(values, cells));
  await pause(signal);
  const positions = binPositions(bins, cells, pixels);
  await pause(signal);
  // The rows share one noise variance, so those of nearly empty bins are left out.
  const least = mean(bins.counts) / 3;
  const full = bins.cells.filter((_, bin) => bins.counts[bin] >= least);
  const binOf = new Map(Array.from(bins.cells, (cell, bin) => [cell, bin]));
  const binsAt = (some: Int32Array): Int32Array => some.map((cell) => binOf.get(cell)!);
  return {
    count: full.length,
    noiseVariance: scatterOf(bins, take(values, cells), means),
    name: `averages in bins ${side} pixels wide`,
    measurementsPerRow: 1 / mean(take(bins.counts, binsAt(full)).map((count) => 1 / count)),
    sample(wanted) {
      const chosen = binsAt(patchSample(full, bins, wanted, random()));
      const targets = { data: take(means, chosen), shape: [chosen.length, 1] };
      return Object.freeze({ inputs: takeRows(positions, chosen), targets, knownNoise: undefined });
    },
  };
}
