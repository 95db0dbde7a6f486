// Dates that pass for numbers: 20240131, 202401, 202401311405 and 11.2023.
import type { Cells } from '../grid.js';
import type { DateFormat } from '../types.js';

const DATE_NAME =
  /(^|[^a-z])(dates?|datetime|time|timestamp|day|month|period|datum|zeit|monat|fecha|mes|mois|data|dt|y{2,4}mm(dd)?\w*|ymd)([^a-z]|$)/;
const IDENTIFIER_NAME = /(^|[^a-z])(id|key|serial|code|no|nr|number|lot|batch)([^a-z]|$)/;
/** With no name to go by, this many different values that all make sense as dates are no coincidence. */
const CONVINCING_COUNT = 4;

interface Form {
  unit: DateFormat['unit'];
  /** Its values are too like other numbers to be taken for dates unless the column's name says so. */
  needsName: boolean;
  /** Year, month, day, hours, minutes and seconds, as far as the form has them. */
  partsOf(value: number): number[];
}

export function wordsOfName(name: string): string {
  return name.replace(/(?<=[a-z])(?=[A-Z])/g, ' ').toLowerCase();
}

/** The numbers as dates, if every one of them is a date in one such form. */
export function fromDigits(
  numbers: Float64Array,
  cells: Cells,
  { name, isDeclared }: { name: string; isDeclared: boolean },
): { values: Float64Array; format: DateFormat } | undefined {
  const first = numbers.findIndex((value) => !Number.isNaN(value));
  const isNamed = isDeclared || DATE_NAME.test(wordsOfName(name));
  const form = first < 0 ? undefined : formOf(numbers[first], cells.text(first), isDeclared);
  if (!form || (!isNamed && (form.needsName || IDENTIFIER_NAME.test(wordsOfName(name))))) return undefined;

  const values = new Float64Array(numbers.length);
  const seen = new Set<number>();
  let hasOddYear = false;
  for (let row = 0; row < numbers.length; row++) {
    if (Number.isNaN((values[row] = numbers[row]))) continue;
    const [year, month, day = 1, hours = 0, minutes = 0, seconds = 0] = form.partsOf(numbers[row]);
    const midnight = Date.UTC(year, month - 1, day);
    const isDay =
      year >= 1800 &&
      year < 2100 &&
      month >= 1 &&
      month <= 12 &&
      day >= 1 &&
      midnight < Date.UTC(year, month);
    if (!isDay || hours > 24 || minutes > 59 || seconds > 60) return undefined;
    values[row] = midnight + 1000 * (3600 * hours + 60 * minutes + seconds);
    if (seen.size < CONVINCING_COUNT) seen.add(values[row]);
    hasOddYear ||= year % 10 !== 0;
  }
  // 1.2000, 2.2000 and 3.2000 are more likely 1.2, 2.2 and 3.2.
  const isConvincing = seen.size >= CONVINCING_COUNT && (form.unit !== 'month' || hasOddYear);
  return isNamed || isConvincing ? { values, format: { unit: form.unit, zoned: false } } : undefined;
}

function formOf(value: number, text: string, isDeclared: boolean): Form | undefined {
  // A spreadsheet drops the last zero of 10.2020.
  if (/^\d\d?\.(19|20)\d\d?$/.test(text)) {
    const partsOf = (number: number): number[] => {
      const year = Math.round((number % 1) * 1e4);
      return [Math.abs((number % 1) * 1e4 - year) < 1e-6 ? year : NaN, Math.floor(number)];
    };
    return { unit: 'month', needsName: false, partsOf };
  }
  // Unasked, 2023.11 is a year with a fraction.
  if (isDeclared && /^\d{4}\.\d\d?$/.test(text))
    return {
      unit: 'month',
      needsName: true,
      partsOf: (number) => pairsOf(Number((100 * number).toFixed(6)), 1),
    };
  const { length } = String(value);
  if (!Number.isInteger(value) || length < 6 || length > 14 || length % 2 === 1) return undefined;
  return {
    unit: length === 6 ? 'month' : length === 8 ? 'day' : 'second',
    needsName: length === 6 || length === 10,
    partsOf: (number) => pairsOf(number, (length - 4) / 2),
  };
}

/** The last `count` pairs of digits, after what comes before them. */
function pairsOf(number: number, count: number): number[] {
  const parts = [Number.isInteger(number) ? Math.floor(number / 100 ** count) : NaN];
  for (let i = count - 1; i >= 0; i--) parts.push(Math.floor(number / 100 ** i) % 100);
  return parts;
}
