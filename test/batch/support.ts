import { execFile, spawn } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';
import { printed, stop } from '../../bench/support/redis.mjs';

export { sensorJob, sensorJobs } from '../../bench/support/batch-jobs.mjs';

export const ROOT = join(import.meta.dirname, '..', '..');

/** All the results, in the order of their jobs. */
export async function collect(results) {
  const all = [];
  for await (const result of results) all.push(result);
  return all.sort((a, b) => a.index - b.index);
}

/** What must not depend on where a job ran. */
export const essence = ({ id, summary, prediction, error }) => ({
  id,
  summary,
  prediction,
  error: error?.message,
});

/** The test's own time limit ends a wait that is in vain. */
export async function until(condition) {
  let isOver = false;
  onTestFinished(() => void (isOver = true));
  while (!isOver && !(await condition())) await sleep(10);
}

/** Starts Node on a script that ends with the test, and waits until it has printed `ready`. */
export async function launch(args, stream, ready, env = {}) {
  const child = spawn(process.execPath, args, { cwd: ROOT, env: { ...process.env, ...env } });
  let log = '';
  for (const output of [child.stdout, child.stderr]) output.on('data', (chunk) => (log += chunk));
  onTestFinished(async () => void (await stop(child, 'SIGKILL')));
  return { child, match: await printed(child, stream, ready), log: () => log };
}

/** Runs a module's text in a process of its own, which must end by itself, and gives the JSON that it prints. */
export async function inProcess(source, { env = {}, flags = [], shell = '' } = {}) {
  const args = [process.execPath, ...flags, '--input-type=module', '-e', source];
  const running = promisify(execFile)('sh', ['-c', `${shell} exec "$@"`, 'sh', ...args], {
    cwd: ROOT,
    env: { ...process.env, ...env },
  });
  onTestFinished(() => void running.child.kill('SIGKILL'));
  return JSON.parse((await running).stdout);
}

/** A table of so many sensors, whose rows are interleaved. */
export function readings(sensors, rows = 20) {
  const lines = ['sensor,x,y'];
  for (let i = 0; i < rows; i++) {
    sensors.forEach((name, k) =>
      lines.push(`${name},${i / 4},${Math.sin(i / 4 + k) + 0.1 * Math.sin(97 * i + k)}`),
    );
  }
  return `${lines.join('\n')}\n`;
}
