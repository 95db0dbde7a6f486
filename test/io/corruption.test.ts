// For a longer search: FUZZ_RUNS=20000 FUZZ_SEED=7 npx vitest run test/io/corruption --testTimeout 0
import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { CovaryError } from '../../lib/core/errors.js';
import { encodeArchive, readArchive } from '../../lib/io/archive.js';
import { readArray, readTable } from '../../lib/io/index.js';
import { fixture } from './support.js';

const settings = { seed: Number(process.env.FUZZ_SEED ?? 4), numRuns: Number(process.env.FUZZ_RUNS ?? 200) };

/** Copies of a file with a few bytes overwritten, often by extremes or by punctuation, and perhaps cut short. */
function corruptions(original) {
  const place = fc.noBias(fc.nat(original.length - 1));
  const patch = fc.oneof(
    fc.uint8Array({ minLength: 1, maxLength: 2 }),
    fc.constantFrom(
      ...['\0\0\0\0', '\xff\xff\xff\xff', '\xff\xff\xff\x7f', ...'\0\x01",;\n\t #[{9'].map((text) =>
        Buffer.from(text, 'latin1'),
      ),
    ),
  );
  const patches = fc.array(fc.tuple(place, patch), { maxLength: 4 });
  return fc
    .tuple(patches, fc.oneof({ arbitrary: fc.constant(original.length), weight: 4 }, place))
    .map(([edits, length]) => {
      const bytes = Buffer.from(original);
      for (const [at, content] of edits) Buffer.from(content).copy(bytes, at);
      return bytes.subarray(0, length);
    });
}

/** Reading either fails with a CovaryError, or gives a result that passes `check`. */
function survives(files, read, check) {
  const refusal = (error) => expect(error).toBeInstanceOf(CovaryError);
  return fc.assert(
    fc.asyncProperty(files, async (bytes) => {
      await read(bytes).then(check, refusal);
    }),
    settings,
  );
}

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
  ])('%j', (text) => survives(corruptions(Buffer.from(text)), readTable, isWhole));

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
