// What the attributes of NetCDF and HDF5 variables mean, by the Climate and Forecast conventions: missing values,
// packing, coordinates and times.
import { sizeOf } from '../../core/arrays.js';
import { type ElementType, elementSize } from '../elements.js';
import { invalidFile, quote, unsupportedFile } from '../file-errors.js';
import { checkValueCount } from '../limits.js';
import type { LoadedFile } from '../source.js';
import { type Axis, axisAt, type Picks, storedArray, unpicked } from '../stored-array.js';
import { DAY } from '../table/dates.js';
import { type NamedArray, unreadableArray } from './named-array.js';

export type Attributes = Partial<Record<string, number[] | string[]>>;

export interface Variable {
  name: string;
  shape: number[];
  type: ElementType | 'text';
  attributes: Attributes;
  /** For each axis, the path of its dimension, which a variable of coordinates shares. Empty if it has none. */
  dimensions: string[];
  /** Whether NetCDF wrote it, and so filled what was never written with its default for the type. */
  isNetCdf: boolean;
  isSignal?: boolean;
  /** The values as stored, in row-major order. */
  read(picks: Picks): Promise<Float64Array | string[]>;
}

/** Bytes have none, since any value may be data. */
const DEFAULT_FILLS: Partial<Record<string, number>> = {
  i2: -32_767,
  u2: 65_535,
  i4: -2_147_483_647,
  u4: 4_294_967_295,
  i8: -(2 ** 63),
  u8: 2 ** 64,
  f4: 15 * 2 ** 119,
  f8: 15 * 2 ** 119,
};
const TIME_UNITS: [RegExp, number][] = [
  [/^(days?|d)$/, DAY],
  [/^(hours?|hrs?|h)$/, DAY / 24],
  [/^(minutes?|mins?)$/, 60_000],
  [/^(seconds?|secs?|s)$/, 1000],
  [/^(milliseconds?|ms)$/, 1],
  [/^(microseconds?|us)$/, 1e-3],
  [/^(nanoseconds?|ns)$/, 1e-6],
];
const SINCE =
  /^(\w+) since (\d{1,4})-(\d\d?)-(\d\d?)(?:[T ]+(\d\d?)(?::(\d\d?)(?::([\d.]+))?)?)? ?(?:Z|UTC|GMT|([-+]?)(\d\d?)(?::?(\d\d))?)?$/i;
const GREGORIAN_START = Date.UTC(1582, 9, 15);

export function arraysOfVariables(variables: Variable[], { label, bytes }: LoadedFile): NamedArray[] {
  const byName = new Map(variables.map((variable) => [variable.name, variable]));
  const mentioned = (...keys: string[]): Set<string> =>
    new Set(variables.flatMap((variable) => keys.flatMap((key) => textOf(variable, key).split(/\s+/))));
  const coordinates = mentioned('coordinates');
  const supports = mentioned('bounds', 'climatology', 'grid_mapping');
  const scales = new Set(variables.flatMap(({ dimensions }) => dimensions));
  const readRaw = (variable: Variable, picks: Picks): ReturnType<Variable['read']> => {
    checkValueCount(label, sizeOf(unpicked(variable.shape, picks)), bytes.length);
    return variable.read(picks);
  };
  const readValues = async (variable: Variable, picks: Picks): Promise<Float64Array> =>
    unpack((await readRaw(variable, picks)) as Float64Array, variable, label);

  const axesOf = async (variable: Variable, picks: Picks): Promise<Axis[] | undefined> => {
    const { shape, dimensions } = variable;
    // Fiji and ilastik record the size of a voxel like this.
    const sizes = numbersOf(variable, 'element_size_um').slice(-shape.length);
    if (sizes.length === 0 && dimensions.every((name) => name === '')) return undefined;
    const axes: Axis[] = [];
    for (const axis of unpicked([...shape.keys()], picks)) {
      const [name, scale] = [lastPart(dimensions[axis]), byName.get(dimensions[axis])];
      const pixelSize = sizes[axis - shape.length + sizes.length];
      if (scale && scale.type !== 'text' && scale.shape.join() === String(shape[axis]))
        axes.push(
          axisAt(
            name,
            await readValues(scale, []),
            textOf(scale, 'units').replace(/^degrees?(_?[a-zNE]+)?$/, '°'),
          ),
        );
      else axes.push(pixelSize > 0 ? { name, pixelSize, unit: 'µm' } : { name });
    }
    return axes;
  };

  return variables.map((variable): NamedArray => {
    const { name, shape, dimensions } = variable;
    const isCoordinate = scales.has(name) || coordinates.has(lastPart(name));
    const role = isCoordinate
      ? 'coordinate'
      : supports.has(lastPart(name))
        ? 'support'
        : variable.isSignal
          ? 'signal'
          : undefined;
    const entry = { name, shape, role, dimensions: dimensions.map(lastPart) } as const;
    if (variable.type === 'text') {
      const { read } = unreadableArray(
        name,
        unsupportedFile(`${label}, variable ${quote(name)},`, 'is text.'),
      );
      return {
        ...entry,
        kind: 'text',
        read,
        texts: (picks) => readRaw(variable, picks) as Promise<string[]>,
      };
    }
    const read: NamedArray['read'] = async (picks) => {
      const array = { data: await readValues(variable, picks), shape: unpicked(shape, picks) };
      return storedArray(array, await axesOf(variable, picks), notesOn(variable));
    };
    return { ...entry, kind: 'number', read, toDates: datesOf(variable) };
  });
}

