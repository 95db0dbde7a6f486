import { clamp } from '../../core/statistics.js';
import {
  announce,
  type Element,
  type Interval,
  leavesOf,
  markRevalued,
  type Node,
  type NormalPair,
  perRevision,
  type Remapping,
  type Tie,
} from '../tree/node.js';
import type { NormalTransformation } from '../library/normal-transformations.js';
import type { Prior } from '../library/priors.js';
import { pullBack, relationsOf, remappedValues } from '../tree/relations.js';
import { allows, intersect, isFree, REAL_LINE, ruleOf, valueOf } from '../tree/rules.js';
import type { ScalarTransformation } from '../library/transformations.js';
import { entryOf } from '../tree/values.js';

/** One of the optimiser's variables, and the element that it drives. */
export interface Variable extends Element {
  /** The elements tied to that one. */
  readonly followers: readonly Element[];
  readonly transformation: ScalarTransformation | undefined;
  /** With no transformation, θ = scale · x. */
  readonly scale: number;
  readonly prior: Prior | undefined;
  /** The user's bounds and the prior's support. */
  readonly limits: Interval;
  readonly isPaired: boolean;
}

/** A mean and a variance under a normal transformation, by their places among the variables. */
export interface PairedVariables {
  readonly transformation: NormalTransformation;
  readonly places: [mean: number, variance: number];
}

/** Whose log-Jacobians count as part of the density: nobody's, those of elements with a prior, or all. */
export type JacobianScope = 'none' | 'priors' | 'all';

/** How the model's own objective is to be combined with priors and Jacobians. */
export interface Target {
  readonly jacobian: JacobianScope;
  /** Give the natural forms' search directions, and not the true gradient. */
  readonly natural: boolean;
}

const NO_ELEMENTS: readonly Element[] = [];

/** Translates between a model's Params and the optimiser's flat vector. Valid until the tree is revised. */
export class Layout {
  readonly variables: Variable[] = [];
  readonly pairs: PairedVariables[];
  /** Every leaf whose gradient is read. Ties and remappings may lead out of the model's own part of a tree. */
  private readonly leaves: Node[];
  /** Whether any of those lies outside the model, so that a copy of it would be a different problem. */
  readonly reachesOutside: boolean;
  private readonly remappings: [Remapping, Element[]][];
  private readonly remappedWithPrior: Element[];
  private readonly hasExtraTerms: boolean;

  constructor(private readonly model: Node) {
    const relations = relationsOf(model);
    const seen = new Set<Tie>();
    const pairs = new Map<NormalPair, PairedVariables>();
    const ownLeaves = leavesOf(model);
    this.remappedWithPrior = [];
    for (const node of ownLeaves) {
      node.rules.forEach((rule, index) => {
        const { tie, normal, prior, remap } = rule;
        if (remap && prior) this.remappedWithPrior.push({ node, index });
        if (!isFree(rule) || (tie && seen.has(tie))) return;
        if (tie) seen.add(tie);
        if (normal) {
          // A mean and its variance are transformed together, so neither is a variable unless this model owns both.
          if (!relations.pairs.get(normal.pair)!.every((half) => ownLeaves.includes(half.node))) return;
          if (!pairs.has(normal.pair)) pairs.set(normal.pair, { ...normal.pair, places: [0, 0] });
          pairs.get(normal.pair)!.places[normal.isVariance ? 1 : 0] = this.variables.length;
        }
        this.variables.push(variableFor(node, index, tie && relations.ties.get(tie)));
      });
    }
    this.pairs = [...pairs.values()];
    this.remappings = [...relations.remappings];
    const related = [
      ...this.variables.flatMap(({ followers }) => followers),
      ...this.remappings.flatMap(([{ inputs }, targets]) => inputs.concat(targets)),
    ];
    this.leaves = [...new Set([...ownLeaves, ...related.map(({ node }) => node)])];
    this.reachesOutside = this.leaves.length > ownLeaves.length;
    this.hasExtraTerms = this.remappedWithPrior.length > 0 || this.variables.some(({ prior }) => prior);
  }

  /** Whether each element that moves is a function of one variable. */
  get isElementwise(): boolean {
    return this.pairs.length + this.remappings.length === 0;
  }

  /** The optimiser's vector for the given values of the variables' elements, by default the present ones. */
  read(theta: ArrayLike<number> = this.variables.map(valueOf)): Float64Array {
    const x = new Float64Array(theta.length);
    for (let i = 0; i < x.length; i++) x[i] = toOptimizer(this.variables[i], theta[i]);
    for (const { transformation, places } of this.pairs) {
      [x[places[0]], x[places[1]]] = transformation.inverse(places.map((place) => theta[place]));
    }
    return x;
  }

  /** Sets the Params from x and announces it. False, and unannounced, if some value is not allowed there. */
  write(x: Float64Array): boolean {
    if (!this.writeQuietly(x)) return false;
    announce(this.model);
    return true;
  }

