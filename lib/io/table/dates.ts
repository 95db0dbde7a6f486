// Dates by arithmetic in UTC. Date.parse is not used: it follows the machine's time zone, and guesses.
import { invalidArgument } from '../../core/errors.js';
import { IsoDate } from './iso-date.js';
import type { DateFormat, DateOrder } from './types.js';

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);

const YEAR_FIRST = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)(?:(?:T|,? +)(.+))?$/;
const YEAR_AND_MONTH = /^(\d{4})[-/](\d\d)$/;
const THREE_NUMBERS = /^(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?:(?:T|,? +)(.+))?$/;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /i;
const DAY_AND_NAME = /^(\d\d?)\.?[- /]?([a-z]{3,9})\.?[- /]?(\d{4}|\d\d)(?:,? +(.+))?$/i;
const NAME_AND_DAY = /^([a-z]{3,9})\.?[- ](?:(\d\d?),?[- ])?(\d{4})(?:,? +(.+))?$/i;
const TIME =
  /^(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s?([ap]m)?\s?(?:(Z|UTC|GMT)|([-+])(\d\d):?(\d\d)?)?$/i;

/** Reads a column's dates with one order of day and month, and records what they were like. */
export class DateParser {
  /** Some cell needed the order. */
  usedOrder = false;
  private readonly order: DateOrder;
  private unit: DateFormat['unit'] | undefined;
  private zoned: boolean | undefined;
  private readonly iso = new IsoDate();
  /** Neighbouring rows often share their day. */
  private lastDay = -1;
  private lastMidnight = NaN;

  constructor(order: DateOrder) {
    this.order = order;
  }

  get format(): DateFormat {
    return { unit: this.unit ?? 'day', zoned: this.zoned ?? false };
  }

  /** Milliseconds since 1970, or NaN if the text is not a date or cannot be compared with the earlier ones. */
  parse(text: string): number {
    if (text.length > 64) return NaN;
    let match = YEAR_FIRST.exec(text);
    if (match) return this.instant(+match[1], +match[3], match[4], match[5]);
    if ((match = YEAR_AND_MONTH.exec(text))) return this.instant(+match[1], +match[2]);
    if ((match = THREE_NUMBERS.exec(text))) return this.fromThreeNumbers(match);
    const dated = text.replace(WEEKDAY, '');
    if ((match = DAY_AND_NAME.exec(dated))) {
      return this.instant(fullYear(match[3]), monthNumber(match[2]), match[1], match[4]);
    }
    if ((match = NAME_AND_DAY.exec(dated)))
      return this.instant(+match[3], monthNumber(match[1]), match[2], match[4]);
    if ((this.unit ?? 'time') !== 'time' || !TIME.test(text)) return NaN;
    this.unit = 'time';
    return this.timeOfDay(text);
  }

  /** The same as `parse` for the usual forms of ISO 8601, and NaN for any other. @internal */
  fromBytes(bytes: Buffer, start: number, end: number): number {
    const { iso } = this;
    if (!iso.read(bytes, start, end)) return NaN;
    const day = 10_000 * iso.year + 100 * iso.month + iso.day;
    if (day !== this.lastDay) {
      this.lastDay = day;
      this.lastMidnight = this.instant(iso.year, iso.month, iso.day);
    }
    if (!iso.hasTime || Number.isNaN(this.lastMidnight)) return this.lastMidnight;
    this.unit = 'second';
    return (this.zoned ??= iso.hasZone) === iso.hasZone ? this.lastMidnight + iso.clock : NaN;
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
    return time === undefined ? midnight : midnight + this.timeOfDay(time);
  }

  private timeOfDay(text: string): number {
    const match = TIME.exec(text);
    if (!match) return NaN;
    const [, hours, minutes, seconds = '0', fraction, half, utc, sign, zoneHours, zoneMinutes = '0'] = match;
    if (+minutes > 59 || +seconds > 60 || +hours > (half ? 12 : +minutes + +seconds === 0 ? 24 : 23))
      return NaN;
    const zoned = utc !== undefined || sign !== undefined;
    if ((this.zoned ??= zoned) !== zoned) return NaN;

    const hour = half ? (+hours % 12) + (half.toLowerCase() === 'pm' ? 12 : 0) : +hours;
    const offset = sign ? (sign === '-' ? -1 : 1) * (+zoneHours * HOUR + +zoneMinutes * MINUTE) : 0;
    const milliseconds = fraction ? Number(`0.${fraction}e3`) : 0;
    return hour * HOUR + +minutes * MINUTE + +seconds * SECOND + milliseconds - offset;
  }
}

export function isDate(text: string): boolean {
  return (['dmy', 'mdy', 'ymd'] as const).some((order) => !Number.isNaN(new DateParser(order).parse(text)));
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
  if (format.unit === 'time') return formatClock(clock, format.zoned);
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

/** From 1, or 0 for a word that is no month. */
function monthNumber(name: string): number {
  return MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;
}

/** Two digits mean 1969 to 2068, as in POSIX. */
function fullYear(digits: string): number {
  return digits.length > 2 ? +digits : +digits + (+digits < 69 ? 2000 : 1900);
}
