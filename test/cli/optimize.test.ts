import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { describe, expect, it, vi } from 'vitest';
import kiln from '../reference/gpyopt-config.json' with { type: 'json' };
import { workspace } from './support.js';

const hasPython = spawnSync('python3', ['--version']).status === 0;
if (!hasPython) console.warn('python3 was not found, so the tests of Python projects are skipped.');

const space = { x: { type: 'continuous', lower: -1, upper: 1 } };
const configOf = (fields, iterations = 3) =>
  JSON.stringify({
    'experiment-name': 'run',
    space,
    resources: { 'maximum-iterations': iterations },
    ...fields,
  });
const rowsOf = (path, delimiter = '\t') =>
  readFileSync(path, 'utf8')
    .trim()
    .split(/\r?\n/)
    .map((line) => line.split(delimiter));

describe.skipIf(!hasPython)('a Python project', () => {
  const project = (source) =>
    workspace({ 'config.json': JSON.stringify(kiln), 'kiln.py': source, 'glazes.py': 'COST = [0.5, 0, 1]' });

  it("runs unchanged, and gets GPyOpt's four files", async () => {
    const { covary, path } = project(`from glazes import COST
def kiln(ramp, hours, glaze):
    print('firing')
    return [[(ramp[0] - 1) ** 2 + ramp[1] / hours + COST[glaze]]]
if __name__ == '__main__':
    raise SystemExit(1)`);
    const { status, stdout, stderr } = await covary('optimize . --json');
    expect(status).toBe(0);
    expect(stderr).toBe('firing\n'.repeat(9));

    expect(readFileSync(path('kiln-firing_evaluations.txt'), 'utf8')).toMatch(
      /^Iteration\tY\tvar_1\tvar_2\tvar_3\tvar_4\r\n1\.0\t/,
    );
    const rows = rowsOf(path('kiln-firing_evaluations.txt'))
      .slice(1)
      .map((row) => row.map(Number));
    expect(rows).toHaveLength(9);
    for (const [, y, a, b, hours, glaze] of rows) {
      expect(y).toBeCloseTo((a - 1) ** 2 + b / hours + [0.5, 0, 1][glaze], 12);
      expect((a + b) * Math.sqrt(hours)).toBeLessThanOrEqual(12);
    }
    const bestOf = (count) => Math.min(...rows.slice(0, count).map(([, y]) => y));
    expect(JSON.parse(stdout)).toMatchObject({ best: { value: bestOf(9) }, stopReason: 'evaluations' });

    const [header, ...log] = rowsOf(path('kiln-best.csv'), ',');
    expect(header.slice(0, 4)).toEqual(['iteration', 'time(sec)', 'objective', 'input[1]']);
    expect(log.map(([i, , y]) => [+i, +y])).toEqual([0, 1, 2, 3].map((i) => [i, bestOf(6 + i)]));
    const models = rowsOf(path('kiln-firing_model.txt'));
    expect(models[0]).toContain('kernel.lengthscale[5]');
    expect(models.map(({ length }) => length)).toEqual(Array(4).fill(models[0].length));
    const report = readFileSync(path('kiln-report.txt'), 'utf8');
    expect(report).toMatch(/completed: +YES, 9 samples[^]*Constraints: +True/);
    expect(report).toContain(`Value at minimum:            ${bestOf(9)}\n`);
  });

  it('records an exception, a crash and NaN as failed trials, and goes on', async () => {
    const { covary, path } = project(`import os
def kiln(ramp, hours, glaze):
    with open('calls', 'a') as calls:
        calls.write('.')
    call = os.path.getsize('calls')
    if call == 2: os._exit(7)
    return float('nan') if call == 3 else 1 / (call - 1)`);
    const { status, stderr } = await covary('optimize config.json');
    expect(status).toBe(0);
    expect(stderr).toMatch(/Trial 1 of 9 failed.*ZeroDivisionError.*\n.*status 7.*\n.*NaN/);
    expect(
      rowsOf(path('kiln-firing_evaluations.txt'))
        .slice(1, 5)
        .map(([, y]) => y),
    ).toEqual(['nan', 'nan', 'nan', String(1 / 3)]);
  });

  it.each([
    ['def oven(a, b, c): return 1', /kiln\.py must define a function named kiln/],
    ['def kiln(x): return 1', /an argument for each variable of the space, 3 in all/],
    ['import no_such_module', /could not be loaded: ModuleNotFoundError/],
    ['def kiln(a, b, c): pass', /must return one number; got None/],
  ])('stops at %s, and blames no point', async (source, message) => {
    const { status, stderr } = await project(source).covary('optimize config.json');
    expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
    expect(stderr).not.toContain('failed at');
  });

  const named = (source, fields = {}) => {
    const variables = {
      dropout: { type: 'continuous', lower: 0, upper: 1 },
      lr: { type: 'integer', lower: 10, upper: 20 },
    };
    return workspace({
      'config.json': configOf({ 'main-file': 'f.py', space: variables, ...fields }, 2),
      'f.py': source,
    });
  };

  it('gets its arguments by name, gives outcomes by name, and leaves a table that suggest reads', async () => {
    const goals = { objectives: { size: 'maximize', share: 'minimize' } };
    const { covary, path } = named(
      "def f(lr, dropout): return {'size': lr, 'share': dropout, 'note': 'fine'}",
      goals,
    );
    const { pareto } = JSON.parse((await covary('optimize config.json --json')).stdout);
    for (const { point, values } of pareto) expect(values).toEqual({ size: point.lr, share: point.dropout });
    expect(rowsOf(path('run_trials.csv'), ',')[0].join()).toBe(
      'trial,dropout,lr,size,share,status,seconds,error',
    );
    expect((await covary('suggest config.json run_trials.csv')).stderr).toMatch(
      /highest 'size' and the lowest 'share'.*\nSo far: 7 results/,
    );
  });

  it.each([
    ['def f(lr, drop): return lr', 2, /no argument named dropout/],
    [
      'def f(dropout, lr):\n    return lrr',
      1,
      /All 3 evaluations failed.*\nTraceback.*\n.*f\.py", line 2[^]*NameError/,
    ],
  ])('stops early at %j', async (source, status, message) => {
    expect(await named(source).covary('optimize config.json')).toMatchObject({
      status,
      stderr: expect.stringMatching(message),
    });
  });

  it('says when the interpreter is missing', async () => {
    const { status, stderr } = await project('').covary('optimize config.json --python ./nothing');
    expect([status, stderr]).toEqual([2, expect.stringMatching(/not found\. Install Python 3/)]);
  });
});

