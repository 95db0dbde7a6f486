import type { NdArray } from '../../core/arrays.js';
import type { Random } from '../../core/random.js';

export interface TreeLimits {
  /** Default 1,000. */
  maxDepth: number;
  /** How many columns, drawn at random, each split considers. Default: all. */
  maxFeatures: number;
  /** The fewest rows in a leaf. Default 1. */
  minSamplesLeaf: number;
  /** The fewest rows in a node that is split. Default 2. */
  minSamplesSplit: number;
}

/** A leaf's value, or a split. */
export type Tree = number | { column: number; threshold: number; below: Tree; above: Tree };

interface Growth {
  X: NdArray;
  y: Float64Array;
  limits: TreeLimits;
  random: Random;
}

/** The value for the row that begins at `start`. */
export function valueAt(tree: Tree, data: Float64Array, start: number): number {
  let node = tree;
  while (typeof node !== 'number')
    node = data[start + node.column] <= node.threshold ? node.below : node.above;
  return node;
}

/**
 * A regression tree that makes the split with the least squared error. The threshold is drawn from the whole gap
 * between the two sides, so that trees disagree where there are no data (Hutter and others, 2014).
 */
export function growTree(growth: Growth, rows: number[], depth = 0): Tree {
  const { X, y, limits, random } = growth;
  const total = rows.reduce((sum, row) => sum + y[row], 0);
  const isPure = rows.every((row) => y[row] === y[rows[0]]);
  if (isPure || depth === limits.maxDepth || rows.length < limits.minSamplesSplit) return total / rows.length;

  const width = X.shape[1];
  let best: { gain: number; column: number; from: number; to: number } | undefined;
  let considered = 0;
  for (const column of random.choose(width)) {
    if (best && considered >= limits.maxFeatures) break;
    considered++;
    const at = (row: number): number => X.data[row * width + column];
    rows.sort((a, b) => at(a) - at(b));
    let sum = 0;
    for (let count = 1; count <= rows.length - limits.minSamplesLeaf; count++) {
      sum += y[rows[count - 1]];
      const [from, to] = [at(rows[count - 1]), at(rows[count])];
      if (from === to || count < limits.minSamplesLeaf) continue;
      const gain = sum ** 2 / count + (total - sum) ** 2 / (rows.length - count);
      if (!best || gain > best.gain) best = { gain, column, from, to };
    }
  }
  if (!best) return total / rows.length;

  const { column, from, to } = best;
  const side = (isBelow: boolean): Tree => {
    const part = rows.filter((row) => X.data[row * width + column] <= from === isBelow);
    return growTree(growth, part, depth + 1);
  };
  return { column, threshold: random.uniform(from, to), below: side(true), above: side(false) };
}
