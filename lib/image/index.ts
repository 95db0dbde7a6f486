export { CovaryError } from '../core/errors.js';
export { explore } from './exploration/explore.js';
export { nextPoints } from './exploration/rank.js';
export type { Exploration, ExplorationStep, ExploreOptions, Visit } from './exploration/types.js';
export { fullGrid, gridPoints, sparseGrid, trainingData } from './grids/coordinates.js';
export { corrupt } from './grids/corrupt.js';
export { edgePoints, openEdgePoints } from './grids/edges.js';
export { reconstruct, Reconstructor } from './reconstructor.js';
export type {
  Extent,
  HistoryEntry,
  Hyperparameters,
  ImageAcquisitionFunction,
  ImageAcquisitionName,
  ImageArray,
  ImageLike,
  ImageMethod,
  ImagePredictOptions,
  LatticeWave,
  MaskLike,
  Measurement,
  Precision,
  RankedCell,
  RankingOptions,
  Reconstruction,
  ReconstructOptions,
  ReconstructorOptions,
  RunOptions,
  Step,
  StepOptions,
  TrainOptions,
} from './types.js';
