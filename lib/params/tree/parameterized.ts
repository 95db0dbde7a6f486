import { checkInteger, didYouMean } from '../../core/checks.js';
import { invalidArgument, refusal } from '../../core/errors.js';
import { toDot } from './dot.js';
import {
  announce,
  checkIdle,
  checkName,
  elementsOf,
  isWithin,
  leavesOf,
  markRelinked,
  NODE,
  Node,
  nodesOf,
  pathOf,
  requireNode,
  revise,
  rootOf,
  titleOf,
} from './node.js';
import type { Param } from './param.js';
import { severRelations } from './relations.js';
import { restoreState, type RestoreOptions } from './restore.js';
import { Selection } from './selection.js';
import { stateOf, type TreeState } from './state.js';
import { INSPECT, treeTable } from './table.js';
import { checkpointOf } from './transaction.js';
import { TreeMember } from './tree-member.js';

/** A named group of Params and of other groups. */
export class Parameterized extends TreeMember {
  /** @internal */
  override readonly [NODE]: Node;

  constructor(name: string) {
    super();
    this[NODE] = new Node(this, checkName(name), false);
  }

  get children(): (Param | Parameterized)[] {
    return this[NODE].children.map(({ owner }) => owner as Param | Parameterized);
  }

  /** Adds a child, last or at `index`, and returns it. A name already taken gains `_1`, `_2` and so on. */
  link<Child extends Param | Parameterized>(child: Child, index?: number): Child {
    const parent = this[NODE];
    const node = requireNode('child', child);
    const place = checkInteger('index', index ?? parent.children.length, 0, parent.children.length);
    if (isWithin(parent, node)) {
      throw refusal(`Linking ${titleOf(node)} into ${titleOf(parent)} would make a cycle.`);
    }
    if (node.parent) {
      throw refusal(`${node.name} already belongs to ${titleOf(node.parent)}. Unlink it, or link a copy().`);
    }
    checkIdle(parent);
    checkIdle(node);

    const { name } = node;
    const taken = new Set(parent.children.map((sibling) => sibling.name));
    for (let suffix = 1; taken.has(node.name); suffix++) node.name = `${name}_${suffix}`;
    parent.children = parent.children.toSpliced(place, 0, node);
    node.parent = parent;
    markRelinked(parent);
    announce(parent);
    return child;
  }

  /** Removes a child and returns it. Ties and remappings across the cut end, and the values stay. */
  unlink<Child extends Param | Parameterized>(child: Child): Child {
    const parent = this[NODE];
    const node = requireNode('child', child);
    if (node.parent !== parent) throw refusal(`${titleOf(node)} is not a child of ${titleOf(parent)}.`);
    checkIdle(node);
    severRelations(node);
    parent.children = parent.children.filter((sibling) => sibling !== node);
    node.parent = undefined;
    revise(node);
    markRelinked(parent);
    announce(parent);
    announce(node);
    return child;
  }

  /** The Param at a dotted path, such as 'kernel.lengthscale'. */
  param(path: string): Param {
    const node = lookUp(this[NODE], path);
    if (node.isLeaf) return node.owner as Param;
    throw refusal(`'${path}' is a group. Its parameters are ${listPaths(leavesOf(node), this[NODE])}.`);
  }

  /** The group at a dotted path. */
  group(path: string): Parameterized {
    const node = lookUp(this[NODE], path);
    if (!node.isLeaf) return node.owner as Parameterized;
    throw refusal(`'${path}' is a Param, not a group. Use param().`);
  }

  /** The Params in whose paths the pattern finds a match, or those at and below a path, or all of them. */
  params(pattern?: RegExp | string): Selection {
    return new Selection(matchingLeaves(this[NODE], pattern).flatMap(elementsOf));
  }

  /** The same Params as `params` selects, as a list: depth first, in the order linked. */
  leaves(pattern?: RegExp | string): Param[] {
    return matchingLeaves(this[NODE], pattern).map(({ owner }) => owner as Param);
  }

  /** Fixes every Param below. */
  fix(): this {
    this.params().fix();
    return this;
  }

  unfix(): this {
    this.params().unfix();
    return this;
  }

  /** Runs after values below have changed, in inner groups first. It does not run on linking. */
  protected parametersChanged(): void {}

  /** Makes several changes and announces them once. If `update` throws, the Params are as they were. */
  batch<Result>(update: () => Result): Result {
    if (typeof update !== 'function') throw invalidArgument('update', 'a function', update);
    const root = rootOf(this[NODE]);
    const rollBack = this.checkpoint();
    root.batches++;
    try {
      const result = update();
      if (result instanceof Promise) throw refusal('batch takes a synchronous function; this one is async.');
      return result;
    } catch (error) {
      rollBack();
      throw error;
    } finally {
      root.batches--;
      announce(root);
    }
  }

  /** Everything about the Params below, as plain JSON. */
  state(): TreeState {
    return stateOf(this[NODE]);
  }

  /** Takes on the `state()` of a tree with the same paths: all of it or, if it will not do, none. */
  restore(state: TreeState, options: RestoreOptions = {}): this {
    restoreState(this[NODE], state, options);
    return this;
  }

  /** @internal A function that puts the Params below back as they are now. It does not undo linking. */
  checkpoint(): () => void {
    return checkpointOf(this[NODE]);
  }

  /** The hierarchy, with its ties and remappings, in Graphviz's DOT language. */
  toDot(): string {
    return toDot(this[NODE]);
  }

  /** A table with a row for each Param. */
  override toString(): string {
    return treeTable(this[NODE]);
  }

  /** @internal */
  [INSPECT](): string {
    return this.toString();
  }
}

function listPaths(nodes: readonly Node[], top: Node): string {
  const paths = nodes.slice(0, 12).map((node) => pathOf(node, top));
  return `${paths.join(', ') || 'none'}${nodes.length > paths.length ? ', …' : ''}`;
}

function lookUp(top: Node, path: string): Node {
  if (typeof path !== 'string') throw invalidArgument('path', "a string such as 'kernel.variance'", path);
  let found: Node | undefined = top;
  for (const name of path.split('.')) found = found?.children.find((child) => child.name === name);
  if (found) return found;

  const below = nodesOf(top).slice(1);
  const paths = below.map((node) => pathOf(node, top));
  const names = below.map(({ name }) => name);
  // A misspelt last name is the next best clue when the whole path is near nothing.
  const byName = didYouMean(path.slice(path.lastIndexOf('.') + 1), names);
  const namesake = paths.find((_, i) => byName.includes(`'${names[i]}'`));
  const hint = didYouMean(path, paths) || (namesake && didYouMean(namesake, [namesake]));
  throw refusal(
    `${top.name} has no '${path}'.${hint ?? ` Its parameters are ${listPaths(leavesOf(top), top)}.`}`,
  );
}

function matchingLeaves(top: Node, pattern: RegExp | string | undefined): Node[] {
  if (pattern === undefined) return leavesOf(top);
  if (typeof pattern === 'string') return leavesOf(lookUp(top, pattern));
  if (!(pattern instanceof RegExp))
    throw invalidArgument('pattern', 'a regular expression or a path', pattern);
  // Unlike test, search ignores the position that a global pattern remembers.
  const matches = nodesOf(top).filter((node) => node !== top && pathOf(node, top).search(pattern) >= 0);
  if (matches.length > 0) return [...new Set(matches.flatMap(leavesOf))];
  throw refusal(
    `Nothing in ${top.name} matches ${pattern}. Its parameters are ${listPaths(leavesOf(top), top)}.`,
  );
}
