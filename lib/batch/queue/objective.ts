import type { Evaluation, RemoteObjective } from '../../bayesopt/run/types.js';
import type { Trial } from '../../bayesopt/trials.js';
import { checkOptions } from '../../core/checks.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import { quote } from '../../io/file-errors.js';
import { copyData } from '../tasks.js';
import type { QueueOptions } from '../types.js';
import { readAddress } from './address.js';
import { TrialWatch } from './live-trial.js';
import { readObjectiveOutcome } from './messages.js';
import { Submitter } from './submitter.js';

export interface QueueObjectiveOptions {
  queue: string | QueueOptions;
  /** Plain data, sent with every evaluation. The objective gets `{ id, data, report }` as its second argument. */
  data?: unknown;
}

/**
 * An objective for `minimize` or `maximize` that the queue's workers evaluate. Only its name and the points are
 * sent: each worker loads the code from its own disk, with `covary worker --objective NAME=PATH`.
 *
 * @example
 * await minimize(queueObjective('simulate', { queue }), { space, evaluations: 200, concurrency: 8 });
 */
export function queueObjective(name: string, options: QueueObjectiveOptions): RemoteObjective {
  if (typeof name !== 'string' || name === '') throw invalidArgument("The objective's name", 'text', name);
  checkOptions('queueObjective', options, ['queue', 'data']);
  const address = readAddress(options.queue);
  const data = copyData('data', options.data);

  async function evaluate(
    submitter: Submitter,
    { id, point }: Trial,
    watch: TrialWatch,
  ): Promise<Evaluation> {
    const started = performance.now();
    const trial = { id, point: copyData("A point's value", point), data };
    const { outcome, acknowledge } = await submitter.submit(
      { kind: 'evaluate', objective: name, trial },
      readObjectiveOutcome,
      watch,
    );
    acknowledge?.();
    if ('fault' in outcome)
      throw new CovaryError(
        'INVALID_ARGUMENT',
        `The objective ${quote(name)} cannot be used. ${outcome.fault}`,
      );
    if ('thrown' in outcome) return { error: new Error(outcome.thrown), seconds: outcome.seconds };
    if (!('error' in outcome)) return outcome;
    const error = new CovaryError(outcome.error.code, outcome.error.message);
    // A point that kills its workers fails alone. Any other error is in the message, and so in all of them.
    if (error.code !== 'WORKER_FAILURE') throw error;
    return { error, seconds: (performance.now() - started) / 1000 };
  }

  return {
    remote: true,
    async open() {
      const submitter = await Submitter.open(address);
      return {
        evaluate: (trial, signal, report) => evaluate(submitter, trial, new TrialWatch(signal, report)),
        close: () => submitter.close(),
      };
    },
  };
}
