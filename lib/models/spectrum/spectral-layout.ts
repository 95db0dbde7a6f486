// How a kernel tree maps onto spectral points. By Bochner's theorem a stationary kernel is the mean of
// cos(fᵀ(x − x′)) over random frequencies f. The tree is multiplied out into a sum of products: the terms divide
// the points among them, and within a term the factors' frequencies add and their variances multiply.
import { CovaryError } from '../../core/errors.js';
import type { Random } from '../../core/random.js';
import { Combination, type Kernel } from '../../kernels/kernel.js';
import type { Param } from '../../params/index.js';
import { type Element, factorsOf, type SpectralFactor } from './spectral-factors.js';

export interface Frequencies {
  /** [points, inputs], in radians per unit. */
  frequencies: Float64Array;
  variances: Float64Array;
}

const valueOf = ([param, index]: Element): number => param.view[index % param.size];

function addTo([param, index]: Element, slope: number): void {
  param.gradient[index % param.size] += slope;
}

/** A point is a row of unit-free numbers, one for each column of each factor in its term. */
export class SpectralLayout {
  readonly width: number;
  private readonly terms: { factors: SpectralFactor[]; first: number; count: number }[] = [];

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
    // A constant term has one frequency, zero, so one point is all it can use.
    const varying = widths.filter((width) => width > 0).length;
    let [first, spare, sharers] = [0, count - products.length, varying || products.length];
    products.forEach((factors, t) => {
      const extra = widths[t] > 0 || varying === 0 ? Math.ceil(spare / sharers--) : 0;
      this.terms.push({ factors, first, count: 1 + extra });
      [first, spare] = [first + 1 + extra, spare - extra];
    });
  }

  /** Points from the kernel's own spectral density. */
  draw(random: Random): Float64Array {
    const points = new Float64Array(this.count * this.width);
    this.forEachFactor((factor, _point, offset) => points.set(factor.draw(random), offset));
    return points;
  }

  frequencies(points: Readonly<Float64Array>): Frequencies {
    const frequencies = new Float64Array(this.count * this.inputColumns);
    const variances = new Float64Array(this.count);
    for (const { first, count } of this.terms) variances.fill(1 / count, first, first + count);
    this.forEachFactor((factor, point, offset) => {
      variances[point] *= valueOf(factor.variance);
      factor.columns.forEach((column, k) => {
        const { scale, power, shift } = factor.along(k);
        const spread = power > 0 ? points[offset + k] * valueOf(scale) : points[offset + k] / valueOf(scale);
        frequencies[point * this.inputColumns + column] +=
          spread + (shift ? turn(point, k) * valueOf(shift) : 0);
      });
    });
    return { frequencies, variances };
  }

  /** Adds the negative of a gradient in the frequencies and the log variances to the Params behind them. */
  addGradient(points: Param, byFrequency: Float64Array, byLogVariance: Float64Array): void {
    const { view, gradient } = points;
    this.forEachFactor((factor, point, offset) => {
      addTo(factor.variance, -byLogVariance[point] / valueOf(factor.variance));
      factor.columns.forEach((column, k) => {
        const { scale, power, shift } = factor.along(k);
        const slope = -byFrequency[point * this.inputColumns + column];
        const stretch = power > 0 ? valueOf(scale) : 1 / valueOf(scale);
        gradient[offset + k] += slope * stretch;
        addTo(scale, (slope * view[offset + k] * power * stretch) / valueOf(scale));
        if (shift) addTo(shift, slope * turn(point, k));
      });
    });
  }

  private forEachFactor(visit: (factor: SpectralFactor, point: number, offset: number) => void): void {
    for (const { factors, first, count } of this.terms) {
      for (let point = first; point < first + count; point++) {
        let offset = point * this.width;
        for (const factor of factors) {
          visit(factor, point, offset);
          offset += factor.columns.length;
        }
      }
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
