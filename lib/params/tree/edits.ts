import { invalidArgument, refusal } from '../../core/errors.js';
import { hasMethods, signatureOf } from '../library/catalogue.js';
import { type Element, labelOf, rootOf, type Tie } from './node.js';
import type { NormalTransformation, Transformation } from '../library/normal-transformations.js';
import type { Prior } from '../library/priors.js';
import { tiedWith } from './relations.js';
import { bringInside, isOnEdge, ruleOf, valueOf, valueRefusal } from './rules.js';
import { amend, withTied } from './transaction.js';
import { entryOf, type PerElement, readPerElement } from './values.js';

// Each of these runs inside a transaction, which checks the result and undoes it if need be.

/** Writes to an element and to all that are tied to it. */
export function write(element: Element, value: number): void {
  for (const { node, index } of tiedWith(element)) {
    node.values[index] = value;
    node.isSet = true;
  }
}

/** Assigns the user's values: one for all, or one each. */
export function assign(elements: readonly Element[], values: Float64Array): void {
  const assigned = new Map<Tie, number>();
  elements.forEach((element, i) => {
    const value = entryOf(values, i);
    const rule = ruleOf(element);
    if (rule.remap) {
      const name = signatureOf(rule.remap.remapping.mapping);
      throw refusal(`${labelOf(element)} is computed by ${name}. Set its inputs, or untie() it first.`);
    }
    if (!rule.fixed && isOnEdge(rule, value) && !rule.constraint?.includesEdges) {
      throw valueRefusal(element, value);
    }
    const earlier = rule.tie && assigned.get(rule.tie);
    if (earlier === undefined) write(element, value);
    else if (earlier !== value) {
      throw refusal(`${labelOf(element)} cannot be ${value}: it is tied to an element set to ${earlier}.`);
    }
    if (rule.tie) assigned.set(rule.tie, value);
  });
  amend(elements, { given: true });
}

/** Moves any value that its new rule does not allow. */
function moveInside(elements: readonly Element[]): void {
  for (const element of withTied(elements)) {
    element.node.values[element.index] = bringInside(ruleOf(element), valueOf(element));
  }
}

export function fix(elements: readonly Element[]): void {
  const fixable = elements.filter((element) => !ruleOf(element).remap);
  if (fixable.length === 0 && elements.length > 0) {
    throw refusal(`${labelOf(elements[0])} is remapped. Fix its inputs, or untie() it first.`);
  }
  amend(fixable, { fixed: true });
  amend(
    fixable.filter(({ node }) => node.isSet),
    { pinned: true },
  );
}

export const FREED = { fixed: false, pinned: false };

const TRANSFORMATION_METHODS = [
  'forward',
  'inverse',
  'gradientFactor',
  'initialize',
  'logJacobian',
  'logJacobianGradient',
];

export function constrain(elements: readonly Element[], constraint: Transformation): void {
  const isComplete = hasMethods(constraint, TRANSFORMATION_METHODS);
  if (!isComplete || !('paired' in constraint || constraint.lower < constraint.upper)) {
    throw invalidArgument('constraint', 'a transformation, such as softplus() or logistic(0, 1)', constraint);
  }
  if ('paired' in constraint) pairUp(elements, constraint);
  else amend(elements, { ...FREED, constraint, normal: undefined });
  moveInside(elements);
}

function pairUp(elements: readonly Element[], transformation: NormalTransformation): void {
  const count = elements.length / 2;
  if (!Number.isInteger(count)) {
    throw refusal(
      `${transformation.name} needs k means and then k variances; got ${elements.length} elements.`,
    );
  }
  checkOneTree(elements, 'paired');
  for (let i = 0; i < count; i++) {
    const pair = { transformation };
    amend([elements[i]], { ...FREED, constraint: undefined, normal: { pair, isVariance: false } });
    amend([elements[count + i]], { ...FREED, constraint: undefined, normal: { pair, isVariance: true } });
  }
}

export function checkOneTree(elements: readonly Element[], relation: string): void {
  const stranger = elements.find(({ node }) => rootOf(node) !== rootOf(elements[0].node));
  if (!stranger) return;
  const both = `${labelOf(elements[0])} and ${labelOf(stranger)}`;
  throw refusal(`${both} are in different trees. Link them into one before they are ${relation}.`);
}

export function unconstrain(elements: readonly Element[], only?: Transformation): void {
  if (only === undefined) return amend(elements, { ...FREED, constraint: undefined, normal: undefined });
  if (!hasMethods(only, TRANSFORMATION_METHODS))
    throw invalidArgument('constraint', 'a transformation', only);
  const matching = elements.filter((element) => {
    const { constraint, normal } = ruleOf(element);
    const current = constraint ?? normal?.pair.transformation;
    return current && signatureOf(current) === signatureOf(only);
  });
  amend(matching, { constraint: undefined, normal: undefined });
}

export function bound(elements: readonly Element[], lower: PerElement, upper: PerElement): void {
  const lowers = readPerElement('lower', lower, elements.length);
  const uppers = readPerElement('upper', upper, elements.length);
  const isUniform = lowers.length === 1 && uppers.length === 1;
  (isUniform ? [elements] : elements.map((element) => [element])).forEach((group, i) => {
    const bounds = { lower: entryOf(lowers, i), upper: entryOf(uppers, i) };
    if (bounds.lower >= bounds.upper) {
      throw refusal(
        `lower must be below upper; got ${bounds.lower} and ${bounds.upper}. fix() holds a value.`,
      );
    }
    amend(group, { bounds });
  });
  // A fixed value is never moved: the transaction refuses bounds that leave it out.
  moveInside(elements.filter((element) => !ruleOf(element).fixed || !element.node.isSet));
}

export function setPrior(elements: readonly Element[], prior: Prior): void {
  if (!hasMethods(prior, ['logDensity', 'logDensityGradient', 'sample']) || !(prior.lower < prior.upper)) {
    throw invalidArgument('prior', 'a prior, such as normalPrior(0, 1)', prior);
  }
  amend(elements, { prior });
}
