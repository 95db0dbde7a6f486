import type { NdArray } from '../../core/arrays.js';
import { CovaryError, describeValue } from '../../core/errors.js';
import { indexOfCell } from '../lattice.js';
import { flatten } from '../scan.js';

/** A copy with NaN for what is missing, which may be everything. */
export function readImage(name: string, image: unknown, leastAxes = 1): NdArray {
  const { data, shape } = flatten(name, image);
  if (shape.length < leastAxes || data.length === 0) {
    const problem = `${name} must have ${leastAxes} or more axes, none of them empty`;
    throw new CovaryError('INVALID_DATA', `${problem}; its shape is [${shape.join(', ')}].`);
  }
  const values = new Float64Array(data.length);
  for (let cell = 0; cell < values.length; cell++) {
    const value = data[cell] === null ? NaN : data[cell];
    if (typeof value !== 'number' || Math.abs(value) === Infinity) {
      const found = `[${indexOfCell(cell, shape).join(', ')}] is ${describeValue(value)}`;
      throw new CovaryError('INVALID_DATA', `${name} must hold finite numbers or NaN; ${found}.`);
    }
    values[cell] = value;
  }
  return { data: values, shape };
}

export function checkShape(name: string, shape: readonly number[], expected: readonly number[]): void {
  if (shape.join() === expected.join()) return;
  const problem = `${name} must have the shape [${expected.join(', ')}]; got [${shape.join(', ')}].`;
  throw new CovaryError('INVALID_DATA', problem);
}

/** The row-major position of an index, which may cover the leading axes only. */
export function cellAt(index: readonly number[], shape: readonly number[]): number {
  return index.reduce((cell, i, axis) => cell * shape[axis] + i, 0);
}
