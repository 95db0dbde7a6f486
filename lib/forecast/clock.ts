// Finds the step of a series, counts its times in steps, and continues them.
import { take } from '../core/arrays.js';
import { describeValue, invalidData } from '../core/errors.js';
import { pause } from '../core/scheduling.js';
import { median } from '../core/statistics.js';
import { DAY } from '../io/table/dates.js';
import { listed, MINUTE, type PlaceOf, readStamps, rowsWhere, type Stamps } from './stamps.js';
import type { Time } from './types.js';

export interface Clock {
  /** The rows by rising time. */
  order: Int32Array;
  /** In that order, from 0. */
  steps: Float64Array;
  /** The same by the clock on the wall, if that was changed on the way. */
  wallSteps?: Float64Array;
  /** With those, how many steps a day has. */
  day?: number;
  step: string;
  /** The seasons that the calendar suggests, in steps. */
  calendar?: number[];
  notes: string[];
  /** The time that is so many steps after the last one. */
  ahead(steps: number): Time;
}

/** Counts rising times in steps. */
interface Ruler {
  steps: Float64Array;
  step: string;
  calendar?: number[];
  isEven?: boolean;
  ahead(steps: number): number;
}

const HOUR = 60 * MINUTE;
const WEEK = 7 * DAY;
const YEAR = 365.25 * DAY;
const UNITS = { week: WEEK, day: DAY, hour: HOUR, minute: MINUTE, second: 1000, millisecond: 1 };
/** A time may miss its step by this share of one. */
const JITTER = 0.15;
/** It takes this many days, or weeks, to be sure that some of their hours, or days, never come. */
const LEAST_ROUNDS = 2;

const indexPlace: PlaceOf = (row) => `index ${row}`;

/** `readClock`, with a turn of the event loop between reading the times and measuring them. */
export async function readClockInTurns(
  times: Time[] | undefined,
  count: number,
  signal: AbortSignal | undefined,
): Promise<Clock> {
  await pause(signal);
  const stamps = times && readStamps(times, indexPlace);
  await pause(signal);
  return readClock(times, count, indexPlace, stamps);
}

export function readClock(
  times: ArrayLike<unknown> | undefined,
  count: number,
  placeOf = indexPlace,
  stamps?: Stamps,
): Clock {
  const order = new Int32Array(count).map((_, row) => row);
  if (!times)
    return {
      order,
      steps: Float64Array.from(order),
      step: '1',
      notes: [],
      ahead: (steps) => count - 1 + steps,
    };

  const given = Array.from(times);
  stamps ??= readStamps(given, placeOf);
  const { instants } = stamps;
  order.sort((a, b) => instants[a] - instants[b] || a - b);
  const sorted = take(instants, order);
  const repeats = rowsWhere(count, (i) => i > 0 && sorted[i] === sorted[i - 1]);
  const notes: string[] = [];
  if (repeats.length > 0 && !(stamps.mayRepeat && isClockPutBack(sorted, repeats))) {
    const shown = (time: unknown): string =>
      time instanceof Date ? time.toISOString() : describeValue(time);
    const pairs = listed(
      repeats,
      (i) => `${shown(given[order[i]])} at ${placeOf(order[i - 1])} and ${placeOf(order[i])}`,
    );
    throw invalidData(
      `These times are repeated: ${pairs}. Add up their values, or forecast each series by itself.`,
    );
  }
  if (repeats.length > 0)
    notes.push(
      `The hour of ${String(given[order[repeats[0]]])} comes twice, which is taken to be the clock being put back.`,
    );
  if (count === 1) notes.push('One time cannot show a step, so one was assumed.');

  const { ruler, ...wall } = stamps.walls
    ? dateRuler(stamps, sorted, take(stamps.walls, order))
    : { ruler: numberRuler(sorted) };
  if (ruler.isEven === false)
    notes.push(`The times are uneven. The forecast goes by their median step, ${ruler.step}.`);
  const { steps, step, calendar } = ruler;
  return { order, steps, ...wall, step, calendar, notes, ahead: (ahead) => stamps.write(ruler.ahead(ahead)) };
}

/** R and many archives write the months and the quarters as fractions of a year, such as 1949.083. */
function numberRuler(sorted: Float64Array): Ruler {
  const ruler = evenRuler(sorted, 1);
  const areYears = sorted[0] >= 1600 && sorted[sorted.length - 1] < 2200;
  const season = [4, 12].find((count) => Math.abs(count * ruler.length - 1) < 0.01);
  return areYears && season ? { ...ruler, calendar: [season] } : ruler;
}

