import { readFileSync } from 'node:fs';
import type { Command } from 'commander';
import type { QueueOptions } from '../batch/types.js';
import { refusal } from '../core/errors.js';
import { accessError } from '../io/file-errors.js';

export interface QueueFlags {
  queue?: string;
  queueName?: string;
  queueStorage?: string;
  queueCa?: string;
  queueCert?: string;
  queueKey?: string;
}

export function addQueueFlags(command: Command): Command {
  return command
    .option('--queue <address>', 'such as redis://host:6379; COVARY_QUEUE_PASSWORD can hold its password')
    .option('--queue-name <name>', 'to keep several queues in one Redis (default: default)')
    .option('--queue-storage <folder>', 'shared by all machines, for jobs too large for Redis')
    .option('--queue-ca <file>', 'for TLS: the certificate of the authority to trust')
    .option('--queue-cert <file>', "for TLS: this client's certificate")
    .option('--queue-key <file>', "for TLS: this client's key");
}

export function queueOptions(flags: QueueFlags): QueueOptions | undefined {
  const { queue, queueName, queueStorage, queueCa, queueCert, queueKey } = flags;
  if (queue === undefined) {
    const others = { name: queueName, storage: queueStorage, ca: queueCa, cert: queueCert, key: queueKey };
    const given = Object.entries(others).find(([, value]) => value !== undefined);
    if (given) throw refusal(`--queue-${given[0]} needs --queue, the address of Redis.`);
    return undefined;
  }
  const [ca, cert, key] = [queueCa, queueCert, queueKey].map(textOf);
  return {
    url: queue,
    name: queueName,
    storage: queueStorage,
    tls: (ca ?? cert ?? key) === undefined ? undefined : { ca, cert, key },
  };
}

function textOf(path: string | undefined): string | undefined {
  if (path === undefined) return undefined;
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    throw accessError('read', path, error);
  }
}
