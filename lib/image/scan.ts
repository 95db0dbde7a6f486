// An image as the user gave it, checked and copied.
import { columnOf, isArrayLike, sizeOf } from '../core/arrays.js';
import { checkChoice, checkInteger, checkOptions } from '../core/checks.js';
import { CovaryError, describeValue, invalidArgument } from '../core/errors.js';
import { indexOfCell } from './lattice.js';
import type { ImageLike, MaskLike, Measurement, ReconstructorOptions } from './types.js';

const MOST_AXES = 4;

export interface Scan {
  /** NaN where missing. A pixel's components lie together. */
  readonly values: Float64Array;
  /** With the axis of components, if there is one. */
  readonly shape: readonly number[];
  /** Without it. */
  readonly pixelShape: readonly number[];
  readonly components: number;
}

type ScanOptions = Pick<ReconstructorOptions, 'components' | 'mask' | 'noData'>;

export function readScan(image: ImageLike, options: ScanOptions): Scan {
  const scan = readValues(image, options);
  requireMeasurements(scan);
  return scan;
}

/** A scan in which every value may be missing. */
export function readValues(image: ImageLike, options: ScanOptions): Scan {
  const { data, shape } = flatten('image', image);
  const { mask, noData = NaN } = options;
  if (typeof noData !== 'number') throw invalidArgument('noData', 'a number', noData);
  const pixelShape = readPixelShape(shape, options.components);
  const components = data.length / sizeOf(pixelShape);
  const isPlain = data instanceof Float64Array || data instanceof Float32Array;
  if (
    isPlain &&
    mask === undefined &&
    Number.isNaN(noData) &&
    !data.includes(Infinity) &&
    !data.includes(-Infinity)
  )
    return { values: new Float64Array(data), shape, pixelShape, components };

  const measured = mask === undefined ? undefined : readMask(mask, shape);
  const cellsPerEntry = data.length / (measured?.length ?? 1);
  // A marker that has been through a file of 32-bit floats is rounded.
  const roundedNoData =
    Math.abs(Math.fround(noData)) > 0 && Math.abs(noData) < 3.5e38 ? Math.fround(noData) : noData;

  const values = new Float64Array(data.length).fill(NaN);
  for (let cell = 0; cell < values.length; cell++) {
    const value = data[cell];
    if (value === noData || value === roundedNoData || measured?.[Math.floor(cell / cellsPerEntry)] === 0)
      continue;
    if (Number.isFinite(value)) values[cell] = value as number;
    else if (value !== null && !Number.isNaN(value)) {
      throw invalidData(
        `image must hold finite numbers; ${listed(indexOfCell(cell, shape))} is ${describeValue(value)}. ` +
          'Mark a missing value with NaN, noData or a mask.',
      );
    }
  }
  return { values, shape, pixelShape, components };
}

/** How many values of each component have been measured. */
export function measuredCounts({ values, components }: Scan): number[] {
  return Array.from({ length: components }, (_, component) => {
    let count = 0;
    for (let cell = component; cell < values.length; cell += components)
      count += Number(!Number.isNaN(values[cell]));
    return count;
  });
}

export function componentOf({ values, components }: Scan, component: number): Float64Array {
  return columnOf({ data: values, shape: [values.length / components, components] }, component);
}

/** Writes all of the measurements or, if one is wrong, none. */
export function addMeasurements({ values, shape }: Scan, measurements: readonly Measurement[]): void {
  const runs = measurements.map((measurement) => {
    checkOptions('a measurement', measurement, ['index', 'value']);
    const { index, value } = measurement;
    if (!isArrayLike(index) || index.length < 1 || index.length > shape.length)
      throw invalidArgument("A measurement's index", `a list of 1 to ${shape.length} whole numbers`, index);
    const length = sizeOf(shape.slice(index.length));
    const place = Array.from(index, (i, axis) => checkInteger(`index[${axis}]`, i, 0, shape[axis] - 1));
    const name = `The value at ${listed(place)}`;
    const numbers: unknown[] = isArrayLike(value) ? Array.from(value) : [value];
    if (numbers.length !== length)
      throw invalidArgument(name, length > 1 ? `${length} numbers` : 'a number', value);
    for (const number of numbers) {
      if (!Number.isFinite(number) && !Number.isNaN(number))
        throw invalidData(`${name} must be finite, or NaN; got ${describeValue(number)}.`);
    }
    return {
      first: length * place.reduce((cell, i, axis) => cell * shape[axis] + i, 0),
      numbers: numbers as number[],
    };
  });
  for (const { first, numbers } of runs) {
    numbers.forEach((number, i) => {
      if (!Number.isNaN(number)) values[first + i] = number;
    });
  }
}

