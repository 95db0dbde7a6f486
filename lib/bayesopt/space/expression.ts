// Parses the arithmetic of a NumPy expression into closures. Nothing in the text is ever run as code.
import { didYouMean } from '../../core/checks.js';
import { describeValue, hasCode, refusal } from '../../core/errors.js';
import { TokenReader } from '../../core/token-reader.js';
import { formAfter, type LinearForm } from './linear-form.js';
import { COMPARISON, CONSTANTS, FUNCTIONS, not, OPERATORS, REDUCTIONS, SIGN } from './numpy-functions.js';

export type Term = ((numbers: readonly number[]) => number) & { form?: LinearForm };

export interface Expression {
  /** One for each column of the result. */
  terms: Term[];
  /** Whether the result is true or false. */
  isCondition?: boolean;
  /** For an inequality: by how much it fails. */
  excesses?: Term[];
  /** For variables as they stand: their columns. */
  columns?: number[];
  /** For text in quotes, which has no terms until it is compared with a category. */
  quoted?: string;
}

/** What a constraint's text can name. */
export interface Columns {
  names: readonly string[];
  /** For each column of a categorical variable, its labels. */
  labels: readonly (readonly unknown[] | undefined)[];
}

/** `read` lists the columns that the text names, and `equated` those on either side of an ==. */
type Parsed = Expression & Record<'read' | 'equated', number[]>;

const NAME = String.raw`[\p{L}_][\p{L}\d_]*`;
const TOKEN = new RegExp(
  String.raw`\x60[^\x60]*\x60|'[^']*'|"[^"]*"|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|(?:np|numpy|math)\.(?:linalg\.)?${NAME}|${NAME}|\*\*|//|[<>=!]=|\S`,
  'gu',
);
const MODULE = /^(np|numpy|math)\./;
/** Keeps the recursion of the parser and of its closures well within the stack. */
const MOST_TOKENS = 4000;
const MOST_DEPTH = 200;

/**
 * `x[:,i]` is column i, and each column is also known by its name, which may stand in backticks. `label` says where the
 * text came from.
 */
export function parseExpression(text: string, { names, labels }: Columns, label: string): Parsed {
  try {
    return new Parser(text, names, labels, label).whole();
  } catch (error) {
    // Only as a second reading, since beside the columns a and b, a column a-b must not change what a-b means.
    const marked = markOddNames(text, names);
    if (marked === text || !hasCode(error, 'INVALID_ARGUMENT')) throw error;
    return new Parser(marked, names, labels, label).whole();
  }
}

