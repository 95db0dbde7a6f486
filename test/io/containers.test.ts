import { gzipSync } from 'node:zlib';
import { zipSync } from 'fflate';
import { describe, expect, it } from 'vitest';
import { readArray, readTable } from '../../lib/io/index.js';
import { expectClose } from '../support/helpers.js';
import { columnsOf, expectRefusal, fixture, readerFixture, tableOf } from './support.js';

const { arrays, tables } = JSON.parse(readerFixture('containers.json').toString());
const arrayOf = (text, options?) => readArray(Buffer.from(text), options);
/** As in containers.json. */
const plain = (values) => Array.from(values, (value) => (Number.isNaN(value) ? null : value));

describe('files of several arrays', () => {
  it.each(Object.keys(arrays))('%s is the array that its writer reads', async (key) => {
    const [file, name] = key.split('#');
    const { data, shape } = await readArray(readerFixture(file), { name });
    expect([shape, plain(data)]).toEqual([arrays[key].shape, arrays[key].data]);
  });

  it.each(Object.keys(tables))('%s is the table that its writer reads', async (key) => {
    const [file, name] = key.split('#');
    const { columns } = await readTable(readerFixture(file), { name });
    expect(Object.fromEntries(columns.map(({ name, values }) => [name, plain(values)]))).toEqual(tables[key]);
  });

  it('says what it left out or rearranged', async () => {
    expect((await readTable(readerFixture('xy.npz'))).notes).toEqual([
      expect.stringMatching(/^Left out 'seed', 'features' \(2\)/),
      "The columns of 'X' (4 × 2) are the columns 'X1' to 'X2'.",
    ]);
    expect((await readTable(readerFixture('xy.mat'))).notes[0]).toMatch(/^The rows of 'X' \(2 × 4\)/);
    expect((await readArray(readerFixture('classic.nc'), { name: 'height' })).notes).toBeUndefined();
  });

  it('lists the arrays where it is unclear, unless a wanted column decides', async () => {
    const split = readerFixture('split.npz');
    await expectRefusal(readTable(split), 'INVALID_ARGUMENT', /'X_train' \(4 × 2\), 'y_train' \(4\).*'X,y'/);
    await expectRefusal(readTable(split, { name: 'X_train,y_test' }), 'INVALID_ARGUMENT', /no one length/);
    expect((await readTable(split, { kinds: { y_test: 'number' } })).rowCount).toBe(3);
    await expectRefusal(readArray(readerFixture('scan.h5')), 'INVALID_ARGUMENT', /'scan\/height' \(3 × 4\)/);
  });

  it("gives a dataset's axes", async () => {
    const scan = await readArray(readerFixture('scan.h5'), { name: '/scan/height' });
    expect([scan.axes.map(({ name }) => name), scan.pixelSize, scan.unit]).toEqual([
      ['y', 'x'],
      [2, 0.5],
      'nm',
    ]);
    const map = await readArray(readerFixture('esri.asc'));
    expect(map.axes.map(({ coordinates }) => [...coordinates])).toEqual([
      [495, 485],
      [105, 115, 125],
    ]);
    expect((await columnsOf(readerFixture('surfer.grd'))).y).toEqual([485, 485, 485, 495, 495, 495]);
  });

  it.each(['classic.nc', 'netcdf4.nc'])('selects a time in %s', async (file) => {
    const select = { time: 1 };
    const map = await readArray(readerFixture(file), { name: 't2m', select });
    expect([map.shape, map.pixelSize, map.unit]).toEqual([[2, 3], [0.25, 0.5], '°']);
    expectClose(map.data, arrays[`${file}#t2m`].data.slice(6), 1e-12);
    const { lat, lon, height, t2m } = tables[file];
    const later = Object.entries({ lat, lon, height, t2m }).map(([name, values]) => [name, values.slice(6)]);
    expect(await columnsOf(readerFixture(file), { select })).toEqual(Object.fromEntries(later));
  });

  it('refuses what it cannot decode, and follows no link out of the file', async () => {
    const scan = readerFixture('scan.h5');
    await expectRefusal(readArray(scan, { name: 'squeezed' }), 'UNSUPPORTED', /filter lzf/);
    await expectRefusal(readArray(scan, { name: 'elsewhere' }), 'INVALID_ARGUMENT', /no array 'elsewhere'/);
    await expectRefusal(readArray(scan.subarray(0, 2000)), 'INVALID_FILE', /HDF5 file that is damaged/);
    await expectRefusal(readTable(readerFixture('classic.nc').subarray(0, -9)), 'INVALID_FILE', /truncated/);
  });

  it('can be aborted while another process decodes', async () => {
    const controller = new AbortController();
    setTimeout(() => controller.abort(), 1);
    await expectRefusal(
      readTable(readerFixture('xy.h5'), { signal: controller.signal }),
      'ABORTED',
      /aborted/,
    );
  });
});

