import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { Queue } from 'bullmq';
import { describe, expect, onTestFinished, test } from 'vitest';
import { stop } from '../../bench/support/redis.mjs';
import { fitMany, queueObjective } from '../../dist/batch/index.js';
import { decode, encode } from '../../dist/batch/queue/messages.js';
import { continuous, minimize, optimize } from '../../dist/bayesopt/index.js';
import { matern32 } from '../../dist/index.js';
import { workspace } from '../cli/support.js';
import { scratchFolder } from '../io/support.js';
import { isSkipped, kernel, locally, serve, setUp } from './queue-support.js';
import { collect, essence, launch, readings, sensorJob, sensorJobs, until } from './support.js';

const workerCommand = (url) => ['dist/cli/main.js', 'worker', '--queue', url, '--workers', '1'];

/** Submits the jobs, and gives a worker that stays in the middle of the first until it is released. */
async function holdFirstJob(queue, jobs, flags) {
  const RELEASE = join(scratchFolder(), 'release');
  const results = collect(fitMany(jobs, { kernel, queue }));
  const args = ['--require', './test/fixtures/hosts/hold-fits.cjs', ...workerCommand(queue), ...flags];
  const worker = await launch(args, 'stderr', /Holding a fit/, { RELEASE });
  return { ...worker, results, release: () => writeFileSync(RELEASE, '') };
}

