import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { readArray } from '../../lib/io/index.js';
import { columnsOf, expectRefusal, tableFixture, tableOf } from './support.js';

describe('Parquet', () => {
  it('reads each type, across row groups', async () => {
    const table = await tableOf(tableFixture('types.parquet'));
    const times = [Date.UTC(2024, 0, 31, 14, 5, 9, 250), NaN, -3_600_000];
    expect(table.columns.map(({ name, values }) => [name, [...values]])).toEqual([
      ['double', [1.125, NaN, -2e-30]],
      ['float', [0.5, 1, NaN]],
      ['integer', [1, NaN, -3]],
      ['long', [2 ** 62, 2, NaN]],
      ['decimal', [1.1, NaN, -0.03]],
      ['flag', ['true', 'false', null]],
      ['site', ['Süd', null, 'Süd']],
      ['day', [Date.UTC(2024, 1, 29), NaN, Date.UTC(1950, 0, 2)]],
      ['local', times],
      ['zoned', times],
      ['clock', [23_400_000, NaN, 86_399_000]],
      ['list', ['[1,2]', '[]', null]],
      ['__proto__', ['{"a":1}', null, '{"a":2}']],
    ]);
    expect(table.column('long').textAt(0)).toBe('4611686018427387905');
    expect(['day', 'local', 'zoned', 'clock'].map((name) => table.column(name).format)).toEqual([
      { unit: 'day', zoned: false },
      { unit: 'second', zoned: false },
      { unit: 'second', zoned: true },
      { unit: 'time', zoned: false },
    ]);
  });

  it.each(['none', 'snappy', 'gzip', 'zstd', 'brotli', 'lz4'])('reads compression %s', async (codec) => {
    expect(await columnsOf(tableFixture(`${codec}.parquet`))).toEqual({
      x: Array.from({ length: 40 }, (_, i) => i / 4),
      site: Array(10).fill(['a', 'b', null, 'a']).flat(),
    });
  });

  it('reads a gzipped file of no rows', async () => {
    expect(await columnsOf(gzipSync(tableFixture('empty.parquet')))).toEqual({ x: [], site: [] });
  });

  it('refuses a truncated file, and is no array', async () => {
    const bytes = tableFixture('none.parquet');
    await expectRefusal(tableOf(bytes.subarray(0, -9)), 'INVALID_FILE', /its end is missing/);
    await expectRefusal(readArray(bytes), 'INVALID_FILE', /is not a \.npy/);
  });

  it('outlives a run of values that exhausts the memory of the decoder', async () => {
    const bytes = tableFixture('none.parquet');
    // The page of x says "40 times present" in two bytes. Make that two thousand million times.
    const at = bytes.indexOf(Buffer.of(2, 0, 0, 0, 80, 1));
    expect(at).toBeGreaterThan(0);
    bytes.set([0xfe, 0xff, 0xff, 0xff, 0x0f, 1], at + 4);
    await expectRefusal(tableOf(bytes), 'INVALID_FILE', /far more memory or time than it declares/);
  });

  it('can be aborted', async () => {
    const signal = AbortSignal.timeout(5);
    await expectRefusal(tableOf(tableFixture('types.parquet'), { signal }), 'ABORTED', /aborted/);
  });

  it('does not claim a CSV file that starts like one', async () => {
    expect(await columnsOf('PAR1,PAR2\n1,2\n')).toEqual({ PAR1: [1], PAR2: [2] });
  });
});
