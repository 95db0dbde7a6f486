import type { NdArray } from '../core/arrays.js';

/**
 * The function to minimise. When `gradient` is given, write the gradient at `x` into it. Neither array may be
 * kept: the optimiser reuses them. Return Infinity or NaN where the function is undefined.
 */
export type Objective = (x: Float64Array, gradient?: Float64Array) => number | Promise<number>;

/** The objective at each row of `points`, which may not be kept. */
export type BatchObjective = (points: NdArray) => ArrayLike<number> | Promise<ArrayLike<number>>;

export type StopReason =
  | 'gradient-tolerance'
  | 'value-tolerance'
  | 'step-tolerance'
  | 'no-progress'
  | 'max-iterations'
  | 'max-evaluations'
  | 'callback';

/** The state after an iteration. */
export interface Progress {
  iteration: number;
  evaluations: number;
  value: number;
  /** The current point. Copy it to keep it. */
  x: Float64Array;
}

export interface MinimizeOptions {
  /**
   * Box bounds, one per variable; ±Infinity leaves a side open. Every optimiser honours them, and moves
   * a start that lies outside to the nearest point inside.
   */
  lower?: ArrayLike<number>;
  upper?: ArrayLike<number>;
  /** Giving this or `maxEvaluations` lifts the optimiser's own limit. */
  maxIterations?: number;
  maxEvaluations?: number;
  /** Stop when no component of the projected gradient is larger. */
  gradientTolerance?: number;
  /** Stop when an iteration lowers the value by less than this fraction of max(|value|, 1). */
  relativeTolerance?: number;
  /** Stop when an iteration lowers the value by less than this. */
  absoluteTolerance?: number;
  /** For `cmaes`. Default 0. */
  seed?: number;
  signal?: AbortSignal;
  /** Called, and awaited, after each iteration. Return 'stop' to end the run there. */
  onProgress?: (progress: Progress) => 'stop' | void | Promise<'stop' | void>;
  /** Keep each iteration's point in the trace, as well as its value. */
  tracePoints?: boolean;
  /** The same objective for many points at once. `direct` and `cmaes` call it in its place; the rest do not. */
  batch?: BatchObjective;
}

export interface TraceEntry {
  evaluations: number;
  value: number;
  x?: Float64Array;
}

export interface MinimizeResult {
  /** The point that the run ended with. */
  x: Float64Array;
  value: number;
  stopReason: StopReason;
  /** Whether a tolerance ended the run, and not a limit, the callback or a failed search. */
  converged: boolean;
  iterations: number;
  evaluations: number;
  /** The start, then one entry per iteration. */
  trace: TraceEntry[];
}

export interface Optimizer {
  readonly name: string;
  /** Makes one run from `start`. */
  minimize(
    objective: Objective,
    start: ArrayLike<number>,
    options?: MinimizeOptions,
  ): Promise<MinimizeResult>;
}
