import { describe, expect, it } from 'vitest';
import { readClock } from '../../lib/forecast/clock.js';

const list = (length, at) => Array.from({ length }, (_, i) => at(i));
const iso = (time, length = 10) => new Date(time).toISOString().slice(0, length);
const [HOUR, DAY] = [36e5, 864e5];
const clockOf = (times) => readClock(times, times.length);
const isWeekday = (date) => new Date(date).getUTCDay() % 6 !== 0;

describe('the step', () => {
  it.each([
    ['months', ['2023-10', '2023-11', '2024-01'], '1 month', [0, 1, 3], ['2024-02', '2024-03']],
    [
      'ends of months',
      ['2023-11-30', '2023-12-31', '2024-01-31'],
      '1 month',
      [0, 1, 2],
      ['2024-02-29', '2024-03-31'],
    ],
    [
      'quarters',
      ['2023-04-01', '2023-01-01', '2023-10-01'],
      '1 quarter',
      [0, 1, 3],
      ['2024-01-01', '2024-04-01'],
    ],
    ['years', ['1998', '1999', '2000'], '1 year', [0, 1, 2], ['2001', '2002']],
    ['weeks', ['1969-12-18', '1969-12-25', '1970-01-08'], '1 week', [0, 1, 3], ['1970-01-15', '1970-01-22']],
    [
      'four weeks',
      list(4, (i) => iso(Date.UTC(2023, 0, 20) + 28 * DAY * i)),
      '4 weeks',
      [0, 1, 2, 3],
      ['2023-05-12', '2023-06-09'],
    ],
    [
      'half hours',
      ['2024-01-01 23:00', '2024-01-01 23:30'],
      '30 minutes',
      [0, 1],
      ['2024-01-02 00:00', '2024-01-02 00:30'],
    ],
    ['decimals', [0.1, 0.2, 0.3, 0.6], '0.1', [0, 1, 2, 5], [0.7, 0.8]],
    [
      'Dates',
      [0, 1, 2].map((month) => new Date(Date.UTC(2024, month))),
      '1 month',
      [0, 1, 2],
      [3, 4].map((month) => new Date(Date.UTC(2024, month))),
    ],
    [
      'midnights across a clock change',
      ['2024-03-30T00:00+01:00', '2024-03-31T00:00+01:00', '2024-04-01T00:00+02:00'],
      '1 day',
      [0, 1, 2],
      ['2024-04-02T00:00+02:00', '2024-04-03T00:00+02:00'],
    ],
  ])('of %s', (_, times, step, steps, next) => {
    const clock = clockOf(times);
    expect([clock.step, Array.from(clock.steps), [1, 2].map(clock.ahead)]).toEqual([step, steps, next]);
  });

  it('of working days passes over weekends, and leaves a gap for a holiday', () => {
    const days = list(26, (i) => iso(Date.UTC(2024, 3, 29) + i * DAY)).filter(isWeekday);
    const clock = clockOf(days.filter((day) => day !== '2024-05-09'));
    expect([clock.step, clock.steps.at(-1), clock.ahead(1), clock.ahead(6)]).toEqual([
      '1 working day',
      19,
      '2024-05-27',
      '2024-06-03',
    ]);
    expect(clock.calendar).toContain(5);
  });

  it('of opening hours passes over nights', () => {
    const clock = clockOf(list(24, (i) => iso(Date.UTC(2024, 0, 2 + Math.floor(i / 8), 9 + (i % 8)), 16)));
    expect([clock.steps.at(-1), clock.ahead(1), clock.calendar[0]]).toEqual([23, '2024-01-05T09:00', 8]);
  });

  it('of hours is even across a clock change, with offsets or without', () => {
    const local = list(48, (i) => {
      const offset = i < 25 ? 2 : 1;
      return [iso(Date.UTC(2024, 9, 26) + (i + offset) * HOUR, 16), `+0${offset}:00`];
    });
    const zoned = clockOf(local.map((parts) => parts.join('')));
    expect([zoned.step, Array.from(zoned.steps), zoned.ahead(1)]).toEqual([
      '1 hour',
      list(48, (i) => i),
      '2024-10-28T01:00+01:00',
    ]);
    const bare = clockOf(local.map(([text]) => text));
    expect([bare.step, bare.ahead(1)]).toEqual(['1 hour', '2024-10-28T01:00']);
    expect(bare.notes.join()).toMatch(/2024-10-27T02:00 comes twice/);
  });

  it('of uneven times is their median gap, and says so', () => {
    const clock = clockOf([0, 1.3, 1.9, 3.6, 4.65, 5.1]);
    expect(clock.ahead(1)).toBeCloseTo(6.15);
    expect(clock.notes.join()).toMatch(/uneven/);
  });
});

it.each([
  [['2024-01', '2024-02', '2024-01'], /repeated: "2024-01" at index 0 and index 2/],
  [['2024-06-04T01:00', '2024-06-04T02:00', '2024-06-04T02:00', '2024-06-04T03:00'], /repeated/],
  [
    ['2024-01-01', '2024-02-30', 'soon', '2024-04-01', '2024-05-01'],
    /"2024-02-30" at index 1; "soon" at index 2/,
  ],
  [[1, NaN, 3], /NaN at index 1/],
  [['2024-01-01T00:00Z', '2024-01-01T01:00'], /only one has a time zone/],
])('refuses %j, and names the rows', (times, message) => {
  expect(() => clockOf(times)).toThrow(message);
});
