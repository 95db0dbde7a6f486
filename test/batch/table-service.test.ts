import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { stop } from '../../bench/support/redis.mjs';
import { fitTable, loadTableModel } from '../../dist/table/index.js';
import { scratchFolder } from '../io/support.js';
import { launch, until } from './support.js';

const sales = (district, premium) =>
  Array.from({ length: 20 }, (_, i) => ({
    area: 50 + 5 * i,
    district,
    price: 100 + 10 * i + premium + Math.sin(9 * i),
  }));

test('the example service answers from a table model, and learns from new records', async () => {
  const [modelPath, recordsPath] = ['model.covary', 'records.jsonl'].map((name) =>
    join(scratchFolder(), name),
  );
  const records = [...sales('Hill', 0), ...sales('Mill', 20)];
  await (await fitTable(records, { target: 'price' })).save(modelPath);
  writeFileSync(recordsPath, records.map((record) => `${JSON.stringify(record)}\n`).join(''));
  const { child, match } = await launch(
    ['examples/table-service.mjs', modelPath, recordsPath, '0'],
    'stdout',
    /(http:\S+)\n/,
  );
  const post = (path, body) => fetch(`${match[1]}/${path}`, { method: 'POST', body: JSON.stringify(body) });
  const priceIn = async (district) =>
    (await (await post('predict', [{ area: 100, district }])).json())[0].mean;

  expect(Math.abs((await priceIn('Mill')) - 220)).toBeLessThan(3);
  expect((await post('predict', { area: 1 })).status).toBe(400);
  expect((await post('records', [{ area: 'large', district: 'Hill', price: 1 }])).status).toBe(400);
  expect((await post('records', sales('Harbour', 70))).status).toBe(202);
  let status;
  await until(async () => !(status = await (await fetch(`${match[1]}/status`)).json()).isRefitting);
  expect(status).toEqual({ isRefitting: false, refits: 1, records: 60 });
  expect(Math.abs((await priceIn('Harbour')) - 270)).toBeLessThan(3);
  expect((await loadTableModel(modelPath)).summary().rows).toBe(60);
  expect(await stop(child, 'SIGTERM')).toBe(0);
});
