// The first records of a text file, from which its delimiter and layout are judged.
import { hasCode } from '../../core/errors.js';
import type { LoadedFile } from '../source.js';
import { isDate } from './dates.js';
import { isMissingValue } from './missing.js';
import { isNumber } from './number-parser.js';
import { RecordScanner, type Dialect } from './record-scanner.js';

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
  /** The comment on the line above, if there is one. */
  comment?: string;
}

export interface Sample {
  dialect: Dialect;
  /** Neither blank nor comments. */
  records: SampleRecord[];
  /** The later half of them, which lies below any title. */
  tail: SampleRecord[];
  /** The number of columns that most of the tail has, not counting trailing delimiters. */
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
  let comment: string | undefined;
  try {
    while (records.length < LEAST_RECORDS || (records.length < SAMPLE_RECORDS && cellCount < SAMPLE_CELLS)) {
      if (!scanner.next()) break;
      if (scanner.isComment) comment = scanner.cells()[0];
      else if (scanner.isBlankFrom(0)) afterBlank = true;
      else {
        const cells = scanner.cells();
        const filled = cells.findLastIndex((cell) => cell !== '') + 1;
        records.push({ cells, filled, position: scanner.bounds[0], line: scanner.line, afterBlank, comment });
        cellCount += cells.length;
        afterBlank = false;
        comment = undefined;
      }
    }
  } catch (error) {
    // With the wrong delimiter, a sound file can seem to have an unclosed quote.
    if (!hasCode(error, 'INVALID_FILE')) throw error;
    failure = error;
  }
  const tail = records.slice(Math.floor(records.length / 2));
  return { dialect, records, tail, width: usualWidth(records, tail), failure };
}

export function fits(record: SampleRecord, width: number): boolean {
  return record.cells.length >= width && record.filled <= width;
}

export function isValue(cell: string): boolean {
  return isNumber(cell) || (/\d/.test(cell) && isDate(cell));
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
  return Math.max(1, ...records.filter(({ cells }) => cells.length === usual).map(({ filled }) => filled));
}
