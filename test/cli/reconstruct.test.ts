import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { decode, encode } from 'fast-png';
import { expect, it } from 'vitest';
import { readArray, writeArray } from '../../lib/io/index.js';
import { workspace } from './support.js';

const ramp = (row, column) => 3 * row + column;
const cells = (rows, columns, value) =>
  Array.from({ length: rows * columns }, (_, i) => value(Math.floor(i / columns), i % columns, i));
const largestGap = (actual, expected) => Math.max(...expected.map((value, i) => Math.abs(value - actual[i])));

it('keeps the orientation and spacing of a TIFF with a no-data value', async () => {
  const { covary, path } = workspace();
  await writeArray(path('scan.tif'), {
    data: cells(10, 14, (row, column, i) => (i % 3 === 1 ? -9999 : ramp(row, column))),
    shape: [10, 14],
  });
  const { stdout, status } = await covary(
    'reconstruct scan.tif --no-data -9999 --pixel-size 2,5 --unit nm --upsample 2 --out mean.npy --sd sd.tif --plot scan.svg --json',
  );
  expect(status).toBe(0);
  expect(JSON.parse(stdout).extent.flat()).toEqual([0, 20, 0, 70]);
  const mean = await readArray(path('mean.npy'));
  expect(
    largestGap(
      mean.data,
      cells(20, 28, (row, column) => ramp(row / 2, column / 2)),
    ),
  ).toBeLessThan(0.3);
  expect((await readArray(path('sd.tif'))).shape).toEqual([20, 28]);
  expect(readFileSync(path('scan.svg'), 'utf8')).toContain('x (nm)');
});

it('fills in a masked colour PNG, and writes a page for each colour', async () => {
  const colors = [ramp, (row) => 200 - 5 * row, (row, column) => 50 + row * column];
  const kept = cells(8, 9, (_row, _column, i) => (i % 5 === 2 ? 0 : 255));
  const data = Uint8Array.from(
    cells(8, 9, (row, column, i) => colors.map((color) => (kept[i] ? color(row, column) : 0))).flat(),
  );
  const { covary, path } = workspace({
    'photo.png': encode({ width: 9, height: 8, channels: 3, data }),
    'kept.png': encode({ width: 9, height: 8, channels: 1, data: Uint8Array.from(kept) }),
  });
  expect((await covary('reconstruct photo.png --mask kept.png --out mean.tif')).stderr).toContain(
    'correlated',
  );
  const mean = await readArray(path('mean.tif'));
  expect(mean.shape).toEqual([3, 8, 9]);
  expect(
    largestGap(
      mean.data,
      colors.flatMap((color) => cells(8, 9, color)),
    ),
  ).toBeLessThan(1);
});

it('fills a folder, keeps to bounds, and says where to measure next', async () => {
  const { covary, path } = workspace();
  const isHole = (row, column) => Math.abs(row - 5) <= 2 && Math.abs(column - 11) <= 2;
  const wave = (row, column) => Math.sin(row / 3) * Math.cos(column / 4);
  await writeArray(path('scan.npy'), {
    data: cells(12, 16, (row, column) => (isHole(row, column) ? NaN : wave(row, column))),
    shape: [12, 16],
  });
  const { stdout } = await covary(
    'reconstruct scan.npy --out new/results --lengthscale-bounds 1,2 --upsample 2 --next 2 --spacing 1 --json',
  );
  const { hyperparameters, next } = JSON.parse(stdout);
  expect(Math.max(...hyperparameters[0].lengthscale)).toBeLessThanOrEqual(2);
  expect(next).toHaveLength(2);
  expect(next[0].index).toEqual([5, 11]);
  const mean = await readArray(path('new/results/mean.npy'));
  expect(mean.data[4 * 32 + 6]).toBeCloseTo(wave(2, 3), 2);
  expect((await readArray(path('new/results/sd.npy'))).shape).toEqual([24, 32]);
  expect(decode(readFileSync(path('new/results/reconstruction.png'))).width).toBeGreaterThan(1000);
});

it('asks about a value that fills most of an image with no gaps', async () => {
  const { covary, path } = workspace();
  const data = cells(6, 6, (row, column, i) => (i % 5 === 0 ? ramp(row, column) : 7.25));
  await writeArray(path('scan.npy'), { data, shape: [6, 6] });
  expect((await covary('reconstruct scan.npy')).stderr).toMatch(/77% of its values.*--no-data 7\.25/);
});

it.each([
  ['empty.npy', 'Every value of the image is missing'],
  ['colour.npy', 'Give --components'],
  ['colour.npy --components none --mask empty.npy', "--mask must have the image's shape"],
  ['stack.npy', 'has the axes 0 (2), 1 (2), 2 (2), 3 (2), 4 (2), and an image can have 4'],
  ['colour.npy --spacing 3', '--spacing applies to --next'],
  ['colour.npy --components none --next 1 --axes 4', '--axes must be'],
  ['colour.npy --variance-bounds 4,1', 'a lower bound and'],
  ['colour.npy --components none --out colour.npy', 'would overwrite an input'],
  ['colour.npy --out mean.png', '--plot makes a picture'],
])('refuses %s', async (args, message) => {
  const { covary, path } = workspace();
  await writeArray(path('empty.npy'), { data: Array(6).fill(NaN), shape: [2, 3] });
  await writeArray(path('stack.npy'), { data: Array(32).fill(1), shape: [2, 2, 2, 2, 2] });
  await writeArray(path('colour.npy'), { data: Array(108).fill(1), shape: [6, 6, 3] });
  expect(await covary(`reconstruct ${args}`)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(message),
  });
});

it('runs the microscope example', () => {
  const { folder, path } = workspace();
  const example = join(import.meta.dirname, '..', '..', 'examples', 'microscope.mjs');
  const output = execFileSync(process.execPath, [example], { cwd: folder, encoding: 'utf8' });
  const errors = Array.from(output.matchAll(/RMSE is ([\d.]+)/g), ([, error]) => Number(error));
  expect(errors).toHaveLength(2);
  expect(Math.max(...errors)).toBeLessThan(0.15);
  for (const name of ['reconstruction.png', 'exploration.png'])
    expect(decode(readFileSync(path(name))).width).toBeGreaterThan(1000);
});

it('reports a lattice and a hot pixel, and draws as its flags say', async () => {
  const { covary, path } = workspace();
  const wave = (row, column, i) => Math.cos(0.9 * column + 0.5 * row) + 0.02 * Math.sin(i * i);
  const data = cells(32, 32, wave).with(330, 50);
  await writeArray(path('scan.npy'), { data, shape: [32, 32] });
  const { stdout } = await covary(
    'reconstruct scan.npy --pixel-size 0.1 --unit nm --plot scan.svg --color-map gray --fourier --size 150 --json',
  );
  const report = JSON.parse(stdout);
  expect(report.lattice[0].period).toBeCloseTo((0.2 * Math.PI) / Math.hypot(0.9, 0.5), 2);
  expect(report.hotPixels).toEqual([[10, 10]]);
  expect(JSON.stringify(report.notes)).toContain('--keep-hot-pixels');
  expect(readFileSync(path('scan.svg'), 'utf8')).toMatch(/>1 nm<[^]*Fourier transform/);
  expect((await covary('reconstruct scan.npy --fourier')).stderr).toContain('--fourier applies to --plot');
});
