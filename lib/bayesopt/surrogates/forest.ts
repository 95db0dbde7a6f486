import type { NdArray } from '../../core/arrays.js';
import {
  checkBoolean,
  checkChoice,
  checkInteger,
  checkNonNegative,
  checkOptions,
} from '../../core/checks.js';
import { invalidArgument, refusal } from '../../core/errors.js';
import { Random } from '../../core/random.js';
import { shareEventLoop, throwIfAborted } from '../../core/scheduling.js';
import { meanSquare } from '../../core/statistics.js';
import { builtIn } from '../catalogue.js';
import type { Hyperparameters, Surrogate, SurrogateModel } from '../types.js';
import { growTree, type Tree, type TreeRules, valueAt } from './tree.js';

export interface ForestSettings {
  /** Default 100. */
  trees?: number;
  /** Grow each tree on rows drawn with replacement. Default true. */
  bootstrap?: boolean;
  /** What a split reduces. With 'absolute-error' a leaf gives the median, which resists outliers. Default 'squared-error'. */
  criterion?: 'squared-error' | 'absolute-error';
  /** Default 1,000. */
  maxDepth?: number;
  /** The splits that gain most are made first, until there are this many leaves. Default: no limit. */
  maxLeaves?: number;
  /** How many columns, drawn at random, each split considers: a count, a share below 1, or a rule. Default: all. */
  maxFeatures?: number | 'sqrt' | 'log2';
  /** The fewest rows in a leaf. Default 1. */
  minSamplesLeaf?: number;
  /** The same as a share of all rows, up to 0.5. Default 0. */
  minLeafShare?: number;
  /** The fewest rows in a node that is split. Default 2. */
  minSamplesSplit?: number;
  /** Report `outOfBagScore` among the hyperparameters: R² for each row's prediction by the trees that lack it. */
  outOfBag?: boolean;
  /** Of every forest. Default: a new one for each step, from the optimiser's seed. */
  seed?: number;
}

const SETTINGS = [
  ...['trees', 'bootstrap', 'criterion', 'maxDepth', 'maxLeaves', 'maxFeatures'],
  ...['minSamplesLeaf', 'minLeafShare', 'minSamplesSplit', 'outOfBag', 'seed'],
];

/** A random forest, for rough objectives with many categories. The spread of its trees is the uncertainty. */
export function forestSurrogate(settings: ForestSettings = {}): Surrogate {
  checkOptions('forestSurrogate', settings, SETTINGS);
  const count = checkInteger('trees', settings.trees ?? 100, 2);
  const bootstrap = checkBoolean('bootstrap', settings.bootstrap ?? true);
  const outOfBag = checkBoolean('outOfBag', settings.outOfBag ?? false);
  if (outOfBag && !bootstrap) throw refusal('outOfBag needs bootstrap, which leaves rows out of each tree.');
  const ownSeed = settings.seed === undefined ? undefined : checkInteger('seed', settings.seed, 0);
  const rulesFor = readRules(settings);
  return builtIn<Surrogate>(settings, {
    name: 'random-forest',
    fit: async ({ X, y, seed, signal }) => {
      const growth = { X, y, rules: rulesFor(X.shape), random: new Random(ownSeed ?? seed) };
      const trees: Tree[] = [];
      const bags: Set<number>[] = [];
      while (trees.length < count) {
        await shareEventLoop();
        throwIfAborted(signal);
        const rows = Array.from(y, (_, row) => (bootstrap ? growth.random.integer(y.length) : row));
        if (outOfBag) bags.push(new Set(rows));
        trees.push(growTree(growth, rows));
      }
      return { ...forestModel(trees), hyperparameters: outOfBag ? scoreOutOfBag(trees, bags, X, y) : {} };
    },
  });
}

function readRules(settings: ForestSettings): (shape: readonly number[]) => TreeRules {
  const { criterion = 'squared-error', maxLeaves = Number.MAX_SAFE_INTEGER } = settings;
  const rules = {
    criterion: checkChoice('criterion', criterion, ['squared-error', 'absolute-error']),
    maxDepth: checkInteger('maxDepth', settings.maxDepth ?? 1000, 1, 1000),
    maxLeaves: checkInteger('maxLeaves', maxLeaves, 2),
    minSamplesSplit: checkInteger('minSamplesSplit', settings.minSamplesSplit ?? 2, 2),
  };
  const leastRows = checkInteger('minSamplesLeaf', settings.minSamplesLeaf ?? 1, 1);
  const leastShare = checkNonNegative('minLeafShare', settings.minLeafShare ?? 0);
  if (leastShare > 0.5) throw invalidArgument('minLeafShare', 'from 0 to 0.5', leastShare);
  const featuresOf = readFeatures(settings.maxFeatures ?? Number.MAX_SAFE_INTEGER);
  return ([rows, columns]) => ({
    ...rules,
    maxFeatures: Math.max(1, Math.floor(featuresOf(columns))),
    minSamplesLeaf: Math.max(leastRows, Math.ceil(leastShare * rows)),
  });
}

function readFeatures(given: unknown): (columns: number) => number {
  if (given === 'sqrt' || given === 'log2') return (columns) => Math[given](columns);
  if (typeof given === 'number' && given > 0) {
    if (given < 1) return (columns) => given * columns;
    if (Number.isInteger(given)) return () => given;
  }
  throw invalidArgument('maxFeatures', "a count, a share below 1, 'sqrt' or 'log2'", given);
}

/** Rows that every tree has are passed over. With no spread in the values there is no score. */
function scoreOutOfBag(trees: Tree[], bags: Set<number>[], X: NdArray, y: Float64Array): Hyperparameters {
  const errors = Array.from(y).flatMap((value, row) => {
    const judges = trees.filter((_, k) => !bags[k].has(row));
    const total = judges.reduce((sum, tree) => sum + valueAt(tree, X.data, row * X.shape[1]), 0);
    return judges.length > 0 ? total / judges.length - value : [];
  });
  const score = 1 - meanSquare(errors, 0) / meanSquare(y);
  return Number.isFinite(score) ? { outOfBagScore: [score] } : {};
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
