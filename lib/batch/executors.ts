// The three places where a batch can be fitted.
import { hasCode } from '../core/errors.js';
import { Bundler } from './bundler.js';
import { fitTask } from './fit-task.js';
import type { QueueAddress } from './queue/address.js';
import { readFitOutcome } from './queue/messages.js';
import { Submitter } from './queue/submitter.js';
import { Slots } from './slots.js';
import { type Executor, failureOf } from './tasks.js';
import { ThreadPool } from './thread-pool.js';

export function onCallingThread(): Executor {
  const slots = new Slots(1);
  return {
    run: (task, signal) =>
      slots.use(async () => ({ outcome: await fitTask(task, { keepModel: true, signal }) }), signal),
  };
}

export function onThreads(count: number): Executor {
  const bundler = new Bundler(ThreadPool.shared(count));
  return {
    async run(task, signal) {
      try {
        return { outcome: await bundler.fit(task, signal) };
      } catch (error) {
        if (hasCode(error, 'WORKER_FAILURE')) return { outcome: failureOf(error) };
        throw error;
      }
    },
  };
}

export async function onQueue(
  address: QueueAddress,
  batchName: string | undefined,
  signal: AbortSignal | undefined,
): Promise<Executor> {
  const submitter = await Submitter.open(address, { batchName, signal });
  return {
    run: (task) => submitter.submit({ kind: 'fit', ...task }, readFitOutcome),
    close: () => submitter.close(),
  };
}
