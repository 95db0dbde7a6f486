import { columnOf } from '../core/arrays.js';
import { meanSquare } from '../core/statistics.js';
import type { Param } from '../params/index.js';
import type { Kernel, KernelTraits } from './kernel.js';
import { type KernelOptions, LeafKernel, type PerColumnOptions } from './leaf.js';
import type { KernelProgram } from './program.js';
import { perColumn, type Start, type StartContext, varianceStart } from './starts.js';

export interface LinearOptions extends PerColumnOptions {
  /** The prior variance of the slope: one number for all columns, or one for each. */
  variance?: number | ArrayLike<number>;
}

export interface FlatOptions extends KernelOptions {
  variance?: number;
}

class LinearKernel extends LeafKernel {
  private readonly variance: Param;

  constructor(options: LinearOptions) {
    super('linear', options, ['variance', 'isotropic']);
    this.variance = this.positive('variance', options.variance);
  }

  emit(program: KernelProgram): void {
    const columns = this.activeColumns(program.inputColumns);
    program.node('linear', 0, columns);
    program.perColumn(this.variance, columns);
  }

  override traits(): KernelTraits {
    return { ...super.traits(), isStationary: false };
  }

  starts({ inputs, variance }: StartContext): Start[] {
    const columns = this.activeColumns(inputs.shape[1]);
    const sizes = columns.map((column) => Math.sqrt(meanSquare(columnOf(inputs, column), 0)) || 1);
    const scales = perColumn(this.variance, this.isotropic, sizes);
    return [
      varianceStart(
        this.variance,
        scales.map((size) => variance / (columns.length * size ** 2)),
      ),
    ];
  }
}

export class FlatKernel extends LeafKernel {
  declare readonly type: 'constant' | 'white';
  readonly variance: Param;

  constructor(type: 'constant' | 'white', options: FlatOptions) {
    super(type, options, ['variance']);
    this.variance = this.positiveNumber('variance', options.variance);
  }

  emit(program: KernelProgram): void {
    program.node(this.type, 0, []);
    program.parameter(this.variance);
  }

  override traits(): KernelTraits {
    return { ...super.traits(), hasWhiteNoise: this.type === 'white' };
  }

  override relevance(spreads: Float64Array): Float64Array {
    return new Float64Array(spreads.length);
  }

  starts({ variance }: StartContext): Start[] {
    return [varianceStart(this.variance, [this.type === 'white' ? variance / 10 : variance])];
  }
}

/** Σ variance · x · x′: planes through the origin. For a trend that ignores the origin, use `mean: 'linear'`. */
export function linear(options: LinearOptions = {}): Kernel {
  return new LinearKernel(options);
}

/** The same covariance for every pair: an unknown offset. */
export function constant(options: FlatOptions = {}): Kernel {
  return new FlatKernel('constant', options);
}

/** `variance` between a point and itself, and 0 between any others, even with equal coordinates. */
export function white(options: FlatOptions = {}): Kernel {
  return new FlatKernel('white', options);
}
