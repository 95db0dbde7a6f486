// The address may hold a password, so no message ever repeats it: they use `label`.
import { checkOptions, checkPositive } from '../../core/checks.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import { messageOf } from '../../io/file-errors.js';
import type { QueueOptions } from '../types.js';

export interface QueueAddress {
  /** The scheme, host and port. */
  label: string;
  name: string;
  outageSeconds: number;
  /** A function, so that printing the address shows no password. */
  server(): { host: string; port: number; db: number; username?: string; password?: string; tls?: object };
}

export function readAddress(queue: string | QueueOptions): QueueAddress {
  const options = typeof queue === 'string' ? { url: queue } : queue;
  checkOptions('queue', options, ['url', 'name', 'outageSeconds']);
  const { name = 'default', outageSeconds = 30 } = options;
  if (typeof name !== 'string' || !/^[\w.-]{1,100}$/.test(name))
    throw new CovaryError(
      'INVALID_ARGUMENT',
      "A queue's name must be up to 100 letters, digits, '.', '_' or '-'.",
    );
  if (typeof options.url !== 'string') throw invalidArgument("The queue's url", 'text', options.url);

  const url = URL.canParse(options.url) ? new URL(options.url) : undefined;
  const isPlain = url?.hostname && /^(\/\d*)?$/.test(url.pathname) && url.search + url.hash === '';
  if (!url || !isPlain || !['redis:', 'rediss:'].includes(url.protocol)) throw malformed();
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const server = {
    host,
    port: Number(url.port || 6379),
    db: Number(url.pathname.slice(1)),
    username: decode(url.username),
    password: decode(url.password) ?? (process.env.COVARY_QUEUE_PASSWORD || undefined),
    // A server name in a handshake may not be an IP address.
    tls: url.protocol === 'rediss:' ? { servername: /^[\d.]+$|:/.test(host) ? undefined : host } : undefined,
  };
  return {
    label: `${url.protocol}//${url.hostname}:${server.port}`,
    name,
    outageSeconds: checkPositive('outageSeconds', outageSeconds),
    server: () => server,
  };
}

/** It has no `cause`, since the client's errors carry the arguments of the command, and those of AUTH too. */
export function queueFailure(address: QueueAddress, problem: string, error?: unknown): CovaryError {
  const { password } = address.server();
  const said = error === undefined ? '' : messageOf(error) || String((error as { code?: string }).code);
  if (said.startsWith('NOAUTH')) {
    const advice = 'Put it in COVARY_QUEUE_PASSWORD, or in the address.';
    return new CovaryError('QUEUE_FAILURE', `Redis at ${address.label} needs a password. ${advice}`);
  }
  const reason = (password ? said.replaceAll(password, '***') : said).replace(/\.$/, '');
  return new CovaryError('QUEUE_FAILURE', `Redis at ${address.label} ${problem}${reason && `: ${reason}`}.`);
}

function decode(part: string): string | undefined {
  try {
    return decodeURIComponent(part) || undefined;
  } catch {
    throw malformed();
  }
}

function malformed(): CovaryError {
  return new CovaryError(
    'INVALID_ARGUMENT',
    "The queue's address must look like redis://host:6379, or rediss://user@host:6380/0 for TLS, a user and a " +
      'database. In a password, write / ? # and % as %2F %3F %23 and %25.',
  );
}
