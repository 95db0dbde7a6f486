import type { NdArray } from '../core/arrays.js';
import type { Random } from '../core/random.js';
import { SOBOL_DIRECTIONS } from './sobol-directions.js';

export const MOST_SOBOL_DIMENSIONS = SOBOL_DIRECTIONS.length + 1;
const BITS = 30;

/** The first points of the Sobol sequence. With `random`, under Matoušek's linear scrambling and a digital shift. */
export function sobolPoints(count: number, dimensions: number, random?: Random): NdArray {
  const data = new Float64Array(count * dimensions);
  for (let j = 0; j < dimensions; j++) {
    const directions = random ? scramble(directionsOf(j), random) : directionsOf(j);
    let digits = random?.integer(2 ** BITS) ?? 0;
    for (let i = 0; i < count; i++) {
      data[i * dimensions + j] = digits / 2 ** BITS;
      // In Gray-code order, each point differs from the last by the direction of the lowest zero bit.
      digits ^= directions[31 - Math.clz32(~i & (i + 1))];
    }
  }
  return { data, shape: [count, dimensions] };
}

function directionsOf(dimension: number): number[] {
  if (dimension === 0) return Array.from({ length: BITS }, (_, k) => 1 << (BITS - 1 - k));
  const [polynomial, ...numbers] = SOBOL_DIRECTIONS[dimension - 1];
  const degree = numbers.length;
  for (let k = degree; k < BITS; k++) {
    numbers[k] = numbers[k - degree];
    for (let back = 1; back <= degree; back++) {
      if ((polynomial >> (degree - back)) & 1) numbers[k] ^= numbers[k - back] << back;
    }
  }
  return numbers.map((number, k) => number << (BITS - 1 - k));
}

/** Each binary digit flips a random choice of the less significant ones. */
function scramble(directions: number[], random: Random): number[] {
  const images = Array.from({ length: BITS }, (_, bit) => (1 << bit) | random.integer(1 << bit));
  return directions.map((direction) =>
    images.reduce((digits, image, bit) => ((direction >> bit) & 1 ? digits ^ image : digits), 0),
  );
}
