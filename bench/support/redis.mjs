// A Redis server of one's own on a free loopback port, for the tests and the benchmark.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const hasRedis = spawnSync('redis-server', ['--version']).status === 0;

/**
 * @param {string[]} [settings] further arguments of redis-server
 * @param {{ isSecure?: boolean, sentinel?: string }} [options] `sentinel` is the text of a sentinel's configuration
 */
export async function startRedis(settings = [], { isSecure = false, sentinel } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'covary-redis-'));
  const port = await freePort();
  const ports = isSecure ? ['--port', '0', '--tls-port', `${port}`] : ['--port', `${port}`];
  const configuration = join(folder, 'redis.conf');
  writeFileSync(configuration, sentinel ?? 'save ""\n');
  const role = sentinel === undefined ? [] : ['--sentinel'];
  const args = [configuration, ...role, '--bind', '127.0.0.1', ...ports, '--dir', folder, ...settings];
  /** @type {import('node:child_process').ChildProcess} */
  let server;
  const start = () => {
    server = spawn('redis-server', args, { stdio: ['ignore', 'pipe', 'inherit'] });
    return printed(server, 'stdout', /Ready to accept connections|\+monitor master/);
  };
  const kill = () => stop(server, 'SIGKILL');
  await start();
  return {
    port,
    url: `${isSecure ? 'rediss' : 'redis'}://127.0.0.1:${port}`,
    kill,
    /** Starts it again after `kill`, with the same port and files. */
    start,
    async close() {
      await kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/**
 * Waits until a child has printed something, and fails if it ends first.
 * @param {import('node:child_process').ChildProcess} child
 * @param {'stdout' | 'stderr'} stream
 * @param {RegExp} pattern
 * @returns {Promise<RegExpExecArray>}
 */
export function printed(child, stream, pattern) {
  return new Promise((resolve, reject) => {
    let output = '';
    child[stream]?.on('data', (chunk) => {
      const match = pattern.exec((output += chunk));
      if (match) resolve(match);
    });
    child.once('error', reject);
    child.once('close', () => reject(new Error(`The process ended without printing ${pattern}:\n${output}`)));
  });
}

/**
 * @param {import('node:child_process').ChildProcess} child
 * @param {NodeJS.Signals} signal
 * @returns {Promise<number | null>} its exit status
 */
export async function stop(child, signal) {
  if (child.exitCode === null && child.signalCode === null) {
    child.kill(signal);
    await once(child, 'close');
  }
  return child.exitCode;
}

export async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = /** @type {import('node:net').AddressInfo} */ (probe.address());
  await once(probe.close(), 'close');
  return port;
}
