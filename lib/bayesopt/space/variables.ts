// Variables are plain data, so a space can be written in JSON too.
import { isArrayLike } from '../../core/arrays.js';
import { checkBoolean, checkChoice, checkFinite, checkInteger, checkOptions } from '../../core/checks.js';
import { invalidArgument, refusal } from '../../core/errors.js';

export interface ScaleOptions {
  /** Search and model the logarithm, for a quantity that spans orders of magnitude. */
  log?: boolean;
}

export interface RangeVariable extends ScaleOptions {
  readonly type: 'continuous' | 'integer';
  readonly lower: number;
  readonly upper: number;
}

export interface DiscreteVariable extends ScaleOptions {
  readonly type: 'discrete';
  readonly values: readonly number[];
}

export interface CategoricalVariable<Label = unknown> {
  readonly type: 'categorical';
  readonly labels: readonly Label[];
}

export interface BanditVariable {
  readonly type: 'bandit';
  readonly arms: readonly (readonly number[])[];
}

export type SingleVariable = RangeVariable | DiscreteVariable | CategoricalVariable | BanditVariable;

export interface VectorVariable<Element extends SingleVariable = SingleVariable> {
  readonly type: 'vector';
  readonly element: Element;
  readonly length: number;
}

export type Variable = SingleVariable | VectorVariable;

/** A variable as GPyOpt describes it. With a `dimensionality` above 1, its value is an array. */
export interface VariableDescriptor {
  /** Default `var_0`, `var_1` and so on. */
  readonly name?: string;
  /** 'continuous' (the default), 'discrete', 'categorical' or 'bandit'. */
  readonly type?: string;
  /** The bounds, values, labels or arms. */
  readonly domain: readonly unknown[];
  /** More than 1 makes a vector. */
  readonly dimensionality?: number;
}

/** Variables by name, GPyOpt's list of descriptors, or a list of bounds for `var_1`, `var_2` and so on. */
export type Space =
  Readonly<Record<string, Variable>> | readonly VariableDescriptor[] | readonly (readonly number[])[];

type ValueOf<V> =
  V extends VectorVariable<infer Element>
    ? ValueOf<Element>[]
    : V extends CategoricalVariable<infer Label>
      ? Label
      : V extends BanditVariable
        ? number[]
        : number;

type DescribedValue<D> = D extends { type: 'bandit' }
  ? number[]
  : D extends { dimensionality: infer Length }
    ? Length extends 1
      ? DescribedElement<D>
      : DescribedElement<D>[]
    : DescribedElement<D>;

type DescribedElement<D> = D extends { type: 'categorical'; domain: readonly unknown[] }
  ? D['domain'][number]
  : number;

/** A point of any space. */
export type AnyPoint = Record<string, unknown>;

/** The objective's argument: a value for each variable of the space. */
export type Point<S extends Space = Space> = S extends readonly (readonly number[])[]
  ? Record<string, number>
  : S extends readonly VariableDescriptor[]
    ? S[number] extends { name: infer Name }
      ? string extends Name
        ? AnyPoint
        : { [D in S[number] as D['name'] & string]: DescribedValue<D> }
      : AnyPoint
    : string extends keyof S
      ? AnyPoint
      : { -readonly [Name in keyof S]: ValueOf<S[Name]> };

/** Any number from `lower` to `upper`, both included. */
export function continuous(lower: number, upper: number, options: ScaleOptions = {}): RangeVariable {
  checkOptions('continuous', options, ['log']);
  return checkVariable('continuous', { type: 'continuous', lower, upper, ...options });
}

/** A whole number from `lower` to `upper`, both included. */
export function integer(lower: number, upper: number, options: ScaleOptions = {}): RangeVariable {
  checkOptions('integer', options, ['log']);
  return checkVariable('integer', { type: 'integer', lower, upper, ...options });
}

/** One of the listed numbers. Those close in size are expected to give similar results. */
export function discrete(values: readonly number[], options: ScaleOptions = {}): DiscreteVariable {
  checkOptions('discrete', options, ['log']);
  return checkVariable('discrete', { type: 'discrete', values, ...options });
}

/** One of the labels, which have no order and may be of any type. */
export function categorical<const Label>(labels: readonly Label[]): CategoricalVariable<Label> {
  return checkVariable('categorical', { type: 'categorical', labels });
}

/** One of the arms, each a list of coordinates. Arms near each other are expected to give similar results. */
export function bandit(arms: readonly (readonly number[])[]): BanditVariable {
  return checkVariable('bandit', { type: 'bandit', arms });
}

