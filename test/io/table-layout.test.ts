import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { zipSync } from 'fflate';
import { describe, expect, it } from 'vitest';
import { toMatrix } from '../../lib/core/arrays.js';
import { readTable } from '../../lib/io/index.js';
import { columnsOf, expectRefusal, fixture, tableOf } from './support.js';

const CLEAN = 'site,x,y\nZürich,1.5,-2\nOslo,3,4.25\nBern,5,6\n';
const VALUES = { site: ['Zürich', 'Oslo', 'Bern'], x: [1.5, 3, 5], y: [-2, 4.25, 6] };
const eachLine = (change) => CLEAN.replace(/.+/g, change);
const belowHeader = (text) => CLEAN.replace('\n', `\n${text}\n`);

describe('one table, saved in many ways', () => {
  const records = VALUES.site.map((site, i) => ({ site, x: VALUES.x[i], y: VALUES.y[i] }));
  const lists = records.map(Object.values);
  const byIndex = Object.entries(VALUES).map(([name, values]) => [name, { ...values }]);

  it.each(
    Object.entries({
      clean: CLEAN,
      'byte-order mark': `\ufeff${CLEAN}`,
      'UTF-16': Buffer.from(`\ufeff${CLEAN}`, 'utf16le'),
      'UTF-16, big-endian and unmarked': Buffer.from(CLEAN, 'utf16le').swap16(),
      'Windows-1252': Buffer.from(CLEAN, 'latin1'),
      'separate accents': CLEAN.normalize('NFD'),
      gzip: gzipSync(CLEAN),
      CRLF: CLEAN.replaceAll('\n', '\r\n'),
      'CR, and none at the end': CLEAN.trim().replaceAll('\n', '\r'),
      'Ctrl-Z at the end': `${CLEAN}\x1a`,
      tabs: CLEAN.replaceAll(',', '\t'),
      bars: CLEAN.replaceAll(',', '|'),
      'semicolons and decimal commas': CLEAN.replaceAll(',', ';').replaceAll('.', ','),
      'spaces and decimal commas': CLEAN.replaceAll(',', ' ').replaceAll('.', ','),
      'aligned spaces': CLEAN.replace(/([^,\n]+),?/g, (_, cell) => cell.padStart(9)),
      'commas padded with tabs': CLEAN.replaceAll(',', ',\t'),
      'a sep= line': `sep=:\n${CLEAN.replaceAll(',', ':')}`,
      quotes: CLEAN.replace(/[^,\n]+/g, ' "$&"'),
      'trailing delimiters': eachLine('$&,,'),
      'trailing delimiters below the header only': eachLine('$&,').replace('y,', 'y'),
      'a trailing delimiter on the header only': CLEAN.replace('y', 'y,'),
      'blank rows': `\n\n${belowHeader('  \n,,')}\n,,\n`,
      'a title': `Readings, by site\n${CLEAN}`,
      'a title of as many words as columns': `Readings by site\n${CLEAN.replaceAll(',', '\t')}`,
      'padded export details': `Report,,\nOperator,Kim,\nRows,3,\n,,\n${CLEAN}`,
      'group names': `,Position,\n${CLEAN}`,
      comments: `# made "today\n${belowHeader('# checked')}`,
      'a header in a comment': `# ${CLEAN}`,
      units: belowHeader(',[m],°C'),
      'no units': belowHeader(',-,-'),
      'units in words': belowHeader('-,kg,m/s'),
      'a code fence': `\`\`\`csv\n${CLEAN}\`\`\`\n`,
      'JSON records': JSON.stringify(records, null, 2),
      'JSON records in a wrapper': JSON.stringify({ count: 3, rows: records }),
      'JSON lists': JSON.stringify([Object.keys(VALUES), ...lists]),
      'JSON columns': JSON.stringify(VALUES),
      "pandas' JSON": JSON.stringify(Object.fromEntries(byIndex)),
      "pandas' split JSON": JSON.stringify({ columns: Object.keys(VALUES), index: [0, 1, 2], data: lists }),
      'JSON Lines': records.map((record) => JSON.stringify(record)).join('\r\n\r\n'),
    }),
  )('%s', async (_, content) => expect(await columnsOf(content)).toEqual(VALUES));

  it('reads a stream split inside a character', async () => {
    const table = await readTable(Readable.from([...Buffer.from(CLEAN)].map((byte) => Buffer.of(byte))));
    expect(table.column('site').values).toEqual(VALUES.site);
  });

  it('reports what it left out or assumed', async () => {
    const table = await tableOf(Buffer.from(`Title\n${belowHeader(',m,s\n\n# x')}\n`, 'latin1'));
    expect(table.notes.join(' ')).toMatch(
      /windows-1252.*above line 2.*line 3, which holds units.*1 blank row.*1 comment/,
    );
    expect(table.placeOf(0)).toBe('line 6');
    expect((await tableOf(`${CLEAN}\n\n`)).notes).toEqual([]);
  });
});

