// Reads kernels written as text: 'rbf + rbf(lengthscale=90) * periodic(period=fixed(1), columns=[0])'.
import { didYouMean } from '../core/checks.js';
import { CovaryError, describeValue, invalidArgument, refusal } from '../core/errors.js';
import { TokenReader } from '../core/token-reader.js';
import { BUILT_IN_KERNELS } from './catalogue.js';
import { Combination, Kernel } from './kernel.js';

const LONGEST_FORMULA = 10_000;
const DEEPEST_NESTING = 15;
const TOKEN = /(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|[\p{L}_][\p{L}\p{N}_.]*|"[^"]*"|'[^']*'|\S/giu;
const WORD = /^[\p{L}_]/u;

type Value = number | boolean | string | Value[];

/** `key=value`, `key=fixed(value)` or `key=between(lower, upper)`, which may have a start as a third value. */
interface Option {
  key: string;
  value?: Value;
  isFixed?: boolean;
  bounds?: [Value, Value];
}

/** A copy of a kernel, or the kernel that a formula describes. */
export function toKernel(kernel: Kernel | string): Kernel {
  if (kernel instanceof Kernel) return kernel.copy();
  if (typeof kernel === 'string') return parseKernel(kernel);
  throw invalidArgument(
    'kernel',
    "a kernel such as matern52(), or a formula such as 'rbf + periodic'",
    kernel,
  );
}

/** With `columnNames`, a kernel's `columns` may be given by name. A repeated name means all its columns. */
export function parseKernel(formula: string, columnNames: readonly string[] = []): Kernel {
  if (formula.length > LONGEST_FORMULA) {
    throw invalidArgument('A kernel formula', `at most ${LONGEST_FORMULA} characters long`, formula);
  }
  return new Parser(formula, columnNames).whole();
}

function restrict(kernel: Kernel, { key, value, bounds }: Option): void {
  const params = kernel.leaves();
  const param = params.find(({ name }) => name === key);
  if (!param) {
    const names = params.map(({ name }) => name).join(', ');
    throw refusal(`${kernel.type} has no parameter ${key} to fix or bound. It has ${names}.`);
  }
  if (!bounds) return void param.fix();
  const [lower, upper] = bounds.map((bound) => [bound].flat(2));
  if (![...lower, ...upper].every((bound) => typeof bound === 'number'))
    throw refusal(`The bounds of ${kernel.type}'s ${key} must be numbers, or lists of numbers.`);
  // A list gives the parameter its length.
  const size = Math.max(lower.length, upper.length);
  if (value === undefined && size > 1) param.adapt({ values: 1, shape: [size] });
  const start = param.values;
  param.unfix().bound(...(bounds as [number | number[], number | number[]]));
  if (value !== undefined && param.view.some((inside, i) => inside !== start[i]))
    throw refusal(`The start of ${kernel.type}'s ${key} lies outside its bounds.`);
}

class Parser extends TokenReader {
  constructor(
    private readonly formula: string,
    private readonly columnNames: readonly string[],
  ) {
    super(formula, TOKEN);
  }

  whole(): Kernel {
    const kernel = this.sum(0);
    if (this.next !== '') throw this.unexpected("'+' or '*'");
    return kernel;
  }

  private sum(depth: number): Kernel {
    return this.chain('sum', '+', () => this.chain('product', '*', () => this.factor(depth)));
  }

  private chain(type: 'sum' | 'product', operator: string, term: () => Kernel): Kernel {
    const terms = [term()];
    while (this.accept(operator)) terms.push(term());
    return terms.length === 1 ? terms[0] : new Combination(type, terms);
  }

  private factor(depth: number): Kernel {
    if (this.open('(', depth)) {
      const inner = this.sum(depth + 1);
      this.expect(')');
      return inner;
    }
    const word = this.word('the name of a kernel');
    const names = [...BUILT_IN_KERNELS.keys()];
    const name = names.find((each) => each.toLowerCase() === word.toLowerCase());
    if (name === undefined) {
      const hint = didYouMean(word, names) || ` The kernels are ${names.join(', ')}.`;
      throw new CovaryError('INVALID_ARGUMENT', `There is no kernel named ${describeValue(word)}.${hint}`);
    }
    const options = this.accept('(') ? this.list(')', () => this.option(depth)) : [];
    const repeated = options.find(({ key }, i) => options.findIndex((other) => other.key === key) < i);
    if (repeated) throw refusal(`${name} is given ${repeated.key} twice.`);
    const given = options.filter(({ value }) => value !== undefined).map(({ key, value }) => [key, value]);
    const kernel = BUILT_IN_KERNELS.get(name)!(Object.fromEntries(given) as object);
    for (const option of options) if (option.isFixed || option.bounds) restrict(kernel, option);
    return kernel;
  }

  private option(depth: number): Option {
    const key = this.word('the name of an option');
    this.expect('=');
    const value = this.value(depth);
    if (typeof value === 'string' && this.accept('(')) {
      const values = this.list(')', () => this.value(depth + 1));
      if (value === 'fixed' && values.length === 1) return { key, value: values[0], isFixed: true };
      if (value === 'between' && (values.length === 2 || values.length === 3))
        return { key, value: values[2], bounds: [values[0], values[1]] };
      throw refusal(
        `In the kernel ${describeValue(this.formula)}, ${key} must be a value, fixed(value), ` +
          'between(lower, upper) or between(lower, upper, start).',
      );
    }
    return {
      key,
      value: key === 'columns' ? [value].flat().flatMap((column) => this.column(column)) : value,
    };
  }

  private column(column: Value): Value {
    if (typeof column !== 'string') return column;
    const indices = this.columnNames.flatMap((name, index) => (name === column ? [index] : []));
    if (indices.length > 0) return indices;
    const hint = didYouMean(column, this.columnNames);
    throw new CovaryError('INVALID_ARGUMENT', `No input column is named ${describeValue(column)}.${hint}`);
  }

  private value(depth: number): Value {
    if (this.open('[', depth)) return this.list(']', () => this.value(depth + 1));
    const sign = this.accept('-') ? -1 : 1;
    const token = this.next;
    const isNumber = /^\.?\d/.test(token);
    const isQuoted = /^["']./.test(token);
    if (!isNumber && (sign < 0 || !(isQuoted || WORD.test(token)))) throw this.unexpected('a value');
    this.position++;
    if (isNumber) return sign * Number(token);
    if (token === 'true' || token === 'false') return token === 'true';
    return isQuoted ? token.slice(1, -1) : token;
  }

  private list<Item>(closer: string, item: () => Item): Item[] {
    if (this.accept(closer)) return [];
    const items = [item()];
    while (this.accept(',')) items.push(item());
    this.expect(closer);
    return items;
  }

  private word(expected: string): string {
    const token = this.next;
    if (!WORD.test(token)) throw this.unexpected(expected);
    this.position++;
    return token;
  }

  private open(bracket: string, depth: number): boolean {
    if (this.next === bracket && depth >= DEEPEST_NESTING) {
      throw this.unexpected(`no more than ${DEEPEST_NESTING} levels of brackets`);
    }
    return this.accept(bracket);
  }

  protected unexpected(expected: string): CovaryError {
    const token = this.tokens[this.position] as RegExpExecArray | undefined;
    const found = token ? `${describeValue(token[0])} at character ${token.index + 1}` : 'the end';
    const message = `In the kernel ${describeValue(this.formula)}, expected ${expected}, but found ${found}.`;
    return new CovaryError('INVALID_ARGUMENT', message);
  }
}
