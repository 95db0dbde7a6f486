// The scales of several outputs, from which their parameters start.
import { columnOf, type NdArray, takeRows } from '../core/arrays.js';
import { mean } from '../core/statistics.js';
import type { Kernel } from '../kernels/kernel.js';
import { usableSquare } from '../kernels/starts.js';
import { observed } from '../core/training-data.js';

/** A constant output has no scale. One this small keeps it from having a say in the shared kernel. */
const CONSTANT_SIGNAL = 1e-16;
const PROBED_ROWS = 32;

export interface OutputScale {
  /** The variance that the process should account for. */
  signal: number;
  /** The variance of which the noise starts as a share. */
  noise: number;
  /** The residuals over their root mean square, with NaN where missing. */
  standardised: Float64Array;
}

export function outputScales(targets: NdArray, residuals: NdArray): OutputScale[] {
  return Array.from({ length: targets.shape[1] }, (_, output) => {
    const label = `Column ${output} of y`;
    const values = observed(targets, output);
    const spread = usableSquare(label, values, mean(values));
    // A mean that fits exactly leaves only rounding errors, which are no scale.
    const variance = Math.max(
      usableSquare(`${label} less its mean`, observed(residuals, output), 0),
      1e-6 * spread,
    );
    const sd = Math.sqrt(variance) || 1;
    return {
      signal: variance || CONSTANT_SIGNAL,
      noise: Math.min(spread || variance, variance) || 1,
      standardised: columnOf(residuals, output).map((residual) => residual / sd),
    };
  });
}

/** The output that has most to show a kernel that starts from the targets, with zeros where it is missing. */
export function fullestOutput(scales: OutputScale[]): Float64Array {
  const counts = scales.map(({ standardised }) => standardised.filter(Boolean).length);
  return scales[counts.indexOf(Math.max(...counts))].standardised.map((value) => value || 0);
}

/** The mean of k(x, x) over rows spread through the data. B multiplies it. */
export async function typicalVariance(kernel: Kernel, inputs: NdArray): Promise<number> {
  const count = Math.min(inputs.shape[0], PROBED_ROWS);
  const rows = Array.from({ length: count }, (_, i) => Math.floor((i * inputs.shape[0]) / count));
  const { data } = await kernel.matrix(takeRows(inputs, rows));
  const variance = mean(rows.map((_, i) => data[i * (count + 1)]));
  return variance > 0 && variance < Infinity ? variance : 1;
}
