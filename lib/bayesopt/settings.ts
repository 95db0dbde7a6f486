import { checkBoolean, checkChoice, checkInteger, checkOptions, checkPositive } from '../core/checks.js';
import { invalidArgument, refusal } from '../core/errors.js';
import { DEFAULT_SEED } from '../core/random.js';
import { type AcquisitionName, ACQUISITIONS } from './acquisitions.js';
import { BATCH_RULES, type BatchName } from './batches.js';
import { type DesignName, DESIGNS } from './designs.js';
import { SEARCHES, type SearchName } from './search/searches.js';
import { MOST_SOBOL_DIMENSIONS } from './sobol.js';
import type { Constraint } from './space/constraints.js';
import { Domain } from './space/domain.js';
import type { AnyPoint, Point, Space } from './space/variables.js';
import { type SurrogateName, SURROGATES } from './surrogates/catalogue.js';
import type { Acquisition, AcquisitionSearch, BatchRule, Design, Surrogate } from './types.js';

export interface OptimizerOptions<S extends Space = Space> {
  /** The variables, by name. */
  space: S;
  /** Every suggestion meets all of these. */
  constraints?: readonly Constraint<Point<NoInfer<S>>>[];
  /** Default 'minimize'. Values are always told and reported with their own sign. */
  direction?: 'minimize' | 'maximize';
  /** How many trials, told ones included, come before the model's. Default: 2 a variable, from 5 to 20. */
  initial?: number;
  /** Where those trials go. Default 'sobol', or 'latin' beyond 128 variables. */
  design?: DesignName | Design;
  /** Default 'gp'. */
  surrogate?: SurrogateName | Surrogate;
  /** Default 'log-ei'. It is averaged over the draws of the surrogate 'gp-mcmc'. */
  acquisition?: AcquisitionName | Acquisition;
  /** How a point keeps clear of those that are pending. Default 'sequential'. */
  batch?: BatchName | BatchRule;
  /** How the acquisition is maximised. Default 'lbfgsb'. */
  search?: SearchName | AcquisitionSearch;
  /**
   * Seek the most gain for the cost. A function gives a point's positive cost. 'time' learns it from the trials'
   * `seconds`, and 'reported' from the `cost` that is told with each value.
   */
  cost?: 'time' | 'reported' | ((point: Point<NoInfer<S>>) => number);
  /** The objective has no noise. Default false: the noise is learnt, and may turn out to be none. */
  exact?: boolean;
  /** The variance of the objective's noise, if you know it. */
  noiseVariance?: number;
  /**
   * Let the model work on a logarithm of the values when that explains them better, as it does when a few are far
   * worse than the rest. Default true. It applies to 'gp', 'sparse-gp' and 'input-warped-gp', without `noiseVariance`.
   */
  compress?: boolean;
  /**
   * Learn the hyperparameters again after this many new values. Default: 1, and from 100 values on, a fiftieth of
   * their number. The model always sees all the data.
   */
  updateInterval?: number;
  /** Let a point be suggested again once it has a value, as suits a noisy objective in a finite space. */
  allowRepeats?: boolean;
  seed?: number;
}

/** The options that choose a part of the method. */
export const PARTS = {
  design: DESIGNS,
  surrogate: SURROGATES,
  acquisition: ACQUISITIONS,
  batch: BATCH_RULES,
  search: SEARCHES,
};

export const PLAIN_OPTIONS = [
  'direction',
  'initial',
  'exact',
  'noiseVariance',
  'compress',
  'updateInterval',
  'allowRepeats',
  'seed',
] as const;

export const OPTIMIZER_OPTIONS = ['space', 'constraints', 'cost', ...PLAIN_OPTIONS, ...Object.keys(PARTS)];

/** The options, checked and with their defaults. */
export interface Settings {
  domain: Domain;
  constraints: readonly Constraint<never>[];
  direction: 'minimize' | 'maximize';
  initial: number;
  design: Design;
  surrogate: Surrogate;
  acquisition: Acquisition;
  batch: BatchRule;
  search: AcquisitionSearch;
  cost: 'time' | 'reported' | ((point: AnyPoint) => number) | undefined;
  exact: boolean;
  noiseVariance: number | undefined;
  compress: boolean;
  updateInterval: number | undefined;
  allowRepeats: boolean;
  seed: number;
}

export function readSettings<S extends Space>(options: OptimizerOptions<S>): Settings {
  checkOptions('BayesianOptimizer', options, OPTIMIZER_OPTIONS);
  const { constraints = [], cost, noiseVariance, updateInterval } = options;
  const domain = new Domain(options.space, constraints);
  const variables = domain.axes.length;
  const settings: Settings = {
    domain,
    constraints: constraints.map((each) => (typeof each === 'object' ? { ...each } : each)),
    direction: checkChoice('direction', options.direction ?? 'minimize', ['minimize', 'maximize']),
    initial: checkInteger('initial', options.initial ?? Math.min(Math.max(2 * variables, 5), 20), 0, 1e6),
    design: DESIGNS.resolve(options.design ?? (variables > MOST_SOBOL_DIMENSIONS ? 'latin' : 'sobol')),
    surrogate: SURROGATES.resolve(options.surrogate ?? 'gp'),
    acquisition: ACQUISITIONS.resolve(options.acquisition ?? 'log-ei'),
    batch: BATCH_RULES.resolve(options.batch ?? 'sequential'),
    search: SEARCHES.resolve(options.search ?? 'lbfgsb'),
    cost: cost as Settings['cost'],
    exact: checkBoolean('exact', options.exact ?? false),
    noiseVariance: noiseVariance === undefined ? undefined : checkPositive('noiseVariance', noiseVariance),
    compress: checkBoolean('compress', options.compress ?? true),
    updateInterval:
      updateInterval === undefined ? undefined : checkInteger('updateInterval', updateInterval, 1),
    allowRepeats: checkBoolean('allowRepeats', options.allowRepeats ?? false),
    seed: options.seed ?? DEFAULT_SEED,
  };
  if (!Number.isSafeInteger(settings.seed)) throw invalidArgument('seed', 'a whole number', settings.seed);
  checkChoice('acquisition.scale', settings.acquisition.scale, ['log', 'positive', 'signed']);
  for (const key of ['candidates', 'starts'] as const)
    checkInteger(`search.${key}`, settings.search[key] ?? 1, 1, 1e6);
  if (settings.exact && noiseVariance !== undefined)
    throw refusal('An exact objective has no noiseVariance.');
  if (cost !== undefined) checkCost(settings);
  return settings;
}

function checkCost({ cost, acquisition, batch }: Settings): void {
  if (typeof cost !== 'function' && cost !== 'time' && cost !== 'reported') {
    throw invalidArgument('cost', "a function, 'time' or 'reported'", cost);
  }
  if (acquisition.scale === 'signed') {
    throw refusal(
      `The acquisition '${acquisition.name}' can be negative, so it cannot be divided by a cost.`,
    );
  }
  if (batch.name === 'thompson') throw refusal("The batch rule 'thompson' cannot take a cost into account.");
}
