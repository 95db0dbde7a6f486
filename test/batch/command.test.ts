import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { expect, test } from 'vitest';
import { stop } from '../../bench/support/redis.mjs';
import { readTable } from '../../lib/io/index.js';
import { withLock } from '../../lib/io/lock.js';
import { csv, workspace } from '../cli/support.js';
import { tableFixture } from '../io/support.js';
import { readings, until } from './support.js';

const BATCH = 'batch data --group sensor --target y --kernel rbf --json --out out';

async function rowsOf(path) {
  const { columns, rowCount } = await readTable(path, { columns: [] });
  return Array.from({ length: rowCount }, (_, row) =>
    Object.fromEntries(columns.map((column) => [column.name, column.textAt(row)])),
  );
}

test('every group has a row and files of its own, which agree with covary predict', async () => {
  const names = ['a', 'A', '../x', 'CON', 'NA', '007', '7'];
  const data = `${readings(names)}empty,1,\nendless,1,inf\n,1,1\na,9,\n`;
  const { covary, path, folder } = workspace({ data });
  const { status, stderr } = await covary(BATCH);
  expect(status).toBe(1);
  expect(stderr).toMatch(/1 row with no 'sensor'/);
  const rows = await rowsOf(path('out/summary.csv'));
  expect(rows.map(({ group, status }) => `${group} ${status}`)).toEqual([
    ...names.map((name) => `${name} ok`),
    'empty failed',
    'endless failed',
  ]);
  expect(rows[0]).toMatchObject({ rows: '20', rows_left_out: '1' });
  expect(rows.at(-1).error).toMatch(/line 143.*not finite/);
  expect(readdirSync(folder).sort()).toEqual(['data', 'out']);
  expect(new Set(readdirSync(path('out/models')).map((name) => name.toLowerCase())).size).toBe(7);

  await covary(`predict out/${rows[0].model} data --out all.csv`);
  const expected = (await rowsOf(path('all.csv'))).filter(({ sensor }) => sensor === 'a');
  const found = await rowsOf(path(`out/${rows[0].predictions}`));
  expect(found).toHaveLength(21);
  found.forEach((row, i) => expect(Number(row.upper)).toBeCloseTo(Number(expected[i].upper), 9));
});

test('JSON Lines with error bars, and other rows to predict', async () => {
  const records = Array.from({ length: 24 }, (_, i) => ({ sensor: i % 2, x: i, y: Math.sin(i / 5), e: 0.1 }));
  const { covary, path } = workspace({
    data: [...records, { sensor: null, x: 1, y: 1, e: 1 }].map((each) => JSON.stringify(each)).join('\n'),
    next: 'x,sensor,e\n3.5,1,2\n,1,2\n3.5,1,\n4,9,1\n',
  });
  await covary(`${BATCH} --errors e --predict next`);
  expect(await rowsOf(path('out/summary.csv'))).toMatchObject([
    { group: '0', status: 'ok', predictions: '' },
    { group: '1', status: 'ok' },
    { group: '9', error: 'data has no row of this group.' },
  ]);
  const [own, gap, usual] = await rowsOf(path('out/predictions/1.csv'));
  expect(own.sd_with_noise ** 2 - own.sd ** 2).toBeCloseTo(4, 9);
  expect(usual.sd_with_noise ** 2 - usual.sd ** 2).toBeCloseTo(0.01, 9);
  expect(Number(gap.sd)).toBeGreaterThan(3 * own.sd);
});

test('a Parquet table gives what the same rows give as CSV', async () => {
  const lines = Array.from({ length: 48 }, (_, i) =>
    [2n ** 62n + BigInt(i % 3), i / 8, (((i * i) % 17) + 3 * i) / 16].map((cell, k) =>
      i === 5 + k ? '' : cell,
    ),
  );
  const { covary, path } = workspace({
    'data.parquet': tableFixture('sensors.parquet'),
    'data.csv': csv('sensor,x,y', lines),
  });
  const run = (format) =>
    covary(`batch data.${format} --group sensor --target y --kernel rbf --out ${format}`);
  for (const { status, stderr } of await Promise.all(['parquet', 'csv'].map(run))) {
    expect(stderr).toMatch(/1 row with no 'sensor'/);
    expect(status).toBe(0);
  }
  const summary = await rowsOf(path('parquet/summary.csv'));
  expect(summary.map(({ group, rows }) => `${group} ${rows}`)).toEqual(
    [16, 15, 15].map((rows, k) => `461168601842738790${4 + k} ${rows}`),
  );
  for (const file of ['summary.csv', ...summary.map(({ predictions }) => predictions)])
    expect(await rowsOf(path(`parquet/${file}`))).toEqual(await rowsOf(path(`csv/${file}`)));
});

test('after a kill it does only what is missing, and after a change only what has changed', async () => {
  const data = readings(Array.from({ length: 60 }, (_, i) => `s${i}`));
  const { covary, start, path } = workspace({ data });
  const journal = path('out/journal.jsonl');
  const killed = start(BATCH);
  await until(() => existsSync(journal) && readFileSync(journal, 'utf8').split('\n').length > 4);
  await stop(killed, 'SIGKILL');
  const done = readFileSync(journal, 'utf8').split('\n').slice(1, -1);
  const first = path(`out/${JSON.parse(done[0]).report.model}`);
  const { ino } = statSync(first);
  appendFileSync(journal, '{"group":"s59","finger');

  const counts = async () => JSON.parse((await covary(BATCH)).stdout);
  expect(await counts()).toMatchObject({ kept: done.length, fitted: 60 - done.length, failed: 0 });
  expect(statSync(first).ino).toBe(ino);
  expect(readdirSync(path('out/models'))).toHaveLength(60);
  for (const flags of ['--method exact --inducing 5', '--method vecchia --device cuda'])
    expect((await covary(`${BATCH} ${flags}`)).status).toBe(2);
  expect(await rowsOf(path('out/summary.csv'))).toHaveLength(60);
  rmSync(path('out/predictions/s5.csv'));
  writeFileSync(path('data'), `${data}s6,7,0.5\n`);
  expect(await counts()).toMatchObject({ kept: 58, fitted: 2 });
});

test('a second run refuses a folder that is in use, and changes nothing in it', async () => {
  const { covary, path } = workspace({ data: readings(['a']) });
  mkdirSync(path('out'));
  const refused = await withLock(path('out'), {}, () => covary(BATCH));
  expect(refused.status).not.toBe(0);
  expect(refused.stderr).toMatch(/out is in use by another run of covary \(process \d+/);
  expect(readdirSync(path('out'))).toEqual([]);
});

test("it overwrites nobody else's files, and repeats no misplaced password", async () => {
  const { covary, path } = workspace({ data: readings(['a']), 'summary.csv': 'mine' });
  expect(await covary(`${BATCH}/..`)).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/another folder/),
  });
  expect(readFileSync(path('summary.csv'), 'utf8')).toBe('mine');
  const { stderr } = await covary('worker --queu=redis://:secret@127.0.0.1');
  expect(stderr).toContain('redis://:***@');
});
