// The addon's reader of large files must agree with the reader of all others, in every value, text and note.
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { compute } from '../../lib/addon/compute.js';
import { readTable } from '../../lib/io/index.js';
import { DateParser } from '../../lib/io/table/dates.js';
import { NumberParser } from '../../lib/io/table/number-parser.js';
import { LARGE_BYTES, readLargeText } from '../../lib/io/table/text/large-file.js';
import { PackedCells, storedTextsOf } from '../../lib/io/table/text/packed-cells.js';
import { RecordScanner } from '../../lib/io/table/text/record-scanner.js';
import { settings } from './fuzzing.js';
import { scratchFolder } from './support.js';

async function pack(text, width, delimiter, mark) {
  const codes = { delimiter: delimiter.charCodeAt(0), mark: mark.charCodeAt(0), comment: 35 };
  const parsed = await compute('parseRows', { bytes: Buffer.from(text), width, ...codes });
  const blocks = [storedTextsOf(parsed, 0)];
  const columns = Array.from({ length: width }, (_, j) => new PackedCells(blocks, j, mark, parsed.rows));
  if (parsed.rows > 0) for (const column of columns) column.add(parsed, 0);
  return { columns, rows: parsed.rows };
}

describe("the addon's cells", () => {
  it('round as Number does, and give their text back', async () => {
    const ties = fc
      .tuple(fc.bigInt(2n ** 52n, 2n ** 53n), fc.constantFrom('.5', '.500', '.499', '.501'))
      .map((parts) => parts.join(''));
    const numbers = fc.oneof(
      fc.stringMatching(/^[-+]?\d{1,12}(\.\d{0,14})?(e-?\d\d?)?$/, { size: 'max' }),
      fc
        .noBias(fc.integer())
        .chain((n) => fc.constantFrom(String(n / 7e8), String(n / 7e12), (n / 3e14).toExponential(18))),
      ties,
    );
    const cells = fc.sample(numbers, { seed: settings.seed, numRuns: 16_000 });
    const [column] = (await pack(`${cells.join('\n')}\n`, 1, ',', '.')).columns;
    const values = column.allNumbers(new NumberParser('.'), () => false);
    expect(
      cells.filter((cell, row) => !Object.is(values[row], Number(cell)) || column.text(row) !== cell),
    ).toEqual([]);
  });

  it('are those of the scanner, for any line that it takes', async () => {
    const date =
      /^(19|20|00)\d\d-[01]\d-[0-3]\d([T ][0-2]\d:[0-6]\d(:[0-6]\d(\.\d{0,4})?)?(Z|\+0[01]:00)?)?$/;
    const piece = fc.oneof(
      fc.constantFrom(...'""  \t,,;;..--+e#é\r0015', '1.250', '0,5', 'NA'),
      fc.stringMatching(date),
    );
    const cell = fc.array(piece, { maxLength: 3 }).map((pieces) => pieces.join(''));
    let taken = 0;
    const property = fc.asyncProperty(
      cell,
      cell,
      fc.constantFrom(...',;\t '),
      fc.constantFrom(...'.,'),
      async (a, b, delimiter, mark) => {
        const text = `${a}${delimiter}${b}\n`;
        const { columns, rows } = await pack(text, 2, delimiter, mark);
        if (rows === 0) return;
        taken++;
        const scanner = new RecordScanner(
          { bytes: Buffer.from(text), label: '' },
          { delimiter, comment: '#', skips: () => false },
        );
        scanner.next();
        expect([scanner.isComment, scanner.isBlankFrom(0), scanner.isBlankFrom(2), scanner.nextLine]).toEqual(
          [false, false, true, 2],
        );
        scanner
          .cells()
          .slice(0, 2)
          .forEach((own, j) => {
            expect(columns[j].text(0)).toBe(own);
            const [quick, careful, dates] = [
              new NumberParser(mark),
              new NumberParser(mark),
              new DateParser('dmy'),
            ];
            const numbers = columns[j].allNumbers(quick, () => false);
            if (numbers)
              expect([numbers[0], quick.proven, quick.doubtful]).toEqual([
                careful.fromBytes(Buffer.from(own), 0, own.length),
                careful.proven,
                careful.doubtful,
              ]);
            const days = columns[j].allDates(() => false);
            if (days) expect([days.values[0], days.format]).toEqual([dates.parse(own), dates.format]);
          });
      },
    );
    await fc.assert(property, { ...settings, numRuns: 10 * settings.numRuns });
    expect(taken).toBeGreaterThan(settings.numRuns);
  });
});

