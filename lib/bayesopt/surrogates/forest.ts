import type { NdArray } from '../../core/arrays.js';
import { checkBoolean, checkInteger, checkOptions } from '../../core/checks.js';
import { Random } from '../../core/random.js';
import { shareEventLoop, throwIfAborted } from '../../core/scheduling.js';
import { builtIn } from '../catalogue.js';
import type { Surrogate, SurrogateModel } from '../types.js';
import { growTree, type Tree, type TreeLimits, valueAt } from './tree.js';

export interface ForestSettings extends Partial<TreeLimits> {
  /** Default 100. */
  trees?: number;
  /** Grow each tree on rows drawn with replacement. Default true. */
  bootstrap?: boolean;
}

/** A random forest, for rough objectives with many categories. The spread of its trees is the uncertainty. */
export function forestSurrogate(settings: ForestSettings = {}): Surrogate {
  const known = ['trees', 'bootstrap', 'maxDepth', 'maxFeatures', 'minSamplesLeaf', 'minSamplesSplit'];
  checkOptions('forestSurrogate', settings, known);
  const count = checkInteger('trees', settings.trees ?? 100, 2);
  const bootstrap = checkBoolean('bootstrap', settings.bootstrap ?? true);
  const limits: TreeLimits = {
    maxDepth: checkInteger('maxDepth', settings.maxDepth ?? 1000, 1, 1000),
    maxFeatures: checkInteger('maxFeatures', settings.maxFeatures ?? Number.MAX_SAFE_INTEGER, 1),
    minSamplesLeaf: checkInteger('minSamplesLeaf', settings.minSamplesLeaf ?? 1, 1),
    minSamplesSplit: checkInteger('minSamplesSplit', settings.minSamplesSplit ?? 2, 2),
  };
  return builtIn<Surrogate>(settings, {
    name: 'random-forest',
    fit: async ({ X, y, seed, signal }) => {
      const random = new Random(seed);
      const trees = [];
      while (trees.length < count) {
        await shareEventLoop();
        throwIfAborted(signal);
        const rows = Array.from(y, (_, row) => (bootstrap ? random.integer(y.length) : row));
        trees.push(growTree({ X, y, limits, random }, rows));
      }
      return forestModel(trees);
    },
  });
}

function forestModel(trees: readonly Tree[]): SurrogateModel {
  return {
    predict: ({ data, shape }: NdArray) => {
      const [count, width] = shape;
      const [mean, squares] = [new Float64Array(count), new Float64Array(count)];
      trees.forEach((tree, k) => {
        for (let i = 0; i < count; i++) {
          const value = valueAt(tree, data, i * width);
          const change = value - mean[i];
          mean[i] += change / (k + 1);
          squares[i] += change * (value - mean[i]);
        }
      });
      const flat = { data: new Float64Array(data.length), shape };
      const sd = squares.map((square) => Math.sqrt(square / trees.length));
      return { mean, sd, meanGradient: flat, sdGradient: flat };
    },
    // Each tree is one plausible objective.
    sample: ({ data, shape: [rows, width] }, { count, seed }) => {
      const random = new Random(seed);
      const drawn = Array.from({ length: count }, () => trees[random.integer(trees.length)]);
      const values = Float64Array.from({ length: count * rows }, (_, i) =>
        valueAt(drawn[Math.floor(i / rows)], data, (i % rows) * width),
      );
      return { data: values, shape: [count, rows] };
    },
  };
}
