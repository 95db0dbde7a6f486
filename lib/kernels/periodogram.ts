// Finds the frequencies in a series, on even or uneven times. A fast transform of all the rows points out the peaks,
// and a least-squares fit of a sinusoid (Lomb and Scargle) then places and ranks them.
import { compute } from '../addon/compute.js';
import { columnOf, dot, take } from '../core/arrays.js';
import { fourier } from '../core/fourier.js';
import { Random } from '../core/random.js';
import { pause } from '../core/scheduling.js';
import { clamp, extent, mean, median } from '../core/statistics.js';
import type { StartContext } from './starts.js';

/** Frequencies tried for each cycle over the data's range. */
const OVERSAMPLING = 4;
/** Uneven times can show a cycle far shorter than their spacing. This many are sought in a typical gap, … */
const CYCLES_PER_GAP = 10;
/** … as long as that makes no more than this over the range. */
const MOST_CYCLES_BEYOND_SPACING = 8192;
const MOST_CYCLES = 65_536;
const PEAKS_PLACED = 12;
const MOST_ROWS_FITTED = 3000;
/** The chance that noise alone passes for a clear peak. */
const FALSE_ALARM = 0.01;

/** From the lowest frequency to the highest, in cycles per unit. */
export type Band = readonly [number, number];

export class Periodogram {
  /** The width of the times' range. */
  readonly span: number;
  /** The highest frequency that the typical spacing can show. */
  readonly nyquist: number;
  /** From 0 to 1. Inside this class, frequencies are in cycles over the range. */
  private readonly positions: Float64Array;
  private readonly values: Float64Array;
  private readonly weights: Float64Array;
  /** The values on an even grid, and how many frequencies of its transform are wanted. */
  private readonly grid: Float64Array;
  private readonly count: number;
  private transformed: Float64Array | undefined;
  private readonly backgrounds: number[] = [];
  private readonly placed: Record<number, { cycles: number; gain: number }> = {};

  /** @param shortest a period that the search must reach, if the times are not on a lattice */
  constructor(times: Float64Array, values: Float64Array, shortest = Infinity) {
    const [least, most] = extent(times);
    this.span = most - least || 1;
    const positions = times.map((time) => (time - least) / this.span);
    const { typical, lattice } = spacingOf(positions);
    this.nyquist = 0.5 / typical / this.span;
    const beyond = Math.min(CYCLES_PER_GAP / typical, MOST_CYCLES_BEYOND_SPACING);
    // On a lattice, every higher frequency is an alias of a lower one.
    const highest = lattice ? 0.5 / lattice : Math.max(0.5 / typical, beyond, this.span / shortest);

    // A sine window stops a curved trend from leaking upwards. Gaps leak anyway, and it would waste their outer rows.
    const isFull = lattice !== undefined && positions.length * lattice > 0.8;
    const weights = positions.map((position) => (isFull ? Math.sin(Math.PI * position) : 1));
    const detrended = detrend(positions, values);
    const weighted = detrended.map((value, i) => value * weights[i]);
    this.count = Math.round(clamp(highest, 1, MOST_CYCLES) * OVERSAMPLING) + 2;
    this.grid = spreadOnGrid(2 ** Math.ceil(Math.log2(3.9 * this.count)), positions, weighted);

    const fitted = new Random().choose(times.length, Math.min(times.length, MOST_ROWS_FITTED));
    [this.positions, this.values, this.weights] = [positions, detrended, weights].map((all) =>
      take(all, fitted),
    );
  }

  /** Makes the transform now, in the addon. Otherwise the first use makes it, and holds the event loop meanwhile. */
  async prepare(signal: AbortSignal | undefined): Promise<this> {
    await pause(signal);
    const shape = Int32Array.of(1, this.grid.length);
    const { power } = await compute('powerSpectrum', { values: this.grid, shape, padded: shape }, signal);
    this.transformed = this.withoutSpline((k) => power[k]);
    return this;
  }

  /** The most probable frequencies, best first. A prior even in the logarithm favours the lowest of equal aliases. */
  peaks(band: Band = [0, Infinity]): number[] {
    return this.strongest(this.summits(band), (k) => this.power[k])
      .map((k) => this.place(k))
      .map(({ cycles, gain }) => ({ cycles, score: gain - Math.log(cycles) }))
      .sort((a, b) => b.score - a.score)
      .map(({ cycles }) => cycles / this.span);
  }

  /** The peaks that stand clear of the power around them, as a weak ripple on a wandering level does. Clearest first. */
  clearPeaks(band: Band = [0, Infinity]): number[] {
    const summits = this.summits(band);
    const least = Math.log(Math.max(1, 2 * summits.length) / FALSE_ALARM);
    const contrast = (k: number): number => this.power[k] / this.background(k);
    const clear = summits.filter((k) => contrast(k) > least);
    return this.strongest(clear, contrast).map((k) => this.place(k).cycles / this.span);
  }

  /** The power at a frequency over that around it. For noise it is exponential, with a mean of 1. */
  contrastAt(frequency: number): number {
    const k = clamp(Math.round(frequency * this.span * OVERSAMPLING), 1, this.power.length - 1);
    return this.power[k] / this.background(k) || 0;
  }

  /** |Σ value·exp(2πi·k·position / OVERSAMPLING)|² */
  private get power(): Float64Array {
    if (this.transformed) return this.transformed;
    const [real, imaginary] = [this.grid, new Float64Array(this.grid.length)];
    fourier(real, imaginary);
    return (this.transformed = this.withoutSpline((k) => real[k] ** 2 + imaginary[k] ** 2));
  }

