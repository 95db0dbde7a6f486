import fc from 'fast-check';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { DateParser, formatDate } from '../../lib/io/table/dates.js';
import { NumberParser } from '../../lib/io/table/number-parser.js';
import { columnsOf, expectRefusal, tableOf } from './support.js';

const withCells = (cells) => `n\tv\n${cells.map((cell, i) => `${i}\t${cell}\n`).join('')}`;
const valuesOf = async (cells, options?) => (await columnsOf(withCells(cells), options)).v;

describe('numbers', () => {
  it('reads the European dialect, with empty as missing', async () => {
    expect(await columnsOf('\ufeffx;y\n1,5;2,25\n3,0;\n')).toEqual({ x: [1.5, 3], y: [2.25, NaN] });
  });

  it('rounds exactly as Number does', () => {
    const digits = fc.stringMatching(/^-?\d{1,12}\.\d{0,14}(e-?\d)?$/, { size: 'max' });
    // Halfway between two doubles, and a hair to either side.
    const ties = fc
      .tuple(fc.bigInt(2n ** 52n, 2n ** 53n), fc.constantFrom('.5', '.50000', '.49999', '.50001'))
      .map(([whole, fraction]) => `${whole}${fraction}`);
    const printed = fc.double({ noNaN: true, noDefaultInfinity: true }).map(String);
    const savetxt = fc.integer().map((n) => (n / 7e8).toExponential(18));
    const property = fc.property(fc.oneof(digits, ties, printed, savetxt), (text) =>
      Object.is(new NumberParser('.').fromBytes(Buffer.from(text), 0, text.length), Number(text)),
    );
    fc.assert(property, { seed: 3, numRuns: 20_000 });
  });

  it.each([
    [
      ['1,234.5', '12,345,678', '1,23,456'],
      [1234.5, 12345678, 123456],
    ],
    [
      ['1.234,5', '1.200', '7'],
      [1234.5, 1200, 7],
    ],
    [
      ['1\u00a0234,5', '2 000'],
      [1234.5, 2000],
    ],
    [
      ["1'234.5", '.5', '5.', '+1E3', '1.5D+02'],
      [1234.5, 0.5, 5, 1000, 150],
    ],
    [
      ['−1.5', '(2)', '3-', '１２', '-inf'],
      [-1.5, -2, -3, 12, -Infinity],
    ],
    [
      ['2.5×10⁻³', '3 x 10^4', '-1.5·10²'],
      [0.0025, 30_000, -150],
    ],
    [
      ['1.250', '2.500'],
      [1.25, 2.5],
    ],
    [
      ['0,250', '2,500'],
      [0.25, 2.5],
    ],
    [
      ['0', '', 'NA', 'nan', '#N/A', '#DIV/0!', '-', 'None', '..', ':'],
      [0, NaN, NaN, NaN, NaN, NaN, NaN, NaN, NaN, NaN],
    ],
  ])('reads %j', async (cells, values) => expect(await valuesOf(cells)).toEqual(values));

  it.each(['0x10', '1e', '1.2.3', '1,23.5', '10²', '1_000', '--5', 'e5', '5 kg'])(
    'does not take %j for a number',
    (cell) =>
      expectRefusal(valuesOf(['1.5', '2.5', cell]), 'INVALID_FILE', /line 4, column 'v': .* is not a number/),
  );

  it('takes the decimal mark from the other columns, or asks', async () => {
    expect((await columnsOf('a;b\n1,5;1.200\n')).b).toEqual([1200]);
    expect((await columnsOf('a;b\n1,5;1,200\n')).b).toEqual([1.2]);
    expect((await columnsOf('a,b\n1.5,"1,200"\n')).b).toEqual([1200]);
    await expectRefusal(valuesOf(['7', '1,200']), 'INVALID_FILE', /line 3.*'1,200'.*option decimal/);
    await expectRefusal(tableOf('a;b\n1;1.200\n'), 'INVALID_FILE', /option decimal/);
    await expectRefusal(valuesOf(['1.5', '2,5']), 'INVALID_FILE', /line 3.*same decimal mark/);
    expect(await valuesOf(['1,200'], { decimal: ',' })).toEqual([1.2]);
    expect(await valuesOf(['1,200'], { decimal: '.' })).toEqual([1200]);
  });

  it('takes further marks of missing values', async () => {
    expect(await valuesOf(['-9999.0', '0', 'lost'], { missing: [-9999, 'lost'] })).toEqual([NaN, 0, NaN]);
  });
});

