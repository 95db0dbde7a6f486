import { pathToFileURL } from 'node:url';
import { Worker, workerData } from 'node:worker_threads';
import { loadBeforeWorkers } from '../../addon/compute.js';
import { checkOptions } from '../../core/checks.js';
import { invalidArgument, refusal } from '../../core/errors.js';
import { abortError, throwIfAborted } from '../../core/scheduling.js';
import type { MinimizeResult } from '../../optimize/types.js';
import type { OptimizeOptions, WorkerSource } from './optimize-types.js';
import type { Parameterized } from '../tree/members.js';
import type { Lane, RunControl, RunPlan } from './run.js';
import { type FromWorker, type ToWorker, unpackError, type WorkerSetup } from './worker-messages.js';

export function openWorkers(
  model: Parameterized,
  count: number,
  source: WorkerSource,
  optimizer: OptimizeOptions['optimizer'],
): Lane[] {
  checkOptions('parallel', source, ['module', 'data']);
  if (typeof optimizer === 'object')
    throw invalidArgument('optimizer', 'a name, for worker threads', optimizer);
  if ((workerData as WorkerSetup | null)?.isRestartWorker) {
    throw refusal(
      'It starts workers of its own when imported. Keep the call to optimize out of that module.',
    );
  }
  const setup: WorkerSetup = {
    isRestartWorker: true,
    module: moduleUrl(source.module),
    data: source.data,
    state: model.state(),
  };
  return Array.from({ length: count }, () => new WorkerLane(setup));
}

function moduleUrl(module: unknown): string {
  if (module instanceof URL) return module.href;
  if (typeof module !== 'string' || module === '')
    throw invalidArgument('parallel.module', 'a URL or a path', module);
  return /^(file|data):/.test(module) ? module : pathToFileURL(module).href;
}

function startWorker(setup: WorkerSetup): Worker {
  // A worker inherits the process's flags, and under --input-type it could not start from a file.
  const entry = JSON.stringify(new URL('./worker-entry.js', import.meta.url).href);
  try {
    loadBeforeWorkers();
    return new Worker(`import(${entry})`, { eval: true, workerData: setup });
  } catch (error) {
    if ((error as Error).name !== 'DataCloneError') throw error;
    throw refusal(`parallel.data cannot be sent to a worker: ${(error as Error).message}`);
  }
}

/** A thread with its own instance of the model. If a run ends it, the next run starts another. */
class WorkerLane implements Lane {
  private worker: Worker | undefined;

  constructor(private readonly setup: WorkerSetup) {}

  async run(plan: RunPlan, { signal, onProgress }: RunControl): Promise<MinimizeResult> {
    throwIfAborted(signal);
    // The listener stays for the worker's whole life, as an error that nothing hears would end the process.
    const worker = (this.worker ??= startWorker(this.setup).on('error', () => undefined));
    const send = (message: ToWorker): void => worker.postMessage(message);
    let stopListening!: () => void;
    try {
      return await new Promise<MinimizeResult>((resolve, reject) => {
        const onAbort = (): void => reject(abortError(signal));
        const onExit = (code: number): void => reject(new Error(`A worker thread exited with code ${code}.`));
        const onMessage = (message: FromWorker): void => {
          if ('result' in message) resolve(message.result);
          else if ('failure' in message) reject(unpackError(message.failure));
          else {
            Promise.resolve(onProgress?.(message.progress))
              .then((answer) => send({ answer: answer === 'stop' ? answer : undefined }))
              .catch(reject);
          }
        };
        worker.on('message', onMessage).on('error', reject).on('exit', onExit);
        signal?.addEventListener('abort', onAbort);
        stopListening = () => {
          worker.off('message', onMessage).off('error', reject).off('exit', onExit);
          signal?.removeEventListener('abort', onAbort);
        };
        send({ plan, reportsProgress: onProgress !== undefined });
      });
    } catch (error) {
      await this.close();
      throw error;
    } finally {
      stopListening();
    }
  }

  async close(): Promise<void> {
    const { worker } = this;
    this.worker = undefined;
    await worker?.terminate();
  }
}
