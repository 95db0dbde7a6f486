// Each file asks for far more than the reading process is allowed, so only a refusal in time passes.
import { spawnSync } from 'node:child_process';
import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { unzipSync, zipSync } from 'fflate';
import { describe, expect, it } from 'vitest';
import { fixture, npyFile, readerFixture, scratchFolder, tableFixture } from './support.js';

const MEBI = 2 ** 20;
const HEAP_MEBIBYTES = 200;
/** Buffers lie outside the heap. Unpacking may reach 256 MiB before it is stopped. */
const PEAK_MEBIBYTES = 512;
const SECONDS = 30;

const READER = `
  import { readFileSync } from 'node:fs';
  import { GaussianProcess, loadModel } from '${new URL('../../dist/index.js', import.meta.url)}';
  import { readArray, readTable } from '${new URL('../../dist/io/index.js', import.meta.url)}';
  const kernel = async (path) => new GaussianProcess({ kernel: readFileSync(path, 'utf8') });
  const cube = (path) => readArray(path, { name: 'cube' });
  const vast = (path) => readArray(path, { name: 'vast' });
  const [reader, path] = process.argv.slice(1);
  const error = await { readArray, readTable, loadModel, kernel, cube, vast }[reader](path).then(() => ({}), (error) => error);
  // On Linux, maxRSS starts from that of the parent.
  const peak = process.platform === 'linux'
    ? parseInt(readFileSync('/proc/self/status', 'utf8').split('VmHWM:')[1])
    : process.resourceUsage().maxRSS;
  console.log(JSON.stringify({ name: error.name, message: error.message, peak: peak / 1024 }));
`;

function expectQuickRefusal(reader, path, message) {
  const flags = [`--max-old-space-size=${HEAP_MEBIBYTES}`, '--input-type=module', '--eval', READER];
  const run = spawnSync(process.execPath, [...flags, reader, path], {
    encoding: 'utf8',
    timeout: 1000 * SECONDS,
  });
  expect(run.status, run.stderr).toBe(0);
  const outcome = JSON.parse(run.stdout);
  expect(outcome.message).toMatch(message);
  expect(outcome.name).toBe('CovaryError');
  expect(outcome.peak).toBeLessThan(PEAK_MEBIBYTES);
}

const npyOfShape = (shape) =>
  npyFile(`{'descr': '<f8', 'fortran_order': False, 'shape': (${shape}), }`, Buffer.alloc(8), 502);

/** A zip whose one member claims to unpack to 3 GiB. */
function boastfulZip(name) {
  const bytes = Buffer.from(zipSync({ [name]: new Uint8Array(1000) }));
  bytes.writeUInt32LE(3072 * MEBI, bytes.indexOf('PK\x01\x02') + 24);
  return bytes;
}

function workbookWith(rows, texts = '') {
  const parts = {
    'xl/worksheets/sheet2.xml': Buffer.from(`<worksheet><sheetData>${rows}</sheetData></worksheet>`),
    'xl/sharedStrings.xml': Buffer.from(`<sst>${texts}</sst>`),
  };
  return zipSync({ ...unzipSync(tableFixture('report.xlsx')), ...parts });
}

/** The footer gives its 40 rows as a 64-bit field in four places. Each becomes 2⁴⁰. */
function boastfulParquet() {
  const bytes = tableFixture('none.parquet');
  const start = bytes.length - 8 - bytes.readUInt32LE(bytes.length - 8);
  const text = bytes
    .toString('latin1', start, bytes.length - 8)
    .replaceAll('\x16\x50', '\x16\x80\x80\x80\x80\x80\x40');
  const length = Buffer.alloc(4);
  length.writeUInt32LE(text.length);
  return Buffer.concat([bytes.subarray(0, start), Buffer.from(text, 'latin1'), length, Buffer.from('PAR1')]);
}