/** Clocks go back by an hour, in a night of the weekend, in the autumn of either hemisphere. */
function isClockPutBack(sorted: Float64Array, repeats: readonly number[]): boolean {
  const isFine = typicalGap(sorted, DAY) <= HOUR;
  return (
    isFine &&
    repeats.every((i, k) => {
      const date = new Date(sorted[i] + HOUR);
      const sinceLast = k > 0 ? sorted[i] - sorted[repeats[k - 1]] : Infinity;
      const isOnce = sinceLast > 100 * DAY || (sinceLast > 0 && sinceLast < HOUR);
      return (
        isOnce &&
        date.getUTCDay() === 0 &&
        date.getUTCHours() <= 4 &&
        [1, 2, 3, 8, 9, 10].includes(date.getUTCMonth())
      );
    })
  );
}

function gapsOf(sorted: Float64Array): Float64Array {
  return sorted
    .subarray(1)
    .map((time, i) => time - sorted[i])
    .filter((gap) => gap > 0)
    .sort();
}

function typicalGap(sorted: Float64Array, otherwise: number): number {
  const gaps = gapsOf(sorted);
  return gaps.length > 0 ? gaps[(gaps.length - 1) >> 1] : otherwise;
}

/** The step is the shortest usual gap, of which the others are multiples, or else the median gap. */
function evenRuler(
  sorted: Float64Array,
  otherwise: number,
  tidy = (step: number) => Number(step.toPrecision(12)),
): Ruler & { length: number } {
  const gaps = gapsOf(sorted);
  const [first, last] = [sorted[0], sorted[sorted.length - 1]];
  const usual = gaps.length > 0 ? gaps[Math.floor(gaps.length / 10)] : otherwise;
  const near = gaps.filter((gap) => gap >= usual && gap < 1.5 * usual);
  const guess = near.length > 0 ? median(near) : usual;
  const whole = gaps.reduce((total, gap) => total + Math.round(gap / guess), 0);
  const isOn = (step: number): boolean =>
    sorted.every((time) => Math.abs((time - first) / step - Math.round((time - first) / step)) <= JITTER);
  const even = [tidy((last - first) / whole || guess), (last - first) / whole, tidy(guess)].find(isOn);
  const length = even ?? tidy(typicalGap(sorted, otherwise));
  return {
    steps: sorted.map((time) => (even ? Math.round((time - first) / length) : (time - first) / length)),
    step: String(Number(length.toPrecision(6))),
    isEven: even !== undefined,
    length,
    // Decimal steps such as 0.1 would leave rounding errors to be seen.
    ahead: (steps) => Number((last + steps * length).toPrecision(15)),
  };
}

/** A step of a day or more follows the clock on the wall. A shorter one follows the time that has passed. */
function dateRuler(
  stamps: Stamps,
  instants: Float64Array,
  walls: Float64Array,
): { ruler: Ruler } & Pick<Clock, 'wallSteps' | 'day'> {
  const months = monthRuler(walls);
  if (months) return { ruler: months };
  const offset = walls[walls.length - 1] - instants[instants.length - 1];
  const isFine = typicalGap(instants, DAY) < 0.9 * DAY;
  const isWallOrdered = walls.every((wall, i) => i === 0 || wall >= walls[i - 1]);
  const elapsed = instants.map((instant) => instant + offset);
  const byWall = isWallOrdered ? evenRuler(walls, DAY, tidyDuration) : undefined;
  const open = byWall?.isEven ? openingRuler(walls, byWall.length) : undefined;
  if (open) return { ruler: open };

  const byElapsed = evenRuler(elapsed, DAY, tidyDuration);
  const ruler = byWall && (!isFine || (byWall.isEven && !byElapsed.isEven)) ? byWall : byElapsed;
  const { length } = ruler;
  const isChanged = ruler === byElapsed && !stamps.mayRepeat && walls.some((wall, i) => wall !== elapsed[i]);
  const seasons = length < 5 * MINUTE ? [HOUR, DAY, WEEK] : [DAY, WEEK, YEAR];
  return {
    ruler: { ...ruler, step: durationText(length), calendar: seasons.map((season) => season / length) },
    wallSteps: isChanged ? ruler.steps.map((step, i) => step + (walls[i] - elapsed[i]) / length) : undefined,
    day: Math.ceil(DAY / length),
  };
}

/** To a whole number of the largest unit that it nearly is one of. */
function tidyDuration(length: number): number {
  const unit =
    Object.values(UNITS).find(
      (each) => Math.abs(length - Math.round(length / each) * each) < 0.002 * length,
    ) ?? 1;
  return Math.max(1, Math.round(length / unit)) * unit;
}

