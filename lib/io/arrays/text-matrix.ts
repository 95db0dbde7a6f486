// An image written as text: a line for each row of pixels.
import { shareEventLoop } from '../../core/scheduling.js';
import { invalidFile, quote } from '../file-errors.js';
import { checkValueCount } from '../limits.js';
import type { LoadedFile } from '../source.js';
import { type Axis, axisAt, type StoredArray, storedArray } from '../stored-array.js';
import { countOf } from '../table/grid.js';
import { isMissingValue } from '../table/missing.js';
import { isNumber, NumberParser } from '../table/number-parser.js';
import { likelierMark, sampleFile } from '../table/text/plan.js';
import { cellText, RecordScanner } from '../table/text/record-scanner.js';
import { isWord, type Sample } from '../table/text/sample.js';
import type { TableOptions } from '../table/types.js';

export type TextMatrixOptions = Pick<
  TableOptions,
  'delimiter' | 'decimal' | 'encoding' | 'header' | 'skipLines' | 'sheet'
>;

/** Such as R's V1 and X1. */
const COUNTING_NAME = /^[A-Za-z]{1,6}[ _.]?\d+$/;

/** @internal */
export async function readTextMatrix(file: LoadedFile, options: TextMatrixOptions): Promise<StoredArray> {
  const { bytes, label } = file;
  const sample = sampleFile(file, options);
  const { records, dialect } = sample;
  const parser = new NumberParser(options.decimal ?? likelierMark(sample));
  const { top, width, header, hasRowLabels } = findMatrix(sample, options.header, label);
  const notes = top > 0 ? [`Left out ${countOf(top, 'line')} of text above line ${records[top].line}.`] : [];
  if (header)
    notes.push(`Took line ${records[top].line}${hasRowLabels ? ' and the first column' : ''} for labels.`);
  if (records[top].cells.length === width + 1)
    notes.push('Every line ends with a delimiter, which was not taken for a last column of missing values.');

  // A first row with no value at all is blank to the sample, but is a row of the image.
  const start = top === 0 && !header ? { position: 0, line: 1 } : records[top];
  const scanner = new RecordScanner(file, dialect, start.position, start.line);
  if (header) scanner.next();
  let values = new Float64Array(width);
  let rowCount = 0;
  while (scanner.next()) {
    if (scanner.isComment || (scanner.count < width && scanner.isBlankFrom(0))) continue;
    if (scanner.count < width || !scanner.isBlankFrom(width))
      throw scanner.error(`has ${countOf(scanner.count, 'cell')}, but the other rows have ${width}.`);
    if (rowCount * width === values.length) {
      checkValueCount(label, values.length + width, bytes.length);
      const grown = new Float64Array(2 * values.length);
      grown.set(values);
      values = grown;
    }
    for (let j = 0; j < width; j++)
      values[rowCount * width + j] = numberAt(scanner, bytes, j, parser, hasRowLabels && j === 0);
    if (++rowCount % 64 === 0) await shareEventLoop();
  }
  if (
    parser.doubtful &&
    !parser.proven &&
    !options.decimal &&
    (parser.hasCommas || dialect.delimiter === ';')
  )
    throw invalidFile(
      label,
      "has numbers that could have a decimal mark or a thousands separator. Set the option decimal to '.' or ','.",
    );

  const skipped = hasRowLabels ? 1 : 0;
  const data = values.subarray(0, rowCount * width).filter((_, i) => i % width >= skipped);
  if (width === 1) return storedArray({ data, shape: [rowCount] }, undefined, notes);
  const rowLabels = new Float64Array(skipped * rowCount).map((_, row) => values[row * width]);
  const columnLabels = Float64Array.from(header?.slice(skipped, width) ?? [], (cell) =>
    parser.fromText(cell),
  );
  const axes = [labelledAxis('y', rowLabels), labelledAxis('x', columnLabels)];
  return storedArray({ data, shape: [rowCount, width - skipped] }, axes, notes);
}

function findMatrix(
  { records, width: filled, tail }: Sample,
  hasHeader: boolean | undefined,
  label: string,
): { top: number; width: number; header?: string[]; hasRowLabels: boolean } {
  // A last column with no value is kept, unless every line simply ends with a delimiter.
  const cellCount = tail[tail.length - 1].cells.length;
  const width = cellCount > filled + 1 ? cellCount : filled;
  const first = records.findIndex(
    ({ cells }) =>
      cells.length >= width &&
      !cells.slice(1).some(isWord) &&
      (width > 1 ? cells.slice(1).some(isNumber) || !isWord(cells[0]) : !isWord(cells[0])),
  );
  if (first < 0)
    throw invalidFile(label, 'holds no matrix of numbers, and is in no binary format that covary reads.');

  const above = records.at(first - 1)!;
  const hasNames = first > 0 && above.filled === width && !records[first].afterBlank;
  const top = hasNames ? first - 1 : first;
  const { cells, line } = records[top];
  const labels = cells.slice(1, width);
  if (hasNames && hasHeader === undefined && width > 1 && !labels.every((name) => COUNTING_NAME.test(name))) {
    throw invalidFile(
      `${label}, line ${line},`,
      `names its columns (${quote(cells[0])}, ${quote(cells[1])}), so it is a table and no image. ` +
        'If the numbers below are the pixels, set the option header.',
    );
  }
  const isEven = (numbers: string[]): boolean =>
    axisAt(
      '',
      Float64Array.from(numbers, (cell) => Number(cell.replace(',', '.'))),
    ).pixelSize !== undefined;
  const firstCells = records.slice(top + 1).map((record) => record.cells[0]);
  const hasCorner = cells[0] === '' || isWord(cells[0]);
  const labelsRows =
    hasCorner &&
    !COUNTING_NAME.test(cells[0]) &&
    firstCells.length > 1 &&
    (isEven(firstCells) || firstCells.every(isWord));
  const countsColumns = width > 2 && cells.slice(0, width).every((cell, j) => cell === String(j));
  if (countsColumns && hasHeader === undefined) {
    throw invalidFile(
      `${label}, line ${line},`,
      'could be the numbers of the columns or a row of pixels. Set the option header to true or false.',
    );
  }
  const isLabelled = hasHeader ?? (hasNames || (labelsRows && isEven(labels)));
  return isLabelled
    ? { top, width, header: cells, hasRowLabels: labelsRows }
    : { top: first, width, hasRowLabels: false };
}

function numberAt(
  scanner: RecordScanner,
  bytes: Buffer,
  j: number,
  parser: NumberParser,
  isLabel: boolean,
): number {
  const [start, end] = [scanner.bounds[j], scanner.bounds[j + 1] - 1];
  const plain = start < end ? parser.fromBytes(bytes, start, end) : NaN;
  if (!Number.isNaN(plain)) return plain;
  const text = cellText(bytes, start, end);
  const value = parser.fromText(text);
  if (!Number.isNaN(value) || isMissingValue(text) || isLabel) return value;
  throw scanner.error(`has ${quote(text)} in column ${j + 1}, which is not a number.`);
}

/** Labels that only count the pixels give no pixel size. */
function labelledAxis(name: string, labels: Float64Array): Axis {
  const axis = labels.length > 1 && !labels.some(Number.isNaN) ? axisAt(name, labels) : { name };
  return axis.pixelSize === 1 && Math.abs(labels[0]) <= 1 ? { name } : axis;
}