function boastfulMat() {
  const bytes = fixture('plain.mat');
  // A small name is packed into its tag, which follows three dimensions and their padding.
  const dimensions = bytes.indexOf('cube') - 20;
  for (const axis of [0, 1, 2]) bytes.writeInt32LE(1000, dimensions + 4 * axis);
  return bytes;
}

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));

describe('past a limit', () => {
  it.each([
    ['an array larger than its file', 'readArray', () => npyOfShape('30000, 30000'), /truncated|limit/],
    ['too many dimensions', 'readArray', () => npyOfShape('1, '.repeat(100)), /impossible shape/],
    ['a MATLAB array larger than its file', 'cube', boastfulMat, /1,?000,?000,?000|1000, 1000, 1000/],
    [
      '1 GiB of gzip',
      'readTable',
      () => Buffer.concat(Array(256).fill(gzipSync(Buffer.alloc(4 * MEBI, '1')))),
      /expands to more than/,
    ],
    ['3 GiB of zip', 'readArray', () => boastfulZip('a.npy'), /expands to more than 256 MiB/],
    ['3 GiB of manifest', 'loadModel', () => boastfulZip('manifest.json'), /expands to more than 256 MiB/],
    ['two million columns', 'readTable', () => `${'1,'.repeat(2e6)}1\n`.repeat(2), /100,?000/],
    ['a row without end', 'readTable', () => `a,b\n1,${'x'.repeat(40 * MEBI)}`, /16 MiB/],
    [
      'JSON with new keys in every row',
      'readTable',
      () => JSON.stringify(times(50_000, (i) => ({ [`k${i}`]: 1 }))),
      /values; the limit/,
    ],
    [
      'deeply nested JSON',
      'readTable',
      () => `[{"a": ${'['.repeat(1e5)}${']'.repeat(1e5)}}]`,
      /nested too deeply/,
    ],
    ['a Parquet file of 2⁴⁰ rows', 'readTable', boastfulParquet, /values; the limit/],
    [
      'a sheet of mostly empty cells',
      'readTable',
      () =>
        workbookWith(
          `<row>${'<c><v>1</v></c>'.repeat(16_000)}</row>${'<row><c><v>1</v></c></row>'.repeat(50_000)}`,
        ),
      /values; the limit/,
    ],
    [
      'one long text in every cell',
      'readTable',
      () =>
        workbookWith(
          '<row><c t="s"><v>0</v></c></row>'.repeat(50_000),
          `<si><t>${'x'.repeat(MEBI)}</t></si>`,
        ),
      /expands to more than/,
    ],
    ['an HDF5 dataset of 80 GB', 'vast', () => readerFixture('scan.h5'), /10,000,000,000 values; the limit/],
    [
      'a NetCDF file of 2³¹ records',
      'readTable',
      () => readerFixture('classic.nc').fill(0x7f, 4, 8),
      /values; the limit/,
    ],
    [
      'a text grid larger than its file',
      'readArray',
      () => 'DSAA\n8000 8000\n0 1\n0 1\n0 1\n5',
      /does not hold/,
    ],
    ['deeply nested XML', 'readTable', () => workbookWith('<a>'.repeat(1e6)), /nested too deeply/],
    ['a long formula', 'kernel', () => `${'rbf + '.repeat(1e6)}rbf`, /at most 10000 characters/],
    ['a deeply nested formula', 'kernel', () => '('.repeat(9000), /levels of brackets/],
    [
      'a kernel of a thousand million components',
      'kernel',
      () => 'spectralMixture(components=1e9)',
      /components/,
    ],
  ])('%s', (_, reader, content, message) => {
    const path = join(scratchFolder(), 'file');
    writeFileSync(path, content());
    expectQuickRefusal(reader, path, message);
  });

  it('a file of 3 GiB', () => {
    const path = join(scratchFolder(), 'file');
    writeFileSync(path, 'a,b\n');
    truncateSync(path, 3072 * MEBI);
    expectQuickRefusal('readTable', path, /larger than 2 GiB/);
  });
});
