import { didYouMean } from '../../core/checks.js';
import { invalidArgument, refusal } from '../../core/errors.js';
import { leavesOf, type Node, nodesOf, pathOf } from './node.js';

export function listPaths(nodes: readonly Node[], top: Node): string {
  const paths = nodes.slice(0, 12).map((node) => pathOf(node, top));
  return `${paths.join(', ') || 'none'}${nodes.length > paths.length ? ', …' : ''}`;
}

export function lookUp(top: Node, path: string): Node {
  if (typeof path !== 'string') throw invalidArgument('path', "a string such as 'kernel.variance'", path);
  let found: Node | undefined = top;
  for (const name of path.split('.')) found = found?.children.find((child) => child.name === name);
  if (found) return found;

  const below = nodesOf(top).slice(1);
  const paths = below.map((node) => pathOf(node, top));
  const names = below.map(({ name }) => name);
  // If no whole path is similar, suggest one whose last part is.
  const byName = didYouMean(path.slice(path.lastIndexOf('.') + 1), names);
  const namesake = paths.find((_, i) => byName.includes(`'${names[i]}'`));
  const hint = didYouMean(path, paths) || (namesake && didYouMean(namesake, [namesake]));
  throw refusal(
    `${top.name} has no '${path}'.${hint ?? ` Its parameters are ${listPaths(leavesOf(top), top)}.`}`,
  );
}

export function matchingLeaves(top: Node, pattern: RegExp | string | undefined): Node[] {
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
