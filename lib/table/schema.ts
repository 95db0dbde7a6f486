// What a model remembers of its table, so that another table can be turned into the same matrix.
import type { Field } from '../io/manifest.js';
import type { DateFormat } from '../io/table/types.js';

export const MAX_CATEGORIES = 200;

export type InputColumn =
  | { name: string; kind: 'number' }
  | { name: string; kind: 'date'; format: DateFormat }
  | { name: string; kind: 'category'; categories: string[] };

/** Plain JSON. */
export interface Schema {
  inputs: InputColumn[];
  targets: string[];
  /** Empty, or for each target the column of its error bars, as standard deviations. */
  errors: string[];
  /** False if the names are only `column1`, `column2` and so on. */
  hasHeader: boolean;
  /** Of the whole table, used or not. */
  columnCount: number;
  /** The user's own marks of a missing value. */
  missing: string[];
}

/** A category has a column of 0 and 1 for each of its values, but two values need only one. */
export function widthOf(input: InputColumn): number {
  return input.kind === 'category' && input.categories.length > 2 ? input.categories.length : 1;
}

/** For each column of the matrix, the name of the input that it comes from. */
export function matrixNames({ inputs }: Pick<Schema, 'inputs'>): string[] {
  return inputs.flatMap((input) => Array<string>(widthOf(input)).fill(input.name));
}

/** For a model that was fitted to bare matrices. */
export function positionalSchema(inputs: number, outputs: number): Schema {
  return {
    inputs: Array.from({ length: inputs }, (_, j) => ({ name: `column${j + 1}`, kind: 'number' })),
    targets: Array.from({ length: outputs }, (_, j) => `y${j + 1}`),
    errors: [],
    hasHeader: false,
    columnCount: inputs,
    missing: [],
  };
}

/** Checks a saved schema, and that it describes a model with so many inputs and outputs. */
export function readSchema(saved: Field, model: { inputs: number; outputs: number }): Schema {
  const schema: Schema = {
    inputs: saved.field('inputs').array().map(readInput),
    targets: saved.field('targets').strings(),
    errors: saved.field('errors').strings(),
    hasHeader: saved.field('hasHeader').boolean(),
    columnCount: saved.field('columnCount').integer(1),
    missing: saved.field('missing').strings(),
  };
  const { inputs, targets, errors } = schema;
  if (matrixNames(schema).length !== model.inputs || !areDistinct(inputs.map(({ name }) => name))) {
    throw saved.field('inputs').invalid(`different columns that make up the model's ${model.inputs} inputs`);
  }
  if (targets.length !== model.outputs || !areDistinct(targets)) {
    throw saved.field('targets').invalid(`a different name for each of the model's ${model.outputs} outputs`);
  }
  if (errors.length > 0 && errors.length !== targets.length) {
    throw saved.field('errors').invalid('empty, or a name for each target');
  }
  return schema;
}

function readInput(saved: Field): InputColumn {
  const name = saved.field('name').string();
  const kind = saved.field('kind').choice(['number', 'date', 'category']);
  if (kind === 'number') return { name, kind };
  if (kind === 'date') {
    const format = saved.field('format');
    const unit = format.field('unit').choice(['month', 'day', 'second', 'time']);
    return { name, kind, format: { unit, zoned: format.field('zoned').boolean() } };
  }
  const categories = saved.field('categories').strings();
  if (categories.length > 0 && categories.length <= MAX_CATEGORIES && areDistinct(categories)) {
    return { name, kind, categories };
  }
  throw saved.field('categories').invalid(`from 1 to ${MAX_CATEGORIES} different names`);
}

function areDistinct(names: readonly string[]): boolean {
  return new Set(names).size === names.length;
}
