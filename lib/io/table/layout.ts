// Finds the header and the first row of data among titles, export details and units.
import { invalidFile } from '../file-errors.js';
import { countOf } from './grid.js';
import { isMissingValue } from './missing.js';
import { QUOTE } from './record-scanner.js';
import type { LoadedFile } from '../source.js';
import { fits, isValue, isWord, takeSample, type Sample, type SampleRecord } from './sample.js';
import type { TableOptions } from './types.js';

const UNIT =
  /^(|-|%|[[(].*[\])]|°[CF]?|deg ?[CF]?|[kMGcmµμun]?(m|s|g|l|L|V|A|W|Wh|J|N|K|Pa|Hz|bar|mol)[23²³]?(\/\w{1,3})?|min|h|pp[mb])$/;

export interface Layout {
  width: number;
  names?: string[];
  /** The record that holds the names, unless a comment does. */
  header?: SampleRecord;
  /** The record on which reading starts: the last one of the header, or else the first row. */
  start: SampleRecord;
  firstColumnIsText: boolean;
  notes: string[];
}

export function findLayout(file: LoadedFile, sample: Sample, options: TableOptions): Layout {
  const { records, width } = sample;
  const valued = valueColumns(sample);
  const isTopGiven = typeof options.skipLines === 'number';
  const named = options.header === false ? -1 : findNames(sample, valued, isTopGiven);
  const top = named >= 0 || isTopGiven ? Math.max(0, named) : findFirstRow(sample);
  const start = records[top];
  const layout = { width, start, firstColumnIsText: !valued.includes(0), notes: [] as string[] };
  if (top > 0) layout.notes.push(`Left out ${countOf(top, 'line')} of text above line ${start.line}.`);

  if (options.header === false) return layout;
  const rowLabelled = top === 1 && named < 0 && namesAllButRowLabels(file, sample);
  if (rowLabelled) {
    return { ...layout, notes: [], names: ['', ...records[0].cells], header: records[0], start: records[0] };
  }
  if (named < 0 && !options.header && !hasNumbersForNames(file, sample, top, valued)) {
    refuseMisfitHeader(file, records[top - 1], start, width);
    return { ...layout, names: namesInComment(file, sample, start) };
  }

  const below = records.at(top + 1);
  if (below && valued.length > 0 && holdsUnits(below, records.slice(top + 2), valued)) {
    layout.notes.push(`Left out line ${below.line}, which holds units.`);
    layout.start = below;
  }
  // A header that is too short or too long is then reported at the first row that disagrees with it.
  const names = start.cells.slice(0, Math.max(width, start.filled));
  return { ...layout, width: names.length, names, header: start };
}

/** A dash stands for "no unit", unless the rows use it for a missing value. */
function holdsUnits({ cells }: SampleRecord, rows: SampleRecord[], valued: number[]): boolean {
  if (!cells.every((cell) => UNIT.test(cell)) || cells.some(isValue)) return false;
  if (valued.some((j) => isWord(cells[j] ?? ''))) return true;
  const namesNothing = cells.includes('-') && !cells.some(isWord);
  return namesNothing && !rows.some((row) => row.cells.includes('-'));
}

/** The columns that hold mostly numbers or dates. */
function valueColumns({ records, tail, width }: Sample): number[] {
  const [late, all] = [tail.slice(-50), records].map((some) => some.filter((record) => fits(record, width)));
  const present = (rows: SampleRecord[], j: number): string[] =>
    rows.map(({ cells }) => cells[j]).filter((cell) => !isMissingValue(cell));
  return Array.from({ length: width }, (_, j) => j).filter((j) => {
    const lateCells = present(late, j);
    const cells = lateCells.length > 0 ? lateCells : present(all, j);
    return cells.length > 0 && cells.filter(isValue).length >= cells.length / 2;
  });
}

/** Words where the rows have values. A title padded with delimiters has too few cells filled. */
function isNameRow(
  record: SampleRecord,
  width: number,
  valued: number[],
  least = Math.min(2, width),
): boolean {
  if (!fits(record, width)) return false;
  const { cells } = record;
  const count = cells.filter((cell) => cell !== '').length + Number(cells[0] === '');
  if (valued.length === 0) return count >= least;
  return count >= least && !valued.some((j) => isValue(cells[j])) && valued.some((j) => isWord(cells[j]));
}

