import { pathToFileURL } from 'node:url';
import { Worker, workerData } from 'node:worker_threads';
import { loadBeforeWorkers } from '../../addon/compute.js';
import { checkOptions } from '../../core/checks.js';
import { invalidArgument, refusal } from '../../core/errors.js';
import type { Domain } from '../space/domain.js';
import type { Evaluation, Evaluator, ObjectiveModule } from './types.js';

export interface WorkerSetup {
  isObjectiveWorker: true;
  module: string;
  data: unknown;
}

export type FromWorker = Evaluation | { fault: string } | { report: [step: number, value: number] };

/** Starts a thread whenever all are busy. One that dies fails its own trial and no other. */
export class WorkerPool implements Evaluator {
  private readonly setup: WorkerSetup;
  private readonly workers = new Set<Worker>();
  private readonly idle = new Set<Worker>();

  constructor(source: ObjectiveModule, domain: Domain) {
    checkOptions('The objective', source, ['module', 'data']);
    const { module, data } = source;
    if (!(module instanceof URL) && (typeof module !== 'string' || module === '')) {
      throw invalidArgument('module', 'a URL or a path', module);
    }
    if ((workerData as WorkerSetup | null)?.isObjectiveWorker) {
      throw refusal('It starts a run of its own when imported. Keep the objective in a module by itself.');
    }
    try {
      structuredClone([data, domain.variables]);
    } catch (error) {
      throw refusal(
        `The data and the space's labels must be copied to a thread: ${(error as Error).message}`,
      );
    }
    const isUrl = module instanceof URL || /^(file|data):/.test(module);
    this.setup = { isObjectiveWorker: true, module: String(isUrl ? module : pathToFileURL(module)), data };
  }

  /** A trial that is stopped ends its thread. */
  async evaluate(...[{ id, point }, signal, report]: Parameters<Evaluator['evaluate']>): Promise<Evaluation> {
    const [worker = this.start()] = this.idle;
    this.idle.delete(worker);
    const started = performance.now();
    const reply = await new Promise<Evaluation | { fault: string }>((resolve) => {
      const settle = (message: Evaluation | { fault: string }): void => {
        worker.off('message', onMessage).off('error', onError).off('exit', onExit);
        signal.removeEventListener('abort', onAbort);
        resolve(message);
      };
      const onAbort = (): void => {
        void worker.terminate();
        onError(signal.reason);
      };
      const onMessage = (message: FromWorker): void => {
        if ('report' in message) return void report(...message.report);
        this.idle.add(worker);
        settle(message);
      };
      const onError = (error: unknown): void =>
        settle({ error, seconds: (performance.now() - started) / 1000 });
      const onExit = (code: number): void =>
        onError(new Error(`The worker thread exited with code ${code}.`));
      signal.addEventListener('abort', onAbort);
      worker.on('message', onMessage).on('error', onError).on('exit', onExit).postMessage({ id, point });
    });
    if ('fault' in reply) throw refusal(reply.fault);
    return reply;
  }

  close(): Promise<unknown> {
    return Promise.all([...this.workers].map((worker) => worker.terminate()));
  }

  private start(): Worker {
    // A worker inherits the process's flags, and under --input-type it could not start from a file.
    const entry = JSON.stringify(new URL('./worker-entry.js', import.meta.url).href);
    loadBeforeWorkers();
    const worker = new Worker(`import(${entry})`, { eval: true, workerData: this.setup });
    const retire = (): void => void this.idle.delete(worker);
    this.workers.add(worker.on('error', retire).on('exit', retire));
    return worker;
  }
}
