import { checkInteger } from '../../core/checks.js';
import { invalidArgument, refusal } from '../../core/errors.js';
import * as edits from './edits.js';
import type { Mapping } from '../library/mappings.js';
import { type Element, labelOf, type Node } from './node.js';
import type { Transformation } from '../library/normal-transformations.js';
import type { Prior } from '../library/priors.js';
import { ruleOf, valueOf } from './rules.js';
import { elementTable, INSPECT } from './table.js';
import * as ties from './ties.js';
import { amend, leavesHolding, transact } from './transaction.js';
import { logistic, negativeSoftplus, softplus } from '../library/transformations.js';
import { type ParamValues, type PerElement, readValues } from './values.js';

/**
 * What can be done to parameter elements, be they a whole Param or a selection. Each change reaches tied
 * elements too, and either succeeds or leaves everything as it was.
 */
export abstract class Elements {
  /** @internal */
  abstract elements(): readonly Element[];

  get size(): number {
    return this.elements().length;
  }

  /** A copy of the values, in row-major order. */
  get values(): Float64Array {
    return Float64Array.from(this.elements(), valueOf);
  }

  /** The value of a single element. */
  get value(): number {
    const elements = this.elements();
    if (elements.length === 1) return valueOf(elements[0]);
    throw refusal(`value needs a single element, and there are ${elements.length}. Use values.`);
  }

  /** A name for each element, such as `kernel.lengthscale[1]`. */
  get labels(): string[] {
    return this.elements().map(labelOf);
  }

  /** Whether every element is fixed. */
  get isFixed(): boolean {
    return this.elements().every((element) => ruleOf(element).fixed);
  }

  /** Assigns a value to each element, or one number to all. Fixed elements stay fixed, at the new value. */
  set(values: ParamValues): this {
    return this.change(() => this.assign(values));
  }

  /** Takes the elements out of the optimiser's hands. Their constraints wait for `unfix`. */
  fix(values?: ParamValues): this {
    return this.change((elements) => {
      edits.fix(elements);
      if (values !== undefined) this.assign(values);
    });
  }

  /** Frees the elements, under the constraint that they had. */
  unfix(): this {
    return this.change((elements) => amend(elements, edits.FREED));
  }

  /** Replaces any earlier constraint or fix. A value outside the new domain moves into it. */
  constrain(constraint: Transformation): this {
    return this.change((elements) => edits.constrain(elements, constraint));
  }

  /** Short for `constrain(softplus())`. */
  constrainPositive(): this {
    return this.constrain(softplus());
  }

  /** Short for `constrain(negativeSoftplus())`. */
  constrainNegative(): this {
    return this.constrain(negativeSoftplus());
  }

  /** Keeps values in a range through the logistic transformation. `bound` lets them reach its ends. */
  constrainBounded(lower: number, upper: number): this {
    return this.constrain(logistic(lower, upper));
  }

  /** Removes the given constraint where it applies or, with no argument, every constraint and fix. */
  unconstrain(constraint?: Transformation): this {
    return this.change((elements) => edits.unconstrain(elements, constraint));
  }

  /** Box limits for the optimiser, in the parameter's own units. A free value outside moves to the nearer. */
  bound(lower: PerElement, upper: PerElement): this {
    return this.change((elements) => edits.bound(elements, lower, upper));
  }

  /** Removes the limits of `bound`. */
  unbound(): this {
    return this.change((elements) => amend(elements, { bounds: undefined }));
  }

  /** Gives each element this prior, independently. */
  setPrior(prior: Prior): this {
    return this.change((elements) => edits.setPrior(elements, prior));
  }

  /** @internal A prior for each element, in one change, since every change checks all of a Param's elements. */
  setPriors(priors: readonly Prior[]): this {
    return this.change((elements) => elements.forEach((element, i) => edits.setPrior([element], priors[i])));
  }

  removePrior(): this {
    return this.change((elements) => amend(elements, { prior: undefined }));
  }