/** The cells of `{ data, shape }` or of nested lists, with their values unchecked. */
export function flatten(name: string, input: unknown): { data: ArrayLike<unknown>; shape: number[] } {
  if (isArrayLike(input)) {
    const shape: number[] = [];
    for (let part: unknown = input; isArrayLike(part) && shape.length <= MOST_AXES + 1; part = part[0])
      shape.push(part.length);
    const data: unknown[] = [];
    const visit = (part: unknown, index: number[]): void => {
      const length = shape[index.length];
      if (!isArrayLike(part) || part.length !== length)
        throw invalidData(
          `${name} is ragged: ${listed(index)} should have length ${length}, but is ${describeValue(part)}.`,
        );
      for (let i = 0; i < length; i++) {
        if (index.length + 1 < shape.length) visit(part[i], [...index, i]);
        else data.push(part[i]);
      }
    };
    visit(input, []);
    return { data, shape };
  }
  const { data, shape } = (input ?? {}) as { data?: unknown; shape?: unknown };
  if (!isArrayLike(data) || !Array.isArray(shape))
    throw invalidArgument(name, '{ data, shape } or nested lists', input);
  const lengths = shape.map((length, axis) => checkInteger(`${name}.shape[${axis}]`, length, 0));
  if (sizeOf(lengths) === data.length) return { data, shape: lengths };
  throw invalidData(
    `${name}.shape ${listed(lengths)} needs ${sizeOf(lengths)} values; data has ${data.length}.`,
  );
}

function readPixelShape(shape: number[], components: ReconstructorOptions['components']): number[] {
  if (sizeOf(shape) === 0) throw invalidData(`image is empty: its shape is ${listed(shape)}.`);
  const isVector = components !== undefined && components !== false;
  if (isVector) checkChoice('components', components, ['correlated', 'independent']);
  const pixelShape = isVector ? shape.slice(0, -1) : shape;
  if (pixelShape.length < 1 || pixelShape.length > MOST_AXES) {
    throw invalidData(
      `image must have 1 to ${MOST_AXES} axes, besides any components; its shape is ${listed(shape)}.`,
    );
  }
  if (
    components === undefined &&
    shape.length === 3 &&
    [3, 4].includes(shape[2]) &&
    Math.min(shape[0], shape[1]) > 4
  ) {
    throw invalidData(
      `An image of shape ${listed(shape)} looks like one in colour. Set components to 'correlated' or ` +
        "'independent' if it is, and to false if its last axis is a third dimension.",
    );
  }
  return pixelShape;
}

function readMask(mask: MaskLike, imageShape: readonly number[]): Uint8Array {
  const { data, shape } = flatten('mask', mask);
  const isFlatWhole = shape.length === 1 && data.length === sizeOf(imageShape);
  const isLeading =
    shape.length >= Math.min(2, imageShape.length) &&
    shape.every((length, axis) => length === imageShape[axis]);
  if (!isFlatWhole && !isLeading) {
    throw invalidData(
      `mask must have the image's shape, ${listed(imageShape)}, or that of two or more leading axes; got ${listed(shape)}.`,
    );
  }
  const measured = new Uint8Array(data.length);
  for (let cell = 0; cell < data.length; cell++) {
    const entry = data[cell];
    if (typeof entry !== 'number' && typeof entry !== 'boolean')
      throw invalidData(
        `mask must hold numbers or booleans; ${listed(indexOfCell(cell, shape))} is ${describeValue(entry)}.`,
      );
    measured[cell] = entry ? 1 : 0;
  }
  return measured;
}

function requireMeasurements(scan: Scan): void {
  const counts = measuredCounts(scan);
  if (counts.every((count) => count === 0))
    throw invalidData('Every value of the image is missing, so there is nothing to reconstruct it from.');
  if (counts.includes(0))
    throw invalidData(`Every value of component ${counts.indexOf(0)} is missing. Leave it out.`);
}

function listed(numbers: readonly number[]): string {
  return `[${numbers.join(', ')}]`;
}

function invalidData(message: string): CovaryError {
  return new CovaryError('INVALID_DATA', message);
}
