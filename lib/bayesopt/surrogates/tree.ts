import type { NdArray } from '../../core/arrays.js';
import type { Random } from '../../core/random.js';
import { mean, median } from '../../core/statistics.js';

export interface TreeRules {
  criterion: keyof typeof CRITERIA;
  maxDepth: number;
  maxLeaves: number;
  maxFeatures: number;
  minSamplesLeaf: number;
  minSamplesSplit: number;
}

/** A leaf has no `below` and `above`. */
export interface Tree {
  value: number;
  column: number;
  threshold: number;
  below: Tree | undefined;
  above: Tree | undefined;
}

interface Growth {
  X: NdArray;
  y: Float64Array;
  rules: TreeRules;
  random: Random;
}

/** The rows up to `from` in a column go one way, and those from `to` on the other. */
interface Split {
  gain: number;
  column: number;
  from: number;
  to: number;
}

/** A leaf's value, and its error for the first 0, 1, 2… of the values, less any term that no split changes. */
const CRITERIA = {
  'squared-error': { centre: mean, runningErrors: runningSquaredErrors },
  'absolute-error': { centre: median, runningErrors: runningAbsoluteErrors },
};

/** The value for the row that begins at `start`. */
export function valueAt(tree: Tree, data: Float64Array, start: number): number {
  let node = tree;
  while (node.below) node = data[start + node.column] <= node.threshold ? node.below : node.above!;
  return node.value;
}

/**
 * A regression tree that makes the splits with the least error. A threshold is drawn from the whole gap between the
 * two sides, so that trees disagree where there are no data (Hutter and others, 2014).
 */
export function growTree(growth: Growth, allRows: number[]): Tree {
  const { X, y, rules, random } = growth;
  const open: { node: Tree; rows: number[]; depth: number; split: Split }[] = [];
  const leafOf = (rows: number[], depth: number): Tree => {
    const value = CRITERIA[rules.criterion].centre(rows.map((row) => y[row]));
    const node = { value, column: 0, threshold: NaN, below: undefined, above: undefined };
    const split = depth < rules.maxDepth ? bestSplit(growth, rows) : undefined;
    if (split) open.push({ node, rows, depth, split });
    return node;
  };

  const root = leafOf(allRows, 0);
  for (let leaves = 1; leaves < rules.maxLeaves && open.length > 0; leaves++) {
    // The order matters only if the leaves can run out.
    if (rules.maxLeaves < allRows.length) open.sort((a, b) => a.split.gain - b.split.gain);
    const { node, rows, depth, split } = open.pop()!;
    const side = (isBelow: boolean): number[] =>
      rows.filter((row) => X.data[row * X.shape[1] + split.column] <= split.from === isBelow);
    node.column = split.column;
    node.threshold = random.uniform(split.from, split.to);
    node.below = leafOf(side(true), depth + 1);
    node.above = leafOf(side(false), depth + 1);
  }
  return root;
}

function bestSplit({ X, y, rules, random }: Growth, rows: number[]): Split | undefined {
  const { length } = rows;
  if (length < rules.minSamplesSplit || rows.every((row) => y[row] === y[rows[0]])) return undefined;
  const { runningErrors } = CRITERIA[rules.criterion];
  const width = X.shape[1];
  let best: Split | undefined;
  let considered = 0;
  for (const column of random.choose(width)) {
    if (best && considered >= rules.maxFeatures) break;
    considered++;
    const at = (row: number): number => X.data[row * width + column];
    const values = rows.sort((a, b) => at(a) - at(b)).map((row) => y[row]);
    const [below, above] = [runningErrors(values), runningErrors(values.reverse())];
    for (let count = rules.minSamplesLeaf; count <= length - rules.minSamplesLeaf; count++) {
      const [from, to] = [at(rows[count - 1]), at(rows[count])];
      const gain = below[length] - below[count] - above[length - count];
      if (from < to && (!best || gain > best.gain)) best = { gain, column, from, to };
    }
  }
  return best;
}

/** Σ(y − mean)² = Σy² − (Σy)²/n, without the first term. */
function runningSquaredErrors(values: readonly number[]): number[] {
  const errors = [0];
  for (let i = 0, sum = 0; i < values.length; i++) errors.push(-((sum += values[i]) ** 2) / (i + 1));
  return errors;
}

/** A new value adds its distance from the range of the earlier ones' medians. */
function runningAbsoluteErrors(values: readonly number[]): number[] {
  const errors = [0, 0];
  const sorted = [values[0]];
  for (let count = 1; count < values.length; count++) {
    const value = values[count];
    errors.push(errors[count] + Math.max(0, sorted[(count - 1) >> 1] - value, value - sorted[count >> 1]));
    sorted.splice(sorted.findLastIndex((each) => each < value) + 1, 0, value);
  }
  return errors;
}
