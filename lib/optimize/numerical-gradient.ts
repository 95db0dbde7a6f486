import { checkOptions, checkPositive } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import { shareEventLoop } from '../core/scheduling.js';
import { Box } from './box.js';
import { checkFunction } from './evaluator.js';
import type { Objective } from './types.js';

export interface NumericalGradientOptions {
  /** Each variable moves by this times max(|x|, 1). Default 6e-6, the cube root of the machine epsilon. */
  step?: number;
  /** Bounds that the differences must stay within. */
  lower?: ArrayLike<number>;
  upper?: ArrayLike<number>;
}

/**
 * Gives a value-only function a gradient by central differences, which costs two more calls for each variable.
 * The difference is one-sided at a bound, and next to a point where the function is not finite.
 */
export function withNumericalGradient(
  valueAt: (x: Float64Array) => number | Promise<number>,
  options: NumericalGradientOptions = {},
): Objective {
  checkFunction('The objective', valueAt);
  checkOptions('withNumericalGradient', options, ['step', 'lower', 'upper']);
  const { step = Math.cbrt(Number.EPSILON) } = options;
  checkPositive('step', step);
  const [lower, upper] = [options.lower, options.upper].map((side) => side && Array.from(side));

  async function valueOf(point: Float64Array): Promise<number> {
    await shareEventLoop();
    const value = await valueAt(point);
    if (typeof value !== 'number') throw invalidArgument("The objective's value", 'a number', value);
    return value;
  }

  return async (x, gradient) => {
    const value = await valueOf(x.slice());
    if (gradient === undefined || !Number.isFinite(value)) return value;
    const box = new Box(x.length, lower, upper);
    const neighbor = async (i: number, sign: number): Promise<[position: number, value: number]> => {
      const position = box.clamp(i, x[i] + sign * step * Math.max(Math.abs(x[i]), 1));
      const there = position === x[i] ? value : await valueOf(x.with(i, position));
      return Number.isFinite(there) ? [position, there] : [x[i], value];
    };
    for (let i = 0; i < x.length; i++) {
      const [left, leftValue] = await neighbor(i, -1);
      const [right, rightValue] = await neighbor(i, 1);
      gradient[i] = box.lower[i] === box.upper[i] ? 0 : (rightValue - leftValue) / (right - left);
    }
    return value;
  };
}
