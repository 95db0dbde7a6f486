import { describe, expect, it } from 'vitest';
import { formatDate } from '../../lib/io/table/dates.js';
import { expectRefusal, tableOf } from './support.js';

async function read(cells, options?, name = 'v') {
  const table = await tableOf(
    `${name}\tn\n${cells.map((cell, i) => `${cell}\t${i * i + 1}\n`).join('')}`,
    options,
  );
  const [column] = table.columns;
  const values = [...column.values].map((value) =>
    column.kind === 'date' ? formatDate(value, column.format) : value,
  );
  return { values, unit: column.unit, notes: table.notes.join(' ') };
}

describe('numbers with something beside them', () => {
  it.each([
    [['58.2 C', '-3 C', 'NA', '0'], [58.2, -3, NaN, 0], 'C'],
    [['20°C', '35 °C', '50ºC', '65℃', '80 deg C'], [20, 35, 50, 65, 80], '°C'],
    [['45%', '6.5 %', '-2%'], [45, 6.5, -2], '%'],
    [['$1,200', '$35', '-$5', '($7)'], [1200, 35, -5, -7], '$'],
    [['$900K', '$1.2M', '$45.5k', '$750K'], [900, 1200, 45.5, 750], '$K'],
    [['1.234,50 €', '7,25 €'], [1234.5, 7.25], '€'],
    [['CHF 12.50', "CHF 1'200"], [12.5, 1200], 'CHF'],
    [['2 days', '1 day', '3 days', '1 week'], [2, 1, 3, 7], 'days'],
    [['5 mM', '10 mM', '500 µM', '1e2 uM', '1 mM'], [5, 10, 0.5, 0.1, 1], 'mM'],
    [['30 min', '45 min', '2 h'], [30, 45, 120], 'min'],
    [['2.5 mg/L', '<0.1 mg/l', '3 mg/L', '4'], [2.5, 0.05, 3, 4], 'mg/L'],
    [['60W', '40W'], [60, 40], 'W'],
    [['5 m', '12 m'], [5, 12], 'm'],
  ])('%j are numbers in one unit', async (cells, values, unit) => {
    const notes = expect.stringMatching(/was read as numbers in/);
    expect(await read(cells)).toEqual({ values, unit, notes });
  });

  it.each([
    ['v', ['45.2N', '10.5 S'], [45.2, -10.5]],
    ['lon', ['3.250W', 'W 70.125'], [-3.25, -70.125]],
    ['v', ['45°30′N', '12° 15\' 36" S', '7.5°N'], [45.5, -12.26, 7.5]],
  ])('under %s, %j are degrees', async (name, cells, values) => {
    expect(await read(cells, {}, name)).toMatchObject({
      values,
      notes: expect.stringContaining('south and west negative'),
    });
  });

  it.each([
    [undefined, [0.005, 0.4, NaN, 100, NaN, 2]],
    ['limit', [0.01, 0.4, NaN, 100, NaN, 2]],
    ['zero', [0, 0.4, 0, 100, 0, 2]],
    ['missing', [NaN, 0.4, NaN, NaN, NaN, 2]],
  ])('limits follow the rule %s', async (censored, values) => {
    const notes = expect.stringMatching(
      /'<0\.01'.*option censored.*'> 100'.*2 cells such as 'n\.d\.'.*uncertainty/,
    );
    expect(await read(['<0.01', '0.4', 'n.d.', '> 100', '<LOD', '2 ± 0.1'], { censored })).toMatchObject({
      values,
      notes,
    });
  });

  it.each([
    [['1A', '1A', '2B', '3A', '1C']],
    [['<=50K', '>50K', '<=50K']],
    [['N1', 'S1', 'N2']],
    [['50:50', '60:40', '70:30']],
    [['Set-10', 'Set-11', 'Set-12']],
    [['Q1', 'Q2', 'T1']],
  ])('%j stay labels', async (cells) => expect((await read(cells)).values).toEqual(cells));

  it('never turn into text in silence', async () => {
    expect((await read(['5 kg', '11 lb', '6 kg', '2 st'])).notes).toMatch(/as text.*'kg', 'lb', 'st'/);
    await expectRefusal(
      read(['1 g', '2 g', '3 g', '4 g', 'spilt', '5 g']),
      'INVALID_FILE',
      /'spilt' is not a number in 'g'/,
    );
    await expectRefusal(read(['45%', '0.5', '30%']), 'INVALID_FILE', /'0\.5' has no %/);
    await expectRefusal(read(['1,250 g', '2,500 g']), 'INVALID_FILE', /'1,250 g'.*option decimal/);
  });

  it('do not make names into values', async () => {
    const { columns } = await tableOf('2theta,400nm,50%\n1,2,3\n4,5,6.5\n');
    expect(columns.map(({ name }) => name)).toEqual(['2theta', '400nm', '50%']);
  });
});

describe('marks of missing values that nobody declared', () => {
  it.each([-9999, -999.25, -99.9, 9999, -32768, 1e20, 9.96921e36])(
    '%d gets a note, and is kept',
    async (mark) => {
      const cells = [12.5, mark, 30, -4];
      expect(await read(cells)).toMatchObject({
        values: cells,
        notes: expect.stringContaining(`has ${mark}, far`),
      });
      expect(await read(cells, { missing: [mark] })).toMatchObject({
        values: [12.5, NaN, 30, -4],
        notes: '',
      });
    },
  );

  it.each([[[100, 999, 700]], [[-99, -40, 60]], [[1e20, 3e19, 5e18]]])('%j get none', async (cells) =>
    expect((await read(cells)).notes).toBe(''),
  );
});

