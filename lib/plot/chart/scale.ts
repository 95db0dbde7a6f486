import { CovaryError } from '../../core/errors.js';
import { textWidth } from './svg.js';
import { type Tick, ticksFor } from './ticks.js';
import type { Axis, Interval, Values } from './types.js';

const LATEST_DATE = 8.64e15;

/** Places an axis's values between 0 and 1. */
export class Scale {
  readonly range: Interval;
  /** The length of the range, in powers of ten on a log axis. */
  readonly span: number;
  private readonly start: number;
  /** What turns a value into that of its tick. */
  private readonly unit: number;
  private readonly warp: (value: number) => number;

  /** `padding` widens a range that comes from the data, by that share on each side. */
  constructor(
    readonly axis: Axis,
    data: readonly Values[],
    padding = 0,
  ) {
    this.unit = axis.type === 'date' ? (axis.dateUnit ?? 1) : 1;
    const isLog = axis.type === 'log';
    this.warp = isLog ? Math.log10 : (value) => value;
    let [from, to] = axis.range ? axis.range.map(this.warp) : this.extentOf(data);
    const isFlat = Math.abs(to - from) <= 1e-12 * Math.abs(from);
    const flatRoom =
      axis.type === 'date' ? 86_400_000 / this.unit : axis.type === 'count' ? 1 : 0.05 * Math.abs(from) || 1;
    const room = isFlat ? flatRoom : axis.range ? 0 : padding * (to - from);
    [from, to] = [from - room, to + room];
    this.range = isLog ? [10 ** from, 10 ** to] : [from, to];
    [this.start, this.span] = [from, to - from];
    const limit = axis.type === 'date' ? LATEST_DATE / this.unit : Number.MAX_VALUE / 2;
    if (!this.range.every((end) => Math.abs(end) <= limit)) {
      const what = `${axis.type ?? 'linear'} axis${axis.label ? ` '${axis.label}'` : ''}`;
      throw new CovaryError('INVALID_DATA', `The ${what} cannot run from ${this.range.join(' to ')}.`);
    }
  }

  /** Not finite for a value that the axis cannot show. */
  share(value: number): number {
    return (this.warp(value) - this.start) / this.span;
  }

  /** As many as fit along `length` pixels, side by side or stacked. */
  ticks(length: number, direction: 'across' | 'up'): Tick[] {
    const { unit } = this;
    if (this.axis.names) return this.axis.names.map((label, value) => ({ value, label }));
    const ascending: Interval = [Math.min(...this.range) * unit, Math.max(...this.range) * unit];
    const roomFor = ({ label }: Tick): number => (direction === 'up' ? 18 : textWidth(label) + 12);
    let ticks: Tick[] = [];
    for (let count = Math.max(3, Math.round(length / (direction === 'up' ? 55 : 75))); count > 0; count--) {
      const fewer = ticksFor(this.axis.type, ascending, count).map((tick) => ({
        ...tick,
        value: tick.value / unit,
      }));
      if (fewer.length < 2 && ticks.length > 0) break;
      ticks = fewer;
      const gapBefore = (i: number): number =>
        length * Math.abs(this.share(fewer[i].value) - this.share(fewer[i - 1].value));
      if (fewer.every((tick, i) => i === 0 || gapBefore(i) >= roomFor(tick))) break;
    }
    return ticks;
  }

  private extentOf(data: readonly Values[]): Interval {
    const floor = this.axis.type === 'log' ? 0 : -Infinity;
    let [least, most] = [Infinity, -Infinity];
    for (const values of data) {
      for (let i = 0; i < values.length; i++) {
        const value = values[i];
        if (!(value > floor && value < Infinity)) continue;
        if (value < least) least = value;
        if (value > most) most = value;
      }
    }
    return least <= most ? [this.warp(least), this.warp(most)] : [0, 1];
  }
}

/** What a mark needs to draw itself in a flat panel. */
export interface Frame {
  width: number;
  height: number;
  x: (value: number) => number;
  y: (value: number) => number;
  /** Sentences for the foot of the figure. */
  notes: Set<string>;
}
