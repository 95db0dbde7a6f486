import { CovaryError, refusal } from '../../core/errors.js';
import { clamp } from '../../core/statistics.js';
import { sameItem, signatureOf } from '../library/catalogue.js';
import { type Element, type Interval, labelOf, type Rule } from './node.js';

export const PLAIN_RULE: Rule = {
  given: false,
  fixed: false,
  pinned: false,
  constraint: undefined,
  bounds: undefined,
  prior: undefined,
  tie: undefined,
  normal: undefined,
  remap: undefined,
};

export const REAL_LINE: Interval = { lower: -Infinity, upper: Infinity };

export function intersect(a: Interval = REAL_LINE, b: Interval = REAL_LINE): Interval {
  return { lower: Math.max(a.lower, b.lower), upper: Math.min(a.upper, b.upper) };
}

export function sameInterval(a: Interval | undefined, b: Interval | undefined): boolean {
  return a?.lower === b?.lower && a?.upper === b?.upper;
}

/** Whether the optimiser would treat two elements alike. */
export function sameTreatment(a: Rule, b: Rule): boolean {
  return (
    a === b ||
    (a.fixed === b.fixed &&
      sameItem(a.constraint, b.constraint) &&
      sameInterval(a.bounds, b.bounds) &&
      sameItem(a.prior, b.prior) &&
      a.tie === b.tie &&
      a.normal === b.normal &&
      a.remap === b.remap)
  );
}

export function ruleOf({ node, index }: Element): Rule {
  return node.rules[index];
}

export function valueOf({ node, index }: Element): number {
  return node.values[index];
}

/** Whether the user chose the value, so that defaults from the data must not replace it. */
export function isUsers(rule: Rule): boolean {
  return rule.given || rule.pinned || rule.remap !== undefined;
}

export function isFree(rule: Rule): boolean {
  return !rule.fixed && rule.remap === undefined;
}

export function isOnEdge({ constraint }: Rule, value: number): boolean {
  return value === constraint?.lower || value === constraint?.upper;
}

/** Whether an element may hold the value at all. Edges count. */
export function allows({ constraint, bounds, normal }: Rule, value: number): boolean {
  if (!Number.isFinite(value) || (normal?.isVariance && value <= 0)) return false;
  if (constraint && (value < constraint.lower || value > constraint.upper)) return false;
  return !bounds || (value >= bounds.lower && value <= bounds.upper);
}

/** The value if the rule allows it, and otherwise one that it does allow. */
export function bringInside(rule: Rule, value: number): number {
  const { constraint, bounds = REAL_LINE, normal } = rule;
  if (normal?.isVariance) return Math.abs(value) || 1;
  const bounded = clamp(value, bounds.lower, bounds.upper);
  if (!constraint || (allows(rule, bounded) && (rule.fixed || !isOnEdge(rule, bounded)))) return bounded;
  return clamp(constraint.initialize(bounded), bounds.lower, bounds.upper);
}

function describeInterval({ lower, upper }: Interval, strict: boolean): string {
  if (upper === Infinity) return `${strict ? 'above' : 'at least'} ${lower}`;
  if (lower === -Infinity) return `${strict ? 'below' : 'at most'} ${upper}`;
  return `between ${lower} and ${upper}`;
}

/** The error for a value that the element's rule does not allow. */
export function valueRefusal(element: Element, value: number): CovaryError {
  const rule = ruleOf(element);
  const { constraint, bounds, normal } = rule;
  let expected = 'a finite number';
  if (Number.isFinite(value)) {
    if (normal) expected = 'above 0, as it is a variance';
    else if (bounds && (value < bounds.lower || value > bounds.upper)) {
      expected = `${describeInterval(bounds, false)} (its bounds)`;
    } else if (constraint) {
      const range = describeInterval(constraint, isFree(rule) && !constraint.includesEdges);
      expected = `${range}${isOnEdge(rule, value) ? ' unless it is fixed' : ''}`;
    }
  }
  const verb = rule.remap ? `${signatureOf(rule.remap.remapping.mapping)} gave` : 'got';
  return refusal(`${labelOf(element)} must be ${expected}; ${verb} ${value}.`);
}

/** Refuses a rule whose parts contradict each other. */
export function checkRule(element: Element): void {
  const { constraint, bounds, prior, tie, normal, remap, fixed } = ruleOf(element);
  const impossible = (reason: string): CovaryError => refusal(`${labelOf(element)} ${reason}.`);
  if (normal && (constraint || bounds || tie || remap)) {
    const name = normal.pair.transformation.name;
    throw impossible(`cannot be under ${name} and also be bounded, tied or remapped`);
  }
  if (remap && (tie || fixed)) throw impossible('cannot be remapped and also be tied or fixed');
  if (!bounds && !prior) return;

  const { lower, upper } = intersect(intersect(constraint, bounds), prior);
  if (lower < upper) return;
  const demands = [
    constraint && `${describeInterval(constraint, true)} (${signatureOf(constraint)})`,
    bounds && `${describeInterval(bounds, false)} (its bounds)`,
    prior && `${describeInterval(prior, false)} (its prior)`,
  ];
  throw impossible(`cannot be ${demands.filter(Boolean).join(' and also ')}`);
}
