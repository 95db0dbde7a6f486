import { checkBoolean, checkChoice, checkInteger, checkOptions, checkPositive } from '../core/checks.js';
import { invalidArgument, refusal } from '../core/errors.js';
import { DEFAULT_SEED } from '../core/random.js';
import { type AcquisitionName, ACQUISITIONS } from './acquisitions.js';
import { BATCH_RULES, type BatchName } from './batches.js';
import { type DesignName, DESIGNS } from './designs.js';
import { type GoalOptions, Goals } from './goals.js';
import { type PruningOptions, readPruning } from './pruning.js';
import { SEARCHES, type SearchName } from './search/searches.js';
import { MOST_SOBOL_DIMENSIONS } from './sobol.js';
import type { Constraint } from './space/constraints.js';
import { readSpace } from './space/descriptors.js';
import { Domain } from './space/domain.js';
import { readRecords, type Records, spaceOfPool } from './space/pool.js';
import type { AnyPoint, Point, Space } from './space/variables.js';
import { type SurrogateName, SURROGATES } from './surrogates/catalogue.js';
import type { Acquisition, AcquisitionSearch, BatchRule, Design, Surrogate } from './types.js';

export interface OptimizerOptions<S extends Space = Space> extends Omit<GoalOptions, 'direction'> {
  /** The variables, by name. */
  space: S;
  /** The only points to suggest. Fields that the space lacks, such as a name, are carried along in each point. */
  candidates?: Records;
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
   * their number. The model takes in the new values at every step.
   */
  updateInterval?: number;
  /** Let a point be suggested again once it has a value, as suits a noisy objective in a finite space. */
  allowRepeats?: boolean;
  /**
   * Let every other suggestion come from a model of the best trial's neighbourhood alone, which follows narrow valleys
   * and fine detail. Default true. It applies to the default method, on one objective without known noise or cost.
   */
  refine?: boolean;
  /** When to stop a trial that reports its steps, or false for never. */
  pruning?: PruningOptions | boolean;
  seed?: number;
}

/** The options of a search among candidates that has no `space`: their numbers and labels are the variables. */
export interface PoolOptions extends Omit<OptimizerOptions, 'space'> {
  candidates: Records;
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
  'refine',
  'pruning',
  'seed',
] as const;

export const OPTIMIZER_OPTIONS = [
  'space',
  'candidates',
  'constraints',
  'objectives',
  'outcomeConstraints',
  'reference',
  'cost',
  ...PLAIN_OPTIONS,
  ...Object.keys(PARTS),
];

/** The options, checked and with their defaults. */
export interface Settings {
  domain: Domain;
  /** With `candidates`, if there are any, it makes the domain again. */
  space: Space;
  candidates: readonly AnyPoint[] | undefined;
  constraints: readonly Constraint<never>[];
  goals: Goals;
  /** That of the first objective. */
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
  refine: boolean | undefined;
  pruning: PruningOptions | false | undefined;
  seed: number;
}

export function readSettings<S extends Space>(options: OptimizerOptions<S> | PoolOptions): Settings {
  checkOptions('BayesianOptimizer', options, OPTIMIZER_OPTIONS);
  const { constraints = [], cost, noiseVariance, updateInterval } = options;
  const candidates =
    options.candidates === undefined ? undefined : readRecords('candidates', options.candidates);
  const { space = candidates && spaceOfPool(candidates) } = options as Partial<OptimizerOptions<S>>;
  const domain = new Domain(space!, constraints, candidates);
  const variables = domain.axes.filter(({ width }) => width > 0).length;
  const goals = new Goals(options);
  const settings: Settings = {
    domain,
    space: Object.fromEntries(readSpace(space!)),
    candidates,
    goals,
    constraints: constraints.map((each) => (typeof each === 'object' ? { ...each } : each)),
    direction: goals.objectives[0].sign > 0 ? 'minimize' : 'maximize',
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
    refine: options.refine === undefined ? undefined : checkBoolean('refine', options.refine),
    pruning: readPruning(options.pruning),
    seed: options.seed ?? DEFAULT_SEED,
  };
  if (!Number.isSafeInteger(settings.seed)) throw invalidArgument('seed', 'a whole number', settings.seed);
  checkChoice('acquisition.scale', settings.acquisition.scale, ['log', 'positive', 'signed']);
  for (const key of ['candidates', 'starts'] as const)
    checkInteger(`search.${key}`, settings.search[key] ?? 1, 1, 1e6);
  if (settings.exact && noiseVariance !== undefined)
    throw refusal('An exact objective has no noiseVariance.');
  if (cost !== undefined) checkCost(settings);
  if (goals.isNamed) checkGoals(settings);
  return settings;
}

function checkGoals({ goals, domain, acquisition, batch, noiseVariance }: Settings): void {
  const twice = goals.measures.find(({ name }) => domain.columnNames.includes(name));
  if (twice) throw refusal(`'${twice.name}' names both an outcome and a variable.`);
  if (goals.measures.length > 1 && noiseVariance !== undefined)
    throw refusal("With several outcomes, give noiseVariance by name with each trial's result.");
  if (!goals.hasSeveral) return;
  if (acquisition.name !== 'log-ei' && acquisition.name !== 'ei')
    throw refusal(
      `Several objectives are sought by the expected gain in hypervolume, not by the acquisition '${acquisition.name}'.`,
    );
  if (batch.name === 'thompson' || batch.name === 'local-penalization')
    throw refusal(`The batch rule '${batch.name}' takes one objective. Use 'sequential'.`);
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