/** Puts backticks around each name such as Temp (°C), bare or in quotes. */
function markOddNames(text: string, names: readonly string[]): string {
  const isPlain = new RegExp(`^${NAME}$`, 'u');
  const odd = names.filter((name) => !isPlain.test(name) && text.includes(name) && !name.includes('`'));
  if (odd.length === 0) return text;
  const choices = odd
    .sort((a, b) => b.length - a.length)
    .map((name) => name.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'));
  const pattern = new RegExp(
    `\`[^\`]*\`|(?<![\\p{L}\\d_])(['"]?)(${choices.join('|')})\\1(?![\\p{L}\\d_])`,
    'gu',
  );
  return text.replace(pattern, (whole, _, name?: string) => (name === undefined ? whole : `\`${name}\``));
}

class Parser extends TokenReader {
  private depth = 0;
  private readonly columnsRead: number[] = [];
  private readonly equated: number[] = [];

  constructor(
    private readonly text: string,
    private readonly columnNames: readonly string[],
    private readonly categories: Columns['labels'],
    private readonly label: string,
  ) {
    super(text, TOKEN);
    if (this.tokens.length > MOST_TOKENS) throw this.error('it is too long; write it as a function');
  }

  whole(): Parsed {
    const expression = this.binary(COMPARISON);
    if (this.next !== '') throw this.unexpected('an operator');
    return { ...expression, read: this.columnsRead, equated: this.equated };
  }

  /** Reads on through the operators of at least this precedence. */
  private binary(least: number, mayBeLabel = false): Expression {
    if (++this.depth > MOST_DEPTH) throw this.error('it is nested too deeply');
    const readBefore = this.columnsRead.length;
    let left = this.signed();
    for (let hasCompared = false; ;) {
      const symbol = this.next;
      const [precedence, apply] = OPERATORS.get(symbol) ?? [0];
      if (!apply || precedence < least) break;
      if (hasCompared) throw this.error('comparisons cannot be chained; write a constraint for each');
      this.position++;
      // A power groups rightwards, and its exponent may have a sign.
      const isEquality = symbol === '==' || symbol === '!=';
      let right = this.binary(symbol === '**' ? SIGN : precedence + 1, isEquality);
      if (isEquality) [left, right] = [this.resolveLabel(left, right), this.resolveLabel(right, left)];
      else this.requireUnquoted(left);
      if (symbol === '==') this.equated.push(...this.columnsRead.slice(readBefore));
      const isLogical = symbol === '&' || symbol === '|';
      if (isLogical) this.requireConditions(symbol, left, right);
      hasCompared = precedence === COMPARISON;
      left = {
        terms: this.combine(symbol, apply, [left, right]),
        isCondition: hasCompared || isLogical,
        excesses: this.excessesOf(symbol, left, right),
      };
    }
    this.depth--;
    if (!mayBeLabel) this.requireUnquoted(left);
    return left;
  }

  /** By how much a comparison fails. Undefined for any other operator. */
  private excessesOf(symbol: string, left: Expression, right: Expression): Term[] | undefined {
    if (!['<', '<=', '>', '>=', '=='].includes(symbol)) return undefined;
    const subtract = symbol.endsWith('=') ? (a: number, b: number) => a - b : strictDifference;
    const terms = this.combine('-', subtract, symbol.startsWith('>') ? [right, left] : [left, right]);
    return symbol === '==' ? this.combine('abs', Math.abs, [{ terms }]) : terms;
  }

  /** Turns a label in quotes into its position among those of the category that it is compared with. */
  private resolveLabel(operand: Expression, other: Expression): Expression {
    const { quoted } = operand;
    if (quoted === undefined) return operand;
    if (!other.columns?.every((column) => this.categories[column])) this.requireUnquoted(operand);
    const terms = other.columns!.flatMap((column) => {
      const labels = this.categories[column]!;
      if (labels.includes(quoted)) return constant(labels.indexOf(quoted)).terms;
      const hint = didYouMean(
        quoted,
        labels.filter((each) => typeof each === 'string'),
      );
      throw this.error(`'${quoted}' is not a label of ${this.columnNames[column]}`, hint);
    });
    return { terms };
  }

  private requireUnquoted({ quoted }: Expression): void {
    if (quoted === undefined) return;
    throw this.error(
      `the label '${quoted}' can only be compared with a categorical variable, by == or !=`,
      ' Beside & or |, put each comparison in its own brackets.',
    );
  }

  private signed(): Expression {
    if (this.accept('+')) return this.binary(SIGN);
    if (this.accept('-')) return { terms: this.combine('negate', (a) => -a, [this.binary(SIGN)]) };
    if (this.accept('~')) {
      const operand = this.binary(SIGN);
      this.requireConditions('~', operand);
      return { terms: this.combine('~', not, [operand]), isCondition: true };
    }
    if (/^(['"]).*\1$/s.test(this.next))
      return { terms: [], quoted: this.tokens[this.position++][0].slice(1, -1) };
    let value = this.primary();
    while (this.accept('.')) {
      const method = this.next;
      if (!REDUCTIONS.has(method)) throw this.unexpected('sum, mean, prod, min or max');
      this.position++;
      this.expect('(');
      value = this.reduction(method, value);
    }
    return value;
  }

  private primary(): Expression {
    const token = this.next;
    if (this.accept('(')) {
      const inner = this.binary(COMPARISON);
      this.expect(')');
      return inner;
    }
    if (/^`.*`$/s.test(token)) {
      this.position++;
      return this.named(token.slice(1, -1));
    }
    if (!/^(\.?\d|[\p{L}_])/u.test(token)) throw this.unexpected('a number or a name');
    this.position++;
    if (/^[.\d]/.test(token)) return constant(Number(token));
    const name = token.replace(MODULE, '');
    if (this.accept('(')) return this.call(name);
    if (token === 'x' && this.accept('[')) return this.subscript();
    return this.named(token);
  }

  private named(token: string): Expression {
    const column = this.columnNames.indexOf(token);
    if (column >= 0) return this.columns(column, column + 1);
    const first = this.columnNames.indexOf(`${token}_1`);
    if (first >= 0 && token !== 'x') {
      let count = 1;
      while (this.columnNames[first + count] === `${token}_${count + 1}`) count++;
      return this.columns(first, first + count);
    }
    if (token === 'x') return this.columns(0, this.columnNames.length);
    const known = CONSTANTS.get(token.replace(MODULE, ''));
    if (known !== undefined) return constant(known);
    throw this.error(`'${token}' is not a variable`, didYouMean(token, this.columnNames));
  }

  /** The rest of x[:,i] or x[:,from:to]. */
  private subscript(): Expression {
    const count = this.columnNames.length;
    const index = (): number | undefined => {
      const isNegative = this.accept('-');
      if (!/^\d+$/.test(this.next)) {
        if (isNegative) throw this.unexpected('a column number');
        return undefined;
      }
      const number = Number(this.tokens[this.position++][0]);
      return isNegative && number > 0 ? count - number : number;
    };
    this.expect(':');
    this.expect(',');
    const first = index();
    const isSlice = this.accept(':');
    if (first === undefined && !isSlice) throw this.unexpected('a column number');
    const from = first ?? 0;
    const to = isSlice ? Math.min(index() ?? count, count) : from + 1;
    this.expect(']');
    if (from >= 0 && from < to && to <= count) return this.columns(from, to);
    throw this.error(`it asks for a column that is not among the space's 0 to ${count - 1}`);
  }

  private columns(from: number, to: number): Expression {
    const columns = Array.from({ length: to - from }, (_, k) => from + k);
    this.columnsRead.push(...columns);
    const terms = columns.map((column) =>
      withForm((numbers) => numbers[column], { weights: new Map([[column, 1]]), constant: 0 }),
    );
    return { columns, terms };
  }

  private call(name: string): Expression {
    const apply = FUNCTIONS.get(name);
    if (!apply && !REDUCTIONS.has(name)) {
      const hint = didYouMean(name, [...FUNCTIONS.keys(), ...REDUCTIONS.keys()]);
      throw this.error(`'${name}' is not a known function`, hint);
    }
    const operands = [this.binary(COMPARISON)];
    if (!apply) {
      if (this.next !== ')') this.expect(',');
      return this.reduction(name, operands[0]);
    }
    while (this.accept(',')) operands.push(this.binary(COMPARISON));
    this.expect(')');
    if (operands.length !== apply.length) {
      throw this.error(`${name} takes ${apply.length} argument${apply.length > 1 ? 's' : ''}`);
    }
    return { terms: this.combine(name, apply, operands), isCondition: name.startsWith('logical_') };
  }

  /** The rest of a call that may give the axis, which can only be that of the columns. */
  private reduction(name: string, { terms }: Expression): Expression {
    if (!this.accept(')')) {
      if (this.accept('axis')) this.expect('=');
      else if (name === 'linalg.norm') throw this.unexpected('axis=1');
      this.accept('-');
      if (!this.accept('1')) throw this.unexpected('axis=1');
      this.expect(')');
    }
    const reduce = REDUCTIONS.get(name)!;
    const form = formAfter(
      name,
      terms.map((term) => term.form),
    );
    return { terms: [withForm((numbers) => reduce(terms.map((term) => term(numbers))), form)] };
  }

  /** Applies an operation column by column. An operand of one column goes with each column of the others. */
  private combine(
    operation: string,
    apply: (...operands: number[]) => number,
    operands: Expression[],
  ): Term[] {
    const width = Math.max(...operands.map(({ terms }) => terms.length));
    if (operands.some(({ terms }) => terms.length > 1 && terms.length < width)) {
      throw this.error('it combines different numbers of columns');
    }
    return Array.from({ length: width }, (_, column): Term => {
      const parts = operands.map(({ terms }) => terms[column] ?? terms[0]);
      const [a, b, c] = parts;
      const form = formAfter(
        operation,
        parts.map((part) => part.form),
      );
      if (!b) return withForm((numbers) => apply(a(numbers)), form);
      if (!c) return withForm((numbers) => apply(a(numbers), b(numbers)), form);
      return (numbers) => apply(a(numbers), b(numbers), c(numbers));
    });
  }

  private requireConditions(symbol: string, ...operands: Expression[]): void {
    if (operands.every(({ isCondition }) => isCondition)) return;
    throw this.error(`'${symbol}' applies to comparisons, each in its own brackets`);
  }

  protected unexpected(wanted: string): Error {
    const token = this.tokens.at(this.position);
    if (!token) return this.error(`it ends where ${wanted} should follow`);
    const hint = token[0] === '^' ? ' A power is written **.' : '';
    return this.error(`expected ${wanted} at character ${token.index + 1}, but found '${token[0]}'`, hint);
  }

  private error(problem: string, hint = ''): Error {
    return refusal(`${this.label}, ${describeValue(this.text)}, cannot be read: ${problem}.${hint}`);
  }
}

/** Equal numbers break a strict inequality. */
function strictDifference(a: number, b: number): number {
  return a === b ? Number.MIN_VALUE : a - b;
}

function withForm(term: Term, form: LinearForm | undefined): Term {
  return Object.assign(term, { form });
}

function constant(value: number): Expression {
  return { terms: [withForm(() => value, { weights: new Map(), constant: value })] };
}
