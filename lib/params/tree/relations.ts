import { refusal } from '../../core/errors.js';
import { signatureOf } from '../library/catalogue.js';
import {
  type Element,
  labelOf,
  leavesOf,
  type Node,
  type NormalPair,
  perRevision,
  type Remapping,
  rootOf,
  type Rule,
  type Tie,
} from './node.js';
import { ruleOf, valueOf } from './rules.js';
import { softplus } from '../library/transformations.js';

/** The rules that join elements, gathered from a whole tree. */
export interface Relations {
  ties: Map<Tie, Element[]>;
  pairs: Map<NormalPair, Element[]>;
  /** The elements that each remapping writes. One that reads another's output comes after it. */
  remappings: Map<Remapping, Element[]>;
  isEmpty: boolean;
}

function addTo<Key>(groups: Map<Key, Element[]>, key: Key, element: Element): void {
  const group = groups.get(key);
  if (group) group.push(element);
  else groups.set(key, [element]);
}

export function findRelations(leaves: readonly Node[]): Relations {
  const ties = new Map<Tie, Element[]>();
  const pairs = new Map<NormalPair, Element[]>();
  const remappings = new Map<Remapping, Element[]>();
  for (const node of leaves) {
    node.rules.forEach(({ tie, normal, remap }, index) => {
      if (tie) addTo(ties, tie, { node, index });
      if (normal) addTo(pairs, normal.pair, { node, index });
      if (remap) addTo(remappings, remap.remapping, { node, index });
    });
  }
  const isEmpty = ties.size + pairs.size + remappings.size === 0;
  return { ties, pairs, remappings: isEmpty ? remappings : inOrderOfUse(remappings), isEmpty };
}

const relationsOfRoot = perRevision((root) => findRelations(leavesOf(root)));

export function relationsOf(node: Node): Relations {
  return relationsOfRoot(rootOf(node));
}

function inOrderOfUse(remappings: Map<Remapping, Element[]>): Map<Remapping, Element[]> {
  const ordered = new Map<Remapping, Element[]>();
  const entered = new Set<Remapping>();
  const visit = (remapping: Remapping): void => {
    const targets = remappings.get(remapping);
    if (!targets || ordered.has(remapping)) return;
    if (entered.has(remapping)) throw refusal(`${labelOf(targets[0])} cannot be computed from itself.`);
    entered.add(remapping);
    for (const input of remapping.inputs) {
      const source = ruleOf(input)?.remap;
      if (source) visit(source.remapping);
    }
    ordered.set(remapping, targets);
  };
  for (const remapping of remappings.keys()) visit(remapping);
  return ordered;
}

/** The element and all that are tied to it. */
export function tiedWith(element: Element): readonly Element[] {
  const { tie } = ruleOf(element);
  return (tie && relationsOf(element.node).ties.get(tie)) ?? [element];
}

function checkLength(remapping: Remapping, method: string, result: ArrayLike<number>, length: number): void {
  if (result?.length === length) return;
  const name = signatureOf(remapping.mapping);
  throw refusal(`${method}() of the mapping ${name} must return ${length} numbers; got ${result?.length}.`);
}

/** The values that a remapping gives its targets now. */
export function remappedValues(remapping: Remapping, targets: readonly Element[]): number[] {
  const values = remapping.mapping.values(Float64Array.from(remapping.inputs, valueOf));
  checkLength(remapping, 'values', values, remapping.size);
  return targets.map((target) => values[ruleOf(target).remap!.position]);
}

/** Adds the gradient in a remapping's targets to the gradient in its inputs. */
export function pullBack(remapping: Remapping, targets: readonly Element[]): void {
  const { mapping, inputs, size } = remapping;
  const byValues = new Float64Array(size);
  for (const target of targets)
    byValues[ruleOf(target).remap!.position] += target.node.gradient[target.index];
  const byInputs = mapping.gradient(Float64Array.from(inputs, valueOf), byValues);
  checkLength(remapping, 'gradient', byInputs, inputs.length);
  inputs.forEach(({ node, index }, i) => (node.gradient[index] += byInputs[i]));
}

/**
 * The rules that some leaves would have in a tree of their own. Relations among them are renewed, so that they
 * join nothing outside, and those that reach outside are dropped. `counterparts` says what stands for each leaf.
 */
export function detachedRules(
  counterparts: ReadonlyMap<Node, Node>,
  relations: Relations,
): Map<Node, Rule[]> {
  const rules = new Map([...counterparts.keys()].map((leaf) => [leaf, leaf.rules.slice()]));
  const isInside = ({ node }: Element): boolean => counterparts.has(node);
  const amend = (element: Element, patch: Partial<Rule>): void => {
    const own = rules.get(element.node);
    if (own) own[element.index] = { ...own[element.index], ...patch };
  };

  for (const members of relations.ties.values()) {
    const remaining = members.filter(isInside).length;
    const tie = remaining > 1 || remaining === members.length ? Symbol() : undefined;
    for (const member of members) amend(member, { tie });
  }
  for (const [{ transformation }, members] of relations.pairs) {
    const pair = { transformation };
    for (const member of members) {
      const { isVariance } = ruleOf(member).normal!;
      if (members.every(isInside)) amend(member, { normal: { pair, isVariance } });
      else amend(member, { normal: undefined, constraint: isVariance ? softplus() : undefined });
    }
  }
  for (const [original, targets] of relations.remappings) {
    const remapping = original.inputs.every(isInside) && {
      ...original,
      inputs: original.inputs.map(({ node, index }) => ({ node: counterparts.get(node)!, index })),
    };
    for (const target of targets) {
      const { position } = ruleOf(target).remap!;
      amend(target, remapping ? { remap: { remapping, position } } : { remap: undefined, given: true });
    }
  }
  return rules;
}

/** Ends every relation between the leaves below a node and the rest of its tree. */
export function severRelations(node: Node): void {
  const relations = relationsOf(node);
  if (relations.isEmpty) return;
  const inside = new Set(leavesOf(node));
  const outside = leavesOf(rootOf(node)).filter((leaf) => !inside.has(leaf));
  const sides = [[...inside], outside].map((leaves) =>
    detachedRules(new Map(leaves.map((leaf) => [leaf, leaf])), relations),
  );
  for (const side of sides) for (const [leaf, rules] of side) leaf.rules = rules;
}
