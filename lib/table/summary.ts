// A model's summary, in the names of its table's columns.
import { quote, quoteAll } from '../io/file-errors.js';
import { layOut, type Summary } from '../models/summary.js';
import { CYCLES } from './encoding.js';
import { type Encoding, type Feature, plainWidth } from './features.js';
import { scaledFeatures } from './kernel.js';
import type { InputColumn, Schema } from './schema.js';
import type { TableSummary } from './types.js';

/** What the fit of a table has to say, beyond what its model does. */
export type Remarks = Pick<TableSummary, 'rowsLeftOut' | 'notes' | 'warnings' | 'discounted'>;

export function summarizeTable(
  summary: Summary,
  schema: Schema,
  encoding: Encoding,
  remarks: Remarks,
): TableSummary {
  // A label has an effect for each of several classes.
  const names = scaledFeatures(encoding)
    .map((feature) => nameOf(feature, schema))
    .map((name, k, all) => name + "'".repeat(all.slice(0, k).filter((earlier) => earlier === name).length));
  // In a kernel of the user's own, each part may see other columns.
  const path = Object.keys(summary.parameters).find(
    (each) =>
      /^kernel\.(\w+\.)?lengthscale$/.test(each) &&
      [summary.parameters[each]].flat().length === names.length &&
      (!summary.kernel.includes('columns=') || encoding.features.some(({ kind }) => kind === 'gap')),
  );
  const lengths = path ? [summary.parameters[path]].flat() : [];
  const byName = (warning: string): string =>
    path && warning.startsWith(`${path}[`)
      ? warning.replace(/^\S+\[(\d+)\]/, (_, k: string) => `The lengthscale of ${quote(names[Number(k)])}`)
      : warning;
  const named: TableSummary = {
    ...summary,
    // A model that was fitted elsewhere brings these with it.
    warnings: [...new Set([...remarks.warnings, ...summary.warnings.map(byName)])],
    ...(remarks.discounted && { discounted: [...remarks.discounted] }),
    columns: structuredClone(schema),
    lengthscales: Object.fromEntries(lengths.map((length, k) => [names[k], length])),
    rowsLeftOut: remarks.rowsLeftOut,
    notes: [...remarks.notes],
  };
  return withTableLayout(named);
}

/** Gives the plain data its `toString`. */
export function withTableLayout(summary: TableSummary): TableSummary {
  return Object.defineProperty(summary, 'toString', { value: () => layOutTable(summary).join('\n') });
}

/** @param withNotes is false where they have been shown already */
export function layOutTable(summary: TableSummary, withNotes = true): string[] {
  const { columns: schema, lengthscales, parameters } = summary;
  const rows = schema.targets.map((name, j): [string, string] => ['Target', describeTarget(schema, name, j)]);
  let first = 0;
  for (const input of schema.inputs) {
    const last = first + plainWidth(input) - 1;
    rows.push([last > first ? `Inputs ${first}-${last}` : `Input ${first}`, describeInput(input)]);
    first = last + 1;
  }
  const lengths = Object.entries(lengthscales);
  const isNamed = ([path, value]: [string, number | number[]]): boolean =>
    lengths.length > 1 && path.endsWith('lengthscale') && [value].flat()[0] === lengths[0][1];
  const shown = Object.entries(parameters).flatMap((entry): (typeof entry)[] =>
    isNamed(entry) ? lengths.map(([name, length]) => [`lengthscale of ${name}`, length]) : [entry],
  );
  const warnings = [...(withNotes ? summary.notes : []), ...summary.warnings];
  const width = rows.reduce((most, [label]) => Math.max(most, label.length), 0);
  return [
    ...rows.map(([label, text]) => `${label.padEnd(width)}  ${text}`),
    '',
    ...layOut({
      ...summary,
      inputs: first,
      kernel: summary.kernel.replace(/\(columns=\[[\d, ]{30,}\]\)/g, ''),
      parameters: Object.fromEntries(shown),
      warnings,
    }).split('\n'),
  ];
}

function describeTarget({ errors, classes, exposure, trials }: Schema, name: string, j: number): string {
  if (classes) return `${name}, one of ${quoteAll(classes.categories)}`;
  if (errors.length > 0) return `${name}, with error bars ${errors[j]}`;
  if (exposure !== undefined) return `${name}, counted over ${exposure}`;
  return trials === undefined ? name : `${name}, out of ${trials}`;
}

function describeInput(input: InputColumn): string {
  if (input.kind === 'number') return input.name;
  if (input.kind === 'category')
    return `${input.name}, ${input.ordered ? 'in the order' : 'one of'} ${quoteAll(input.categories)}`;
  return `${input.name}, in days since ${input.format.unit === 'time' ? 'midnight' : '1970-01-01'}`;
}

function nameOf({ kind, inputs, values }: Feature, schema: Schema): string {
  const names = inputs.map((j) => schema.inputs[j].name).join(', ');
  const input = schema.inputs[inputs[0]];
  const cycle = Object.entries(CYCLES).find(([, period]) => period === values[0])?.[0];
  const details: Partial<Record<Feature['kind'], string>> = {
    compressed: 'log scale',
    indicator: input.kind === 'category' ? input.categories[values[0]] : '',
    effect: 'by effect',
    cycle: `time of ${cycle}`,
    place: 'km',
    gap: 'missing',
  };
  return kind in details ? `${names} (${details[kind]})` : names;
}
