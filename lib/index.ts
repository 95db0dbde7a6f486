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
export { constant, linear, white } from './kernels/simple.js';
export { spectralMixture } from './kernels/spectral-mixture.js';

export { type AutoFitOptions, fit } from './models/auto/fit.js';
export { GaussianProcess } from './models/gaussian-process.js';
export type { GridAccuracy } from './models/grid/accuracy.js';
export { GridInterpolationGP, type GridOptions } from './models/grid/grid-interpolation-gp.js';
export { loadModel, type LoadOptions } from './models/load.js';
export type { Method } from './models/methods.js';
export { MultiOutputGP, type MultiOutputOptions } from './models/multi-output/multi-output-gp.js';
export type { Regressor } from './models/regressor.js';
export type { ModelOptions } from './models/single-output.js';
export { SparseGP, type SparseOptions } from './models/sparse-gp.js';
export { SparseSpectrumGP, type SpectrumOptions } from './models/spectrum/sparse-spectrum-gp.js';
export type { OptimizationSummary, Summary } from './models/summary.js';
export type {
  FitOptions,
  MeanOption,
  Prediction,
  PredictOptions,
  RowOptions,
  SampleOptions,
  Score,
} from './models/types.js';
export { VecchiaGP, type VecchiaOptions } from './models/vecchia-gp.js';
export { WarpedGP, type WarpedOptions } from './models/warped/warped-gp.js';