function durationText(length: number): string {
  const [name, unit] = Object.entries(UNITS).find(([, each]) => length % each === 0) ?? ['millisecond', 1];
  return plural(Number((length / unit).toPrecision(6)), name);
}

function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** For times that keep their place in the month to within a few days, as its last working day does. */
function monthRuler(walls: Float64Array): Ruler | undefined {
  if (walls.length > 1 && gapsOf(walls)[0] < 24 * DAY) return undefined;
  const dates = Array.from(walls, (wall) => new Date(wall));
  const monthOf = (date: Date): number => 12 * date.getUTCFullYear() + date.getUTCMonth();
  const lengthOf = (month: number): number =>
    new Date(Date.UTC(Math.floor(month / 12), (month % 12) + 1, 0)).getUTCDate();
  const days = dates.map((date) => date.getUTCDate());
  const isSteady = days.every((day) => Math.abs(day - days[0]) <= 5);
  if (!isSteady || (walls.length === 1 && days[0] !== 1)) return undefined;
  const gaps = gapsOf(walls);
  // Every four weeks creeps through the month.
  if (gaps.length > 1 && gaps[0] === gaps[gaps.length - 1] && days[0] !== days[1] && gaps[0] % WEEK === 0)
    return undefined;

  const months = dates.map(monthOf);
  const divisor = (a: number, b: number): number => (b === 0 ? a : divisor(b, a % b));
  const length = months.reduce((common, month) => divisor(month - months[0], common), 0) || 1;
  const isAtEnd = days.filter((day, i) => day === lengthOf(months[i])).length > days.length / 2;
  const day = isAtEnd ? 31 : Math.round(median(days));
  const last = walls[walls.length - 1];
  return {
    steps: Float64Array.from(months, (month) => (month - months[0]) / length),
    step:
      length % 12 === 0 ? plural(length / 12, 'year') : length === 3 ? '1 quarter' : plural(length, 'month'),
    calendar: [12 / length],
    ahead: (steps) => {
      const month = months[months.length - 1] + steps * length;
      return (
        Date.UTC(Math.floor(month / 12), month % 12, Math.min(day, lengthOf(month))) + remainder(last, DAY)
      );
    },
  };
}

/** For a series that leaves out the same days of every week, or the same hours of every day. */
function openingRuler(walls: Float64Array, length: number): Ruler | undefined {
  if (DAY % length !== 0) return undefined;
  const perDay = DAY / length;
  const phase = remainder(walls[0], length);
  const ticks = Array.from(walls, (wall) => Math.round((wall - phase) / length));
  const dayOf = (tick: number): number => Math.floor(tick / perDay);
  // Were rows missing by chance, each slot that is used would be missing as often.
  const used = (slots: number[], count: number, rounds: number): number[] => {
    const seen = [...new Set(slots)].sort((a, b) => a - b);
    const isRegular = rounds >= LEAST_ROUNDS && slots.length > 0.75 * seen.length * rounds;
    return isRegular ? seen : Array.from({ length: count }, (_, slot) => slot);
  };
  const dates = [...new Set(ticks.map(dayOf))];
  const weekdays = used(
    dates.map((date) => remainder(date, 7)),
    7,
    (dates[dates.length - 1] - dates[0] + 3) / 7,
  );
  const hours = used(
    ticks.map((tick) => remainder(tick, perDay)),
    perDay,
    dates.length,
  );
  if (weekdays.length === 7 && hours.length === perDay) return undefined;

  const places = new Map(hours.map((hour, place) => [hour, place]));
  const countOf = (tick: number): number =>
    (Math.floor(dayOf(tick) / 7) * weekdays.length + weekdays.indexOf(remainder(dayOf(tick), 7))) *
      hours.length +
    places.get(remainder(tick, perDay))!;
  const perWeek = weekdays.length * hours.length;
  return {
    steps: Float64Array.from(ticks, (tick) => countOf(tick) - countOf(ticks[0])),
    step: perDay === 1 ? '1 working day' : `${durationText(length)}, in working hours`,
    calendar: [hours.length, perWeek, (perWeek * YEAR) / WEEK],
    ahead: (steps) => {
      const count = countOf(ticks[ticks.length - 1]) + steps;
      const date =
        7 * Math.floor(count / perWeek) + weekdays[Math.floor(remainder(count, perWeek) / hours.length)];
      return date * DAY + hours[remainder(count, hours.length)] * length + phase;
    },
  };
}

/** Never negative, as % is before 1970. */
function remainder(value: number, divisor: number): number {
  return ((value % divisor) + divisor) % divisor;
}