describe('a JavaScript module', () => {
  /** It hangs in its seventh trial while the file `hang` exists. */
  const source = `import { appendFileSync, existsSync } from 'node:fs';
    export default async ({ x }, { id }) => {
      appendFileSync('calls', id + '\\n');
      while (id === 6 && existsSync('hang')) await new Promise((done) => setTimeout(done, 20));
      return (x - 0.3) ** 2;
    };`;
  const files = { 'config.json': configOf({ 'main-file': 'f.mjs' }, 4), 'f.mjs': source };

  it.each(['SIGKILL', 'SIGINT'])('resumes after %s as if nothing had happened', async (signal) => {
    const [broken, whole] = [workspace({ ...files, hang: '' }), workspace(files)];
    const child = broken.start('optimize config.json', { stdio: 'ignore' });
    await vi.waitFor(() => expect(rowsOf(broken.path('calls'))).toHaveLength(7), { timeout: 60_000 });
    child.kill(signal);
    expect(await once(child, 'exit')).toEqual(signal === 'SIGKILL' ? [null, signal] : [130, null]);
    rmSync(broken.path('hang'));
    expect(rowsOf(broken.path('run_evaluations.txt'))).toHaveLength(7);

    const [{ stderr }] = await Promise.all(
      [broken, whole].map(({ covary }) => covary('optimize config.json')),
    );
    expect(stderr).toContain('Resuming after 6 trials');
    expect(rowsOf(broken.path('calls')).join()).toBe('0,1,2,3,4,5,6,6,7,8');
    expect(rowsOf(broken.path('run_evaluations.txt'))).toEqual(rowsOf(whole.path('run_evaluations.txt')));
  });

  it('extends a run, refuses another space, and keeps the evaluations that it replaces', async () => {
    const { covary, path } = workspace({ ...files, 'run_evaluations.txt': 'earlier' });
    await covary('optimize config.json');
    expect(readFileSync(path('run_evaluations.1.txt'), 'utf8')).toBe('earlier');
    writeFileSync(path('config.json'), configOf({ 'main-file': 'f.mjs' }, 6));
    await covary('optimize config.json --plot run.svg');
    expect(rowsOf(path('calls'))).toHaveLength(11);
    expect(readFileSync(path('run.svg'), 'utf8')).toContain('Best so far');
    writeFileSync(path('config.json'), configOf({ 'main-file': 'f.mjs', space: { y: space.x } }));
    const { status, stderr } = await covary('optimize config.json');
    expect([status, stderr]).toEqual([2, expect.stringMatching(/does not fit the earlier run/)]);
  });

  it('maximises in batches, on several processes', async () => {
    const acquisition = { evaluator: { type: 'local_penalization', batch_size: 2 } };
    const resources = { 'maximum-iterations': 3, cores: 2 };
    const { covary } = workspace({
      'config.json': configOf({ 'main-file': 'f.cjs', direction: 'maximize', acquisition, resources }),
      'f.cjs': 'module.exports = ({ x }) => (console.log(process.pid), 5 - (x - 0.3) ** 2);',
    });
    const { stdout, stderr } = await covary('optimize config.json --json');
    expect(JSON.parse(stdout)).toMatchObject({ evaluations: 11, best: { value: expect.closeTo(5, 2) } });
    expect(new Set(stderr.trim().split('\n')).size).toBe(2);
  });

  it('starts afresh once an objective that always failed is mended', async () => {
    const { covary, path } = workspace({ ...files, 'f.mjs': 'export default () => typo;' });
    expect(await covary('optimize config.json')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(
        /All 3 evaluations failed.*\nReferenceError: typo is not defined\n.*f\.mjs:1/,
      ),
    });
    writeFileSync(path('f.mjs'), source);
    expect(JSON.parse((await covary('optimize config.json --json')).stdout)).toMatchObject({
      evaluations: 9,
      failures: 0,
    });
  });

  it('refuses a second run in the same folder, and carries on from the first in a new space', async () => {
    const { covary, path, start } = workspace({ ...files, hang: '' });
    const child = start('optimize config.json', { stdio: 'ignore' });
    await vi.waitFor(() => expect(rowsOf(path('calls'))).toHaveLength(7), { timeout: 60_000 });
    expect((await covary('optimize config.json')).stderr).toMatch(/in use by another run/);
    rmSync(path('hang'));
    expect(await once(child, 'exit')).toEqual([0, null]);
    writeFileSync(
      path('config.json'),
      configOf({ 'main-file': 'f.mjs', space: { x: { ...space.x, lower: 0 } } }, 0),
    );
    expect((await covary('optimize config.json --out next --data run_trials.csv')).stderr).toContain(
      'Starting from 9 earlier results',
    );
  });

  it('never writes over its inputs', async () => {
    const output = { Ybest: { filename: 'f.mjs' } };
    const { covary, path } = workspace({
      ...files,
      'config.json': configOf({ 'main-file': 'f.mjs', output }),
    });
    expect((await covary('optimize config.json')).stderr).toMatch(
      /output\.Ybest .* would overwrite an input/,
    );
    expect(existsSync(path('calls'))).toBe(false);
  });
});

