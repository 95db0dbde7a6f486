export type { NdArray } from '../core/arrays.js';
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
