// Finds the header and the first row of data among titles, export details and units.
import { invalidFile } from '../../file-errors.js';
import { countOf } from '../grid.js';
import type { LoadedFile } from '../../source.js';
import type { TableOptions } from '../types.js';
import { ColumnShapes } from './column-shapes.js';
import { gatherHeader, isUnit } from './header-rows.js';
import { QUOTE, SPACES } from './record-scanner.js';
import { fits, isValue, isWord, takeSample, type Sample, type SampleRecord } from './sample.js';
import { widthWithoutStrays } from './side-notes.js';

export interface Layout {
  width: number;
  names?: string[];
  aliases?: string[][];
  /** The record that holds the names, unless a comment does. */
  header?: SampleRecord;
  /** The record on which reading starts: the last one of the header, or else the first row. */
  start: SampleRecord;
  shapes: ColumnShapes;
  /** Whatever lies to the right of the table is a note. */
  hasStrays?: boolean;
  /** A note beside the header. */
  beside?: { text: string; line: number };
  notes: string[];
}

/** For a file whose preamble has named the columns. */
export function layoutWithNames(sample: Sample, names: string[]): Layout {
  return {
    width: names.length,
    names,
    start: sample.records[0],
    shapes: new ColumnShapes(sample),
    notes: [],
  };
}

export function findLayout(file: LoadedFile, sample: Sample, options: TableOptions): Layout {
  const { records, width } = sample;
  const shapes = new ColumnShapes(sample);
  const isTopGiven = typeof options.skipLines === 'number';
  const named = options.header === false ? -1 : findNames(sample, shapes, isTopGiven);
  const top = named >= 0 || isTopGiven ? Math.max(0, named) : findFirstRow(sample);
  const start = records[top];
  const titleNotes = (count: number): string[] =>
    count > 0 ? [`Left out ${countOf(count, 'line')} of text above line ${records[count].line}.`] : [];
  const layout = { width, start, shapes, notes: titleNotes(top) };

  if (options.header === false) return layout;
  const rowLabelled = top === 1 && named < 0 && namesAllButRowLabels(file, sample);
  if (rowLabelled) {
    return { ...layout, notes: [], names: ['', ...records[0].cells], header: records[0], start: records[0] };
  }
  if (named < 0 && !options.header && !hasNumbersForNames(file, sample, top, shapes)) {
    const names = namesInComment(file, sample, start, records[top - 1]);
    if (!names) refuseMisfitHeader(file, records[top - 1], start, width);
    return { ...layout, names };
  }

  // A header that is too short or too long is then reported at the first row that disagrees with it.
  const stated = Math.min(start.cells.length, fits(start, width) ? width : Math.max(width, start.filled));
  const header = gatherHeader(records, top, stated, shapes);
  const rows = records.slice(records.indexOf(header.last) + 1).map(({ cells }) => cells);
  // The names may end a block of lines that all start with a per cent sign.
  if (top > 0 && records[top - 1].cells[0].startsWith('%'))
    header.names[0] = header.names[0].replace(/^% ?/, '');
  const kept = widthWithoutStrays(header.names, rows);
  const note = start.cells.slice(kept).find(Boolean);
  return {
    width: kept,
    names: header.names.slice(0, kept),
    aliases: header.aliases?.slice(0, kept),
    header: start,
    start: header.last,
    shapes: shapes.within(kept),
    hasStrays: kept < stated,
    beside: note === undefined ? undefined : { text: note, line: start.line },
    notes: [...titleNotes(top - header.rowsAbove), ...header.notes],
  };
}

/** Words where the rows have values. A title padded with delimiters has too few cells filled. */
function isNameRow(
  record: SampleRecord,
  width: number,
  shapes: ColumnShapes,
  least = Math.min(2, width),
): boolean {
  if (!fits(record, width)) return false;
  const cells = record.cells.slice(0, width);
  const valued = shapes.valued.filter((j) => j < width);
  if (cells.filter((cell) => cell !== '').length + Number(cells[0] === '') < least) return false;
  if (valued.length === 0 || shapes.namesYears(cells)) return true;
  return !valued.some((j) => shapes.isValue(cells[j], j)) && valued.some((j) => shapes.isWord(cells[j], j));
}