describe('a command', () => {
  const labels = ['two words', '$HOME; "*"', '{id}'];
  const program = `const args = process.argv.slice(2);
    require('fs').appendFileSync('calls', JSON.stringify(args) + '\\n');
    console.log('working\\r\\n' + (args.join().includes('two') ? '1.5D+00' : args.join().includes('$') ? 'none' : 4) + '\\r\\n');`;
  const run = async (command) => {
    const config = configOf({ command, space: { word: { type: 'categorical', labels } } });
    const { covary, path } = workspace({ 'config.json': config, 'f.cjs': program });
    return {
      ...(await covary('optimize config.json --json')),
      calls: () => rowsOf(path('calls')).map(([line]) => JSON.parse(line)),
    };
  };

  it('gets its arguments untouched by a shell, and answers in its last line', async () => {
    const { stdout, stderr, calls } = await run([process.execPath, 'f.cjs', '{id}', '--word={word}']);
    expect(calls().map(([id]) => id)).toEqual(['0', '1', '2']);
    expect(
      calls()
        .map(([, word]) => word)
        .sort(),
    ).toEqual(labels.map((label) => `--word=${label}`).sort());
    expect(JSON.parse(stdout)).toMatchObject({ best: { value: 1.5 }, failures: 1, stopReason: 'exhausted' });
    expect(stderr).toContain("must be a number alone; got 'none'");
  });

  it('gets the values at its end if it has no placeholders', async () => {
    expect((await run([process.execPath, 'f.cjs'])).calls().flat().sort()).toEqual(labels.toSorted());
  });

  it('is refused if it does not exist', async () => {
    expect(await run(['./nothing'])).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/^covary: Cannot run \.\/nothing: it was not found/),
    });
  });
});

