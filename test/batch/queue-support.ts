import { Redis } from 'ioredis';
import { onTestFinished } from 'vitest';
import { hasRedis, startRedis } from '../../bench/support/redis.mjs';
import { fitMany, startWorker } from '../../dist/batch/index.js';
import { collect, essence } from './support.js';

export const isSkipped = !hasRedis && process.env.COVARY_REQUIRE_REDIS !== '1';
if (isSkipped) process.stderr.write('Skipped the tests of the queue: redis-server is not installed.\n');

export const kernel = 'matern52';
export const locally = async (jobs, options = { kernel }) =>
  (await collect(fitMany(jobs, options))).map(essence);

export async function setUp(settings = []) {
  const redis = await startRedis(settings);
  const client = new Redis(redis.port, '127.0.0.1', { lazyConnect: true }).on('error', () => undefined);
  onTestFinished(() => (client.disconnect(), redis.close()));
  const keys = (pattern) => client.keys(`covary:default:${pattern}`);
  return { redis, client, keys, queue: redis.url, active: () => client.llen('covary:default:active') };
}

export async function serve(queue, options = {}) {
  const worker = await startWorker({ queue, workers: 1, ...options });
  onTestFinished(() => worker.close({ graceSeconds: 0 }));
  return worker;
}
