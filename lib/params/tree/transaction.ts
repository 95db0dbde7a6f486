import { refusal } from '../../core/errors.js';
import {
  announce,
  busyAncestor,
  busyError,
  type Defaults,
  type Element,
  labelOf,
  leavesOf,
  markRevalued,
  type Node,
  revise,
  rootOf,
  type Rule,
} from './node.js';
import { relationsOf, remappedValues, tiedWith } from './relations.js';
import { allows, checkRule, isFree, ruleOf, sameTreatment, valueRefusal } from './rules.js';

interface Snapshot {
  node: Node;
  /** The arrays themselves go back after a resize, as a model may hold on to them. */
  values: Float64Array;
  gradient: Float64Array;
  contents: Float64Array;
  shape: readonly number[];
  rules: Rule[];
  defaults: Defaults | undefined;
  isSet: boolean;
  resizable: boolean;
}

function snapshot(node: Node): Snapshot {
  const { values, gradient, shape, rules, defaults, isSet, resizable } = node;
  return { node, values, gradient, contents: values.slice(), shape, rules, defaults, isSet, resizable };
}

function putBack(saved: Snapshot): void {
  const { node } = saved;
  node.values = saved.values;
  node.values.set(saved.contents);
  node.gradient = saved.gradient;
  node.shape = saved.shape;
  node.rules = saved.rules;
  node.defaults = saved.defaults;
  node.isSet = saved.isSet;
  node.resizable = saved.resizable;
}

/** The leaves that a change to these may reach through ties and remappings. */
function reachOf(leaves: readonly Node[]): readonly Node[] {
  if (leaves.every((leaf) => relationsOf(leaf).isEmpty)) return leaves;
  return [...new Set(leaves.map(rootOf))].flatMap(leavesOf);
}

function isRevised({ node, values, rules, defaults }: Snapshot): boolean {
  if (node.values !== values || node.defaults !== defaults) return true;
  return !node.rules.every((rule, i) => sameTreatment(rule, rules[i]));
}

function isRevalued({ node, contents, shape }: Snapshot): boolean {
  if (node.shape.length !== shape.length || node.shape.some((length, i) => length !== shape[i])) return true;
  for (let i = 0; i < contents.length; i++) if (node.values[i] !== contents[i]) return true;
  return false;
}

/**
 * Lets `work` change the leaves in place, then brings remapped values up to date, checks the result and
 * announces it. If the result will not do, everything is as it was.
 */
export function transact(leaves: readonly Node[], work: () => void): void {
  const before = reachOf(leaves).map(snapshot);
  for (const { node } of before) node.rules = node.rules.slice();
  const roots = new Set(leaves.map(rootOf));
  try {
    work();
    const revised = before.filter(isRevised);
    for (const { node } of revised) {
      revise(node);
      checkRules(node);
    }
    for (const root of roots) settleRelations(root);
    for (const saved of before) checkValues(saved, revised.includes(saved));
  } catch (error) {
    before.forEach(putBack);
    for (const root of roots) revise(root);
    throw error;
  }
  for (const saved of before) if (isRevalued(saved)) markRevalued(saved.node);
  for (const root of roots) announce(root);
}

function checkRules(node: Node): void {
  node.rules.forEach((rule, index) => {
    if (rule !== node.rules[index - 1]) checkRule({ node, index });
  });
}

function settleRelations(root: Node): void {
  const { pairs, remappings } = relationsOf(root);
  for (const [{ transformation }, [first, second]] of pairs) {
    if (second && ruleOf(first).fixed === ruleOf(second).fixed) continue;
    throw refusal(
      `${labelOf(first)} is half of a pair under ${transformation.name}: ` +
        'fix, free or constrain the mean and its variance together.',
    );
  }
  for (const [remapping, targets] of remappings) {
    remappedValues(remapping, targets).forEach((value, i) => {
      targets[i].node.values[targets[i].index] = value;
      targets[i].node.isSet = true;
    });
  }
}

function checkValues({ node, contents }: Snapshot, revised: boolean): void {
  const busy = busyAncestor(node);
  if (busy && revised) throw busyError(busy);
  for (let index = 0; index < node.values.length; index++) {
    const value = node.values[index];
    if (!revised && value === contents[index]) continue;
    if (!allows(node.rules[index], value)) throw valueRefusal({ node, index }, value);
    if (busy && isFree(node.rules[index])) throw busyError(busy);
  }
}

/** A function that puts the Params below the node back as they are now. */
export function checkpointOf(node: Node): () => void {
  const leaves = reachOf(leavesOf(node));
  const saved = leaves.map(snapshot);
  return () => transact(leaves, () => saved.forEach(putBack));
}

export function leavesHolding(elements: readonly Element[]): Node[] {
  const leaves = new Set<Node>();
  for (const { node } of elements) leaves.add(node);
  return [...leaves];
}

/** Within a transaction, changes the rule of some elements and of all that are tied to them. */
export function amend(elements: readonly Element[], patch: Partial<Rule>): void {
  let original: Rule | undefined;
  let amended: Rule | undefined;
  for (const { node, index } of withTied(elements)) {
    if (node.rules[index] !== original) amended = { ...(original = node.rules[index]), ...patch };
    node.rules[index] = amended!;
  }
}

export function withTied(elements: readonly Element[]): readonly Element[] {
  if (!elements.some((element) => ruleOf(element).tie)) return elements;
  return [...new Set(elements.map(tiedWith))].flat();
}
