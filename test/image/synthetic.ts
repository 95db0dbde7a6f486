import type { NdArray } from '../../lib/core/arrays.js';
import { Random } from '../../lib/core/random.js';
import { indexOfCell } from '../../lib/image/lattice.js';

export function imageOf(shape: number[], value: (...index: number[]) => number): NdArray {
  const length = shape.reduce((size, side) => size * side);
  return { data: Float64Array.from({ length }, (_, cell) => value(...indexOfCell(cell, shape))), shape };
}

/** Close to a draw from a Matérn process of unit variance and order `degrees` / 2, which may be infinite. */
export function maternField(
  shape: number[],
  degrees: number,
  lengthscale: number,
  random = new Random(1),
): NdArray {
  const waves = Array.from({ length: 300 }, () => {
    const scale =
      degrees === Infinity
        ? 1
        : Math.sqrt(degrees / random.normals(degrees).reduce((total, z) => total + z * z, 0));
    return {
      frequencies: random.normals(shape.length).map((z) => (z * scale) / lengthscale),
      phase: random.uniform(0, 2 * Math.PI),
    };
  });
  return imageOf(shape, (...index) => {
    let total = 0;
    for (const { frequencies, phase } of waves)
      total += Math.cos(index.reduce((angle, i, axis) => angle + i * frequencies[axis], phase));
    return total * Math.sqrt(2 / waves.length);
  });
}

/** Adds noise, and keeps a share of the cells outside any hole. */
export function measure(
  { data, shape }: NdArray,
  kept: number,
  noise: number,
  isHole?: (...index: number[]) => boolean,
): NdArray {
  const random = new Random(2);
  const isLost = (cell: number): boolean =>
    random.uniform() >= kept || isHole?.(...indexOfCell(cell, shape)) === true;
  return { data: data.map((value, cell) => (isLost(cell) ? NaN : value + noise * random.normal())), shape };
}

export function rms(values: Float64Array): number {
  return Math.sqrt(values.reduce((total, value) => total + value * value, 0) / values.length);
}

export function rmse(
  found: { data: ArrayLike<number> },
  truth: NdArray,
  where: (cell: number) => boolean = () => true,
): number {
  return rms(truth.data.map((value, cell) => found.data[cell] - value).filter((_, cell) => where(cell)));
}
