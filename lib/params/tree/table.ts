import { signatureOf } from '../library/catalogue.js';
import { type Element, elementsOf, labelOf, leavesOf, type Node, pathOf, titleOf } from './node.js';
import { tiedWith } from './relations.js';
import { isFree, ruleOf, valueOf } from './rules.js';

/** The method that `console.log` calls. */
export const INSPECT = Symbol.for('nodejs.util.inspect.custom');

const HEADINGS = ['value', 'constraint', 'prior', 'tied to'];
const MOST_VALUES = 4;
const MOST_ROWS = 50;

function formatNumber(value: number): string {
  const rounded = Number(value.toPrecision(6));
  const size = Math.abs(rounded);
  return size >= 1e7 || (size < 1e-4 && size > 0) ? rounded.toExponential() : String(rounded);
}

/** Lines up rows under headings, leaving out columns that are empty. */
export function formatTable(headings: readonly string[], rows: readonly (readonly string[])[]): string {
  const columns = headings.map((_, j) => j).filter((j) => j === 0 || rows.some((row) => row[j]));
  const lines = [headings, ...rows];
  const widths = headings.map((_, j) => lines.reduce((most, line) => Math.max(most, line[j].length), 0));
  return lines
    .map((line) =>
      columns
        .map((j) => line[j].padEnd(widths[j]))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

function constraintsOf(element: Element): string[] {
  const { fixed, constraint, normal, bounds } = ruleOf(element);
  const transformation = constraint ?? normal?.pair.transformation;
  return [
    fixed ? 'fixed' : '',
    transformation ? signatureOf(transformation) : '',
    bounds ? `[${formatNumber(bounds.lower)}, ${formatNumber(bounds.upper)}]` : '',
  ];
}

function priorsOf(element: Element): string[] {
  const { prior } = ruleOf(element);
  return [prior ? signatureOf(prior) : ''];
}

/** Each tied element is shown as tied to the first of its group, and the first as tied to the second. */
function sourcesOf(element: Element, nameOf: (element: Element) => string): string[] {
  const { remap } = ruleOf(element);
  if (remap) {
    const { mapping, inputs } = remap.remapping;
    return [`${signatureOf(mapping)} of ${[...new Set(inputs.map(({ node }) => titleOf(node)))].join(', ')}`];
  }
  const other = tiedWith(element).find(({ node, index }) => node !== element.node || index !== element.index);
  return [other ? nameOf(other) : ''];
}

/** Joins what the elements have, with braces round whatever only some of them have. */
function summarize(elements: readonly Element[], describe: (element: Element) => string[]): string {
  const counts = new Map<string, number>();
  for (const element of elements) {
    for (const word of describe(element)) if (word) counts.set(word, (counts.get(word) ?? 0) + 1);
  }
  const words = [...counts].map(([word, count]) => (count < elements.length ? `{${word}}` : word));
  return words.length > MOST_VALUES ? `${words.slice(0, MOST_VALUES).join(' ')} …` : words.join(' ');
}

function describeRules(elements: readonly Element[], nameOf: (element: Element) => string): string[] {
  const describers = [constraintsOf, priorsOf, (element: Element) => sourcesOf(element, nameOf)];
  return describers.map((describe) => summarize(elements, describe));
}

export function describeValues({ isSet, values, shape }: Node): string {
  if (!isSet) return 'unset';
  if (values.length === 1) return formatNumber(values[0]);
  if (shape.length > 1 || values.length > MOST_VALUES) return `(${shape.join(' × ')} values)`;
  return `[${Array.from(values, formatNumber).join(', ')}]`;
}

export function treeTable(top: Node): string {
  const rows = leavesOf(top).map((leaf) => [
    pathOf(leaf, top),
    describeValues(leaf),
    ...describeRules(elementsOf(leaf), ({ node }) => titleOf(node)),
  ]);
  const rules = elementsOf(top).map(ruleOf);
  const free = new Set(rules.filter(isFree).map((rule, i) => rule.tie ?? i)).size;
  const title = `${top.name}: ${rules.length} ${rules.length === 1 ? 'value' : 'values'}, ${free} free`;
  return rows.length === 0 ? title : `${title}\n${formatTable(['parameter', ...HEADINGS], rows)}`;
}

export function elementTable(elements: readonly Element[]): string {
  const rows = elements
    .slice(0, MOST_ROWS)
    .map((element) => [
      labelOf(element),
      element.node.isSet ? formatNumber(valueOf(element)) : 'unset',
      ...describeRules([element], labelOf),
    ]);
  const rest = elements.length - rows.length;
  return formatTable(['element', ...HEADINGS], rows) + (rest > 0 ? `\n… and ${rest} more` : '');
}
