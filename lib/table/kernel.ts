// The kernel over a table's features.
import { BUILT_IN_KERNELS } from '../kernels/catalogue.js';
import type { Kernel } from '../kernels/kernel.js';
import type { RadialOptions } from '../kernels/radial.js';
import { linear, white } from '../kernels/simple.js';
import { type Encoding, type Feature, featureColumns } from './features.js';

/** Only the product of the two variances counts, and this starts it low. */
const GAP_NOISE_UNIT = 0.01;

/** The features that have a lengthscale, in the order of the lengthscales. A missing label has a code of its own. */
export function scaledFeatures({ features }: Encoding): Feature[] {
  const coded = new Set(features.filter(({ kind }) => kind === 'code').map(({ inputs }) => inputs[0]));
  return features.filter(({ kind, inputs }) => kind !== 'gap' || inputs.some((j) => !coded.has(j)));
}

/**
 * One radial kernel, with a lengthscale for each feature. Rows with a missing cell also get a variance of their own,
 * since what the cell would have explained is noise to them.
 */
export function tableKernel(encoding: Encoding, order: string): Kernel {
  const all = featureColumns(encoding);
  const scaled = scaledFeatures(encoding);
  const where = (test: (feature: Feature) => boolean): number[] =>
    [...all.keys()].filter((c) => test(all[c]));
  const columns = where((feature) => scaled.includes(feature));
  const [labels, gaps] = ['code', 'gap'].map((wanted) => where(({ kind }) => kind === wanted));
  const options: RadialOptions = {
    ...(columns.length < all.length && { columns }),
    ...(labels.length > 0 && { labels }),
    ...(scaled.length < columns.length && { groups: columns.map((c) => scaled.indexOf(all[c])) }),
  };
  const joint = BUILT_IN_KERNELS.get(order)!(options);
  if (gaps.length === 0) return joint;
  const perRow = white({ variance: GAP_NOISE_UNIT });
  perRow.param('variance').fix();
  const noise = linear({ columns: gaps }).times(perRow);
  noise.name = 'gaps';
  return joint.plus(noise);
}
