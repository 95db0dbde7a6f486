import { CovaryError, invalidArgument } from '../../core/errors.js';
import type { Mapping } from '../library/mappings.js';
import type { NormalTransformation } from '../library/normal-transformations.js';
import type { Prior } from '../library/priors.js';
import type { ScalarTransformation } from '../library/transformations.js';

/** The key under which a Param or a Parameterized keeps its node, clear of any field that a subclass adds. */
export const NODE = Symbol('node');

/** One number of one Param. */
export interface Element {
  readonly node: Node;
  readonly index: number;
}

export interface Interval {
  readonly lower: number;
  readonly upper: number;
}

/** Elements that hold the same token are tied. */
export type Tie = symbol;

/** Shared by the rules of a mean and its variance, which one transformation maps together. */
export interface NormalPair {
  readonly transformation: NormalTransformation;
}

export interface Remapping {
  readonly mapping: Mapping;
  readonly inputs: readonly Element[];
  /** How many values the mapping gives. */
  readonly size: number;
}

/** Everything about an element but its value. Rules never change, so elements and snapshots share them. */
export interface Rule {
  /** The user assigned the value. */
  readonly given: boolean;
  readonly fixed: boolean;
  /** It had a value when it was fixed, which new data must leave alone. */
  readonly pinned: boolean;
  readonly constraint: ScalarTransformation | undefined;
  readonly bounds: Interval | undefined;
  readonly prior: Prior | undefined;
  readonly tie: Tie | undefined;
  readonly normal: { readonly pair: NormalPair; readonly isVariance: boolean } | undefined;
  readonly remap: { readonly remapping: Remapping; readonly position: number } | undefined;
}

/** What a model derived from its data for a Param. Each array holds one entry, or one per element. */
export interface Defaults {
  readonly lower?: Float64Array;
  readonly upper?: Float64Array;
  readonly scale?: Float64Array;
  readonly restartLower?: Float64Array;
  readonly restartUpper?: Float64Array;
}

const NO_NUMBERS = new Float64Array(0);
const UNCHANGED = 0;
const RELINKED = 1;
const REVALUED = 2;

/** Version stamps come from one counter for all trees, so none is reused after a rollback or a relinking. */
let clock = 0;
let attachmentKinds = 0;

/** A place in a tree. Params and groups share this one shape, which keeps the hot loops monomorphic. */
export class Node {
  parent: Node | undefined = undefined;
  children: Node[] = [];
  /** Changes with any value or link at or below this node. */
  version = ++clock;
  /** On a root: changes with anything that decides the optimiser's variables. */
  revision = clock;
  listeners: readonly (() => void)[] = [];
  /** The most serious kind of change that listeners have not yet been told of. */
  change = UNCHANGED;
  /** How many batches are holding announcements back. */
  batches = 0;
  /** Set while an optimiser or a sampler owns the values. */
  task: string | undefined = undefined;
  /** Settles when the evaluation under way has finished with the gradients. */
  evaluation: Promise<unknown> | undefined = undefined;
  /** What `perNode` keeps. */
  readonly attachments: unknown[] = [];

  values: Float64Array = NO_NUMBERS;
  gradient: Float64Array = NO_NUMBERS;
  shape: readonly number[] = [];
  rules: Rule[] = [];
  defaults: Defaults | undefined = undefined;
  isSet = true;
  resizable = false;

  constructor(
    readonly owner: object,
    public name: string,
    readonly isLeaf: boolean,
  ) {}
}

export function nodeOf(value: unknown): Node | undefined {
  return typeof value === 'object' && value !== null ? (value as { [NODE]?: Node })[NODE] : undefined;
}

export function requireNode(name: string, value: unknown): Node {
  const node = nodeOf(value);
  if (node) return node;
  throw invalidArgument(name, 'a Param or a Parameterized', value);
}

export function rootOf(node: Node): Node {
  while (node.parent) node = node.parent;
  return node;
}

export function isWithin(node: Node | undefined, ancestor: Node): boolean {
  while (node && node !== ancestor) node = node.parent;
  return node !== undefined;
}

/** The node and everything below it, depth first. */
export function nodesOf(node: Node, found: Node[] = []): Node[] {
  found.push(node);
  for (const child of node.children) nodesOf(child, found);
  return found;
}

export function leavesOf(node: Node): Node[] {
  return nodesOf(node).filter((each) => each.isLeaf);
}

