// Reads jobs, runs them and hands their results over, with a bounded number between the first step and the last.
import { setMaxListeners } from 'node:events';
import { checkOptions } from '../core/checks.js';
import { invalidArgument, refusal } from '../core/errors.js';
import { shareEventLoop, throwIfAborted } from '../core/scheduling.js';
import { isJsonObject } from '../io/manifest.js';
import type { Frame } from '../table/frame.js';
import { resultOf, tableResultOf } from './results.js';
import { tableTaskOf } from './table-jobs.js';
import {
  type Delivery,
  type Executor,
  failureOf,
  type FitOutcome,
  type FitTask,
  matricesOf,
  packOptions,
  readMatrices,
  type TaskOptions,
} from './tasks.js';
import type {
  BatchProgress,
  FitManyOptions,
  FrameJob,
  Job,
  JobResult,
  TableJob,
  TableJobOptions,
  TableJobResult,
} from './types.js';

export type AnyJob = Job | TableJob | FrameJob;

export interface Plan extends Pick<FitManyOptions, 'onProgress' | 'signal'> {
  shared: TaskOptions;
  /** The batch's options for reading records. */
  reading: TableJobOptions;
  /** Whether the tasks leave the calling thread. */
  travel: boolean;
  maxPending: number;
  /** No further job is read while the matrices of those pending take this much. */
  maxPendingBytes: number;
}

interface Arrival extends Delivery<FitOutcome> {
  id: string | number;
  index: number;
  bytes: number;
  /** Set for a table job. */
  table?: { queries?: Frame };
}

export class Pipeline<Values> {
  private readonly progress: BatchProgress = { read: 0, finished: 0, failed: 0 };
  private readonly arrivals: Arrival[] = [];
  private readonly ending = new AbortController();
  private pending = 0;
  private pendingBytes = 0;
  /** Set once the source has ended, with what it threw if it did. */
  private sourceEnd: { error?: unknown } | undefined;
  private fault: { error: unknown } | undefined;
  private wakeReader = (): void => undefined;
  private wakeConsumer = (): void => undefined;

  constructor(
    private readonly executor: Executor,
    private readonly plan: Plan,
  ) {
    setMaxListeners(0, this.ending.signal);
  }

  async *results(
    jobs: Iterable<AnyJob> | AsyncIterable<AnyJob>,
  ): AsyncGenerator<JobResult<Values> | TableJobResult, void, undefined> {
    const { signal, onProgress } = this.plan;
    const end = (): void => {
      this.ending.abort(signal?.reason);
      this.wakeReader();
      this.wakeConsumer();
    };
    signal?.addEventListener('abort', end);
    // Reading goes on by itself, so that a slow source holds back no finished result.
    void this.read(jobs)
      .then(
        () => (this.sourceEnd = {}),
        (error: unknown) => (this.sourceEnd = { error }),
      )
      .then(() => this.wakeConsumer());
    try {
      for (let arrival; (arrival = await this.nextArrival());) {
        const { id, index, outcome, table } = arrival;
        const result = table
          ? tableResultOf(id, index, outcome, table.queries)
          : resultOf<Values>(id, index, outcome);
        this.progress.finished++;
        if (result.error) this.progress.failed++;
        onProgress?.({ ...this.progress });
        yield result;
        // Only now has the consumer dealt with it.
        arrival.acknowledge?.();
        this.pending--;
        this.pendingBytes -= arrival.bytes;
        this.wakeReader();
      }
    } finally {
      signal?.removeEventListener('abort', end);
      end();
    }
  }

  /** A source's error waits until the jobs read before it are delivered. */
  private async nextArrival(): Promise<Arrival | undefined> {
    await shareEventLoop();
    for (;;) {
      throwIfAborted(this.plan.signal);
      if (this.arrivals.length > 0) return this.arrivals.shift();
      if (this.fault) throw this.fault.error;
      if (this.sourceEnd && this.pending === 0) {
        if ('error' in this.sourceEnd) throw this.sourceEnd.error;
        return undefined;
      }
      await new Promise<void>((resolve) => (this.wakeConsumer = resolve));
    }
  }

  private async read(jobs: Iterable<AnyJob> | AsyncIterable<AnyJob>): Promise<void> {
    const { signal } = this.ending;
    const isFull = (): boolean =>
      this.pending >= this.plan.maxPending || this.pendingBytes >= this.plan.maxPendingBytes;
    for await (const job of jobs) {
      if (signal.aborted) return;
      await this.launch(job, this.progress.read++);
      await shareEventLoop();
      while (isFull() && !signal.aborted) await new Promise<void>((resolve) => (this.wakeReader = resolve));
      if (signal.aborted) return;
    }
  }

  private async launch(job: AnyJob, index: number): Promise<void> {
    const id = job?.id ?? index;
    let bytes = 0;
    let table: Arrival['table'];
    const arrive = (delivery: Delivery<FitOutcome>): void => {
      this.arrivals.push({ ...delivery, id, index, bytes, table });
      this.wakeConsumer();
    };
    this.pending++;
    let task: FitTask;
    try {
      task = await this.taskOf(job);
    } catch (error) {
      return arrive({ outcome: failureOf(error) });
    }
    if ('table' in task) table = { queries: task.table.queries };
    for (const { data } of matricesOf(task)) bytes += data.byteLength;
    this.pendingBytes += bytes;
    this.executor.run(task, this.ending.signal).then(arrive, (error: unknown) => {
      this.fault ??= { error };
      this.wakeConsumer();
    });
  }

  private taskOf(given: AnyJob): FitTask | Promise<FitTask> {
    if (!isJsonObject(given))
      throw invalidArgument('A job', 'an object such as { id, X, y } or { id, records }', given);
    if (!['string', 'number', 'undefined'].includes(typeof given.id))
      throw invalidArgument('id', 'text or a number', given.id);
    if ('records' in given || 'frames' in given) return tableTaskOf(given as AnyJob as TableJob, this.plan);
    const job = given as AnyJob as Job;
    checkOptions('A job', job, ['id', 'X', 'y', 'Xs', 'options']);
    const { shared, reading, travel } = this.plan;
    const [stray] = Object.keys(reading);
    if (stray) throw refusal(`The option ${stray} is for jobs with records, and this one has matrices.`);
    const own = job.options === undefined ? undefined : packOptions("A job's fit", job.options, travel);
    return { ...readMatrices(job), options: own ? { ...shared, ...own } : shared };
  }
}
