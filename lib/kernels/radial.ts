// Kernels that depend on r, where r² = Σ ((x − x′) / lengthscale)².
import { checkInteger } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import type { Param } from '../params/index.js';
import type { Kernel, KernelStructure, KernelTraits } from './kernel.js';
import { checkColumns, LeafKernel, type PerColumnOptions } from './leaf.js';
import type { KernelProgram } from './program.js';
import {
  lengthscaleStart,
  type Multiples,
  scaledStart,
  type Start,
  type StartContext,
  varianceStart,
} from './starts.js';

export interface RadialOptions extends PerColumnOptions {
  variance?: number;
  /** One number for all columns, or one for each. */
  lengthscale?: number | ArrayLike<number>;
  /** @internal The input columns that hold labels, as whole numbers. Any two that differ are 1 apart. */
  labels?: readonly number[];
  /** @internal For each column that it sees, which lengthscale it takes, counted from 0 in order of first use. */
  groups?: readonly number[];
}

type ShapeName = 'nu' | 'alpha' | 'gamma';
type RadialType =
  'rbf' | 'matern12' | 'matern32' | 'matern52' | 'matern' | 'rationalQuadratic' | 'gammaExponential';

/** `valid` is the range in which the formula is a covariance and can be computed. */
const SHAPES: Partial<Record<RadialType, Multiples & { name: ShapeName; valid: [number, number] }>> = {
  matern: { name: 'nu', start: 1.5, bounds: [0.1, 100], restarts: [0.5, 5], valid: [1e-3, 1e6] },
  rationalQuadratic: {
    name: 'alpha',
    start: 1,
    bounds: [1e-3, 1e4],
    restarts: [0.2, 10],
    valid: [0, Infinity],
  },
  gammaExponential: { name: 'gamma', start: 1.5, bounds: [0.05, 2], restarts: [0.5, 2], valid: [0, 2] },
};

/** Two rows of a column with this standard deviation are about as far apart, on average, as two labels. */
const LABEL_SPREAD = 0.6;

export class RadialKernel extends LeafKernel {
  declare readonly type: RadialType;
  readonly variance: Param;
  readonly lengthscale: Param;
  readonly shape: Param | undefined;
  private readonly labels: number[] | undefined;
  private readonly groups: number[] | undefined;

  constructor(type: RadialType, options: RadialOptions & Partial<Record<ShapeName, number>>) {
    const shape = SHAPES[type];
    const { labels, groups, ...offered } = options ?? {};
    const own = ['variance', 'lengthscale', 'isotropic', ...(shape ? [shape.name] : [])];
    super(type, labels || groups ? offered : options, own);
    this.labels = labels && checkColumns(labels);
    this.groups = groups && checkGroups(groups);
    this.variance = this.positiveNumber('variance', options.variance);
    this.lengthscale = this.positive('lengthscale', options.lengthscale);
    this.shape = shape && this.positiveNumber(shape.name, options[shape.name]);
    this.checkShape();
    if (options.nu !== undefined) this.shape?.fix();
  }

  emit(program: KernelProgram): void {
    const columns = this.activeColumns(program.inputColumns);
    this.checkShape();
    const arranged = (this.labels ?? this.groups) && this.arrange(columns);
    program.node(this.type, arranged?.labels ?? 0, arranged?.columns ?? columns);
    program.parameter(this.variance);
    if (this.shape) program.parameter(this.shape);
    else program.constants([0]);
    if (arranged) program.elements(this.lengthscale, arranged.groups);
    else program.perColumn(this.lengthscale, columns);
  }

  starts(context: StartContext): Start[] {
    const { firsts, spreads } = this.groupSpreads(context.spreads);
    const starts = [
      varianceStart(this.variance, [context.variance]),
      lengthscaleStart(this.lengthscale, this.isotropic, firsts, { ...context, spreads }),
    ];
    return this.shape ? [...starts, scaledStart(this.shape, [1], SHAPES[this.type]!)] : starts;
  }

