// Opens a saved model, and describes it with its columns.
import type { NdArray } from '../core/arrays.js';
import { quoteAll } from '../io/file-errors.js';
import { loadModel, type LoadOptions } from '../models/load.js';
import { type AnyModel, rememberedColumns } from '../table/remembered-columns.js';
import { type InputColumn, type Schema, widthOf } from '../table/schema.js';
import { aligned, type Session } from './session.js';

/** `schema` is undefined for a model that was fitted to bare matrices. */
export async function openModel(
  path: string,
  session: Session,
  device?: LoadOptions['device'],
): Promise<{ model: AnyModel; schema?: Schema }> {
  session.progress(`Loading ${path}`);
  const model = await loadModel<Float64Array | NdArray>(path, { device, signal: session.signal });
  return { model, schema: rememberedColumns(model) };
}

/** The columns, then the model's summary. Inputs carry the numbers by which the summary refers to them. */
export function describeModel(model: AnyModel, schema: Schema | undefined): string[] {
  // eslint-disable-next-line @typescript-eslint/no-base-to-string -- a summary has its own toString
  const summary = model.summary().toString().split('\n');
  if (!schema) return summary;
  const rows = schema.targets.map((name, j): [string, string] => [
    'Target',
    schema.errors.length > 0 ? `${name}, with error bars ${schema.errors[j]}` : name,
  ]);
  let first = 0;
  for (const input of schema.inputs) {
    const last = first + widthOf(input) - 1;
    rows.push([last > first ? `Inputs ${first}-${last}` : `Input ${first}`, describeInput(input)]);
    first = last + 1;
  }
  return [...aligned(rows), '', ...summary];
}

function describeInput(input: InputColumn): string {
  if (input.kind === 'number') return input.name;
  if (input.kind === 'category') return `${input.name}, one of ${quoteAll(input.categories)}`;
  return `${input.name}, in days since ${input.format.unit === 'time' ? 'midnight' : '1970-01-01'}`;
}
