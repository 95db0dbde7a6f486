export { CovaryError, type ErrorCode } from '../core/errors.js';
export type { Adaptation } from './adapt.js';
export { type CacheControls, cached, cachedMethod, type CacheOptions, cachesOf } from './cache.js';
export type { EvaluateOptions } from './evaluation.js';
export type { GradientCheck, GradientCheckEntry, GradientCheckOptions } from './gradient-check.js';
export { affine, type Mapping, softmax } from './mappings.js';
export { Model, type ObjectiveOptions } from './model.js';
export {
  normalEta,
  normalNaturalDiagonal,
  normalNaturalDirect,
  normalNaturalThroughEta,
  normalNaturalThroughTheta,
  normalTheta,
  type NormalTransformation,
  type Transformation,
} from './normal-transformations.js';
export type {
  OptimizeOptions,
  OptimizeProgress,
  OptimizeResult,
  RunOutcome,
  WorkerSource,
} from './optimize-types.js';
export { Param, type ParamOptions } from './param.js';
export { Parameterized } from './parameterized.js';
export type { Posterior, PosteriorOptions } from './posterior.js';
export {
  gammaPrior,
  logNormalPrior,
  normalPrior,
  type Prior,
  type RandomSource,
  uniformPrior,
} from './priors.js';
export type { RestoreOptions } from './restore.js';
export type { BoundHit } from './search-space.js';
export { type Elements, select, type Selection } from './selection.js';
export type { TreeState } from './state.js';
export {
  clippedSoftplus,
  exponent,
  logistic,
  negativeExponent,
  negativeSoftplus,
  type ScalarTransformation,
  softplus,
  square,
} from './transformations.js';
export type { ParamValues, PerElement } from './values.js';
