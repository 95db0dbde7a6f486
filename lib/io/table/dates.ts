// Dates by arithmetic in UTC. Date.parse is not used: it follows the machine's time zone, and guesses.
import { invalidArgument } from '../../core/errors.js';
import { quote } from '../file-errors.js';
import type { DateFormat, DateOrder } from './types.js';
import { parseDuration, parseDurationInWords } from './values/durations.js';
import { IsoDate } from './values/iso-date.js';
import { englishMonth, foreignMonth, WEEKDAY } from './values/month-names.js';
import { isSharedAbbreviation, zoneOffset } from './values/zones.js';

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
const LONGEST = 120;

/** Cameras and microscopes write colons, which are a duration's unless a time follows. */
const YEAR_FIRST = /^(\d{4})([-/.]|:(?=.{5} ))(\d\d?)\2(\d\d?)(?:(?:[T_]|,? +)(.+))?$/;
const YEAR_AND_MONTH = /^(\d{4})(?:[-/](\d\d)|-?M(\d\d?))$/i;
const MONTH_AND_YEAR = /^(\d\d?)[-/]((?:19|20)\d\d)$/;
const THREE_NUMBERS = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?:(?:T|,? +)(.+))?$/;
const RUN_TOGETHER = /^((?:19|20)\d\d)(\d\d)(\d\d)[T _-](\d\d):?(\d\d)(?::?(\d\d(?:\.\d+)?))?(\D.*)?$/;
const EAST_ASIAN = /^(\d{4})[年년] ?(\d\d?)[月월](?: ?(\d\d?)[日일](?: ?(.+))?)?$/;
/** Each gives a year and a quarter. T is for trimestre. */
const QUARTERS = [
  /^(?<year>(?:1[89]|2[01])\d\d)[-/. :]?(?:Q|Qtr ?|[ -]T)(?<part>[1-4])$/i,
  /^(?:Q|Qtr ?)(?<part>[1-4])(?:[-/. ]|,? ')(?<year>(?:1[89]|2[01])\d\d)$/i,
  /^(?:Q|T(?=. ))(?<part>[1-4]) ?(?<year>(?:19|20)\d\d)$/i,
  /^(?<part>[1-4])Q[- ]?(?<year>(?:19|20)?\d\d)$/i,
  /^Q(?<part>[1-4])(?:[-/]| ?')(?<year>\d\d)$/i,
];
const WEEKS = [
  /^(?<year>(?:19|20)\d\d)[- ]?[KC]?W(?<part>\d\d?)(?:-?(?<day>[1-7]))?$/i,
  /^(?:[KC]?W|week) ?(?<part>\d\d?)[-/., ] ?(?<year>(?:19|20)\d\d)$/i,
];
/** Latin, Greek and Cyrillic letters. The class of all letters takes many milliseconds to compile. */
const NAME = String.raw`(?<name>[a-z\u00c0-\u04ff]{3,12})\.?`;
const DAY_NUMBER = String.raw`(?<day>\d\d?)(?:st|nd|rd|th|er|\.)?`;
const THEN_TIME = String.raw`(?: ?г\.)?(?:(?:[T:]|,? +(?:at |um |à )?)(?<time>.+))?`;
const WITH_MONTH_NAME = [
  String.raw`${DAY_NUMBER}(?: de | of |[- /])?${NAME}(?: de |, |[- /])?(?<year>\d{4}|\d\d)${THEN_TIME}`,
  String.raw`${NAME}(?: de |, |[- /]+)(?:${DAY_NUMBER},?[- /])?(?<year>\d{4})${THEN_TIME}`,
  String.raw`(?<year>\d{4})[- /]${NAME}(?:[- /]${DAY_NUMBER}${THEN_TIME})?`,
  // As C and Unix write it: Jan 31 14:05:09 CET 2024.
  String.raw`${NAME} +${DAY_NUMBER} (?<time>\d\d?:.+) (?<year>\d{4})`,
  String.raw`${NAME}(?:[-/ ]| ?['’])?(?<year>\d\d|\d{4})`,
].map((form) => new RegExp(`^${form}$`, 'i'));
const TIME = /^(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s?(?:([ap])\.?m\b\.?|Uhr)?\s?(.*)$/i;

/** Reads a column's dates with one order of day and month, and records what they were like. */
export class DateParser {
  /** Some cell needed the order. */
  usedOrder = false;
  /** What had to be assumed, each with its first cell. They complete "The column was read as…". */
  readonly assumptions = new Map<string, string>();
  private unit: DateFormat['unit'] | undefined;
  private zoned: boolean | undefined;
  private readonly iso = new IsoDate();
  /** Neighbouring rows often share their day. */
  private lastDay = -1;
  private lastMidnight = NaN;
  /** Cells that may be something else: `Set 12` with no other month, `60:40`, or `5 m`. */
  private readonly weak = { count: 0, months: new Set<number>() };
  private parsed = 0;
  /** Of cells such as Jan-24: how often the month changed, or only the number, and whether that could be a day. */
  private readonly shortYears = { last: [0, 0], monthSteps: 0, numberSteps: 0, areDays: true };

  /** `timeZone` is what an abbreviation with several meanings stands for. */
  constructor(
    private readonly order: DateOrder,
    private readonly timeZone?: string,
  ) {}

  get format(): DateFormat {
    return { unit: this.unit ?? 'day', zoned: this.zoned ?? false };
  }

  /** Nothing so far has been a date beyond doubt. */
  get isUnconvincing(): boolean {
    return this.weak.count > 0 && this.weak.count === this.parsed && this.weak.months.size < 2;
  }

  /** Cells such as Jan-24 have run like the days of a month, not like months. */
  get looksYearless(): boolean {
    const { areDays, monthSteps, numberSteps } = this.shortYears;
    return areDays && numberSteps > monthSteps;
  }

  /** Milliseconds since 1970, or NaN if the text is not a date or cannot be compared with the earlier ones. */
  parse(text: string): number {
    if (text.length > LONGEST || !/\d/.test(text)) return NaN;
    // JavaScript ends its dates with the zone's name in brackets.
    const plain = /[^ -~]|\)$/.test(text)
      ? text.replace(/\s/g, ' ').replace(/(?<=[-+]\d{4}) \(.*\)$/, '')
      : text;
    let value = this.parseDate(plain);
    if (Number.isNaN(value) && WEEKDAY.test(plain)) value = this.parseDate(plain.replace(WEEKDAY, ''));
    if (Number.isNaN(value)) value = this.parseTime(plain);
    if (!Number.isNaN(value)) this.parsed++;
    return value;
  }

  /** The same as `parse` for the usual forms of ISO 8601, and NaN for any other. @internal */
  fromBytes(bytes: Buffer, start: number, end: number): number {
    const { iso } = this;
    if (!iso.read(bytes, start, end)) return NaN;
    this.parsed++;
    const day = 10_000 * iso.year + 100 * iso.month + iso.day;
    if (day !== this.lastDay) {
      this.lastDay = day;
      this.lastMidnight = this.instant(iso.year, iso.month, iso.day);
    }
    if (!iso.hasTime || Number.isNaN(this.lastMidnight)) return this.lastMidnight;
    this.unit = 'second';
    return (this.zoned ??= iso.hasZone) === iso.hasZone ? this.lastMidnight + iso.clock : NaN;
  }

  private parseDate(text: string): number {
    let match = YEAR_FIRST.exec(text);
    if (match) return this.instant(+match[1], +match[3], match[4], match[5]);
    if ((match = YEAR_AND_MONTH.exec(text))) return this.instant(+match[1], +(match[2] ?? match[3]));
    if ((match = THREE_NUMBERS.exec(text))) return this.fromThreeNumbers(match);
    if ((match = MONTH_AND_YEAR.exec(text))) return this.instant(+match[2], +match[1]);
    if ((match = EAST_ASIAN.exec(text))) return this.instant(+match[1], +match[2], match[3], match[4]);
    if ((match = RUN_TOGETHER.exec(text))) {
      const [, year, month, day, hours, minutes, seconds = '00', zone = ''] = match;
      return this.instant(+year, +month, day, `${hours}:${minutes}:${seconds}${zone}`);
    }
    if (!/[a-z\u00c0-\u04ff]/i.test(text)) return NaN;
    const quarter = partsOf(QUARTERS, text);
    if (quarter) {
      this.assume('quarters, each at its first day', text);
      return this.instant(fullYear(quarter.year!), 3 * Number(quarter.part) - 2);
    }
    const week = partsOf(WEEKS, text);
    if (week) return this.fromWeek(week, text);
    const named = partsOf(WITH_MONTH_NAME, text);
    return named ? this.fromMonthName(named, text) : NaN;
  }

  /** Week 1 is the one that holds 4 January. */
  private fromWeek({ year, part, day }: Parts, text: string): number {
    const firstMonday = (of: number): number =>
      Date.UTC(of, 0, 4 - ((new Date(Date.UTC(of, 0, 4)).getUTCDay() + 6) % 7));
    const monday = firstMonday(Number(year)) + 7 * DAY * (Number(part) - 1);
    if (Number(part) < 1 || monday >= firstMonday(Number(year) + 1)) return NaN;
    if (day === undefined) this.assume('ISO weeks, each at its Monday', text);
    const date = new Date(monday + DAY * (Number(day ?? 1) - 1));
    return this.instant(date.getUTCFullYear(), date.getUTCMonth() + 1, date.getUTCDate());
  }

  private fromMonthName({ name = '', day, year = '', time }: Parts, text: string): number {
    const month = englishMonth(name) || foreignMonth(name);
    if (month === 0) return NaN;
    if (day === undefined && !englishMonth(name)) {
      this.weak.count++;
      this.weak.months.add(month);
    }
    if (day === undefined && year.length === 2) {
      const { shortYears } = this;
      const [lastMonth, lastNumber] = shortYears.last;
      if (month !== lastMonth) shortYears.monthSteps++;
      else if (+year !== lastNumber) shortYears.numberSteps++;
      shortYears.last = [month, +year];
      shortYears.areDays &&= +year >= 1 && +year <= 31;
      this.assume('months and years', text);
    }
    return this.instant(fullYear(year), month, day, time);
  }

  /** A time of day or a duration. Both count from zero, so a column may mix them. */
  private parseTime(text: string): number {
    if ((this.unit ?? 'time') !== 'time') return NaN;
    let value = this.timeOfDay(text, NaN);
    if (Number.isNaN(value) && !this.zoned) {
      const inWords = parseDurationInWords(text);
      value = inWords?.milliseconds ?? parseDuration(text);
      if (!Number.isNaN(value)) this.assume('durations', text);
    }
    if (Number.isNaN(value)) return NaN;
    const [, first, second] = /^(\d\d):(\d\d)$/.exec(text) ?? [];
    if (+first + +second === 100 || /^[-\d.,]+ ?[a-z]+$/.test(text)) this.weak.count++;
    this.unit = 'time';
    return value;
  }

  private assume(reading: string, text: string): void {
    if (!this.assumptions.has(reading)) this.assumptions.set(reading, text);
  }

  private fromThreeNumbers([, first, separator, second, third, time]: RegExpExecArray): number {
    const shortYear = third.length === 2;
    // 1.2.10 is a version, not a date.
    if (shortYear && separator === '.' && first.length + second.length < 4) return NaN;
    this.usedOrder = true;
    if (this.order === 'dmy') return this.instant(fullYear(third), +second, first, time);
    if (this.order === 'mdy') return this.instant(fullYear(third), +first, second, time);
    return shortYear && first.length === 2 ? this.instant(fullYear(first), +second, third, time) : NaN;
  }

  private instant(year: number, month: number, day?: string | number, time?: string): number {
    const dayNumber = Number(day ?? 1);
    if (this.unit === 'time' || year < 100 || month < 1 || month > 12 || dayNumber < 1) return NaN;
    const midnight = Date.UTC(year, month - 1, dayNumber);
    if (dayNumber > 28 && midnight >= Date.UTC(year, month, 1)) return NaN;
    if (time !== undefined) this.unit = 'second';
    else if (this.unit !== 'second' && this.unit !== 'day') this.unit = day === undefined ? 'month' : 'day';
    return time === undefined ? midnight : midnight + this.timeOfDay(time, midnight);
  }

  /** Milliseconds from the day's midnight in UTC. `midnight` is NaN for a time with no date. */
  private timeOfDay(text: string, midnight: number): number {
    const match = TIME.exec(text);
    if (!match) return NaN;
    const [, hours, minutes, seconds = '0', fraction, half, zone] = match;
    if (+minutes > 59 || +seconds > 60 || +hours > (half ? 12 : +minutes + +seconds === 0 ? 24 : 23))
      return NaN;
    const hour = half ? (+hours % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : +hours;
    const clock =
      hour * HOUR + +minutes * MINUTE + +seconds * SECOND + (fraction ? Number(`0.${fraction}e3`) : 0);

    const isShared = isSharedAbbreviation(zone);
    const offset = zone === '' ? 0 : zoneOffset((isShared && this.timeZone) || zone, midnight + clock);
    if (Number.isNaN(offset) || (this.zoned ??= zone !== '') !== (zone !== '')) return NaN;
    if (isShared && !this.timeZone) {
      const meaning = `UTC${offset < 0 ? '' : '+'}${offset / HOUR}`;
      this.assume(
        `times in which ${quote(zone)} is ${meaning}, unless the option timeZone says otherwise`,
        '',
      );
    }
    return clock - offset;
  }
}

type Parts = Partial<Record<string, string>>;

function partsOf(forms: RegExp[], text: string): Parts | undefined {
  for (const form of forms) {
    const match = form.exec(text);
    if (match) return match.groups;
  }
  return undefined;
}

/** Whether the text, taken alone, is plainly a date, a time or a duration. */
export function isDate(text: string): boolean {
  if (!/\d/.test(text)) return false;
  for (const order of ['dmy', 'mdy', 'ymd'] as const) {
    const parser = new DateParser(order, 'UTC');
    if (!Number.isNaN(parser.parse(text))) return !parser.isUnconvincing;
    if (!parser.usedOrder) break;
  }
  return false;
}

/**
 * Writes milliseconds since 1970 in ISO 8601, as finely as `format` says, or more finely if the value needs it.
 * NaN gives ''.
 */
export function formatDate(milliseconds: number, format: DateFormat = { unit: 'day', zoned: false }): string {
  if (Number.isNaN(milliseconds)) return '';
  const whole = Math.round(milliseconds);
  if (!(Math.abs(whole) <= 8.64e15))
    throw invalidArgument('A date', 'within 8.64e15 ms of 1970', milliseconds);
  const clock = ((whole % DAY) + DAY) % DAY;
  if (format.unit === 'time' && format.zoned) return formatClock(clock, true);
  if (format.unit === 'time') return (whole < 0 ? '-' : '') + formatClock(Math.abs(whole), false);
  const day = formatDay(whole - clock);
  if (format.unit === 'second' || clock !== 0) return `${day}T${formatClock(clock, format.zoned)}`;
  return format.unit === 'month' && day.endsWith('-01') ? day.slice(0, -3) : day;
}

/** toISOString is slow, and neighbouring rows often share their day. */
let lastDay = { midnight: 0, text: '1970-01-01' };

function formatDay(midnight: number): string {
  if (midnight !== lastDay.midnight)
    lastDay = { midnight, text: new Date(midnight).toISOString().split('T')[0] };
  return lastDay.text;
}

function formatClock(clock: number, zoned: boolean): string {
  const digits = (value: number, count = 2): string => String(Math.floor(value)).padStart(count, '0');
  const fraction = clock % SECOND === 0 ? '' : `.${digits(clock % SECOND, 3)}`;
  const seconds = `${digits((clock % MINUTE) / SECOND)}${fraction}`;
  return `${digits(clock / HOUR)}:${digits((clock % HOUR) / MINUTE)}:${seconds}${zoned ? 'Z' : ''}`;
}

/** Two digits mean 1969 to 2068, as in POSIX. */
function fullYear(digits: string): number {
  return digits.length > 2 ? +digits : +digits + (+digits < 69 ? 2000 : 1900);
}