describe('text', () => {
  it('keeps words that are missing values only among numbers', async () => {
    expect(await valuesOf(['Na', 'none', 'K', 'Li', 'NA', '', '1'])).toEqual([
      'Na',
      'none',
      'K',
      'Li',
      null,
      null,
      '1',
    ]);
  });

  it('never turns faulty numbers into text unasked', async () => {
    const cells = ['12%', '15%', 'high'];
    await expectRefusal(valuesOf(cells), 'INVALID_FILE', /'high' is not a number in '%'.*option kinds/);
    expect(await valuesOf(cells, { kinds: { V: 'text' } })).toEqual(cells);
    expect(await valuesOf(cells, { columns: ['n'] })).toEqual(cells);
  });
});

describe('dates', () => {
  afterEach(() => vi.unstubAllEnvs());

  it.each([
    ['2024-03-10', '2024-03-10'],
    ['2024/3/10 2:30', '2024-03-10T02:30:00'],
    ['2024-03-10T02:30:05.25', '2024-03-10T02:30:05.250'],
    ['2024-03-10T02:30:00-05:30', '2024-03-10T08:00:00Z'],
    ['1958-03', '1958-03'],
    ['31.01.2024', '2024-01-31'],
    ['1/31/2024 12:05 AM', '2024-01-31T00:05:00'],
    ['29 Feb 2024', '2024-02-29'],
    ['05-Sep-99', '1999-09-05'],
    ['March 5, 2024 1:00 pm', '2024-03-05T13:00:00'],
    ['Tue, 05 Mar 2024 10:00:00 GMT', '2024-03-05T10:00:00Z'],
    ['13:45', '13:45:00'],
  ])('reads %s, and writes it as %s, in any time zone', async (cell, iso) => {
    vi.stubEnv('TZ', 'America/New_York');
    const column = (await tableOf(withCells(['NaT', cell]))).column('v');
    const full = /^\d\d:/.test(iso) ? `1970-01-01T${iso}` : iso;
    expect([...column.values]).toEqual([NaN, Date.parse(full.replace(/(T.*\d)$/, '$1Z'))]);
    expect([...column.values].map((value) => formatDate(value, column.format))).toEqual(['', iso]);
  });

  it('writes more finely where a value needs it', () => {
    expect(formatDate(Date.UTC(2024, 0, 2), { unit: 'month', zoned: false })).toBe('2024-01-02');
    expect(formatDate(Date.UTC(2024, 0, 2, 12))).toBe('2024-01-02T12:00:00');
  });

  it('takes the order of day and month from the whole column, or asks', async () => {
    expect((await valuesOf(['01/02/2024', '13/02/2024']))[0]).toBe(Date.UTC(2024, 1, 1));
    expect((await valuesOf(['01/02/2024', '02/13/2024']))[0]).toBe(Date.UTC(2024, 0, 2));
    await expectRefusal(valuesOf(['01/01/2024', '01/02/2024']), 'INVALID_FILE', /line 3.*option dateOrder/);
    await expectRefusal(valuesOf(['24/01/15']), 'INVALID_FILE', /option dateOrder/);
    expect(await valuesOf(['01/02/2024'], { dateOrder: 'mdy' })).toEqual([Date.UTC(2024, 0, 2)]);
    expect(await valuesOf(['24/01/15'], { dateOrder: 'ymd' })).toEqual([Date.UTC(2024, 0, 15)]);
  });

  it.each([
    [['2023-02-28', '2023-02-29'], /'2023-02-29' is not a date/],
    [['13/01/2024', '01/13/2024'], /one order of day and month/],
    [['2024-01-01T10:00Z', '2024-01-01T11:00'], /time zone on all/],
  ])('refuses %j', (cells, message) => expectRefusal(valuesOf(cells), 'INVALID_FILE', message));

  it('does not take days since 1970 for the dates that were asked for', () =>
    expectRefusal(valuesOf(['19737'], { kinds: { v: 'date' } }), 'INVALID_FILE', /'19737' is not a date/));
});

