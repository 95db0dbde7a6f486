// Each batch must report every job once, with the result of a local run, whatever happens to Redis meanwhile.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freePort, startRedis } from '../../bench/support/redis.mjs';
import { fitMany } from '../../dist/batch/index.js';
import { scratchFolder } from '../io/support.js';
import { isSkipped, kernel, locally, serve, setUp } from './queue-support.js';
import { collect, essence, sensorJobs, until } from './support.js';

const jobs = [...sensorJobs(24, 20)];
let expected;

/** Runs the batch, and starts the fault once three results are in. Gives the worker's notices. */
async function survives(queue, fault = async () => {}) {
  const notices = [];
  await serve(queue, { stallSeconds: 2, onNotice: (notice) => notices.push(notice) });
  let begin;
  const happened = new Promise((resolve) => (begin = resolve)).then(fault);
  // The last jobs are held back, so that the batch cannot end before the fault has.
  async function* source() {
    yield* jobs.slice(0, -4);
    await happened;
    yield* jobs.slice(-4);
  }
  const onProgress = ({ finished }) => finished === 3 && begin();
  const results = await collect(fitMany(source(), { kernel, queue, maxPending: 6, onProgress }));
  expect(results.map(essence)).toEqual(await (expected ??= locally(jobs, { kernel, workers: 0 })));
  return notices;
}

