// Fits the amplitudes of waves whose frequencies are known.
//
// An amplitude is a sum of fields on ever finer grids. A sweep demodulates the residual at each frequency, and
// adds at each scale what stands above the noise, shrunk by Wiener's rule. So a perfect lattice is averaged over the
// whole image, and a distorted one is followed as closely as the measurements allow. A wave of frequency zero
// holds the background meanwhile, which would otherwise leak into the others.
import { pause } from '../../../core/scheduling.js';
import { clamp, mean, meanSquare } from '../../../core/statistics.js';
import {
  type Amplitudes,
  NodeMap,
  type Pair,
  type Sites,
  sitesAt,
  STILL,
  type Wave,
  type Waves,
} from './waves.js';

/** The sweeps end once one leaves more than this share of the residual's variance. */
const STALLED = 0.99;
/** A scale is used if its energy is this many standard deviations above that of noise. */
const SIGNIFICANCE = 3;

export interface WaveFit extends Waves {
  /** At the sites, without the waves or the background. */
  readonly residuals: Float64Array;
}

interface Scale {
  /** Between this scale's nodes and those of the finest. */
  readonly map: NodeMap;
  /** How many measurements each node holds, counted by their weights on it. */
  readonly counts: Float64Array;
  /** Σ weight² / Σ weight, which is 2/3 for each axis that is interpolated. */
  readonly overlap: number;
}

/** `finest` is the least distance between nodes, in pixels. */
export async function fitWaves(
  sites: Sites,
  values: Float64Array,
  frequencies: readonly Pair[],
  { finest, mostSweeps }: { finest: number; mostSweeps: number },
  signal: AbortSignal | undefined,
): Promise<WaveFit> {
  const shape: Pair = [sites.positions[0].length, sites.positions[1].length];
  const [down, across] = shape.map((side) => 2 ** Math.max(0, Math.floor(Math.log2(side / finest))));
  const intervals: Pair = [down, across];
  const map = new NodeMap(sites, shape, intervals);
  const counts = map.collect(new Float64Array(values.length).fill(1));
  const scales = scalesOf(shape, intervals, counts);

  const residuals = values.slice();
  const fields = [STILL, ...frequencies].map((frequency) => new WaveField(frequency, scales, counts));
  let noise = meanSquare(residuals, 0);
  // The coarse scales of all waves come first, or the fine ones of one wave would take up the next.
  for (let sweep = 0, last = Infinity; sweep < mostSweeps; sweep++) {
    for (const field of fields) {
      await pause(signal);
      const { frequency } = field;
      const depth = sweep === 0 && frequency !== STILL ? 1 : scales.length;
      const step = field.improve(map.project(residuals, frequency), noise, depth);
      if (!step) continue;
      map.addWave(residuals, step, frequency, -1);
      noise = meanSquare(residuals, 0);
    }
    if (sweep > 1 && noise >= STALLED * last) break;
    last = noise;
  }

  const found = fields.slice(1).filter((field) => field.isUsed);
  const variance = new Float64Array(counts.length);
  for (const field of found) field.addVariance(variance, noise);
  const waves = found.map(({ frequency, cos, sin }) => ({ frequency, cos, sin }));
  return { shape, intervals, waves, variance, residuals };
}

/**
 * Corrects a frequency by the mean slope of its wave's phase, and by a Gauss-Newton step for what the residuals hold.
 * The right frequency leaves the amplitude nothing to do but follow real distortions.
 */
export function refinedFrequency(frequency: Pair, fit: WaveFit, sites: Sites): Pair {
  const { shape, intervals, residuals } = fit;
  const wave = fit.waves.find((each) => each.frequency === frequency);
  if (!wave) return frequency;
  const { cos, sin } = wave;
  const byPhase = new Float64Array(residuals.length);
  new NodeMap(sites, shape, intervals).addWave(byPhase, { cos: sin, sin: cos.map((c) => -c) }, frequency, 1);
  const width = intervals[1] + 1;
  const [down, across] = [sites.rows, sites.columns].map((places, axis) => {
    if (shape[axis] === 1) return 0;
    const stride = axis === 0 ? width : 1;
    let [along, turned] = [0, 0];
    for (let node = 0; node + stride < cos.length; node++) {
      if (axis === 1 && node % width === width - 1) continue;
      along += cos[node] * cos[node + stride] + sin[node] * sin[node + stride];
      turned += sin[node] * cos[node + stride] - cos[node] * sin[node + stride];
    }
    const centre = mean(places);
    let [pull, stiffness] = [0, 0];
    for (let i = 0; i < residuals.length; i++) {
      const lever = byPhase[i] * (places[i] - centre);
      pull += lever * residuals[i];
      stiffness += lever * lever;
    }
    const slope = (Math.atan2(turned, along) * intervals[axis]) / (shape[axis] - 1) + (pull / stiffness || 0);
    // A faint wave's step is mostly noise, so it is kept to half a cycle across the image.
    return clamp(slope / (2 * Math.PI), -0.5 / shape[axis], 0.5 / shape[axis]);
  });
  return [frequency[0] + down, frequency[1] + across];
}