it('formats any instant as toISOString does', () => {
  const format = { unit: 'second', zoned: true } as const;
  fc.assert(
    fc.property(fc.date({ noInvalidDate: true }), (date) => {
      expect(formatDate(date.getTime(), format)).toBe(date.toISOString().replace('.000', ''));
    }),
    { seed: 2, numRuns: 500 },
  );
});

describe('short cuts through the bytes', () => {
  it('read ISO dates as the text is read, or leave them to it', () => {
    const iso =
      /^(19|20|00)\d\d-[01]\d-[0-3]\d([T ][0-2]\d:[0-6]\d(:[0-6]\d(\.\d{0,10})?)?(Z|[-+]\d\d:?\d\d|x)?)?$/;
    let read = 0;
    const property = fc.property(fc.stringMatching(iso), (text) => {
      const [quick, careful] = [new DateParser('dmy'), new DateParser('dmy')];
      const value = quick.fromBytes(Buffer.from(`${text}7:7`), 0, text.length);
      if (Number.isNaN(value)) return;
      read++;
      expect([value, quick.format]).toEqual([careful.parse(text), careful.format]);
    });
    fc.assert(property, { seed: 1, numRuns: 3000 });
    expect(read).toBeGreaterThan(300);
  });

  it('split cells of any length and script, and tell like ones apart', async () => {
    const cell = fc
      .string({ unit: fc.constantFrom(...'AaBb-+é€😀'), maxLength: 9 })
      .map((text) => `c${text}`);
    const rows = fc.array(fc.tuple(cell, cell), { minLength: 1, maxLength: 40 });
    const property = fc.asyncProperty(rows, fc.constantFrom(...',;\t|'), async (cells, delimiter) => {
      const text = [['a', 'b'], ...cells].map((row) => row.join(delimiter)).join('\r\n');
      expect(await columnsOf(text, { delimiter, header: true })).toEqual({
        a: cells.map(([a]) => a),
        b: cells.map(([, b]) => b),
      });
    });
    await fc.assert(property, { seed: 1, numRuns: 50 });
  });
});

describe("a spreadsheet's day numbers", () => {
  it.each(['date', 'Sample Date', 'startDate', 'DATE_TIME'])('are dates under the name %s', async (name) => {
    const table = await tableOf(`${name};y\n45306;1,5\n;2\n45307,75;3\n`);
    expect([...table.numbers(name)]).toEqual([Date.UTC(2024, 0, 15), NaN, Date.UTC(2024, 0, 16, 18)]);
    expect(table.notes).toEqual([expect.stringContaining('45306 is 2024-01-15T00:00:00')]);
  });

  it.each([
    ['updates', 45306, {}],
    ['date', 2024, {}],
    ['date', 19737, {}],
    ['date', 60310, {}],
    ['date', 45306, { kinds: { date: 'number' } }],
  ])('stay numbers under %s for %i with %j', async (name, value, options) => {
    expect((await columnsOf(`${name},y\n${value},1\n`, options))[name]).toEqual([value]);
  });

  it('are dates under any name if that is asked for, unless they cannot be', async () => {
    const options = { kinds: { v: 'date' } };
    expect(await valuesOf([45306], options)).toEqual([Date.UTC(2024, 0, 15)]);
    await expectRefusal(valuesOf([20241315], options), 'INVALID_FILE', /'20241315' is not a date/);
  });
});
