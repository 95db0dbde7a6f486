export type { NdArray } from '../core/arrays.js';
export { explore } from './exploration/explore.js';
export { nextPoints } from './exploration/rank.js';
export type * from './exploration/types.js';
export {
  fullGrid,
  type GridOptions,
  gridPoints,
  sparseGrid,
  trainingData,
  type TrainingDataOptions,
} from './grids/coordinates.js';
export { corrupt, type CorruptOptions } from './grids/corrupt.js';
export { type EdgeOptions, edgePoints, openEdgePoints } from './grids/edges.js';
export { reconstruct, Reconstructor } from './reconstructor.js';
export type {
  Extent,
  HistoryEntry,
  Hyperparameters,
  ImageArray,
  ImageLike,
  ImageMethod,
  ImagePredictOptions,
  MaskLike,
  Measurement,
  PerAxis,
  Precision,
  RankedCell,
  Reconstruction,
  ReconstructOptions,
  ReconstructorOptions,
  RunOptions,
  Step,
  StepOptions,
  TrainOptions,
} from './types.js';