describe.skipIf(process.platform === 'win32')("a trial's process tree", () => {
  // Its child outlives the shell that started it, ignores SIGTERM, and keeps its pipe open for as long as it lives.
  const command = [
    'sh',
    '-c',
    `if [ {id} = 1 ]; then (sh -c 'trap "" TERM; echo $$ > pid; exec sleep 600' &); sleep 600; fi; echo {x}`,
  ];
  const isRunning = (pid) =>
    /^[^Z]/.test(spawnSync('ps', ['-o', 'stat=', '-p', pid], { encoding: 'utf8' }).stdout.trim());

  it.each([
    ['SIGTERM', {}],
    ['a time limit', { 'max-trial-seconds': 2 }],
  ])('ends at %s', async (cause, limit) => {
    const { start, path } = workspace({
      'config.json': configOf({ command, resources: { 'maximum-iterations': 0, ...limit } }),
    });
    const child = start('optimize config.json', { stdio: 'ignore' });
    const exit = once(child, 'exit');
    await vi.waitFor(() => expect(rowsOf(path('pid'))[0][0]).toMatch(/\d/), { timeout: 60_000 });
    if (cause === 'SIGTERM') child.kill(cause);
    await exit;
    await vi.waitFor(() => expect(isRunning(rowsOf(path('pid'))[0][0])).toBe(false));
    if (cause !== 'SIGTERM')
      expect(rowsOf(path('run_trials.csv'), ',').map((row) => row.at(-1))[2]).toContain('time limit');
  });
});

it.skipIf(process.platform === 'win32')(
  'a command loses the flag of an absent variable, and is pruned by its reports',
  async () => {
    const script = 'echo "$@" >> calls; for step in 1 2 3; do echo report $step $1; done; echo $1';
    const config = {
      command: ['sh', '-c', script, 'sh', '{x}', '--depth', '{depth}'],
      space: { ...space, depth: { type: 'integer', lower: 1, upper: 9, when: { x: { min: 0 } } } },
      initialization: { 'num-eval': 12 },
    };
    const { covary, path } = workspace({ 'config.json': configOf(config, 0) });
    expect(JSON.parse((await covary('optimize config.json --json')).stdout).pruned).toBeGreaterThan(0);
    for (const [x, ...rest] of rowsOf(path('calls'), ' '))
      expect(rest).toEqual(+x < 0 ? [] : ['--depth', expect.stringMatching(/^\d$/)]);
  },
);
