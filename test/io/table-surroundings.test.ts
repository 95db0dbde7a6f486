import fc from 'fast-check';
import { strFromU8, unzipSync, zipSync } from 'fflate';
import { describe, expect, it } from 'vitest';
import { scanTable } from '../../lib/io/table/read-table.js';
import { newWorkbook } from '../../lib/io/xlsx/append.js';
import { columnsOf, expectRefusal, readerFixture, tableOf } from './support.js';

const ROWS = ['20.5,1.31', '35,2.77', '50.25,2.05', '65,4.62', '81,3.9'];
const VALUES = { x: [20.5, 35, 50.25, 65, 81], y: [1.31, 2.77, 2.05, 4.62, 3.9] };
const lines = (...parts) => `${parts.flat().join('\n')}\n`;
const split = (delimiter) => ROWS.map((row) => row.replace(',', delimiter));
const padded = (notes, pad) => ['x,y', ...ROWS].map((row, i) => row + (notes[i] ?? pad));

describe('a table among other things', () => {
  it.each([
    [
      'notes beside it',
      lines(padded([',,Operator:,AB', ',,Mean,5.2'], ',,,')),
      /beside the table, such as 'Operator:'/,
    ],
    [
      'notes beside it, unpadded',
      lines(padded([',,Operator:,AB', '', ',check this'], '')),
      /beside the table/,
    ],
    ['a stray cell', lines(padded([',', ',', ',7'], ',')), /such as '7' in line 3/],
    [
      'notes below it',
      lines('x,y', ROWS, '', 'Source: our log', '* x, y and z were read twice, by Kim', 'a', 'b', 'c', 'd'),
      /6 lines below/,
    ],
    [
      'padded notes below it',
      lines('x,y', ROWS, 'Checked by Kim,', 'Humidity:,45'),
      /2 rows below the table, from 'Checked by Kim'/,
    ],
    [
      'labelled summaries',
      lines('x,y', ROWS, 'Mean,2.93', 'SD,1.34', 'Max,4.62'),
      /3 rows below.*option keepTotals/,
    ],
    ['unlabelled sums', lines('x,y', ROWS, '251.75,14.65'), /line 7, with the sums or means/],
    ['unlabelled means and sds', lines('x,y', ROWS, '', '50.35,2.93', '23.878,1.344'), /2 rows from line 8/],
    ['one sum', lines('x,y', ROWS, ',14.65'), /sums or means/],
    [
      'descriptions',
      lines('x,y', 'Temperature,Response', 'Deg C,mV', ROWS),
      /line 2, which is part of the header/,
    ],
    ['a Campbell header', lines('"TOA5","Stn"', '"x","y"', '"Deg C","mV"', '"","Smp"', ROWS), /Campbell/],
    [
      'its header again',
      lines('x,y', ROWS.slice(0, 3), 'x,y', ROWS.slice(3)),
      /1 repeat of the header, from line 5/,
    ],
    [
      'an ARFF header',
      lines('% Made up', '@relation r', '@attribute x real', "@ATTRIBUTE 'y' real", '@data', ROWS),
      /ARFF/,
    ],
    ['a GSLIB header', lines('Porosity data', '2', 'x', 'y', split(' ')), /GSLIB/],
    ['a Grace header', lines('# made', '@    xaxis  label "x"', '@ s0 legend "y"', split('  ')), /Grace/],
    [
      'a Tecplot header',
      lines('TITLE = "t"', 'VARIABLES = "x"', '"y"', 'ZONE I=5, F=POINT', split(' ')),
      /Tecplot/,
    ],
    [
      'a Sea-Bird header',
      lines('* Sea-Bird', '# name 0 = x: Depth', '# name 1 = y: Salt', '*END*', split(' ')),
      /Sea-Bird/,
    ],
    [
      'a LAS header',
      lines('~Version', '~W', ' NULL. -999.25 :', '~Curve', ' x .M : depth', ' y .V :', '~A', split(' ')),
      /-999\.25 a missing/,
    ],
    ['names and units in comments', lines('#x y', '#m m/s', split(' ')), /^$/],
    ["gnuplot's comment", lines('# x y', split('\t')), /^$/],
    ["COMSOL's comments", lines('% Model: a.mph', '% Nodes: 5', '% x    y', split('  ')), /text above/],
  ])('%s', async (_, text, note) => {
    expect(await columnsOf(text)).toEqual(VALUES);
    expect((await tableOf(text)).notes.join(' ')).toMatch(note);
  });

  it("reads below LabVIEW's header", async () => {
    const header = [
      'LabVIEW Measurement\t',
      'Separator\tTab',
      '***End_of_Header***\t',
      'X_Value\ty\tComment',
    ];
    expect(await columnsOf(lines(header, split('\t').with(1, '35\t2.77\tdoor open')))).toEqual({
      X_Value: VALUES.x,
      y: VALUES.y,
    });
  });

  it.each([
    ['Site,Temp,,Rain,\n,min,max,min,max\n', ['Site', 'Temp min', 'Temp max', 'Rain min', 'Rain max']],
    [',a,a,b,b\n,x,y,x,y\nsite,,,,\n', ['site', 'a x', 'a y', 'b x', 'b y']],
    ['Run,In,In,Out,Out\nsite,a,b,c,d\n', ['site', 'a', 'b', 'c', 'd']],
    ['site,2019,2020,2021,2022\n', ['site', '2019', '2020', '2021', '2022']],
    ['site,2024-01,2024-02,2024-03,2024-04\n', ['site', '2024-01', '2024-02', '2024-03', '2024-04']],
  ])('takes its names from %j', async (header, names) => {
    const table = await tableOf(`${header}Oslo,1,2,3,4\nBern,5,6,7,9\n`);
    expect([table.columns.map(({ name }) => name), table.rowCount]).toEqual([names, 2]);
  });

  it('finds a column by any of the names above it', async () => {
    const table = await tableOf(lines('x,y', 'Temperature,Response', ROWS));
    expect(['response', 'y Response'].map((name) => table.column(name).name)).toEqual(['y', 'y']);
  });
});

