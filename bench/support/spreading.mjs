// One cross-validation and one reconstruction, on one single-threaded worker and on two.
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { crossValidateOnQueue, reconstructOnQueue } from 'covary/batch';
import { sensorRecords } from './batch-jobs.mjs';
import { hasRedis, printed, startRedis, stop } from './redis.mjs';
import { printTable, requireAgreement } from './report.mjs';
import { imageOf } from './sharing-calls.mjs';

const command = join(import.meta.dirname, '..', '..', 'dist', 'cli', 'main.js');

export async function spreading() {
  if (!hasRedis) return;
  const redis = await startRedis();
  const env = { ...process.env, COVARY_THREADS: '1' };
  const workers = ['one', 'two', 'two'].map((name) =>
    spawn(process.execPath, [command, 'worker', '--queue', redis.url, '--queue-name', name], { env }),
  );
  const [records, image] = [sensorRecords(0, 800), imageOf(1024)];
  /** @type {Record<string, (queue: import('covary/batch').QueueOptions) => Promise<number>>} */
  const tasks = {
    'Eight folds of 800 rows': async (queue) =>
      Number(
        (await crossValidateOnQueue(records, { target: 'level', folds: 8, likelihood: 'gaussian', queue }))
          .rmse,
      ),
    '1,024 × 1,024 pixels': async (queue) =>
      (await reconstructOnQueue(image, { queue })).mean.data.reduce((total, value) => total + value),
  };
  try {
    await Promise.all(workers.map((worker) => printed(worker, 'stderr', /Serving/)));
    for (const [task, work] of Object.entries(tasks)) {
      const runs = [];
      for (const name of ['one', 'two']) {
        const start = performance.now();
        runs.push({
          value: await work({ url: redis.url, name }),
          seconds: (performance.now() - start) / 1000,
        });
      }
      const [one, two] = runs;
      requireAgreement(one.value === two.value, 'the results depend on the workers');
      printTable(`${task} (target: 1.8 times)`, [
        { 'One worker (s)': one.seconds, 'Two (s)': two.seconds, Times: one.seconds / two.seconds },
      ]);
    }
  } finally {
    await Promise.all(workers.map((worker) => stop(worker, 'SIGTERM')));
    await redis.close();
  }
}