/** From a constant up to the finest grid. */
function scalesOf(shape: Pair, intervals: Pair, counts: Float64Array): Scale[] {
  const nodeShape: Pair = [intervals[0] + 1, intervals[1] + 1];
  const nodes = sitesAt(nodeShape);
  const grids: Pair[] = [[0, 0]];
  for (let factor = Math.max(...intervals); factor >= 1; factor /= 2)
    grids.push([Math.ceil(intervals[0] / factor), Math.ceil(intervals[1] / factor)]);
  return grids.map((grid) => {
    const map = new NodeMap(nodes, nodeShape, grid);
    const axes = grid.filter((count, axis) => count > 0 && shape[axis] > 1).length;
    return { map, counts: map.collect(counts), overlap: (2 / 3) ** axes };
  });
}

class WaveField implements Wave {
  readonly cos: Float64Array;
  readonly sin: Float64Array;
  /** The variance of a coefficient that has been seen at each scale. */
  private readonly signals: number[];
  /** The mean square of the cosine. */
  private readonly power: number;

  constructor(
    readonly frequency: Pair,
    private readonly scales: readonly Scale[],
    private readonly counts: Float64Array,
  ) {
    [this.cos, this.sin] = [new Float64Array(counts.length), new Float64Array(counts.length)];
    this.signals = scales.map(() => 0);
    this.power = frequency === STILL ? 1 : 0.5;
  }

  get isUsed(): boolean {
    return this.signals.some((signal) => signal > 0);
  }

  /** Takes a step from the projection of the residuals, which it overwrites, and returns that step. */
  improve(projection: Amplitudes, noise: number, depth: number): Amplitudes | undefined {
    const { power } = this;
    const parts = this.frequency === STILL ? (['cos'] as const) : (['cos', 'sin'] as const);
    const step = { cos: new Float64Array(this.counts.length), sin: new Float64Array(this.counts.length) };
    let hasMoved = false;
    for (const [level, { map, counts, overlap }] of this.scales.slice(0, depth).entries()) {
      const sums = parts.map((part) => map.collect(projection[part]));
      let [energy, terms, weight] = [0, 0, 0];
      for (const list of sums) {
        for (let node = 0; node < counts.length; node++) {
          if (counts[node] < 1) continue;
          energy += list[node] ** 2 / (power * counts[node]);
          weight += power * counts[node];
          terms++;
        }
      }
      const floor = noise * overlap;
      if (!(energy > floor * (terms + SIGNIFICANCE * Math.sqrt(2 * terms)))) continue;
      const signal = (energy - floor * terms) / weight;
      this.signals[level] = Math.max(this.signals[level], signal);
      hasMoved = true;
      parts.forEach((part, p) => {
        const change = map.interpolate(
          sums[p].map((sum, node) => sum / (power * counts[node] + floor / signal)),
        );
        for (let node = 0; node < change.length; node++) {
          step[part][node] += change[node];
          this[part][node] += change[node];
          projection[part][node] -= power * this.counts[node] * change[node];
        }
      });
    }
    return hasMoved ? step : undefined;
  }

  /** Adds the variance of the wave's error at the finest nodes. */
  addVariance(variance: Float64Array, noise: number): void {
    this.scales.forEach(({ map, counts, overlap }, level) => {
      const signal = this.signals[level];
      if (signal === 0) return;
      const doubts = counts.map(
        (count) => signal / (1 + (signal * this.power * count) / (noise * overlap) || 1),
      );
      map.interpolate(doubts).forEach((doubt, node) => (variance[node] += doubt));
    });
  }
}
