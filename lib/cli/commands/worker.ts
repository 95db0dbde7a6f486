import { once } from 'node:events';
import { type Command, InvalidArgumentError } from 'commander';
import { startWorker } from '../../batch/queue/worker.js';
import { CovaryError } from '../../core/errors.js';
import { countOf } from '../../io/table/grid.js';
import { examples, numberWhere, wholeNumber } from '../flags.js';
import { addQueueFlags, type QueueFlags, queueOptions } from '../queue-flags.js';
import type { Session } from '../session.js';

interface Flags extends QueueFlags {
  workers?: number;
  objective?: Record<string, string>;
  stallSeconds?: number;
  graceSeconds?: number;
}

export function define(command: Command, session: Session): void {
  const positive = numberWhere('a positive number', (seconds) => seconds > 0);
  command
    .description(
      'Do the jobs that covary batch, fitMany or an optimisation puts on a queue, until SIGTERM or Ctrl-C.',
    )
    .usage('--queue <address> [options]');
  addQueueFlags(command)
    .option('--workers <count>', 'how many jobs to do at once (default: one for each core)', wholeNumber(1))
    .option('--objective <name=path>', 'offer a module as an objective; may be repeated', addObjective)
    .option('--stall-seconds <seconds>', "until a dead worker's job goes to another (default: 30)", positive)
    .option('--grace-seconds <seconds>', 'for jobs to finish on a stop (default: 20)', wholeNumber(0))
    .addHelpText(
      'after',
      examples(
        'covary worker --queue redis://queue.internal',
        'covary worker --queue redis://queue.internal --objective simulate=./simulate.mjs --workers 4',
      ),
    )
    .action((flags: Flags) => serve(flags, session));
}

async function serve(flags: Flags, session: Session): Promise<void> {
  const { signal } = session;
  const queue = queueOptions(flags);
  if (!queue)
    throw new CovaryError('INVALID_ARGUMENT', 'Give the address of Redis: --queue redis://host:6379.');
  const worker = await startWorker({
    queue,
    workers: flags.workers,
    objectives: flags.objective,
    stallSeconds: flags.stallSeconds,
    onNotice: (notice) => session.tell(notice),
  });
  session.tell(`Serving ${worker.description}.`);
  if (!signal.aborted) await once(signal, 'abort');
  session.tell('Stopping.');
  await worker.close({ graceSeconds: flags.graceSeconds });
  session.tell(`Stopped after ${countOf(worker.finished, 'job')}.`);
}

function addObjective(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, path] = /^([^=]+)=(.+)$/.exec(text) ?? [];
  if (!path) throw new InvalidArgumentError('It must be like simulate=./simulate.mjs.');
  if (Object.hasOwn(earlier, name)) throw new InvalidArgumentError('That name is given twice.');
  return { ...earlier, [name]: path };
}
