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
  /** Numbers that describe each label, in the labels' order. */
  readonly descriptors?: readonly (readonly number[])[];
}

export interface CategoricalOptions {
  /**
   * Numbers that describe each label, such as a solvent's polarity and boiling point: a list in the labels' order, or
   * an object by label. What is learnt of one label then carries over to those with similar numbers.
   */
  descriptors?: readonly (readonly number[])[] | Readonly<Record<string, readonly number[]>>;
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

/** For each variable that it names: the value that it must have, a list of such values, or `{ min, max }`. */
export type Condition = Readonly<Record<string, unknown>>;

/** A variable that is present only where its condition holds. */
export type Conditional<V extends Variable = Variable> = V & { readonly when: Condition };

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

/** The objective's argument: a value for each variable of the space, apart from those whose `when` does not hold. */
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
      : [ConditionalNames<S>] extends [never]
        ? { -readonly [Name in keyof S]: ValueOf<S[Name]> }
        : { -readonly [Name in Exclude<keyof S, ConditionalNames<S>>]: ValueOf<S[Name]> } & {
            -readonly [Name in ConditionalNames<S>]?: ValueOf<S[Name]>;
          };

type ConditionalNames<S> = { [Name in keyof S]: S[Name] extends { when: Condition } ? Name : never }[keyof S];

/** Any number from `lower` to `upper`, both included. Equal bounds hold the variable at that value. */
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
export function categorical<const Label>(
  labels: readonly Label[],
  options: CategoricalOptions = {},
): CategoricalVariable<Label> {
  checkOptions('categorical', options, ['descriptors']);
  return checkVariable('categorical', {
    type: 'categorical',
    labels,
    ...options,
  } as CategoricalVariable<Label>);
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

/**
 * A variable that exists only for some values of others. Elsewhere it is absent from the point. It may depend on
 * variables that are conditional themselves.
 *
 * @example
 * const space = { solver: categorical(['tree', 'net']), depth: when({ solver: 'tree' }, integer(1, 20)) };
 */
export function when<V extends Variable>(condition: Condition, variable: V): Conditional<V> {
  const outer = checkCondition('The condition of when', condition);
  const inner = conditionOf(checkVariable('The variable of when', variable)) ?? {};
  const twice = Object.keys(outer).find((name) => Object.hasOwn(inner, name));
  if (twice !== undefined) throw refusal(`when names '${twice}' in two conditions of one variable.`);
  return checkVariable('when', { ...variable, when: { ...outer, ...inner } });
}

export function conditionOf(variable: Variable): Condition | undefined {
  return (variable as Partial<Conditional>).when;
}

function checkCondition(name: string, condition: unknown): Condition {
  if (typeof condition === 'object' && !isArrayLike(condition) && Object.keys(condition ?? {}).length > 0)
    return { ...condition };
  throw invalidArgument(name, "values by the name of a variable, such as { solver: 'tree' }", condition);
}

const FIELDS = {
  continuous: ['lower', 'upper', 'log'],
  integer: ['lower', 'upper', 'log'],
  discrete: ['values', 'log'],
  categorical: ['labels', 'descriptors'],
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
  checkOptions(name, variable, ['type', ...FIELDS[type], 'when']);
  const [copy, condition] = [copyOf(name, variable), conditionOf(variable)];
  if (condition !== undefined) Object.assign(copy, { when: checkCondition(`${name}.when`, condition) });
  return Object.freeze(copy) as V;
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
      if (variable.descriptors === undefined) return { type: 'categorical', labels };
      return {
        type: 'categorical',
        labels,
        descriptors: checkDescriptors(`${name}.descriptors`, variable.descriptors, labels),
      };
    }
    case 'bandit':
      return { type: 'bandit', arms: checkArms(`${name}.arms`, variable.arms) };
    case 'vector': {
      const element = checkVariable<Variable>(`${name}.element`, variable.element);
      if (element.type === 'vector') throw refusal(`${name}.element cannot itself be a vector.`);
      if (conditionOf(element))
        throw refusal(`${name}.element cannot be conditional. Put when around the whole vector.`);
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
  if (lower > upper) {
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
  const arms = checkRows(checkList(name, list), (k) => `${name}[${k}]`, 'arm');
  checkDistinct(name, arms.map(String));
  return arms;
}

/** An object may describe further labels, so that one table of descriptors serves several spaces. */
function checkDescriptors(name: string, given: unknown, labels: readonly unknown[]): number[][] {
  if (isArrayLike(given) && given.length === labels.length)
    return checkRows(Array.from(given), (k) => `${name}[${k}]`, 'label');
  if (typeof given !== 'object' || given === null || isArrayLike(given))
    throw invalidArgument(
      name,
      `a list of numbers for each of the ${labels.length} labels, in order or by label`,
      given,
    );
  const byLabel = new Map<string, unknown>(Object.entries(given));
  const rows = labels.map((label) => byLabel.get(String(label)));
  return checkRows(rows, (k) => `${name}.${String(labels[k])}`, 'label');
}

function checkRows(list: unknown[], nameOf: (k: number) => string, noun: string): number[][] {
  const rows = list.map((row, k) => checkNumbers(nameOf(k), row));
  const odd = rows.findIndex(({ length }) => length !== rows[0].length);
  if (odd < 0) return rows;
  throw invalidArgument(nameOf(odd), `of length ${rows[0].length}, like the first ${noun}`, rows[odd]);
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
