import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { askRounded, optimizerAfter } from '../../lib/bayesopt/project/suggestions.js';
import { readTrials } from '../../lib/bayesopt/project/trials-table.js';
import { Domain } from '../../lib/bayesopt/space/domain.js';
import { scanTable } from '../../lib/io/table/read-table.js';
import { csv, workspace } from './support.js';

const heat = { type: 'continuous', lower: 20, upper: 80 };
const space = { heat, solvent: { type: 'categorical', labels: ['water', 'éther', 'None'] } };
const bench = (trials, file = space) =>
  workspace({ 'space.json': JSON.stringify(file), ...(trials === undefined ? {} : { 't.csv': trials }) });
const trialsOf = async (text, given = {}, variables = space) =>
  readTrials(await scanTable(Buffer.from(text), { header: true }), new Domain(variables), given);
const valuesOf = async (text) => (await trialsOf(text)).experiments.map(({ value }) => value);

it('starts the same way from a missing, an empty or a header-only file', async () => {
  const runs = [undefined, '', '\ufeff\r\n', 'heat,solvent,result\r\n'].map((trials) =>
    bench(trials).covary('suggest space.json t.csv -n 2'),
  );
  const results = await Promise.all(runs);
  expect(results[0].stdout).toMatch(/^heat,solvent,result\n(\d\d(\.\d)?,\S+,\n){2}$/);
  expect(results[0].stderr).toContain('no such file yet');
  for (const { status, stdout } of results) expect([status, stdout]).toEqual([0, results[0].stdout]);
});

it('suggests the first experiments though there is nothing to plot yet', async () => {
  expect(await bench(undefined).covary('suggest space.json t.csv --plot p.svg --importance')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^heat,solvent,result\n\d/),
    stderr: expect.stringContaining('too few results'),
  });
});

it('goes on through the design, and does not begin it again', async () => {
  const options = { space, initial: 6 };
  const experiments = [];
  while (experiments.length < 6) {
    const [{ point }] = await askRounded(
      await optimizerAfter(options, experiments, experiments.length),
      1,
      3,
      {},
    );
    experiments.push({ point, value: undefined });
  }
  const together = await askRounded(await optimizerAfter(options, [], 0), 6, 3, {});
  expect(experiments.map(({ point }) => point)).toEqual(together.map(({ point }) => point));
});

it('heads for the best result in the direction asked, and clear of a pending row', async () => {
  const rows = [20, 30, 42, 58, 68, 80].map((x) => [x, 100 - (x - 50) ** 2 / 10]);
  const next = async (extra, flags) => {
    const { covary } = bench(csv('Heat,yield', [...rows, ...extra]), { heat });
    return JSON.parse((await covary(`suggest space.json t.csv --json${flags}`)).stdout)[0].Heat;
  };
  const [highest, lowest] = await Promise.all([next([], ' --maximize'), next([], '')]);
  expect(Math.abs(highest - 50)).toBeLessThan(3);
  expect(Math.abs(lowest - 50)).toBeGreaterThan(20);
  expect(Math.abs((await next([`${highest},`], ' --maximize')) - highest)).toBeGreaterThan(0.5);
});

it('tells results, failures and pending rows apart', async () => {
  const cells = ['0', '', 'Failed', 'NaN', 'pending', 'NA', '#N/A', '#DIV/0!', 'cancelled', '2.5'];
  const text = csv(
    'heat,solvent,y',
    cells.map((cell, i) => `${30 + i},water,${cell}`),
  );
  expect(await valuesOf(text)).toEqual([0, undefined, NaN, NaN, undefined, undefined, undefined, NaN, 2.5]);
  expect(await valuesOf('heat,solvent,y\n30,water,failed\n40,None,failed\n')).toEqual([NaN, NaN]);
  const states = [
    '30,water,0,failed',
    '31,water,,running',
    '32,water,4,pending',
    '33,water,5,cancelled',
    '34,water,6,',
  ];
  expect(await valuesOf(csv('heat,solvent,y,Status', states))).toEqual([NaN, undefined, 4, 6]);
});

it('reads categories in any case, vectors, arms and decimal commas', async () => {
  const { experiments } = await trialsOf(
    'Run;SOLVENT;Heat;Yield;Notes\n1; Éther ;30,5;1,25;a\n2;None;40;2;\n',
  );
  expect(experiments).toEqual([
    { point: { heat: 30.5, solvent: 'éther' }, value: 1.25 },
    { point: { heat: 40, solvent: 'None' }, value: 2 },
  ]);
  const variables = {
    w: { type: 'vector', length: 2, element: heat },
    arm: {
      type: 'bandit',
      arms: [
        [0, 1],
        [2, 3],
      ],
    },
    stir: { type: 'categorical', labels: [true, false] },
  };
  const [{ point }] = (await trialsOf('w_1,w_2,arm_1,arm_2,stir,y\n21,22,2,3,FALSE,1\n', {}, variables))
    .experiments;
  expect(point).toEqual({ w: [21, 22], arm: [2, 3], stir: false });
});

it('says which rows it leaves out, and which lie beyond the bounds', async () => {
  const { experiments, notes } = await trialsOf('heat,solvent,y\n85,water,1\n,water,2\n30,water,3\n');
  expect(experiments.map(({ point }) => point.heat)).toEqual([85, 30]);
  expect(notes).toEqual([
    expect.stringMatching(/line 2, 'heat' is outside its bounds/),
    "Left out line 3: it has no 'heat'.",
  ]);
});