describe('dates', () => {
  it.each([
    [
      ['20240131', '19991231'],
      ['2024-01-31', '1999-12-31'],
    ],
    [
      ['202401', '202312'],
      ['2024-01', '2023-12'],
    ],
    [['202401311405'], ['2024-01-31T14:05:00']],
    [['2024:01:31 14:05:09'], ['2024-01-31T14:05:09']],
    [['20240131T140509Z'], ['2024-01-31T14:05:09Z']],
    [
      ['11.2023', '1.2024', '10.2020'],
      ['2023-11', '2024-01', '2020-10'],
    ],
    [
      ['Dec-23', 'Jan-24', "Feb '24", 'Mar24'],
      ['2023-12', '2024-01', '2024-02', '2024-03'],
    ],
    [
      ['01/2024', '2-2024', '2024M03', '2024-Apr'],
      ['2024-01', '2024-02', '2024-03', '2024-04'],
    ],
    [
      ['2024Q1', '2024-Q2', 'Q3 2024', '4Q24', 'Q1/25'],
      ['2024-01', '2024-04', '2024-07', '2024-10', '2025-01'],
    ],
    [
      ['2020-W53', '2021W01', '2025-W01-3', 'KW 5/2024'],
      ['2020-12-28', '2021-01-04', '2025-01-01', '2024-01-29'],
    ],
    [
      ['2024-01-31 14:00 CET', '2024-07-01 14:00 EDT', '2024-01-31 14:00 UTC+5:30'],
      ['2024-01-31T13:00:00Z', '2024-07-01T18:00:00Z', '2024-01-31T08:30:00Z'],
    ],
    [
      [
        '2024-03-31 01:30 Europe/Oslo',
        '2024-03-31 03:30 Europe/Oslo',
        '2024-01-31T14:00+01:00[Europe/Paris]',
      ],
      ['2024-03-31T00:30:00Z', '2024-03-31T01:30:00Z', '2024-01-31T13:00:00Z'],
    ],
    [['Wed Jan 31 2024 14:05:09 GMT+0100 (Central European Standard Time)'], ['2024-01-31T13:05:09Z']],
    [
      ['Wed Jan 31 14:05:09 PST 2024', '31/Jan/2024:14:05:09 +0000'],
      ['2024-01-31T22:05:09Z', '2024-01-31T14:05:09Z'],
    ],
    [
      [
        'Mittwoch, 6. März 2024',
        '1er août 2024',
        '31 de enero de 2024',
        '5 мая 2024 г.',
        '2024年1月2日',
        '3rd May 2024',
      ],
      ['2024-03-06', '2024-08-01', '2024-01-31', '2024-05-05', '2024-01-02', '2024-05-03'],
    ],
    [
      ['Okt 2023', 'Dez 2023', 'janv.-24'],
      ['2023-10', '2023-12', '2024-01'],
    ],
    [
      ['23:59:00', '25:30:00', '123:04', '-0:30:00'],
      ['23:59:00', '25:30:00', '123:04:00', '-00:30:00'],
    ],
    [
      ['1 days 02:00:00', '-1 day, 23:00:00', 'PT1H30M', '1h 5m', '45m', '05:12.5'],
      ['26:00:00', '-01:00:00', '01:30:00', '01:05:00', '00:45:00', '00:05:12.500'],
    ],
  ])('%j', async (cells, values) => expect((await read(cells, {}, 'date')).values).toEqual(values));

  it('in digits need a name to say so, or several values', async () => {
    const days = ['20240130', '20240131', '20240201', '20240229'];
    expect(await read(days)).toMatchObject({ notes: expect.stringContaining('20240130 is 2024-01-30') });
    for (const [cells, name, options] of [
      [days.slice(0, 2), 'v'],
      [days, 'sampleId'],
      [days, 'date', { kinds: { date: 'number' } }],
      [[...days, '20240230'], 'date'],
      [['1.2000', '2.2000', '3.2000', '4.2000'], 'v'],
      [['2023.11', '2023.12'], 'date'],
    ]) {
      expect((await read(cells, options, name)).values).toEqual(cells.map(Number));
    }
  });

  it('say what they assumed, and ask where they cannot', async () => {
    expect((await read(['2024Q2'])).notes).toMatch(/quarters.*'2024Q2' is 2024-04/);
    expect((await read(['2024-01-31 14:00 CST'])).notes).toMatch(/'CST' is UTC-6.*option timeZone/);
    await expectRefusal(read(['2024-01-31 14:00 IST']), 'INVALID_FILE', /several meanings.*option timeZone/);
    expect((await read(['2024-01-31 14:00 IST'], { timeZone: 'Asia/Kolkata' })).values).toEqual([
      '2024-01-31T08:30:00Z',
    ]);
    await expectRefusal(read(['1'], { timeZone: 'Mars/Olympus' }), 'INVALID_ARGUMENT', /timeZone must be/);
    const days = ['Jan-01', 'Jan-02', 'Jan-03'];
    await expectRefusal(read(days), 'INVALID_FILE', /a day with no year.*option dateOrder/);
    expect((await read(days, { dateOrder: 'mdy' })).values).toEqual(['2001-01', '2002-01', '2003-01']);
    await expectRefusal(read(['2021-W52', '2021-W53']), 'INVALID_FILE', /'2021-W53' is not a date/);
  });

  it('are seconds where durations have to be numbers', async () => {
    expect((await read(['0:01:30', '26:00:00'], { kinds: { v: 'number' } })).values).toEqual([90, 93_600]);
  });
});
