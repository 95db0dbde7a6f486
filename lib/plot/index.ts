export { CovaryError, type ErrorCode } from '../core/errors.js';
export { type AcquisitionPlotOptions, plotAcquisition } from './acquisition.js';
export { plotBenchmark } from './benchmark.js';
export { type ConvergencePlotOptions, plotConvergence } from './convergence.js';
export { Figure, type PngOptions } from './figure.js';
export { type FitPlotOptions, plotFit } from './fit.js';
export { plotSurface, type SurfacePlotOptions } from './surface.js';
export { plotTrace, type TracePlotOptions } from './trace.js';
export { plotTransformation, type TransformationPlotOptions } from './transformation.js';
