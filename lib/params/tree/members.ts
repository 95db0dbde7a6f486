// A Param names its parent's class and a group names its children's, so the two are declared together.
import { checkBoolean, checkInteger, checkOptions } from '../../core/checks.js';
import { invalidArgument, refusal } from '../../core/errors.js';
import type { Transformation } from '../library/normal-transformations.js';
import { type Adaptation, adapt, resize } from './adapt.js';
import { copyTree } from './copy.js';
import { toDot } from './dot.js';
import { assign, constrain, fix, write } from './edits.js';
import { listPaths, lookUp, matchingLeaves } from './look-up.js';
import {
  announce,
  checkIdle,
  checkName,
  type Element,
  elementsOf,
  isWithin,
  leavesOf,
  listen,
  markRelinked,
  NODE,
  Node,
  pathOf,
  rename,
  requireNode,
  revise,
  rootOf,
  type Rule,
  titleOf,
} from './node.js';
import { severRelations } from './relations.js';
import { restoreState, type RestoreOptions } from './restore.js';
import { bringInside, isUsers, PLAIN_RULE } from './rules.js';
import { Elements, Selection } from './selection.js';
import { stateOf, type TreeState } from './state.js';
import { INSPECT, treeTable } from './table.js';
import { amend, checkpointOf, transact } from './transaction.js';
import { type ParamValues, readValues, reshape } from './values.js';

/** What a Param and a group have in common. */
abstract class TreeMember {
  /** @internal */
  declare readonly [NODE]: Node;

  get name(): string {
    return this[NODE].name;
  }

  set name(name: string) {
    rename(this[NODE], name);
  }

  /** The dotted names that lead here from the root, without the root's own. */
  get path(): string {
    return pathOf(this[NODE]);
  }

  get parent(): Parameterized | undefined {
    return this[NODE].parent?.owner as Parameterized | undefined;
  }

  /** Changes whenever a value or a shape here or below does, or something is linked or unlinked. It never repeats. */
  get version(): number {
    return this[NODE].version;
  }

  /** Calls the listener after each change of `version`, until the returned function is called. */
  onChange(listener: () => void): () => void {
    return listen(this[NODE], listener);
  }

  /**
   * A deep copy with no parent and no listeners. A subclass's fields are cloned, and those that point into the
   * tree point into the copy. Functions and frozen objects are shared, and `#private` fields cannot be copied.
   */
  copy(): this {
    return copyTree(this[NODE]) as this;
  }
}

/** Gives these members to a class that has another base. */
function makeTreeMember({ prototype }: { prototype: object }): void {
  for (const [key, member] of Object.entries(Object.getOwnPropertyDescriptors(TreeMember.prototype)))
    if (key !== 'constructor') Object.defineProperty(prototype, key, member);
}

export interface ParamOptions {
  /** As for `constrain`. */
  constraint?: Transformation;
  /** Start fixed. Default false. */
  fixed?: boolean;
  /** @internal Let `set` change the size. True by default only for a Param made without values, or once it is adapted. */
  resizable?: boolean;
}

/* eslint-disable @typescript-eslint/no-unsafe-declaration-merging, @typescript-eslint/no-empty-object-type -- a mixin */

/** A named array of numbers to be learnt: a leaf of a parameter tree. */
export class Param extends Elements {
  /** @internal */
  readonly [NODE]: Node;

  /** Without `values`, the Param is unset: it holds one placeholder until `set` gives it values, of any size. */
  constructor(name: string, values?: ParamValues, options: ParamOptions = {}) {
    super();
    checkOptions('Param', options, ['constraint', 'fixed', 'resizable']);
    const node = (this[NODE] = new Node(this, checkName(name), true));
    const { data, shape } = readValues(name, values === undefined ? 1 : values);
    node.values = new Float64Array(data.length).fill(1);
    node.gradient = new Float64Array(data.length);
    node.shape = shape;
    node.rules = new Array<Rule>(data.length).fill(PLAIN_RULE);
    node.isSet = false;
    node.resizable = checkBoolean('resizable', options.resizable ?? values === undefined);
    transact([node], () => {
      const elements = this.elements();
      if (options.constraint !== undefined) constrain(elements, options.constraint);
      if (checkBoolean('fixed', options.fixed ?? false)) fix(elements);
      if (values !== undefined) assign(elements, data);
    });
  }

