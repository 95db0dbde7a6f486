import { type NdArray, sizeOf } from '../../core/arrays.js';
import { checkBoolean, checkOptions } from '../../core/checks.js';
import { refusal } from '../../core/errors.js';
import { write } from './edits.js';
import { type Defaults, type Node, revise, titleOf } from './node.js';
import { relationsOf, tiedWith } from './relations.js';
import { bringInside, isUsers, sameTreatment, valueRefusal } from './rules.js';
import {
  checkShape,
  entryOf,
  type ParamValues,
  type PerElement,
  readPerElement,
  readValues,
  reshape,
} from './values.js';

/** What a model that has seen its data tells a Param. Each call replaces the defaults of the one before. */
export interface Adaptation {
  /** Starting values, for elements that the user has not assigned. A number fills `shape`, or else the Param. */
  values: ParamValues;
  shape?: readonly number[];
  /** Default bounds, for elements with no bounds and no bounded constraint. They widen to hold the start. */
  lower?: PerElement;
  upper?: PerElement;
  /** An element with no constraint is optimised as θ / scale. */
  scale?: PerElement;
  /** Restarts draw from here, uniformly in the optimiser's variable, where there is no prior. */
  restartRange?: { lower: PerElement; upper: PerElement };
  /** Keep the values of an earlier adaptation or optimisation, if there are as many. */
  keepLearnt?: boolean;
}

const ADAPTATION_OPTIONS = ['values', 'shape', 'lower', 'upper', 'scale', 'restartRange', 'keepLearnt'];

/** Runs inside a transaction. */
export function adapt(node: Node, adaptation: Adaptation): void {
  checkOptions('adapt', adaptation, ADAPTATION_OPTIONS);
  const keepLearnt = checkBoolean('keepLearnt', adaptation.keepLearnt ?? false);
  node.resizable = true;
  if (!node.rules.every(isUsers)) {
    const { data, shape } = startingValues(node, adaptation);
    const keep = keepLearnt && node.isSet && data.length === node.values.length;
    if (!node.rules.some(isUsers)) resize(node, shape);
    else reshape(titleOf(node), data, node.shape.slice());
    for (let index = 0; index < data.length && !keep; index++) {
      const rule = node.rules[index];
      if (!Number.isFinite(data[index])) throw valueRefusal({ node, index }, data[index]);
      if (!isUsers(rule)) write({ node, index }, bringInside(rule, data[index]));
    }
  }
  node.defaults = readDefaults(titleOf(node), adaptation, node.values.length);
}

function startingValues(node: Node, { values, shape }: Adaptation): NdArray {
  const name = titleOf(node);
  if (typeof values !== 'number' && shape === undefined) return readValues(name, values);
  const lengths = checkShape(`The shape of ${name}`, shape ?? node.shape);
  if (typeof values === 'number')
    return { data: new Float64Array(sizeOf(lengths)).fill(values), shape: lengths };
  return reshape(name, readValues(name, values).data, lengths);
}

type DefaultArguments = Pick<Adaptation, 'lower' | 'upper' | 'scale' | 'restartRange'>;

export function readDefaults(name: string, source: DefaultArguments, size: number): Defaults {
  const { restartRange } = source;
  if (restartRange !== undefined) checkOptions('restartRange', restartRange, ['lower', 'upper']);
  const read = (option: string, input: PerElement): Float64Array =>
    readPerElement(`${option} of ${name}`, input, size);
  const isBounded = source.lower !== undefined || source.upper !== undefined;
  const defaults: Defaults = {
    lower: isBounded ? read('lower', source.lower ?? -Infinity) : undefined,
    upper: isBounded ? read('upper', source.upper ?? Infinity) : undefined,
    scale: source.scale === undefined ? undefined : read('scale', source.scale),
    restartLower: restartRange && read('restartRange.lower', restartRange.lower),
    restartUpper: restartRange && read('restartRange.upper', restartRange.upper),
  };

  const { lower, upper, scale, restartLower, restartUpper } = defaults;
  for (let i = 0; i < size; i++) {
    if (lower && entryOf(lower, i) > entryOf(upper!, i)) throw refusal(`lower of ${name} is above upper.`);
    if (scale && !(entryOf(scale, i) > 0 && entryOf(scale, i) < Infinity)) {
      throw refusal(`scale of ${name} must be positive and finite; got ${entryOf(scale, i)}.`);
    }
    const width = restartLower ? entryOf(restartUpper!, i) - entryOf(restartLower, i) : 0;
    if (!(width >= 0 && width < Infinity)) {
      throw refusal(`restartRange of ${name} must be finite, with lower at most upper.`);
    }
  }
  return defaults;
}

/**
 * Inside a transaction, gives a Param a new shape. Its one rule spreads to every element, and Params that are
 * tied to it element by element follow.
 */
export function resize(node: Node, shape: readonly number[]): void {
  const size = sizeOf(shape);
  if (size === node.values.length) {
    node.shape = shape;
    return;
  }
  const refuse = (reason: string): Error =>
    refusal(`${titleOf(node)} cannot go from ${node.values.length} to ${size} elements: ${reason}.`);
  const [first] = node.rules;
  const partners = [...new Set(tiedWith({ node, index: 0 }).map((member) => member.node))];
  const isElementwise = partners.length > 1;
  for (const partner of partners) {
    const inStep = partner.resizable && partner.values.length === node.values.length;
    if (partner !== node && !(inStep && partner.rules.every(({ tie }, i) => tie === node.rules[i].tie))) {
      throw refuse(`it is tied to ${titleOf(partner)}`);
    }
    const isInput = [...relationsOf(node).remappings.keys()].some(({ inputs }) =>
      inputs.some((input) => input.node === partner),
    );
    if (isInput || first.remap || first.normal) throw refuse('it is part of a remapping or a normal pair');
  }
  const isUniform = node.rules.every((rule) =>
    sameTreatment(first, isElementwise && rule.tie ? { ...rule, tie: first.tie } : rule),
  );
  if (!isUniform) throw refuse('its elements differ in their constraints, bounds, priors or ties');

  const rules = Array.from({ length: size }, () => (isElementwise ? { ...first, tie: Symbol() } : first));
  for (const partner of partners) {
    partner.values = new Float64Array(size).fill(partner.values[0]);
    partner.gradient = new Float64Array(size);
    partner.shape = shape;
    partner.rules = rules.slice();
    partner.defaults = undefined;
  }
  revise(node);
}
