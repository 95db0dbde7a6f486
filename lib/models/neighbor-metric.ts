import { type Kernel, leavesOf } from '../kernels/kernel.js';
import { LeafKernel } from '../kernels/leaf.js';
import { RadialKernel } from '../kernels/radial.js';
import { FlatKernel } from '../kernels/simple.js';

/** A column that counts for less than this, against the most important one, is left out of the search. */
const NEGLIGIBLE = 2 ** -20;

/**
 * What to multiply each column by before looking for neighbours: one over its shortest lengthscale. The ratios
 * are rounded to powers of √2, so small changes of lengthscale keep the same neighbours and the likelihood stays
 * smooth, while the neighbours still depend on nothing but the present hyperparameters.
 */
export function neighborMetric(kernel: Kernel, spreads: Float64Array): Float64Array {
  const importance = new Float64Array(spreads.length);
  for (const leaf of leavesOf(kernel)) {
    if (!(leaf instanceof LeafKernel) || leaf instanceof FlatKernel) continue;
    const lengthscales = leaf instanceof RadialKernel ? leaf.lengthscale.view : undefined;
    leaf.activeColumns(spreads.length).forEach((column, k) => {
      const own = lengthscales ? spreads[column] / lengthscales[k % lengthscales.length] : 1;
      importance[column] = Math.max(importance[column], own);
    });
  }
  const most = Math.max(...importance);
  return importance.map((value, column) => {
    const ratio = most > 0 ? value / most : 1;
    return ratio < NEGLIGIBLE ? 0 : 2 ** (Math.round(2 * Math.log2(ratio)) / 2) / spreads[column];
  });
}
