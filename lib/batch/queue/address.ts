// The address may hold a password, so no message ever repeats it: they use `label`.
import { isIP } from 'node:net';
import { resolve } from 'node:path';
import { checkOptions, checkPositive } from '../../core/checks.js';
import { CovaryError, invalidArgument, refusal } from '../../core/errors.js';
import { checkPath, messageOf } from '../../io/file-errors.js';
import type { QueueOptions } from '../types.js';

export interface Endpoint {
  host: string;
  port: number;
}

interface Server extends Endpoint {
  db: number;
  username?: string;
  password?: string;
  tls?: object;
}

export interface QueueAddress {
  /** The scheme, hosts and ports. */
  label: string;
  name: string;
  /** The name as it stands in keys. On a cluster, braces keep all of a queue's keys on one node. */
  keyName: string;
  layout: 'single' | 'sentinel' | 'cluster';
  endpoints: Endpoint[];
  /** What the sentinels call the server. */
  master?: string;
  outageSeconds: number;
  storage?: string;
  /** The first endpoint, and how to log in. A function, so that printing the address shows no password. */
  server(): Server;
}

const ADDRESS =
  /^(?<scheme>rediss?)(?:\+(?<layout>sentinel|cluster))?:\/\/(?<login>[^/?#]*@)?(?<hosts>[^/?#@]+)(?<path>[^?#]*)$/i;
const PATHS = {
  single: /^(?:\/(?<db>\d*))?$/,
  sentinel: /^\/(?<master>[\w.-]+)(?:\/(?<db>\d*))?$/,
  cluster: /^(?:\/0?)?$/,
};

export function readAddress(queue: string | QueueOptions): QueueAddress {
  const options = typeof queue === 'string' ? { url: queue } : queue;
  checkOptions('queue', options, ['url', 'name', 'outageSeconds', 'tls', 'storage']);
  const { name = 'default', outageSeconds = 30, storage } = options;
  if (typeof name !== 'string' || !/^[\w.-]{1,100}$/.test(name))
    throw refusal("A queue's name must be up to 100 letters, digits, '.', '_' or '-'.");
  if (typeof options.url !== 'string') throw invalidArgument("The queue's url", 'text', options.url);

  const parts = ADDRESS.exec(options.url.trim())?.groups;
  if (!parts) throw malformed();
  const layout = (parts.layout?.toLowerCase() ?? 'single') as QueueAddress['layout'];
  const path = PATHS[layout].exec(parts.path);
  const urls = parts.hosts.split(',').map((host) => `redis://${parts.login ?? ''}${host}`);
  if (!path || !urls.every((url) => URL.canParse(url)) || (layout === 'single' && urls.length > 1))
    throw malformed();
  const hosts = urls.map((url) => new URL(url));
  const portOf = ({ port }: URL): number => Number(port || (layout === 'sentinel' ? 26379 : 6379));
  const endpoints = hosts.map((url) => ({ host: url.hostname.replace(/^\[|\]$/g, ''), port: portOf(url) }));
  if (endpoints.some(({ host }) => host === '')) throw malformed();
  const scheme = parts.scheme.toLowerCase();
  const server = {
    ...endpoints[0],
    db: Number(path.groups?.db ?? 0),
    username: decode(hosts[0].username),
    password: decode(hosts[0].password) ?? (process.env.COVARY_QUEUE_PASSWORD || undefined),
    tls: readTls(options.tls, scheme === 'rediss', layout === 'single' ? endpoints[0].host : undefined),
  };
  const listed = hosts.map((url) => `${url.hostname}:${portOf(url)}`).join(',');
  return {
    label: `${scheme}${layout === 'single' ? '' : `+${layout}`}://${listed}`,
    name,
    keyName: layout === 'cluster' ? `{${name}}` : name,
    layout,
    endpoints,
    master: path.groups?.master,
    outageSeconds: checkPositive('outageSeconds', outageSeconds),
    storage: storage === undefined ? undefined : resolve(checkPath('storage', storage)),
    server: () => server,
  };
}

function readTls(
  given: QueueOptions['tls'],
  isSecure: boolean,
  host: string | undefined,
): object | undefined {
  if (given !== undefined && !isSecure)
    throw refusal('Certificates need an address that starts with rediss.');
  if (!isSecure) return undefined;
  checkOptions('tls', given ?? {}, ['ca', 'cert', 'key']);
  if ((given?.cert === undefined) !== (given?.key === undefined))
    throw refusal("A client's certificate and its key go together.");
  for (const [name, text] of Object.entries(given ?? {})) {
    if (text !== undefined && !String(text).includes('-----BEGIN '))
      throw refusal(`The queue's TLS ${name} must be in PEM format, with a line that starts -----BEGIN.`);
  }
  // A server name in a handshake may not be an IP address.
  return { ...given, servername: host === undefined || isIP(host) ? undefined : host };
}

/** It has no `cause`, since the client's errors carry the arguments of the command, and those of AUTH too. */
export function queueFailure(address: QueueAddress, problem: string, error?: unknown): CovaryError {
  const { password } = address.server();
  const said = error === undefined ? '' : messageOf(error) || String((error as { code?: string }).code);
  if (said.startsWith('NOAUTH')) {
    const advice = 'Put it in COVARY_QUEUE_PASSWORD, or in the address.';
    return new CovaryError('QUEUE_FAILURE', `Redis at ${address.label} needs a password. ${advice}`);
  }
  if (/^(MOVED|CROSSSLOT)/.test(said))
    return new CovaryError(
      'QUEUE_FAILURE',
      `Redis at ${address.label} is a cluster. Its address starts with redis+cluster://.`,
    );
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
      'database, or redis+sentinel://host1,host2/master, or redis+cluster://host1,host2. In a password, write / ? # and % as %2F %3F %23 and %25.',
  );
}
