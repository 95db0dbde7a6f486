import { mkdirSync, readdirSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { fitMany } from '../../dist/batch/index.js';
import { scratchFolder } from '../io/support.js';
import { isSkipped, kernel, locally, serve, setUp } from './queue-support.js';
import { collect, essence, launch, sensorJob, sensorJobs, until } from './support.js';

const options = { kernel, optimize: false, predict: { sd: false } };
/** Few rows, so that it is quick, and so many points to predict at. */
const wideJob = (points) => ({
  ...sensorJob(0, 8),
  Xs: { data: new Float64Array(3 * points).map((_, i) => i / points), shape: [points, 3] },
});

describe.skipIf(isSkipped)('large jobs', () => {
  test('a worker takes one at a time, and leaves the others in the queue', async () => {
    const { queue, client, active } = await setUp();
    const RELEASE = join(scratchFolder(), 'release');
    const jobs = [...sensorJobs(4, 1500)];
    const results = collect(fitMany(jobs, { ...options, method: 'exact', queue }));
    const waiting = () => client.llen('covary:default:wait');
    await until(async () => (await waiting()) === 4);
    const command = ['dist/cli/main.js', 'worker', '--queue', queue, '--workers', '4'];
    await launch(
      ['--require', './test/fixtures/hosts/hold-fits.cjs', ...command],
      'stderr',
      /Holding a fit/,
      { RELEASE },
    );
    expect([await active(), await waiting()]).toEqual([1, 3]);
    const second = await serve(queue, { workers: 2 });
    await until(() => second.finished === 3);
    writeFileSync(RELEASE, '');
    expect((await results).map(({ summary }) => summary.rows)).toEqual(Array(4).fill(1500));
  });

  test('one of over 32 MiB goes through the storage, as does its result, and nothing stays there', async () => {
    const { queue: url, client } = await setUp();
    const storage = scratchFolder();
    const forgotten = join(storage, 'covary-default', `${'0'.repeat(32)}-0`);
    mkdirSync(forgotten, { recursive: true });
    utimesSync(forgotten, 0, 0);
    await serve({ url, storage });
    const jobs = [wideJob(1.1e6), wideJob(2)];
    const found = await collect(fitMany(jobs, { ...options, queue: { url, storage } }));
    const expected = await locally(jobs, { ...options, workers: 0 });
    const bytesOf = ({ prediction }) => Buffer.from(prediction.mean.buffer);
    expect(found.map((result, i) => bytesOf(result).equals(bytesOf(expected[i])))).toEqual([true, true]);
    expect(essence(found[1])).toEqual(expected[1]);
    expect(readdirSync(join(storage, 'covary-default'))).toEqual([]);
    expect(Number(/total_net_input_bytes:(\d+)/.exec(await client.info('stats'))[1])).toBeLessThan(1e6);

    const [refused] = await collect(fitMany(jobs.slice(0, 1), { ...options, queue: url }));
    expect(refused.error.message).toMatch(/32 MiB.*--queue-storage/);
  });

  test('a worker with no storage, or with another folder, says so', async () => {
    const { queue: url } = await setUp();
    const errorWith = async (name, storage) => {
      await serve({ url, name, storage });
      const queue = { url, name, storage: scratchFolder() };
      return (await collect(fitMany([wideJob(5e4)], { ...options, queue })))[0].error.message;
    };
    expect(await errorWith('none')).toMatch(/a worker has none/);
    expect(await errorWith('other', scratchFolder())).toMatch(/no such file.*the same folder/);
    await expect(serve({ url, storage: join(scratchFolder(), 'unmounted') })).rejects.toThrow(
      /folder that exists/,
    );
  });
});
