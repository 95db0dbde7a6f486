// The columns that a model was fitted to, which travel in its metadata.
import type { NdArray } from '../core/arrays.js';
import { Field } from '../io/manifest.js';
import type { Regressor } from '../models/regressor.js';
import { readSchema, type Schema } from './schema.js';

export type AnyModel = Regressor<Float64Array | NdArray>;

/** The key of the schema in a model's metadata, where a user's own keys also go. */
const SCHEMA_KEY = 'covaryColumns';

export function rememberColumns(model: AnyModel, schema: Schema): void {
  model.metadata[SCHEMA_KEY] = schema;
}

/** Undefined for a model that was fitted to bare matrices. */
export function rememberedColumns(model: AnyModel): Schema | undefined {
  const saved = new Field(model.metadata, 'metadata').field(SCHEMA_KEY).optional();
  return saved && readSchema(saved, model.summary());
}