  /** A single number has shape [1]. */
  get shape(): number[] {
    return this[NODE].shape.slice();
  }

  override get size(): number {
    return this[NODE].values.length;
  }

  override get values(): Float64Array {
    return this[NODE].values.slice();
  }

  override get value(): number {
    const node = this[NODE];
    if (node.values.length === 1) return node.values[0];
    throw refusal(`${titleOf(node)} has ${node.values.length} elements, so it has no one value. Use values.`);
  }

  /** The values themselves, for reading without a copy. A change of size replaces the array. */
  get view(): Readonly<Float64Array> {
    return this[NODE].values;
  }

  /** Where a model's `evaluate` writes ∂objective/∂θ. It is zeroed before each evaluation. */
  get gradient(): Float64Array {
    return this[NODE].gradient;
  }

  /** False while the Param holds only a placeholder. */
  get isSet(): boolean {
    return this[NODE].isSet;
  }

  /** @internal Whether the user assigned any element, or fixed one that had a value. `adapt` then keeps the size. */
  get isGiven(): boolean {
    return this[NODE].rules.some(isUsers);
  }

  /** @internal Takes starting values, default bounds and a scale from a model that has seen its data. */
  adapt(adaptation: Adaptation): this {
    transact([this[NODE]], () => adapt(this[NODE], adaptation));
    return this;
  }

  /** @internal Sets the values as an optimiser would: within their bounds, and not counting as the user's. */
  setLearnt(values: ParamValues): this {
    const node = this[NODE];
    const data = reshape(titleOf(node), readValues(titleOf(node), values).data, node.shape.slice()).data;
    transact([node], () => {
      for (const element of this.elements()) {
        const rule = node.rules[element.index];
        if (!rule.remap) write(element, bringInside(rule, data[element.index]));
      }
    });
    return this;
  }

  /** @internal Disowns the present values, so that the next `adapt` replaces them. Constraints and fixes stay. */
  unset(): this {
    const node = this[NODE];
    transact([node], () => {
      amend(this.elements(), { given: false, pinned: false });
      node.isSet = false;
    });
    return this;
  }

  /** The elements at one index of the first axis. */
  row(index: number): Selection {
    const [rows] = this[NODE].shape;
    const length = this.size / rows;
    const start = checkInteger('The row', index, 0, rows - 1) * length;
    return this.slice(start, start + length);
  }

  /** The elements at one index of the last axis. A flat Param is one column. */
  column(index: number): Selection {
    const { shape } = this[NODE];
    const columns = shape.length > 1 ? shape[shape.length - 1] : 1;
    checkInteger('The column', index, 0, columns - 1);
    return new Selection(this.elements().filter((_, i) => i % columns === index));
  }

  /** @internal */
  elements(): readonly Element[] {
    return elementsOf(this[NODE]);
  }

  /** @internal */
  protected override assign(values: ParamValues): void {
    const node = this[NODE];
    const { data, shape } = readValues(titleOf(node), values);
    // A flat list of the right length fills any shape.
    const fits = shape.length === 1 ? data.length === this.size : shape.join() === node.shape.join();
    if (typeof values !== 'number' && !fits) {
      if (!node.resizable) {
        throw refusal(`${titleOf(node)} has shape [${node.shape.join(', ')}]; got [${shape.join(', ')}].`);
      }
      resize(node, shape);
    }
    assign(this.elements(), data);
  }

  /** @internal */
  protected override prepareToFollow(source: Elements): void {
    if (!this.isSet) resize(this[NODE], source instanceof Param ? source.shape : [source.size]);
  }
}

export interface Param extends TreeMember {}
makeTreeMember(Param);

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
