// Which kernels have a state-space form, and along which column.
import { type Kernel, type KernelStructure, leavesOf } from '../../kernels/kernel.js';

const IN_TIME = ['matern12', 'matern32', 'matern52', 'periodic', 'cycle', 'randomWalk', 'wanderingSlope'];
const TIMELESS = ['linear', 'constant', 'white'];

/** The column that orders the rows, or else why there is none. */
export function timeColumnOf(kernel: Kernel, columns: number): number | { obstacle: string } {
  const seen = new Set<number>();
  for (const leaf of leavesOf(kernel)) {
    const { type, custom, columns: own } = leaf.structure();
    if (!custom && TIMELESS.includes(type)) continue;
    if (custom || !IN_TIME.includes(type)) {
      const kernels = [...IN_TIME, ...TIMELESS].join(', ');
      return {
        obstacle: `The kernel ${type} has no state-space form. These have, with their sums and products: ${kernels}.`,
      };
    }
    for (const column of own ?? Array.from({ length: columns }, (_, c) => c)) seen.add(column);
  }
  if (seen.size <= 1) return [...seen][0] ?? 0;
  return {
    obstacle:
      `The state-space method follows one input, the time, but the kernel moves along columns ${[...seen].join(', ')}. ` +
      'Only the kernel linear may see other columns. VecchiaGP takes many rows of several inputs.',
  };
}

/** A periodic kernel has this many harmonics at a lengthscale of 0.7. */
const USUAL_HARMONICS = 14;

/** About how many numbers the filter carries. A row costs the square of that. */
export function stateSize(kernel: Kernel, columns: number): number {
  const sizeOf = ({ type, terms = [], harmonics = 1, columns: own }: KernelStructure): number => {
    if (type === 'sum') return terms.reduce((total, term) => total + sizeOf(term), 0);
    if (type === 'product') return terms.reduce((total, term) => total * sizeOf(term), 1);
    const sizes: Record<string, number> = {
      matern32: 2,
      matern52: 3,
      wanderingSlope: 2,
      periodic: 1 + 2 * USUAL_HARMONICS,
      cycle: 2 * harmonics,
      linear: own?.length ?? columns,
    };
    return sizes[type] ?? 1;
  };
  return sizeOf(kernel.structure());
}
