import { columnOf, isArrayLike, type NdArray } from '../core/arrays.js';
import { checkFinite } from '../core/checks.js';
import { CovaryError } from '../core/errors.js';
import { extent } from '../core/statistics.js';
import { checkColumns } from '../kernels/leaf.js';
import { checkPerColumn } from '../kernels/program.js';
import { scaledStart } from '../kernels/starts.js';
import type { PointMap, Settings } from '../methods/types.js';
import { exponent, Param, Parameterized } from '../params/index.js';

const SHAPE_MULTIPLES = { start: 1, bounds: [0.1, 10], restarts: [0.4, 2.5] } as const;
/** The default range goes this share beyond the data, since the warp can be infinitely steep at its ends. */
const MARGIN = 0.01;

export interface InputWarpOptions {
  /** The input columns to warp, counted from 0. Default: all. */
  columns?: readonly number[];
  /** Where the warp begins: one number, or one for each warped column. Default: just below the training inputs. */
  lower?: number | ArrayLike<number>;
  /** Where it ends. Default: just above the training inputs. */
  upper?: number | ArrayLike<number>;
}

/** A family of maps through which the kernel sees the inputs. It holds settings and Params only. */
export interface InputMap {
  readonly params: readonly (Param | Parameterized)[];
  settings(): Settings;
  start(inputs: NdArray, keepLearnt: boolean): void;
  /** The map at the Params' present values. */
  snapshot(columns: number): PointMap;
}

/** Kumaraswamy's distribution function, on each of some columns. */
export class ColumnWarps implements InputMap {
  readonly params: readonly [InputWarp];

  constructor(options: InputWarpOptions) {
    this.params = [new InputWarp(options)];
  }

  settings(): Settings {
    const { columns } = this.params[0];
    return columns ? { columns: [...columns] } : {};
  }

  start(inputs: NdArray, keepLearnt: boolean): void {
    this.params[0].adapt(inputs, keepLearnt);
  }

  snapshot(columns: number): PointMap {
    const [group] = this.params;
    const warp = group.snapshot(columns);
    return {
      apply: (points) => warp.apply(points),
      addGradient: (points, byMapped) => group.addGradient(warp, points, byMapped),
      pullBack: (points, gradient) => warp.pullBack(points, gradient),
    };
  }
}

interface ColumnWarp {
  column: number;
  a: number;
  b: number;
  lower: number;
  width: number;
}

/** The parameters of the inputs' warp: see KumaraswamyWarp. */
class InputWarp extends Parameterized {
  readonly columns: number[] | undefined;
  private readonly a: Param;
  private readonly b: Param;
  private readonly lower: Param;
  private readonly upper: Param;

  constructor({ columns, lower, upper }: InputWarpOptions) {
    super('inputWarp');
    this.columns = columns === undefined ? undefined : checkColumns(columns);
    this.a = this.link(new Param('a', undefined, { constraint: exponent() }));
    this.b = this.link(new Param('b', undefined, { constraint: exponent() }));
    const end = (name: string, values: InputWarpOptions['lower']): Param => {
      if (values !== undefined && !isArrayLike(values)) checkFinite(name, values);
      return this.link(new Param(name, values, { fixed: true, resizable: true }));
    };
    this.lower = end('lower', lower);
    this.upper = end('upper', upper);
  }

  /** Starts as a straight line over the range of the data. */
  adapt(inputs: NdArray, keepLearnt: boolean): void {
    const ranges = this.activeColumns(inputs.shape[1]).map((column) => {
      const [least, most] = extent(columnOf(inputs, column));
      const margin = MARGIN * (most - least) || Math.max(1, Math.abs(least));
      return [least - margin, most + margin];
    });
    for (const param of [this.a, this.b]) {
      const ones = new Float64Array(param.isGiven ? param.size : ranges.length).fill(1);
      param.adapt({ ...scaledStart(param, ones, SHAPE_MULTIPLES).adaptation, keepLearnt });
    }
    [this.lower, this.upper].forEach((param, side) => {
      if (!param.isGiven) param.adapt({ values: ranges.map((range) => range[side]), keepLearnt });
    });
  }

