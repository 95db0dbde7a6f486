// What a model remembers of its table's columns, so that it can read another table in the same way.
import type { Field } from '../io/manifest.js';
import type { DateFormat } from '../io/table/types.js';

export const MAX_CATEGORIES = 10_000;

export interface Labels {
  categories: string[];
  /** What the labels were, if not text. */
  type?: 'boolean' | 'number';
}

export type InputColumn =
  | { name: string; kind: 'number'; unit?: string }
  | { name: string; kind: 'date'; format: DateFormat; order?: 'dmy' | 'mdy' }
  | ({ name: string; kind: 'category'; ordered?: true } & Labels);

/** The columns of a table that a model uses, as plain JSON. */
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
  /** For a target of labels. */
  classes?: Labels;
  exposure?: string;
  trials?: string;
  /** Of each target and of the exposure, by name, if their cells had one. */
  units?: Record<string, string>;
  /** The positions in `inputs` of each place's longitude and latitude. */
  places?: [longitude: number, latitude: number][];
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

/** A label as the records had it. */
export function labelAt({ categories, type }: Labels, code: number): string | number | boolean {
  const text = categories[code];
  return type === 'boolean' ? text === 'true' : type === 'number' ? Number(text) : text;
}

/** Checks a schema from a file or a queue. */
export function readSchema(saved: Field): Schema {
  const schema: Schema = {
    inputs: saved.field('inputs').array().map(readInput),
    targets: saved.field('targets').strings(),
    errors: saved.field('errors').strings(),
    hasHeader: saved.field('hasHeader').boolean(),
    columnCount: saved.field('columnCount').integer(1),
    missing: saved.field('missing').strings(),
  };
  const { inputs, targets, errors } = schema;
  if (!areDistinct(inputs.map(({ name }) => name))) throw saved.field('inputs').invalid('different columns');
  if (!areDistinct(targets)) throw saved.field('targets').invalid('different names');
  if (errors.length > 0 && errors.length !== targets.length)
    throw saved.field('errors').invalid('empty, or a name for each target');

  const [classes, places] = ['classes', 'places'].map((key) => saved.field(key).optional());
  if (classes) schema.classes = readLabels(classes);
  for (const role of ['exposure', 'trials'] as const)
    if (saved.field(role).optional()) schema[role] = saved.field(role).string();
  for (const name of [...targets, schema.exposure ?? []].flat()) {
    const unit = saved.field('units').optional()?.field(name).optional()?.string();
    if (unit) schema.units = { ...schema.units, [name]: unit };
  }
  if (places) {
    schema.places = places.array().map((place) => {
      const pair = place.numbers();
      if (pair.length === 2 && pair.every((j) => inputs[j]?.kind === 'number')) return [pair[0], pair[1]];
      throw place.invalid('the positions of two inputs that are numbers');
    });
  }
  return schema;
}

function readInput(saved: Field): InputColumn {
  const name = saved.field('name').string();
  const kind = saved.field('kind').choice(['number', 'date', 'category']);
  if (kind === 'number') {
    const unit = saved.field('unit').optional()?.string();
    return { name, kind, ...(unit && { unit }) };
  }
  if (kind === 'category') {
    const ordered = saved.field('ordered').optional()?.boolean();
    return { name, kind, ...readLabels(saved), ...(ordered && { ordered }) };
  }
  const format = saved.field('format');
  const unit = format.field('unit').choice(['month', 'day', 'second', 'time']);
  const order = saved.field('order').optional()?.choice(['dmy', 'mdy']);
  return { name, kind, format: { unit, zoned: format.field('zoned').boolean() }, ...(order && { order }) };
}

function readLabels(saved: Field): Labels {
  const categories = saved.field('categories').strings();
  if (!areDistinct(categories)) throw saved.field('categories').invalid('different names');
  const type = saved.field('type').optional()?.choice(['boolean', 'number']);
  return { categories, ...(type && { type }) };
}

function areDistinct(names: readonly string[]): boolean {
  return new Set(names).size === names.length;
}