  /** Spreading by a cubic spline has multiplied the grid's power by sinc⁸. */
  private withoutSpline(powerAt: (k: number) => number): Float64Array {
    return new Float64Array(this.count).map((_, k) => {
      const angle = (Math.PI * k) / this.grid.length;
      return powerAt(k) / (Math.sin(angle) / angle || 1) ** 8;
    });
  }

  private strongest(summits: number[], measure: (k: number) => number): number[] {
    const least = Float64Array.from(summits, measure).sort().at(-PEAKS_PLACED) ?? 0;
    return summits
      .filter((k) => measure(k) >= least)
      .sort((a, b) => measure(b) - measure(a))
      .slice(0, PEAKS_PLACED);
  }

  /** The local maxima with at least one cycle in the range. */
  private summits([lowest, highest]: Band): number[] {
    const { power } = this;
    const found: number[] = [];
    const last = Math.min(power.length - 2, Math.round(highest * this.span * OVERSAMPLING));
    for (let k = Math.max(OVERSAMPLING, Math.round(lowest * this.span * OVERSAMPLING)); k <= last; k++)
      if (power[k] > power[k - 1] && power[k] >= power[k + 1]) found.push(k);
    return found;
  }

  /** The mean power of the noise near each frequency, from the median of the octave around it. */
  private background(k: number): number {
    const step = Math.round(4 * Math.log2(k));
    const centre = 2 ** (step / 4);
    const reach = Math.max(centre / 3, 4 * OVERSAMPLING);
    return (this.backgrounds[step] ??=
      median(this.power.subarray(Math.max(0, centre - reach), centre + reach)) / Math.LN2);
  }

  /** The top of the parabola through a summit and its neighbours, and the log likelihood that a sinusoid gains there. */
  private place(k: number): { cycles: number; gain: number } {
    if (this.placed[k]) return this.placed[k];
    const [before, here, after] = [k - 1, k, k + 1].map((each) => this.explained(each / OVERSAMPLING));
    const bend = before - 2 * here + after;
    const cycles = (k + (bend < 0 ? clamp((0.5 * (before - after)) / bend, -1, 1) : 0)) / OVERSAMPLING;
    const unexplained = Math.max(1 - this.explained(cycles), 1e-12);
    return (this.placed[k] = { cycles, gain: -0.5 * this.values.length * Math.log(unexplained) });
  }

  /** The share of the variance that a·cos + b·sin + c accounts for. */
  private explained(cycles: number): number {
    const { positions, values, weights } = this;
    let [w, c, s, y, cc, cs, ss, cy, sy, yy] = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
    for (let i = 0; i < positions.length; i++) {
      const cos = Math.cos(2 * Math.PI * cycles * positions[i]);
      const sin = Math.sin(2 * Math.PI * cycles * positions[i]);
      const weight = weights[i];
      w += weight;
      c += weight * cos;
      s += weight * sin;
      y += weight * values[i];
      cc += weight * cos * cos;
      cs += weight * cos * sin;
      ss += weight * sin * sin;
      cy += weight * cos * values[i];
      sy += weight * sin * values[i];
      yy += weight * values[i] ** 2;
    }
    // The ridge is for the highest frequency of a lattice, at which the sine vanishes.
    const ridge = 1e-6 * w;
    [cc, cs, ss] = [cc - (c * c) / w + ridge, cs - (c * s) / w, ss - (s * s) / w + ridge];
    [cy, sy, yy] = [cy - (c * y) / w, sy - (s * y) / w, yy - (y * y) / w];
    return (ss * cy * cy - 2 * cs * cy * sy + cc * sy * sy) / (cc * ss - cs * cs) / yy || 0;
  }
}

/** Of the targets, along one column. */
export function periodogramAlong(
  { inputs, residuals }: StartContext,
  column: number,
  shortest?: number,
): Periodogram {
  return new Periodogram(columnOf(inputs, column), residuals, shortest);
}

/** The median gap, and the step of the lattice on which the positions nearly lie, as the firsts of months do. */
function spacingOf(positions: Float64Array): { typical: number; lattice?: number } {
  const sorted = positions.slice().sort();
  const gaps = sorted
    .subarray(1)
    .map((position, i) => position - sorted[i])
    .filter((gap) => gap > 1e-12)
    .sort();
  if (gaps.length === 0) return { typical: 1, lattice: 1 };
  const typical = gaps[gaps.length >> 1];
  const lattice = [typical, gaps[0]]
    .map((guess) => 1 / gaps.reduce((steps, gap) => steps + Math.round(gap / guess), 0))
    .find((step) => {
      let [x, y] = [0, 0];
      for (const position of sorted) {
        x += Math.cos((2 * Math.PI * position) / step);
        y += Math.sin((2 * Math.PI * position) / step);
      }
      return Math.hypot(x, y) > 0.98 * sorted.length;
    });
  return { typical, lattice };
}

function detrend(positions: Float64Array, values: Float64Array): Float64Array {
  const [centre, level] = [mean(positions), mean(values)];
  const offsets = positions.map((position) => position - centre);
  const slope = dot(offsets, values) / (dot(offsets, offsets) || 1);
  return values.map((value, i) => value - level - slope * offsets[i]);
}

/** Spreads each value over four nodes by a cubic spline. The positions cover one part in OVERSAMPLING of the grid. */
function spreadOnGrid(size: number, positions: Float64Array, values: Float64Array): Float64Array {
  const grid = new Float64Array(size);
  positions.forEach((position, i) => {
    const place = (position * size) / OVERSAMPLING;
    const node = Math.floor(place);
    const [u, v] = [place - node, 1 - place + node];
    grid[node] += values[i] * v * v * v;
    grid[node + 1] += values[i] * (4 + u * u * (3 * u - 6));
    grid[node + 2] += values[i] * (4 + v * v * (3 * v - 6));
    grid[node + 3] += values[i] * u * u * u;
  });
  return grid;
}