describe.skipIf(isSkipped)('through Redis', () => {
  test('results are those of a local run, twins and failures included, and nothing stays behind', async () => {
    const { queue, keys } = await setUp();
    await serve(queue, { workers: 2 });
    const twin = { ...sensorJob(1, 20), Xs: [[0, 0, 0]] };
    const jobs = [twin, twin, { ...twin, y: [1] }, ...sensorJobs(10, 25)];
    const options = { kernel: matern32({ lengthscale: 2 }), predict: { quantiles: [0.1] } };
    const results = await collect(fitMany(jobs, { ...options, queue }));
    expect(results.map(essence)).toEqual(await locally(jobs, options));
    expect((await results[0].model.predict(twin.Xs)).mean).toEqual(results[0].prediction.mean);
    await until(async () => (await keys('*-[0-9]*')).length === 0);
  });

  test.each([
    { signal: 'SIGKILL', flags: ['--stall-seconds', '3'], status: null },
    { signal: 'SIGTERM', flags: ['--grace-seconds', '0'], status: 0 },
  ])('a job whose worker gets $signal goes to another', async ({ signal, flags, status }) => {
    const { queue, active, keys } = await setUp();
    const jobs = [...sensorJobs(2, 30)];
    const { child, results } = await holdFirstJob(queue, jobs, flags);
    expect(await stop(child, signal)).toBe(status);
    expect(await keys('result:*')).toEqual([]);
    if (signal === 'SIGTERM') expect(await active()).toBe(0);
    const second = await serve(queue, { stallSeconds: 4 });
    expect((await results).map(essence)).toEqual(await locally(jobs));
    await until(() => second.finished >= 2);
  });

  test('on SIGTERM a worker finishes its job, and takes no other', async () => {
    const { queue } = await setUp();
    const jobs = [...sensorJobs(2, 30)];
    const { child, log, release, results } = await holdFirstJob(queue, jobs, ['--grace-seconds', '100']);
    const status = stop(child, 'SIGTERM');
    await until(() => log().includes('Stopping.'));
    release();
    expect(await status).toBe(0);
    expect(log()).toContain('Stopped after 1 job.');
    await serve(queue);
    expect((await results).map(essence)).toEqual(await locally(jobs));
  });

  test.each(['yes', 'no'])('Redis is killed and restarted, with appendonly %s', async (appendOnly) => {
    const { redis, queue } = await setUp(['--appendonly', appendOnly]);
    await serve(queue, { stallSeconds: 4 });
    let restart;
    const onProgress = ({ finished }) => void (finished === 3 && (restart = redis.kill().then(redis.start)));
    const results = await collect(fitMany(sensorJobs(40, 40), { kernel, queue, maxPending: 10, onProgress }));
    await restart;
    expect(results.map(essence)).toEqual(await locally(sensorJobs(40, 40)));
  });

  test("a killed submitter's second run collects its results, and writes what a local run does", async () => {
    const { queue, keys, client } = await setUp();
    const { covary, start, path } = workspace({
      data: readings(Array.from({ length: 12 }, (_, i) => `s${i}`)),
    });
    const command = 'batch data --group sensor --target y --kernel rbf --out';
    const killed = start(`${command} queued --queue ${queue} --max-pending 5`);
    await until(async () => (await client.llen('covary:default:wait')) === 5);
    await stop(killed, 'SIGKILL');
    const worker = await serve(queue);
    await until(async () => (await keys('result:*')).length === 5);

    const runs = await Promise.all([
      covary(`${command} queued --queue ${queue}`),
      covary(`${command} local`),
    ]);
    expect(runs.map(({ status }) => status)).toEqual([0, 0]);
    expect(worker.finished).toBe(12);
    expect(await keys('result:*')).toEqual([]);
    const files = readdirSync(path('local'), { recursive: true }).filter((name) =>
      /\.(csv|covary)$/.test(name),
    );
    expect(files).toHaveLength(25);
    for (const file of files)
      expect(readFileSync(path(`queued/${file}`))).toEqual(readFileSync(path(`local/${file}`)));
  });

  test('an abort withdraws the waiting jobs', async () => {
    const { queue, keys } = await setUp();
    const controller = new AbortController();
    const results = collect(fitMany(sensorJobs(4, 10), { queue, signal: controller.signal }));
    await until(async () => (await keys('*-0')).length === 4);
    controller.abort();
    await expect(results).rejects.toMatchObject({ code: 'ABORTED' });
    expect(await keys('*-0')).toEqual([]);
  });

  test('a worker checks what arrives, and takes no code', async () => {
    const { queue, client } = await setUp();
    const raw = new Queue('default', { connection: client, prefix: 'covary' });
    await serve(queue);
    const job = { kind: 'fit', X: [1, 2], y: [1, 2], options: {} };
    const cases = [
      [{ X: 1 }, /text that covary wrote/],
      ['{"format":1', /damaged/],
      ['{"format":3}', /newer covary/],
      [encode('job', { ...job, X: ['a', 'b'] }), /finite numbers/],
      [encode('job', { ...job, options: { parallel: { module: './model.mjs' } } }), /no option 'parallel'/],
    ];
    for (const [i, [data, message]] of cases.entries()) {
      await raw.add('task', data, { jobId: `case${i}` });
      await until(() => client.exists(`covary:default:result:case${i}`));
      expect(
        decode('result', await client.get(`covary:default:result:case${i}`)).content.error.message,
      ).toMatch(message);
    }
  });

  test('Bayesian optimisation runs on the workers, with retries for a thread that dies', async () => {
    const { queue } = await setUp();
    const { path } = workspace({
      'bowl.mjs': `import { existsSync, writeFileSync } from 'node:fs';
        let calls = 0;
        export default ({ x }, { data }) => {
          if (!existsSync(data.mark)) writeFileSync(data.mark, ''), process.exit(1);
          if (data.isFatal) process.exit(1);
          if (++calls === 2) throw new Error('Diverged.');
          return (x - 0.3) ** 2;
        };`,
    });
    await serve(queue, { objectives: { bowl: path('bowl.mjs') } });
    const options = { space: { x: continuous(-1, 1) }, evaluations: 7, initial: 4, seed: 1 };
    const data = { mark: path('mark') };
    const run = (name, data, more) =>
      minimize(queueObjective(name, { queue, data }), { ...options, ...more });
    const { trials } = await run('bowl', data, { concurrency: 2 });
    expect(existsSync(data.mark)).toBe(true);
    expect(trials.filter(({ status }) => status === 'failed')).toMatchObject([
      { error: expect.stringContaining('Diverged') },
    ]);
    const complete = trials.filter(({ status }) => status === 'complete');
    expect(complete.map(({ value }) => value)).toEqual(complete.map(({ point }) => (point.x - 0.3) ** 2));
    expect(complete).toHaveLength(6);
    await expect(run('bowl', { ...data, isFatal: true }, { evaluations: 1 })).rejects.toThrow(
      /gave the job up/,
    );
    await expect(run(path('bowl.mjs'), data)).rejects.toThrow(/has only 'bowl'/);
    await expect(serve(queue, { objectives: { gone: path('gone.mjs') } })).rejects.toThrow(
      /'gone' cannot be used/,
    );
  });

  test('trials give named outcomes, and one that is pruned or out of time frees its worker', async () => {
    const { queue, keys } = await setUp();
    const { path } = workspace({
      'trial.mjs': `export default ({ x }, { id, data, report }) => {
          if (data === 'named') return { gain: x, loss: x * x };
          for (let step = 1; step <= 5; step++) report(step, id === 5 ? 9 : -id);
          while (id === 5 || data === 'endless') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);
          return -id;
        };`,
    });
    const worker = await serve(queue, { objectives: { trial: path('trial.mjs') } });
    const run = (search, data, options) =>
      search(queueObjective('trial', { queue, data }), {
        space: { x: continuous(0, 1) },
        initial: 7,
        ...options,
      });

    const { trials } = await run(minimize, 'steps', { evaluations: 7 });
    expect(trials.map(({ status }) => status)).toEqual(Array(7).fill('complete').with(5, 'pruned'));
    expect(trials[6].reports).toEqual([1, 2, 3, 4, 5].map((step) => ({ step, value: -6 })));
    expect(await keys('result:*')).toEqual([]);

    await expect(run(minimize, 'endless', { evaluations: 1, maxTrialSeconds: 0.5 })).rejects.toThrow(
      /time limit/,
    );
    const objectives = { gain: 'maximize', loss: 'minimize' };
    const { pareto } = await run(optimize, 'named', { objectives, evaluations: 3 });
    expect(pareto.map(({ values }) => values)).toEqual(
      pareto.map(({ point: { x } }) => ({ gain: x, loss: x * x })),
    );
    expect(pareto).toHaveLength(3);
    expect(worker.finished).toBeGreaterThanOrEqual(9);
  });

  test('table jobs give what they give on threads', async () => {
    const { queue } = await setUp();
    await serve(queue);
    const records = Array.from({ length: 24 }, (_, i) => ({
      x: i === 5 ? null : i,
      day: new Date(2024, 0, 1 + 3 * (i % 7)),
      kind: 'abc'[i % 3],
      y: Math.sin(i / 7) + (i % 3),
    }));
    const jobs = ['y', 'kind', 'absent'].map((target) => ({
      records,
      queries: records.slice(0, 2),
      options: { target },
    }));
    const outcomes = async (place) =>
      (await collect(fitMany(jobs, { kernel, maxIterations: 3, ...place })))
        .sort((a, b) => a.index - b.index)
        .map(({ prediction, error }) => prediction ?? error.message);
    const found = await outcomes({ queue });
    expect(found).toEqual(await outcomes({ workers: 0 }));
    expect(found).toMatchObject([
      [{ mean: expect.any(Number) }, {}],
      [{ label: expect.any(String) }, {}],
      expect.stringMatching(/absent/),
    ]);
  });

  test('a wrong password, a lasting outage and a closed port are errors that show no password', async () => {
    const { redis } = await setUp(['--requirepass', 'right-secret']);
    const urlWith = (password) => `redis://:${password}@127.0.0.1:${redis.port}`;
    const expectFailure = async (queue, message, options = {}) => {
      const error = await collect(fitMany(sensorJobs(9, 9), { queue, ...options })).catch((thrown) => thrown);
      expect(error).toMatchObject({ code: 'QUEUE_FAILURE', message: expect.stringMatching(message) });
      expect(inspect(error, { depth: null })).not.toContain('secret');
    };
    await expectFailure(redis.url, /needs a password/);
    await expectFailure(urlWith('wrong-secret'), /WRONGPASS/);
    const url = urlWith('right-secret');
    const { child, log } = await launch(workerCommand(url), 'stderr', /Serving/);
    await expectFailure({ url, outageSeconds: 2 }, /has not answered/, {
      maxPending: 1,
      onProgress: redis.kill,
    });
    await redis.kill();
    await expectFailure(url, /ECONNREFUSED/);
    await until(() => log().includes('out of reach'));
    expect(await stop(child, 'SIGTERM')).toBe(0);
    expect(log()).not.toContain('secret');
  });
});

test('a server that never answers is an error', async () => {
  const silent = createServer((socket) => socket.resume()).listen(0, '127.0.0.1');
  onTestFinished(() => void silent.close());
  await once(silent, 'listening');
  const results = fitMany([], { queue: `redis://127.0.0.1:${silent.address().port}` });
  await expect(results.next()).rejects.toThrow(/did not answer within 5 seconds/);
});