describe('layouts', () => {
  it.each([
    ['1,2\n3,4\n', { column1: [1, 3], column2: [2, 4] }],
    ['1,5;2,5\n3,5;4\n', { column1: [1.5, 3.5], column2: [2.5, 4] }],
    ['1,5 2,5\n3,5 4,5\n', { column1: [1.5, 3.5], column2: [2.5, 4.5] }],
    ['NA,\n1,2\n', { column1: [NaN, 1], column2: [NaN, 2] }],
    ['a,1.5\nb,2\n', { column1: ['a', 'b'], column2: [1.5, 2] }],
    ['x\n1,5\n2\n3,25\n', { x: [1.5, 2, 3.25] }],
    ['wind speed\n1\n2\n', { 'wind speed': [1, 2] }],
    ['city\nNew York\nLos Angeles\n', { city: ['New York', 'Los Angeles'] }],
    ['when\n2 Jan 1970\n3 Jan 1970\n', { when: [864e5, 1728e5] }],
    ['a,b\nx,y\nz,w\n', { a: ['x', 'z'], b: ['y', 'w'] }],
    ['x,y\n', { x: [], y: [] }],
    ['x,tags\n1,a;b\n2,c;d\n', { x: [1, 2], tags: ['a;b', 'c;d'] }],
    ['"a, b","c"\n"1","x ""y""\nz"\n', { 'a, b': [1], c: ['x "y"\nz'] }],
    ['x,size\n1,5" disk\n2,3" disk\n', { x: [1, 2], size: ['5" disk', '3" disk'] }],
    [
      'city      wind speed\nNew York  1.5\nOslo      2\n',
      { city: ['New York', 'Oslo'], 'wind speed': [1.5, 2] },
    ],
    ['id,y\n#1,5\n#2,6\n', { id: ['#1', '#2'], y: [5, 6] }],
    ['x,y\n#N/A,5\n#2,6\n3,7\n', { x: [NaN, 3], y: [5, 7] }],
    ['[s],[m]\n1,2\n', { '[s]': [1], '[m]': [2] }],
    [',0,1\n0,1.5,2\n1,3,4\n', { index: [0, 1], 0: [1.5, 3], 1: [2, 4] }],
    ['"x" "y"\n"1" 5 6\n"2" 7 8\n', { index: [1, 2], x: [5, 7], y: [6, 8] }],
    ['t,400,410\n1,0.5,0.6\n2,0.7,0.8\n', { t: [1, 2], 400: [0.5, 0.7], 410: [0.6, 0.8] }],
    ['x,x,,x_2\n1,2,3,4\n', { x: [1], x_3: [2], column3: [3], x_2: [4] }],
    ['[1, NaN, -Infinity]', { column1: [1, NaN, -Infinity] }],
    ['[{"a": 1}, {"constructor": "NaN b"}]', { a: [1, NaN], constructor: [null, 'NaN b'] }],
  ])('reads %j', async (text, columns) => expect(await columnsOf(text)).toEqual(columns));

  it.each([
    ['x,y\n1,2\n3\n4,5\n6,7\n', /line 3, has 1 cell, but the header on line 1 has 2/, { skipLines: [3] }, 3],
    ['x,y\n1,2,3\n4,5\n6,7\n', /line 2, has 3 cells/, { skipLines: [2] }, 2],
    ['1\n2,3\n4,5\n', /line 1, has 1 cell/, { skipLines: 1 }, 2],
    ['x,y\n1,5,2,5\n2,5,3,5\n', /line 1, has 2 names.*4 cells/, { skipLines: 1 }, 2],
    ['x,y\n1,2\n\nfoo,bar\n3,4\n5,6\n', /line 4, column 'x': 'foo'/, { skipLines: 3 }, 2],
    ['site,1,2\nOslo,1.5,2.5\n', /option header/, { header: true }, 1],
    ['1,oops,3\n4,5,6\n7,8,9\n', /option header/, { header: false, missing: ['oops'] }, 3],
    ['x,y\n1,"a\n2,b\n3,"c"\n', /line 2, opens a quote in column 2/, { skipLines: [2] }, 2],
    [Buffer.from('x\n\xcc\xee\xf1\n', 'latin1'), /line 2.*option encoding/, { encoding: 'windows-1251' }, 1],
  ])('refuses %j until an option settles it', async (text, message, options, rowCount) => {
    await expectRefusal(tableOf(text), 'INVALID_FILE', message);
    expect((await tableOf(text, options)).rowCount).toBe(rowCount);
  });

  it.each([
    ['', /is empty/],
    ['# nothing\n\n', /is empty/],
    ['[\n{"a": 1},\n{"a": oops}\n]', /not valid JSON at line 3/],
    ['{"a": 1}\n\n{"a": 2\n', /not valid JSON at line 3/],
    ['[[1, 2], [3]]', /row 2, is a list of 1 value/],
    ['{"a": [1], "b": [1, 2]}', /different lengths/],
    [gzipSync(CLEAN).subarray(0, -9), /truncated/],
    [Buffer.from([0, 1, 2, 3, 4, 5, 6, 7, 0, 0]), /neither text/],
    [fixture('grey8.png'), /PNG image, not a table/],
    [fixture('fortran-3d.npy'), /shape \[2, 3, 4\]/],
  ])('refuses broken file %#', (content, message) =>
    expectRefusal(tableOf(content), 'INVALID_FILE', message),
  );

  it('refuses too many columns', () =>
    expectRefusal(tableOf('1,'.repeat(100_001)), 'INVALID_FILE', /more than 100000 cells/));

  it('names the formats that it does not read', async () => {
    await expectRefusal(tableOf('FEA1\0\0'), 'UNSUPPORTED', /Feather/);
    await expectRefusal(tableOf(zipSync({ 'xl/workbook.bin': new Uint8Array(1) })), 'UNSUPPORTED', /\.xlsx/);
    await expectRefusal(tableOf('\x0e\x03\x13\x01'), 'UNSUPPORTED', /h4toh5/);
  });

  it('reads matrices and vectors from binary files', async () => {
    expect(await columnsOf(fixture('vectors.mat'))).toEqual({ x: [1, 2, 3], y: [4, 5, 6.5] });
    const { data, shape } = await tableOf(fixture('compressed.mat'), { name: 'counts' });
    expect({ data: [...data], shape }).toEqual(
      JSON.parse(fixture('expected.json').toString())['compressed.mat#counts'],
    );
  });
});

