import { strFromU8, strToU8, unzipSync, zipSync } from 'fflate';
import { describe, expect, it } from 'vitest';
import { columnsOf, expectRefusal, tableFixture, tableOf } from './support.js';

const report = tableFixture('report.xlsx');
const plain = tableFixture('openpyxl.xlsx');

describe('.xlsx', () => {
  it.each(['report', 'report-1904', 'report-inline'])('reads the first visible sheet of %s', async (name) => {
    expect(await columnsOf(tableFixture(`${name}.xlsx`))).toEqual({
      day: [Date.UTC(2024, 1, 1), Date.UTC(1999, 2, 2)],
      moment: [Date.UTC(2024, 0, 31, 14, 5, 9, 250), -3_600_000],
      clock: [Date.UTC(1970, 0, 1, 14, 5, 9, 250), 23 * 3_600_000],
      'dose (mg)': [1.125, 2.375],
      site: ['A & "B", <c>', null],
      ratio: [NaN, 1],
      done: ['TRUE', 'FALSE'],
    });
  });

  it.each(['report', 'report-1904'])('reads dates that have lost their format in %s', async (name) => {
    const parts = unzipSync(tableFixture(`${name}.xlsx`));
    parts['xl/styles.xml'] = strToU8(
      strFromU8(parts['xl/styles.xml'])
        .replace(/numFmtId="\d+"/g, 'numFmtId="0"')
        .replace(/<numFmts.*<\/numFmts>/s, ''),
    );
    const bare = zipSync(parts);
    expect((await tableOf(bare)).column('day').kind).toBe('number');
    expect((await columnsOf(bare, { kinds: { day: 'date' } })).day).toEqual([
      Date.UTC(2024, 1, 1),
      Date.UTC(1999, 2, 2),
    ]);
  });

  it('says which sheet it read, and counts rows as the sheet does', async () => {
    const table = await tableOf(report);
    expect(table.notes[0]).toMatch(/^Read the sheet 'Run 1'\. The sheets are 'Run 1', 'Notes & more';/);
    expect(table.placeOf(1)).toBe('row 5');
    await expectRefusal(tableOf(plain), 'INVALID_FILE', /row 4, column 'x': 'oops' is not a number/);
  });

  it('reads a named sheet, where decimal commas typed as text do not change true numbers', async () => {
    expect(await columnsOf(report, { sheet: 'notes & MORE' })).toEqual({
      true: [1.125, 2.375],
      typed: [1.5, 2.25],
    });
  });

  it('allows for the leap day that 1900 did not have', async () => {
    const { when } = await columnsOf(plain, { missing: ['oops'] });
    expect(when).toEqual([Date.UTC(1900, 1, 28), Date.UTC(1900, 2, 1)]);
  });

  it('refuses what it cannot know', async () => {
    await expectRefusal(tableOf(report, { sheet: 'Run 2' }), 'INVALID_ARGUMENT', /no sheet 'Run 2'.*'Run 1'/);
    await expectRefusal(tableOf('a\n1\n', { sheet: 'a' }), 'INVALID_ARGUMENT', /is for \.xlsx files/);
    await expectRefusal(tableOf(plain, { sheet: 'Empty' }), 'INVALID_FILE', /nothing on the sheet 'Empty'/);
    await expectRefusal(
      tableOf(plain, { sheet: 'Formulas' }),
      'INVALID_FILE',
      /row 1, column 2, has a formula/,
    );
  });
});
