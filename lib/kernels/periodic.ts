import type { Param } from '../params/index.js';
import type { Kernel, KernelTraits } from './kernel.js';
import { LeafKernel } from './leaf.js';
import { periodStart } from './period-starts.js';
import type { KernelProgram } from './program.js';
import type { RadialOptions } from './radial.js';
import { perColumn, scaledStart, type Start, type StartContext, varianceStart } from './starts.js';

export interface PeriodicOptions extends RadialOptions {
  /** One number for all columns, or one for each. It is refined near the value given, or else found in the data. */
  period?: number | ArrayLike<number>;
}

export class PeriodicKernel extends LeafKernel {
  readonly variance: Param;
  readonly lengthscale: Param;
  readonly period: Param;

  constructor(options: PeriodicOptions) {
    super('periodic', options, ['variance', 'lengthscale', 'period', 'isotropic']);
    this.variance = this.positiveNumber('variance', options.variance);
    this.lengthscale = this.positive('lengthscale', options.lengthscale);
    this.period = this.positive('period', options.period);
  }

  emit(program: KernelProgram): void {
    const columns = this.activeColumns(program.inputColumns);
    program.node('periodic', 0, columns);
    program.parameter(this.variance);
    program.perColumn(this.lengthscale, columns);
    program.perColumn(this.period, columns);
  }

  starts(context: StartContext): Start[] {
    const columns = this.activeColumns(context.spreads.length);
    // This lengthscale divides a sine, so it has no unit.
    const ones = perColumn(
      this.lengthscale,
      this.isotropic,
      columns.map(() => 1),
    );
    const multiples = { start: Math.sqrt(columns.length), bounds: [1e-2, 1e3], restarts: [0.3, 5] } as const;
    return [
      varianceStart(this.variance, [context.variance]),
      scaledStart(this.lengthscale, ones, multiples),
      periodStart(this.period, this.isotropic, columns, context),
    ];
  }

  override traits(): KernelTraits {
    return { ...super.traits(), oscillates: true };
  }
}

/** variance · exp(−2 Σ sin²(π(x − x′) / period) / lengthscale²): functions that repeat exactly. */
export function periodic(options: PeriodicOptions = {}): Kernel {
  return new PeriodicKernel(options);
}
