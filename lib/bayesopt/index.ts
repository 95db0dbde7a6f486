export { CovaryError } from '../core/errors.js';

export type { EarlierResults, NamedObservation, Observation } from './earlier.js';
export type { Importance } from './importance.js';
export { maximize, minimize, type MinimizeOptions, optimize, type OptimizeOptions } from './minimize.js';
export { type AskOptions, BayesianOptimizer, type OptimizeResult, type RunResult } from './optimizer.js';
export type {
  NamedResult,
  Objective,
  ObjectiveModule,
  RemoteObjective,
  RunOptions,
  StopReason,
  TrialControls,
  TrialFunction,
} from './run/types.js';
export type { OptimizerOptions, PoolOptions } from './settings.js';
export type { PruningOptions } from './pruning.js';
export type { TellOptions } from './telling.js';
export type { CompleteTrial, PredictedBest, Step, Trial } from './trials.js';

export type { Benchmark } from './objectives/benchmark.js';
export * as benchmarks from './objectives/index.js';
export { saveEvaluations, saveModels, saveReport, saveTrials } from './project/save-reports.js';

export type { Constraint } from './space/constraints.js';
export { SearchSpace } from './space/search-space.js';
export {
  bandit,
  type BanditVariable,
  categorical,
  type CategoricalVariable,
  type Conditional,
  continuous,
  discrete,
  type DiscreteVariable,
  integer,
  type Point,
  type RangeVariable,
  type Space,
  type Variable,
  type VariableDescriptor,
  vector,
  type VectorVariable,
  when,
} from './space/variables.js';

export {
  type AcquisitionName,
  confidenceBound,
  expectedImprovement,
  logExpectedImprovement,
  probabilityOfImprovement,
} from './acquisitions.js';
export type { BatchName } from './batches.js';
export type { DesignName } from './designs.js';
export { cmaesSearch, directSearch, lbfgsbSearch, type SearchName } from './search/searches.js';
export type { SurrogateName } from './surrogates/catalogue.js';
export { forestSurrogate } from './surrogates/forest.js';
export { gpSurrogate, mcmcSurrogate } from './surrogates/gaussian.js';
export type { InputWarping, ValueWarping } from './surrogates/own-warps.js';
export { inputWarpedSurrogate, sparseSurrogate, warpedSurrogate } from './surrogates/variants.js';
export type {
  Acquisition,
  AcquisitionSearch,
  BatchRequest,
  BatchRule,
  Design,
  Hyperparameters,
  Scorer,
  Scores,
  SearchRequest,
  Surrogate,
  SurrogateModel,
  SurrogatePrediction,
  SurrogateRequest,
} from './types.js';
