import { describe, expect, it } from 'vitest';
import { readArray } from '../../lib/io/index.js';
import { workspace } from '../cli/support.js';
import { expectRefusal, fixture, readerFixture } from './support.js';

const expected = JSON.parse(readerFixture('tiff.json').toString());
const read = (name, options?) => readArray(readerFixture(name), options);
const namesOf = ({ axes }) => axes.map(({ name }) => name);

describe('TIFF files', () => {
  it.each(Object.keys(expected))('%s reads as in tifffile or GDAL', async (key) => {
    const [file, part] = key.split('#');
    const { data, shape } = await read(file, /^\d/.test(part) ? { page: Number(part) } : { name: part });
    expect(shape).toEqual(expected[key].shape);
    const wanted = Float64Array.from(expected[key].data, (value) => value ?? NaN);
    if (!file.startsWith('jpeg')) return expect(data).toEqual(wanted);
    // Decoders round differently, and libjpeg interpolates the colours that were stored at half the resolution.
    const worst = Math.max(...data.map((value, i) => Math.abs(value - wanted[i])));
    expect(worst).toBeLessThanOrEqual(file.includes('ycbcr') ? 12 : 1);
  });

  it.each([
    ['five-axes.ome.tif', ['time', 'z', 'channel', 'y', 'x'], [1.5, 2, 1, 0.5, 0.25], 'µm'],
    ['colour.ome.tif', ['z', 'y', 'x', 'color'], undefined, undefined],
    ['scaled-imagej.tif', ['z', 'y', 'x'], [3, 0.5, 0.25], 'µm'],
    ['centimetres.tif', ['y', 'x'], [0.5, 0.5], 'µm'],
    ['map.tif', ['y', 'x'], [20, 30], 'm'],
    ['degrees.tif', ['y', 'x', 'band'], [0.25, 0.5, 1], '°'],
  ])('%s has its axes and its pixel size', async (name, names, pixelSize, unit) => {
    const image = await read(name);
    expect([namesOf(image), image.pixelSize, image.unit]).toEqual([names, pixelSize, unit]);
  });

  it("gives a map's coordinates, and takes no resolution for printing as a pixel size", async () => {
    const { axes } = await read('map.tif');
    expect(axes.map(({ coordinates }) => [...coordinates.subarray(0, 2)])).toEqual([
      [5_999_990, 5_999_970],
      [500_015, 500_045],
    ]);
    expect((await read('printed.tif')).pixelSize).toBeUndefined();
  });

  it('gives planes in the order that tifffile recorded', async () => {
    const { data } = JSON.parse(fixture('expected.json').toString())['planes.tif'];
    const planes = await readArray(fixture('planes.tif'));
    expect(planes.shape).toEqual([3, 4, 5]);
    expect([...planes.data]).toEqual([0, 1, 2].flatMap((plane) => data.filter((_, i) => i % 3 === plane)));
  });

  it('selects along axes, and chooses a page', async () => {
    const { data } = expected['five-axes.ome.tif'];
    const part = await read('five-axes.ome.tif', { select: { time: 1, channel: 0, 4: 3 } });
    expect([part.shape, namesOf(part), part.pixelSize]).toEqual([
      [3, 2],
      ['z', 'y'],
      [2, 0.5],
    ]);
    expect([...part.data]).toEqual([63, 68, 83, 88, 103, 108].map((i) => data[i]));
    const page = await read('five-axes.ome.tif', { page: 2 });
    expect([[...page.data], page.pixelSize]).toEqual([data.slice(10, 20), [0.5, 0.25]]);
    const stack = fixture('imagej-one-directory.tif');
    expect((await readArray(stack, { page: 12 })).data).toEqual((await readArray(stack)).data.slice(-10));
  });

  it('says what it left out', async () => {
    expect((await read('thumbnail-first.tif')).notes).toEqual([expect.stringMatching(/1 smaller page/)]);
    expect((await read('two-images.ome.tif')).notes[0]).toMatch(/'overview', 'detail'.*option name/);
  });

  it.each([
    ['two-sizes.tif', {}, 'UNSUPPORTED', /page 1 is 4 × 5, and page 2 is 5 × 3.*option page/],
    ['two-sizes.tif', { page: 3 }, 'INVALID_ARGUMENT', /has 2 pages/],
    ['five-axes.ome.tif', { select: { tme: 0 } }, 'INVALID_ARGUMENT', /Did you mean 'time'/],
    ['five-axes.ome.tif', { select: { z: 3 } }, 'INVALID_ARGUMENT', /3 positions along 'z'/],
    ['two-images.ome.tif', { name: 'other' }, 'INVALID_ARGUMENT', /It holds 'overview', 'detail'/],
  ])('refuses %s with %j', (name, options, code, message) =>
    expectRefusal(read(name, options), code, message),
  );

  it("reconstruct works in the file's units unless it is told otherwise", async () => {
    const { covary } = workspace({ 'cells.tif': readerFixture('five-axes.ome.tif') });
    const command = 'reconstruct cells.tif --select time=0,channel=1 --kernel matern32 --json';
    const { extent, notes } = JSON.parse((await covary(command)).stdout);
    expect(extent.map(([start, end]) => end - start)).toEqual([6, 1, 1.25]);
    expect(notes.join()).toContain('z 2 µm, y 0.5 µm, x 0.25 µm');
    expect(JSON.parse((await covary(`${command} --pixel-size 1`)).stdout).extent[2]).toEqual([0, 5]);
  });
});
