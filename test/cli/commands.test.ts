import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { engineInfo, fit, loadModel } from '../../lib/index.js';
import { readTable } from '../../lib/io/index.js';
import { csv, workspace } from './support.js';

const X = Array.from({ length: 30 }, (_, i) => [i / 5, (i * 7) % 11]);
const y = X.map(([a, b], i) => Math.sin(a) + b / 10 + Math.sin(i * i) / 20);
const DATA = csv(
  'a,b,y,e',
  X.map((row, i) => [...row, y[i], (1 + (i % 3)) / 20]),
);
const FIT = 'fit data.csv --target y --inputs a,b --out m.covary';

const weekly = (day) => Math.sin((2 * Math.PI * day) / 7);
const dateOf = (day) => new Date(Date.UTC(2024, 0, day)).toISOString().slice(0, 10);
const DAILY = csv(
  'day,sales',
  X.map((_, i) => [dateOf(i + 1), weekly(i + 1) + Math.sin(i * i) / 100]),
);

function expectClose(found, expected) {
  expect(found).toHaveLength(expected.length);
  found.forEach((value, i) => expect(value).toBeCloseTo(expected[i], 6));
}

describe('fit, predict and info', () => {
  it('give what the library gives, a row for each row', async () => {
    const { covary } = workspace({
      'data.csv': DATA,
      'new.csv': 'B;id;A;mean\n3;007;1,5;x\n;008;2;y\n4;009;0,25;z\n',
    });
    const fitted = await covary(`${FIT} --mean linear --restarts 1 --seed 3 --test data.csv --json`);
    const model = await fit(X, y, { mean: 'linear', restarts: 1, seed: 3 });
    const report = JSON.parse(fitted.stdout);
    expect(report.logMarginalLikelihood).toBeCloseTo(await model.logMarginalLikelihood(), 6);
    expect(report.optimization.runs).toBe(2);
    expect(report.test.mnlp).toBeCloseTo((await model.score(X, y)).mnlp, 6);
    expect(fitted.stderr).toBe('');

    const { status, stdout, stderr } = await covary('predict m.covary new.csv --level 0.8');
    const lines = stdout.split('\n');
    expect([status, lines[0]]).toEqual([0, 'B,id,A,input_mean,mean,sd,sd_with_noise,lower,upper']);
    expect(lines[2]).toMatch(/^,008,2,y(,[-\d.]+){5}$/);
    expect(Number(lines[2].split(',')[5])).toBeGreaterThan(3 * Number(lines[1].split(',')[5]));
    expect(stderr).toMatch(/missing in 1 of 3 rows.*'B' \(line 3\)/);
    const { mean, sd, sdWithNoise } = await model.predict([[0.25, 4]]);
    const reach = 1.2815515655 * sdWithNoise[0];
    expectClose(lines[3].split(',').slice(4).map(Number), [
      mean[0],
      sd[0],
      sdWithNoise[0],
      mean[0] - reach,
      mean[0] + reach,
    ]);

    const info = JSON.parse((await covary('info m.covary --json')).stdout);
    expect([info.parameters, info.columns]).toEqual([report.parameters, report.columns]);
  });

  it('count dates in days, in any time zone, and give them back as dates', async () => {
    const { covary, path } = workspace();
    const env = (TZ) => ({ ...process.env, TZ });
    const kernel = ['--kernel', 'periodic(period=7, columns=[day])'];
    const args = 'fit - --target sales --out m.covary --plot fit.svg'.split(' ');
    const fitted = await covary([...args, ...kernel], { input: DAILY, env: env('Asia/Tokyo') });
    expect(fitted.stdout).toMatch(/day, in days since 1970-01-01/);
    expect(readFileSync(path('fit.svg'), 'utf8')).toMatch(/>2024-01-\d\d</);
    const { stdout } = await covary('predict m.covary - --json', {
      input: 'day\n13.02.2024\n',
      env: env('America/Lima'),
    });
    const [row] = JSON.parse(stdout);
    expect(row.day).toBe('2024-02-13');
    expect(row.mean).toBeCloseTo(weekly(44), 1);
  });

  it('use error bars and known noise as standard deviations', async () => {
    const { covary, path } = workspace({ 'data.csv': DATA, 'new.csv': 'a,b,e\n1,2,3\n1,2,\n' });
    const noiseOf = async () => {
      const rows = JSON.parse((await covary('predict m.covary new.csv --json')).stdout);
      return rows.map((row) => row.sd_with_noise ** 2 - row.sd ** 2);
    };
    await covary(`${FIT} --errors e`);
    const { noiseVariance } = (await loadModel(path('m.covary'))).trainingData();
    expectClose([...noiseVariance.subarray(0, 3)], [0.0025, 0.01, 0.0225]);
    expectClose(await noiseOf(), [9, 0.01]);
    await covary(`${FIT} --noise 0.5`);
    expectClose(await noiseOf(), [0.25, 0.25]);
  });

  it('fit several targets, with gaps', async () => {
    const rows = X.map((row, i) => [...row, y[i], i % 4 === 0 ? '' : 10 - y[i]]);
    const { covary, path } = workspace({ 'data.csv': csv('a,b,u,v', rows) });
    const fitted = await covary(
      'fit data.csv --target u,v --correlated --out m.covary --plot fit.png --json',
    );
    expect(JSON.parse(fitted.stdout)).toMatchObject({ method: 'multioutput', rows: 30, outputs: 2 });
    expect(readFileSync(path('fit.png')).toString('latin1', 1, 4)).toBe('PNG');
    await covary('predict m.covary data.csv --out out.json');
    const table = await readTable(path('out.json'));
    expect(table.numbers('u_mean')[4]).toBeCloseTo(y[4], 0);
    expect(table.numbers('v_mean')[4]).toBeCloseTo(10 - y[4], 0);
  });

  const SETTINGS = [
    ['sparse', '--inducing 7 --approximation fitc', { inducing: 7, approximation: 'fitc' }],
    ['spectrum', '--basis-functions 8', { basisFunctions: 8 }],
    ['vecchia', '--neighbors 5', { neighbors: 5 }],
    ['warped', '--warp both', { warp: 'both' }],
  ];
  it.each(SETTINGS)('pass on the settings of %s', async (method, flags, settings) => {
    const { covary } = workspace({ 'data.csv': DATA });
    const { stdout, stderr } = await covary(`${FIT} --method ${method} ${flags} --json`);
    expect(stderr).toBe('');
    expect(JSON.parse(stdout)).toMatchObject({ method, settings });
  });

  it('take a model that the library saved', async () => {
    const { covary, path } = workspace({ 'new.csv': '1.5,3\n' });
    const model = await fit(X, y);
    await model.save(path('m.covary'));
    const [row] = JSON.parse((await covary('predict m.covary new.csv --json')).stdout);
    expect(row.mean).toBeCloseTo((await model.predict([[1.5, 3]])).mean[0], 9);
    expect((await covary('info m.covary')).stdout).toMatch(/30 rows, 2 inputs/);

    model.metadata.covaryColumns = { inputs: 'a' };
    await model.save(path('m.covary'));
    expect(await covary('predict m.covary new.csv')).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/covaryColumns\.inputs/),
    });
  });

  it('describe the installation', async () => {
    const { covary } = workspace();
    const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
    expect(JSON.parse((await covary('info --json')).stdout)).toMatchObject({
      version,
      blas: engineInfo().blas,
    });
    expect((await covary('--version')).stdout).toBe(`${version}\n`);
    expect(await covary('help fit')).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/--target[^]*Examples:/),
    });
  });
});
