// Reads kernels written as text: 'rbf + rbf(lengthscale=90) * periodic(period=1, columns=[0])'.
import { didYouMean } from '../core/checks.js';
import { CovaryError, describeValue, invalidArgument } from '../core/errors.js';
import { TokenReader } from '../core/token-reader.js';
import { BUILT_IN_KERNELS } from './catalogue.js';
import { Combination, Kernel } from './kernel.js';

const LONGEST_FORMULA = 10_000;
const DEEPEST_NESTING = 15;
const TOKEN = /(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|[\p{L}_][\p{L}\p{N}_.]*|"[^"]*"|'[^']*'|\S/giu;
const WORD = /^[\p{L}_]/u;

type Value = number | boolean | string | Value[];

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
    const repeated = options.find(([key], i) => options.findIndex(([other]) => other === key) < i);
    if (repeated) throw new CovaryError('INVALID_ARGUMENT', `${name} is given ${repeated[0]} twice.`);
    return BUILT_IN_KERNELS.get(name)!(Object.fromEntries(options));
  }

  private option(depth: number): [string, Value] {
    const key = this.word('the name of an option');
    this.expect('=');
    const value = this.value(depth);
    return [key, key === 'columns' ? [value].flat().flatMap((column) => this.column(column)) : value];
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
