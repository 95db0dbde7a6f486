import { unzipSync, zipSync } from 'fflate';
import { describe, expect, it } from 'vitest';
import { encodeArchive, readArchive } from '../../lib/io/archive.js';
import { readArray } from '../../lib/io/index.js';
import { field, storedArray } from '../../lib/io/manifest.js';
import { expectRefusal, fixture } from './support.js';

const X = { data: Float64Array.of(1, NaN, -0, 1e-310, 5, 6), shape: [3, 2] };
const content = { manifest: { kernel: { name: 'rbf', scales: [1, 2] } }, arrays: { X } };
const withManifest = (text) => zipSync({ 'manifest.json': Buffer.from(text) });

describe('the archive', () => {
  it('round-trips, always with the same bytes, as a plain zip of .npy arrays', async () => {
    const bytes = await encodeArchive('model', content);
    expect(await readArchive('model', bytes)).toEqual({
      manifest: { format: 'covary', version: 1, kind: 'model', ...content.manifest },
      arrays: { X },
    });
    expect(await encodeArchive('model', content)).toEqual(bytes);
    expect(Object.keys(unzipSync(bytes))).toEqual(['manifest.json', 'X.npy']);
    expect(await readArray(bytes)).toEqual(X);
  });

  it('still reads after another tool has compressed it', async () => {
    const repacked = zipSync(unzipSync(await encodeArchive('model', content)), { level: 9 });
    expect((await readArchive('model', repacked)).arrays).toEqual({ X });
  });

  it.each([
    [withManifest('{"format":"covary","version":99,"kind":"model"}'), /newer covary.*version 99/],
    [withManifest('{"format":"covary","version":1,"kind":"optimizer"}'), /not a covary model.*'optimizer'/],
    [withManifest('{"format":"covary","version":"1","kind":"model"}'), /format version is "1"/],
    [withManifest('{"format":"other"}'), /not a covary model/],
    [withManifest('{"format"'), /not valid JSON/],
    [fixture('single.npz'), /no manifest\.json/],
    [Buffer.from('x,y\n'), /not a zip/],
    [Buffer.alloc(0), /empty/],
  ])('refuses foreign file %#', (bytes, message) =>
    expectRefusal(readArchive('model', bytes), 'INVALID_FILE', message),
  );

  it('notices truncation and a changed value', async () => {
    const bytes = Buffer.from(await encodeArchive('model', content));
    await expectRefusal(readArchive('model', bytes.subarray(0, -5)), 'INVALID_FILE', /truncated/);
    bytes[bytes.indexOf('NUMPY') + 130] ^= 1;
    await expectRefusal(readArchive('model', bytes), 'INVALID_FILE', /'X\.npy'.*checksum/);
  });

  it('refuses a number that JSON would lose', () =>
    expectRefusal(
      encodeArchive('model', { manifest: { upper: Infinity }, arrays: {} }),
      'INVALID_ARGUMENT',
      /'upper'/,
    ));

  it('treats __proto__ as any other name', async () => {
    const bytes = await encodeArchive('model', { manifest: {}, arrays: { ['__proto__']: X } });
    const { arrays } = await readArchive('model', bytes);
    expect(Object.getPrototypeOf(arrays)).toBe(Object.prototype);
    expect(storedArray(arrays, '__proto__')).toEqual(X);
  });
});

describe('manifest fields', () => {
  const kernel = field(content.manifest, 'kernel');

  it('gives typed values', () => {
    expect(kernel.field('name').choice(['rbf', 'linear'])).toBe('rbf');
    expect(kernel.field('scales').numbers()).toEqual([1, 2]);
    expect(kernel.field('constructor').optional()).toBeUndefined();
    expect(storedArray({ X }, 'X', [undefined, 2])).toBe(X);
  });

  it('names the field that is wrong', () => {
    expect(() => kernel.field('scales').strings()).toThrow(/'kernel\.scales\[0\]' must be text; got 1/);
    expect(() => kernel.field('period').number()).toThrow(
      /'kernel\.period' must be a finite number; it is missing/,
    );
    expect(() => storedArray({ X }, 'X', [undefined, 3])).toThrow(/shape \[any, 3\]; got \[3, 2\]/);
    expect(() => storedArray({ X }, 'toString')).toThrow(/is missing/);
  });
});
