import { checkInteger, checkOptions } from '../../core/checks.js';
import { invalidArgument } from '../../core/errors.js';
import { type Node, nodeOf, nodesOf, requireNode } from './node.js';
import type { Param, Parameterized } from './members.js';

export interface CacheOptions {
  /** How many results to keep, for each object in the case of a method. Default 5. */
  limit?: number;
  /** Arguments that do not affect the result: positions from 0, names in an options object, or 'this'. */
  ignore?: readonly (number | string)[];
  /** Arguments, by position or name, which when given bypass the cache. */
  force?: readonly (number | string)[];
  /** Params or groups that the function reads without being passed them. */
  dependsOn?: readonly (Param | Parameterized)[];
}

export interface CacheControls {
  enable(): void;
  /** Also forgets what is stored. */
  disable(): void;
  reset(): void;
}

type Callable<This, Args extends unknown[], Result> = (this: This, ...args: Args) => Result;

interface Entry {
  key: unknown[];
  /** The trees among the arguments, and their versions at the time. */
  nodes: Node[];
  versions: number[];
  result: unknown;
}

/** Each cached function's entries, for the objects that it was called on. The oldest entry is first. */
const entriesByOwner = new WeakMap<object, WeakMap<object, Entry[]>>();
const disabledTrees = new WeakSet<Node>();
const NO_OWNER = {};
const [OPEN, CLOSE] = [Symbol('{'), Symbol('}')];

/**
 * Remembers a function's results. They are keyed on its arguments, and go stale when a Param or a group among
 * them changes, or the one that it is a method of. A call is not cached if it has an argument whose changes
 * cannot be seen: anything but a primitive, a Param, a group, or a plain object of those.
 */
export function cached<This, Args extends unknown[], Result>(
  operation: Callable<This, Args, Result>,
  options: CacheOptions = {},
): Callable<This, Args, Result> & CacheControls {
  if (typeof operation !== 'function') throw invalidArgument('operation', 'a function', operation);
  checkOptions('cached', options, ['limit', 'ignore', 'force', 'dependsOn']);
  const limit = checkInteger('limit', options.limit ?? 5, 1);
  const ignore = checkArguments('ignore', options.ignore);
  const force = checkArguments('force', options.force);
  const { dependsOn = [] } = options;
  if (!Array.isArray(dependsOn)) throw invalidArgument('dependsOn', 'a list of Params or groups', dependsOn);
  const dependencies = dependsOn.map((tree) => requireNode('Each entry in dependsOn', tree));
  let isEnabled = true;
  // Replacing this forgets the entries of every owner at once.
  let identity = {};

  /** Adds a value to a key, or says that the call cannot be cached. */
  const extend = (entry: Entry, name: number | string, value: unknown, isTop: boolean): boolean => {
    if (value === undefined) return true;
    if (force.has(name) && value !== null) return false;
    if (ignore.has(name)) return true;
    const node = nodeOf(value);
    if (node) entry.nodes.push(node);
    if (node || value === null || (typeof value !== 'object' && typeof value !== 'function')) {
      entry.key.push(name, value);
      return true;
    }
    if (!isTop || Object.getPrototypeOf(value) !== Object.prototype) return false;
    entry.key.push(name, OPEN);
    const fields = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
    const isCacheable = fields.every(([field, each]) => extend(entry, field, each, false));
    entry.key.push(CLOSE);
    return isCacheable;
  };

  function wrapper(this: This, ...args: Args): Result {
    const home = nodeOf(this);
    const nodes = home && !ignore.has('this') ? [home, ...dependencies] : [...dependencies];
    const fresh: Entry = { key: [], nodes, versions: [], result: undefined };
    const isOn = isEnabled && !(home && isDisabled(home));
    if (!isOn || !args.every((value, i) => extend(fresh, i, value, true))) return operation.apply(this, args);

    const owner = home ?? (typeof this === 'object' && this !== null ? this : NO_OWNER);
    const entries = entriesFor(owner, identity);
    const known = entries.find((entry) => isCurrent(entry) && sameKey(entry.key, fresh.key));
    if (known) return known.result as Result;

    fresh.versions = nodes.map(({ version }) => version);
    const result = (fresh.result = operation.apply(this, args));
    entries.splice(0, entries.length, ...[...entries.filter(isCurrent), fresh].slice(-limit));
    if (result instanceof Promise) {
      result.catch(() => entries.includes(fresh) && entries.splice(entries.indexOf(fresh), 1));
    }
    return result;
  }

  const reset = (): void => {
    identity = {};
  };
  const switchTo = (state: boolean) => (): void => {
    isEnabled = state;
    if (!state) reset();
  };
  return Object.assign(wrapper, { reset, enable: switchTo(true), disable: switchTo(false) });
}

/** `cached` as a method decorator: `@cachedMethod({ limit: 2 })`. */
export function cachedMethod(
  options: CacheOptions = {},
): <This, Args extends unknown[], Result>(
  method: Callable<This, Args, Result>,
) => Callable<This, Args, Result> {
  checkOptions('cachedMethod', options, ['limit', 'ignore', 'force', 'dependsOn']);
  return (method) => cached(method, options);
}

/** Controls every cached method of a group, and of the groups below it, at once. */
export function cachesOf(tree: Parameterized): CacheControls {
  const top = requireNode('tree', tree);
  const reset = (): void => nodesOf(top).forEach((node) => entriesByOwner.delete(node));
  return {
    reset,
    enable: () => nodesOf(top).forEach((node) => disabledTrees.delete(node)),
    disable: () => {
      disabledTrees.add(top);
      reset();
    },
  };
}

function isDisabled(node: Node): boolean {
  return disabledTrees.has(node) || (node.parent !== undefined && isDisabled(node.parent));
}

function entriesFor(owner: object, identity: object): Entry[] {
  let byFunction = entriesByOwner.get(owner);
  if (!byFunction) entriesByOwner.set(owner, (byFunction = new WeakMap<object, Entry[]>()));
  let entries = byFunction.get(identity);
  if (!entries) byFunction.set(identity, (entries = []));
  return entries;
}

function isCurrent({ nodes, versions }: Entry): boolean {
  return nodes.every(({ version }, i) => version === versions[i]);
}

function sameKey(a: readonly unknown[], b: readonly unknown[]): boolean {
  return a.length === b.length && a.every((part, i) => Object.is(part, b[i]));
}

function checkArguments(name: string, list: unknown = []): Set<number | string> {
  const isArgument = (each: unknown): boolean =>
    typeof each === 'string' || (Number.isInteger(each) && (each as number) >= 0);
  if (Array.isArray(list) && list.every(isArgument)) return new Set(list as (number | string)[]);
  throw invalidArgument(name, 'a list of argument positions or option names', list);
}
