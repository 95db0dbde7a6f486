// Hosts that are hard on a native library, each played by a small library that is compiled here.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { inProcess, ROOT } from '../batch/support.js';
import { scratchFolder } from '../io/support.js';

const canCompile = process.platform === 'linux' && spawnSync('gcc', ['--version']).status === 0;
/** A build on the system's OpenBLAS asks for the standard names, and so takes whichever are loaded globally. */
const isBundled = existsSync(join(ROOT, 'build', 'Release', 'libscipy_openblas.so'));

function compile(name, flags) {
  const library = join(scratchFolder(), `${name}.so`);
  const source = join(ROOT, 'test', 'fixtures', 'hosts', `${name}.c`);
  execFileSync('gcc', ['-shared', '-fPIC', source, '-o', library, ...flags]);
  return library;
}

const PRELUDE = `
  const { engineInfo, GaussianProcess } = await import('covary');
  const { sensorJob, sensorJobs } = await import('${ROOT}/bench/support/batch-jobs.mjs');
  async function work() {
    const { X, y } = sensorJob(0, 900);
    const model = await new GaussianProcess({ mean: 'linear' }).fit(X, y, { optimize: false });
    const draws = await model.sample(sensorJob(1, 5).X);
    return [...(await model.objective()).gradient, ...draws.data];
  }
  const print = (value) => console.log(JSON.stringify(value));`;

describe.runIf(canCompile)('on a host of 64 cores that allows 40 threads', () => {
  async function inContainer(quota, body) {
    const folder = scratchFolder();
    const [CPU_MAX, THREAD_LOG] = [join(folder, 'cpu.max'), join(folder, 'threads')];
    writeFileSync(CPU_MAX, `${quota} 100000\n`);
    const LD_PRELOAD = compile('container', ['-ldl']);
    const settings = { COVARY_THREADS: '', OPENBLAS_NUM_THREADS: undefined, OMP_NUM_THREADS: undefined };
    const found = await inProcess(
      `${PRELUDE}
      const { readFileSync } = await import('node:fs');
      const before = readFileSync(process.env.THREAD_LOG).length;
      const { availableParallelism } = await import('node:os');
      print({ before, cores: availableParallelism(), answer: await (async () => { ${body} })(), threads: engineInfo().threads });`,
      { env: { ...settings, LD_PRELOAD, CPU_MAX, THREAD_LOG, THREAD_CAP: '40' } },
    );
    return { ...found, started: readFileSync(THREAD_LOG, 'utf8').slice(found.before) };
  }

  test('a quota of two CPUs means two threads, and without one the cap costs only speed', async () => {
    const limited = await inContainer(200_000, 'return work();');
    expect(limited).toMatchObject({ threads: 2, started: '++' });
    const open = await inContainer(
      'max',
      `const { X, y } = sensorJob(0, 100);
      const model = await new GaussianProcess().fit(X, y, { optimize: false });
      await model.predict(sensorJob(1, 30_000).X);
      return work();`,
    );
    expect(open).toMatchObject({ cores: 64, threads: 64, answer: limited.answer });
    expect(open.started).toContain('-');
  });

  test('a batch that is the first to use covary starts one thread for each CPU of the quota', async () => {
    const found = await inContainer(
      200_000,
      `const { fitMany } = await import('covary/batch');
      const rows = [];
      for await (const { summary } of fitMany(sensorJobs(6, 30), { kernel: 'rbf' })) rows.push(summary.rows);
      return rows;`,
    );
    expect(found).toMatchObject({ answer: Array(6).fill(30), started: '++' });
  });

  test.runIf(isBundled)(
    'a worker thread that is the first to load the addon starts no other thread',
    async () => {
      const found = await inContainer(
        200_000,
        `const { Worker } = await import('node:worker_threads');
      const { once } = await import('node:events');
      const source = 'import("${ROOT}/dist/index.js").then(({ engineInfo }) => engineInfo())';
      await once(new Worker(source, { eval: true, execArgv: [] }), 'exit');
      return process.env.OPENBLAS_NUM_THREADS ?? 'unset';`,
      );
      expect(found).toMatchObject({ answer: 'unset', started: '+' });
    },
  );

  test('no more restarts run at once than the quota has CPUs', async () => {
    const { answer } = await inContainer(
      200_000,
      `const { X, y } = sensorJob(0, 30);
      const begun = new Set();
      await new GaussianProcess().fit(X, y, {
        restarts: 9,
        onProgress: ({ run }) => {
          begun.add(run);
          return new Promise((resolve) => setTimeout(() => resolve(((begun.atOnce ??= begun.size), 'stop')), 30));
        },
      });
      return begun.atOnce;`,
    );
    expect(answer).toBeLessThanOrEqual(2);
  });
});

test.runIf(canCompile && isBundled)(
  'beside an addon with its own BLAS and OpenMP, either load order works',
  async () => {
    const rival = compile('rival', ['-fopenmp']);
    const loadRival = `
    const { dlopen } = (await import('node:os')).constants;
    const rival = { exports: {} };
    process.dlopen(rival, ${JSON.stringify(rival)}, dlopen.RTLD_NOW | dlopen.RTLD_GLOBAL);`;
    const both = 'print([rival.exports(), await work(), rival.exports()]);';
    const alone = await inProcess(`${PRELUDE} print(await work());`);
    expect(await inProcess(loadRival + PRELUDE + both)).toEqual([21, alone, 21]);
    expect(await inProcess(`${PRELUDE} engineInfo(); ${loadRival} ${both}`)).toEqual([21, alone, 21]);
  },
);
