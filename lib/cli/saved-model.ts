// A model together with the columns that it remembers.
import type { NdArray } from '../core/arrays.js';
import { type InputColumn, readSchema, type Schema, widthOf } from '../io/columns/schema.js';
import { quoteAll } from '../io/file-errors.js';
import { Field } from '../io/manifest.js';
import { loadModel, type LoadOptions } from '../models/load.js';
import type { Regressor } from '../models/regressor.js';
import { aligned, type Session } from './session.js';

export type AnyModel = Regressor<Float64Array | NdArray>;

/** The key of the schema in a model's metadata, where a user's own keys also go. */
const SCHEMA_KEY = 'covaryColumns';

export function rememberColumns(model: AnyModel, schema: Schema): void {
  model.metadata[SCHEMA_KEY] = schema;
}

/** `schema` is undefined for a model that was fitted to bare matrices. */
export async function openModel(
  path: string,
  session: Session,
  device?: LoadOptions['device'],
): Promise<{ model: AnyModel; schema?: Schema }> {
  session.progress(`Loading ${path}`);
  const model = await loadModel<Float64Array | NdArray>(path, { device, signal: session.signal });
  const saved = new Field(model.metadata, 'metadata').field(SCHEMA_KEY).optional();
  return { model, schema: saved && readSchema(saved, model.summary()) };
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
