// Finds the frequencies of a lattice in the periodogram of one window's measured pixels.
//
// Gaps spread each peak's power over the whole spectrum. So the strongest peaks are fitted and taken out, and the
// search goes on in what is left.
import { take } from '../../../core/arrays.js';
import { mean, median } from '../../../core/statistics.js';
import { powerSpectrum, type PowerSpectrum } from '../../fourier.js';
import { measuredCells } from '../../layers/rows.js';
import { type Pair, refineFrequencies } from './waves.js';

export const MOST_WAVES = 48;
const MOST_ROUNDS = 8;
/** A lattice repeats at least this often across the window. */
const LEAST_CYCLES = 3.5;
/** Noise reaches e^−x of the time x times its mean power. A peak must pass the best of all bins by this much… */
const PEAK_MARGIN = 5;
/** … unless it lies at a sum or a difference of known peaks, and has this many times the power around it. */
const HARMONIC_RATIO = 4;
/** A round takes peaks down to this share of the highest. Lower ones may be its ghosts in a patterned scan. */
const ROUND_SHARE = 0.4;
const TRIED_PEAKS = 60;
/** Harmonics are sought among the sums of this many of the first peaks with all the others. */
const BASIC_PEAKS = 6;

export interface Peak {
  readonly frequency: Pair;
  /** A sum or a difference of earlier peaks, and so known even beyond what the sampling can tell by itself. */
  readonly isHarmonic: boolean;
}

/** `gaps` has the distance between measured lines along each axis. Of a peak's aliases, the lowest is given. */
export async function findPeaks(
  window: Float64Array,
  shape: Pair,
  gaps: Pair,
  signal: AbortSignal | undefined,
): Promise<Peak[]> {
  const cells = measuredCells(window);
  const known = take(window, cells);
  const level = mean(known);
  const values = known.map((value) => value - level);
  let found: Peak[] = [];
  for (let round = 0; round < MOST_ROUNDS && found.length < MOST_WAVES; round++) {
    const { frequencies, residuals } = await refineFrequencies(
      { shape, cells, values },
      found.map(({ frequency }) => frequency),
      Math.max(...shape) / (round > 0 ? 4 : 2),
      signal,
    );
    found = found.map((peak, k) => ({ ...peak, frequency: frequencies[k] }));
    const plane = new Float64Array(window.length);
    for (let i = 0; i < cells.length; i++) plane[cells[i]] = residuals[i];
    const periodogram = new Periodogram(await powerSpectrum(plane, shape, 2, signal), shape, gaps);
    const isNew = (frequency: Pair): boolean =>
      found.every((other) => areApart(frequency, other.frequency, shape, gaps));
    const standsOut = (frequency: Pair, ratio = Math.log(window.length) + PEAK_MARGIN): boolean =>
      isNew(frequency) && periodogram.standsOut(frequency, ratio);

    const peaks = periodogram.highestPeaks();
    const highest = peaks.find((peak) => standsOut(peak));
    const least = highest ? ROUND_SHARE * periodogram.at(highest) : 0;
    for (const frequency of harmonicsOf(frequencies).sort((a, b) => Math.hypot(...a) - Math.hypot(...b))) {
      if (periodogram.at(frequency) > least / 4 && standsOut(frequency, HARMONIC_RATIO))
        found.push({ frequency, isHarmonic: true });
    }
    for (const frequency of highest ? peaks : []) {
      if (periodogram.at(frequency) > least && standsOut(frequency))
        found.push({ frequency, isHarmonic: false });
    }
    // With nothing but a few faint harmonics left, a further round would find less still.
    if (!highest && found.length < 1.2 * frequencies.length + 1) break;
  }
  return found.slice(0, MOST_WAVES);
}

/** Whether a window can tell two waves apart: one gains enough cycles on the other, its opposite and their aliases. */
export function areApart(a: Pair, b: Pair, shape: Pair, gaps: Pair): boolean {
  return [1, -1].every((sign) => {
    const [down, across] = gaps.map((gap, axis) => {
      const turns = (a[axis] + sign * b[axis]) * gap;
      return ((turns - Math.round(turns)) / gap) * shape[axis];
    });
    return Math.hypot(down, across) > 1.5;
  });
}

