// What a page's program runs on: a shell, and stand-ins for the reader's own instrument and data.
import { execFileSync, spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { sensorJobs } from '../../bench/support/batch-jobs.mjs';
import { printed, stop } from '../../bench/support/redis.mjs';

const heightAt = (row, column) =>
  Math.sin(row / 7) * Math.cos(column / 9) + 0.02 * Math.sin(97 * row * column);

Object.assign(globalThis, {
  require: createRequire(resolve('page.mjs')),
  microscope: { heightAt },
  probe: (index) => heightAt(...index),
  jobs: [...sensorJobs(4, 20)],
  store: () => undefined,
});

let worker;
process.on('exit', () => worker?.kill('SIGKILL'));

export const write = writeFileSync;

export function shell(command) {
  execFileSync('bash', ['-o', 'pipefail', '-c', command], { stdio: ['ignore', 'inherit', 'inherit'] });
}

/** Starts a worker, which lasts until the next one or the end of the page. */
export async function serve(command) {
  await finish();
  worker = spawn('bash', ['-c', `exec env ${command}`], { stdio: ['ignore', 'inherit', 'pipe'] });
  await printed(worker, 'stderr', /Serving/);
}

export async function finish() {
  if (worker && (await stop(worker, 'SIGTERM')) !== 0) throw new Error('covary worker failed.');
}

/** Makes a missing export an error, as it is in a static import. */
export function strictly(module) {
  return new Proxy(module, {
    get(target, name) {
      if (name in target) return target[name];
      throw new Error(`There is no export named ${String(name)}.`);
    },
  });
}
