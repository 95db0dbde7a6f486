import { isBuiltIn, type Named } from '../library/catalogue.js';
import {
  type Defaults,
  leavesOf,
  type Node,
  type NormalPair,
  pathOf,
  type Remapping,
  type Rule,
  type Tie,
} from './node.js';
import { detachedRules, relationsOf } from './relations.js';
import { sameTreatment } from './rules.js';

export const STATE_FORMAT = 1;

/** JSON has no infinities and loses the sign of zero, so those are spelt out. */
export type SavedNumber = number | 'Infinity' | '-Infinity' | '-0';

export interface SavedName {
  name: string;
  args?: SavedNumber[];
  /** The user wrote it, so `restore` has to be given it. */
  custom?: true;
}

export interface SavedRule {
  /** How many elements in a row have this rule. */
  count: number;
  given?: true;
  fixed?: true;
  pinned?: true;
  constraint?: SavedName;
  bounds?: SavedNumber[];
  prior?: SavedName;
  /** Elements with the same number are tied. */
  tie?: number;
  normal?: { pair: number; isVariance: boolean; transformation: SavedName };
  remap?: { remapping: number; position: number };
}

export interface SavedParam {
  path: string;
  shape: number[];
  values: SavedNumber[];
  isSet: boolean;
  resizable: boolean;
  rules: SavedRule[];
  defaults?: Partial<Record<keyof Defaults, SavedNumber[]>>;
}

export interface SavedRemapping {
  mapping: SavedName;
  inputs: { path: string; index: number }[];
  size: number;
}

/** Everything about a tree's Params, as plain JSON, for `restore`. */
export interface TreeState {
  /** The version of the other fields' layout. Every later release restores it. */
  format: number;
  /** @internal */
  params: SavedParam[];
  /** @internal */
  remappings: SavedRemapping[];
}

function saveNumbers(numbers: ArrayLike<number>): SavedNumber[] {
  const saved: SavedNumber[] = [];
  for (let i = 0; i < numbers.length; i++) {
    const value = numbers[i];
    saved.push(Object.is(value, -0) ? '-0' : Number.isFinite(value) ? value : (String(value) as SavedNumber));
  }
  return saved;
}

function saveName(item: Named): SavedName {
  const saved: SavedName = { name: item.name };
  if (item.args) saved.args = saveNumbers(item.args);
  if (!isBuiltIn(item)) saved.custom = true;
  return saved;
}

function saveDefaults(defaults: Defaults): SavedParam['defaults'] {
  const saved: SavedParam['defaults'] = {};
  for (const key of Object.keys(defaults) as (keyof Defaults)[]) {
    if (defaults[key]) saved[key] = saveNumbers(defaults[key]);
  }
  return saved;
}

/** Gives each distinct object the next integer, in the order first seen. */
class Numbering<Key> extends Map<Key, number> {
  of(key: Key): number {
    if (!this.has(key)) this.set(key, this.size);
    return this.get(key)!;
  }
}

export function stateOf(top: Node): TreeState {
  const leaves = leavesOf(top);
  const relations = relationsOf(top);
  const detached = relations.isEmpty
    ? undefined
    : detachedRules(new Map(leaves.map((leaf) => [leaf, leaf])), relations);
  const ties = new Numbering<Tie>();
  const pairs = new Numbering<NormalPair>();
  const remappings = new Numbering<Remapping>();

  const saveRule = ({
    given,
    fixed,
    pinned,
    constraint,
    bounds,
    prior,
    tie,
    normal,
    remap,
  }: Rule): SavedRule => {
    const saved: SavedRule = { count: 1 };
    if (given) saved.given = true;
    if (fixed) saved.fixed = true;
    if (pinned) saved.pinned = true;
    if (constraint) saved.constraint = saveName(constraint);
    if (bounds) saved.bounds = saveNumbers([bounds.lower, bounds.upper]);
    if (prior) saved.prior = saveName(prior);
    if (tie) saved.tie = ties.of(tie);
    if (normal) {
      const { pair, isVariance } = normal;
      saved.normal = { pair: pairs.of(pair), isVariance, transformation: saveName(pair.transformation) };
    }
    if (remap) saved.remap = { remapping: remappings.of(remap.remapping), position: remap.position };
    return saved;
  };

  const params = leaves.map((leaf) => {
    const rules: SavedRule[] = [];
    (detached?.get(leaf) ?? leaf.rules).forEach((rule, i, all) => {
      if (i > 0 && sameRule(rule, all[i - 1])) rules[rules.length - 1].count++;
      else rules.push(saveRule(rule));
    });
    const { shape, values, isSet, resizable, defaults } = leaf;
    const path = pathOf(leaf, top);
    const saved: SavedParam = {
      path,
      shape: shape.slice(),
      values: saveNumbers(values),
      isSet,
      resizable,
      rules,
    };
    if (defaults) saved.defaults = saveDefaults(defaults);
    return saved;
  });

  return {
    format: STATE_FORMAT,
    params,
    remappings: [...remappings.keys()].map(({ mapping, inputs, size }) => ({
      mapping: saveName(mapping),
      inputs: inputs.map(({ node, index }) => ({ path: pathOf(node, top), index })),
      size,
    })),
  };
}

function sameRule(a: Rule, b: Rule): boolean {
  return sameTreatment(a, b) && a.given === b.given && a.pinned === b.pinned;
}
