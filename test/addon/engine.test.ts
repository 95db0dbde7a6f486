import { describe, expect, it } from 'vitest';
import { compute, release } from '../../lib/addon/compute.js';
import { cpuQuota } from '../../lib/addon/control-groups.js';
import { GaussianProcess } from '../../lib/index.js';
import { dataset, expectClose, failure } from '../support/helpers.js';
import { inNewProcess } from '../support/process.js';

describe('threads', () => {
  it('give the same bits, however many there are', async () => {
    const source = `
      import { engineInfo, GaussianProcess, SparseGP, SparseSpectrumGP, VecchiaGP } from 'covary';
      const X = Array.from({ length: 900 }, (_, i) => [Math.sin(i), Math.cos(1.7 * i)]);
      const results = [];
      for (const Model of [GaussianProcess, SparseGP, SparseSpectrumGP, VecchiaGP]) {
        const model = await new Model().fit(X, X.map(([a, b]) => a * b), { optimize: false });
        results.push(await model.objective(), await model.predict(X));
      }
      console.log(JSON.stringify({ threads: engineInfo().threads, results }));`;
    const [one, five] = await Promise.all(
      ['1', '5'].map((COVARY_THREADS) => inNewProcess(source, { COVARY_THREADS })),
    );
    expect([one.threads, five.threads]).toEqual([1, 5]);
    expect(five.results).toEqual(one.results);
  });

  it.each([
    [{}, Infinity],
    [{ '/sys/fs/cgroup/cpu.max': 'max 100000\n' }, Infinity],
    [{ '/sys/fs/cgroup/cpu.max': '250000 100000\n' }, 2],
    [{ '/proc/self/cgroup': '0::/a/b\n', '/sys/fs/cgroup/a/cpu.max': '50000 100000\n' }, 1],
    [
      { '/sys/fs/cgroup/cpu/cpu.cfs_quota_us': '-1\n', '/sys/fs/cgroup/cpu/cpu.cfs_period_us': '100000\n' },
      Infinity,
    ],
    [
      {
        '/sys/fs/cgroup/cpu/cpu.cfs_quota_us': '400000\n',
        '/sys/fs/cgroup/cpu/cpu.cfs_period_us': '100000\n',
      },
      4,
    ],
  ])('follow the container quota in %j', (files, cpus) => {
    expect(cpuQuota((path) => files[path] ?? '')).toBe(cpus);
  });

  it.each([
    ['COVARY_THREADS', 'many', /COVARY_THREADS must be a whole number from 1 to 64; got "many"/],
    ['COVARY_INSTRUCTION_SET', 'mmx', /can run .*, but not 'mmx'/],
  ])('%s=%s is refused', async (name, value, message) => {
    const source = `import { engineInfo } from 'covary'; try { engineInfo(); } catch (e) { console.log(JSON.stringify(e.message)); }`;
    expect(await inNewProcess(source, { [name]: value })).toMatch(message);
  });
});

it('a point asked for again and again keeps its bits once the factor has been packed', async () => {
  const { X, y } = dataset(301, 2);
  const gp = await new GaussianProcess().fit(X, y, { optimize: false });
  const points = dataset(30, 2, { seed: 5 }).X;
  const oneByOne = () => Promise.all(points.map(async (point) => (await gp.predict([point])).sd[0]));
  const first = await oneByOne();
  expect(await oneByOne()).toEqual(first);
  expectClose(first, (await gp.predict(points)).sd, 1e-10);
});

describe('the event loop', () => {
  it.each([
    ['on the pool', 700, {}],
    ['inline', 60, { restarts: 200 }],
  ])('turns during a fit that runs %s', async (_, rows, options) => {
    const { X, y } = dataset(rows, 3);
    let turns = 0;
    const timer = setInterval(() => turns++, 1);
    await new GaussianProcess().fit(X, y, options);
    clearInterval(timer);
    expect(turns).toBeGreaterThan(3);
  });

  it('lets one caller abort while another waits for the same factorisation', async () => {
    const { X, y } = dataset(900, 2);
    const gp = await new GaussianProcess().fit(X, y, { optimize: false });
    const expected = await gp.predict([X[0]]);
    gp.dispose();
    const controller = new AbortController();
    const [first, second] = [gp.predict([X[0]], { signal: controller.signal }), gp.predict([X[0]])];
    controller.abort();
    expect(await failure(first)).toMatchObject({ name: 'AbortError', code: 'ABORTED' });
    expect(await second).toEqual(expected);
  });
});

describe('the boundary', () => {
  const valid = () => ({
    code: Int32Array.of(2, 0, 1, 0),
    parameters: Float64Array.of(1, 0, 1),
    inputs: Float64Array.of(0, 1, 2),
    columns: 1,
    targets: Float64Array.of(1, 2, 3),
    noise: Float64Array.of(1, 1, 1),
    gradient: true,
    posterior: true,
  });
  const detached = Float64Array.of(0, 1, 2);
  structuredClone(detached, { transfer: [detached.buffer] });

  it.each([
    { inputs: [0, 1, 2] },
    { inputs: Float32Array.of(0, 1, 2) },
    { inputs: detached },
    { columns: 2 },
    { columns: 0 },
    { columns: NaN },
    { targets: Float64Array.of(1) },
    { code: Int32Array.of(99, 0, 1, 0) },
    { code: Int32Array.of(2, 0, 1, 5) },
    { code: Int32Array.of(2, 0, -1) },
    { code: Int32Array.of(0, 1, 0) },
    { code: Int32Array.of(15, 0, 0), parameters: new Float64Array(0) },
    { parameters: Float64Array.of(1) },
    { earlier: {} },
  ])('throws on a malformed request (%#)', async (change) => {
    expect((await failure(compute('exactEvidence', { ...valid(), ...change }))).code).toBe(
      'INVALID_ARGUMENT',
    );
  });

  it('throws on a released handle', async () => {
    const { posterior } = await compute('exactEvidence', valid());
    release(posterior);
    release(posterior);
    expect((await failure(compute('precisions', { posterior }))).message).toMatch(/live handle/);
  });
});

it('can be loaded through require', async () => {
  const source = `
    import { createRequire } from 'node:module';
    const { rbf } = createRequire(process.cwd() + '/')('covary');
    console.log((await rbf().matrix([0], [2])).data[0]);`;
  expect(await inNewProcess(source)).toBeCloseTo(Math.exp(-2), 14);
});
