import type * as BullMq from 'bullmq';
import type { Redis } from 'ioredis';
import { CovaryError } from '../../core/errors.js';
import { abortError, throwIfAborted } from '../../core/scheduling.js';
import { systemCodeOf } from '../../io/file-errors.js';
import { type QueueAddress, queueFailure } from './address.js';

/** Every key starts with this and the queue's name. */
export const KEY_PREFIX = 'covary';
/** How long Redis keeps what nobody collects. */
export const KEEP_SECONDS = 24 * 3600;

const CONNECT_SECONDS = 5;
const TICK_MILLISECONDS = 100;

export interface Connection {
  bullmq: typeof BullMq;
  /** It reconnects without end, and holds commands back meanwhile. */
  redis: Redis;
}

/** Results have keys of their own. BullMQ would also copy them to its event stream, where they would stay. */
export function resultKey({ name }: QueueAddress, jobId: string): string {
  return `${KEY_PREFIX}:${name}:result:${jobId}`;
}

export async function connect(address: QueueAddress, signal?: AbortSignal): Promise<Connection> {
  const [bullmq, { Redis }] = await loadLibraries();
  throwIfAborted(signal);
  const redis = new Redis({
    ...address.server(),
    maxRetriesPerRequest: null,
    retryStrategy: (attempt) => Math.min(100 * attempt, 1000),
    disconnectTimeout: 100,
  });
  redis.on('error', () => undefined);
  let abort = (): void => undefined;
  const ready = new Promise<void>((resolve, reject) => {
    abort = () => reject(abortError(signal));
    signal?.addEventListener('abort', abort);
    redis.once('ready', resolve);
    redis.once('error', (error) => reject(queueFailure(address, 'cannot be used', error)));
  });
  try {
    if (await settlesWithin(CONNECT_SECONDS, ready)) return { bullmq, redis };
    throw queueFailure(address, `did not answer within ${CONNECT_SECONDS} seconds`);
  } catch (error) {
    redis.disconnect();
    throw error;
  } finally {
    signal?.removeEventListener('abort', abort);
  }
}

/**
 * Rejects if `work` does, and gives up early if `signal` is aborted. It counts ticks and not the clock, so that a
 * blocked event loop is not taken for a silent server.
 */
export function settlesWithin(
  seconds: number,
  work: Promise<unknown>,
  signal?: AbortSignal,
): Promise<boolean> {
  let timer: NodeJS.Timeout;
  return new Promise<boolean>((resolve, reject) => {
    let ticks = (1000 * seconds) / TICK_MILLISECONDS;
    timer = setInterval(() => (--ticks <= 0 || signal?.aborted) && resolve(false), TICK_MILLISECONDS);
    work.then(() => resolve(true), reject);
  }).finally(() => clearInterval(timer));
}

async function loadLibraries(): Promise<[typeof BullMq, { Redis: typeof Redis }]> {
  try {
    return await Promise.all([import('bullmq'), import('ioredis')]);
  } catch (cause) {
    if (!systemCodeOf(cause)?.endsWith('MODULE_NOT_FOUND')) throw cause;
    const message = 'A queue needs two packages that are not installed. Run: npm install bullmq@6 ioredis@6';
    throw new CovaryError('UNSUPPORTED', message, { cause });
  }
}
