import type { Command } from 'commander';
import type { QueueOptions } from '../batch/types.js';
import { CovaryError } from '../core/errors.js';

export interface QueueFlags {
  queue?: string;
  queueName?: string;
}

export function addQueueFlags(command: Command): Command {
  return command
    .option('--queue <address>', 'such as redis://host:6379; COVARY_QUEUE_PASSWORD can hold its password')
    .option('--queue-name <name>', 'to keep several queues in one Redis (default: default)');
}

export function queueOptions({ queue, queueName }: QueueFlags): QueueOptions | undefined {
  if (queue !== undefined) return { url: queue, name: queueName };
  if (queueName === undefined) return undefined;
  throw new CovaryError('INVALID_ARGUMENT', '--queue-name needs --queue, the address of Redis.');
}
