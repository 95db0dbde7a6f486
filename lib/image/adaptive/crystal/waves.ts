// A crystal lattice as plane waves, each with a complex amplitude that varies slowly across the image. That takes up
// drift, strain and grains. native/methods/waves/waves.hpp says how they are fitted. Positions are in pixels, and an
// image of one axis is a single row.
import { compute } from '../../../addon/compute.js';
import type { WaveFields } from '../../../addon/operations.js';
import { concatenate } from '../../../core/arrays.js';
import { meanSquare } from '../../../core/statistics.js';
import { type Box, boxShape, type Lattice } from '../../lattice.js';

export type Pair = readonly [number, number];

export interface Wave {
  /** In cycles per pixel. */
  readonly frequency: Pair;
  /** The coefficients of cos(2π·f·x) and of sin(2π·f·x), side by side for each node of a grid. */
  readonly amplitudes: Float64Array;
}

export interface Waves {
  /** Of the image. */
  readonly shape: Pair;
  /** The nodes divide each axis, from its first pixel to its last, into this many intervals. */
  readonly intervals: Pair;
  readonly waves: readonly Wave[];
}

export interface WaveFit extends Waves {
  /** Of the sum of the waves, at each node. */
  readonly variance: Float64Array;
  /** At the measurements, without the waves or the background. */
  readonly residuals: Float64Array;
}

/** Values about zero, at rising row-major cells of a plane. */
export interface PlaneSample {
  readonly shape: Pair;
  readonly cells: Int32Array;
  readonly values: Float64Array;
}

/** Every pair of positions along the two axes, or only some row-major cells of those. */
export interface Sites {
  readonly down: Float64Array;
  readonly across: Float64Array;
  readonly cells?: Int32Array;
}

const DRAFT_SWEEPS = 3;
const MOST_SWEEPS = 16;

export function asPair(numbers: readonly number[], first: number): Pair {
  return numbers.length === 1 ? [first, numbers[0]] : [numbers[0], numbers[1]];
}

export function sitesAt(shape: Pair, cells?: Int32Array, origin: Pair = [0, 0], step: Pair = [1, 1]): Sites {
  const [down, across] = shape.map((side, axis) =>
    new Float64Array(side).map((_, i) => origin[axis] + i * step[axis]),
  );
  return { down, across, cells };
}

export function sitesInBox(lattice: Lattice, box: Box, pixels: Lattice): Sites {
  const step = lattice.step.map((size, axis) => size / pixels.step[axis]);
  const origin = step.map((size, axis) => lattice.origin[axis] / pixels.step[axis] + box.lower[axis] * size);
  return sitesAt(asPair(boxShape(box), 1), undefined, asPair(origin, 0), asPair(step, 1));
}

/** `finest` is the least distance between nodes, in pixels. A wave that never stands above the noise is left out. */
export async function fitWaves(
  sample: PlaneSample,
  frequencies: readonly Pair[],
  finest: number,
  signal: AbortSignal | undefined,
): Promise<WaveFit> {
  const intervals = intervalsFor(sample.shape, finest);
  const fields = gridFields(sample.shape, intervals, frequencies);
  const request = { ...sample, ...fields, mostSweeps: MOST_SWEEPS, refines: false };
  const { amplitudes, variance, residuals } = await compute('fitWaves', request, signal);
  const length = 2 * variance.length;
  const waves = frequencies
    .map((frequency, k) => ({ frequency, amplitudes: amplitudes!.slice(k * length, (k + 1) * length) }))
    .filter((wave) => amplitudeOf(wave) > 0);
  return { shape: sample.shape, intervals, waves, variance, residuals };
}

/** Better frequencies, from a rough fit, and what that fit leaves. */
export async function refineFrequencies(
  sample: PlaneSample,
  rough: readonly Pair[],
  finest: number,
  signal: AbortSignal | undefined,
): Promise<{ frequencies: Pair[]; residuals: Float64Array }> {
  const fields = gridFields(sample.shape, intervalsFor(sample.shape, finest), rough);
  const request = { ...sample, ...fields, mostSweeps: DRAFT_SWEEPS, refines: true };
  const { refined, residuals } = await compute('fitWaves', request, signal);
  return { frequencies: rough.map((_, k) => [refined![2 * k], refined![2 * k + 1]]), residuals };
}

function intervalsFor(shape: Pair, finest: number): Pair {
  const [down, across] = shape.map((side) => 2 ** Math.max(0, Math.floor(Math.log2(side / finest))));
  return [down, across];
}

function gridFields(shape: Pair, intervals: Pair, frequencies: readonly Pair[]): WaveFields {
  return {
    shape: Int32Array.from(shape),
    intervals: Int32Array.from(intervals),
    frequencies: Float64Array.from(frequencies.flat()),
  };
}

export async function sumOfWaves(
  { shape, intervals, waves }: Waves,
  sites: Sites,
  signal: AbortSignal | undefined,
): Promise<Float64Array> {
  const frequencies = waves.map((wave) => wave.frequency);
  const amplitudes = concatenate(waves.map((wave) => wave.amplitudes));
  const request = { ...gridFields(shape, intervals, frequencies), amplitudes, ...sites };
  return (await compute('sumWaves', request, signal)).values;
}

/** A number for each node, as the wave of frequency zero that interpolates them. */
export function stillWave(nodes: Float64Array): Wave {
  const amplitudes = new Float64Array(2 * nodes.length);
  nodes.forEach((value, node) => (amplitudes[2 * node] = value));
  return { frequency: [0, 0], amplitudes };
}

/** The root mean square of a wave's amplitude over the nodes. */
export function amplitudeOf({ amplitudes }: Wave): number {
  return Math.sqrt(2 * meanSquare(amplitudes, 0));
}