it('reads LZ4 blocks that refer to the one before', async () => {
  const { x } = await columnsOf(readerFixture('long.feather'));
  expect(x).toEqual(Array.from({ length: 30_000 }, (_, i) => i % 7));
});

describe('zip archives', () => {
  const [one, other] = ['x\n1\n', 'x\n2\n'].map((text) => Buffer.from(text));

  it('give their only file of data', async () => {
    const table = await tableOf(zipSync({ 'README.txt': other, 'd/a.csv': one, '__MACOSX/._a.csv': other }));
    expect([table.numbers('x')[0], table.notes[0]]).toEqual([1, expect.stringContaining("Read 'd/a.csv'")]);
    expect((await readArray(zipSync({ 'a.tif': fixture('uint8.tif') }))).shape).toEqual([3, 5]);
  });

  it('need a name where they have several', async () => {
    const both = zipSync({ 'a.csv': one, 'b.csv': other });
    await expectRefusal(tableOf(both), 'INVALID_ARGUMENT', /'a\.csv', 'b\.csv'.*option name/);
    expect(await columnsOf(both, { name: 'b.csv' })).toEqual({ x: [2] });
    await expectRefusal(tableOf(zipSync({ 'a.gz': gzipSync(one) })), 'UNSUPPORTED', /within an archive/);
  });
});

describe('a matrix in text', () => {
  it.each([
    '1,nan,3\n,,\n4.5,5,6\n',
    '1;;3\r\n;;\r\n4,5;5;6\r\n',
    '# made today\n 1  NaN 3\n\nNaN NaN NaN\n4.5 5 6',
    'Height map\nWidth: 3 um\n1\t-\t3\nNA\tNA\tNA\n4.5\t5\t6\n',
    ',0,1,2\n0,1,,3\n1,,,\n2,4.5,5,6\n',
    '"","V1","V2","V3"\n"1",1,NA,3\n"2",NA,NA,NA\n"3",4.5,5,6\n',
    'V1,V2,V3\n1,,3\n,,\n4.5,5,6\n',
  ])('%j is an image', async (text) => {
    const { data, shape } = await arrayOf(text);
    expect([shape, plain(data)]).toEqual([
      [3, 3],
      [1, null, 3, null, null, null, 4.5, 5, 6],
    ]);
  });

  it('keeps an empty first row, and takes its pixel size from labels', async () => {
    expect(plain((await arrayOf(',,\n,1,2\n3,4,5\n')).data)).toEqual([null, null, null, null, 1, 2, 3, 4, 5]);
    const labelled = await arrayOf('y/x,10,10.5,11\n0,1,2,3\n2,4,5,6\n');
    expect([labelled.shape, labelled.pixelSize]).toEqual([
      [2, 3],
      [2, 0.5],
    ]);
  });

  it.each([
    ['x,y,height\n0,0,1.5\n0,1,2\n', /it is a table and no image/, { header: true }],
    ['0,1,2\n1.5,2,3\n4,5,6\n', /option header/, { header: true }],
    ['1,250;2,500;1\n3;4;5\n', /option decimal/, { decimal: ',' }],
    ['1,2,3\n4,5\n6,7,8\n', /line 2, has 2 cells/, { skipLines: [2] }],
    ['1,2,3\n4,x,5\n6,7,8\n', /line 2, has 'x' in column 2/, { skipLines: [2] }],
  ])('%j is refused until an option settles it', async (text, message, options) => {
    await expectRefusal(arrayOf(text), 'INVALID_FILE', message);
    expect((await arrayOf(text, options)).shape).toEqual([2, 3]);
  });
});

describe('GeoJSON', () => {
  const point = (coordinates, properties) => ({
    type: 'Feature',
    properties,
    geometry: coordinates && { coordinates, type: 'Point' },
  });
  const features = [point([10.5, 59.9], { y: 1, site: 'a' }), point(null, { y: 2 }), point([7, 46], null)];
  const collection = (more) =>
    JSON.stringify({ type: 'FeatureCollection', bbox: [0, 0, 1, 1], features, ...more });

  it.each([collection({}), features.map((feature) => JSON.stringify(feature)).join('\n')])(
    'is a table of points',
    async (text) =>
      expect(await columnsOf(text)).toEqual({
        longitude: [10.5, NaN, 7],
        latitude: [59.9, NaN, 46],
        y: [1, 2, NaN],
        site: ['a', null, null],
      }),
  );

  it('names projected coordinates as such, and refuses other shapes', async () => {
    const crs = { type: 'name', properties: { name: 'urn:ogc:def:crs:EPSG::25832' } };
    expect(await columnsOf(collection({ crs, features: [point([1, 2, 3], {})] }))).toEqual({
      easting: [1],
      northing: [2],
      elevation: [3],
    });
    const line = { type: 'Feature', geometry: { type: 'LineString', coordinates: [[0, 0]] } };
    await expectRefusal(
      tableOf(collection({ features: [features[0], line] })),
      'UNSUPPORTED',
      /feature 2, is a 'LineString'/,
    );
  });
});
