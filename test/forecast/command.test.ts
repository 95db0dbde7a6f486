import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { forecastMany } from '../../dist/batch/index.js';
import { forecast } from '../../dist/forecast/index.js';
import { guessTime, timeAt } from '../../lib/cli/series-times.js';
import { isSkipped, serve, setUp } from '../batch/queue-support.js';
import { collect } from '../batch/support.js';
import { workspace } from '../cli/support.js';
import { tableOf } from '../io/support.js';

const month = (i) => `${2020 + Math.floor(i / 12)}-${String(1 + (i % 12)).padStart(2, '0')}-01`;
const units = (i, k = 0) =>
  Math.round(100 + i + 20 * Math.sin((Math.PI * i) / 6 + k) + 3 * Math.sin(7 * i * i + k));
const lines = (count, lineOf) => Array.from({ length: count }, (_, i) => lineOf(i)).join('\n');
const rowsOf = (text) =>
  text
    .trim()
    .split('\n')
    .map((line) => line.split(','));

it('forecasts a table with regressors from its last rows, and says what it found', async () => {
  const offer = (i) => (i % 7 === 0 ? 'yes' : 'no');
  const { covary, path } = workspace({
    'sales.csv': `date,units,offer\n${lines(51, (i) => `${month(i)},${i < 48 ? units(i) + (i % 7 ? 0 : 30) : ''},${offer(i)}`)}`,
  });
  const run = await covary(
    'forecast sales.csv --target units --horizon 3 --regressors offer --components --quantiles 0.1 --backtest 2 --plot f.svg --history 9',
  );
  const [header, ...rows] = rowsOf(run.stdout);
  expect(header).toEqual(['date', 'mean', 'median', 'lower', 'upper', 'q0.1', 'trend', 'season12', 'offer']);
  expect(rows.map(([date]) => date)).toEqual([48, 49, 50].map(month));
  expect(Math.abs(rows[1][2] - units(49) - 30)).toBeLessThan(8);
  expect(run.stderr).toMatch(/Step +1 month\nSeasons +12 steps[^]*Backtest/);
  expect(readFileSync(path('f.svg'), 'utf8')).toContain('95% band');
  expect(readFileSync(path('f.svg'), 'utf8')).not.toMatch(/>202[012]/);
  const short = await covary('forecast sales.csv --target units --horizon 5 --regressors offer');
  expect([short.status, short.stderr]).toEqual([
    2,
    expect.stringMatching(/each of the 5 steps ahead.*There are 3/),
  ]);
});

it.each([
  ['Year,Month', '2023.0,2', '2023-02'],
  ['yr,mo,dy', '2023,Feb,3', '2023-02-03'],
  ['year,month,day,hour', '2023,2,28,24', '2023-03-01T00:00:00'],
  ['quarter,year', 'Q3,2023', '2023-07'],
  ['year,month,day', '2023,2,30', '2023, 2, 30'],
])('puts a date together from %s', async (header, row, date) => {
  expect(timeAt(guessTime((await tableOf(`${header}\n${row}\n`)).columns), 0)).toBe(date);
});

it('lets a bad group fail alone, and names its lines', async () => {
  const good = lines(60, (i) => `${'ab'[i % 2]},${month(i >> 1)},${units(i >> 1, i % 2)}`);
  const { covary, path } = workspace({
    'shops.csv': `shop,date,units\n${good}\nc,2020-01-01,1\nc,2020-01-01,2\nd,2020-01-01,1\nd,soon,2\n`,
  });
  const run = await covary(
    'forecast shops.csv --target units --time date --group shop --horizon 2 --workers 1 --summary s.json',
  );
  expect(run.status).toBe(1);
  const ungrouped = await covary('forecast - --target units --horizon 2', {
    input: `shop,date,units\n${good}\n`,
  });
  expect(ungrouped.stderr).toMatch(/repeated.*with --group/);
  expect(rowsOf(run.stdout).map(([shop, date]) => `${shop} ${date}`)).toEqual([
    'shop date',
    'a 2022-07-01',
    'a 2022-08-01',
    'b 2022-07-01',
    'b 2022-08-01',
  ]);
  const errors = JSON.parse(readFileSync(path('s.json'), 'utf8')).map(({ error }) => error);
  expect(errors).toEqual([
    null,
    null,
    expect.stringMatching(/repeated.*line 62 and line 63/),
    expect.stringMatching(/"soon" at line 65/),
  ]);
});

const jobs = Array.from({ length: 20 }, (_, k) => ({
  id: `shop ${k}`,
  values: k === 3 ? [NaN] : Array.from({ length: 20 }, (_, i) => (i === 4 ? NaN : units(i, k))),
  times: k === 3 ? undefined : Array.from({ length: 20 }, (_, i) => month(i)),
}));

async function expectLocalResults(place) {
  const results = await collect(forecastMany(jobs, { horizon: 2, ...place }));
  expect(results.map(({ id, error }) => error?.code ?? id)).toEqual(
    jobs.map(({ id }, k) => (k === 3 ? 'INVALID_DATA' : id)),
  );
  expect(results[19].forecast).toEqual({
    ...(await forecast(jobs[19].values, { times: jobs[19].times, horizon: 2 })),
  });
}

it('gives on threads what one call gives', () => expectLocalResults({ workers: 1 }));

it.skipIf(isSkipped)('gives the same through a queue', async () => {
  const { queue } = await setUp();
  await serve(queue);
  await expectLocalResults({ queue });
});
