import { setMaxListeners } from 'node:events';
import { pathToFileURL } from 'node:url';
import type { Job, Worker } from 'bullmq';
import { threadCount } from '../../addon/machine.js';
import { checkInteger, checkNonNegative, checkOptions, checkPositive } from '../../core/checks.js';
import { CovaryError, hasCode, invalidArgument } from '../../core/errors.js';
import { messageOf, quote, quoteAll } from '../../io/file-errors.js';
import { isJsonObject } from '../../io/manifest.js';
import { failureOf } from '../tasks.js';
import { ThreadPool } from '../thread-pool.js';
import type { QueueOptions } from '../types.js';
import { type QueueAddress, queueFailure, readAddress } from './address.js';
import {
  connect,
  type Connection,
  KEEP_SECONDS,
  KEY_PREFIX,
  resultKey,
  settlesWithin,
} from './connection.js';
import { decode, encode, readTask, type Task } from './messages.js';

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

/** Serves a queue until it is closed, as `covary worker` does. Resolves once it is connected. */
export async function startWorker(options: WorkerOptions): Promise<QueueWorker> {
  checkOptions('startWorker', options, ['queue', 'workers', 'objectives', 'stallSeconds', 'onNotice']);
  const { objectives = {}, onNotice = () => undefined } = options;
  const address = readAddress(options.queue);
  const workers = checkInteger('workers', options.workers ?? threadCount(), 1, 1024);
  const stallSeconds = checkPositive('stallSeconds', options.stallSeconds ?? 30);
  if (typeof onNotice !== 'function') throw invalidArgument('onNotice', 'a function', onNotice);

  const pool = new ThreadPool(workers);
  try {
    const modules = await loadObjectives(objectives, pool);
    return new Server(await connect(address), { address, pool, modules, workers, stallSeconds, onNotice });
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
  pool: ThreadPool;
  modules: Map<string, string>;
}

/** Jobs run on threads, so that this one is always free to renew their locks. Its fields are hidden from a log. */
class Server implements QueueWorker {
  readonly description: string;
  finished = 0;
  readonly #connection: Connection;
  readonly #setup: Setup;
  readonly #worker: Worker<unknown, void>;
  readonly #givingUp = new AbortController();
  #closing: Promise<void> | undefined;

  constructor(connection: Connection, setup: Setup) {
    const { address, workers, stallSeconds } = setup;
    const stallMilliseconds = Math.ceil(1000 * stallSeconds);
    this.description = `${address.label}, queue ${address.name}`;
    this.#connection = connection;
    this.#setup = setup;
    setMaxListeners(0, this.#givingUp.signal);
    this.#worker = new connection.bullmq.Worker<unknown, void>(address.name, (job) => this.#process(job), {
      connection: connection.redis,
      prefix: KEY_PREFIX,
      concurrency: workers,
      lockDuration: stallMilliseconds,
      stalledInterval: Math.ceil(stallMilliseconds / 2),
      maxStalledCount: MOST_STALLS,
      runRetryDelay: 1000,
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
    // Without Redis no job can be finished or handed back, and another worker will find them stalled.
    const closed = this.#worker.close(redis.status !== 'ready');
    await settlesWithin(graceSeconds, closed);
    this.#givingUp.abort();
    if (!(await settlesWithin(HANDING_BACK_SECONDS, closed)))
      await settlesWithin(1, this.#worker.disconnect()).catch(() => undefined);
    redis.disconnect();
    await this.#setup.pool.close();
  }

  #report(): void {
    const { address, onNotice } = this.#setup;
    const { redis } = this.#connection;
    let isConnected = true;
    const connected = (now: boolean, notice: string): void => {
      if (now !== isConnected && !this.#closing) onNotice(`Redis at ${address.label} ${notice}.`);
      isConnected = now;
    };
    redis.on('close', () => connected(false, 'is out of reach; waiting for it'));
    redis.on('ready', () => connected(true, 'is back'));
    this.#worker.on('error', (error) => {
      if (isConnected && !this.#closing) onNotice(queueFailure(address, 'gave an error', error).message);
    });
    this.#worker.on('stalled', (id) => onNotice(`Job ${id} lost its worker, and is queued again.`));
    this.#worker.on('failed', (job, error) =>
      onNotice(`An attempt at job ${job?.id} failed. ${messageOf(error)}`),
    );
  }

  /** What it throws makes BullMQ try the job again. */
  async #process(job: Job<unknown, void>): Promise<void> {
    const { bullmq, redis } = this.#connection;
    let result: string;
    try {
      result = encode('result', await this.#run(readTask(decode('job', job.data))));
    } catch (error) {
      if (hasCode(error, 'WORKER_FAILURE')) throw error;
      if (hasCode(error, 'ABORTED')) {
        await job.moveToWait(job.token);
        throw new bullmq.WaitingError();
      }
      result = encode('result', failureOf(error));
    }
    await redis.set(resultKey(this.#setup.address, job.id!), result, 'EX', KEEP_SECONDS);
    this.finished++;
  }

  async #run(task: Task): Promise<object> {
    const { pool, modules } = this.#setup;
    const { signal } = this.#givingUp;
    if (task.kind === 'fit') return pool.fit(task, signal);
    const module = modules.get(task.objective);
    if (module) return (await pool.evaluate({ module, trial: task.trial }, signal))!;
    const offered = modules.size > 0 ? `only ${quoteAll([...modules.keys()])}` : 'no objective';
    return { fault: `A worker has ${offered}. Start every worker of this queue with --objective NAME=PATH.` };
  }
}
