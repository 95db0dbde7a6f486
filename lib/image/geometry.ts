// Where an image's pixels lie, and those of a prediction.
import { isArrayLike } from '../core/arrays.js';
import { checkFinite, checkPositive } from '../core/checks.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import type { Lattice } from './lattice.js';
import type { Extent, ImagePredictOptions, PerAxis, ReconstructorOptions } from './types.js';

export interface Geometry {
  readonly pixels: Lattice;
  /** Where the first pixel lies, in the user's coordinates. */
  readonly corner: readonly number[];
}

export function readGeometry(
  shape: readonly number[],
  { pixelSize, extent }: Pick<ReconstructorOptions, 'pixelSize' | 'extent'>,
): Geometry {
  const origin = shape.map(() => 0);
  if (extent === undefined)
    return {
      pixels: { shape, origin, step: readPerAxis('pixelSize', pixelSize ?? 1, shape.length) },
      corner: origin,
    };
  if (pixelSize !== undefined)
    throw new CovaryError(
      'INVALID_ARGUMENT',
      'Give extent or pixelSize, not both: each follows from the other.',
    );
  const ranges = readExtent('extent', extent, shape.length);
  const step = ranges.map(([start, end], axis) => (end - start) / shape[axis]);
  return { pixels: { shape, origin, step }, corner: ranges.map(([start]) => start) };
}

export function predictionLattice(
  { pixels, corner }: Geometry,
  { upsample, region }: ImagePredictOptions,
): Lattice {
  const axes = pixels.shape.length;
  const factors = readPerAxis('upsample', upsample ?? 1, axes);
  const ranges = region === undefined ? undefined : readExtent('region', region, axes);
  const lengths = ranges?.map(([start, end], axis) => (end - start) / pixels.step[axis]) ?? pixels.shape;
  return {
    // A length that is whole but for rounding gets no extra pixel.
    shape: lengths.map((length, axis) => Math.ceil(length * factors[axis] * (1 - 1e-12))),
    origin: ranges?.map(([start], axis) => start - corner[axis]) ?? pixels.origin,
    step: pixels.step.map((size, axis) => size / factors[axis]),
  };
}

export function extentOf({ shape, origin, step }: Lattice, { corner }: Geometry): [number, number][] {
  return shape.map((length, axis) => {
    const start = corner[axis] + origin[axis];
    return [start, start + length * step[axis]];
  });
}

export function readPerAxis(name: string, input: PerAxis, axes: number, check = checkPositive): number[] {
  if (!isArrayLike(input)) return new Array<number>(axes).fill(check(name, input));
  if (input.length !== axes)
    throw invalidArgument(name, `a number, or one for each of the ${axes} axes`, input);
  return Array.from(input, (value, axis) => check(`${name}[${axis}]`, value));
}

function readExtent(name: string, extent: Extent, axes: number): [number, number][] {
  const expected = `a [start, end] for each of the ${axes} axes`;
  if (!isArrayLike(extent) || extent.length !== axes) throw invalidArgument(name, expected, extent);
  return Array.from(extent, (range, axis) => {
    if (!isArrayLike(range) || range.length !== 2)
      throw invalidArgument(`${name}[${axis}]`, '[start, end]', range);
    const start = checkFinite(`${name}[${axis}][0]`, range[0]);
    const end = checkFinite(`${name}[${axis}][1]`, range[1]);
    if (end > start) return [start, end];
    throw invalidArgument(`${name}[${axis}][1]`, `above its start, ${start}`, end);
  });
}
