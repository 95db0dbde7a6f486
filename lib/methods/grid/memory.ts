// Upper estimates, in doubles, of what native/methods/grid/ allocates.
import { memoryLimit, requireMemory, threadCount } from '../../addon/machine.js';
import { counted } from '../../core/errors.js';
import { type Axis, nodeCount } from './axes.js';

/** Lanczos vectors are kept up to this size for each batch of right-hand sides, and made again beyond it. */
const MOST_BASIS = 2 ** 24;
/** The covariances of the nodes with the cluster sums that variances are conditioned on. */
const MOST_LOADINGS = 2 ** 26;
/** The addon counts nodes in 30 bits. */
const MOST_NODES = 2 ** 30;

const batchesFor = (probes: number): number => Math.ceil((probes + 1) / 8);

/** The lags, and the circulant matrix, are twice as long as the grid along each axis that has a length. */
function doublesPerNode(axes: readonly Axis[], probes: number): number {
  const varying = axes.filter(({ size }) => size > 1).length;
  const batches = batchesFor(probes);
  return 2 ** varying * (20 + 2 * axes.length + 2 * batches + 8 * Math.min(batches + 2, threadCount()));
}

export function requireGridMemory(axes: readonly Axis[], rows: number, probes: number): void {
  const nodes = nodeCount(axes);
  const batches = batchesFor(probes);
  const running = Math.min(batches, threadCount());
  const perRow = 100 + 25 * batches + 160 * running;
  const basis = running * Math.min(MOST_BASIS, 8 * 600 * rows);
  const loadings = Math.min(MOST_LOADINGS, nodes * Math.min(1024, rows / 2));
  requireMemory(
    nodes * doublesPerNode(axes, probes) + rows * perRow + Math.max(basis, loadings),
    `A grid of ${axes.map(({ size }) => size).join(' × ')} nodes for ${counted(rows)} rows`,
    'Lower gridSize, or use VecchiaGP, which needs no grid.',
  );
}

/** The largest grid that may be made to reach queries beyond the training inputs. */
export function mostNodes(axes: readonly Axis[], probes: number): number {
  return Math.min(MOST_NODES, Math.ceil(memoryLimit() / 8 / doublesPerNode(axes, probes)));
}
