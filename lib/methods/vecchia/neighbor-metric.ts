import type { Kernel } from '../../kernels/kernel.js';

/** A column that counts for less than this, against the most important one, is left out of the search. */
const NEGLIGIBLE = 2 ** -20;

/**
 * What to multiply each column by before looking for neighbours: one over its shortest lengthscale. The ratios
 * are rounded to powers of √2, so small changes of lengthscale keep the same neighbours and the likelihood stays
 * smooth, while the neighbours still depend on nothing but the present hyperparameters. A negative entry marks a
 * column of labels.
 */
export function neighborMetric(kernel: Kernel, spreads: Float64Array): Float64Array {
  const relevance = kernel.relevance(spreads);
  const most = Math.max(...relevance);
  const { labelColumns } = kernel.traits();
  return relevance.map((value, column) => {
    const ratio = most > 0 ? value / most : 1;
    if (ratio < NEGLIGIBLE) return 0;
    const sign = labelColumns.includes(column) ? -1 : 1;
    return (sign * 2 ** (Math.round(2 * Math.log2(ratio)) / 2)) / spreads[column];
  });
}