function lastPart(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}

function textOf({ attributes }: Variable, key: string): string {
  const [first] = attributes[key] ?? [];
  return typeof first === 'string' ? first.trim() : '';
}

/** Some writers give numbers as text. */
function numbersOf({ attributes }: Variable, key: string): number[] {
  const values = (attributes[key] ?? []).slice(0, 100);
  return values
    .map((value) => (typeof value === 'string' ? parseFloat(value) : value))
    .filter((value) => !Number.isNaN(value));
}

/** Marks what is missing, which the file says in stored numbers, and then scales. It overwrites `values`. */
function unpack(values: Float64Array, variable: Variable, label: string): Float64Array {
  const { type, isNetCdf, attributes } = variable;
  const numbers = (key: string): number[] => numbersOf(variable, key);
  // NetCDF-3 has no unsigned types.
  const wrap =
    type[0] === 'i' && /^true$/i.test(textOf(variable, '_Unsigned'))
      ? 256 ** elementSize(type as ElementType)
      : 0;
  const asStored = (value: number): number =>
    type === 'f4' ? Math.fround(value) : value < 0 ? value + wrap : value;
  const fills = isNetCdf && !attributes._FillValue ? [DEFAULT_FILLS[type] ?? NaN] : numbers('_FillValue');
  const markers = [...fills, ...numbers('missing_value')].map(asStored);
  const [[scale = 1], [offset = 0]] = [numbers('scale_factor'), numbers('add_offset')];
  if (!Number.isFinite(scale + offset))
    throw invalidFile(label, `is damaged: ${quote(variable.name)} has an infinite scale.`);

  const [lower = -Infinity, upper = Infinity] = [0, 1].map((end) => {
    const limit = numbers('valid_range').at(end) ?? numbers(end === 0 ? 'valid_min' : 'valid_max').at(0);
    // A fraction cannot be a limit on stored integers: its writer meant the scaled values.
    return limit === undefined || (type[0] !== 'f' && !Number.isInteger(limit)) ? undefined : asStored(limit);
  });
  for (let i = 0; i < values.length; i++) {
    const value = values[i] < 0 ? values[i] + wrap : values[i];
    values[i] = value < lower || value > upper || markers.includes(value) ? NaN : value * scale + offset;
  }
  return values;
}

function notesOn(variable: Variable): string[] {
  const units = textOf(variable, 'units');
  if (!/ since /.test(units) || datesOf(variable)) return [];
  const calendar = textOf(variable, 'calendar');
  return [
    `${quote(variable.name)} stays a number of ${quote(units)}${calendar && `, in the calendar ${quote(calendar)}`}.`,
  ];
}

/** For units such as 'hours since 1900-01-01', in a calendar whose days are real ones. */
function datesOf(variable: Variable): NamedArray['toDates'] {
  const match = SINCE.exec(textOf(variable, 'units'));
  const calendar = textOf(variable, 'calendar').toLowerCase() || 'standard';
  const tick = TIME_UNITS.find(([pattern]) => pattern.test(match?.[1].toLowerCase() ?? ''))?.[1];
  if (!match || !tick || !['standard', 'gregorian', 'proleptic_gregorian'].includes(calendar))
    return undefined;
  const [year, month, day, hours, minutes, seconds, , zoneHours, zoneMinutes] = match
    .slice(2)
    .map((part) => Number(part ?? 0));
  let midnight = new Date(0).setUTCFullYear(year, month - 1, day);
  if (calendar !== 'proleptic_gregorian' && midnight < GREGORIAN_START) {
    // The standard calendar is Julian before October 1582, with a leap day in every hundredth year.
    const century = Math.floor((month < 3 ? year - 1 : year) / 100);
    midnight += (century - Math.floor(century / 4) - 2) * DAY;
  }
  const zone = (match[8] === '-' ? -1 : 1) * (60 * zoneHours + zoneMinutes);
  const origin = midnight + 60_000 * (60 * hours + minutes - zone) + 1000 * seconds;
  return (values) => values.map((ticks) => Math.round(origin + ticks * tick));
}
