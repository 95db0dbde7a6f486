import { isArrayLike } from '../core/arrays.js';
import { checkOptions } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import { Param } from '../params/index.js';
import type { Kernel, KernelStructure, KernelTraits } from './kernel.js';
import { type KernelOptions, LeafKernel } from './leaf.js';
import type { KernelProgram } from './program.js';
import type { Start } from './starts.js';
import type { TabulatedKernel } from './tables.js';

export type KernelValues = Record<string, number | readonly number[]>;

/** The functions get two points, holding only the kernel's columns, and must not change them. */
export interface KernelDefinition<Values extends KernelValues> {
  /** Its name in parameter paths and saved files. */
  name: string;
  /** Each parameter's default value. */
  parameters: Values;
  /** The parameters that may be zero or negative. The rest are kept positive. */
  unconstrained?: readonly (keyof Values & string)[];
  /** Between two points. It must be symmetric and positive semidefinite. */
  covariance(a: Float64Array, b: Float64Array, parameters: Values): number;
  /** The derivative in each parameter. Default: central differences. */
  gradient?(a: Float64Array, b: Float64Array, parameters: Values): Values;
  /** The derivative in each coordinate of `a`. Default: central differences. */
  inputGradient?(a: Float64Array, b: Float64Array, parameters: Values): ArrayLike<number>;
}

/** Makes kernels of one definition. Give it to `loadModel` to open a model that uses it. */
export interface KernelFactory<Values extends KernelValues = KernelValues> {
  (options?: Partial<Values> & KernelOptions): Kernel;
  /** The definition's name. */
  readonly type: string;
}

/** About the cube root of the rounding error, which balances that against the error of the formula. */
const RELATIVE_STEP = 6e-6;

class CustomKernel extends LeafKernel {
  private readonly own: Record<string, Param> = {};

  constructor(
    private readonly definition: KernelDefinition<KernelValues>,
    options: Partial<KernelValues> & KernelOptions,
  ) {
    super(definition.name, options, Object.keys(definition.parameters));
    for (const [name, fallback] of Object.entries(definition.parameters)) {
      const values = options[name] ?? fallback;
      if (typeof values !== typeof fallback) {
        throw invalidArgument(
          `${this.type}'s ${name}`,
          typeof fallback === 'number' ? 'a number' : 'a list',
          values,
        );
      }
      const isFree = definition.unconstrained?.includes(name);
      this.own[name] = isFree
        ? this.link(new Param(name, values, { resizable: true }))
        : this.positive(name, values);
    }
  }

  emit(program: KernelProgram): void {
    const columns = this.activeColumns(program.inputColumns);
    program.node('tabulated', program.tabulated.length, columns);
    program.tabulated.push(this.atPresentValues(columns));
  }

  starts(): Start[] {
    return [];
  }

  override traits(): KernelTraits {
    return { ...super.traits(), customLeaves: 1 };
  }

  override structure(): KernelStructure {
    return { ...super.structure(), custom: true };
  }

  private atPresentValues(columns: readonly number[]): TabulatedKernel {
    const { definition } = this;
    const values = this.valuesWith();
    const value = (a: Float64Array, b: Float64Array): number => {
      const covariance = definition.covariance(a, b, values);
      if (typeof covariance === 'number') return covariance;
      throw invalidArgument(`The result of ${this.type}'s covariance()`, 'a number', covariance);
    };
    const slopes: TabulatedKernel['slopes'] = (a, b) => {
      if (definition.inputGradient)
        return this.checkLength('inputGradient', definition.inputGradient(a, b, values), a.length);
      return a.map((x, c) => {
        const step = Math.max(RELATIVE_STEP * (Math.abs(x - b[c]) || Math.abs(x) || 1), 1e-11 * Math.abs(x));
        return (value(a.with(c, x + step), b) - value(a.with(c, x - step), b)) / (x + step - (x - step));
      });
    };
    const addGradient = definition.gradient ? this.analyticGradient(values) : this.differencedGradient();
    return { columns, value, slopes, addGradient };
  }

  private analyticGradient(values: KernelValues): TabulatedKernel['addGradient'] {
    const params = Object.entries(this.own);
    return (a, b, weight) => {
      const derivatives = this.definition.gradient!(a, b, values);
      for (const [name, { gradient }] of params) {
        const given = derivatives?.[name];
        const each = this.checkLength(
          `gradient's ${name}`,
          typeof given === 'number' ? [given] : given,
          gradient.length,
        );
        for (let i = 0; i < gradient.length; i++) gradient[i] += weight * each[i];
      }
    };
  }

  private differencedGradient(): TabulatedKernel['addGradient'] {
    const { definition } = this;
    const probes = Object.values(this.own).flatMap((param) =>
      Array.from(param.view, (value, index) => {
        const step = RELATIVE_STEP * (Math.abs(value) || 1);
        const [above, below] = [step, -step].map((change) => this.valuesWith(param, index, change));
        return { param, index, step, above, below };
      }),
    );
    return (a, b, weight) => {
      for (const { param, index, step, above, below } of probes) {
        const rise = definition.covariance(a, b, above) - definition.covariance(a, b, below);
        param.gradient[index] += (weight * rise) / (2 * step);
      }
    };
  }

  /** The parameters as the definition's functions take them, with one element changed if asked. */
  private valuesWith(changed?: Param, index = 0, change = 0): KernelValues {
    const entries = Object.entries(this.own).map(([name, param]) => {
      const values = Array.from(param.view);
      if (param === changed) values[index] += change;
      return [name, typeof this.definition.parameters[name] === 'number' ? values[0] : values] as const;
    });
    return Object.fromEntries(entries);
  }

  private checkLength(what: string, values: ArrayLike<number>, length: number): ArrayLike<number> {
    if (isArrayLike(values) && values.length === length) return values;
    throw invalidArgument(
      `${this.type}'s ${what}`,
      length === 1 ? 'one number' : `${length} numbers`,
      values,
    );
  }
}

/**
 * Defines a kernel in TypeScript. It combines with the built-in ones and works in the exact models, but its
 * functions are called for every pair of points, so it is far slower.
 */
export function defineKernel<Values extends KernelValues>(
  definition: KernelDefinition<Values>,
): KernelFactory<Values> {
  checkOptions('defineKernel', definition, [
    'name',
    'parameters',
    'unconstrained',
    'covariance',
    'gradient',
    'inputGradient',
  ]);
  const { name, parameters } = definition;
  if (typeof name !== 'string' || !/^[A-Za-z]\w*$/.test(name)) throw invalidArgument('name', 'a word', name);
  if (typeof parameters !== 'object' || !parameters || 'name' in parameters || 'columns' in parameters) {
    throw invalidArgument(
      'parameters',
      "an object of default values, none called 'name' or 'columns'",
      parameters,
    );
  }
  const functions = definition as unknown as Record<string, unknown>;
  for (const key of ['covariance', 'gradient', 'inputGradient']) {
    const isOmitted = key !== 'covariance' && functions[key] === undefined;
    if (!isOmitted && typeof functions[key] !== 'function')
      throw invalidArgument(key, 'a function', functions[key]);
  }
  const kept = Object.freeze({ ...definition, parameters: structuredClone(parameters) });
  const factory = (options: Partial<KernelValues> & KernelOptions = {}): Kernel =>
    new CustomKernel(kept, options);
  return Object.assign(factory, { type: name });
}
