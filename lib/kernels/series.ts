// Kernels of one column, for series.
import { columnOf } from '../core/arrays.js';
import { checkFinite, checkInteger } from '../core/checks.js';
import { refusal } from '../core/errors.js';
import { extent } from '../core/statistics.js';
import { Param } from '../params/index.js';
import type { Kernel, KernelStructure, KernelTraits } from './kernel.js';
import { type KernelOptions, LeafKernel } from './leaf.js';
import { periodStart } from './period-starts.js';
import type { KernelProgram } from './program.js';
import { scaledStart, type Start, type StartContext, varianceStart } from './starts.js';

export interface CycleOptions extends KernelOptions {
  variance?: number;
  /** It is refined near the value given, or else found in the data. */
  period?: number;
  /** How many multiples of the frequency shape the cycle. Default 1, a sinusoid. */
  harmonics?: number;
  /** Harmonic j has a share of the variance proportional to j^−decay. */
  decay?: number;
}

export interface RandomWalkOptions extends KernelOptions {
  /** What the walk's variance gains in one unit of time. */
  variance?: number;
  /** The walk is zero until this time, which is never learnt. Default: as far before the data as they are long. */
  origin?: number;
}

export interface WanderingSlopeOptions extends RandomWalkOptions {
  /** Of the slope. */
  variance?: number;
  /** The time over which the slope is forgotten. */
  lengthscale?: number;
}

const MOST_HARMONICS = 500;

export abstract class SeriesKernel extends LeafKernel {
  protected onlyColumn(inputColumns: number): readonly number[] {
    const columns = this.activeColumns(inputColumns);
    if (columns.length === 1) return columns;
    throw refusal(
      `${this.type} takes one column, the time, and has ${columns.length}. Name it: columns=[0].`,
    );
  }
}

class CycleKernel extends SeriesKernel {
  private readonly harmonics: number;
  private readonly variance: Param;
  private readonly period: Param;
  /** A lone harmonic has all the variance. */
  private readonly decay: Param | undefined;

  constructor(options: CycleOptions) {
    super('cycle', options, ['variance', 'period', 'harmonics', 'decay']);
    this.harmonics = checkInteger('harmonics', options.harmonics ?? 1, 1, MOST_HARMONICS);
    if (this.harmonics === 1 && options.decay !== undefined)
      throw refusal("cycle's decay needs more than one harmonic.");
    this.variance = this.positiveNumber('variance', options.variance);
    this.period = this.positiveNumber('period', options.period);
    this.decay = this.harmonics > 1 ? this.positiveNumber('decay', options.decay) : undefined;
  }

  emit(program: KernelProgram): void {
    program.node('cycle', this.harmonics, this.onlyColumn(program.inputColumns));
    program.parameter(this.variance);
    program.parameter(this.period);
    if (this.decay) program.parameter(this.decay);
    else program.constants([0]);
  }

  starts(context: StartContext): Start[] {
    const columns = this.onlyColumn(context.spreads.length);
    const decay =
      this.decay && scaledStart(this.decay, [1], { start: 2, bounds: [0.01, 20], restarts: [0.5, 4] });
    return [
      varianceStart(this.variance, [context.variance]),
      periodStart(this.period, false, columns, context),
      ...(decay ? [decay] : []),
    ];
  }

  override traits(): KernelTraits {
    return { ...super.traits(), oscillates: true };
  }

  override structure(): KernelStructure {
    return { ...super.structure(), harmonics: this.harmonics };
  }
}

class WalkKernel extends SeriesKernel {
  declare readonly type: 'randomWalk' | 'wanderingSlope';
  private readonly variance: Param;
  private readonly lengthscale: Param | undefined;
  private readonly origin: Param;

  constructor(type: WalkKernel['type'], options: WanderingSlopeOptions) {
    const hasSlope = type === 'wanderingSlope';
    super(type, options, ['variance', 'origin', ...(hasSlope ? ['lengthscale'] : [])]);
    this.variance = this.positiveNumber('variance', options.variance);
    this.lengthscale = hasSlope ? this.positiveNumber('lengthscale', options.lengthscale) : undefined;
    const origin = options.origin === undefined ? undefined : checkFinite('origin', options.origin);
    this.origin = this.link(new Param('origin', origin, { fixed: true }));
  }

  emit(program: KernelProgram): void {
    if (!this.origin.isFixed) throw refusal(`${this.origin.path} cannot be learnt. Keep it fixed.`);
    program.node(this.type, 0, this.onlyColumn(program.inputColumns));
    program.parameter(this.variance);
    if (this.lengthscale) program.parameter(this.lengthscale);
    program.constants([this.origin.value]);
  }

  starts({ inputs, variance }: StartContext): Start[] {
    const [rows, columns] = inputs.shape;
    const [first, last] = extent(columnOf(inputs, this.onlyColumn(columns)[0]));
    const span = last - first || 1;
    const origin = { param: this.origin, adaptation: { values: [first - span] } };
    if (!this.lengthscale) return [varianceStart(this.variance, [variance / span]), origin];
    const multiples = { start: 0.3, bounds: [0.1 / rows, 1e3], restarts: [3 / (rows + 3), 3] } as const;
    return [
      varianceStart(this.variance, [(10 * variance) / span ** 2]),
      scaledStart(this.lengthscale, [span], multiples),
      origin,
    ];
  }

  override traits(): KernelTraits {
    return { ...super.traits(), isStationary: false };
  }
}

/**
 * variance · Σ j^−decay · cos(2πj(x − x′) / period) / Σ j^−decay, over the harmonics j: a pattern that repeats about
 * zero. Times a Matérn kernel, it is a damped cycle, or a season that drifts.
 */
export function cycle(options: CycleOptions = {}): Kernel {
  return new CycleKernel(options);
}

/** variance · (min(x, x′) − origin): a level that wanders, and never returns to a mean. */
export function randomWalk(options: RandomWalkOptions = {}): Kernel {
  return new WalkKernel('randomWalk', options);
}

/** The integral, from the origin, of a slope that has the kernel `matern12`: a trend that goes on, and slowly fades. */
export function wanderingSlope(options: WanderingSlopeOptions = {}): Kernel {
  return new WalkKernel('wanderingSlope', options);
}
