import type { OptimizerName } from '../../optimize/registry.js';
import type { MinimizeOptions, MinimizeResult, Optimizer, Progress } from '../../optimize/types.js';
import type { BoundHit } from './search-box.js';

/** How worker threads come by the model. */
export interface WorkerSource {
  /** A module whose default export takes `data` and returns the model, or a promise of it. */
  module: URL | string;
  /** Anything that `structuredClone` can copy. */
  data?: unknown;
}

export interface OptimizeProgress extends Progress {
  /** 0 for the run from the model's own values, then 1 and up for the restarts. */
  run: number;
}

export const STOPPING_OPTIONS = [
  'maxIterations',
  'maxEvaluations',
  'gradientTolerance',
  'relativeTolerance',
  'absoluteTolerance',
  'tracePoints',
] as const;

/** Limits and tolerances apply to each run. */
export interface OptimizeOptions extends Pick<MinimizeOptions, (typeof STOPPING_OPTIONS)[number]> {
  /** Default: Newton's method for a GaussianProcess or a VecchiaGP, and otherwise 'lbfgsb'. */
  optimizer?: OptimizerName | Optimizer;
  /** How many extra runs to make from random starts. Default 0. */
  restarts?: number;
  seed?: number;
  /** Go on when a run fails, and fail only if they all do. Default true. */
  robust?: boolean;
  /**
   * `true` makes the runs at once on copies of the model, which pays when `evaluate` awaits work done on other
   * threads. A `WorkerSource` makes them in worker threads.
   */
  parallel?: boolean | WorkerSource;
  /** The most runs to make at once. Default: one for each core that covary may use. */
  concurrency?: number;
  /** Add the log-Jacobian to each log prior, to find the mode in x and not in θ. Default false. */
  jacobian?: boolean;
  signal?: AbortSignal;
  /**
   * Called, and awaited, after each iteration. Return 'stop' to end that run. Unless the runs are parallel, the
   * model holds the iteration's values.
   */
  onProgress?: (progress: OptimizeProgress) => 'stop' | void | Promise<'stop' | void>;
}

export const OPTIMIZE_OPTIONS: readonly (keyof OptimizeOptions)[] = [
  'optimizer',
  'restarts',
  'seed',
  'robust',
  'parallel',
  'concurrency',
  'jacobian',
  'signal',
  'onProgress',
  ...STOPPING_OPTIONS,
];

export type RunOutcome = ({ status: 'finished' } & MinimizeResult) | { status: 'failed'; error: unknown };

/** The winning run's result, and more. Its `x` is in the optimiser's variables. */
export interface OptimizeResult extends MinimizeResult {
  /** The winner's place in `runs`: the lowest objective, and the earliest among equals. */
  run: number;
  /** Every run, the first and then the restarts. */
  runs: RunOutcome[];
  /** The elements that ended on a bound. */
  boundsHit: BoundHit[];
}
