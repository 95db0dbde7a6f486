// How each type of variable maps to the columns that a surrogate sees, which run from 0 to 1 within the bounds.
import { isDeepStrictEqual } from 'node:util';
import { isArrayLike } from '../../core/arrays.js';
import { checkInteger, didYouMean } from '../../core/checks.js';
import { describeValue, invalidArgument, refusal } from '../../core/errors.js';
import { clamp, extent, meanSquare, sum } from '../../core/statistics.js';
import type { CategoricalVariable, DiscreteVariable, RangeVariable, SingleVariable } from './variables.js';

/** A point as the code of each axis. */
export type Codes = readonly number[];

/**
 * One variable, or one element of a vector. Its code is the one number that identifies a value: the value itself
 * in a range, and otherwise its position in the list. NaN stands for a variable that is absent from the point.
 */
export interface Axis {
  readonly name: string;
  /** Its first column, and how many it has. */
  readonly offset: number;
  readonly width: number;
  /** How many values it has: Infinity if continuous. */
  readonly levels: number;
  /** Whether it has one column, in which the points between its values make sense. */
  readonly isOrdered: boolean;
  /** Whether every number from 0 to 1 in its column stands for a value. */
  readonly fillsColumn?: boolean;
  /** Those of a categorical variable. */
  readonly labels?: readonly unknown[];
  /** For an ordered axis: its least and greatest value, and the code of the value nearest to a number. */
  readonly range?: { lower: number; upper: number; nearestTo(value: number): number };
  /** Refuses a value that the variable cannot take. */
  codeOf(value: unknown, label: string): number;
  checkCode(code: number, label: string): number;
  /** For a range: whether a value lies beyond the bounds, yet has a place on its scale. It is then its own code. */
  liesBeyond?(value: unknown): boolean;
  valueAt(code: number): unknown;
  /** What the value counts as in a constraint's text. */
  numbersOf(code: number): readonly number[];
  /** The code of the value nearest to the axis's columns of a row. Ties go to the first listed. */
  nearest(row: Float64Array): number;
  write(code: number, row: Float64Array): void;
  /** Turns a uniform number from 0 to 1 into a code that is uniform on the axis's scale. */
  quantile(uniform: number): number;
  /** The code of each of a finite number of values. */
  level(index: number): number;
  /** The codes that a local search should try from this one. */
  neighbours(code: number): number[];
}

/** A local search looks at no more of a long list than this. */
const MOST_NEIGHBOURS = 32;
/** A value more widths of its range away than this would cost the model's distances their precision. */
const FARTHEST = 1000;

export function makeAxis(name: string, variable: SingleVariable, offset: number): Axis {
  const place = { name, offset };
  switch (variable.type) {
    case 'continuous':
    case 'integer':
      return rangeAxis(place, variable);
    case 'discrete':
      return discreteAxis(place, variable);
    case 'categorical':
      return categoricalAxis(place, variable);
    case 'bandit':
      return banditAxis(place, variable.arms);
  }
}

/** A column of a pool that is no variable, such as a name. Points carry it, and the surrogate does not see it. */
export function carriedAxis(name: string, labels: readonly unknown[], offset: number): Axis {
  return {
    ...listed({ name, offset }, labels),
    labels,
    width: 0,
    isOrdered: false,
    numbersOf: numbersOfLabels(labels),
    nearest: () => NaN,
    write: () => undefined,
    neighbours: () => [],
  };
}

/** The code of an earlier trial's value, which may date from a wider range. */
export function earlierCodeOf(axis: Axis, value: unknown, label: string): number {
  return axis.liesBeyond?.(value) ? (value as number) + 0 : axis.codeOf(value, label);
}

type Place = Pick<Axis, 'name' | 'offset'>;

