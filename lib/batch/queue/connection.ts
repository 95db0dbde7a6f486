import type * as BullMq from 'bullmq';
import type * as IoRedis from 'ioredis';
import { CovaryError } from '../../core/errors.js';
import { abortError, throwIfAborted } from '../../core/scheduling.js';
import { messageOf, systemCodeOf } from '../../io/file-errors.js';
import { type QueueAddress, queueFailure } from './address.js';
import { Backoff } from './backoff.js';

/** Every key starts with this and the queue's name. */
export const KEY_PREFIX = 'covary';
/** How long Redis keeps what nobody collects. */
export const KEEP_SECONDS = 24 * 3600;

const CONNECT_SECONDS = 5;
/** After this, the next sentinel is asked. */
const SENTINEL_SECONDS = 2;
/** A connection that owes a reply for this long is dead, though nothing has closed it. Workers block for 10 at most. */
const SILENCE_SECONDS = 20;
const TICK_MILLISECONDS = 100;

export type Client = IoRedis.Redis | IoRedis.Cluster;

export interface Connection {
  bullmq: typeof BullMq;
  /** It reconnects without end, and holds commands back meanwhile. */
  redis: Client;
}

/** Results have keys of their own. BullMQ would also copy them to its event stream, where they would stay. */
export function resultKey({ keyName }: QueueAddress, jobId: string): string {
  return `${KEY_PREFIX}:${keyName}:result:${jobId}`;
}

/** Whether waiting cannot mend an error of Redis. A cut connection, full memory or a failover all pass. */
export function isLasting(error: unknown): boolean {
  return /^(NOAUTH|WRONGPASS|NOPERM|WRONGTYPE|MOVED|CROSSSLOT|ERR unknown command)|version needs/.test(
    messageOf(error),
  );
}

export async function connect(address: QueueAddress, signal?: AbortSignal): Promise<Connection> {
  const [bullmq, library] = await loadLibraries();
  throwIfAborted(signal);
  const redis = newClient(library, address);
  redis.on('error', () => undefined);
  let abort = (): void => undefined;
  const ready = new Promise<void>((resolve, reject) => {
    abort = () => reject(abortError(signal));
    signal?.addEventListener('abort', abort);
    redis.once('ready', resolve);
    redis.once('error', (error: Error & { lastNodeError?: Error }) =>
      reject(queueFailure(address, 'cannot be used', error.lastNodeError ?? error)),
    );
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

function newClient({ Cluster, Redis }: typeof IoRedis, address: QueueAddress): Client {
  const { host, port, db, ...login } = address.server();
  const backoff = new Backoff();
  const retryStrategy = (): number => backoff.next();
  const shared = {
    ...login,
    maxRetriesPerRequest: null,
    disconnectTimeout: 100,
    socketTimeout: 1000 * SILENCE_SECONDS,
  };
  if (address.layout === 'cluster') {
    return new Cluster(address.endpoints, {
      redisOptions: shared,
      clusterRetryStrategy: retryStrategy,
      // Otherwise a name is replaced by its IP address, which a certificate does not hold.
      dnsLookup: (name, found) => found(null, name),
    });
  }
  const place =
    address.layout === 'single'
      ? { host, port }
      : {
          sentinels: address.endpoints.map((endpoint) => ({ ...endpoint })),
          name: address.master,
          sentinelPassword: process.env.COVARY_SENTINEL_PASSWORD || undefined,
          sentinelTLS: login.tls,
          enableTLSForSentinelMode: login.tls !== undefined,
          sentinelRetryStrategy: retryStrategy,
          sentinelCommandTimeout: 1000 * SENTINEL_SECONDS,
          failoverDetector: true,
        };
  // A server that has become a replica keeps its connections. A new one finds the server that took its place.
  const reconnectOnError = ({ message }: Error): boolean => /READONLY|UNBLOCKED/.test(message);
  return new Redis({ ...shared, ...place, db, retryStrategy, reconnectOnError });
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

async function loadLibraries(): Promise<[typeof BullMq, typeof IoRedis]> {
  try {
    return await Promise.all([import('bullmq'), import('ioredis')]);
  } catch (cause) {
    if (!systemCodeOf(cause)?.endsWith('MODULE_NOT_FOUND')) throw cause;
    const message = 'A queue needs two packages that are not installed. Run: npm install bullmq@6 ioredis@6';
    throw new CovaryError('UNSUPPORTED', message, { cause });
  }
}
