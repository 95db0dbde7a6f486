import type { LoadedFile } from '../../source.js';
import { isDate } from '../dates.js';
import { splitAmount } from '../values/amounts.js';
import { GAPS, SPACES, type Dialect } from './record-scanner.js';
import {
  fits,
  isValue,
  isValueOrAmount,
  isWord,
  takeSample,
  type Sample,
  type SampleRecord,
} from './sample.js';

/** In order of preference. Commas come after the others because they also serve as decimal marks. */
const CANDIDATES = ['\t', ';', '|', ',', SPACES, GAPS];
/** For a table of one column: a byte that UTF-8 never holds. */
const NO_DELIMITER = '\xff';
/** Enough of the tail to tell the candidates apart. */
const JUDGED_RECORDS = 30;
const PERFECT_SCORE = 7;

/** Samples the file with each delimiter, and returns the sample that looks most like a table. */
export function sampleWithBestDelimiter(file: LoadedFile, dialect: Omit<Dialect, 'delimiter'>): Sample {
  const lines = takeSample(file, { ...dialect, delimiter: NO_DELIMITER });
  const occurs = (delimiter: string): boolean =>
    lines.failure !== undefined ||
    lines.records.some(({ cells }) => cells[0].includes(delimiter) || delimiter.trim() === '');

  let best = lines;
  let bestScore = 0;
  for (const delimiter of CANDIDATES.filter(occurs)) {
    if (bestScore === PERFECT_SCORE) break;
    const sample = takeSample(file, { ...dialect, delimiter });
    const score = scoreOf(sample);
    if (score > bestScore) [best, bestScore] = [sample, score];
    // A table that breaks on its first line is reported, not taken for one column of text.
    else if (best === lines && sample.failure && delimiter.trim() !== '') best = sample;
  }
  return isOneColumn(lines, best) ? lines : best;
}

/** What counts: rows that split into numbers or dates, then a header to match, then regularity. 0 is no table. */
function scoreOf({ records, tail, width, dialect: { delimiter } }: Sample): number {
  const rows = tail.filter((record) => fits(record, width) && record.cells.length > 1);
  if (rows.length === 0 || rows.length < tail.length / 2) return 0;
  const judged = rows.slice(0, JUDGED_RECORDS);
  const hasValues =
    judged.filter((record) => splitsIntoValues(record, delimiter)).length >= judged.length / 2;
  const first = records.find((record) => fits(record, width) && record.filled === width);
  const hasHeader = first !== undefined && !first.cells.some(isValue);

  // Any text has spaces in it.
  if (isSpaces(delimiter) && !hasValues) return 0;
  return 4 * Number(hasValues) + 2 * Number(hasHeader) + rows.length / tail.length;
}

function splitsIntoValues({ cells }: SampleRecord, delimiter: string): boolean {
  const head = cells.slice(0, 50);
  // What the wrong delimiter makes of `1, 2`, `1,5 2,5`, `1,5;2,5` and `2024-01-31 10:00,5`.
  if (delimiter !== ',' && /[,;]$/.test(head[0])) return false;
  const remnant = delimiter === ',' ? /^\d+(\s+|;)-?\d+$/ : isSpaces(delimiter) ? /[,;|]\S/ : undefined;
  return (
    head.some(isSpaces(delimiter) ? isValue : isValueOrAmount) &&
    !head.some((cell) => remnant?.test(cell) && !isValue(cell))
  );
}

function isSpaces(delimiter: string): boolean {
  return delimiter === SPACES || delimiter === GAPS;
}

/** One name above values such as `1,5`, `15 Jan 2024` or `20 °C` is a single column. */
function isOneColumn(lines: Sample, split: Sample): boolean {
  const { delimiter } = split.dialect;
  const [first, ...rest] = lines.records.map(({ cells }) => cells[0]);
  if (first === undefined || lines.failure || split.failure) return false;
  if (isSpaces(delimiter)) {
    const hasOneName = split.records[0].filled !== split.width;
    const areAmounts = hasOneName && isWord(first) && rest.every((line) => splitAmount(line)?.unit);
    return rest.length > 0 && (areAmounts || (rest.every(isDate) && (isDate(first) || hasOneName)));
  }
  const isNamed = isWord(first) && split.records[0]?.cells.length === 1 && !lines.records[1]?.afterBlank;
  return delimiter === ',' && isNamed && !rest.some(isWord);
}
