import { dot } from '../../core/arrays.js';
import { checkFinite } from '../../core/checks.js';
import { extent, sum } from '../../core/statistics.js';
import { builtIn, type Named } from './catalogue.js';

/** Computes some parameter values from others. See `remap`. */
export interface Mapping extends Named {
  /** One value for each remapped element, or a single value for them all. */
  values(inputs: Float64Array): ArrayLike<number>;
  /** The objective's gradient in the inputs, given its gradient in the values. */
  gradient(inputs: Float64Array, byValues: Float64Array): ArrayLike<number>;
}

/** scale · input + offset, element by element. */
export function affine(scale: number, offset = 0): Mapping {
  return builtIn<Mapping>({
    name: 'affine',
    args: [checkFinite('scale', scale), checkFinite('offset', offset)],
    values: (inputs) => inputs.map((input) => scale * input + offset),
    gradient: (_, byValues) => byValues.map((slope) => scale * slope),
  });
}

/** Positive values that sum to one, in proportion to the exponentials of the inputs. */
export function softmax(): Mapping {
  const values = (inputs: Float64Array): Float64Array => {
    const [, largest] = extent(inputs);
    const weights = inputs.map((input) => Math.exp(input - largest));
    const total = sum(weights);
    return weights.map((weight) => weight / total);
  };
  return builtIn<Mapping>({
    name: 'softmax',
    values,
    gradient: (inputs, byValues) => {
      const shares = values(inputs);
      const average = dot(shares, byValues);
      return shares.map((share, i) => share * (byValues[i] - average));
    },
  });
}
