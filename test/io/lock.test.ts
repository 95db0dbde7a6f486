import { readdirSync, symlinkSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { expect, test } from 'vitest';
import { stop } from '../../bench/support/redis.mjs';
import { withLock } from '../../lib/io/lock.js';
import { writeFileAtomically } from '../../lib/io/write-file.js';
import { launch } from '../batch/support.js';
import { workspace } from '../cli/support.js';

const nothing = async () => 'done';

test('holders that wait take turns, through a link too, and leave no file behind', async () => {
  const { path, folder } = workspace({ count: '0' });
  symlinkSync('count', path('link'));
  const addOne = (name) =>
    withLock(path(name), { waitSeconds: 60, tell: () => {} }, async () =>
      writeFileAtomically(path(name), `${Number(await readFile(path(name), 'utf8')) + 1}`),
    );
  await Promise.all(Array.from({ length: 12 }, (_, i) => addOne(i % 2 ? 'count' : 'link')));
  expect(await readFile(path('count'), 'utf8')).toBe('12');
  expect(readdirSync(folder).sort()).toEqual(['count', 'link']);
});

test('a held lock is refused or waited for, and is free as soon as its process is killed', async () => {
  const { folder } = workspace({});
  const source = `import { withLock } from './dist/io/lock.js';
    await withLock(${JSON.stringify(folder)}, {}, () => new Promise(() => setInterval(console.log, 10, 'held')));`;
  const { child } = await launch(['--input-type=module', '-e', source], 'stdout', /held/);
  await expect(withLock(folder, {}, nothing)).rejects.toMatchObject({
    code: 'BUSY',
    message: expect.stringContaining(`process ${child.pid}`),
  });
  const controller = new AbortController();
  const patient = { waitSeconds: Infinity, signal: controller.signal, tell: () => controller.abort() };
  await expect(withLock(folder, patient, nothing)).rejects.toMatchObject({ code: 'ABORTED' });
  await stop(child, 'SIGKILL');
  expect(await withLock(folder, {}, nothing)).toBe('done');
});

test('work that throws lets go, and a missing folder is named', async () => {
  const { path } = workspace({});
  await expect(withLock(path('a'), {}, () => Promise.reject(new Error('mine')))).rejects.toThrow('mine');
  expect(await withLock(path('a'), {}, nothing)).toBe('done');
  await expect(withLock(path('no/a'), {}, nothing)).rejects.toThrow(/its folder does not exist/);
});
