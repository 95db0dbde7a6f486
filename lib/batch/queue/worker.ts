import { setMaxListeners } from 'node:events';
import { pathToFileURL } from 'node:url';
import type { Job, Worker } from 'bullmq';
import { threadCount } from '../../addon/machine.js';
import { checkInteger, checkNonNegative, checkOptions, checkPositive } from '../../core/checks.js';
import { CovaryError, hasCode, invalidArgument } from '../../core/errors.js';
import { throwIfAborted } from '../../core/scheduling.js';
import { messageOf, quote, quoteAll } from '../../io/file-errors.js';
import { isJsonObject, type JsonObject } from '../../io/manifest.js';
import { failureOf } from '../tasks.js';
import { ThreadPool } from '../thread-pool.js';
import type { QueueOptions } from '../types.js';
import { type QueueAddress, queueFailure, readAddress } from './address.js';
import { Backoff } from './backoff.js';
import {
  connect,
  type Connection,
  isLasting,
  KEEP_SECONDS,
  KEY_PREFIX,
  resultKey,
  settlesWithin,
} from './connection.js';
import { runWatched } from './live-trial.js';
import { encode, JOB_NAMES, readTask, type Task } from './messages.js';
import { Storage } from './storage.js';

export interface WorkerOptions {
  /** A worker waits out any outage, so `outageSeconds` does not apply to it. */
  queue: string | QueueOptions;
  /** How many jobs to do at once, each on a thread. Default: one for each core. */
  workers?: number;
  /** The objectives that `queueObjective` may name: paths or file URLs of modules whose default export is one. */
  objectives?: Readonly<Record<string, string | URL>>;
  /** After about this long, or twice it, the job of a worker that has died goes to another. Default 30. */
  stallSeconds?: number;
  /** Gets a sentence about each lost connection, stalled job and failed attempt. It never holds a password. */
  onNotice?: (notice: string) => void;
}

export interface QueueWorker {
  /** @internal The server, without any password, and the queue's name. */
  readonly description: string;
  /** How many jobs it has done, counting those whose result is an error. */
  readonly finished: number;
  /** Takes no more jobs, and gives those under way `graceSeconds` (default 20) before it hands them back. */
  close(options?: { graceSeconds?: number }): Promise<void>;
}

/** A job that has outlived this many of its workers is taken to be what kills them. */
const MOST_STALLS = 3;
const HANDING_BACK_SECONDS = 3;
/** Trouble that lasts is mentioned again after this long. */
const REMINDER_MILLISECONDS = 30_000;

/** Serves a queue until it is closed, as `covary worker` does. Resolves once it is connected. */
export async function startWorker(options: WorkerOptions): Promise<QueueWorker> {
  checkOptions('startWorker', options, ['queue', 'workers', 'objectives', 'stallSeconds', 'onNotice']);
  const { objectives = {}, onNotice = () => undefined } = options;
  const address = readAddress(options.queue);
  const workers = checkInteger('workers', options.workers ?? threadCount(), 1, 1024);
  const stallSeconds = checkPositive('stallSeconds', options.stallSeconds ?? 30);
  if (typeof onNotice !== 'function') throw invalidArgument('onNotice', 'a function', onNotice);

  const storage = await Storage.open(address);
  const pool = new ThreadPool(workers);
  try {
    const modules = await loadObjectives(objectives, pool);
    return new Server(await connect(address), {
      address,
      storage,
      pool,
      modules,
      workers,
      stallSeconds,
      onNotice,
    });
  } catch (error) {
    await pool.close();
    throw error;
  }
}

/** Loads each on a thread now, so that a mistake shows at the start and not with the first job. */
async function loadObjectives(objectives: unknown, pool: ThreadPool): Promise<Map<string, string>> {
  if (!isJsonObject(objectives))
    throw invalidArgument('objectives', 'an object of names and paths', objectives);
  const modules = new Map<string, string>();
  for (const [name, path] of Object.entries(objectives)) {
    if (!(path instanceof URL) && typeof path !== 'string')
      throw invalidArgument(`The objective ${quote(name)}`, 'a path or a URL', path);
    const module = String(path instanceof URL || path.startsWith('file:') ? path : pathToFileURL(path));
    const outcome = await pool.evaluate({ module }, new AbortController().signal);
    if (outcome && 'fault' in outcome)
      throw new CovaryError(
        'INVALID_ARGUMENT',
        `The objective ${quote(name)} cannot be used. ${outcome.fault}`,
      );
    modules.set(name, module);
  }
  return modules;
}