/** An array of `length` like variables. The elements of `w` are also known as `w_1`, `w_2` and so on. */
export function vector<Element extends SingleVariable>(
  element: Element,
  length: number,
): VectorVariable<Element> {
  return checkVariable('vector', { type: 'vector', element, length });
}

const FIELDS = {
  continuous: ['lower', 'upper', 'log'],
  integer: ['lower', 'upper', 'log'],
  discrete: ['values', 'log'],
  categorical: ['labels'],
  bandit: ['arms'],
  vector: ['element', 'length'],
};

const MOST_ELEMENTS = 10_000;

/** A checked copy, with its fields in a fixed order. `name` says where the variable came from. */
export function checkVariable<V extends Variable>(name: string, variable: V): V {
  if (typeof variable !== 'object' || variable === null || Array.isArray(variable)) {
    throw invalidArgument(name, 'a variable, such as continuous(0, 1)', variable);
  }
  const type = checkChoice(`${name}.type`, variable.type, Object.keys(FIELDS) as Variable['type'][]);
  checkOptions(name, variable, ['type', ...FIELDS[type]]);
  return Object.freeze(copyOf(name, variable)) as V;
}

function copyOf(name: string, variable: Variable): Variable {
  switch (variable.type) {
    case 'continuous':
    case 'integer':
      return copyRange(name, variable);
    case 'discrete': {
      const values = checkNumbers(`${name}.values`, variable.values);
      checkDistinct(`${name}.values`, values);
      const least = values.reduce((a, b) => Math.min(a, b));
      return { type: 'discrete', values, ...checkScale(name, variable, least) };
    }
    case 'categorical': {
      const labels = checkList(`${name}.labels`, variable.labels);
      checkDistinct(`${name}.labels`, labels);
      return { type: 'categorical', labels };
    }
    case 'bandit':
      return { type: 'bandit', arms: checkArms(`${name}.arms`, variable.arms) };
    case 'vector': {
      const element = checkVariable<Variable>(`${name}.element`, variable.element);
      if (element.type === 'vector') throw refusal(`${name}.element cannot itself be a vector.`);
      const length = checkInteger(`${name}.length`, variable.length, 1, MOST_ELEMENTS);
      return { type: 'vector', element, length };
    }
  }
}

function copyRange(name: string, variable: RangeVariable): RangeVariable {
  const { type } = variable;
  const [lower, upper] = (['lower', 'upper'] as const).map((side) => {
    const bound = checkFinite(`${name}.${side}`, variable[side]);
    if (type === 'continuous' || Number.isSafeInteger(bound)) return bound;
    throw invalidArgument(`${name}.${side}`, 'a whole number', bound);
  });
  if (type === 'integer' ? lower > upper : lower >= upper) {
    throw refusal(`${name} must have its lower bound below its upper; got ${lower} and ${upper}.`);
  }
  checkFinite(`The width of ${name}`, upper - lower);
  return { type, lower, upper, ...checkScale(name, variable, lower) };
}

function checkScale(name: string, { log = false }: ScaleOptions, least: number): ScaleOptions {
  if (!checkBoolean(`${name}.log`, log)) return {};
  if (least > 0) return { log };
  throw refusal(`${name} is on a log scale, so its values must be above 0; the least is ${least}.`);
}

function checkArms(name: string, list: unknown): number[][] {
  const arms = checkList(name, list).map((arm, k) => checkNumbers(`${name}[${k}]`, arm));
  const odd = arms.findIndex(({ length }) => length !== arms[0].length);
  if (odd > 0) {
    throw invalidArgument(`${name}[${odd}]`, `of length ${arms[0].length}, like the first arm`, arms[odd]);
  }
  checkDistinct(name, arms.map(String));
  return arms;
}

function checkList(name: string, list: unknown): unknown[] {
  if (isArrayLike(list) && list.length > 0) return Array.from(list);
  throw invalidArgument(name, 'a list that is not empty', list);
}

function checkNumbers(name: string, list: unknown): number[] {
  return checkList(name, list).map((value, k) => checkFinite(`${name}[${k}]`, value));
}

function checkDistinct(name: string, entries: readonly unknown[]): void {
  const seen = new Set();
  entries.forEach((entry, k) => {
    if (seen.has(entry)) throw refusal(`${name}[${k}] repeats an earlier entry.`);
    seen.add(entry);
  });
}

/** Values for some variables, or for elements of a vector under names such as `w_2`. */
export type Context<P> = Partial<P> & Record<string, unknown>;
