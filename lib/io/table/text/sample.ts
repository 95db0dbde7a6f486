// The first records of a text file, from which its delimiter and layout are judged.
import { hasCode } from '../../../core/errors.js';
import type { LoadedFile } from '../../source.js';
import { isDate } from '../dates.js';
import { isMissingValue } from '../missing.js';
import { isNumber } from '../number-parser.js';
import { splitAmount } from '../values/amounts.js';
import { RecordScanner, type Dialect } from './record-scanner.js';
import { gapBeforeNotes } from './side-notes.js';

const SAMPLE_RECORDS = 1000;
/** Wide tables need fewer records than that. */
const SAMPLE_CELLS = 20_000;
const LEAST_RECORDS = 12;

export interface SampleRecord {
  cells: string[];
  /** The number of cells up to the last one that is not empty. */
  filled: number;
  /** Its offset in the file, and its line. */
  position: number;
  line: number;
  afterBlank: boolean;
  /** The last few comments straight above it. */
  comments: string[];
}

export interface Sample {
  dialect: Dialect;
  /** Neither blank nor comments. */
  records: SampleRecord[];
  /** The later half of them, which lies below any title, without any notes at the end. */
  tail: SampleRecord[];
  /** The number of columns that most of the tail has, not counting trailing delimiters or notes beside the table. */
  width: number;
  /** What ended the sample early. */
  failure?: Error;
}

export function takeSample(file: LoadedFile, dialect: Dialect): Sample {
  const scanner = new RecordScanner(file, dialect);
  const records: SampleRecord[] = [];
  let failure: Error | undefined;
  let cellCount = 0;
  let afterBlank = false;
  let comments: string[] = [];
  try {
    while (records.length < LEAST_RECORDS || (records.length < SAMPLE_RECORDS && cellCount < SAMPLE_CELLS)) {
      if (!scanner.next()) break;
      if (scanner.isComment) comments = [...comments.slice(-2), scanner.cells()[0]];
      else if (scanner.isBlankFrom(0)) afterBlank = true;
      else {
        const cells = scanner.cells();
        const filled = cells.findLastIndex((cell) => cell !== '') + 1;
        records.push({
          cells,
          filled,
          position: scanner.bounds[0],
          line: scanner.line,
          afterBlank,
          comments,
        });
        cellCount += cells.length;
        afterBlank = false;
        comments = [];
      }
    }
  } catch (error) {
    // With the wrong delimiter, a sound file can seem to have an unclosed quote.
    if (!hasCode(error, 'INVALID_FILE')) throw error;
    failure = error;
  }
  const body = records.slice(0, bodyLength(records));
  const tail = body.slice(Math.floor(body.length / 2));
  return { dialect, records, tail, width: usualWidth(body, tail), failure };
}

/** Up to the last record with a value, if that leaves a table. */
function bodyLength(records: SampleRecord[]): number {
  const hasValue = ({ cells }: SampleRecord): boolean =>
    !cells[0].endsWith(':') && cells.slice(0, 50).some(isValueOrAmount);
  const from = Math.max(0, records.length - 50);
  const last = from + records.slice(from).findLastIndex(hasValue);
  return last > from && hasValue(records[last - 1]) ? last + 1 : records.length;
}

/** Notes may follow after an empty cell. */
export function fits(record: SampleRecord, width: number): boolean {
  return record.cells.length >= width && (record.filled <= width || record.cells[width] === '');
}

export function isValue(cell: string): boolean {
  return isNumber(cell) || isDate(cell);
}

export function isValueOrAmount(cell: string): boolean {
  return isValue(cell) || splitAmount(cell) !== undefined;
}

export function isWord(cell: string): boolean {
  return !isMissingValue(cell) && !isValue(cell);
}

function usualWidth(records: SampleRecord[], tail: SampleRecord[]): number {
  const votes = new Map<number, number>();
  const vote = ({ cells }: SampleRecord, weight: number): unknown =>
    votes.set(cells.length, (votes.get(cells.length) ?? 0) + weight);
  for (const record of tail) vote(record, 1);
  // The earlier records only break ties.
  for (const record of records) if (votes.has(record.cells.length)) vote(record, 1 / (2 * SAMPLE_RECORDS));
  const [usual] = [...votes].reduce((best, entry) => (entry[1] > best[1] ? entry : best), [1, 0]);
  const alike = records.filter(({ cells }) => cells.length === usual);
  const width = Math.max(1, ...alike.map(({ filled }) => filled));
  return (
    gapBeforeNotes(
      alike.map(({ cells }) => cells),
      width,
    ) ?? width
  );
}