describe('the table', () => {
  it('serves as a matrix, with NaN for text', async () => {
    const table = await tableOf(CLEAN);
    expect(toMatrix('X', { ...table }, { allowMissing: true })).toEqual({
      data: Float64Array.of(NaN, 1.5, -2, NaN, 3, 4.25, NaN, 5, 6),
      shape: [3, 3],
    });
  });

  it('finds columns as people type them', async () => {
    const table = await tableOf(', Wind  Speed ,ab,AB,site\n0,1,2,3,Oslo\n');
    expect(table.columns.map(({ isIndex }) => isIndex)).toEqual([true, false, false, false, false]);
    expect([' wind speed', 'ab', 'AB'].map((name) => table.numbers(name)[0])).toEqual([1, 2, 3]);
    expect(table.findColumn('rain')).toBeUndefined();
    expect(() => table.column('wind sped')).toThrow(/Did you mean 'Wind Speed'/);
    expect(() => table.column('Ab')).toThrow(/several columns/);
    expect(() => table.numbers('site')).toThrow(/line 2, column 'site': 'Oslo' is text/);
  });

  it('keeps the original text, in memory of its own', async () => {
    const bytes = Buffer.from('id;x\n007;"1,50"\n008;NA\n');
    const { columns } = await readTable(bytes);
    bytes.fill(0);
    expect([columns[0].textAt(0), columns[1].textAt(0), columns[1].textAt(1)]).toEqual(['007', '1,50', 'NA']);
  });

  it('lets no name or message carry a terminal escape', async () => {
    expect(Object.keys(await columnsOf('\x1b[31mred\x1b[0m,__proto__\n1,2\n'))).toEqual(['red', '__proto__']);
    await expectRefusal(tableOf('x\n1\n2\na\x1b[2Jb\n3\n4\n'), 'INVALID_FILE', /'a\\u001b\[2Jb'/);
  });

  it('checks its options, and can be aborted', async () => {
    await expectRefusal(tableOf(CLEAN, { delimeter: ';' }), 'INVALID_ARGUMENT', /Did you mean 'delimiter'/);
    await expectRefusal(tableOf(CLEAN, { encoding: 'morse' }), 'INVALID_ARGUMENT', /encoding must be/);
    await expectRefusal(tableOf(CLEAN, { columns: ['z'] }), 'INVALID_ARGUMENT', /no column 'z'/);
    const controller = new AbortController();
    const reading = tableOf(CLEAN, { signal: controller.signal });
    controller.abort();
    await expectRefusal(reading, 'ABORTED', /aborted/);
  });
});
