import { checkBoolean, checkInteger, checkOptions } from '../../core/checks.js';
import { CovaryError, hasCode, invalidArgument, refusal } from '../../core/errors.js';
import { refuseNewerFormat } from '../../core/versions.js';
import { readDefaults } from './adapt.js';
import { type Named, signatureOf } from '../library/catalogue.js';
import { affine, type Mapping, softmax } from '../library/mappings.js';
import {
  type Defaults,
  labelOf,
  leavesOf,
  type Node,
  type NormalPair,
  pathOf,
  type Remapping,
  type Rule,
  type Tie,
} from './node.js';
import * as normals from '../library/normal-transformations.js';
import type { Transformation } from '../library/normal-transformations.js';
import { gammaPrior, logNormalPrior, normalPrior, type Prior, uniformPrior } from '../library/priors.js';
import { findRelations, severRelations } from './relations.js';
import { ruleOf, valueOf } from './rules.js';
import { type SavedName, type SavedParam, type SavedRule, STATE_FORMAT, type TreeState } from './state.js';
import { transact } from './transaction.js';
import * as scalars from '../library/transformations.js';
import { checkShape, reshape } from './values.js';

export interface RestoreOptions {
  /** Transformations, priors and mappings of your own that the state names and the tree does not yet use. */
  custom?: readonly (Transformation | Prior | Mapping)[];
}

type Factories<Item> = Record<string, (...args: number[]) => Item>;

const SCALAR_TRANSFORMATIONS: Factories<scalars.ScalarTransformation> = {
  softplus: scalars.softplus,
  clippedSoftplus: scalars.clippedSoftplus,
  negativeSoftplus: scalars.negativeSoftplus,
  exponent: scalars.exponent,
  negativeExponent: scalars.negativeExponent,
  square: scalars.square,
  logistic: scalars.logistic,
};
const NORMAL_TRANSFORMATIONS: Factories<normals.NormalTransformation> = normals;
const PRIORS: Factories<Prior> = {
  normal: normalPrior,
  logNormal: logNormalPrior,
  gamma: gammaPrior,
  uniform: uniformPrior,
};
const MAPPINGS: Factories<Mapping> = { affine, softmax };

function checkList<Item>(name: string, list: readonly Item[]): readonly Item[] {
  if (Array.isArray(list)) return list as readonly Item[];
  throw invalidArgument(name, 'a list', list);
}

function checkRecords<Item>(name: string, list: readonly Item[]): readonly Item[] {
  if (checkList(name, list).every((item) => typeof item === 'object' && item !== null)) return list;
  throw invalidArgument(name, 'a list of objects', list);
}

function loadNumbers(name: string, saved: unknown): number[] {
  return checkList(name, saved as unknown[]).map((entry) => {
    if (entry === 'Infinity' || entry === '-Infinity' || entry === '-0') return Number(entry);
    if (typeof entry === 'number' && !Number.isNaN(entry)) return entry;
    throw invalidArgument(`Each entry in ${name}`, 'a number', entry);
  });
}

function loadDefaults({ path, defaults, values }: SavedParam): Defaults | undefined {
  if (!defaults) return undefined;
  const [lower, upper, scale, restartLower, restartUpper] = [
    defaults.lower,
    defaults.upper,
    defaults.scale,
    defaults.restartLower,
    defaults.restartUpper,
  ].map((saved) => saved && loadNumbers(`the defaults of ${path}`, saved));
  const restartRange = restartLower && { lower: restartLower, upper: restartUpper! };
  return readDefaults(path, { lower, upper, scale, restartRange }, values.length);
}

/** Rebuilds saved rules. Elements that shared a tie, a pair or a remapping share one again. */
class RuleReader {
  private readonly ties = new Map<number, Tie>();
  private readonly pairs = new Map<number, NormalPair>();
  private readonly items = new Map<string, Named>();
  private readonly remappings: Remapping[];

  constructor(
    state: TreeState,
    leaves: ReadonlyMap<string, Node>,
    private readonly custom: readonly (Named | undefined)[],
  ) {
    this.remappings = checkRecords('remappings', state.remappings).map(({ mapping, inputs, size }) => ({
      mapping: this.revive(mapping, MAPPINGS, 'values'),
      size: checkInteger('The size of a remapping', size, 1),
      inputs: checkRecords('The inputs of a remapping', inputs).map(({ path, index }) => {
        const source = state.params.find((param) => param.path === path);
        if (!source) throw refusal(`A remapping reads '${path}', which is not there.`);
        const last = checkList(`The values of ${path}`, source.values).length - 1;
        return { node: leaves.get(path)!, index: checkInteger(`An index into ${path}`, index, 0, last) };
      }),
    }));
  }

  read({ given, fixed, pinned, constraint, bounds, prior, tie, normal, remap }: SavedRule): Rule {
    const [lower, upper] = bounds ? loadNumbers('bounds', bounds) : [];
    if (bounds && !(lower < upper)) throw invalidArgument('bounds', 'a lower and an upper limit', bounds);
    if (tie !== undefined && !this.ties.has(checkInteger('tie', tie, 0))) this.ties.set(tie, Symbol());
    return {
      given: checkBoolean('given', given ?? false),
      fixed: checkBoolean('fixed', fixed ?? false),
      pinned: checkBoolean('pinned', pinned ?? false),
      constraint: constraint ? this.revive(constraint, SCALAR_TRANSFORMATIONS, 'forward') : undefined,
      bounds: bounds ? { lower, upper } : undefined,
      prior: prior ? this.revive(prior, PRIORS, 'logDensity') : undefined,
      tie: tie === undefined ? undefined : this.ties.get(tie),
      normal: normal ? this.readNormal(normal) : undefined,
      remap: remap ? this.readRemap(remap) : undefined,
    };
  }