function unitScale(lower: number, upper: number, log = false): Record<'to' | 'from', (x: number) => number> {
  const start = log ? Math.log(lower) : lower;
  const width = (log ? Math.log(upper) : upper) - start;
  return {
    to: (value) => (width > 0 ? ((log ? Math.log(value) : value) - start) / width : 0),
    from: (unit) => {
      if (unit <= 0 || unit >= 1) return unit <= 0 ? lower : upper;
      const value = start + unit * width;
      return clamp(log ? Math.exp(value) : value, lower, upper);
    },
  };
}

function rangeAxis(place: Place, { type, lower, upper, log }: RangeVariable): Axis {
  const isWhole = type === 'integer';
  const scale = unitScale(lower, upper, log);
  // Each whole number owns the interval around it, so that the two ends are drawn as often as the rest.
  const cells = isWhole ? unitScale(lower - 0.5, upper + 0.5, log) : scale;
  // Adding 0 turns −0 into 0.
  const snap = (value: number): number => (isWhole ? clamp(Math.round(value), lower, upper) : value) + 0;
  const check = (value: unknown, label: string): number => {
    if (typeof value === 'number' && value >= lower && value <= upper && snap(value) === value)
      return value + 0;
    throw invalidArgument(label, `a ${isWhole ? 'whole ' : ''}number from ${lower} to ${upper}`, value);
  };
  return {
    ...place,
    width: 1,
    levels: isWhole || lower === upper ? upper - lower + 1 : Infinity,
    range: { lower, upper, nearestTo: (value) => snap(clamp(value, lower, upper)) },
    isOrdered: true,
    fillsColumn: !isWhole && lower < upper,
    codeOf: check,
    checkCode: check,
    liesBeyond: (value) =>
      typeof value === 'number' &&
      (value < lower || value > upper) &&
      lower < upper &&
      (!isWhole || Number.isInteger(value)) &&
      Math.abs(scale.to(value) - 0.5) <= FARTHEST + 0.5,
    valueAt: (code) => code,
    numbersOf: (code) => [code],
    nearest: (row) => snap(scale.from(row[place.offset])),
    write: (code, row) => void (row[place.offset] = scale.to(code)),
    quantile: (uniform) => snap(cells.from(uniform)),
    level: (index) => lower + index,
    neighbours: (code) => (isWhole ? strides(code, lower, upper) : []),
  };
}

/** The whole numbers 1, 2, 4, 8… away on either side. */
function strides(from: number, lower: number, upper: number): number[] {
  const found = [];
  for (let stride = 1; stride <= upper - lower; stride *= 2) found.push(from - stride, from + stride);
  return found.filter((value) => value >= lower && value <= upper);
}

/** What the axes whose codes are positions in a list have in common. */
function listed(
  place: Place,
  entries: readonly unknown[],
): Place & Pick<Axis, 'levels' | 'codeOf' | 'checkCode' | 'valueAt' | 'quantile' | 'level'> {
  const levels = entries.length;
  const positions = new Map(entries.map((entry, code) => [entry, code]));
  return {
    ...place,
    levels,
    codeOf: (value, label) => {
      const code = positions.get(value) ?? entries.findIndex((entry) => isDeepStrictEqual(entry, value));
      if (code >= 0) return code;
      const show = (entry: unknown): string =>
        Array.isArray(entry) ? `[${entry.map(describeValue).join(', ')}]` : describeValue(entry);
      const choices = entries.slice(0, 8).map(show).join(', ') + (levels > 8 ? ', …' : '');
      const words = entries.filter((entry) => typeof entry === 'string');
      const hint = typeof value === 'string' ? didYouMean(value, words) : '';
      throw refusal(`${label} must be one of ${choices}; got ${show(value)}.${hint}`);
    },
    checkCode: (code, label) => checkInteger(label, code, 0, levels - 1),
    valueAt: (code) => entries[code],
    quantile: (uniform) => Math.min(Math.floor(uniform * levels), levels - 1),
    level: (index) => index,
  };
}

function positionOfLeast(count: number, measure: (position: number) => number): number {
  let best = 0;
  let least = Infinity;
  for (let position = 0; position < count; position++) {
    const value = measure(position);
    // Scaling to the unit interval must not settle a tie by rounding.
    if (value < least * (1 - Math.sign(least) * 1e-12)) [best, least] = [position, value];
  }
  return best;
}

