import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { loadTableModel } from '../../lib/table/index.js';
import { houses } from '../table/support.js';
import { csv, workspace } from './support.js';

it('fits a table with gaps, validates it, maps it, and saves a model that takes records', async () => {
  const rows = houses(50).map(({ area, district, price }, i) => [
    10 + (i % 7),
    50 + (i % 5),
    i === 3 ? '' : area,
    district,
    price,
  ]);
  const { covary, path } = workspace({
    'a.csv': csv('lon,lat,area,district,price', rows),
    'b.csv': 'lon,lat,area,district\n11,51,90,moon\n',
  });
  const fitted = await covary(
    'fit a.csv --target price --likelihood gaussian --cv 2 --importance --effects-plot e.svg --map m.tif --map-cells 20 --out m.covary --json',
  );
  const report = JSON.parse(fitted.stdout);
  expect(report).toMatchObject({ rows: 50, rowsLeftOut: 0, cv: { rows: 50 }, columns: { places: [[0, 1]] } });
  expect(report.cv.rmse).toBeLessThan(report.cv.baseline.rmse / 2);
  expect(
    report.importance
      .slice(0, 2)
      .map(({ column }) => column)
      .sort(),
  ).toEqual(['area', 'district']);
  expect(readFileSync(path('e.svg'), 'utf8')).toMatch(/band of the mean[^]*>harbour</);
  expect(readFileSync(path('m.tif')).toString('latin1', 0, 3)).toBe('II*');

  const { stdout, stderr } = await covary('predict m.covary b.csv --json');
  const expected = await (
    await loadTableModel(path('m.covary'))
  ).predict({ lon: 11, lat: 51, area: 90, district: 'moon' });
  expect(JSON.parse(stdout)[0].upper).toBeCloseTo(expected.upper, 6);
  expect(stderr).toMatch(/has not seen.*'district' \(line 2, 'moon'/);
});

it('writes the label and the probabilities of a classifier, and counts out of trials', async () => {
  const rows = Array.from({ length: 30 }, (_, x) => [x, x < 15 ? 'no' : 'yes', 10, Math.floor(x / 3)]);
  const { covary } = workspace({ 'a.csv': csv('x,sold,n,hits', rows), 'b.csv': 'x,n\n28,100\n' });
  const fitted = await covary('fit a.csv --target sold --inputs x --test a.csv --out m.covary');
  expect(fitted.stdout).toMatch(/Accuracy +(9|100)/);
  expect((await covary('predict m.covary b.csv')).stdout).toMatch(
    /^x,n,label,probability_no,probability_yes\n28,100,yes,0\.[01]/,
  );
  await covary('fit a.csv --target hits --inputs x --trials n --out m.covary');
  expect(
    Math.abs(JSON.parse((await covary('predict m.covary b.csv --json')).stdout)[0].mean - 87),
  ).toBeLessThan(8);
});

it('predicts rows in another unit as it does the same amounts, and writes them back with their unit', async () => {
  const { covary } = workspace({ 'a.csv': 'dose,y\n1 mM,2\n2 mM,3\n4 mM,5.5\n7 mM,6\n' });
  await covary('fit a.csv --target y --out m.covary');
  const predict = async (dose) =>
    JSON.parse((await covary('predict m.covary - --json', { input: `dose\n${dose}\n` })).stdout)[0];
  expect(await predict('3000 µM')).toEqual({ ...(await predict('3')), dose: '3000 µM' });
});
