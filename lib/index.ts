export { type EngineInfo, engineInfo } from './addon/compute.js';
export type { MatrixLike, NdArray, NdArrayLike } from './core/arrays.js';
export { CovaryError, type ErrorCode } from './core/errors.js';

export { defineKernel, type KernelDefinition, type KernelFactory } from './kernels/custom.js';
export type { Kernel } from './kernels/kernel.js';
export { periodic } from './kernels/periodic.js';
export {
  gammaExponential,
  matern,
  matern12,
  matern32,
  matern52,
  rationalQuadratic,
  rbf,
} from './kernels/radial.js';
export { cycle, randomWalk, wanderingSlope } from './kernels/series.js';
export { constant, linear, white } from './kernels/simple.js';
export { spectralMixture } from './kernels/spectral-mixture.js';

export { fit } from './auto/fit.js';
export type { AutoFitOptions } from './auto/request.js';
export type { Label } from './core/labels.js';
export type { LikelihoodName } from './likelihoods/table.js';
export type { OptimizationSummary } from './methods/fit-record.js';
export type { GridAccuracy } from './methods/grid/accuracy.js';
export {
  GaussianProcess,
  GridInterpolationGP,
  type GridOptions,
  type Method,
  MultiOutputGP,
  type MultiOutputOptions,
  SparseGP,
  type SparseOptions,
  SparseSpectrumGP,
  type SpectrumOptions,
  StateSpaceGP,
  type StateSpaceOptions,
  VecchiaGP,
  type VecchiaOptions,
  WarpedGP,
  type WarpedOptions,
} from './models/classes.js';
export type { LoadOptions } from './models/load.js';
export type { Regressor } from './models/regressor.js';
export type { Summary } from './models/summary.js';
export type {
  FitOptions,
  MeanOption,
  ModelOptions,
  Prediction,
  PredictOptions,
  RowOptions,
  SampleOptions,
  Score,
} from './models/types.js';
export { loadModel } from './table/load.js';
