export { CovaryError } from '../core/errors.js';
export { type CacheControls, cached, cachedMethod, cachesOf } from './cache.js';
export type { EvaluateOptions } from './evaluation.js';
export type { GradientCheck, GradientCheckEntry } from './gradient-check.js';
export { affine, type Mapping, softmax } from './mappings.js';
export { Model } from './model.js';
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
export { Param } from './param.js';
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
export type { ParamValues } from './values.js';
