import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { crc32, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { zipSync } from 'fflate';
import { describe, expect, it } from 'vitest';
import { readArray, writeArray } from '../../lib/io/index.js';
import { expectRefusal, fixture, fixturePath, npyFile, scratchFolder } from './support.js';

const expected = JSON.parse(fixture('expected.json').toString());

describe('files written by NumPy, SciPy, tifffile and Pillow', () => {
  // tifffile stores a stack of three pages like the planes of a colour image; test/io/tiff has that file.
  it.each(Object.keys(expected).filter((key) => key !== 'planes.tif'))('%s', async (key) => {
    const [file, name] = key.split('#');
    const { data, shape } = await readArray(fixturePath(file), { name });
    expect(shape).toEqual(expected[key].shape);
    expect(data).toEqual(Float64Array.from(expected[key].data, (value) => value ?? NaN));
  });
});

describe('sources', () => {
  it('reads a URL, unaligned bytes, gzip and a stream alike', async () => {
    const bytes = fixture('fortran.npy');
    async function* stream() {
      yield bytes.subarray(0, 50);
      yield bytes.subarray(50);
    }
    const unaligned = Buffer.concat([Buffer.alloc(3), bytes]).subarray(3);
    for (const source of [pathToFileURL(fixturePath('fortran.npy')), unaligned, gzipSync(bytes), stream()]) {
      expect([...(await readArray(source)).data]).toEqual(expected['fortran.npy'].data);
    }
  });

  it('names what is wrong with a source', async () => {
    await expectRefusal(
      readArray(fixturePath('absent.npy')),
      'FILE_ACCESS',
      /absent\.npy: there is no such file/,
    );
    await expectRefusal(readArray(fixturePath('')), 'FILE_ACCESS', /it is a folder/);
    await expectRefusal(readArray(7), 'INVALID_ARGUMENT', /a path, bytes or a stream; got 7/);
    await expectRefusal(readArray(Buffer.from('a,b\n')), 'INVALID_FILE', /no matrix of numbers/);
  });
});

describe('.npy', () => {
  const header = (shape) => `{'descr': '<i2', 'fortran_order': False, 'shape': (${shape}), }`;

  it('reads a 320-byte header, and the long integers of Python 2', async () => {
    const array = await readArray(npyFile(header('1L, 2L'), Buffer.from([1, 0, 255, 255]), 310));
    expect(array).toEqual({ data: Float64Array.of(1, -1), shape: [1, 2] });
  });

  it('refuses objects, truncated data and a shape that the file cannot fill', async () => {
    await expectRefusal(readArray(fixture('objects.npy')), 'UNSUPPORTED', /Python objects/);
    await expectRefusal(
      readArray(fixture('fortran.npy').subarray(0, -1)),
      'INVALID_FILE',
      /truncated.*120 bytes/,
    );
    await expectRefusal(readArray(npyFile(header('4000000000, 4000000000'))), 'INVALID_FILE', /truncated/);
    await expectRefusal(readArray(npyFile(header('1,'), Buffer.alloc(4))), 'INVALID_FILE', /several arrays/);
  });
});

describe('named arrays', () => {
  it('lists the names, and suggests the nearest', async () => {
    await expectRefusal(
      readArray(fixture('several.npz')),
      'INVALID_ARGUMENT',
      /8 arrays: 'records.a' \(2\), 'i1' \(2 × 2\).*option name/,
    );
    await expectRefusal(
      readArray(fixture('plain.mat'), { name: 'Cube' }),
      'INVALID_ARGUMENT',
      /Did you mean 'cube'/,
    );
    await expectRefusal(
      readArray(fixture('bool.npy'), { name: 'x' }),
      'INVALID_ARGUMENT',
      /for files that hold several/,
    );
  });

  it.each([
    ['compressed.mat', 'note', /'note', is text/],
    ['compressed.mat', 'z', /complex/],
    ['plain.mat', 'thin', /sparse/],
  ])('says why %s cannot give %s', (file, name, message) =>
    expectRefusal(readArray(fixture(file), { name }), 'UNSUPPORTED', message),
  );

  it('reads a big-endian .mat whose doubles are stored as bytes', async () => {
    const words = [14, 56, 6, 8, 6, 0, 5, 8, 2, 3, 0x10001, 0x61000000, 2, 6, 0x01020304, 0x05060000];
    const body = Buffer.alloc(4 * words.length);
    words.forEach((word, i) => body.writeUInt32BE(word, 4 * i));
    const file = Buffer.concat([Buffer.from(`${'MATLAB 5.0 MAT-file'.padEnd(124)}\x01\0MI`), body]);
    expect(await readArray(file, { name: 'a' })).toEqual({
      data: Float64Array.of(1, 3, 5, 2, 4, 6),
      shape: [2, 3],
    });
  });
});

describe('images that cannot be read', () => {
  it('refuses a stack that is cut short', async () => {
    const stack = fixture('imagej-one-directory.tif');
    await expectRefusal(readArray(stack.subarray(0, -30)), 'INVALID_FILE', /truncated/);
  });

  it('refuses a list of pages that loops', async () => {
    const bytes = fixture('uint8.tif');
    const first = bytes.readUInt32LE(4);
    bytes.writeUInt32LE(first, first + 2 + 12 * bytes.readUInt16LE(first));
    await expectRefusal(readArray(bytes), 'INVALID_FILE', /loops/);
  });
});

describe('limits', () => {
  it.each([
    [100_000, /the limit for a file of its size/],
    [4, /do not fill 4 × 4/],
  ])('refuses a small PNG that claims to be %i pixels square', async (side, message) => {
    const bytes = fixture('grey8.png');
    bytes.writeUInt32BE(side, 16);
    bytes.writeUInt32BE(side, 20);
    bytes.writeUInt32BE(crc32(bytes.subarray(12, 29)), 29);
    await expectRefusal(readArray(bytes), 'INVALID_FILE', message);
  });

  it.each([
    [2 ** 30, /expands to more than 256 MiB/],
    [100, /does not have the stated 100 bytes/],
  ])('refuses a zip member that falsely states %i bytes', async (size, message) => {
    const bytes = Buffer.from(zipSync({ 'a.npy': new Uint8Array(100_000) }));
    bytes.writeUInt32LE(size, bytes.indexOf('PK\x01\x02') + 24);
    await expectRefusal(readArray(bytes), 'INVALID_FILE', message);
  });

  it('stops unpacking gzip at the limit', async () => {
    const bomb = Buffer.concat(Array(600).fill(gzipSync(Buffer.alloc(2 ** 20))));
    await expectRefusal(readArray(bomb), 'INVALID_FILE', /expands to more than 256 MiB/);
  });
});

describe('writeArray', () => {
  it('writes the same bytes as NumPy', async () => {
    const path = join(scratchFolder(), 'a.npy');
    await writeArray(path, { data: [2.5], shape: [] });
    expect(readFileSync(path)).toEqual(fixture('scalar.npy'));
  });

  it('round-trips any shape and any value', async () => {
    const folder = scratchFolder();
    const arrays = fc.array(fc.integer({ min: 1, max: 4 }), { minLength: 1, maxLength: 4 }).chain((shape) => {
      const size = shape.reduce((a, b) => a * b);
      return fc.record({
        shape: fc.constant(shape),
        data: fc.float64Array({ minLength: size, maxLength: size }),
      });
    });
    const property = fc.asyncProperty(arrays, fc.constantFrom('a.npy', 'a.TIFF'), async (array, name) => {
      await writeArray(join(folder, name), array, { bits: 64 });
      expect(await readArray(join(folder, name))).toEqual({ ...array });
    });
    await fc.assert(property, { seed: 1, numRuns: 40 });
  });

  it('writes 32-bit TIFF by default, and refuses what that cannot hold', async () => {
    const path = join(scratchFolder(), 'a.tif');
    await writeArray(path, { data: [0.1, NaN], shape: [1, 2] });
    await expectRefusal(writeArray(path, { data: [1e300], shape: [1, 1] }), 'INVALID_DATA', /option bits/);
    await expectRefusal(writeArray(path, { data: [1], shape: [2] }), 'INVALID_DATA', /shape \[2\]/);
    await expectRefusal(
      writeArray(`${path}.png`, { data: [1], shape: [1] }),
      'INVALID_ARGUMENT',
      /option format/,
    );
    expect([...(await readArray(path)).data]).toEqual([Math.fround(0.1), NaN]);
  });
});
