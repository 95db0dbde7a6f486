import { parentPort, workerData } from 'node:worker_threads';
import { invalidArgument, refusal } from '../../core/errors.js';
import type { Progress } from '../../optimize/types.js';
import { Model } from './model.js';
import { NODE } from '../tree/node.js';
import { runOn, type RunPlan } from './run.js';
import { type FromWorker, packError, type ToWorker, type WorkerSetup } from './worker-messages.js';

const port = parentPort!;
let building: Promise<Model> | undefined;
let deliverAnswer: (answer: 'stop' | undefined) => void;

function send(message: FromWorker): void {
  port.postMessage(message);
}

/** Cloning boxes each number in a plain array, which makes arithmetic on it nearly three times as slow. */
function unbox(value: unknown, seen: Map<object, unknown>): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (seen.has(value)) return seen.get(value);
  seen.set(value, value);
  const isList = Array.isArray(value);
  if (isList && value.findIndex((entry) => typeof entry !== 'number') < 0) {
    const numbers: number[] = [];
    for (const entry of Float64Array.from(value)) numbers.push(entry);
    seen.set(value, numbers);
  } else if (isList || Object.getPrototypeOf(value) === Object.prototype) {
    const fields = value as Record<string, unknown>;
    for (const key of Object.keys(fields)) fields[key] = unbox(fields[key], seen);
  }
  return seen.get(value);
}

async function build({ module, data, state }: WorkerSetup): Promise<Model> {
  const { default: create } = (await import(module).catch((error: unknown) => {
    throw refusal(`parallel.module could not be loaded: ${String(error)}`);
  })) as { default?: (data: unknown) => unknown };
  if (typeof create !== 'function')
    throw invalidArgument(`The default export of ${module}`, 'a function', create);
  const model = await create(unbox(data, new Map()));
  if (model instanceof Model) return model.restore(state);
  throw invalidArgument(`What the default export of ${module} returns`, 'a Model', model);
}

function report(progress: Progress): Promise<'stop' | undefined> {
  send({ progress });
  return new Promise((resolve) => (deliverAnswer = resolve));
}

async function run(plan: RunPlan, reportsProgress: boolean): Promise<void> {
  try {
    const model = await (building ??= build(workerData as WorkerSetup));
    send({ result: await runOn(model[NODE], plan, { onProgress: reportsProgress ? report : undefined }) });
  } catch (error) {
    send({ failure: packError(error) });
  }
}

port.on('message', (message: ToWorker) => {
  if ('answer' in message) deliverAnswer(message.answer);
  else void run(message.plan, message.reportsProgress);
});
