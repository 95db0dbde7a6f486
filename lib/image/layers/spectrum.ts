// Starts a spectral mixture at the peaks of an image's spectrum. One axis at a time would miss an oblique lattice.
import { sizeOf, take } from '../../core/arrays.js';
import { shareEventLoop } from '../../core/scheduling.js';
import { mean, meanSquare, sum } from '../../core/statistics.js';
import { type Kernel, leavesOf } from '../../kernels/kernel.js';
import { SpectralMixtureKernel } from '../../kernels/spectral-mixture.js';
import { cellsOf, indexOfCell, type Lattice } from '../lattice.js';
import { measuredCells } from './rows.js';

/** The longest side of the part that is transformed, by the number of axes. */
const WINDOW_SIDES = [2048, 128, 32, 12];
/** Frequencies tried for each cycle over that part. */
const OVERSAMPLING = 3;

/** A copy of the kernel, in which each spectral mixture without frequencies of its own has the image's. */
export async function startedFromSpectrum(
  kernel: Kernel,
  values: Float64Array,
  { shape, step }: Lattice,
): Promise<Kernel> {
  const started = kernel.copy();
  const open = leavesOf(started)
    .filter((leaf) => leaf instanceof SpectralMixtureKernel)
    .filter((leaf) => !leaf.means.isGiven && leaf.activeColumns(shape.length).length === shape.length);
  if (open.length === 0) return started;

  const sides = shape.map((length) => Math.min(length, WINDOW_SIDES[shape.length - 1]));
  const window = fullestWindow(values, shape, sides);
  const known = window.filter((value) => !Number.isNaN(value));
  if (known.length === 0 || meanSquare(known) === 0) return started;
  const level = mean(known);
  const { power, lengths } = await foldedPower(
    window.map((value) => value - level || 0),
    sides,
  );

  for (const leaf of open) {
    const columns = leaf.activeColumns(shape.length);
    const peaks = Array.from({ length: leaf.components }, () => takePeak(power, lengths));
    const total = sum(peaks.map((peak) => peak.power));
    const resolutions = columns.map((axis) => 1 / (sides[axis] * step[axis]));
    leaf.means.set(
      peaks.map(({ index }) => columns.map((axis, k) => (index[axis] / OVERSAMPLING) * resolutions[k])),
    );
    if (!leaf.scales.isGiven)
      leaf.scales.set(peaks.map(() => resolutions.map((resolution) => resolution / OVERSAMPLING)));
    if (!leaf.weights.isGiven)
      leaf.weights.set(peaks.map((peak) => meanSquare(known) * Math.max(peak.power / total, 1e-3)));
  }
  return started;
}

/** Of the windows along the image's diagonal, the one with most measurements. */
function fullestWindow(values: Float64Array, shape: readonly number[], sides: number[]): Float64Array {
  const windows = [0.5, 0.25, 0.75, 0, 1].map((share) => {
    const lower = shape.map((length, axis) => Math.floor(share * (length - sides[axis])));
    return take(values, cellsOf({ lower, upper: lower.map((first, axis) => first + sides[axis]) }, shape));
  });
  const counts = windows.map((window) => measuredCells(window).length);
  return windows[counts.indexOf(Math.max(...counts))];
}

/** Power from zero frequency to Nyquist's, summed over the signs of the frequencies, which the kernel ignores. */
async function foldedPower(
  values: Float64Array,
  sides: number[],
): Promise<{ power: Float64Array; lengths: number[] }> {
  const lengths = sides.map((side) => (side > 1 ? Math.floor((OVERSAMPLING * side) / 2) + 1 : 1));
  // That sum is the sum of squares of the transforms by a cosine or a sine along each axis.
  let parts = [values];
  for (const [axis, side] of sides.entries()) {
    const inner = sizeOf(sides.slice(axis + 1));
    const next: Float64Array[] = [];
    for (const wave of [Math.cos, Math.sin]) {
      const table = Float64Array.from({ length: OVERSAMPLING * side }, (_, i) =>
        wave((2 * Math.PI * i) / (OVERSAMPLING * side)),
      );
      for (const part of parts) {
        await shareEventLoop();
        next.push(transformAxis(part, table, side, lengths[axis], inner));
      }
    }
    parts = next;
  }
  return { power: parts[0].map((_, i) => parts.reduce((total, part) => total + part[i] ** 2, 0)), lengths };
}

/** From [outer, side, inner] to [outer, frequencies, inner], under a sine window that keeps the peaks apart. */
function transformAxis(
  values: Float64Array,
  table: Float64Array,
  side: number,
  frequencies: number,
  inner: number,
): Float64Array {
  const result = new Float64Array((values.length / side) * frequencies);
  for (let line = 0; line < values.length / inner; line++) {
    const position = line % side;
    const first = ((line - position) / side) * frequencies;
    const taper = Math.sin((Math.PI * (position + 0.5)) / side);
    for (let k = 0; k < frequencies; k++) {
      const weight = taper * table[(k * position) % table.length];
      for (let i = 0; i < inner; i++) result[(first + k) * inner + i] += weight * values[line * inner + i];
    }
  }
  return result;
}

/** Finds the highest peak, and clears its main lobe. */
function takePeak(power: Float64Array, lengths: number[]): { index: number[]; power: number } {
  const highest = power.reduce((best, value, i) => (value > power[best] ? i : best), 0);
  const peak = { index: indexOfCell(highest, lengths), power: power[highest] };
  const lower = peak.index.map((i) => Math.max(0, i - 2 * OVERSAMPLING + 1));
  const upper = peak.index.map((i, axis) => Math.min(lengths[axis], i + 2 * OVERSAMPLING));
  for (const cell of cellsOf({ lower, upper }, lengths)) power[cell] = 0;
  return peak;
}
