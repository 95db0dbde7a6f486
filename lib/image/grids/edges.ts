// Uncertainty is greatest at the border, so an exploration that starts with it measured goes inwards sooner.
import { type NdArray, sizeOf } from '../../core/arrays.js';
import { checkInteger, checkOptions } from '../../core/checks.js';
import type { ImageLike } from '../types.js';
import { readShape } from './coordinates.js';
import { cellAt, checkShape, readImage } from './read-image.js';

export interface EdgeOptions {
  /** The pixels from one point to the next. Default 6. */
  stride?: number;
}

/** Evenly spaced [row, column] indices around the border of the first two axes, in row-major order. */
export function edgePoints(shape: readonly number[], options: EdgeOptions = {}): [number, number][] {
  checkOptions('edgePoints', options, ['stride']);
  const [rows, columns] = readShape(shape, 2);
  const stride = checkInteger('stride', options.stride ?? 6, 1);
  const cells = new Set<number>();
  for (let column = 0; column < columns; column += stride) {
    cells.add(column);
    if (column > 0 && column < columns - stride) cells.add((rows - 1) * columns + column);
  }
  for (let row = stride; row < rows; row += stride) cells.add(row * columns).add((row + 1) * columns - 1);
  return [...cells].sort((a, b) => a - b).map((cell) => [Math.floor(cell / columns), cell % columns]);
}

/** A copy of the image with the truth's values, or whole spectra, at the `edgePoints`. */
export function openEdgePoints(image: ImageLike, truth: ImageLike, options: EdgeOptions = {}): NdArray {
  checkOptions('openEdgePoints', options, ['stride']);
  const copy = readImage('image', image, 2);
  const { data, shape } = readImage('truth', truth);
  checkShape('truth', shape, copy.shape);
  const length = sizeOf(shape.slice(2));
  for (const index of edgePoints(shape, options)) {
    const first = cellAt(index, shape) * length;
    for (let i = first; i < first + length; i++) if (!Number.isNaN(data[i])) copy.data[i] = data[i];
  }
  return copy;
}