interface Setup extends Required<Pick<WorkerOptions, 'workers' | 'stallSeconds' | 'onNotice'>> {
  address: QueueAddress;
  storage: Storage;
  pool: ThreadPool;
  modules: Map<string, string>;
}

/** BullMQ's worker asks for a job again at once when Redis refuses, as a full or read-only one does. This one waits. */
function patientWorker(
  { Worker }: Connection['bullmq'],
  stopping: AbortSignal,
): typeof Worker<unknown, void> {
  const backoff = new Backoff();
  return class extends Worker<unknown, void> {
    protected override async moveToActive(token: string, name?: string): Promise<Job<unknown, void>> {
      try {
        return await super.moveToActive(token, name);
      } catch (error) {
        await backoff.wait(stopping);
        throw error;
      }
    }
  };
}

/** Jobs run on threads, so that this one is always free to renew their locks. Its fields are hidden from a log. */
class Server implements QueueWorker {
  readonly description: string;
  finished = 0;
  readonly #connection: Connection;
  readonly #setup: Setup;
  readonly #worker: Worker<unknown, void>;
  /** Always the same thread, which keeps the image that it has trained on. Its work has every core. */
  readonly #imageThread = new ThreadPool(1);
  readonly #stopping = new AbortController();
  readonly #givingUp = new AbortController();
  #closing: Promise<void> | undefined;
  #hasLargeJob = false;