  /** Makes these elements one variable, starting at the first one's value. */
  tie(): this {
    return this.change((elements) => ties.tie(elements.length > 0 ? [elements] : []));
  }

  /** Ties each element to its counterpart in `source`, or all to its only one. They take its values. */
  tieTo(source: Elements): this {
    const leaders = checkElements('source', source);
    return this.change(() => {
      this.prepareToFollow(source);
      const followers = this.elements();
      if (leaders.length === 1) return ties.tie([[leaders[0], ...followers]]);
      if (leaders.length !== followers.length) {
        throw refusal(`${followers.length} elements cannot be tied to ${leaders.length}.`);
      }
      ties.tie(leaders.map((leader, i) => [leader, followers[i]]));
    }, leaders);
  }

  /** Makes these elements a function of others in the tree, to which their gradients flow back. */
  remap(inputs: Elements, mapping: Mapping): this {
    const sources = checkElements('inputs', inputs);
    return this.change((elements) => ties.remap(elements, sources, mapping));
  }

  /** Ends any tie or remapping. The values stay. */
  untie(): this {
    return this.change(ties.untie);
  }

  /** The elements at these row-major positions. Negative ones count from the end. */
  at(...positions: number[]): Selection {
    const elements = this.elements();
    const { length } = elements;
    return new Selection(
      positions.map((i) => elements.at(checkInteger('The position', i, -length, length - 1))!),
    );
  }

  /** The elements from `start` up to `end`, counted as in an array's `slice`. */
  slice(start = 0, end = this.size): Selection {
    const { size } = this;
    const range = [checkInteger('start', start, -size, size), checkInteger('end', end, -size, size)];
    return new Selection(this.elements().slice(...range));
  }

  /** The elements whose present values pass the test. */
  where(test: (value: number, position: number) => boolean): Selection {
    return new Selection(this.elements().filter((element, i) => test(valueOf(element), i)));
  }

  /** A table with a row for each element. */
  toString(): string {
    return elementTable(this.elements());
  }

  /** @internal */
  [INSPECT](): string {
    return this.toString();
  }

  /** @internal */
  protected assign(values: ParamValues): void {
    const elements = this.elements();
    const { data } = readValues('values', values);
    if (typeof values !== 'number' && data.length !== elements.length) {
      throw refusal(`values must be a number, or ${elements.length} of them; got ${data.length}.`);
    }
    edits.assign(elements, data);
  }

  /** @internal */
  protected prepareToFollow(source: Elements): void {
    void source;
  }

  private change(work: (elements: readonly Element[]) => void, others: readonly Element[] = []): this {
    const elements = this.elements();
    transact(leavesHolding(elements.concat(others)), () => work(elements));
    return this;
  }
}

/** Some elements of one or more Params, seen as a flat list. Changes go through to the Params. */
export class Selection extends Elements {
  private readonly members: readonly Element[];
  /** The size of each Param when it was selected from. */
  private readonly sizes: Map<Node, number>;

  /** @internal */
  constructor(members: readonly Element[]) {
    super();
    this.members = members;
    this.sizes = new Map(leavesHolding(members).map((node) => [node, node.values.length]));
  }

  /** A copy of the gradient that the last evaluation left in these elements. */
  get gradient(): Float64Array {
    return Float64Array.from(this.elements(), ({ node, index }) => node.gradient[index]);
  }

  /** @internal */
  elements(): readonly Element[] {
    for (const [node, size] of this.sizes) {
      if (node.values.length === size) continue;
      throw refusal(`${node.name} has changed size since this selection was made. Select from it again.`);
    }
    return this.members;
  }
}

export function checkElements(name: string, value: unknown): readonly Element[] {
  if (value instanceof Elements) return value.elements();
  throw invalidArgument(name, 'a Param or a selection', value);
}

/** Joins Params and selections, in the order given. */
export function select(...parts: Elements[]): Selection {
  return new Selection(parts.flatMap((part) => checkElements('Each argument of select', part)));
}