/** The index of the header, or -1: the first full row of names in the last paragraph before the data begin. */
function findNames({ records, width }: Sample, valued: number[], isTopGiven: boolean): number {
  if (isTopGiven)
    return isNameRow(
      records[0],
      records[0].filled,
      valued.filter((j) => j < records[0].filled),
      1,
    )
      ? 0
      : -1;
  if (valued.length === 0) return records.findIndex((record) => isNameRow(record, width, valued));

  const isComplete = (i: number): boolean => !records[i].cells.slice(1, width).includes('');
  let found = -1;
  let newParagraph = false;
  let dataRun = 0;
  for (let i = 0; i < records.length && dataRun < 3; i++) {
    const record = records[i];
    newParagraph ||= record.afterBlank;
    if (isNameRow(record, width, valued)) {
      // Without a blank line between, words below a row of data are a faulty row, not a header.
      if (newParagraph || (dataRun === 0 && (found < 0 || (!isComplete(found) && isComplete(i))))) found = i;
      newParagraph = false;
    } else if (fits(record, width) && !valued.some((j) => isWord(record.cells[j]))) {
      // Export details such as `Rows,12` can look like data, but only so far.
      const values = valued.filter((j) => isValue(record.cells[j]));
      if (values.length > 1 || (found >= 0 && values[0] === 0)) break;
      dataRun++;
      newParagraph = false;
    }
  }
  return found;
}

/** Skips only what cannot be a row. A line of values with the wrong length is kept, and so reported. */
function findFirstRow({ records, width }: Sample): number {
  const isRow = (record: SampleRecord): boolean =>
    !record.cells.some(isWord) || (fits(record, width) && (record.filled > 1 || width === 1));
  return Math.max(0, records.findIndex(isRow));
}

/** R's write.table and pandas' to_string give the row labels no name, so the header is one cell short. */
function namesAllButRowLabels({ bytes }: LoadedFile, { records, width, dialect }: Sample): boolean {
  const [names, ...rows] = records;
  if (names.cells.length !== width - 1 || !names.cells.every(isWord) || rows[0].afterBlank) return false;
  if (bytes[names.position] === QUOTE && bytes[rows[0].position] === QUOTE) return true;
  const first = Number(rows[0].cells[0]);
  const counts = (first === 0 || first === 1) && rows.every(({ cells }, i) => cells[0] === String(first + i));
  return counts && width > 2 && dialect.delimiter !== ',';
}

/** Whether a first row that holds numbers is a header all the same: years, wavelengths, or pandas' 0, 1, 2. */
function hasNumbersForNames(file: LoadedFile, sample: Sample, top: number, valued: number[]): boolean {
  const { records, width } = sample;
  const first = records[top];
  if (!fits(first, width)) return false;
  const ascends = (cells: string[]): boolean =>
    cells.every((cell, j) => /^\d+(\.\d+)?$/.test(cell) && (j === 0 || Number(cell) > Number(cells[j - 1])));
  const rest = first.cells.slice(1, width);
  const rows = records.slice(top + 1, top + 21).filter((record) => fits(record, width));
  const countsRows = rows.length > 0 && rows.every(({ cells }, i) => cells[0] === String(i));
  if (first.cells[0] === '' && countsRows && rest.every((cell, j) => cell === String(j))) return true;
  if (valued[0] === 0 && isWord(first.cells[0]) && rest.length > 1 && ascends(rest)) return true;

  const numbers = valued.map((j) => first.cells[j]);
  const isWhole = (cell: string): boolean => /^-?\d+$/.test(cell);
  const standsOut =
    numbers.length >= (valued[0] === 0 ? 3 : 2) &&
    numbers.every(isWhole) &&
    ascends(numbers) &&
    rows.length > 0 &&
    valued.every((j) => !rows.some(({ cells }) => isWhole(cells[j])));
  if (!standsOut && !numbers.some(isWord)) return false;
  throw invalidFile(
    `${file.label}, line ${first.line},`,
    'could be the names of the columns or a row of data. Set the option header to true or false.',
  );
}

/** Several names straight above rows of another length are a faulty table more often than a title. */
function refuseMisfitHeader(
  file: LoadedFile,
  above: SampleRecord | undefined,
  first: SampleRecord,
  width: number,
): void {
  if (!above || above.filled < 2 || first.afterBlank || /^(%|\/\/)/.test(above.cells[0])) return;
  throw invalidFile(
    `${file.label}, line ${above.line},`,
    `has ${countOf(above.filled, 'name')}, but the rows from line ${first.line} have ${countOf(width, 'cell')}. ` +
      'If it is a title, leave it out with the option skipLines. ' +
      'If cells hold the delimiter, as with decimal commas, they need quotes.',
  );
}

/** numpy.savetxt writes its header as a comment. */
function namesInComment({ label }: LoadedFile, sample: Sample, first: SampleRecord): string[] | undefined {
  if (first.comment === undefined || first.comment.startsWith('`')) return undefined;
  const comment = { bytes: Buffer.from(first.comment.slice(1)), label };
  const names = takeSample(comment, { delimiter: sample.dialect.delimiter, skips: () => false }).records.at(
    0,
  );
  const isHeader = names?.filled === sample.width && !names.cells.some(isValue);
  return isHeader ? names.cells.slice(0, sample.width) : undefined;
}