  constructor(connection: Connection, setup: Setup) {
    const { address, workers, stallSeconds } = setup;
    const stallMilliseconds = Math.ceil(1000 * stallSeconds);
    this.description = `${address.label}, queue ${address.name}`;
    this.#connection = connection;
    this.#setup = setup;
    setMaxListeners(0, this.#givingUp.signal, this.#stopping.signal);
    const PatientWorker = patientWorker(connection.bullmq, this.#stopping.signal);
    this.#worker = new PatientWorker(address.keyName, (job) => this.#process(job), {
      connection: connection.redis,
      prefix: KEY_PREFIX,
      concurrency: workers,
      lockDuration: stallMilliseconds,
      stalledInterval: Math.ceil(stallMilliseconds / 2),
      maxStalledCount: MOST_STALLS,
      runRetryDelay: 1000,
    });
    // This comes before the next job is asked for, which is then left to a worker with cores to spare.
    this.#worker.on('active', (job) => {
      if (job.name === JOB_NAMES.large) this.#worker.concurrency = 1;
    });
    this.#report();
  }

  async close(options: { graceSeconds?: number } = {}): Promise<void> {
    checkOptions('close', options, ['graceSeconds']);
    const graceSeconds = checkNonNegative('graceSeconds', options.graceSeconds ?? 20);
    return (this.#closing ??= this.#stop(graceSeconds));
  }

  async #stop(graceSeconds: number): Promise<void> {
    const { redis } = this.#connection;
    this.#stopping.abort();
    // Without Redis no job can be finished or handed back, and another worker will find them stalled.
    const closed = this.#worker.close(redis.status !== 'ready');
    await settlesWithin(graceSeconds, closed);
    this.#givingUp.abort();
    if (!(await settlesWithin(HANDING_BACK_SECONDS, closed)))
      await settlesWithin(1, this.#worker.disconnect()).catch(() => undefined);
    redis.disconnect();
    await Promise.all([this.#setup.pool.close(), this.#imageThread.close()]);
  }

  #report(): void {
    const { address, onNotice } = this.#setup;
    const { redis } = this.#connection;
    const lastSaid = new Map<string, number>();
    const mention = (notice: string): boolean => {
      const now = performance.now();
      for (const [text, time] of lastSaid) if (now - time > REMINDER_MILLISECONDS) lastSaid.delete(text);
      if (this.#closing || lastSaid.has(notice)) return false;
      lastSaid.set(notice, now);
      onNotice(notice);
      return true;
    };
    let isMissed = false;
    redis.on(
      'close',
      () => (isMissed ||= mention(`Redis at ${address.label} is out of reach; waiting for it.`)),
    );
    redis.on('ready', () => {
      if (isMissed && !this.#closing) onNotice(`Redis at ${address.label} is back.`);
      isMissed = false;
    });
    this.#worker.on('error', (error) => {
      // Redis adds the script and the line, which would make one trouble look like many.
      const reason = messageOf(error).replace(/ script: .*/, '');
      if (redis.status === 'ready') mention(queueFailure(address, 'gave an error', reason).message);
    });
    this.#worker.on('stalled', (id) => onNotice(`Job ${id} lost its worker, and is queued again.`));
    this.#worker.on('failed', (job, error) =>
      onNotice(`An attempt at job ${job?.id} failed. ${messageOf(error)}`),
    );
  }

  /** What it throws makes BullMQ try the job again. */
  async #process(job: Job<unknown, void>): Promise<void> {
    const isLarge = job.name === JOB_NAMES.large;
    // Two threads that finish together can each be given one.
    if (isLarge && this.#hasLargeJob) return this.#handBack(job);
    if (isLarge) this.#hasLargeJob = true;
    try {
      await this.#deliver(job.id!, await this.#resultOf(job));
      this.finished++;
    } catch (error) {
      if (hasCode(error, 'ABORTED')) await this.#handBack(job);
      throw error;
    } finally {
      if (isLarge) {
        this.#hasLargeJob = false;
        this.#worker.concurrency = this.#setup.workers;
      }
    }
  }

  async #handBack(job: Job<unknown, void>): Promise<never> {
    await job.moveToWait(job.token);
    throw new this.#connection.bullmq.WaitingError();
  }

  async #resultOf({ id, data }: Job<unknown, void>): Promise<string> {
    const { storage } = this.#setup;
    try {
      const { content, hasStorage } = await storage.unwrap('job', id!, data);
      const parcel = await storage.wrap('result', await this.#run(id!, readTask(content)), hasStorage);
      await storage.store(id!, parcel);
      return parcel.text;
    } catch (error) {
      // These are this worker's troubles, and not the job's.
      if (hasCode(error, 'WORKER_FAILURE') || hasCode(error, 'FILE_ACCESS') || hasCode(error, 'ABORTED'))
        throw error;
      return encode('result', failureOf(error));
    }
  }

  /** The work is done, so the result waits for as long as Redis is full or read-only. */
  async #deliver(id: string, result: string): Promise<void> {
    const { signal } = this.#givingUp;
    for (const backoff = new Backoff(); ; await backoff.wait(signal)) {
      try {
        await this.#connection.redis.set(resultKey(this.#setup.address, id), result, 'EX', KEEP_SECONDS);
        return;
      } catch (error) {
        throwIfAborted(signal);
        if (isLasting(error)) throw error;
        this.#worker.emit('error', error as Error);
      }
    }
  }

  async #shared(id: string): Promise<JsonObject> {
    const { address, storage } = this.#setup;
    const text = await this.#connection.redis.get(resultKey(address, id)).catch(() => null);
    if (text === null)
      throw new CovaryError(
        'WORKER_FAILURE',
        'The data that the job shares with others could not be had from Redis.',
      );
    return (await storage.unwrap('job', id, text)).content;
  }

  async #run(id: string, task: Task): Promise<object> {
    const { address, pool, modules } = this.#setup;
    const { signal } = this.#givingUp;
    if (task.kind === 'fit') return pool.fit(task, signal);
    if (task.kind === 'forecast') return pool.forecast(task, signal);
    if (task.kind === 'band') {
      const found = await this.#imageThread.predictBand(task, signal);
      return (
        found ??
        (await this.#imageThread.predictBand({ ...task, content: await this.#shared(task.shared) }, signal))!
      );
    }
    const module = modules.get(task.objective);
    if (module) {
      return runWatched(
        this.#connection.redis,
        resultKey(address, id),
        (port, stop) => pool.evaluate({ module, trial: task.trial, port }, stop),
        signal,
      );
    }
    const offered = modules.size > 0 ? `only ${quoteAll([...modules.keys()])}` : 'no objective';
    return { fault: `A worker has ${offered}. Start every worker of this queue with --objective NAME=PATH.` };
  }
}
