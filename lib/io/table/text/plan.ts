// How a delimited file is to be read, as judged from its start, and the grid that its rows then make.
import { invalidFile, quote } from '../../file-errors.js';
import type { LoadedFile } from '../../source.js';
import { type Cells, countOf, type Grid } from '../grid.js';
import type { DecimalMark, GridOptions, TableOptions } from '../types.js';
import { sampleWithBestDelimiter } from './delimiter.js';
import { findLayout, type Layout, layoutWithNames } from './layout.js';
import { findPreamble, type Preamble } from './preambles.js';
import { type Dialect, RecordScanner } from './record-scanner.js';
import { type Sample, takeSample } from './sample.js';
import { couldBeFooter, MOST_FOOTER_ROWS, withoutSummaries } from './summary-rows.js';

export interface Plan extends Layout {
  dialect: Dialect;
  /** The likelier mark. Each column's cells have the last word. */
  decimal: DecimalMark;
  missing?: string[];
  /** At the first row. */
  scanner: RecordScanner;
  /** Where the last record that was judged starts. */
  sampleEnd: number;
}

export interface Rows {
  columns: Cells[];
  count: number;
  lineOf(row: number): number;
}

export function planReading(file: LoadedFile, options: TableOptions): Plan {
  const preamble =
    typeof options.skipLines === 'number' || options.header === false ? undefined : findPreamble(file);
  const sample = sampleFile(file, options, preamble);
  const layout = preamble?.names
    ? layoutWithNames(sample, preamble.names)
    : findLayout(file, sample, { ...options, ...(preamble && { skipLines: preamble.length }) });
  if (preamble) {
    const marks = preamble.missing?.length
      ? `, which makes ${preamble.missing.join(' and ')} a missing value`
      : '';
    layout.notes.unshift(`Read the table below the header of ${preamble.program}${marks}.`);
  }
  const commentNeedsSpace = !layout.shapes.isValued(0) && options.comment === undefined;
  const dialect = { ...sample.dialect, commentNeedsSpace };
  const scanner = new RecordScanner(file, dialect, layout.start.position, layout.start.line);
  if (layout.header) scanner.next();
  const sampleEnd = sample.records[sample.records.length - 1].position;
  return {
    ...layout,
    dialect,
    decimal: options.decimal ?? likelierMark(sample),
    missing: preamble?.missing,
    scanner,
    sampleEnd,
  };
}

export function sampleFile(file: LoadedFile, options: TableOptions, preamble?: Preamble): Sample {
  const { skipLines = 0, comment = '#' } = options;
  // Excel reads the delimiter from a first line such as `sep=;`.
  const declared = /^"?sep=([\t -~])"?[,;\t]*[\r\n]/i.exec(file.bytes.toString('latin1', 0, 256))?.[1];
  const above = Math.max(
    typeof skipLines === 'number' ? skipLines : 0,
    preamble?.length ?? (declared ? 1 : 0),
  );
  const listed = new Set(typeof skipLines === 'number' ? [] : skipLines);
  const dialect = {
    comment: comment || undefined,
    skips: (line: number) => line <= above || (listed.size > 0 && listed.has(line)),
  };
  const delimiter = options.delimiter ?? declared ?? preamble?.delimiter;
  const sample = delimiter
    ? takeSample(file, { ...dialect, delimiter })
    : sampleWithBestDelimiter(file, dialect);
  if (sample.records.length > 0) return sample;
  throw sample.failure ?? invalidFile(file.label, 'is empty, apart from blank lines and comments.');
}

export function likelierMark({ tail }: Sample): DecimalMark {
  const cells = tail.slice(-50).flatMap((record) => record.cells.slice(0, 50));
  const count = (pattern: RegExp): number => cells.filter((cell) => pattern.test(cell)).length;
  return count(/\d,(\d\d?|\d{4,})(\D*|e.*)$/i) > count(/^[^.]*\d\.(\d\d?|\d{4,})(\D*|e.*)$/i) ? ',' : '.';
}

/** If the scanner's record and all after it are notes, this passes them and returns a sentence to say so. */
export function passFooter(scanner: RecordScanner, { shapes }: Plan): string | undefined {
  const { line } = scanner;
  const first = scanner.cells().find(Boolean) ?? '';
  let count = 0;
  do {
    if (scanner.isComment || scanner.isBlankFrom(0)) continue;
    const cells = scanner.cells();
    const isProse =
      shapes.valued.length > 0 && cells.every((cell, j) => cell === '' || shapes.isWord(cell, j));
    if (++count > MOST_FOOTER_ROWS || !(isProse || couldBeFooter(cells, shapes))) return undefined;
  } while (scanner.next());
  return `Left out ${countOf(count, 'line')} below the table, from ${quote(first)} on line ${line}.`;
}

export function commentsNote(count: number): string {
  return `Left out ${countOf(count, 'comment line')} below the header.`;
}

export function gridOf(plan: Plan, rows: Rows, options: GridOptions): Grid {
  const { names, aliases, notes, missing, shapes, decimal } = plan;
  const grid = {
    names,
    aliases,
    notes,
    missing,
    columns: rows.columns,
    rowCount: rows.count,
    placeOf: (row: number) => `line ${rows.lineOf(row)}`,
    delimiter: plan.dialect.delimiter,
    headerEnd: plan.header && plan.start.line,
  };
  // Where every row is set apart, as with doubled line ends, that says nothing.
  const gap = (row: number): number => rows.lineOf(row) - rows.lineOf(row - 1);
  return withoutSummaries(
    grid,
    { shapes, decimal, isSetApart: (row) => row > 1 && gap(row) > gap(1) },
    options,
  );
}
