// Reads times as instants with a clock's offset, and writes new ones in the same form.
import { describeValue, invalidData } from '../core/errors.js';
import { DAY, formatDate } from '../io/table/dates.js';
import type { Time } from './types.js';

export const MINUTE = 60_000;

export interface Stamps {
  /** Numbers as they were given, and dates in milliseconds since 1970. */
  instants: Float64Array;
  /** For dates: what the clock on the wall showed, in the same measure. */
  walls?: Float64Array;
  /** Whether they are text with no zone, in which a clock that is put back repeats an hour. */
  mayRepeat: boolean;
  /** A time after the last one, from what the wall's clock shows. */
  write(wall: number): Time;
}

/** Where a value is, for messages. */
export type PlaceOf = (row: number) => string;

const ISO =
  /^(\d{4})(?:-(\d\d)(?:-(\d\d)(?:([T ])(\d\d):(\d\d)(:\d\d(?:\.\d+)?)? ?(Z|[+-]\d\d(?::?\d\d)?)?)?)?)?$/;
const MOST_ROWS_NAMED = 5;

export function readStamps(times: readonly unknown[], placeOf: PlaceOf): Stamps {
  const kindOf = (time: unknown): string => (time instanceof Date ? 'date' : typeof time);
  const kind = ['number', 'date', 'string'].find(
    (each) => times.filter((time) => kindOf(time) === each).length > times.length / 2,
  );
  const texts =
    kind === 'string'
      ? times.map((time) => (typeof time === 'string' ? readIso(time.trim()) : undefined))
      : [];
  const instants = Float64Array.from(times, (time, row) => {
    if (kindOf(time) !== kind) return NaN;
    return kind === 'string' ? (texts[row]?.instant ?? NaN) : Number(time);
  });
  const unreadable = rowsWhere(instants.length, (row) => !Number.isFinite(instants[row]));
  if (unreadable.length > 0) {
    const rows = listed(unreadable, (row) => `${describeValue(times[row])} at ${placeOf(row)}`);
    throw invalidData(
      `These times cannot be read: ${rows}. Times must all be numbers, Dates, or text such as 2024-03-31 or 2024-03-31T14:30.`,
    );
  }
  if (kind === 'number') return { instants, mayRepeat: false, write: (time) => time };
  if (kind === 'date') return dateStamps(times as Date[], instants);

  const parts = texts as IsoText[];
  const odd = parts.findIndex(({ zone }) => !zone !== !parts[0].zone);
  if (odd >= 0)
    throw invalidData(
      `Of the times at ${placeOf(0)} and ${placeOf(odd)}, only one has a time zone. Give it for all, or for none.`,
    );
  const last = parts.reduce((latest, each) => (each.instant > latest.instant ? each : latest));
  const finest = parts.reduce((longest, each) => (each.length > longest.length ? each : longest));
  return {
    instants,
    walls: Float64Array.from(parts, ({ wall }) => wall),
    mayRepeat: !last.zone,
    write: (wall) =>
      formatDate(wall, { unit: 'second', zoned: false })
        .replace('T', finest.separator)
        .slice(0, finest.length) + last.zone,
  };
}

export function rowsWhere(count: number, test: (row: number) => boolean): number[] {
  const rows: number[] = [];
  for (let row = 0; row < count; row++) if (test(row)) rows.push(row);
  return rows;
}

export function listed<Item>(items: readonly Item[], describe: (item: Item) => string): string {
  const more = items.length - MOST_ROWS_NAMED;
  return items.slice(0, MOST_ROWS_NAMED).map(describe).join('; ') + (more > 0 ? `; and ${more} more` : '');
}

interface IsoText {
  instant: number;
  wall: number;
  zone: string;
  separator: string;
  /** Without the zone. */
  length: number;
}

function readIso(text: string): IsoText | undefined {
  const match = ISO.exec(text);
  if (!match) return undefined;
  const [
    ,
    year,
    month = '1',
    day = '1',
    separator = 'T',
    hours = '0',
    minutes = '0',
    seconds = ':0',
    zone = '',
  ] = match;
  const midnight = new Date(0);
  midnight.setUTCFullYear(+year, +month - 1, +day);
  if (midnight.getUTCMonth() !== +month - 1 || +hours > 24 || +minutes > 59 || +seconds.slice(1) >= 61)
    return undefined;
  const wall = midnight.getTime() + (60 * +hours + +minutes) * MINUTE + 1000 * +seconds.slice(1);
  const offset =
    zone.length > 1
      ? Number(`${zone[0]}1`) * (60 * +zone.slice(1, 3) + (zone.length > 3 ? +zone.slice(-2) : 0))
      : 0;
  return {
    instant: wall - offset * MINUTE,
    wall,
    zone,
    separator,
    length: text.slice(0, text.length - zone.length).trim().length,
  };
}

/** A Date has no zone. They are read by this machine's clock if that shows one time of day, and UTC does not show midnight. */
function dateStamps(dates: readonly Date[], instants: Float64Array): Stamps {
  const locals = instants.map((instant, row) => instant - dates[row].getTimezoneOffset() * MINUTE);
  const isLocal =
    locals.every((local) => (local - locals[0]) % DAY === 0) &&
    instants.some((instant) => instant % DAY !== 0);
  if (!isLocal) return { instants, walls: instants, mayRepeat: false, write: (wall) => new Date(wall) };
  // Text with no zone is read as local time.
  return {
    instants,
    walls: locals,
    mayRepeat: false,
    write: (wall) => new Date(new Date(wall).toISOString().slice(0, -1)),
  };
}
