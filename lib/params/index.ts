export { CovaryError } from '../core/errors.js';
export { type CacheControls, cached, cachedMethod, cachesOf } from './tree/cache.js';
export type { EvaluateOptions } from './fitting/evaluation.js';
export type { GradientCheck, GradientCheckEntry } from './fitting/gradient-check.js';
export { affine, type Mapping, softmax } from './library/mappings.js';
export { Model } from './fitting/model.js';
export {
  normalEta,
  normalNaturalDiagonal,
  normalNaturalDirect,
  normalNaturalThroughEta,
  normalNaturalThroughTheta,
  normalTheta,
  type NormalTransformation,
  type Transformation,
} from './library/normal-transformations.js';
export type {
  OptimizeOptions,
  OptimizeProgress,
  OptimizeResult,
  RunOutcome,
  WorkerSource,
} from './fitting/optimize-types.js';
export { Param, Parameterized } from './tree/members.js';
export type { Posterior, PosteriorOptions } from './fitting/posterior.js';
export {
  gammaPrior,
  logNormalPrior,
  normalPrior,
  type Prior,
  type RandomSource,
  uniformPrior,
} from './library/priors.js';
export type { BoundHit } from './fitting/search-box.js';
export { type Elements, select, type Selection } from './tree/selection.js';
export type { TreeState } from './tree/state.js';
export {
  clippedSoftplus,
  exponent,
  logistic,
  negativeExponent,
  negativeSoftplus,
  type ScalarTransformation,
  softplus,
  square,
} from './library/transformations.js';
export type { ParamValues } from './tree/values.js';
