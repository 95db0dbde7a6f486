import { isWithin, Node, nodeOf, nodesOf } from './node.js';
import { detachedRules, relationsOf } from './relations.js';

type Copies = Map<object, object>;
type Fields = Record<string | symbol, unknown>;

/** Copies the objects at and below a node, with their own fields, and returns the copy of the node's owner. */
export function copyTree(top: Node, copies: Copies = new Map()): object {
  const nodes = nodesOf(top);
  const leaves = new Map<Node, Node>();
  for (const node of nodes) {
    const copy = copyNode(node, node === top ? undefined : (copies.get(node.parent!) as Node));
    copies.set(node, copy).set(node.owner, copy.owner);
    if (!node.isLeaf) continue;
    leaves.set(node, copy);
    copies.set(node.values, copy.values).set(node.gradient, copy.gradient);
  }
  for (const [leaf, rules] of detachedRules(leaves, relationsOf(top))) leaves.get(leaf)!.rules = rules;
  for (const { owner } of nodes) copyFields(owner, copies.get(owner)!, top, copies);
  return copies.get(top.owner)!;
}

function copyNode(node: Node, parent: Node | undefined): Node {
  const copy = new Node(blankLike(node.owner), node.name, node.isLeaf);
  copy.parent = parent;
  parent?.children.push(copy);
  // Whatever the owner has cached against this version holds for the copy too.
  copy.version = node.version;
  copy.change = node.change;
  if (node.isLeaf) {
    copy.values = node.values.slice();
    copy.gradient = node.gradient.slice();
    copy.shape = node.shape;
    copy.defaults = node.defaults;
    copy.isSet = node.isSet;
    copy.resizable = node.resizable;
  }
  return copy;
}

function blankLike(original: object): object {
  return Object.create(Object.getPrototypeOf(original) as object | null) as object;
}

function copyFields(original: object, copy: object, top: Node, copies: Copies): object {
  for (const key of Reflect.ownKeys(original)) {
    const field = Object.getOwnPropertyDescriptor(original, key)!;
    if ('value' in field) field.value = clone(field.value, top, copies);
    const isOrdinary = field.writable && field.enumerable && !(key in copy);
    if (isOrdinary) (copy as Fields)[key] = field.value;
    else Object.defineProperty(copy, key, field);
  }
  return copy;
}

function clone(value: unknown, top: Node, copies: Copies): unknown {
  if (typeof value !== 'object' || value === null) return value;
  const known = copies.get(value);
  if (known) return known;

  const node = value instanceof Node ? value : nodeOf(value);
  if (node) {
    // A separate tree in a field is copied. An ancestor, or part of another tree, is shared.
    if (node.parent || isWithin(top, node)) return value;
    copyTree(node, copies);
    return copies.get(value);
  }

  const remember = <T extends object>(copy: T): T => {
    copies.set(value, copy);
    return copy;
  };
  const inner = (each: unknown): unknown => clone(each, top, copies);
  if (ArrayBuffer.isView(value)) return remember(cloneView(value, inner(value.buffer) as ArrayBuffer));
  if (Object.isFrozen(value)) return value;
  if (value instanceof ArrayBuffer) return remember(value.slice(0));
  if (value instanceof Date) return remember(new Date(value));
  if (Array.isArray(value)) {
    const copy = remember(value.slice() as unknown[]);
    copy.forEach((each, i) => (copy[i] = inner(each)));
    return copy;
  }
  if (value instanceof Map) {
    const copy = remember(new Map<unknown, unknown>());
    for (const [key, each] of value) copy.set(inner(key), inner(each));
    return copy;
  }
  if (value instanceof Set) {
    const copy = remember(new Set<unknown>());
    for (const each of value) copy.add(inner(each));
    return copy;
  }
  // Promises, weak collections, URLs and their like keep their state where a copy cannot reach it.
  if (Object.prototype.toString.call(value) !== '[object Object]') return value;
  return copyFields(value, remember(blankLike(value)), top, copies);
}

/** Views of one buffer stay views of one buffer. */
function cloneView(view: ArrayBufferView, buffer: ArrayBuffer): ArrayBufferView {
  if (Buffer.isBuffer(view)) return Buffer.from(buffer, view.byteOffset, view.length);
  const View = view.constructor as new (
    buffer: ArrayBuffer,
    offset: number,
    length: number,
  ) => ArrayBufferView;
  return new View(buffer, view.byteOffset, 'length' in view ? (view.length as number) : view.byteLength);
}
