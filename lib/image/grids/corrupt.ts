import { type NdArray, sizeOf } from '../../core/arrays.js';
import { checkFinite, checkInteger, checkOptions } from '../../core/checks.js';
import { invalidArgument } from '../../core/errors.js';
import { Random } from '../../core/random.js';
import type { ImageLike } from '../types.js';
import { readImage } from './read-image.js';

export interface CorruptOptions {
  /** The chance that a position is removed. Default 0.5. */
  probability?: number;
  /** How many leading axes make a position. Default 2, so that a cube loses whole spectra. */
  axes?: number;
  /** What takes the place of a removed value. Default NaN. */
  fill?: number;
  /** Default 0. */
  seed?: number;
}

/** Removes positions at random from a copy of an image. `mask` is 1 where one was kept, as `reconstruct` takes it. */
export function corrupt(image: ImageLike, options: CorruptOptions = {}): { image: NdArray; mask: NdArray } {
  checkOptions('corrupt', options, ['probability', 'axes', 'fill', 'seed']);
  const copy = readImage('image', image);
  const probability = checkFinite('probability', options.probability ?? 0.5);
  if (probability < 0 || probability > 1) throw invalidArgument('probability', 'from 0 to 1', probability);
  const axes = checkInteger('axes', options.axes ?? Math.min(2, copy.shape.length), 1, copy.shape.length);
  const { fill = NaN } = options;
  if (!Number.isNaN(fill)) checkFinite('fill', fill);

  const random = new Random(options.seed);
  const shape = copy.shape.slice(0, axes);
  const kept = new Float64Array(sizeOf(shape)).map(() => (random.uniform() < probability ? 0 : 1));
  fillUnkept(copy.data, kept, fill);
  return { image: copy, mask: { data: kept, shape } };
}

export function fillUnkept(values: Float64Array, kept: ArrayLike<number>, fill: number): void {
  const length = values.length / kept.length;
  for (let cell = 0; cell < kept.length; cell++)
    if (!kept[cell]) values.fill(fill, cell * length, (cell + 1) * length);
}
