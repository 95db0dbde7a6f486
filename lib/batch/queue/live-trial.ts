// While a trial runs on a worker, its reports go back through a list in Redis, and a key tells the worker to stop it.
import { MessageChannel, type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import type { ObjectiveOutcome } from '../thread-entry.js';
import { type Client, KEEP_SECONDS, settlesWithin } from './connection.js';

const EXCHANGE_SECONDS = 0.1;

/** Beside the key of the trial's result. */
export function trialKeys(resultKey: string): Record<'reports' | 'stop', string> {
  return { reports: `${resultKey}:reports`, stop: `${resultKey}:stop` };
}

/** The submitter's side. */
export class TrialWatch {
  private heard = 0;

  constructor(
    private readonly signal: AbortSignal,
    private readonly report: (step: number, value: number) => unknown,
  ) {}

  async visit(redis: Client, resultKey: string): Promise<void> {
    const { reports, stop } = trialKeys(resultKey);
    for (const text of this.signal.aborted ? [] : await redis.lrange(reports, this.heard, -1)) {
      const [step, value] = text.split(' ').map(Number);
      this.heard++;
      this.report(step, value);
    }
    if (this.signal.aborted) await redis.set(stop, '', 'EX', KEEP_SECONDS);
  }
}

/** The worker's side. `run` posts each report to the port, as a step and a value with a space between. */
export async function runWatched(
  redis: Client,
  resultKey: string,
  run: (port: MessagePort, signal: AbortSignal) => Promise<ObjectiveOutcome | undefined>,
  signal: AbortSignal,
): Promise<ObjectiveOutcome> {
  const { reports, stop } = trialKeys(resultKey);
  const { port1: inbox, port2: port } = new MessageChannel();
  const stopping = new AbortController();
  const exchange = async (): Promise<void> => {
    const texts: string[] = [];
    for (let next; (next = receiveMessageOnPort(inbox));) texts.push(next.message as string);
    const sending =
      texts.length > 0 ? [redis.call('RPUSH', [reports, ...texts]), redis.expire(reports, KEEP_SECONDS)] : [];
    // Reports that Redis refuses are dropped, which at worst spares a trial that would have been pruned.
    const [isStopped] = await Promise.all([redis.exists(stop), ...sending]).catch(() => []);
    if (isStopped) stopping.abort();
  };
  try {
    await exchange();
    const running = run(port, AbortSignal.any([signal, stopping.signal]));
    while (!(await settlesWithin(EXCHANGE_SECONDS, running))) await exchange();
    await exchange();
    return (await running)!;
  } catch (error) {
    if (stopping.signal.aborted) return { thrown: 'The trial was stopped.', seconds: 0 };
    throw error;
  } finally {
    inbox.close();
  }
}
