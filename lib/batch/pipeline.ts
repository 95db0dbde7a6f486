// Reads jobs, runs them and hands their results over, with a bounded number between the first step and the last.
import { setMaxListeners } from 'node:events';
import { checkOptions } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import { shareEventLoop, throwIfAborted } from '../core/scheduling.js';
import { isJsonObject } from '../io/manifest.js';
import { resultOf } from './results.js';
import {
  type Delivery,
  type Executor,
  failureOf,
  type FitOutcome,
  type FitTask,
  packOptions,
  readMatrices,
  type TaskOptions,
} from './tasks.js';
import type { BatchProgress, FitManyOptions, Job, JobResult } from './types.js';

export interface Plan extends Pick<FitManyOptions, 'onProgress' | 'signal'> {
  shared: TaskOptions;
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
    jobs: Iterable<Job> | AsyncIterable<Job>,
  ): AsyncGenerator<JobResult<Values>, void, undefined> {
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
        const result = resultOf<Values>(arrival.id, arrival.index, arrival.outcome);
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

  private async read(jobs: Iterable<Job> | AsyncIterable<Job>): Promise<void> {
    const { signal } = this.ending;
    const isFull = (): boolean =>
      this.pending >= this.plan.maxPending || this.pendingBytes >= this.plan.maxPendingBytes;
    for await (const job of jobs) {
      if (signal.aborted) return;
      this.launch(job, this.progress.read++);
      await shareEventLoop();
      while (isFull() && !signal.aborted) await new Promise<void>((resolve) => (this.wakeReader = resolve));
      if (signal.aborted) return;
    }
  }

  private launch(job: Job, index: number): void {
    const id = job?.id ?? index;
    let bytes = 0;
    const arrive = (delivery: Delivery<FitOutcome>): void => {
      this.arrivals.push({ ...delivery, id, index, bytes });
      this.wakeConsumer();
    };
    this.pending++;
    let task: FitTask;
    try {
      task = this.taskOf(job);
    } catch (error) {
      return arrive({ outcome: failureOf(error) });
    }
    bytes = task.X.data.byteLength + task.y.data.byteLength + (task.Xs?.data.byteLength ?? 0);
    this.pendingBytes += bytes;
    this.executor.run(task, this.ending.signal).then(arrive, (error: unknown) => {
      this.fault ??= { error };
      this.wakeConsumer();
    });
  }

  private taskOf(job: Job): FitTask {
    if (!isJsonObject(job)) throw invalidArgument('A job', 'an object such as { id, X, y }', job);
    checkOptions('A job', job, ['id', 'X', 'y', 'Xs', 'options']);
    if (!['string', 'number', 'undefined'].includes(typeof job.id))
      throw invalidArgument('id', 'text or a number', job.id);
    const { shared, travel } = this.plan;
    const own = job.options === undefined ? undefined : packOptions("A job's fit", job.options, travel);
    return { ...readMatrices(job), options: own ? { ...shared, ...own } : shared };
  }
}