/** The index of the header, or -1: the first full row of names in the last paragraph before the data begin. */
function findNames({ records, width }: Sample, shapes: ColumnShapes, isTopGiven: boolean): number {
  const { valued } = shapes;
  if (isTopGiven)
    return isNameRow(
      records[0],
      Math.min(records[0].filled, fits(records[0], width) ? width : Infinity),
      shapes,
      1,
    )
      ? 0
      : -1;
  if (valued.length === 0) return records.findIndex((record) => isNameRow(record, width, shapes));

  const isComplete = (i: number): boolean => !records[i].cells.slice(1, width).includes('');
  let found = -1;
  let newParagraph = false;
  let dataRun = 0;
  for (let i = 0; i < records.length && dataRun < 3; i++) {
    const record = records[i];
    newParagraph ||= record.afterBlank;
    if (isNameRow(record, width, shapes)) {
      // Without a blank line between, words below a row of data are a faulty row, not a header.
      if (newParagraph || (dataRun === 0 && (found < 0 || (!isComplete(found) && isComplete(i))))) found = i;
      newParagraph = false;
    } else if (fits(record, width) && !valued.some((j) => shapes.isWord(record.cells[j], j))) {
      // Export details such as `Rows,12` can look like data, but only so far.
      const values = valued.filter((j) => shapes.isValue(record.cells[j], j));
      if (values.length > 1 || (found >= 0 && values[0] === 0)) break;
      // A title that is padded with delimiters has no values at all.
      if (found < 0 && values.length === 0) continue;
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
function hasNumbersForNames(file: LoadedFile, sample: Sample, top: number, shapes: ColumnShapes): boolean {
  const { records, width } = sample;
  const { valued } = shapes;
  const first = records[top];
  if (!fits(first, width)) return false;
  const ascends = (cells: string[]): boolean =>
    cells.every((cell, j) => /^\d+(\.\d+)?$/.test(cell) && (j === 0 || Number(cell) > Number(cells[j - 1])));
  const rest = first.cells.slice(1, width);
  const rows = records.slice(top + 1, top + 21).filter((record) => fits(record, width));
  const countsRows = rows.length > 0 && rows.every(({ cells }, i) => cells[0] === String(i));
  if (first.cells[0] === '' && countsRows && rest.every((cell, j) => cell === String(j))) return true;
  if (valued[0] === 0 && shapes.isWord(first.cells[0], 0) && rest.length > 1 && ascends(rest)) return true;

  const numbers = valued.map((j) => first.cells[j]);
  const isWhole = (cell: string): boolean => /^-?\d+$/.test(cell);
  const standsOut =
    numbers.length >= (valued[0] === 0 ? 3 : 2) &&
    numbers.every(isWhole) &&
    ascends(numbers) &&
    rows.length > 0 &&
    valued.every((j) => !rows.some(({ cells }) => isWhole(cells[j])));
  if (!standsOut && !valued.some((j) => shapes.isWord(first.cells[j], j))) return false;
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

/** numpy.savetxt and gnuplot write a header as a comment, and COMSOL after a per cent sign. */
function namesInComment(
  { label }: LoadedFile,
  { dialect, width }: Sample,
  first: SampleRecord,
  above?: SampleRecord,
): string[] | undefined {
  const namesIn = (line: string): string[] | undefined => {
    const bytes = Buffer.from(line.replace(/^(\/\/|(.)\2*)/, ''));
    const delimiters = dialect.delimiter === '\t' ? ['\t', SPACES] : [dialect.delimiter];
    const records = delimiters.flatMap(
      (delimiter) => takeSample({ bytes, label }, { delimiter, skips: () => false }).records,
    );
    return records
      .find(({ filled, cells }) => filled === width && !cells.some(isValue))
      ?.cells.slice(0, width);
  };
  const title = above && /^(%|\/\/)/.test(above.cells[0]) ? [above.cells.join(dialect.delimiter)] : [];
  const [last, earlier] = [...title, ...first.comments]
    .filter((line) => !line.startsWith('`'))
    .reverse()
    .map(namesIn);
  // A line of units may follow the names.
  const holdsUnits = last && (new Set(last).size < width || last.filter(isUnit).length >= width / 2);
  return (holdsUnits && earlier) || last;
}
