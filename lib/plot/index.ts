export { CovaryError, type ErrorCode } from '../core/errors.js';
export { type AcquisitionPlotOptions, plotAcquisition } from './acquisition.js';
export { plotBenchmark } from './benchmark.js';
export { type ConvergencePlotOptions, plotConvergence } from './convergence.js';
export { Figure, type PngOptions } from './figure.js';
export { type FitPlotOptions, plotFit } from './fit.js';
export {
  type ExplorationPlotOptions,
  plotExploration,
  plotQueryPoints,
  type QueryPlotOptions,
} from './image/exploration.js';
export {
  type HistoryPlotOptions,
  type InducingPlotOptions,
  plotHyperparameters,
  plotInducingPoints,
} from './image/history.js';
export { plotImage, plotReconstruction } from './image/reconstruction.js';
export type { ImagePlotOptions } from './image/view.js';
export { plotSurface, type SurfacePlotOptions } from './surface.js';
export { plotTrace, type TracePlotOptions } from './trace.js';
export { plotTransformation, type TransformationPlotOptions } from './transformation.js';
