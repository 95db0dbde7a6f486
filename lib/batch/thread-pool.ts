import { createRequire } from 'node:module';
import type { MessagePort } from 'node:worker_threads';
import type * as Library from 'piscina';
import { loadBeforeWorkers } from '../addon/compute.js';
import { CovaryError } from '../core/errors.js';
import { throwIfAborted } from '../core/scheduling.js';
import { messageOf } from '../io/file-errors.js';
import type { ForecastOutcome, ForecastTask } from './forecast-task.js';
import type { JsonObject } from '../io/manifest.js';
import { Slots } from './slots.js';
import type { BandTask } from './spread/band-task.js';
import { type FitOutcome, type FitTask, matricesOf } from './tasks.js';
import type { ObjectiveCall, ObjectiveOutcome } from './thread-entry.js';

/** From this many targets on, one fit keeps every core busy, and a second would only take memory. */
const LARGE_FIT = 1500;
const IDLE_MILLISECONDS = 10_000;

const largeFits = new Slots(1);
const sharedPools = new Map<number, ThreadPool>();

export function takesEveryCore(task: FitTask): boolean {
  return matricesOf(task)[0].data.length >= LARGE_FIT;
}

/**
 * Threads that start when needed, end when idle, and never keep the process alive by themselves. Each does one task
 * at a time, so aborting a task, which ends its thread, touches no other. A thread's death is a WORKER_FAILURE.
 */
export class ThreadPool {
  /** Tasks wait here and not in Piscina, which starts no new thread for its queue when one is ended. */
  private readonly slots: Slots;
  private threads: Library.Piscina | undefined;

  constructor(readonly size: number) {
    this.slots = new Slots(size);
  }

  /** Batches that run at once share their threads, so that together they take no more cores than one. */
  static shared(size: number): ThreadPool {
    if (!sharedPools.has(size)) sharedPools.set(size, new ThreadPool(size));
    return sharedPools.get(size)!;
  }

  fit(task: FitTask, signal: AbortSignal): Promise<FitOutcome> {
    const run = async (): Promise<FitOutcome> => (await this.fitBundle(() => [task], signal))[0];
    return takesEveryCore(task) ? largeFits.use(run, signal) : run();
  }

  /** The outcomes of the first one or more tasks, which `take` is asked for once a thread is free. */
  fitBundle(take: () => FitTask[], signal: AbortSignal): Promise<FitOutcome[]> {
    return this.slots.use(async () => {
      const tasks = take();
      return tasks.length === 0 ? [] : this.run<FitOutcome[]>('default', tasks, signal);
    }, signal);
  }

  forecast(task: ForecastTask, signal: AbortSignal): Promise<ForecastOutcome> {
    return this.slots.use(() => this.run('forecast', task, signal), signal);
  }

  evaluate(call: ObjectiveCall, signal: AbortSignal): Promise<ObjectiveOutcome | undefined> {
    return this.slots.use(() => this.run('evaluate', call, signal, call.port), signal);
  }

  /** Undefined if the thread needs the shared content, and was not given it. */
  predictBand(task: BandTask & { content?: JsonObject }, signal: AbortSignal): Promise<object | undefined> {
    return this.slots.use(() => this.run('predictBand', task, signal), signal);
  }

  async close(): Promise<void> {
    await this.threads?.destroy();
  }

  private async run<Outcome>(
    name: string,
    task: object,
    signal: AbortSignal,
    port?: MessagePort,
  ): Promise<Outcome> {
    const threads = (this.threads ??= this.start());
    try {
      return (await threads.run(task, { name, signal, transferList: port && [port] })) as Outcome;
    } catch (cause) {
      throwIfAborted(signal);
      throw new CovaryError('WORKER_FAILURE', `The job's thread failed: ${messageOf(cause)}`, { cause });
    }
  }

  private start(): Library.Piscina {
    // Piscina finds its script beside itself, so it must stay out of any bundle that this code is in.
    const require = createRequire(import.meta.url);
    const { Piscina } = require('piscina') as typeof Library;
    loadBeforeWorkers();
    const threads = new Piscina({
      filename: new URL('./thread-entry.js', import.meta.url).href,
      minThreads: 0,
      maxThreads: this.size,
      idleTimeout: IDLE_MILLISECONDS,
      // Otherwise a thread sleeps between tasks, and with it any timer or socket that an objective keeps.
      atomics: 'disabled',
      recordTiming: false,
      // A thread inherits the process's flags, and under --input-type it could not start from a file.
      execArgv: process.execArgv.some((flag) => flag.startsWith('--input-type')) ? [] : undefined,
    });
    // A thread that fails between tasks has lost no work, and is replaced.
    return threads.on('error', () => undefined);
  }
}
