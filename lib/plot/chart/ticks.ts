import { scaleLinear, scaleLog, scaleUtc } from 'd3-scale';
import type { Axis, Interval } from './types.js';

export interface Tick {
  value: number;
  label: string;
  /** A second line: the date under a time of day. */
  detail?: string;
}

const DAY = 86_400_000;

/** About `count` round values inside an ascending range. */
export function ticksFor(type: Axis['type'], range: Interval, count: number): Tick[] {
  if (type === 'date') return dateTicks(range, count);
  if (type === 'log' && range[1] / range[0] >= 10) return logTicks(range, count);
  let values = scaleLinear(range, [0, 1]).ticks(count);
  if (type === 'count') values = values.filter(Number.isInteger);
  const labels = formatAlike(values);
  return values.map((value, i) => ({ value, label: labels[i] }));
}

function logTicks(range: Interval, count: number): Tick[] {
  const decades = Math.log10(range[1]) - Math.log10(range[0]);
  const digits = decades * 2.5 <= count || decades < 2 ? /^[125]e/ : /^1e/;
  const values = scaleLog(range, [0, 1])
    .ticks(count)
    .filter((value) => digits.test(value.toExponential(0)));
  const isPlain = values.every((value) => value >= 1e-3 && value <= 1e4);
  return values.map((value) => ({
    value,
    label: isPlain ? String(Number(value.toPrecision(1))) : scientific(value, 0).replace(/^1×/, ''),
  }));
}

function dateTicks(range: Interval, count: number): Tick[] {
  const dates = scaleUtc(range, [0, 1]).ticks(count);
  const parts = dates.map((date) => date.toISOString().slice(0, -1).split('T'));
  if (dates.every((date) => date.getTime() % DAY === 0)) {
    const cut = ['-01-01', '-01'].find((ending) => parts.every(([day]) => day.endsWith(ending))) ?? '';
    return parts.map(([day], i) => ({ value: +dates[i], label: day.slice(0, day.length - cut.length) }));
  }
  const cut = [':00.000', '.000'].find((ending) => parts.every(([, time]) => time.endsWith(ending))) ?? '';
  // Times of day with no date are read as times on 1970-01-01.
  const hasDate = range[0] < -DAY || range[1] > 2 * DAY;
  return parts.map(([day, time], i) => ({
    value: +dates[i],
    label: time.slice(0, time.length - cut.length),
    detail: hasDate && day !== parts[i - 1]?.[0] ? day : undefined,
  }));
}

/** Evenly spaced values, all with the digits that tell neighbours apart. */
function formatAlike(values: number[]): string[] {
  const largest = Math.max(...values.map(Math.abs));
  if (values.length < 2) return values.map((value) => withMinus(String(value)));
  const powerOf = (value: number): number => Math.floor(Math.log10(Math.abs(value)) + 0.01);
  const last = powerOf(values[1] - values[0]);
  const isPlain = largest >= 1e-3 && (largest < 1e8 || (last < 3 && largest < 1e15));
  const grouped = (text: string): string =>
    largest < 1e5 ? text : text.replace(/(?<!\.\d*)\B(?=(\d{3})+\b)/g, ',');
  return values.map((value) => {
    if (isPlain) return grouped(withMinus(value.toFixed(Math.max(0, -last))));
    return value === 0 ? '0' : scientific(value, Math.max(0, powerOf(value) - last));
  });
}

function scientific(value: number, decimals: number): string {
  const [mantissa, power] = value.toExponential(decimals).split('e');
  const raised = String(Number(power)).replace(/./g, (digit) => '⁰¹²³⁴⁵⁶⁷⁸⁹'[Number(digit)] ?? '⁻');
  return `${withMinus(mantissa)}×10${raised}`;
}

function withMinus(number: string): string {
  return number.replace('-', '−');
}
