// One cross-validation and one reconstruction, on one single-threaded worker and on two.
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { crossValidateOnQueue, reconstructOnQueue } from 'covary/batch';
import { sensorRecords } from './batch-jobs.mjs';
import { hasRedis, printed, startRedis, stop } from './redis.mjs';
import { printTable, requireAgreement } from './report.mjs';
import { imageOf } from './sharing-calls.mjs';

const command = join(import.meta.dirname, '..', '..', 'dist', 'cli', 'main.js');

export function folds() {
  const records = sensorRecords(0, 800);
  return compare('Eight folds of 800 rows', async (queue) => {
    const { rmse } = await crossValidateOnQueue(records, {
      target: 'level',
      folds: 8,
      likelihood: 'gaussian',
      queue,
    });
    return Number(rmse);
  });
}

export function tiles() {
  const image = imageOf(1024);
  return compare('1,024 × 1,024 pixels', async (queue) =>
    (await reconstructOnQueue(image, { queue })).mean.data.reduce((total, value) => total + value),
  );
}

/**
 * @param {string} task
 * @param {(queue: import('covary/batch').QueueOptions) => Promise<number>} work
 */
async function compare(task, work) {
  if (!hasRedis) return;
  const redis = await startRedis();
  const env = { ...process.env, COVARY_THREADS: '1' };
  const workers = ['one', 'two', 'two'].map((name) =>
    spawn(process.execPath, [command, 'worker', '--queue', redis.url, '--queue-name', name], { env }),
  );
  try {
    await Promise.all(workers.map((worker) => printed(worker, 'stderr', /Serving/)));
    const runs = [];
    for (const name of ['one', 'two']) {
      const start = performance.now();
      runs.push({ value: await work({ url: redis.url, name }), seconds: (performance.now() - start) / 1000 });
    }
    const [one, two] = runs;
    requireAgreement(one.value === two.value, 'the results depend on the workers');
    printTable(`${task} (target: 1.8 times)`, [
      { 'One worker (s)': one.seconds, 'Two (s)': two.seconds, Times: one.seconds / two.seconds },
    ]);
  } finally {
    await Promise.all(workers.map((worker) => stop(worker, 'SIGTERM')));
    await redis.close();
  }
}
