// Delimited text: CSV, TSV and their relatives.
import { shareEventLoop, throwIfAborted } from '../../core/scheduling.js';
import { invalidFile } from '../file-errors.js';
import { checkValueCount } from '../limits.js';
import type { LoadedFile } from '../source.js';
import { DelimitedCells } from './delimited-cells.js';
import { sampleWithBestDelimiter } from './delimiter.js';
import { countOf, ROWS_PER_TURN, type Grid } from './grid.js';
import { findLayout, type Layout } from './layout.js';
import { RecordScanner } from './record-scanner.js';
import { takeSample, type Sample } from './sample.js';
import type { TableOptions } from './types.js';

export async function readDelimited(file: LoadedFile, options: TableOptions): Promise<Grid> {
  const sample = sampleFile(file, options);
  if (sample.records.length === 0) {
    throw sample.failure ?? invalidFile(file.label, 'is empty, apart from blank lines and comments.');
  }
  const layout = findLayout(file, sample, options);
  const commentNeedsSpace = layout.firstColumnIsText && options.comment === undefined;
  const dialect = { ...sample.dialect, commentNeedsSpace };
  const scanner = new RecordScanner(file, dialect, layout.start.position, layout.start.line);
  if (layout.header) scanner.next();

  const rows = new RowIndex(file, layout.width);
  const leftOut = { blank: 0, pendingBlank: 0, comments: 0 };
  for (let more = true; more;) {
    more = indexSomeRows(scanner, rows, layout, leftOut);
    await shareEventLoop();
    throwIfAborted(options.signal);
  }

  const { notes, names, width } = layout;
  if (leftOut.blank > 0) notes.push(`Left out ${countOf(leftOut.blank, 'blank row')}.`);
  if (leftOut.comments > 0)
    notes.push(`Left out ${countOf(leftOut.comments, 'comment line')} below the header.`);
  return {
    names,
    columns: Array.from(
      { length: width },
      (_, column) => new DelimitedCells(file.bytes, rows.entries, rows.stride, column),
    ),
    rowCount: rows.count,
    notes,
    placeOf: (row) => `line ${rows.lineOf(row)}`,
    delimiter: dialect.delimiter,
  };
}

function sampleFile(file: LoadedFile, options: TableOptions): Sample {
  const { skipLines = 0, comment = '#' } = options;
  // Excel reads the delimiter from a first line such as `sep=;`.
  const declared = /^"?sep=([\t -~])"?[,;\t]*[\r\n]/i.exec(file.bytes.toString('latin1', 0, 256))?.[1];
  const above = Math.max(typeof skipLines === 'number' ? skipLines : 0, declared ? 1 : 0);
  const listed = new Set(typeof skipLines === 'number' ? [] : skipLines);
  const dialect = {
    comment: comment || undefined,
    skips: (line: number) => line <= above || (listed.size > 0 && listed.has(line)),
  };
  const delimiter = options.delimiter ?? declared;
  return delimiter ? takeSample(file, { ...dialect, delimiter }) : sampleWithBestDelimiter(file, dialect);
}

/** Returns false at the end of the file. Blank lines count as left out only once a row follows them. */
function indexSomeRows(
  scanner: RecordScanner,
  rows: RowIndex,
  { width, header }: Layout,
  leftOut: { blank: number; pendingBlank: number; comments: number },
): boolean {
  for (let i = 0; i < ROWS_PER_TURN; i++) {
    if (!scanner.next()) return false;
    if (scanner.isComment) leftOut.comments++;
    else if (scanner.isBlankFrom(0)) leftOut.pendingBlank++;
    else if (scanner.count >= width && scanner.isBlankFrom(width)) {
      rows.add(scanner);
      leftOut.blank += leftOut.pendingBlank;
      leftOut.pendingBlank = 0;
    } else {
      const expected = header ? `the header on line ${header.line} has` : 'the other rows have';
      throw scanner.error(
        `has ${countOf(scanner.count, 'cell')}, but ${expected} ${width}. ` +
          'Mend the line, leave it out with the option skipLines, or set the option delimiter.',
      );
    }
  }
  return true;
}

/** For each row: the offset of each cell, the offset after the last, and the row's line. */
class RowIndex {
  count = 0;
  entries = new Uint32Array(0);
  readonly stride: number;
  private readonly file: LoadedFile;

  constructor(file: LoadedFile, width: number) {
    this.file = file;
    this.stride = width + 2;
  }

  add(scanner: RecordScanner): void {
    const { stride } = this;
    const start = this.count++ * stride;
    if (start === this.entries.length) this.grow(scanner.position);
    for (let j = 0; j < stride - 1; j++) this.entries[start + j] = scanner.bounds[j];
    this.entries[start + stride - 1] = scanner.line;
  }

  lineOf(row: number): number {
    return this.entries[(row + 1) * this.stride - 1];
  }

  /** Aims for the number of rows that the part read so far suggests, to copy little and waste little. */
  private grow(position: number): void {
    const { bytes, label } = this.file;
    checkValueCount(label, this.count * (this.stride - 2), bytes.length);
    const expected = (1.05 * this.count * bytes.length) / position;
    const capacity = Math.ceil(Math.max(1.25 * this.count, Math.min(expected, 8 * this.count)));
    const entries = new Uint32Array(capacity * this.stride);
    entries.set(this.entries);
    this.entries = entries;
  }
}
