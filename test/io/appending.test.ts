import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { strFromU8, unzipSync } from 'fflate';
import { describe, expect, it } from 'vitest';
import { appendRows } from '../../lib/cli/append-rows.js';
import { columnsOf, expectRefusal, readerFixture, scratchFolder } from './support.js';

/** Returns the file's new content. */
async function append(name, content, columns) {
  const path = join(scratchFolder(), name);
  if (content) writeFileSync(path, content);
  const output = Object.entries(columns).map(([name, cells]) => ({ name, cellAt: (row) => cells[row] }));
  await appendRows(path, output, Object.values(columns)[0].length, {});
  return readFileSync(path);
}

describe('appending', () => {
  const NEW = { temperature: [41.5, 70], solvent: ['<new>', 'water'], yield: [null, null] };

  it('to a workbook changes only the rows and the ranges of its table', async () => {
    const original = readerFixture('trials.xlsx');
    const bytes = await append('trials.xlsx', original, NEW);
    expect(await columnsOf(bytes)).toEqual({
      temperature: [30, 50, 41.5, 70],
      solvent: ['water', 'oil & wax', '<new>', 'water'],
      yield: [45, 61, NaN, NaN],
    });
    const [before, after] = [original, bytes].map((zip) => unzipSync(zip));
    const changed = Object.keys(before).filter((name) => strFromU8(before[name]) !== strFromU8(after[name]));
    expect(changed).toEqual(['xl/worksheets/sheet2.xml', 'xl/tables/table1.xml']);
    const [sheet, table] = changed.map((name) => strFromU8(after[name]));
    expect(table.match(/ref="B2:D6"/g)).toHaveLength(2);
    // The formula, the note beside the first new row, the style from above and that of the empty cell.
    expect(sheet).toMatch(/<f>MAX\(D:D\)<\/f>.*<c r="B5" s="1">.*<c r="C5" s="2" .*<c r="F5" t="s">/);
  });

  it('makes a workbook that is not there yet', async () => {
    const twice = await append('new.xlsx', await append('new.xlsx', undefined, NEW), NEW);
    expect((await columnsOf(twice)).temperature).toEqual([41.5, 70, 41.5, 70]);
  });

  it('overwrites nothing below a table', async () => {
    const six = { Batch: Array(6).fill('D'), min: [], max: [], Yield: [] };
    await expectRefusal(
      append('a.xlsx', readerFixture('office.xlsx'), six),
      'UNSUPPORTED',
      /something in B11/,
    );
    await expectRefusal(
      append('a.csv', 'x,y\n1,2\n3,5\nTotal,7\n', { x: [1], y: [2] }),
      'UNSUPPORTED',
      /totals below/,
    );
  });

  it("writes numbers with their column's unit", async () => {
    const text = 't;y\n20,5 °C;45%\n';
    expect(String(await append('a.csv', text, { t: [31.5], y: [null] }))).toBe(`${text}31,5 °C;\n`);
  });
});
