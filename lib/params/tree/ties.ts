import { invalidArgument, refusal } from '../../core/errors.js';
import { hasMethods, signatureOf } from '../library/catalogue.js';
import { checkOneTree } from './edits.js';
import type { Mapping } from '../library/mappings.js';
import { type Element, labelOf, revise, type Rule } from './node.js';
import { tiedWith } from './relations.js';
import { bringInside, intersect, ruleOf, sameInterval, valueOf } from './rules.js';
import { amend, withTied } from './transaction.js';
import type { ScalarTransformation } from '../library/transformations.js';

// Each of these runs inside a transaction, which checks the result and undoes it if need be.

/** Ties the elements of each group to its first. */
export function tie(groups: readonly (readonly Element[])[]): void {
  for (const group of groups) {
    checkOneTree(group, 'tied');
    const merges = group.some((element) => ruleOf(element).tie);
    // Groups tied earlier in this call may be among those to merge.
    if (merges) revise(group[0].node);
    const members = [...group, ...(merges ? withTied(group) : [])];
    const source = members.find(({ node }) => node.isSet) ?? members[0];
    const rule = { ...sharedRule(members), given: ruleOf(source).given, tie: Symbol() };
    const value = source.node.isSet ? valueOf(source) : bringInside(rule, valueOf(source));
    for (const { node, index } of members) {
      node.rules[index] = rule;
      node.values[index] = value;
      node.isSet ||= source.node.isSet;
    }
  }
}

/** The first member's rule, narrowed so that every member's constraint and bounds still hold. */
function sharedRule([leader, ...followers]: readonly Element[]): Rule {
  let rule = ruleOf(leader);
  for (const follower of followers) {
    const { constraint, bounds, prior, fixed, normal, remap } = ruleOf(follower);
    const clash = (reason: string): Error =>
      refusal(`${labelOf(follower)} cannot be tied to ${labelOf(leader)}: ${reason}.`);
    if (normal || remap) throw clash(`it is ${normal ? 'half of a normal pair' : 'remapped'}`);
    if (fixed && !rule.fixed) throw clash('it is fixed, so unfix() it first');
    const narrowest = [rule.constraint, constraint].find((each) =>
      isNarrowest(each, rule.constraint, constraint),
    );
    if (!narrowest && rule.constraint && constraint) {
      throw clash(`${signatureOf(constraint)} conflicts with ${signatureOf(rule.constraint)}`);
    }
    rule = {
      ...rule,
      constraint: narrowest,
      bounds: (rule.bounds ?? bounds) && intersect(rule.bounds, bounds),
      prior: rule.prior ?? prior,
    };
  }
  return rule;
}

function isNarrowest(
  candidate?: ScalarTransformation,
  a?: ScalarTransformation,
  b?: ScalarTransformation,
): boolean {
  return sameInterval(candidate, intersect(a, b));
}

export function untie(elements: readonly Element[]): void {
  const groups = new Set(elements.filter((element) => ruleOf(element).tie).map(tiedWith));
  const release = ({ node, index }: Element): void => {
    const rule = node.rules[index];
    const given = rule.given || rule.remap !== undefined;
    node.rules[index] = { ...rule, given, tie: undefined, remap: undefined };
  };
  elements.forEach(release);
  for (const group of groups) {
    const remaining = group.filter((member) => ruleOf(member).tie);
    if (remaining.length === 1) release(remaining[0]);
  }
}

export function remap(targets: readonly Element[], inputs: readonly Element[], mapping: Mapping): void {
  if (!hasMethods(mapping, ['values', 'gradient'])) {
    throw invalidArgument(
      'mapping',
      'an object with name, values() and gradient(), such as affine(2)',
      mapping,
    );
  }
  checkOneTree([...targets, ...inputs], 'remapped');
  const size = mapping.values(Float64Array.from(inputs, valueOf))?.length;
  if (size !== 1 && size !== targets.length) {
    throw refusal(
      `The mapping ${signatureOf(mapping)} must give 1 or ${targets.length} values; got ${size}.`,
    );
  }
  const remapping = { mapping, inputs, size };
  targets.forEach((target, i) => amend([target], { remap: { remapping, position: size === 1 ? 0 : i } }));
}
