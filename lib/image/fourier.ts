// The power spectrum of a plane, for finding lattices and for pictures.
import { compute } from '../addon/compute.js';

export interface PowerSpectrum {
  /** Entry [i, j] is at i / shape[0] and j / shape[1] cycles per pixel, and the upper halves are negative. */
  data: Float64Array;
  shape: number[];
}

/** |Σ value·exp(−2πi·f·x)|², padded with zeros to powers of two that are at least `padding` times the sides. */
export async function powerSpectrum(
  values: Float64Array,
  sides: readonly number[],
  padding = 1,
  signal?: AbortSignal,
): Promise<PowerSpectrum> {
  const shape = sides.map((side) => (side > 1 ? 2 ** Math.ceil(Math.log2(padding * side)) : 1));
  const request = { values, shape: Int32Array.from(sides), padded: Int32Array.from(shape) };
  return { data: (await compute('powerSpectrum', request, signal)).power, shape };
}