export function elementsOf(node: Node): Element[] {
  const elements: Element[] = [];
  for (const leaf of leavesOf(node)) {
    for (let index = 0; index < leaf.values.length; index++) elements.push({ node: leaf, index });
  }
  return elements;
}

/** The dotted names from below `top`, by default the root, down to the node. */
export function pathOf(node: Node, top?: Node): string {
  if (node === top || !node.parent) return '';
  const above = pathOf(node.parent, top);
  return above ? `${above}.${node.name}` : node.name;
}

export function titleOf(node: Node): string {
  return pathOf(node) || node.name;
}

/** For example `kernel.lengthscale[1]`, or `weights[2, 0]`. */
export function labelOf({ node, index }: Element): string {
  if (node.values.length === 1) return titleOf(node);
  const place: number[] = [];
  for (const length of node.shape.toReversed()) {
    place.unshift(index % length);
    index = Math.floor(index / length);
  }
  return `${titleOf(node)}[${place.join(', ')}]`;
}

export function checkName(name: unknown): string {
  if (typeof name === 'string' && name !== '' && !name.includes('.')) return name;
  throw invalidArgument('name', 'a non-empty string with no dots', name);
}

export function rename(node: Node, name: string): void {
  checkName(name);
  if (node.parent?.children.some((sibling) => sibling !== node && sibling.name === name)) {
    throw new CovaryError('INVALID_ARGUMENT', `${titleOf(node.parent)} already has a child named '${name}'.`);
  }
  node.name = name;
}

export function revise(node: Node): void {
  rootOf(node).revision = ++clock;
}

function mark(start: Node, change: number): void {
  const stamp = ++clock;
  for (let node: Node | undefined = start; node; node = node.parent) {
    node.version = stamp;
    if (change > node.change) node.change = change;
  }
}

export function markRevalued(node: Node): void {
  mark(node, REVALUED);
}

export function markRelinked(node: Node): void {
  mark(node, RELINKED);
  revise(node);
}

/** Runs the hooks and listeners of every changed node in the tree, innermost first. */
export function announce(node: Node): void {
  notify(rootOf(node));
}

function notify(node: Node): void {
  if (node.change === UNCHANGED || node.batches > 0) return;
  for (const child of node.children) notify(child);
  // A child's hook that set a value has announced this node already.
  const change: number = node.change;
  if (change === UNCHANGED) return;
  node.change = UNCHANGED;
  try {
    if (change === REVALUED && !node.isLeaf)
      (node.owner as { parametersChanged(): void }).parametersChanged();
  } catch (error) {
    // The hook has not caught up with the values, so it must run again even if they stay as they are.
    mark(node, REVALUED);
    throw error;
  }
  for (const listener of node.listeners) listener();
}

export function listen(node: Node, listener: () => void): () => void {
  if (typeof listener !== 'function') throw invalidArgument('listener', 'a function', listener);
  const entry = (): void => listener();
  node.listeners = [...node.listeners, entry];
  return () => {
    node.listeners = node.listeners.filter((each) => each !== entry);
  };
}

export function busyError(node: Node): CovaryError {
  const task = node.task ?? 'evaluated';
  return new CovaryError('BUSY', `${titleOf(node)} is being ${task}. Await that first, or work on a copy().`);
}

/** The model at or above the node that is using its values, if any. */
export function busyAncestor(start: Node): Node | undefined {
  let node: Node | undefined = start;
  while (node && !node.task && !node.evaluation) node = node.parent;
  return node;
}

export function checkIdle(node: Node): void {
  const busy =
    busyAncestor(node) ??
    nodesOf(node).find((each) => each.task !== undefined || each.evaluation !== undefined);
  if (busy) throw busyError(busy);
}

/**
 * Makes something once for each node, and anew for a copy. A WeakMap would carry each short-lived tree through the
 * quick garbage collections and into the slow ones.
 */
export function perNode<T>(make: (node: Node) => T): (node: Node) => T {
  const place = attachmentKinds++;
  return (node) => (node.attachments[place] ??= make(node)) as T;
}

/** Remembers something derived from a node until its tree is revised. */
export function perRevision<T>(derive: (node: Node) => T): (node: Node) => T {
  const entryOf = perNode(() => ({ revision: -1, value: undefined as T }));
  return (node) => {
    const { revision } = rootOf(node);
    const entry = entryOf(node);
    if (entry.revision !== revision) {
      entry.value = derive(node);
      entry.revision = revision;
    }
    return entry.value;
  };
}
