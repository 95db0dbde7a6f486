import { request } from 'node:http';
import { expect, test } from 'vitest';
import { stop } from '../../bench/support/redis.mjs';
import { launch, until } from './support.js';

test('the example service fits, predicts and keeps to its limits', async () => {
  const { child, match } = await launch(['examples/http-service.mjs', '0'], 'stdout', /(http:\S+)\n/);
  const base = `${match[1]}/models/well`;
  const put = (body) =>
    fetch(base, { method: 'PUT', body: typeof body === 'string' ? body : JSON.stringify(body) });
  const predict = () => fetch(`${base}/predict`, { method: 'POST', body: '{"X": [1.1]}' });
  const X = Array.from({ length: 20 }, (_, i) => i / 5);

  expect((await predict()).status).toBe(404);
  expect(await (await put({ X, y: X.map(Math.sin) })).json()).toMatchObject({ rows: 20 });
  expect((await put({ X, y: [1] })).status).toBe(400);
  expect((await put('{')).status).toBe(400);
  expect((await put(' '.repeat(300_000))).status).toBe(413);
  expect((await put({ X: Array(2001).fill(1), y: [] })).status).toBe(413);

  // Uploads that never end take the places for fits, until their clients leave.
  const slow = [0, 1, 2].map(() => request(base, { method: 'PUT' }).on('error', () => undefined));
  for (const upload of slow) upload.write('{');
  const refused = await new Promise((resolve) => slow.forEach((upload) => upload.on('response', resolve)));
  expect(refused.statusCode).toBe(503);
  expect((await (await predict()).json()).mean[0]).toBeCloseTo(Math.sin(1.1), 2);
  for (const upload of slow) upload.destroy();
  await until(async () => (await put('{')).status === 400);
  expect(await stop(child, 'SIGTERM')).toBe(0);
});