  private readNormal({ pair, isVariance, transformation }: NonNullable<SavedRule['normal']>): Rule['normal'] {
    if (!this.pairs.has(pair)) {
      this.pairs.set(pair, {
        transformation: this.revive(transformation, NORMAL_TRANSFORMATIONS, 'accepts'),
      });
    }
    return { pair: this.pairs.get(pair)!, isVariance: checkBoolean('isVariance', isVariance) };
  }

  private readRemap(saved: NonNullable<SavedRule['remap']>): Rule['remap'] {
    const remapping =
      this.remappings[checkInteger('remapping', saved.remapping, 0, this.remappings.length - 1)];
    return { remapping, position: checkInteger('position', saved.position, 0, remapping.size - 1) };
  }

  /** `method` tells a custom item of the right kind from a namesake of another. */
  private revive<Item extends Named>(saved: SavedName, factories: Factories<Item>, method: keyof Item): Item {
    if (typeof saved?.name !== 'string') throw invalidArgument('A name', 'a string', saved?.name);
    const args = loadNumbers(`the arguments of ${saved.name}`, saved.args ?? []);
    const signature = signatureOf({ name: saved.name, args });
    if (saved.custom) {
      const item = this.custom.find((each) => each && method in each && signatureOf(each) === signature);
      if (item) return item as Item;
      throw refusal(`${signature} is not built in. Pass it in the option 'custom'.`);
    }
    if (!Object.hasOwn(factories, saved.name)) throw refusal(`'${saved.name}' is unknown.`);
    if (!this.items.has(signature)) this.items.set(signature, factories[saved.name](...args));
    return this.items.get(signature) as Item;
  }
}

function itemsInUse(leaves: readonly Node[]): (Named | undefined)[] {
  return [...new Set(leaves.flatMap(({ rules }) => rules))].flatMap(
    ({ constraint, prior, normal, remap }) => [
      constraint,
      prior,
      normal?.pair.transformation,
      remap?.remapping.mapping,
    ],
  );
}

function checkPaths(state: TreeState, leaves: ReadonlyMap<string, Node>): void {
  if (typeof state !== 'object' || state === null) throw invalidArgument('state', 'what state() gave', state);
  refuseNewerFormat('It', state.format, STATE_FORMAT, 'INVALID_ARGUMENT');
  if (state.format !== STATE_FORMAT) throw invalidArgument('Its format', String(STATE_FORMAT), state.format);
  const missing = new Set(leaves.keys());
  for (const { path } of checkRecords('params', state.params)) {
    if (missing.delete(path)) continue;
    throw refusal(
      leaves.has(path) ? `It holds '${path}' twice.` : `It holds '${path}', which the tree lacks.`,
    );
  }
  for (const path of missing) throw refusal(`It lacks '${path}'.`);
}

function restoreParam(node: Node, saved: SavedParam, reader: RuleReader): void {
  const { path } = saved;
  const values = Float64Array.from(loadNumbers(`the values of ${path}`, saved.values));
  const { shape } = reshape(path, values, checkShape(`The shape of ${path}`, saved.shape));
  const resizable = checkBoolean('resizable', saved.resizable);
  if (!resizable && !node.resizable && shape.join() !== node.shape.join()) {
    throw refusal(`${path} has shape [${node.shape.join(', ')}]; the state has [${shape.join(', ')}].`);
  }
  if (values.length === node.values.length) node.values.set(values);
  else [node.values, node.gradient] = [values, new Float64Array(values.length)];
  node.shape = shape;
  node.resizable = resizable;
  node.isSet = checkBoolean('isSet', saved.isSet);
  node.defaults = loadDefaults(saved);
  node.rules = [];
  for (const entry of checkRecords(`The rules of ${path}`, saved.rules)) {
    const rule = reader.read(entry);
    const count = checkInteger(
      `A count in the rules of ${path}`,
      entry.count,
      1,
      values.length - node.rules.length,
    );
    for (let i = 0; i < count; i++) node.rules.push(rule);
  }
  if (node.rules.length < values.length) throw refusal(`${path} has fewer rules than values.`);
}

function checkJoins(leaves: readonly Node[]): void {
  const { ties, pairs } = findRelations(leaves);
  for (const [first, ...others] of ties.values()) {
    const odd = others.find(
      (each) => valueOf(each) !== valueOf(first) || ruleOf(each).fixed !== ruleOf(first).fixed,
    );
    if (odd) throw refusal(`${labelOf(odd)} differs from ${labelOf(first)}, to which it is tied.`);
  }
  for (const members of pairs.values()) {
    const variances = members.filter((member) => ruleOf(member).normal!.isVariance);
    if (members.length === 2 && variances.length === 1) continue;
    throw refusal(`The pair of ${labelOf(members[0])} is not one mean and one variance.`);
  }
}

export function restoreState(top: Node, state: TreeState, options: RestoreOptions): void {
  checkOptions('restore', options, ['custom']);
  const custom = checkRecords('custom', options.custom ?? []);
  const leaves = leavesOf(top);
  const byPath = new Map(leaves.map((leaf) => [pathOf(leaf, top), leaf]));
  try {
    checkPaths(state, byPath);
    const reader = new RuleReader(state, byPath, [...custom, ...itemsInUse(leaves)]);
    transact(leaves, () => {
      severRelations(top);
      for (const saved of state.params) restoreParam(byPath.get(saved.path)!, saved, reader);
      checkJoins(leaves);
    });
  } catch (cause) {
    if (!hasCode(cause, 'INVALID_ARGUMENT')) throw cause;
    throw new CovaryError('INVALID_DATA', `The state does not suit ${top.name}. ${cause.message}`, { cause });
  }
}
