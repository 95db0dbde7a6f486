// What the pool's threads can be asked to do.
import type { MessagePort } from 'node:worker_threads';
import { dedicateThread } from '../addon/compute.js';
import { timed } from '../bayesopt/run/evaluator.js';
import type { Measurement } from '../bayesopt/run/types.js';
import { messageOf } from '../io/file-errors.js';
import { fitTask } from './fit-task.js';
import type { ForecastOutcome, ForecastTask } from './forecast-task.js';
import { failureOf, type FitOutcome, type FitTask } from './tasks.js';

export { predictBand } from './spread/band-task.js';

/** A thread begins no further task of a bundle after this long, so that no result waits long for the others. */
const BUNDLE_MILLISECONDS = 25;

/** The outcomes of the first one or more tasks. */
export default async function fitBundle(tasks: FitTask[]): Promise<FitOutcome[]> {
  const deadline = performance.now() + BUNDLE_MILLISECONDS;
  try {
    // Nothing else waits on this thread, so a trip to the native pool for each evaluation would only cost time.
    dedicateThread();
  } catch (error) {
    return tasks.map(() => failureOf(error));
  }
  const outcomes = [];
  for (const task of tasks) {
    outcomes.push(await fitTask(task));
    if (performance.now() > deadline) break;
  }
  return outcomes;
}

export async function forecast(task: ForecastTask): Promise<ForecastOutcome> {
  dedicateThread();
  return (await import('./forecast-task.js')).forecastTask(task);
}

export interface ObjectiveCall {
  /** A file URL, from the worker's own settings and never from a job. */
  module: string;
  /** Without a trial, the module is only loaded. */
  trial?: { id: number; point: unknown; data: unknown };
  /** Takes the trial's reports. */
  port?: MessagePort;
}

/** A `fault` would spoil every evaluation, while a `thrown` error fails one trial. */
export type ObjectiveOutcome = { fault: string } | ({ seconds: number } & (Measurement | { thrown: string }));

export async function evaluate({
  module,
  trial,
  port,
}: ObjectiveCall): Promise<ObjectiveOutcome | undefined> {
  try {
    const loaded = (await import(module)) as { default?: (point: unknown, trial: unknown) => unknown };
    const objective = loaded.default;
    if (typeof objective !== 'function') return { fault: 'Its default export must be a function.' };
    if (!trial) return undefined;
    const report = (step: number, value: number): void => port?.postMessage(`${step} ${value}`);
    const found = await timed(() => objective(trial.point, { id: trial.id, data: trial.data, report }));
    return 'error' in found ? { thrown: messageOf(found.error), seconds: found.seconds } : found;
  } catch (error) {
    return { fault: messageOf(error) };
  }
}
