// A full metric. The kernel sees each column plus multiples of the columns before it, so that with a lengthscale for
// each, the correlation can stretch along any direction.
import type { NdArray } from '../core/arrays.js';
import { refusal } from '../core/errors.js';
import { columnSpreads } from '../kernels/starts.js';
import type { PointMap, Settings } from '../methods/types.js';
import { Param } from '../params/index.js';
import type { InputMap } from './input-warp.js';

export class Shear implements InputMap {
  /** One multiple for each of `columnPairs`. */
  readonly params = [new Param('shear')] as const;

  settings(): Settings {
    return { metric: 'full' };
  }

  start(inputs: NdArray, keepLearnt: boolean): void {
    const spreads = columnSpreads(inputs);
    if (spreads.length < 2) throw refusal("The metric 'full' needs two inputs or more; X has one column.");
    const scale = columnPairs(spreads.length).map(([later, earlier]) => spreads[later] / spreads[earlier]);
    const restartRange = { lower: scale.map((each) => -each), upper: scale };
    this.params[0].adapt({ values: scale.map(() => 0), scale, restartRange, keepLearnt });
  }

  snapshot(columns: number): PointMap {
    const [param] = this.params;
    const pairs = columnPairs(columns);
    if (param.size !== pairs.length)
      throw refusal(
        `shear must have ${pairs.length} values, one for each pair of inputs; it has ${param.size}.`,
      );
    const multiples = param.values;
    /** to[row][a] += multiple · from[row][b], over the pairs. */
    const add = (from: Float64Array, to: Float64Array, isTransposed: boolean): void =>
      pairs.forEach(([later, earlier], k) => {
        const [a, b] = isTransposed ? [earlier, later] : [later, earlier];
        for (let first = 0; first < to.length; first += columns)
          to[first + a] += multiples[k] * from[first + b];
      });
    return {
      apply({ data, shape }) {
        const sheared = data.slice();
        add(data, sheared, false);
        return { data: sheared, shape };
      },
      addGradient({ data }, byMapped) {
        pairs.forEach(([later, earlier], k) => {
          for (let first = 0; first < data.length; first += columns)
            param.gradient[k] -= byMapped[first + later] * data[first + earlier];
        });
      },
      pullBack: (_, gradient) => add(gradient.slice(), gradient, true),
    };
  }
}

/** The multiples of one shear after another: (I + A)·(I + B) − I. */
export function composeShears(
  second: ArrayLike<number>,
  first: ArrayLike<number>,
  columns: number,
): number[] {
  const at = (later: number, earlier: number): number => (later * (later - 1)) / 2 + earlier;
  return columnPairs(columns).map(([later, earlier], k) => {
    let total = second[k] + first[k];
    for (let between = earlier + 1; between < later; between++)
      total += second[at(later, between)] * first[at(between, earlier)];
    return total;
  });
}

/** [1, 0], [2, 0], [2, 1], … */
export function columnPairs(columns: number): [later: number, earlier: number][] {
  return Array.from({ length: columns }, (_, later) =>
    Array.from({ length: later }, (_, earlier): [number, number] => [later, earlier]),
  ).flat();
}