function harmonicsOf(peaks: readonly Pair[]): Pair[] {
  return peaks
    .slice(0, BASIC_PEAKS)
    .flatMap((a, i) =>
      peaks.slice(i).flatMap((b) => [1, -1].map((sign): Pair => [a[0] + sign * b[0], a[1] + sign * b[1]])),
    );
}

class Periodogram {
  constructor(
    private readonly power: PowerSpectrum,
    private readonly shape: Pair,
    private readonly gaps: Pair,
  ) {}

  at([down, across]: Pair): number {
    const [height, width] = this.power.shape;
    return this.bin(Math.round(down * height), Math.round(across * width));
  }

  /** Highest first, each placed between the bins by a parabola. */
  highestPeaks(): Pair[] {
    const [height, width] = this.power.shape;
    const { data } = this.power;
    const [down, across] = [Math.floor(height / 2 / this.gaps[0]), Math.floor(width / 2 / this.gaps[1])];
    // The gaps raise a floor of about the mean power, which no lower peak could stand out from.
    let least = 0;
    for (let bin = 0; bin < data.length; bin++) least += data[bin];
    least *= 5 / data.length;
    const peaks: { power: number; i: number; j: number }[] = [];
    for (let i = -down; i <= down; i++) {
      const first = (i & (height - 1)) * width;
      for (let j = i > 0 ? 0 : 1; j <= across; j++) {
        const power = data[first + j];
        if (!(power > least) || this.bin(i, j - 1) > power || this.bin(i, j + 1) > power) continue;
        if (this.bin(i - 1, j) > power || this.bin(i + 1, j) > power) continue;
        peaks.push({ power, i, j });
      }
    }
    return peaks
      .sort((a, b) => b.power - a.power)
      .slice(0, TRIED_PEAKS)
      .map(({ power, i, j }) => {
        const shift = (before: number, after: number): number => {
          const [a, b, c] = [before, power, after].map(Math.sqrt);
          return (a - c) / (2 * (a - 2 * b + c)) || 0;
        };
        return [
          (i + shift(this.bin(i - 1, j), this.bin(i + 1, j))) / height,
          (j + shift(this.bin(i, j - 1), this.bin(i, j + 1))) / width,
        ];
      });
  }

  /**
   * Whether the power at a frequency is `ratio` times that around it, that on its circle about the origin, and that
   * on its ray. A smooth image is bright on the inner circles, and an edge or a jump between scan lines along a ray.
   */
  standsOut(frequency: Pair, ratio: number): boolean {
    const { shape, gaps } = this;
    const [down, across] = frequency;
    const cycles = Math.hypot(down * shape[0], across * shape[1]);
    if (cycles < LEAST_CYCLES || Math.max(Math.abs(down), Math.abs(across)) > 0.5) return false;
    if (!areApart(frequency, [0, 0], shape, gaps)) return false;
    // The median of an exponential distribution is ln 2 times its mean.
    const most = (this.at(frequency) * Math.LN2) / ratio;
    const isLow = (count: number, place: (i: number) => Pair): boolean =>
      median(Float64Array.from({ length: count }, (_, i) => this.at(place(i)))) < most;
    const reach = Math.min(10, 0.7 * cycles);
    const onRay = (i: number): Pair => {
      const factor = 1 + ((i % 2 ? 1 : -1) * (1.5 + ((reach - 1.5) * (i >> 1)) / 11)) / cycles;
      return [factor * down, factor * across];
    };
    if (!isLow(24, onRay)) return false;
    if (Math.min(...shape) < 2 * LEAST_CYCLES) return true;
    const around = (i: number): Pair => {
      const [radius, angle] = [2 + i / 8, 2.4 * i];
      return [down + (radius * Math.cos(angle)) / shape[0], across + (radius * Math.sin(angle)) / shape[1]];
    };
    const onCircle = (i: number): Pair => {
      const [radius, angle] = [Math.hypot(down, across), (Math.PI * i) / 48];
      return [radius * Math.cos(angle), radius * Math.sin(angle)];
    };
    return isLow(48, around) && isLow(48, onCircle);
  }

  private bin(i: number, j: number): number {
    const { data, shape } = this.power;
    return data[(i & (shape[0] - 1)) * shape[1] + (j & (shape[1] - 1))];
  }
}
