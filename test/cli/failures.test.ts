import { once } from 'node:events';
import { closeSync, existsSync, openSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { list } from '../../lib/cli/flags.js';
import { csv, workspace } from './support.js';

const wave = (count) =>
  csv(
    'x,y',
    Array.from({ length: count }, (_, i) => [i / 8, Math.sin(i / 8) + Math.sin(i * i) / 9]),
  );
const DATA = wave(12);
const FIT = 'fit data.csv --target y';

describe('bad usage or input', () => {
  it.each([
    ['fitt', /Did you mean fit\?/],
    ['fit data.csv', /--target\. data\.csv has 'x', 'y'/],
    [`${FIT} --restarts 1.5`, /--restarts.*whole number/],
    [`${FIT} --kernel rbff`, /Did you mean 'rbf'/],
    [`${FIT} --method exact --inducing 5`, /--inducing/],
    ['fit dates.csv --target y', /line 2, column 'day'.*Set --date-order to/],
    ['fit twins.csv --target y --noise 0', /line 3 and line 4 have the same inputs/],
    [`${FIT} --test dates.csv --out m.covary`, /dates\.csv has no column 'x'/],
    ['fit - --target y --test -', /only one table/],
    // These are refused before the table, which does not exist, is read.
    ['fit none.csv --target y --out nowhere/m.covary', /its folder does not exist/],
    ['fit none.csv --target y --plot fit.jpg', /\.svg or \.png/],
    ['fit none.csv --target y --out a.svg --plot ./a.svg', /are the same file/],
  ])('%s', async (args, message) => {
    const { covary, folder } = workspace({
      'data.csv': DATA,
      'dates.csv': 'day,y\n01/02/2024,1\n01/03/2024,2\n',
      'twins.csv': 'x,y\n,0\n1,1\n1,2\n',
    });
    const result = await covary(args, { input: args.includes(' - ') ? DATA : '' });
    expect(result).toEqual({ status: 2, stdout: '', stderr: expect.stringMatching(message) });
    expect(readdirSync(folder)).toHaveLength(3);
  });

  it('splits lists at commas, except in quotes', () => {
    expect(list('a b, "c, d" ,5"', ['z'])).toEqual(['z', 'a b', 'c, d', '5"']);
  });
});

describe('nothing is lost', () => {
  it('never overwrites an input, by a link or as standard input either', async () => {
    const { covary, path } = workspace({ 'data.csv': DATA, 'm.covary': 'model' });
    symlinkSync('data.csv', path('link'));
    const input = openSync(path('data.csv'), 'r');
    const results = [
      await covary(`${FIT} --out link`),
      await covary('predict m.covary data.csv --out m.covary'),
      await covary('predict m.covary - --out data.csv', { stdio: [input, 'pipe', 'pipe'] }),
    ];
    closeSync(input);
    for (const result of results)
      expect(result).toMatchObject({ status: 2, stderr: expect.stringMatching(/overwrite/) });
    expect(readFileSync(path('data.csv'), 'utf8')).toBe(DATA);
  });

  it('keeps the earlier model when Ctrl-C stops a fit', async () => {
    const { start, path, folder } = workspace({ 'data.csv': `${wave(1500)}1,\n`, 'm.covary': 'earlier' });
    const child = start(`${FIT} --method exact --restarts 1000 --out m.covary`);
    let stderr = '';
    // The note about the last row comes just before the fit.
    child.stderr.once('data', () => setTimeout(() => child.kill('SIGINT'), 100));
    child.stderr.on('data', (chunk) => (stderr += chunk));
    expect(await once(child, 'close')).toEqual([130, null]);
    expect(stderr).toMatch(/\ncovary: interrupted\.\n$/);
    expect(readFileSync(path('m.covary'), 'utf8')).toBe('earlier');
    expect(readdirSync(folder)).toHaveLength(2);
  });

  it('is quiet about a closed pipe, and fails on a full disk or too little memory', async () => {
    const { covary, start } = workspace({ 'data.csv': DATA, 'many.csv': wave(20_000) });
    await covary(`${FIT} --out m.covary`);
    const child = start('predict m.covary many.csv');
    child.stdout.once('data', () => child.stdout.destroy());
    expect(await Promise.all([text(child.stderr), once(child, 'close')])).toEqual(['', [0, null]]);

    const env = { ...process.env, COVARY_MEMORY_GB: '0.1' };
    const large = await covary('fit many.csv --target y --method exact --likelihood gaussian', { env });
    expect(large).toMatchObject({ status: 1, stderr: expect.stringMatching(/GB of memory/) });
    if (!existsSync('/dev/full')) return;
    const full = await covary('predict m.covary data.csv --out /dev/full');
    expect(full).toMatchObject({ status: 1, stderr: expect.stringMatching(/no space/) });
  });
});

it('keeps text as text', async () => {
  const rows = [1, 2, 3, 4, 5, 6].map((i) => [i / 2, i % 2 ? '\x1b[31mred' : '=1+1', i * i]);
  const { covary, path } = workspace({ 'data.csv': csv('__proto__,@kind,<b>y</b>', rows) });
  const outputs = [
    await covary('fit data.csv --target <b>y</b> --out m.covary --plot fit.svg'),
    await covary('predict m.covary data.csv'),
    await covary('predict m.covary data.csv --json'),
    await covary(['info', 'no\x1b[2J\x9bfile']),
    await covary(['fit', '--no\x1b[2J']),
  ];
  for (const { stdout, stderr } of outputs) expect(stdout + stderr).not.toMatch(/(?!\n)\p{Cc}/u);
  expect(outputs[1].stdout).toMatch(/^__proto__,'@kind,.*\n0\.5,\\u001b\[31mred,1,.*\n1,'=1\+1,4,/);
  expect(Object.entries(JSON.parse(outputs[2].stdout)[0])[0]).toEqual(['__proto__', 0.5]);
  expect(readFileSync(path('fit.svg'), 'utf8')).not.toContain('<b>');
});
