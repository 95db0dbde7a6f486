import { parentPort, workerData } from 'node:worker_threads';
import type { Trial } from '../trials.js';
import { timed } from './evaluator.js';
import type { FromWorker, WorkerSetup } from './worker-pool.js';

const { module, data } = workerData as WorkerSetup;

async function answer({ id, point }: Trial): Promise<FromWorker> {
  const { default: objective } = (await import(module).catch((error: unknown) => {
    throw new Error(`The objective's module could not be loaded: ${String(error)}`);
  })) as { default?: (point: unknown, trial: unknown) => unknown };
  if (typeof objective !== 'function')
    return { fault: `The default export of ${module} must be a function.` };
  const report = (step: number, value: number): void =>
    parentPort!.postMessage({ report: [step, value] } satisfies FromWorker);
  const evaluation = await timed(() => objective(point, { id, data, report }));
  if (!('error' in evaluation)) return evaluation;
  // Not everything that can be thrown can be copied between threads.
  const { error, seconds } = evaluation;
  const copy = new Error(error instanceof Error ? error.message : String(error));
  if (error instanceof Error) copy.stack = error.stack;
  return { error: copy, seconds };
}

parentPort!.on('message', (trial: Trial) => {
  void answer(trial)
    .catch((error: Error) => ({ fault: error.message }))
    .then((reply) => parentPort!.postMessage(reply));
});
