// How a kernel tree maps onto spectral points. By Bochner's theorem a stationary kernel is the mean of
// cos(fᵀ(x − x′)) over random frequencies f. The tree is multiplied out into a sum of products: the terms divide
// the points among them, and within a term the factors' frequencies add and their variances multiply.
import { CovaryError } from '../../core/errors.js';
import type { Random } from '../../core/random.js';
import { sum } from '../../core/statistics.js';
import { Combination, type Kernel, summandsOf } from '../../kernels/kernel.js';
import type { Param } from '../../params/index.js';
import { type Elements, factorsOf, type SpectralFactor } from './spectral-factors.js';

export interface Frequencies {
  /** [points, inputs], in radians per unit. */
  frequencies: Float64Array;
  variances: Float64Array;
}

function valueOf({ param, first }: Elements, k = 0): number {
  return param.view[(first + k) % param.size];
}

function addTo({ param, first }: Elements, k: number, slope: number): void {
  param.gradient[(first + k) % param.size] += slope;
}

/** A factor, the points from `first` up to `end` that it is part of, and where its numbers start in their rows. */
interface Placement {
  factor: SpectralFactor;
  first: number;
  end: number;
  offset: number;
}

/** A point is a row of unit-free numbers, one for each column of each factor in its term. */
export class SpectralLayout {
  readonly width: number;
  /** Which summand of the kernel each point belongs to. */
  readonly summands: Int32Array;
  private readonly placements: Placement[] = [];
  /** Each point's share of its term's variance. */
  private readonly shares: Float64Array;

  constructor(
    kernel: Kernel,
    readonly count: number,
    private readonly inputColumns: number,
  ) {
    const products = multiplyOut(kernel, inputColumns, count);
    const widths = products.map((factors) =>
      factors.reduce((total, { columns }) => total + columns.length, 0),
    );
    this.width = Math.max(1, ...widths);
    this.shares = new Float64Array(count);
    this.summands = new Int32Array(count);
    const owners = summandsOf(kernel).flatMap((summand, s) =>
      multiplyOut(summand, inputColumns, count).map(() => s),
    );
    // A constant term has one frequency, zero, so one point is all it can use.
    const varying = widths.filter((width) => width > 0).length;
    let [first, spare, sharers] = [0, count - products.length, varying || products.length];
    products.forEach((factors, t) => {
      const extra = widths[t] > 0 || varying === 0 ? Math.ceil(spare / sharers--) : 0;
      const end = first + 1 + extra;
      this.shares.fill(1 / (end - first), first, end);
      this.summands.fill(owners[t], first, end);
      let offset = 0;
      for (const factor of factors) {
        this.placements.push({ factor, first, end, offset });
        offset += factor.columns.length;
      }
      [first, spare] = [end, spare - extra];
    });
  }

  /** Points from the kernel's own spectral density. */
  draw(random: Random): Float64Array {
    const points = new Float64Array(this.count * this.width);
    for (const { factor, first, end, offset } of this.placements) {
      for (let point = first; point < end; point++)
        points.set(factor.draw(random), point * this.width + offset);
    }
    return points;
  }

  frequencies(points: Readonly<Float64Array>): Frequencies {
    const frequencies = new Float64Array(this.count * this.inputColumns);
    const variances = this.shares.slice();
    for (const { factor, first, end, offset } of this.placements) {
      const variance = valueOf(factor.variance);
      for (let point = first; point < end; point++) variances[point] *= variance;
      factor.columns.forEach((column, k) => {
        const stretch = valueOf(factor.scales, k) ** factor.power;
        const shift = factor.shifts ? valueOf(factor.shifts, k) : 0;
        for (let point = first; point < end; point++) {
          const spread = points[point * this.width + offset + k] * stretch;
          frequencies[point * this.inputColumns + column] +=
            shift === 0 ? spread : spread + turn(point, k) * shift;
        }
      });
    }
    return { frequencies, variances };
  }

  /** Adds the negative of a gradient in the frequencies and the log variances to the Params behind them. */
  addGradient({ view, gradient }: Param, byFrequency: Float64Array, byLogVariance: Float64Array): void {
    for (const { factor, first, end, offset } of this.placements) {
      addTo(factor.variance, 0, -sum(byLogVariance.subarray(first, end)) / valueOf(factor.variance));
      factor.columns.forEach((column, k) => {
        const scale = valueOf(factor.scales, k);
        const stretch = scale ** factor.power;
        let byStretch = 0;
        for (let point = first; point < end; point++) {
          const slope = -byFrequency[point * this.inputColumns + column];
          gradient[point * this.width + offset + k] += slope * stretch;
          byStretch += slope * view[point * this.width + offset + k];
          if (factor.shifts) addTo(factor.shifts, k, slope * turn(point, k));
        }
        addTo(factor.scales, k, (byStretch * factor.power * stretch) / scale);
      });
    }
  }
}

/** ±2π. A product of cosines has a peak at every choice of signs, so the points go through them in turn. */
function turn(point: number, column: number): number {
  return Math.floor(point / 2 ** column) % 2 === 0 ? 2 * Math.PI : -2 * Math.PI;
}

function multiplyOut(kernel: Kernel, inputColumns: number, most: number): SpectralFactor[][] {
  const within = (terms: SpectralFactor[][]): SpectralFactor[][] => {
    if (terms.length <= most) return terms;
    const message = `This kernel multiplies out to at least ${terms.length} terms, and basisFunctions is only ${most}.`;
    throw new CovaryError('INVALID_ARGUMENT', message);
  };
  if (!(kernel instanceof Combination))
    return within(factorsOf(kernel, inputColumns).map((factor) => [factor]));
  const parts = kernel.terms.map((term) => multiplyOut(term, inputColumns, most));
  if (kernel.type === 'sum') return within(parts.flat());
  return parts.reduce((left, right) => within(left.flatMap((a) => right.map((b) => [...a, ...b]))));
}