  /** The first column of each group stands for it, and in `spreads` has the variance of them all. */
  groupSpreads(given: Float64Array): { firsts: number[]; spreads: Float64Array } {
    const spreads = given.slice();
    const firsts: number[] = [];
    this.activeColumns(spreads.length).forEach((column, k) => {
      const spread = this.labels?.includes(column) ? LABEL_SPREAD : spreads[column];
      const first = (firsts[this.groups?.[k] ?? k] ??= column);
      spreads[first] = first === column ? spread : Math.hypot(spreads[first], spread);
    });
    return { firsts, spreads };
  }

  override relevance(spreads: Float64Array): Float64Array {
    const { view } = this.lengthscale;
    const relevance = new Float64Array(spreads.length);
    this.activeColumns(spreads.length).forEach(
      (column, k) => (relevance[column] = spreads[column] / view[(this.groups?.[k] ?? k) % view.length]),
    );
    return relevance;
  }

  override traits(): KernelTraits {
    return { ...super.traits(), labelColumns: this.labels ?? [] };
  }

  override structure(): KernelStructure {
    const { labels, groups } = this;
    return { ...super.structure(), ...(labels && { labels }), ...(groups && { groups }) };
  }

  /** The addon takes the labels last. `labels` counts them. */
  private arrange(columns: readonly number[]): { columns: number[]; groups: number[]; labels: number } {
    if (this.groups && this.groups.length !== columns.length)
      throw invalidArgument('groups', `a list of ${columns.length}, one for each column`, this.groups);
    const isLabel = columns.map((column) => this.labels?.includes(column) ?? false);
    const order = [...columns.keys()].sort((a, b) => Number(isLabel[a]) - Number(isLabel[b]));
    return {
      columns: order.map((k) => columns[k]),
      groups: order.map((k) => this.groups?.[k] ?? k),
      labels: isLabel.filter(Boolean).length,
    };
  }

  private checkShape(): void {
    if (!this.shape) return;
    const [value] = this.shape.view;
    const [least, most] = SHAPES[this.type]!.valid;
    if (value >= least && value <= most) return;
    const expected = value < least ? `at least ${least}` : `at most ${most}`;
    throw invalidArgument(`${this.type}'s ${this.shape.name}`, expected, value);
  }
}

function checkGroups(groups: readonly number[]): number[] {
  let count = 0;
  for (const group of groups) count = Math.max(count, 1 + checkInteger('Each of groups', group, 0, count));
  return [...groups];
}

/** variance · exp(−r²/2): infinitely smooth functions. */
export function rbf(options: RadialOptions = {}): Kernel {
  return new RadialKernel('rbf', options);
}

/** variance · exp(−r): continuous but rough functions. */
export function matern12(options: RadialOptions = {}): Kernel {
  return new RadialKernel('matern12', options);
}

/** variance · (1 + √3·r) · exp(−√3·r): functions with one derivative. */
export function matern32(options: RadialOptions = {}): Kernel {
  return new RadialKernel('matern32', options);
}

/** variance · (1 + √5·r + 5r²/3) · exp(−√5·r): functions with two derivatives. */
export function matern52(options: RadialOptions = {}): Kernel {
  return new RadialKernel('matern52', options);
}

/**
 * variance · 2^(1−ν) · u^ν · K_ν(u) / Γ(ν), with u = √(2ν)·r. A given `nu` is fixed until you unfix it; without
 * one, the order is learnt. Much slower than the three half-integer orders.
 */
export function matern(options: RadialOptions & { nu?: number } = {}): Kernel {
  return new RadialKernel('matern', options);
}

/** variance · (1 + r²/2α)^−α: a mixture of many lengthscales. */
export function rationalQuadratic(options: RadialOptions & { alpha?: number } = {}): Kernel {
  return new RadialKernel('rationalQuadratic', options);
}

/** variance · exp(−r^γ), for 0 < γ ≤ 2. */
export function gammaExponential(options: RadialOptions & { gamma?: number } = {}): Kernel {
  return new RadialKernel('gammaExponential', options);
}
