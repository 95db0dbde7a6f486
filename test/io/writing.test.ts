import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, lstatSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { symlinkSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { readTable, writeCsv } from '../../lib/io/index.js';
import { csvChunks } from '../../lib/io/table/write-csv.js';
import { isSameFile, writeFileAtomically } from '../../lib/io/write-file.js';
import { columnsOf, expectRefusal, scratchFolder } from './support.js';

describe('writeFileAtomically', () => {
  it('keeps the earlier file whole while writing and after a failure, and leaves nothing behind', async () => {
    const folder = scratchFolder();
    const path = join(folder, 'out.csv');
    await writeFileAtomically(path, 'earlier');
    const failure = new Error('no more rows');
    let meanwhile;
    async function* content() {
      yield 'later';
      meanwhile = readFileSync(path, 'utf8');
      throw failure;
    }
    await expect(writeFileAtomically(path, content())).rejects.toBe(failure);
    expect([meanwhile, readFileSync(path, 'utf8')]).toEqual(['earlier', 'earlier']);
    expect(readdirSync(folder)).toEqual(['out.csv']);
  });

  it('names the path and the cause', async () => {
    const folder = scratchFolder();
    await expectRefusal(
      writeFileAtomically(join(folder, 'a', 'b'), ''),
      'FILE_ACCESS',
      /b: its folder does not exist/,
    );
    await expectRefusal(writeFileAtomically(folder, ''), 'FILE_ACCESS', /it is a folder/);
  });

  it.runIf(existsSync('/dev/full'))('reports a full disk', () =>
    expectRefusal(writeFileAtomically('/dev/full', 'x'), 'FILE_ACCESS', /no space left/),
  );

  describe.skipIf(process.platform === 'win32')('on special files', () => {
    it('writes through a link, even a dangling one, and keeps permissions', async () => {
      const folder = scratchFolder();
      const [link, target, other] = ['link', 'target', 'other'].map((name) => join(folder, name));
      symlinkSync('target', link);
      await writeFileAtomically(link, 'one');
      chmodSync(target, 0o600);
      await writeFileAtomically(link, ['t', Buffer.from('wo')]);
      expect(lstatSync(link).isSymbolicLink()).toBe(true);
      expect([readFileSync(target, 'utf8'), statSync(target).mode & 0o777]).toEqual(['two', 0o600]);
      writeFileSync(other, 'two');
      expect([await isSameFile(link, target), await isSameFile(link, other)]).toEqual([true, false]);
    });

    it('writes into a pipe without replacing it', async () => {
      const pipe = join(scratchFolder(), 'pipe');
      execFileSync('mkfifo', [pipe]);
      const [received] = await Promise.all([readFile(pipe, 'utf8'), writeFileAtomically(pipe, 'through')]);
      expect([received, statSync(pipe).isFIFO()]).toEqual(['through', true]);
    });
  });
});

describe('CSV', () => {
  async function csv(header, rows) {
    let text = '';
    for await (const chunk of csvChunks(header, rows)) text += chunk;
    return text;
  }

  it('disarms formulas in cells and names, and leaves numbers alone', async () => {
    const cells = ['=1+1', ' @SUM(A1)', '-2+3', '+A1', 'a;=1', '-2.5', '-1,5', -3];
    const text = await csv(
      ['=name'],
      cells.map((cell) => [cell]),
    );
    expect(text).toBe(`'=name\n'=1+1\n' @SUM(A1)\n'-2+3\n'+A1\n"a;=1"\n-2.5\n"-1,5"\n-3\n`);
  });

  it('round-trips every number, text, and rows with nothing in them', async () => {
    const text = fc.stringMatching(/^[g-k#][a-c,;"|\n\t é]{0,6}[x"]$/);
    const row = fc.oneof(fc.tuple(text, fc.double(), fc.double()), fc.constant([null, NaN, NaN]));
    const property = fc.asyncProperty(fc.array(row, { maxLength: 8 }), async (more) => {
      const rows = [['first', 1.5, 2], ...more];
      const [note, x, y] = [0, 1, 2].map((j) => rows.map((cells) => cells[j]));
      expect(await columnsOf(await csv(['note', 'x', 'y'], rows))).toEqual({ note, x, y });
    });
    await fc.assert(property, { seed: 2, numRuns: 300 });
  });

  it('streams rows to a file, and keeps that file if a later write has a ragged row', async () => {
    const path = join(scratchFolder(), 'out.csv');
    async function* rows() {
      for (let i = 0; i < 40_000; i++) yield [i, i / 7];
    }
    await writeCsv(path, ['i', 'x'], rows());
    await expectRefusal(writeCsv(path, ['a', 'b'], [[1, 2], [3]]), 'INVALID_DATA', /Row 1 has 1 cells/);
    const table = await readTable(path);
    expect(table.numbers('x')).toEqual(Float64Array.from({ length: 40_000 }, (_, i) => i / 7));
    expect(table.placeOf(39_999)).toBe('line 40001');
  });
});