it.each([
  ['heat,solvent,y\n30,watr,1\n', /line 2: .*Did you mean 'water'/],
  ['heat,solvent,y\n30,water,1\n40,water,2\n50,water,3 mg\n', /line 4.*'3 mg'/],
  ['heat,solvent,y,status\n30,water,1,odd\n', /line 2: the status 'odd'/],
  ['hot,solvent,y\n30,water,1\n', /no column 'heat'/],
  ['heat,solvent,mass,purity\n30,water,1,2\n', /could hold the results: 'mass', 'purity'/],
  ['run,heat,solvent\n1,30,water\n', /no column for the results/],
])('refuses %j', (text, message) => expect(trialsOf(text)).rejects.toThrow(message));

it('keeps rounded suggestions feasible, apart, and at the values held', async () => {
  const options = { space: { a: heat, b: heat, c: heat }, constraints: ['a + b <= 100.37'], initial: 0 };
  const experiments = [20, 30, 40, 50].map((a, i) => ({ point: { a, b: 25 + 8 * i, c: 30 }, value: -a }));
  const suggestions = await askRounded(await optimizerAfter(options, experiments, 4), 6, 1, {
    context: { c: 33.333 },
  });
  expect(new Set(suggestions.map(({ point }) => JSON.stringify(point))).size).toBe(6);
  for (const { point } of suggestions) {
    expect(point.a + point.b).toBeLessThanOrEqual(100.37);
    expect(point.c).toBe(33.333);
  }
});

it('offers what is left of a finite space, and then says that nothing is', async () => {
  const { covary } = bench('solvent,y\nwater,1\nNone,failed\n', { solvent: space.solvent });
  expect(await covary('suggest space.json t.csv -n 5 --append')).toMatchObject({
    stdout: 'solvent,y\néther,\n',
    stderr: expect.stringContaining('only 1 point left'),
  });
  expect(await covary('suggest space.json t.csv')).toMatchObject({ status: 1, stdout: '' });
});

it.each([
  ['utf8', '', /^heat,solvent,result\n\d\d\.\d+,éther,\n$/],
  ['latin1', 'note;solvent;heat;y\r\nb;éther;30,5;1', /^\r\n;éther;\d\d,\d+;\r\n$/],
  ['utf16le', '\ufeffheat\tsolvent\ty\r\n', /^\d\d\.\d+\téther\t\r\n$/],
])('appends to a %s file in its own form', async (encoding, text, added) => {
  const before = Buffer.from(text, encoding);
  const { covary, path } = bench(before);
  expect((await covary('suggest space.json t.csv --append --hold solvent=éther --digits 6')).status).toBe(0);
  const after = readFileSync(path('t.csv'));
  expect(after.subarray(0, before.length)).toEqual(before);
  expect(after.toString(encoding, before.length)).toMatch(added);
});

it('leaves the trials whole when it cannot append, or is told to overwrite them', async () => {
  const trials = '[{"heat": 30, "solvent": "water", "y": 1}]';
  const { covary, path } = bench(trials);
  const results = await Promise.all(
    ['--append', '--out t.csv'].map((flags) => covary(`suggest space.json t.csv ${flags}`)),
  );
  expect(results.map(({ status }) => status)).toEqual([2, 2]);
  expect(readFileSync(path('t.csv'), 'utf8')).toBe(trials);
});

it('seeks every target, within the bounds required, and reads their error bars', async () => {
  const rows = [
    '30,water,5,1,0.99,0.1',
    '40,water,7,2,0.99,0.1',
    '50,éther,9,1,0.5,0.1',
    '60,éther,4,3,0.99,0.1',
    '70,water,8,,,',
  ];
  const { covary } = bench(csv('heat,solvent,mass,cost,purity,spread', rows));
  const { stderr, stdout } = await covary(
    'suggest space.json t.csv --target mass:max --target cost --require purity>=0.9 --error mass=spread',
  );
  expect(stderr).toMatch(
    /'cost' is still missing[^]*highest 'mass' and the lowest 'cost', with 'purity' at least 0.9/,
  );
  expect(stderr.match(/at heat = \d+/g)).toEqual(['at heat = 40', 'at heat = 30']);
  expect(stdout).toMatch(/^heat,solvent,mass,cost,purity,spread\n[\d.]+,\S+,,,,\n$/);
  expect((await trialsOf('heat,solvent,y,Y SE\n30,water,1,0.5\n')).experiments[0].noiseVariance).toBe(0.25);
});

it('picks from a table of candidates, and loses no row when two commands append at once', async () => {
  const pool = csv(
    'name,size',
    Array.from({ length: 9 }, (_, k) => `m${k},${k}`),
  );
  const { covary, path } = workspace({ 'space.json': '{ "candidates": "pool.csv" }', 'pool.csv': pool });
  const results = await Promise.all([1, 2].map(() => covary('suggest space.json t.csv -n 4 --append')));
  expect(results.map(({ status }) => status)).toEqual([0, 0]);
  const [header, ...rows] = readFileSync(path('t.csv'), 'utf8').trim().split('\n');
  expect([header, new Set(rows).size]).toEqual(['size,name,result', 8]);
  for (const row of rows) expect(row).toMatch(/^(\d),m\1,$/);
});

it("reads GPyOpt's file of evaluations", async () => {
  const { experiments } = await trialsOf('Iteration\tY\tvar_1\tvar_2\r\n1.0\t0.5\t30.0\twater\r\n');
  expect(experiments).toEqual([{ point: { heat: 30, solvent: 'water' }, value: 0.5 }]);
});
