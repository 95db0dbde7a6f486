// Delimited text: CSV, TSV and their relatives.
import { shareEventLoop, throwIfAborted } from '../../../core/scheduling.js';
import { quote } from '../../file-errors.js';
import { checkValueCount } from '../../limits.js';
import type { LoadedFile } from '../../source.js';
import { countOf, type Grid, ROWS_PER_TURN } from '../grid.js';
import type { GridOptions } from '../types.js';
import { DelimitedCells } from './delimited-cells.js';
import { commentsNote, gridOf, passFooter, type Plan, planReading } from './plan.js';
import type { RecordScanner } from './record-scanner.js';

interface LeftOut {
  blank: number;
  /** Blank lines count as left out only once a row follows them. */
  pendingBlank: number;
  comments: number;
  /** The first note beside the table. */
  beside?: { text: string; line: number };
}

export async function readDelimited(file: LoadedFile, options: GridOptions): Promise<Grid> {
  const plan = planReading(file, options);
  const { notes, width } = plan;
  const rows = new RowIndex(file, width);
  const leftOut: LeftOut = { blank: 0, pendingBlank: 0, comments: 0, beside: plan.beside };
  for (let more = true; more;) {
    more = indexSomeRows(plan, rows, leftOut);
    await shareEventLoop();
    throwIfAborted(options.signal);
  }

  const { blank, comments, beside } = leftOut;
  if (beside)
    notes.push(`Left out the notes beside the table, such as ${quote(beside.text)} in line ${beside.line}.`);
  if (blank > 0) notes.push(`Left out ${countOf(blank, 'blank row')}.`);
  if (comments > 0) notes.push(commentsNote(comments));
  const columns = Array.from(
    { length: width },
    (_, j) => new DelimitedCells(file.bytes, rows.entries, rows.stride, j),
  );
  return gridOf(plan, { columns, count: rows.count, lineOf: (row) => rows.lineOf(row) }, options);
}

/** Returns false at the end of the table. */
function indexSomeRows(plan: Plan, rows: RowIndex, leftOut: LeftOut): boolean {
  const { scanner, width, header } = plan;
  for (let i = 0; i < ROWS_PER_TURN; i++) {
    if (!scanner.next()) return false;
    if (scanner.isComment) leftOut.comments++;
    else if (scanner.isBlankFrom(0)) leftOut.pendingBlank++;
    else if (scanner.count >= width && (scanner.isBlankFrom(width) || hasSideNote(plan, leftOut))) {
      if (scanner.isBlankFrom(0, width)) continue;
      rows.add(scanner);
      leftOut.blank += leftOut.pendingBlank;
      leftOut.pendingBlank = 0;
    } else {
      const expected = header ? `the header on line ${header.line} has` : 'the other rows have';
      const error = scanner.error(
        `has ${countOf(scanner.count, 'cell')}, but ${expected} ${width}. ` +
          'Mend the line, leave it out with the option skipLines, or set the option delimiter.',
      );
      const footer = rows.count > 0 ? passFooter(scanner, plan) : undefined;
      if (footer === undefined) throw error;
      plan.notes.push(footer);
      return false;
    }
  }
  return true;
}

/** A row that is too long may also have had a cell split in two, so the cells before the note have to fit. */
function hasSideNote({ scanner, width, shapes, hasStrays }: Plan, leftOut: LeftOut): boolean {
  const cells = scanner.cells();
  const fitsColumns = shapes.isValued(width - 1) && !shapes.valued.some((j) => shapes.isWord(cells[j], j));
  const isNote =
    hasStrays ||
    cells[width] === '' ||
    (fitsColumns && shapes.isWord(cells[width], width) && !/^\d/.test(cells[width]));
  if (isNote) leftOut.beside ??= { text: cells.slice(width).find(Boolean) ?? '', line: scanner.line };
  return isNote;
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
