import { memoryLimit, threadCount } from '../addon/machine.js';
import type { NdArray } from '../core/arrays.js';
import { checkInteger, checkOptions } from '../core/checks.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import { throwIfAborted } from '../core/scheduling.js';
import type { AnyPrediction } from '../table/types.js';
import { onCallingThread, onQueue, onThreads } from './executors.js';
import { type AnyJob, Pipeline, type Plan } from './pipeline.js';
import { readAddress } from './queue/address.js';
import { READING_OPTIONS, splitReading } from './table-jobs.js';
import { type Executor, JOB_OPTIONS, packOptions } from './tasks.js';
import type {
  FitManyOptions,
  FitTablesOptions,
  FrameJob,
  Job,
  JobOptions,
  JobResult,
  TableJob,
  TableJobResult,
} from './types.js';

const BATCH_OPTIONS = ['workers', 'queue', 'batchName', 'maxPending', 'onProgress', 'signal'];
const PENDING_PER_WORKER = 32;
const PENDING_IN_QUEUE = 256;
const PENDING_BYTES = 128 * 2 ** 20;
/** Jobs that are large enough to need storage would fill that allowance before many workers had one. */
const MEMORY_SHARE_WITH_STORAGE = 1 / 8;

/**
 * Fits a model for each job, and yields the results as they finish. A job that fails yields its `error`, and the rest
 * go on. Jobs are read only as fast as results are taken, and leaving the loop cancels those under way. For a `y` of
 * several columns, write `fitMany<NdArray>`.
 *
 * @example
 * for await (const { id, model, error } of fitMany(jobs, { kernel: 'matern52' })) {
 *   if (error) console.error(id, error.message);
 *   else await model.save(`${id}.covary`);
 * }
 */
export function fitMany<Values extends Float64Array | NdArray = Float64Array>(
  jobs: Iterable<Job> | AsyncIterable<Job>,
  options?: FitManyOptions,
): AsyncGenerator<JobResult<Values>, void, undefined>;
/** The same for tables: each job has `records`, and is fitted as by `fitTable`. */
export function fitMany<Row = AnyPrediction>(
  jobs: Iterable<TableJob> | AsyncIterable<TableJob>,
  options?: FitTablesOptions,
): AsyncGenerator<TableJobResult<Row>, void, undefined>;
/** @internal */
export function fitMany(
  jobs: Iterable<FrameJob> | AsyncIterable<FrameJob>,
  options?: FitTablesOptions,
): AsyncGenerator<TableJobResult, void, undefined>;
export function fitMany(
  jobs: Iterable<AnyJob> | AsyncIterable<AnyJob>,
  options: FitManyOptions | FitTablesOptions = {},
): AsyncGenerator<unknown, void, undefined> {
  checkOptions('fitMany', options, [...BATCH_OPTIONS, ...JOB_OPTIONS, ...READING_OPTIONS]);
  if (typeof jobs !== 'object' || jobs === null || !(Symbol.iterator in jobs || Symbol.asyncIterator in jobs))
    throw invalidArgument('jobs', 'a list, a stream or another iterable of { id, X, y }', jobs);
  const { workers, queue, batchName, maxPending, onProgress, signal, ...others } = options;
  const { reading, rest: shared } = splitReading(others as JobOptions);
  if (onProgress !== undefined && typeof onProgress !== 'function')
    throw invalidArgument('onProgress', 'a function', onProgress);
  if (!signal?.aborted) throwIfAborted(signal);

  const { open, pending, travel } = choosePlace({ workers, queue, batchName, signal });
  const hasStorage = typeof queue === 'object' && queue.storage !== undefined;
  const plan: Plan = {
    shared: packOptions('fitMany', shared, travel),
    reading,
    travel,
    maxPending: checkInteger('maxPending', maxPending ?? pending, 1),
    maxPendingBytes: Math.max(PENDING_BYTES, hasStorage ? MEMORY_SHARE_WITH_STORAGE * memoryLimit() : 0),
    onProgress,
    signal,
  };
  return (async function* (): AsyncGenerator<unknown, void, undefined> {
    throwIfAborted(signal);
    const executor = await open();
    try {
      yield* new Pipeline(executor, plan).results(jobs);
    } finally {
      await executor.close?.();
    }
  })();
}

function choosePlace({ workers, queue, batchName, signal }: FitManyOptions): {
  open: () => Executor | Promise<Executor>;
  pending: number;
  travel: boolean;
} {
  if (queue === undefined) {
    if (batchName !== undefined)
      throw refusal('The option batchName needs a queue, which keeps the results.');
    const count = checkInteger('workers', workers ?? threadCount(), 0, 1024);
    const open = count === 0 ? onCallingThread : () => onThreads(count);
    return { open, pending: Math.max(1, PENDING_PER_WORKER * count), travel: count > 0 };
  }
  if (workers !== undefined)
    throw refusal('The option workers does not go with a queue: each covary worker has its own.');
  if (batchName !== undefined && (typeof batchName !== 'string' || batchName === ''))
    throw invalidArgument('batchName', 'text', batchName);
  const address = readAddress(queue);
  return { open: () => onQueue(address, batchName, signal), pending: PENDING_IN_QUEUE, travel: true };
}

function refusal(message: string): CovaryError {
  return new CovaryError('INVALID_ARGUMENT', message);
}
