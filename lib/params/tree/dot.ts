import { signatureOf } from '../library/catalogue.js';
import { type Node, nodesOf } from './node.js';
import { relationsOf } from './relations.js';
import { describeValues } from './table.js';

function quote(text: string): string {
  return `"${text.replace(/["\\]/g, '\\$&').replace(/\n/g, '\\n')}"`;
}

/** Groups are boxes and Params ellipses. Ties are dashed lines, and remappings dashed arrows from their inputs. */
export function toDot(top: Node): string {
  const ids = new Map(nodesOf(top).map((node, i) => [node, `n${i}`]));
  const statements = new Set<string>();
  const join = (from: Node, to: Node, style = ''): void => {
    if (ids.has(from) && ids.has(to)) statements.add(`${ids.get(from)} -> ${ids.get(to)}${style}`);
  };

  for (const [node, id] of ids) {
    const label = node.isLeaf ? `${node.name}\n${describeValues(node)}` : node.name;
    statements.add(`${id} [label=${quote(label)}, shape=${node.isLeaf ? 'ellipse' : 'box'}]`);
    if (node.parent) join(node.parent, node);
  }
  const { ties, remappings } = relationsOf(top);
  for (const [first, ...others] of ties.values()) {
    for (const { node } of others) join(first.node, node, ' [style=dashed, dir=none, constraint=false]');
  }
  for (const [{ mapping, inputs }, targets] of remappings) {
    const style = ` [style=dashed, constraint=false, label=${quote(signatureOf(mapping))}]`;
    const outputs = new Set(targets.map(({ node }) => node));
    for (const input of inputs) for (const output of outputs) join(input.node, output, style);
  }
  return `digraph ${quote(top.name)} {\n${[...statements].map((statement) => `  ${statement};\n`).join('')}}\n`;
}
