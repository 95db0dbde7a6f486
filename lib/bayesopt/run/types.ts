import type { AnyPoint, Context } from '../space/variables.js';
import type { CompleteTrial, Trial } from '../trials.js';

/** A value, or a value with what it cost. */
export type ObjectiveValue = number | { value: number; cost?: number };

/** Throwing, or giving NaN or an infinity, fails that trial, and the run goes on. */
export type Objective<P = AnyPoint> = (
  point: P,
  trial: { id: number; signal: AbortSignal },
) => ObjectiveValue | PromiseLike<ObjectiveValue>;

/** An objective that runs on worker threads, one for each evaluation in flight. */
export interface ObjectiveModule {
  /** A path or URL. Its default export is the objective, which gets `{ id, data }` as its second argument. */
  module: string | URL;
  /** Copied to each thread. */
  data?: unknown;
}

export type Evaluation = { seconds: number } & ({ value: number; cost?: number } | { error: unknown });

export interface Evaluator {
  /** Rejects only for a fault that would spoil every evaluation. */
  evaluate(trial: Trial, signal: AbortSignal): Promise<Evaluation>;
  close(): Promise<unknown> | void;
}

/** An objective that runs on other machines, from `queueObjective` in covary/batch. */
export interface RemoteObjective {
  /** Marks the object, which is opaque. */
  readonly remote: true;
  /** @internal */
  open(): Promise<Evaluator>;
}

export type ObjectiveSource<P = AnyPoint> = Objective<P> | ObjectiveModule | RemoteObjective;

export type StopReason =
  'evaluations' | 'time' | 'tolerance' | 'target' | 'callback' | 'aborted' | 'exhausted';

export interface RunOptions<P = AnyPoint> {
  /** Stop at this many evaluations. Initial, failed and resumed ones count; earlier data do not. */
  evaluations?: number;
  /** Start no evaluation after this long. Those in flight finish. */
  maxSeconds?: number;
  /** Stop when two successive batches of the model's begin no further apart than this, in the variables' units. */
  tolerance?: number;
  /** Stop at a value as good as this. */
  target?: number;
  /** Suggest this many points together, and wait for them all before the next batch. Default 1. */
  batchSize?: number;
  /**
   * The most evaluations in flight. Default: `batchSize`. Without batches, a new point starts whenever one ends, so
   * the run then depends on their timing as well as on the seed.
   */
  concurrency?: number;
  /**
   * Points to evaluate before any other. They count towards `evaluations` and `initial`. Those that an earlier run
   * of this optimiser was given are not evaluated again.
   */
  firstPoints?: readonly P[];
  /** Variables to hold at given values. */
  context?: Context<P>;
  /** A file to save the optimiser in after each trial. */
  checkpoint?: string | URL;
  /** Called, and awaited, after each trial. Return 'stop' to start no more. */
  onTrial?: (
    trial: Trial<P>,
    progress: { best: CompleteTrial<P> | undefined; evaluations: number; seconds: number },
  ) => unknown;
  /** Ends the run at once with the reason 'aborted'. Trials in flight stay pending. */
  signal?: AbortSignal;
}