  /** The warp at the parameters' present values. */
  snapshot(inputColumns: number): KumaraswamyWarp {
    const columns = this.activeColumns(inputColumns);
    const params = [this.a, this.b, this.lower, this.upper];
    for (const param of params) checkPerColumn(param, columns.length);
    const warps = columns.map((column, k) => {
      const [a, b, lower, upper] = params.map(({ view }) => view[k % view.length]);
      if (a > 0 && b > 0 && lower < upper) return { column, a, b, lower, width: upper - lower };
      const fault =
        lower < upper
          ? `a and b must be positive; got ${a} and ${b}`
          : `lower must be below upper; got ${lower} and ${upper}`;
      throw new CovaryError('INVALID_ARGUMENT', `In the warp of column ${column}, ${fault}.`);
    });
    return new KumaraswamyWarp(warps);
  }

  /** Given the log likelihood's gradient in the warped inputs, adds the objective's gradient to the parameters. */
  addGradient({ warps }: KumaraswamyWarp, { data, shape }: NdArray, inWarped: Float64Array): void {
    const params = [this.a, this.b, this.lower, this.upper];
    warps.forEach((warp, k) => {
      const { column, a, b, lower, width } = warp;
      let [inA, inB, inLower, inUpper] = [0, 0, 0, 0];
      for (let i = column; i < data.length; i += shape[1]) {
        const u = (data[i] - lower) / width;
        const byInput = inWarped[i] * slopeOf(warp, u);
        inLower += byInput * (u - 1);
        inUpper -= byInput * u;
        if (u <= 0 || u >= 1) continue;
        const rest = complement(u, a);
        inA += (byInput * width * u * Math.log(u)) / a;
        inB -= inWarped[i] * rest ** b * Math.log(rest);
      }
      [inA, inB, inLower, inUpper].forEach((slope, p) => (params[p].gradient[k % params[p].size] -= slope));
    });
  }

  private activeColumns(inputColumns: number): number[] {
    const columns = this.columns ?? Array.from({ length: inputColumns }, (_, column) => column);
    const last = Math.max(...columns);
    if (last < inputColumns) return columns;
    throw new CovaryError(
      'INVALID_ARGUMENT',
      `Column ${last} cannot be warped: the inputs have only columns 0 to ${inputColumns - 1}.`,
    );
  }
}

/**
 * With u = (x − lower)/(upper − lower), a column becomes 1 − (1 − uᵃ)ᵇ between 0 and 1, and u itself outside. That
 * is continuous and rising, so the uncertainty goes on growing away from the data.
 */
class KumaraswamyWarp {
  constructor(readonly warps: readonly ColumnWarp[]) {}

  apply({ data, shape }: NdArray): NdArray {
    const warped = data.slice();
    for (const { column, a, b, lower, width } of this.warps) {
      for (let i = column; i < data.length; i += shape[1]) {
        const u = (data[i] - lower) / width;
        warped[i] = u > 0 && u < 1 ? 1 - complement(u, a) ** b : u;
      }
    }
    return { data: warped, shape };
  }

  /** Turns gradients in the warped points into gradients in the points, in place. */
  pullBack({ data, shape }: NdArray, gradient: Float64Array): void {
    for (const warp of this.warps) {
      for (let i = warp.column; i < data.length; i += shape[1])
        gradient[i] *= slopeOf(warp, (data[i] - warp.lower) / warp.width);
    }
  }
}

/** 1 − uᵃ, which must not round to zero near u = 1. */
function complement(u: number, a: number): number {
  return -Math.expm1(a * Math.log(u));
}

/** The derivative in x. */
function slopeOf({ a, b, width }: ColumnWarp, u: number): number {
  return (u > 0 && u < 1 ? a * b * u ** (a - 1) * complement(u, a) ** (b - 1) : 1) / width;
}
