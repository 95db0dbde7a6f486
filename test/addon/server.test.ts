// What a server needs of the addon. Each case has a process of its own, since its failure could be a crash.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { inProcess, ROOT } from '../batch/support.js';

const onLinux = test.runIf(process.platform === 'linux');
const ADDON = join(ROOT, 'build', 'Release', 'covary.node');

/** Valid both in a module and in a worker's script, once it is inside an async function. */
const PRELUDE = `
  const { GaussianProcess, engineInfo } = await import('${ROOT}/dist/index.js');
  const { sensorJob } = await import('${ROOT}/bench/support/batch-jobs.mjs');
  const fit = (rows, options, seed = 0, model = new GaussianProcess()) => {
    const { X, y } = sensorJob(seed, rows);
    return model.fit(X, y, options);
  };
  const likelihood = async (...args) => (await fit(...args)).logMarginalLikelihood();
  const fixed = { optimize: false };
  const endless = { restarts: 1000 };
  const print = (value) => console.log(JSON.stringify(value));`;

const WORKERS = `
  const { Worker } = await import('node:worker_threads');
  const { once } = await import('node:events');
  const inWorker = (body, options) => new Worker(
    '(async () => { const { parentPort } = await import("node:worker_threads");' + ${JSON.stringify(PRELUDE)} + body + '})()',
    { eval: true, ...options });`;

const run = (body, options?) => inProcess(PRELUDE + WORKERS + body, options);

test('the addon loads in one worker thread after another, and survives one that ends in the middle of a fit', async () => {
  const found = await run(`
    const found = [];
    for (let i = 0; i < 3; i++) {
      const worker = inWorker('const value = await likelihood(300, fixed);' +
        'await fit(700, { ...endless, onProgress: () => parentPort.postMessage(value) });');
      found.push((await once(worker, 'message'))[0]);
      await worker.terminate();
    }
    print([...found, await likelihood(300, fixed)]);`);
  expect(found).toEqual(Array(4).fill(found[3]));
  expect(found[3]).toBeTypeOf('number');
});

test('eight concurrent fits give the same results as sequential ones', async () => {
  const [together, apart] = await run(
    `const work = (seed) => likelihood(300, { maxIterations: 3 }, seed);
    const seeds = [0, 1, 2, 3, 4, 5, 6, 7], apart = [];
    for (const seed of seeds) apart.push(await work(seed));
    print([await Promise.all(seeds.map(work)), apart]);`,
    { env: { COVARY_THREADS: '4' } },
  );
  expect(together).toEqual(apart);
  expect(new Set(apart).size).toBe(8);
});

test('a fit of 600 rows works on threads with 512 KB of stack', async () => {
  const [inWorker, onMain] = await run(
    `const work = 'parentPort.postMessage([await likelihood(600, { maxIterations: 1 }), await likelihood(100)]);';
    const [found] = await once(inWorker(work, { resourceLimits: { stackSizeMb: 0.5 } }), 'message');
    print([found, [await likelihood(600, { maxIterations: 1 }), await likelihood(100)]]);`,
    { shell: 'ulimit -s 512;', flags: ['--stack-size=400'], env: { COVARY_THREADS: '2' } },
  );
  expect(inWorker).toEqual(onMain);
  expect(onMain.every(Number.isFinite)).toBe(true);
});

onLinux('threads start only for heavy work, and no more of them than allowed', async () => {
  const added = await run(
    `const { readdirSync } = await import('node:fs');
    const threads = () => readdirSync('/proc/self/task').length;
    const before = threads();
    await fit(20);
    const light = threads() - before;
    await Promise.all([0, 1, 2, 3, 4].map(() => fit(800, fixed)));
    print([light, threads() - before]);`,
    { env: { COVARY_THREADS: '3' } },
  );
  expect(added).toEqual([0, 3]);
});

test('a short prediction overtakes a long fit, even where there is one thread', async () => {
  const order = await run(
    `const served = await fit(600, fixed), points = sensorJob(1, 200).X;
    const alone = await served.predict(points);
    const controller = new AbortController();
    const long = fit(6000, { ...fixed, signal: controller.signal }).then(() => 'fitted', ({ code }) => code);
    // The matrix is being filled once the process has grown by a part of it.
    for (const start = process.memoryUsage.rss(); process.memoryUsage.rss() < start + 5e7; )
      await new Promise((resolve) => setTimeout(resolve, 2));
    const isSame = String((await served.predict(points)).sd) === String(alone.sd);
    controller.abort();
    print([isSame, await long]);`,
    { env: { COVARY_THREADS: '1' } },
  );
  expect(order).toEqual([true, 'ABORTED']);
});

