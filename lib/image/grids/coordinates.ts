// Between images and the rows that a regression model takes. A grid is [axes, ...shape]: one image for each coordinate.
import { isArrayLike, type NdArray, sizeOf, takeRows } from '../../core/arrays.js';
import { checkInteger, checkOptions } from '../../core/checks.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import { predictionLattice, readGeometry } from '../geometry.js';
import { positionsOf } from '../lattice.js';
import { readScan } from '../scan.js';
import type { ImageLike, ImagePredictOptions, ReconstructorOptions } from '../types.js';
import { readImage } from './read-image.js';

type Placement = Pick<ReconstructorOptions, 'pixelSize' | 'extent'>;

export type GridOptions = Placement & Pick<ImagePredictOptions, 'upsample' | 'region'>;
export type TrainingDataOptions = Placement & Pick<ReconstructorOptions, 'components' | 'mask' | 'noData'>;

const MOST_COORDINATES = 2 ** 28;

/** The coordinates of every pixel, as [axes, ...shape]: where `reconstruct` predicts, given the same options. */
export function fullGrid(shape: readonly number[], options: GridOptions = {}): NdArray {
  checkOptions('fullGrid', options, ['pixelSize', 'extent', 'upsample', 'region']);
  const geometry = readGeometry(readShape(shape), options);
  const lattice = predictionLattice(geometry, options);
  const cells = sizeOf(lattice.shape);
  if (cells * shape.length > MOST_COORDINATES)
    throw new CovaryError(
      'OUT_OF_MEMORY',
      `A grid of ${lattice.shape.join(' × ')} pixels is too large to list.`,
    );
  const data = new Float64Array(cells * shape.length);
  lattice.shape.forEach((length, axis) => {
    const stride = sizeOf(lattice.shape.slice(axis + 1));
    const start = geometry.corner[axis] + lattice.origin[axis];
    for (let cell = 0; cell < cells; cell++)
      data[axis * cells + cell] = start + (Math.floor(cell / stride) % length) * lattice.step[axis];
  });
  return { data, shape: [shape.length, ...lattice.shape] };
}

/** The full grid, with NaN for every coordinate of a missing value. */
export function sparseGrid(image: ImageLike, options: Placement = {}): NdArray {
  checkOptions('sparseGrid', options, ['pixelSize', 'extent']);
  const { data: values, shape } = readImage('image', image);
  const grid = fullGrid(shape, options);
  for (let i = 0; i < grid.data.length; i++) if (Number.isNaN(values[i % values.length])) grid.data[i] = NaN;
  return grid;
}

/** A grid as rows, [pixels, axes], for a model's `predict`. The predictions are then an image in row-major order. */
export function gridPoints(grid: ImageLike): NdArray {
  const { data, shape } = readImage('grid', grid, 2);
  const axes = shape[0];
  if (axes !== shape.length - 1) {
    const problem = `grid must be [axes, ...shape], as fullGrid gives it; its shape is [${shape.join(', ')}].`;
    throw new CovaryError('INVALID_DATA', problem);
  }
  const cells = data.length / axes;
  return { data: data.map((_, i) => data[(i % axes) * cells + Math.floor(i / axes)]), shape: [cells, axes] };
}

/** The measured pixels as rows, for `fit`: X is [pixels, axes], and y is [pixels, components]. */
export function trainingData(
  image: ImageLike,
  options: TrainingDataOptions = {},
): { X: NdArray; y: NdArray } {
  checkOptions('trainingData', options, ['pixelSize', 'extent', 'components', 'mask', 'noData']);
  const { values, pixelShape, components } = readScan(image, options);
  const { pixels, corner } = readGeometry(pixelShape, options);
  const measured: number[] = [];
  for (let i = 0; i < values.length; i++) {
    const cell = Math.floor(i / components);
    if (!Number.isNaN(values[i]) && measured.at(-1) !== cell) measured.push(cell);
  }
  return {
    X: positionsOf(measured, { ...pixels, origin: corner }),
    y: takeRows({ data: values, shape: [sizeOf(pixelShape), components] }, measured),
  };
}

export function readShape(shape: readonly number[], leastAxes = 1): number[] {
  if (!isArrayLike(shape) || shape.length < leastAxes)
    throw invalidArgument('shape', `a list of ${leastAxes} or more lengths`, shape);
  return Array.from(shape, (length, axis) => checkInteger(`shape[${axis}]`, length, 1));
}
