import { checkBoolean, checkInteger, checkOptions } from '../../core/checks.js';
import { refusal } from '../../core/errors.js';
import { type Adaptation, adapt, resize } from './adapt.js';
import { assign, constrain, fix, write } from './edits.js';
import { checkName, type Element, elementsOf, NODE, Node, titleOf } from './node.js';
import type { Transformation } from '../library/normal-transformations.js';
import { bringInside, isUsers, PLAIN_RULE, type Rule } from './rules.js';
import { Elements, Selection } from './selection.js';
import { amend, transact } from './transaction.js';
import { makeTreeMember, type TreeMember } from './tree-member.js';
import { type ParamValues, readValues, reshape } from './values.js';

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