test('child processes start and end during a fit', async () => {
  const [children, during, alone] = await run(`
    const { execFileSync } = await import('node:child_process');
    const fitting = likelihood(700, { maxIterations: 4 });
    let children = 0, isDone = false;
    fitting.then(() => (isDone = true));
    while (!isDone) {
      children += Number(execFileSync('echo', ['1']));
      await new Promise(setImmediate);
    }
    print([children, await fitting, await likelihood(700, { maxIterations: 4 })]);`);
  expect(children).toBeGreaterThan(1);
  expect(during).toBe(alone);
});

onLinux("no symbol can clash with another addon's BLAS or OpenMP", () => {
  const names = (file, flag) =>
    execFileSync('nm', ['-D', flag, file], { encoding: 'utf8' })
      .split('\n')
      .map((line) => line.split(' ').at(-1));
  const standard = /^(cblas_|LAPACKE_|openblas_|GOMP_|omp_|__kmpc_|[sdcz](gemm|potrf|trsm|syrk)_$)/;
  const offered = names(ADDON, '--defined-only');
  const needed = names(ADDON, '--undefined-only');
  expect(offered).toContain('napi_register_module_v1');
  expect(offered.filter((name) => standard.test(name) || /covary/.test(name))).toEqual([]);
  // A build on the system's OpenBLAS has to ask for the standard names.
  const isBundled = existsSync(join(ADDON, '..', 'libscipy_openblas.so'));
  expect(needed.filter((name) => (isBundled ? standard : /^(GOMP|omp)_/).test(name))).toEqual([]);
  // Electron forbids memory that V8 does not own.
  expect(needed.filter((name) => /external_(array)?buffer/.test(name))).toEqual([]);
});

test("four large fits leave the event loop and libuv's pool free, refuse overlap, and can be aborted", async () => {
  const found = await run(
    `const { readFile } = await import('node:fs/promises');
    const controller = new AbortController();
    const models = [0, 1, 2, 3].map(() => new GaussianProcess());
    let iterations = 0;
    const options = { signal: controller.signal, onProgress: () => void iterations++ };
    const fits = models.map((model) => fit(3000, options, 0, model).catch(({ code }) => code));
    await new Promise((resolve) => setTimeout(resolve, 50));
    const { name } = JSON.parse(await readFile('package.json', 'utf8'));
    const overlap = await fit(10, {}, 0, models[0]).catch(({ code }) => code);
    controller.abort();
    print({ name, iterations, overlap, fits: await Promise.all(fits), after: (await fit(10, {}, 0, models[0])).summary().rows });`,
    { env: { UV_THREADPOOL_SIZE: '1', COVARY_THREADS: '1' } },
  );
  expect(found).toEqual({
    name: 'covary',
    iterations: 0,
    overlap: 'BUSY',
    fits: Array(4).fill('ABORTED'),
    after: 10,
  });
});

test('an update under a memory limit holds one factor, and a prediction beyond the limit is refused', async () => {
  const { grown, isSame, refusal } = await run(
    `const model = await fit(2500, fixed), { X, y } = sensorJob(1, 1);
    const peak = process.resourceUsage().maxRSS;
    await model.update(X, y);
    const grown = (process.resourceUsage().maxRSS - peak) / 1024;
    const updated = (await model.predict(X)).mean[0];
    model.dispose();
    const quantiles = Array.from({ length: 99 }, (_, i) => (i + 1) / 100);
    print({
      grown,
      isSame: updated === (await model.predict(X)).mean[0],
      refusal: await model.predict(sensorJob(2, 100_000).X, { quantiles }).catch(({ message }) => message),
    });`,
    { env: { COVARY_MEMORY_GB: '0.06' } },
  );
  // A second factor would take 48 MiB.
  expect(grown).toBeLessThan(25);
  expect(isSame).toBe(true);
  expect(refusal).toMatch(/100,000 points needs about 0.09\d* GB/);
});

test('5,000 models are garbage-collected without a leak, and dispose frees memory at once', async () => {
  const { growth, freed } = await run(`
    const peaks = [];
    for (let i = 1; i <= 5000; i++) {
      await fit(120, fixed);
      if (i % 2500 === 0) peaks.push(process.resourceUsage().maxRSS / 1024);
    }
    const model = await fit(2500, fixed);
    const held = process.memoryUsage.rss();
    model.dispose();
    // An idle pool gives its spare memory back after a second.
    for (let i = 0; i < 300 && held - process.memoryUsage.rss() < 2e7; i++)
      await new Promise((resolve) => setTimeout(resolve, 50));
    print({ growth: peaks[1] - peaks[0], freed: held - process.memoryUsage.rss(), rows: model.summary().rows });`);
  // The later 2,500 factors alone take 280 MiB.
  expect(growth).toBeLessThan(100);
  expect(freed).toBeGreaterThan(2e7);
});
