// What the user is told of the things that training found in an image.
import { sizeOf } from '../../core/arrays.js';
import { counted } from '../../core/errors.js';
import { indexOfCell, type Lattice } from '../lattice.js';
import type { Hyperparameters, LatticeWave } from '../types.js';
import type { Crystal } from './crystal/crystal.js';
import { amplitudeOf } from './crystal/waves.js';
import type { LocalKernels } from './local-kernels.js';
import { lineGaps, pixelsPerMeasurement } from './sampling.js';
import type { Structure } from './structure.js';

const LISTED_PIXELS = 5;
/** A lengthscale under this share of the distance between measurements leaves the pixels between them unknown. */
const UNRESOLVED = 0.6;

export function structureReasons({ crystal }: Structure, local: LocalKernels | undefined): string[] {
  const reasons: string[] = [];
  if (crystal) {
    const period = 1 / Math.hypot(...crystal.waves[0].frequency);
    const waves = crystal.waves.length > 1 ? `${crystal.waves.length} waves, the strongest` : 'one wave';
    reasons.push(
      `A lattice of ${waves} of period ${period.toFixed(2)} pixels, is the mean. The kernel models the rest.`,
    );
    if (crystal.noiseSlope !== 0) reasons.push("The noise's variance follows the lattice's brightness.");
  }
  if (local) {
    const share = Math.round(100 * (1 - local.bank[0].prior));
    reasons.push(`About ${share}% of the image takes a variance, a direction and a noise level of its own.`);
  }
  return reasons;
}

export function structureWarnings({ lines }: Structure): string[] {
  if (!lines) return [];
  return [
    `Each scan line has an offset of its own, with sd ${Math.sqrt(lines.variance).toPrecision(2)}. They were removed, ` +
      'and are in lineOffsets. If the stripes belong to the specimen, set lineOffsets to false.',
  ];
}

/** Where the measurements are too far apart to show the image. */
export function samplingWarnings(
  cells: Int32Array,
  { shape }: Lattice,
  { lengthscaleInPixels }: Hyperparameters,
  { crystal, isAliased }: Structure,
): string[] {
  if (cells.length > 0.7 * sizeOf(shape)) return [];
  const gaps = lineGaps(cells, shape);
  const widest = Math.max(...gaps);
  const distance = widest > 1 ? widest : pixelsPerMeasurement(cells, shape) ** (1 / shape.length);
  const lengths = lengthscaleInPixels.filter((_, axis) => shape[axis] > 1);
  // What a lattice leaves may well be finer than the sampling, without harm.
  const isTooFine =
    !crystal && (widest > 1 ? Math.min(...lengths) : Math.max(...lengths)) < UNRESOLVED * distance;
  if (!isAliased && !isTooFine) return [];
  const what =
    widest > 1
      ? `The measured lines, ${widest} pixels apart,`
      : `The measurements, about ${distance.toFixed(1)} pixels apart,`;
  const advice = widest > 1 ? 'Measure more lines, or lines at uneven distances.' : 'Measure more pixels.';
  return [
    `${what} are too sparse to show this image's ${isAliased ? 'lattice, which may be aliased' : 'finest structure'}, ` +
      `so the sampling leaves the pixels between them in doubt. ${advice}`,
  ];
}

export function hotPixelWarnings(cells: readonly number[], shape: readonly number[]): string[] {
  if (cells.length === 0) return [];
  const places = cells.slice(0, LISTED_PIXELS).map((cell) => `[${indexOfCell(cell, shape).join(', ')}]`);
  const rest = cells.length > LISTED_PIXELS ? ' and the rest of hotPixels' : '';
  const [count, they] =
    cells.length > 1
      ? [`${counted(cells.length)} hot pixels were`, 'they are']
      : ['One hot pixel was', 'it is'];
  return [
    `${count} left out, as outliers far from all neighbours: ${places.join(', ')}${rest}. ` +
      `If ${they} real, set hotPixels to false.`,
  ];
}

export function latticeWaves(
  crystal: Crystal | undefined,
  { step }: Lattice,
  component: number,
): LatticeWave[] {
  return (crystal?.waves ?? []).map((wave) => {
    const frequency = wave.frequency.slice(-step.length).map((cycles, axis) => cycles / step[axis]);
    return { component, frequency, period: 1 / Math.hypot(...frequency), amplitude: amplitudeOf(wave) };
  });
}
