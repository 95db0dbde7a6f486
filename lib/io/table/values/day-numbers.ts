// Spreadsheets hold a date as a number of days, which is all that is left when a cell loses its format.
import { extent } from '../../../core/statistics.js';
import { DAY } from '../dates.js';
import type { DateFormat } from '../types.js';
import { wordsOfName } from './digit-dates.js';

/** The day number of 1970-01-01, when counting from 1900 and from 1904. */
export const EPOCH_1900 = 25_569;
export const EPOCH_1904 = 24_107;

/**
 * Where the latest date has to lie: from 1970 on, which leaves out years and the days since 1970 that R and covary
 * count. It ends in 2173, below Unix times and 20240131, or unasked in 2040, below today's modified Julian dates.
 */
const LATEST = { from: EPOCH_1900, toIfDeclared: 100_000, to: 51_136 };
/** The count from 1900 is one out until that March. */
const EARLIEST = 61;
const DATE_NAME = /(^|[^a-z])(dates?|datetime|timestamp|datum|fecha)([^a-z]|$)/;

/** The numbers as dates, if they can be day numbers. Unless `isDeclared`, the column's name has to say so too. */
export function fromDayNumbers(
  numbers: Float64Array,
  { name, isDeclared, epoch = EPOCH_1900 }: { name: string; isDeclared: boolean; epoch?: number },
): { values: Float64Array; format: DateFormat } | undefined {
  if (!isDeclared && !DATE_NAME.test(wordsOfName(name))) return undefined;
  const [least, most] = extent(numbers);
  if (least < EARLIEST || most < LATEST.from || most >= (isDeclared ? LATEST.toIfDeclared : LATEST.to))
    return undefined;
  const values = numbers.map((days) => Math.round((days - epoch) * DAY));
  return { values, format: { unit: numbers.some((days) => days % 1 > 0) ? 'second' : 'day', zoned: false } };
}
