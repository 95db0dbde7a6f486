import type { MatrixLike } from '../core/arrays.js';
import type { CovaryError } from '../core/errors.js';
import type { Label } from '../core/labels.js';
import type { AutoFitOptions } from '../auto/request.js';
import type { Regressor } from '../models/regressor.js';
import type { Summary } from '../models/summary.js';
import type { Prediction, PredictOptions } from '../models/types.js';
import type { Predicted } from '../table/predictor.js';
import type { Records } from '../table/source.js';
import type { TableModel } from '../table/table-model.js';
import type { TableTask } from '../table/task.js';
import type { AnyPrediction, FitTableOptions, TableSummary } from '../table/types.js';

/** The options of `fit`, less those that concern the calling thread. */
export interface JobOptions extends Omit<
  AutoFitOptions,
  'signal' | 'onProgress' | 'parallel' | 'concurrency'
> {
  /** The options of `predict`, for the points `Xs`. */
  predict?: Omit<PredictOptions, 'signal'>;
}

/** One model to fit. It is copied as it is read, so its arrays may then be reused. */
export interface Job {
  /** Comes back with the result. Default: the job's position, counted from 0. */
  id?: string | number;
  X: MatrixLike;
  /** Numbers, or for a classifier a list of labels. */
  y: MatrixLike | ArrayLike<Label>;
  /** Points to predict at. */
  Xs?: MatrixLike;
  /** Each replaces the batch's option of that name. */
  options?: JobOptions;
}

/** The options of `fitTable`, less those that concern the calling thread. The job or its batch must give `target`. */
export interface TableJobOptions extends Partial<
  Omit<FitTableOptions, 'signal' | 'onProgress' | 'parallel' | 'concurrency'>
> {
  /** The probability of the predictions' intervals. Default 0.95. */
  level?: number;
}

/** One table to fit. */
export interface TableJob {
  /** Comes back with the result. Default: the job's position, counted from 0. */
  id?: string | number;
  records: Records;
  /** Records to predict. */
  queries?: Records;
  /** Each replaces the batch's option of that name. */
  options?: TableJobOptions;
}

/** @internal A table job whose rows have been read already. Its result has `predicted`. */
export interface FrameJob extends Pick<TableJob, 'id' | 'options'> {
  frames: TableTask;
}

export interface QueueOptions {
  /**
   * One server is redis://[user:password@]host[:port][/database]. With several hosts, separated by commas, it is
   * redis+sentinel://hosts/master[/database] or redis+cluster://hosts. Write rediss in place of redis for TLS.
   */
  url: string;
  /** Workers serve the queue of their own name only. Default 'default'. */
  name?: string;
  /** How long Redis may be silent, full or read-only, once connected, before the work fails. Default 30. */
  outageSeconds?: number;
  /** For TLS, as PEM text: the authority to trust in place of the usual ones, and a client's certificate and key. */
  tls?: { ca?: string; cert?: string; key?: string };
  /** A folder that the submitter and every worker share. Jobs and results of over a mebibyte go through it. */
  storage?: string;
}

export interface BatchProgress {
  /** The jobs taken from the source so far. */
  read: number;
  /** The results handed over so far, counting the one about to be, and counting failures. */
  finished: number;
  failed: number;
}

export interface FitManyOptions extends JobOptions {
  /** How many threads fit at once. Default: one for each core. 0 fits on the calling thread, a job at a time. */
  workers?: number;
  /** Send the jobs through this Redis, to `covary worker` processes. */
  queue?: string | QueueOptions;
  /** With a queue: a later call with the same `batchName` collects the results that this one left behind. */
  batchName?: string;
  /** The most jobs that are read but not yet handed over. Default: 32 for each worker, or 256 with a queue. */
  maxPending?: number;
  /** Called before each result is handed over. */
  onProgress?: (progress: BatchProgress) => void;
  signal?: AbortSignal;
}

export interface FitTablesOptions extends TableJobOptions, Omit<FitManyOptions, keyof JobOptions> {}

export interface FittedJob<Values = Float64Array> {
  id: string | number;
  /** The job's position in the source. */
  index: number;
  /** Built when it is first read, and factored when it is first used, so it costs nothing if left alone. */
  readonly model: Regressor<Values>;
  /** What `model.summary()` gives. */
  summary: Summary;
  /** At the job's `Xs`, if it had any. */
  prediction: Prediction<object, Values> | undefined;
  error?: undefined;
}

export interface FailedJob {
  id: string | number;
  /** The job's position in the source, counted from 0. */
  index: number;
  error: CovaryError;
  model?: undefined;
  summary?: undefined;
  prediction?: undefined;
}

export type JobResult<Values = Float64Array> = FittedJob<Values> | FailedJob;

export interface FittedTableJob<Row = AnyPrediction> {
  id: string | number;
  /** The job's position in the source. */
  index: number;
  /** Built when it is first read, and factored when it is first used. */
  readonly model: TableModel<Row>;
  /** What `model.summary()` gives. */
  summary: TableSummary;
  /** For the job's `queries`, if it had any. */
  readonly prediction: Row[] | undefined;
  /** @internal The same as arrays. */
  predicted?: Predicted;
  error?: undefined;
}

export type TableJobResult<Row = AnyPrediction> = FittedTableJob<Row> | FailedJob;