  writeQuietly(x: Float64Array): boolean {
    const { variables } = this;
    let lastChanged: Node | undefined;
    for (let i = 0; i < variables.length; i++) {
      const variable = variables[i];
      if (variable.isPaired) continue;
      const theta = toModel(variable, x[i]);
      if (!Number.isFinite(theta)) return false;
      const { node, index, followers } = variable;
      node.isSet = true;
      if (node.values[index] === theta) continue;
      node.values[index] = theta;
      if (node !== lastChanged) markRevalued((lastChanged = node));
      for (let k = 0; k < followers.length; k++) store(followers[k], theta);
    }
    return this.isElementwise || this.writeDerived(x);
  }

  private writeDerived(x: Float64Array): boolean {
    for (const { transformation, places } of this.pairs) {
      const point = places.map((place) => x[place]);
      if (!transformation.accepts(point)) return false;
      transformation.forward(point).forEach((theta, k) => store(this.variables[places[k]], theta));
    }
    for (const [remapping, targets] of this.remappings) {
      const values = remappedValues(remapping, targets);
      if (!targets.every((target, k) => allows(ruleOf(target), values[k]))) return false;
      targets.forEach((target, k) => store(target, values[k]));
    }
    return true;
  }

  clearGradients(): void {
    for (const { gradient } of this.leaves) {
      // A loop beats the call to fill on short arrays.
      for (let i = 0; i < gradient.length; i++) gradient[i] = 0;
    }
  }

  /** What priors and Jacobians add to the objective at the present values. */
  penalty({ jacobian }: Target): number {
    if (!this.hasExtraTerms && jacobian !== 'all') return 0;
    let logDensity = 0;
    for (const variable of this.variables) {
      const { prior, transformation } = variable;
      if (prior) logDensity += prior.logDensity(valueOf(variable));
      if (transformation && counts(jacobian, prior))
        logDensity += transformation.logJacobian(valueOf(variable));
    }
    for (const { transformation, places } of this.pairs) {
      const [mean, variance] = places.map((place) => this.variables[place]);
      if (!counts(jacobian, mean.prior ?? variance.prior)) continue;
      logDensity += transformation.logJacobian([valueOf(mean), valueOf(variance)]);
    }
    for (const element of this.remappedWithPrior)
      logDensity += ruleOf(element).prior!.logDensity(valueOf(element));
    return -logDensity;
  }

  /** Turns the gradients that `evaluate` left in the Params into the gradient at x, with the penalty's. */
  gatherGradient(x: Float64Array, gradient: Float64Array, { jacobian, natural }: Target): void {
    if (this.remappings.length > 0) this.pullBackRemappings();
    const { variables } = this;
    for (let i = 0; i < variables.length; i++) {
      const { node, index, followers, transformation, scale, prior } = variables[i];
      const theta = node.values[index];
      let slope = node.gradient[index];
      for (let k = 0; k < followers.length; k++) slope += followers[k].node.gradient[followers[k].index];
      if (prior) slope -= prior.logDensityGradient(theta);
      if (!transformation) gradient[i] = slope * scale;
      else {
        if (counts(jacobian, prior)) slope -= transformation.logJacobianGradient(theta);
        gradient[i] = slope * transformation.gradientFactor(theta, x[i]);
      }
    }
    for (const { transformation, places } of this.pairs) {
      const halves = places.map((place) => variables[place]);
      const theta = halves.map(valueOf);
      const slopes = places.map((place) => gradient[place]);
      if (counts(jacobian, halves[0].prior ?? halves[1].prior)) {
        transformation.logJacobianGradient(theta).forEach((slope, k) => (slopes[k] -= slope));
      }
      const method = natural ? 'gradientFactor' : 'trueGradient';
      [gradient[places[0]], gradient[places[1]]] = transformation[method](theta, slopes);
    }
  }

  private pullBackRemappings(): void {
    for (const element of this.remappedWithPrior) {
      element.node.gradient[element.index] -= ruleOf(element).prior!.logDensityGradient(valueOf(element));
    }
    for (let k = this.remappings.length - 1; k >= 0; k--) pullBack(...this.remappings[k]);
  }
}

export const layoutOf = perRevision((model) => new Layout(model));

function variableFor(node: Node, index: number, tied: readonly Element[] | undefined): Variable {
  const { constraint, bounds, prior, normal } = node.rules[index];
  const scales = node.defaults?.scale;
  return {
    node,
    index,
    followers: tied?.filter((member) => member.node !== node || member.index !== index) ?? NO_ELEMENTS,
    transformation: constraint,
    scale: scales && !normal ? entryOf(scales, index) : 1,
    prior,
    limits: (bounds ?? prior) ? intersect(bounds, prior) : REAL_LINE,
    isPaired: normal !== undefined,
  };
}

function counts(scope: JacobianScope, prior: Prior | undefined): boolean {
  return scope === 'all' || (scope === 'priors' && prior !== undefined);
}

function store({ node, index }: Element, value: number): void {
  node.isSet = true;
  if (node.values[index] === value) return;
  node.values[index] = value;
  markRevalued(node);
}

export function toOptimizer({ transformation, scale }: Variable, theta: number): number {
  return transformation ? transformation.inverse(theta) : theta / scale;
}

export function toModel({ transformation, scale, limits }: Variable, x: number): number {
  const theta = transformation ? transformation.forward(x) : x * scale;
  // Transforming a value on a limit and inverting that can round it to just beyond the limit.
  return clamp(theta, limits.lower, limits.upper);
}