describe('totals', () => {
  const sites = ['site,y', 'a,1.5', 'b,2.25', 'c,4'];

  it('are left out wherever they stand, unless they are asked for', async () => {
    const below = lines(sites, 'Total,7.75');
    const among = lines(
      'site,y',
      'All Total,',
      'a,1.5',
      'b,2.25',
      'North Total,3.75',
      'c,4',
      'd,3.1',
      'Subtotal,7.1',
    );
    expect((await columnsOf(below)).site).toEqual(['a', 'b', 'c']);
    expect((await columnsOf(lines('site,y', 'Total,7.75', sites.slice(1)))).site).toEqual(['a', 'b', 'c']);
    expect((await columnsOf(among)).site).toEqual(['All Total', 'a', 'b', 'c', 'd']);
    for (const options of [{ keepTotals: true }, { kinds: { site: 'text' } }])
      expect((await tableOf(below, options)).rowCount).toBe(4);
  });

  it.each([
    ['a name', lines(sites, 'Max,3')],
    ['a grade', lines(sites, 'Average,9')],
    ['a category', lines(sites, 'Total,2', 'Total,9.75')],
    ['a row with no value', lines(sites, 'New York,')],
    ['a centre point', lines('a,b,y', '10.5,1,3', '14,1,5', '10.5,2,4', '14,2,8', '12.25,1.5,')],
    ['a doubling series', lines('n', '1', '1', '2', '4', '8')],
    ['a failed trial', lines('solvent,result', 'oil,failed', 'water,3', 'wax,4', 'ether,5', 'gin,failed')],
    ['results still to come', lines('a,,result', '1,,5', '2,,', '3,,', '4,,6', '5,,', '6,,')],
  ])('are not %s', async (_, text) => {
    const table = await tableOf(text, { columns: [] });
    expect([table.rowCount, table.notes]).toEqual([text.split('\n').length - 2, []]);
  });

  it('are not seen in random data', async () => {
    const row = (width, scale) =>
      fc.array(
        fc.noBias(fc.integer({ min: -99, max: 999 })).map((n) => n / scale),
        { minLength: width, maxLength: width },
      );
    const tables = fc
      .tuple(fc.integer({ min: 1, max: 3 }), fc.constantFrom(1, 10, 100))
      .chain(([width, scale]) => fc.array(row(width, scale), { minLength: 4, maxLength: 12 }));
    const property = fc.asyncProperty(tables, async (rows) => {
      expect((await tableOf(lines(rows[0].map((_, j) => `c${j}`).join(), rows.map(String)))).rowCount).toBe(
        rows.length,
      );
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
  });
});

describe('years across the columns', () => {
  const wide = 'country,X2019,X2020\nNO,1.5,\nCH,3,4\n';
  const long = { country: ['NO', 'NO', 'CH', 'CH'], year: [2019, 2020, 2019, 2020], value: [1.5, NaN, 3, 4] };

  it('become rows on request, or when their columns are wanted', async () => {
    expect(await columnsOf(wide, { stack: true })).toEqual(long);
    expect(await columnsOf(wide, { kinds: { value: 'number' } })).toEqual(long);
    await expectRefusal(
      tableOf(wide, { columns: ['gdp'] }),
      'INVALID_ARGUMENT',
      /no column 'gdp'.*option stack/,
    );
    await expectRefusal(
      tableOf('a,b\n1,2\n', { stack: true }),
      'INVALID_ARGUMENT',
      /named by years or dates/,
    );
  });
});

describe('a workbook from an office', () => {
  const office = readerFixture('office.xlsx');
  const RUNS = {
    Batch: ['A', 'A', 'A', 'B', 'B', 'C'],
    min: [20, 21, 22, 23, 24, 25],
    max: [80.5, 79.5, 76.5, 71.5, 64.5, 55.5],
    Yield: [3, 4.25, 5.5, 6.75, 8, 9.25],
  };
  const wanted = { kinds: { yield: 'number' } };

  it('gives the sheet with the wanted column, without what surrounds its table', async () => {
    expect(await columnsOf(office, wanted)).toEqual(RUNS);
    expect((await tableOf(office, wanted)).notes.join(' ')).toMatch(
      /sheet 'Runs'.*row 2, which is part of the header.*beside.*row 11, with the sums.*'Source.*Filled 5 ranges/,
    );
  });

  it('gives the sheet with the most of the columns that are expected, if none has them all', async () => {
    const { names } = await scanTable(office, {}, { wanted: ['batch', 'yield', 'purity'], asText: [] });
    expect(names.has('yield')).toBe(true);
  });

  it('passes over a cover sheet, and names the others for an unknown column', async () => {
    const table = await tableOf(office);
    expect(() => table.column('Yield')).toThrow(/the sheet 'Sites'.*'Runs'; choose with the option sheet/);
  });

  it('does without the value of a sum that no spreadsheet has worked out, but of no other formula', async () => {
    const withFormula = (formula) => {
      const rows = [['x', 'y'], ...ROWS.map((row) => row.split(',').map(Number)), ['Total', -1]];
      const parts = unzipSync(newWorkbook(rows));
      const xml = strFromU8(parts['xl/sheet1.xml']).replace('<v>-1</v>', `<f>${formula}</f><v/>`);
      return zipSync({ ...parts, 'xl/sheet1.xml': Buffer.from(xml) });
    };
    expect(await columnsOf(withFormula('SUM(B2:B6)'))).toEqual(VALUES);
    await expectRefusal(tableOf(withFormula('SUM(A2:A6)')), 'INVALID_FILE', /row 7, column 2, has a formula/);
  });

  it('is read in UTF-16, and with another name for its main part', async () => {
    const parts = Object.entries(unzipSync(office)).map(([name, bytes]) => {
      const text = strFromU8(bytes).replaceAll('workbook.xml', 'book.xml');
      return [name.replace('workbook.xml', 'book.xml'), Buffer.from(`\ufeff${text}`, 'utf16le').swap16()];
    });
    expect(await columnsOf(zipSync(Object.fromEntries(parts)), wanted)).toEqual(RUNS);
  });
});
