import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { decode } from 'fast-png';
import { afterAll, expect, it } from 'vitest';
import { softplus } from '../../lib/params/index.js';
import { plotTransformation } from '../../lib/plot/index.js';

const folder = mkdtempSync(join(tmpdir(), 'covary-figure-'));
afterAll(() => rmSync(folder, { recursive: true }));
const figure = await plotTransformation(softplus(), { title: 'a' });

it('saves by extension, and writes nothing when it refuses', async () => {
  await figure.save(join(folder, 'a.svg'));
  await figure.save(join(folder, 'a.PNG'), { scale: 3 });
  expect(readFileSync(join(folder, 'a.svg'), 'utf8')).toBe(figure.svg);
  const { width, height } = decode(readFileSync(join(folder, 'a.PNG')));
  expect([width, height]).toEqual([3 * figure.width, 3 * figure.height]);

  await expect(figure.save(join(folder, 'a.pdf'))).rejects.toThrow(/\.svg or \.png/);
  await expect(figure.save(join(folder, 'none', 'a.svg'))).rejects.toMatchObject({ code: 'FILE_ACCESS' });
  expect(readdirSync(folder).sort()).toEqual(['a.PNG', 'a.svg']);
});

it('renders text', async () => {
  const other = await plotTransformation(softplus(), { title: 'b' });
  expect(Buffer.compare(await figure.toPng(), await other.toPng())).not.toBe(0);
});

it.each([0, NaN, 1e-9, 1e4])('refuses a scale of %d', async (scale) => {
  await expect(figure.toPng({ scale })).rejects.toThrow(/^scale must be/);
});
