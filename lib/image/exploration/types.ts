import type { NdArray } from '../../core/arrays.js';
import type { Precision, RankingOptions, Reconstruction, ReconstructorOptions, Step } from '../types.js';

export interface Visit {
  index: number[];
  /** What the instrument returned. */
  values: number[];
  /** Of the acquisition function; NaN for an initial position. */
  worth: number;
}

export interface ExplorationStep<P extends Precision = 'double'> extends Step<P> {
  /** As measured when this step was predicted. */
  image: NdArray;
}

export interface AvoidRecentOptions {
  /** The next positions lie more than this many pixels from the latest visit. It is halved while none does. */
  distance: number;
  /** The distance is multiplied by this for each visit further back. Default 0.8. */
  decay?: number;
  /** How many visits to keep away from. Default 10. */
  memory?: number;
}

export interface ExploreOptions<P extends Precision = 'double'> extends RankingOptions {
  /** Gives the value at a position, or all those under it. NaN is a failure, which is not tried again. */
  measure: (
    index: number[],
    context: { signal?: AbortSignal },
  ) => number | ArrayLike<number> | Promise<number | ArrayLike<number>>;
  /** How many positions to visit in all, counting the initial ones and those of a resumed run. */
  measurements: number;
  /** Until the image has this many measured positions, they are spread evenly, without a model. Default 10. */
  initial?: number;
  /** Keeps away from the latest visits, so that the search does not dwell on one peak. */
  avoidRecent?: AvoidRecentOptions;
  /** The options of the `Reconstructor`. */
  model?: ReconstructorOptions<P>;
  /** A file that is brought up to date after each measurement. If it exists, the run goes on from it. */
  checkpoint?: string | URL;
  /** Called, and awaited, after each prediction and before its positions are measured. */
  onStep?: (step: ExplorationStep<P>) => void | Promise<void>;
  signal?: AbortSignal;
}

export interface Exploration<P extends Precision = 'double'> extends Reconstruction<P> {
  /** With every measurement. */
  image: NdArray;
  /** In order. Fewer than `measurements` if no position was left. */
  visits: Visit[];
}
