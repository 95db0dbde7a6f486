import { isUtf8 } from 'node:buffer';
import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { unzipSync, zipSync } from 'fflate';
import { describe, expect, it } from 'vitest';
import { encodeArchive, readArchive } from '../../lib/io/archive.js';
import { expandLz4Frame } from '../../lib/io/arrow/lz4.js';
import { readArray, readTable } from '../../lib/io/index.js';
import { corruptions, settings, survives } from './fuzzing.js';
import { fixture, readerFixture, tableFixture } from './support.js';

const isWhole = ({ data, shape }) => expect(data.length).toBe(shape.reduce((a, b) => a * b, 1));

describe('damaged files', () => {
  it.each([
    'fortran-3d.npy',
    'version-2.npy',
    'several.npz#i2',
    'plain.mat#cube',
    'compressed.mat#cube',
    'int32-strips.tif',
    'float64-bigtiff.tif',
    'float-predictor.tif',
    'packbits.tif',
    'tiles.tif',
    'planes.tif',
    'bilevel.tif',
    'shaped.tif',
    'imagej-one-directory.tif',
  ])('%s', (key) => {
    const [file, name] = key.split('#');
    return survives(corruptions(fixture(file)), (bytes) => readArray(bytes, { name }), isWhole);
  });

  it.each(['five-axes.ome', 'scaled-imagej', 'zstd', 'map', 'masked', 'sparse', 'jpeg-grey', 'jpeg-ycbcr'])(
    '%s.tif',
    (name) => survives(corruptions(readerFixture(`${name}.tif`)), readArray, isWhole),
  );

  it.each(['palette.png', 'rgba.png', 'interlaced.png'])(
    '%s, with its checksums made right again',
    (file) => {
      const original = fixture(file);
      const reseal = (bytes) => {
        for (let at = 8, end; at < bytes.length; at = end + 4) {
          end = at + 8 + original.readUInt32BE(at);
          if (end + 4 <= bytes.length) bytes.writeUInt32BE(crc32(bytes.subarray(at + 4, end)), end);
        }
        return bytes;
      };
      return survives(corruptions(original).map(reseal), readArray, isWhole);
    },
  );

  it.each([
    'Title\n\n"when";x;note\n31.01.2024 10:00;1.234,5;"a;b"\n01.02.2024 11:00;;c\n# end\n',
    '# x y\n 1.5  2\n 3e4 -4\n',
    '[{"a": 1, "b": "x"}, {"a": null, "b": [2]}]',
    '{"a": {"0": 1}, "b": {"0": 2}}',
    '[1, 2]\n[3, 4]\n',
    '{"columns": ["a", "b"], "data": [[1e3, "\\u00e9"], [NaN, null]]}',
    '{"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 2]}, "properties": {"y": 3}}]}',
    'Run,Temp,,,note:\n,min,max\nQ1 2024,5 °C,<0.1\n2024-W05,45°N,n.d.\nJan-24,$1,25:30\n\nTotal,6,7\nSource: x\n',
    'when\n31 Jan 2024 14:00 Europe/Oslo\nWed Jan 31 14:05:09 CST 2024\n',
    'site,2019,2020\na,1,2\nb,3,5\n',
    'title\n2\nx\ny\n1 2\n3 4\n',
    '~V\n~C\nx.M\ny.V\n~A\n1 2\n',
  ])('%j', (text) => survives(corruptions(Buffer.from(text)), readTable, isWhole));

  it('a matrix in text', () =>
    survives(corruptions(Buffer.from('Title\n,0,1\n0,1.5,\n1,nan,4\n')), readArray, isWhole));

  it('JSON is refused or read as JSON.parse reads it', () => {
    const text =
      '[{"a": -1.5e3, "b": "x\\n\\u00e9", "c": [1, {"d": true}]}, {"a": 0.25, "b": null, "c": {}}]';
    const asText = (bytes) =>
      readTable(bytes, { columns: [], label: 'a.json' }).then((table) => ({ bytes, table }));
    return survives(corruptions(Buffer.from(text)).filter(isUtf8), asText, ({ bytes, table }) => {
      const rows = JSON.parse(bytes.toString());
      const expected = rows.map(({ a }) => (typeof a === 'number' ? String(a) : undefined));
      expect(expected.map((cell, row) => cell && table.column('a').textAt(row))).toEqual(expected);
    });
  });

  it.each([
    'struct.mat',
    'rows.mat',
    'version4.mat',
    'xy.npz',
    'records.npy',
    'classic.nc',
    'data64.nc',
    'stations3.nc',
    'esri.asc',
    'surfer.grd',
  ])('%s, as a table', (name) => survives(corruptions(readerFixture(name)), readTable, isWhole));

  it('an LZ4 frame fills its buffer or throws', () => {
    const file = readerFixture('long.feather');
    const frame = file.subarray(file.indexOf('\x04\x22\x4d\x18', 0, 'latin1'));
    const output = new Uint8Array(240_000);
    const property = fc.property(corruptions(frame), (bytes) => {
      try {
        expandLz4Frame(bytes, output);
      } catch (error) {
        expect(error).not.toBeInstanceOf(TypeError);
      }
    });
    fc.assert(property, settings);
  });

  // Each of these starts a process.
  it.each(['lz4.feather', 'netcdf4.nc', 'version73.mat'])('%s', (name) =>
    survives(corruptions(readerFixture(name)), readTable, isWhole, settings.numRuns / 100),
  );

  it.each(['none', 'zstd', 'types'])('%s.parquet', (name) =>
    survives(corruptions(tableFixture(`${name}.parquet`)), readTable, isWhole, settings.numRuns / 25),
  );

  it('a workbook with a damaged part, or with one value changed, and right checksums', () => {
    const members = unzipSync(tableFixture('report.xlsx'));
    const parts = Object.keys(members).filter((name) => /workbook|sheet2|styles|shared/.test(name));
    const odd = fc.constantFrom(
      '',
      '-1',
      '1e308',
      '1e999',
      '99999999',
      'XFD1048576',
      '__proto__',
      's',
      '../..',
    );
    const edits = (name) => {
      const pieces = Buffer.from(members[name])
        .toString()
        .split(/((?<==")[^"]*|(?<=<v>)[^<]*)/);
      const changed = fc
        .tuple(fc.noBias(fc.nat((pieces.length - 3) / 2)), odd)
        .map(([i, value]) => Buffer.from(pieces.with(2 * i + 1, value).join('')));
      return fc.oneof(changed, corruptions(members[name]));
    };
    const files = fc
      .constantFrom(...parts)
      .chain((name) => edits(name).map((bytes) => zipSync({ ...members, [name]: bytes }, { level: 0 })));
    return survives(files, readTable, isWhole);
  });

  it('an archive is refused or unchanged, never misread', async () => {
    const arrays = {
      a: { data: Float64Array.of(1, 2), shape: [2] },
      b: { data: Float64Array.of(3), shape: [] },
    };
    const bytes = await encodeArchive('model', { manifest: { noise: 0.25 }, arrays });
    const original = await readArchive('model', bytes);
    await survives(
      corruptions(bytes),
      (damaged) => readArchive('model', damaged),
      (archive) => expect(archive).toEqual(original),
    );
  });
});