/** A port that leads to `route.port`, as a managed Redis's address does. `route.cuts` says which data end a connection. */
async function proxy(route) {
  const server = createServer((near) => {
    const far = connect(route.port, '127.0.0.1');
    const end = () => [near, far].forEach((socket) => socket.destroy());
    for (const socket of [near, far]) socket.on('error', end).on('close', end);
    near.on('data', (data) => far.write(data));
    far.on('data', (data) => {
      const cut = route.cuts?.(data.toString('latin1'));
      if (cut) near.write(data.subarray(0, cut), end);
      else near.write(data);
    });
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return `redis://127.0.0.1:${server.address().port}`;
}

async function started(settings, options, clientOptions = {}) {
  const server = await startRedis(settings, options);
  const client = new Redis(server.port, '127.0.0.1', { lazyConnect: true, ...clientOptions }).on(
    'error',
    () => {},
  );
  onTestFinished(() => (client.disconnect(), server.close()));
  return { ...server, client };
}

const QUICK_SYNC = ['--repl-diskless-sync-delay', '0'];
const isInStep = async ({ client }) => (await client.info('replication')).includes('master_link_status:up');

async function masterAndReplica() {
  const master = await started(QUICK_SYNC);
  const replica = await started([...QUICK_SYNC, '--replicaof', '127.0.0.1', `${master.port}`]);
  await until(() => isInStep(replica));
  return [master, replica];
}

describe.skipIf(isSkipped)('a batch outlives', () => {
  test('a connection that is cut while its jobs are being added', async () => {
    const { redis } = await setUp();
    let cuts = 0;
    // The reply to each added job is its id. The first is let through, and the rest are lost.
    const firstOfSeveralIds = /^\$34\r\n[0-9a-f]{32}-0\r\n(?=\$34)/;
    const cutsAt = (text) => (cuts < 2 && firstOfSeveralIds.test(text) && ++cuts ? 41 : 0);
    await survives(await proxy({ port: redis.port, cuts: cutsAt }));
    expect(cuts).toBeGreaterThan(0);
  });

  test('a Redis that is full for a while, but not one that stays so', async () => {
    const { queue, client } = await setUp();
    const notices = await survives(queue, async () => {
      await client.config('SET', 'maxmemory', '1');
      await sleep(1500);
      await client.config('SET', 'maxmemory', '0');
    });
    expect(await client.info('errorstats')).toMatch(/errorstat_OOM:count=\d\d?\r/);
    expect(notices.length).toBeLessThan(6);
    await client.config('SET', 'maxmemory', '1');
    await expect(collect(fitMany(jobs, { queue: { url: queue, outageSeconds: 0.3 } }))).rejects.toThrow(
      /refused a command for 0.3 seconds: OOM.*maxmemory/,
    );
  });

  test('a failover behind one address, in which the old server turns read-only', async () => {
    const [master, replica] = await masterAndReplica();
    const route = { port: master.port };
    const notices = await survives(await proxy(route), async () => {
      await replica.client.replicaof('NO', 'ONE');
      await master.client.replicaof('127.0.0.1', replica.port);
      await sleep(1500);
      route.port = replica.port;
    });
    expect(await master.client.info('errorstats')).toMatch(/errorstat_READONLY:count=\d\d?\r/);
    expect(notices.length).toBeLessThan(10);
  });

  test('the death of a server that a sentinel watches', async () => {
    const [master, replica] = await masterAndReplica();
    const sentinel = await started([], {
      sentinel: `sentinel monitor main 127.0.0.1 ${master.port} 1\nsentinel down-after-milliseconds main 1000\n`,
    });
    await until(async () =>
      String(await sentinel.client.call('SENTINEL', 'REPLICAS', 'main')).includes('master-link-status,ok'),
    );
    // The first sentinel of the list is down.
    const hosts = `127.0.0.1:${await freePort()},127.0.0.1:${sentinel.port}`;
    await survives(`redis+sentinel://${hosts}/main`, master.kill);
    expect(await replica.client.info('replication')).toContain('role:master');
  });

  test("the death of the cluster's node that holds the queue", async () => {
    const node = async () => {
      const bus = await freePort();
      const settings = [
        '--cluster-enabled',
        'yes',
        '--cluster-port',
        `${bus}`,
        '--cluster-node-timeout',
        '1000',
      ];
      return { ...(await started([...QUICK_SYNC, ...settings])), bus };
    };
    const nodes = [await node(), await node(), await node(), await node()];
    const [holder, second, third, replica] = nodes;
    const slot = await holder.client.cluster('KEYSLOT', '{default}');
    const ranges = [
      [0, slot],
      [slot + 1, 16382],
      [16383, 16383],
    ];
    for (const [i, range] of ranges.entries()) await nodes[i].client.cluster('ADDSLOTSRANGE', ...range);
    for (const { port, bus } of nodes.slice(1)) await holder.client.cluster('MEET', '127.0.0.1', port, bus);
    const allSay = (command, pattern) =>
      until(async () =>
        (await Promise.all(nodes.map(({ client }) => client.cluster(command)))).every((text) =>
          pattern.test(text),
        ),
      );
    await allSay('INFO', /cluster_state:ok[^]*known_nodes:4/);
    await replica.client.cluster('REPLICATE', await holder.client.cluster('MYID'));
    await until(() => isInStep(replica));
    await allSay('NODES', /slave/);

    await expect(collect(fitMany(jobs, { queue: second.url }))).rejects.toThrow(/starts with redis\+cluster/);
    await survives(`redis+cluster://127.0.0.1:${second.port},127.0.0.1:${third.port}`, holder.kill);
    expect(await replica.client.info('replication')).toContain('role:master');
  });

  test('a restart under TLS, which needs the right certificates', async () => {
    const [cert, key] = ['cert.pem', 'key.pem'].map((name) => join(scratchFolder(), name));
    const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=test';
    const files = ['-addext', 'subjectAltName=IP:127.0.0.1', '-out', cert, '-keyout', key];
    execFileSync('openssl', [...request.split(' '), ...files], { stdio: 'pipe' });
    const settings = ['--tls-cert-file', cert, '--tls-key-file', key, '--tls-ca-cert-file', cert];
    const server = await started(settings, { isSecure: true });
    const tls = {
      ca: readFileSync(cert, 'utf8'),
      cert: readFileSync(cert, 'utf8'),
      key: readFileSync(key, 'utf8'),
    };

    await expect(collect(fitMany(jobs, { queue: server.url }))).rejects.toThrow(/self.signed certificate/);
    await expect(collect(fitMany(jobs, { queue: { url: server.url, tls: { ca: tls.ca } } }))).rejects.toThrow(
      /cannot be used/,
    );
    await survives({ url: server.url, tls }, () => server.kill().then(server.start));
  });
});
