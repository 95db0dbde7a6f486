import type { AnyPoint, Context } from '../space/variables.js';
import type { CompleteTrial, Trial, Values } from '../trials.js';

/** A value, or a value with what it cost and the square of its standard error. */
export type ObjectiveValue = number | { value: number; cost?: number; noiseVariance?: number };

/** A number for each objective and each bounded outcome. Further numbers are kept, and `noiseVariance` is by name. */
export type NamedResult = Readonly<Record<string, number | Values>>;

/**
 * Says how a long trial stands, such as its loss after each epoch. Once the trial lags the earlier ones it is pruned:
 * this throws, so that the objective ends, and the trial's signal is aborted.
 */
export type Report = (step: number, value: number) => void;

/** The objective's second argument. `signal` is aborted when the trial is pruned or out of time, or the run ends. */
export interface TrialControls {
  id: number;
  signal: AbortSignal;
  report: Report;
}

/** Throwing, or giving NaN or an infinity, fails that trial, and the run goes on. */
export type Objective<P = AnyPoint> = (
  point: P,
  trial: { id: number; signal: AbortSignal },
) => ObjectiveValue | PromiseLike<ObjectiveValue>;

/** An objective that may report its steps, and may give its outcomes by name. */
export type TrialFunction<P = AnyPoint, Result = ObjectiveValue> = (
  point: P,
  trial: TrialControls,
) => Result | PromiseLike<Result>;

/** An objective that runs on worker threads, one for each evaluation in flight. */
export interface ObjectiveModule {
  /** A path or URL. Its default export is the objective, which gets `{ id, data, report }` as its second argument. */
  module: string | URL;
  /** Copied to each thread. */
  data?: unknown;
}

/** What an objective gave. `values` has all the numbers of an object, `value` and `cost` among them. */
export interface Measurement {
  value?: number;
  values?: Values;
  cost?: number;
  noiseVariance?: number | Values;
}

export type Evaluation = { seconds: number } & (Measurement | { error: unknown });

export interface Evaluator {
  /** Rejects only for a fault that would spoil every evaluation. `report` says whether the trial has been stopped. */
  evaluate(
    trial: Trial,
    signal: AbortSignal,
    report: (step: number, value: number) => boolean,
  ): Promise<Evaluation>;
  close(): Promise<unknown> | void;
}

/** An objective that runs on other machines, from `queueObjective` in covary/batch. */
export interface RemoteObjective {
  /** Marks the object, which is opaque. */
  readonly remote: true;
  /** @internal */
  open(): Promise<Evaluator>;
}

export type ObjectiveSource<P = AnyPoint> = TrialFunction<P> | ObjectiveModule | RemoteObjective;

/** The same for outcomes by name. */
export type NamedSource<P = AnyPoint> =
  TrialFunction<P, number | NamedResult> | ObjectiveModule | RemoteObjective;

export type StopReason =
  'evaluations' | 'time' | 'tolerance' | 'target' | 'callback' | 'aborted' | 'exhausted';

export interface RunOptions<P = AnyPoint> {
  /** Stop at this many evaluations. Initial, failed and resumed ones count; earlier data do not. */
  evaluations?: number;
  /** Start no evaluation after this long. Those in flight finish. */
  maxSeconds?: number;
  /**
   * Fail a trial that takes longer than this. Its signal is aborted and its thread is ended. A function that never
   * awaits cannot be interrupted, and its late result is kept.
   */
  maxTrialSeconds?: number;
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