describe('a large file', () => {
  const rowAt = (i) => [
    new Date(1.7e12 + 7250 * i).toISOString(),
    ['Zürich', '"a, ""b"""', ''][i % 3] + (i % 3 === 2 ? 'x'.repeat(120 * (i % 2)) : ''),
    i % 50 === 0 ? 'NA' : Math.sin(i) / 1e3,
    i % 999 === 5 ? '<0.1' : i % 70 === 0 ? -9999 : (i / 8).toFixed(3),
  ];
  const rows = Array.from({ length: LARGE_BYTES / 70 }, (_, i) => rowAt(i).join());
  const header = 'Title\nwhen,site,x,y\n';
  const outline = ({ columns, rowCount, notes, placeOf }) => ({
    notes,
    rowCount,
    end: placeOf(rowCount - 1),
    columns: columns.map(({ name, kind, format, values, textAt }) => {
      const texts = Array.from({ length: rowCount / 7 }, (_, i) => textAt(7 * i));
      return JSON.stringify([name, kind, format, [...values], texts]);
    }),
  });

  it.each([
    ['with no last line end', `\ufeff${header}${rows.join('\r\n')}`, {}, true],
    [
      'with notes at its end',
      `${header}${rows.join('\n')}\n\n# done\nSource: a log\n\n`,
      { missing: [-9999] },
      true,
    ],
    [
      'with a line break in a cell',
      `${header}${rows.with(-9, '2024-01-01T00:00Z,"a\nb",1,2').join('\n')}\n`,
      {},
      false,
    ],
  ])('%s reads as a small one would', async (_, text, options, isPlain) => {
    const path = join(scratchFolder(), 'large.csv');
    writeFileSync(path, text);
    const bytes = Buffer.from(text.replace('\ufeff', ''));
    expect((await readLargeText({ bytes, label: '' }, { wanted: [], asText: [] })) !== undefined).toBe(
      isPlain,
    );
    // A list of lines to skip keeps a file from the addon.
    expect(outline(await readTable(path, options))).toEqual(
      outline(await readTable(path, { ...options, skipLines: [] })),
    );
  });

  it('of short rows after long ones has them all', async () => {
    const text = `x,note\n${`1.5,${'a'.repeat(200)}\n`.repeat(11_000)}${'2.5,\n'.repeat(50_000)}`;
    const [x] = (await readTable(Buffer.from(text))).columns;
    expect([x.values.buffer.byteLength, x.values.reduce((sum, value) => sum + value)]).toEqual([
      8 * 61_000,
      141_500,
    ]);
  });

  it('keeps the text of its cells after their values are changed', async () => {
    const rows = Array.from({ length: 40_000 }, (_, i) => [
      ((i * 26_843.5 - 2 ** 30) / 1000).toFixed(3),
      String(i / 7),
      i % 9 === 0 ? '' : `-0.${'0'.repeat(i % 20)}${i}`,
      new Date(1e12 + 61_000 * i).toISOString(),
    ]);
    const bytes = Buffer.from(`short,long,tiny,time\n${rows.join('\n')}\n`);
    expect(await readLargeText({ bytes, label: '' }, { wanted: [], asText: [] })).toBeDefined();
    const { columns } = await readTable(bytes);
    for (const { values } of columns) values.reverse();
    expect(columns[1].values[0]).toBe(39_999 / 7);
    expect(rows.filter((cells, row) => cells.some((cell, j) => columns[j].textAt(row) !== cell))).toEqual([]);
  });
});

it('a JSON table loads in a small heap, and text that would fill the heap is an error', () => {
  const code = `
    import { readTable } from '${new URL('../../dist/io/index.js', import.meta.url)}';
    const list = (row, count) => Buffer.concat([Buffer.from('['), Buffer.alloc(row.length * count, row), Buffer.from(row.slice(0, -1) + ']')]);
    console.log((await readTable(list('[12,5],', 1e6))).rowCount);
    const texts = list('{"a":"' + 'x'.repeat(990) + '"},', 50_000);
    for (let at = 8, i = 0; at < texts.length; at += 999) texts.write(String(i++), at);
    console.log(await readTable(texts).catch(({ code }) => code));`;
  const flags = ['--max-old-space-size=40', '--input-type=module', '--eval', code];
  expect(spawnSync(process.execPath, flags, { encoding: 'utf8' }).stdout).toBe('1000001\nOUT_OF_MEMORY\n');
});