function discreteAxis(place: Place, { values, log }: DiscreteVariable): Axis {
  const [lower, upper] = extent(values);
  const units = values.map(unitScale(lower, upper, log).to);
  const rising = values.map((_, code) => code).sort((a, b) => values[a] - values[b]);
  const common = listed(place, values);
  return {
    ...common,
    width: 1,
    isOrdered: true,
    range: {
      lower,
      upper,
      nearestTo: (value) => positionOfLeast(values.length, (code) => Math.abs(values[code] - value)),
    },
    numbersOf: (code) => [values[code]],
    nearest: (row) => positionOfLeast(units.length, (code) => Math.abs(units[code] - row[place.offset])),
    write: (code, row) => void (row[place.offset] = units[code]),
    quantile: (uniform) => rising[common.quantile(uniform)],
    neighbours: (code) => strides(rising.indexOf(code), 0, values.length - 1).map((rank) => rising[rank]),
  };
}

function numbersOfLabels(labels: readonly unknown[]): Axis['numbersOf'] {
  const areNumbers = labels.every((label) => typeof label === 'number');
  return (code) => [areNumbers ? labels[code] : code];
}

/** A column for each label, and then any descriptors. The model learns how much each of the two parts matters. */
function categoricalAxis(place: Place, { labels, descriptors }: CategoricalVariable): Axis {
  const { offset } = place;
  const count = labels.length;
  const units = descriptors && scaleDescriptors(descriptors);
  const described = units?.[0].length ?? 0;
  return {
    ...listed(place, labels),
    labels,
    width: count + described,
    isOrdered: false,
    numbersOf: numbersOfLabels(labels),
    nearest: (row) => positionOfLeast(count, (code) => -row[offset + code]),
    write: (code, row) => {
      row.fill(0, offset, offset + count)[offset + code] = 1;
      if (units) row.set(units[code], offset + count);
    },
    neighbours: (code) =>
      Array.from({ length: Math.min(count - 1, MOST_NEIGHBOURS) }, (_, k) => (code + k + 1) % count),
  };
}

/** Each runs from 0 to 1, and all then shrink until two labels lie about as far apart as their own columns put them. */
function scaleDescriptors(descriptors: readonly (readonly number[])[]): number[][] {
  const columns = descriptors[0].map((_, j) => {
    const column = descriptors.map((row) => row[j]);
    return column.map(unitScale(...extent(column)).to);
  });
  const shrinkage = Math.max(1, Math.sqrt(sum(columns.map((column) => meanSquare(column)))));
  return descriptors.map((_, code) => columns.map((column) => column[code] / shrinkage));
}

function banditAxis(place: Place, arms: readonly (readonly number[])[]): Axis {
  const { offset } = place;
  const scales = arms[0].map((_, j) => unitScale(...extent(arms.map((arm) => arm[j]))));
  const units = arms.map((arm) => arm.map((value, j) => scales[j].to(value)));
  const distance = (code: number, row: ArrayLike<number>, start: number): number =>
    units[code].reduce((total, unit, j) => total + (unit - row[start + j]) ** 2, 0);
  const common = listed(place, arms);
  return {
    ...common,
    width: scales.length,
    isOrdered: false,
    codeOf: (value, label) => common.codeOf(isArrayLike(value) ? Array.from(value) : value, label),
    valueAt: (code) => [...arms[code]],
    numbersOf: (code) => arms[code],
    nearest: (row) => positionOfLeast(arms.length, (code) => distance(code, row, offset)),
    write: (code, row) => row.set(units[code], offset),
    neighbours: (code) =>
      units
        .map((_, other) => ({ other, away: distance(other, units[code], 0) }))
        .sort((a, b) => a.away - b.away)
        .slice(1, MOST_NEIGHBOURS + 1)
        .map(({ other }) => other),
  };
}
