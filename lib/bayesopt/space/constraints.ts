import { checkOptions } from '../../core/checks.js';
import { invalidArgument, refusal } from '../../core/errors.js';
import { type Columns, parseExpression, type Term } from './expression.js';
import type { LinearForm } from './linear-form.js';
import type { AnyPoint } from './variables.js';

/**
 * A function gives a number that must be at most 0, or `true` for an allowed point. Prefer the number: it shows the
 * way into a small region and along its edge. Text is an expression that must be at most 0, such as
 * 'x[:,0]**2 + x[:,1]**2 - 1', or a comparison that must hold, such as 'width * height <= 20'. It is parsed, and
 * never run as code. NaN breaks a constraint. Text does not apply where it names a variable that is absent from the
 * point, except in a linear equality, where that counts as 0.
 */
export type Constraint<P = AnyPoint> =
  | ConstraintRule<P>
  | { name?: string; constraint: ConstraintRule<P> }
  /** GPyOpt's older spelling. */
  | { name?: string; constrain: string };

type ConstraintRule<P> = string | ((point: P) => number | boolean);

/** A constraint as a number that must be at most 0. */
export type Limit = {
  label: string;
  /** The names of the columns that its text tests for equality. */
  equated?: readonly string[];
  /** Present if its text has the form |linear| ≤ margin, as a linear equality does with a margin of 0. */
  band?: Required<LinearForm>;
} & ({ atPoint(point: AnyPoint): number } | { atNumbers(numbers: readonly number[]): number });

export function readConstraints(constraints: unknown, columns: Columns): Limit[] {
  if (!Array.isArray(constraints)) throw invalidArgument('constraints', 'a list', constraints);
  return Array.from(constraints as unknown[]).flatMap((entry, k) => {
    let label = `constraints[${k}]`;
    let rule = entry;
    const isDescriptor = typeof entry === 'object' && entry !== null;
    if (isDescriptor) {
      checkOptions(label, entry, ['name', 'constraint', 'constrain']);
      const { name, constraint, constrain } = entry as Record<string, unknown>;
      if (typeof name === 'string') label += ` ('${name}')`;
      rule = constraint ?? constrain;
    }
    if (typeof rule === 'function') return functionLimit(label, rule as (point: AnyPoint) => unknown);
    if (typeof rule !== 'string') throw invalidArgument(label, 'a function or an expression', rule);

    const { terms, isCondition, excesses, read, equated } = parseExpression(rule, columns, label);
    if (isCondition && isDescriptor) {
      throw refusal(
        `${label} is a comparison, which GPyOpt would read as forbidding the points where it holds. Write an ` +
          'expression that must be at most 0, or give the comparison as a plain string to require it.',
      );
    }
    const measures = isCondition ? (excesses ?? terms.map(unless)) : terms;
    const names = equated.map((column) => columns.names[column]);
    return measures.map((measure): Limit => {
      const { form } = measure;
      const isBand = form?.margin !== undefined && form.margin >= 0;
      const atNumbers: Term = (numbers) =>
        read.some((column) => Number.isNaN(numbers[column])) ? -Infinity : measure(numbers);
      return { label, equated: names, band: isBand ? (form as Limit['band']) : undefined, atNumbers };
    });
  });
}

function unless(holds: Term): Term {
  return (numbers) => (holds(numbers) ? 0 : 1);
}

function functionLimit(label: string, rule: (point: AnyPoint) => unknown): Limit {
  return {
    label,
    atPoint: (point) => {
      const answer = rule(point);
      if (typeof answer === 'boolean') return answer ? 0 : 1;
      if (typeof answer === 'number') return answer;
      throw invalidArgument(`The result of ${label}`, 'a number, true or false', answer);
    },
  };
}
