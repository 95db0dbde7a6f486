// Rows of a table as plain data, which can be split into folds and sent to a worker.
import { type NdArray, takeRows } from '../core/arrays.js';
import type { InputColumn, Labels, Schema } from './schema.js';

/** The code of a label that the model has not seen. */
export const UNSEEN = -1;

/** Each has a row for each row: a number, a date in days, a label's position in the schema, or NaN for nothing. */
export interface Frame {
  schema: Schema;
  X: NdArray;
  y?: NdArray;
  /** As standard deviations. */
  errors?: NdArray;
  exposure?: NdArray;
  trials?: NdArray;
}

export interface TrainingFrame extends Frame {
  y: NdArray;
}

/** A column as it is read, with a value for each row in the same form. */
export interface ReadColumn {
  column: InputColumn;
  values: Float64Array;
}

/** The matrices besides X. */
export const SIDES = ['y', 'errors', 'exposure', 'trials'] as const;

export function sideBySide(columns: readonly ReadColumn[], rows: number): NdArray {
  const width = columns.length;
  const data = new Float64Array(rows * width);
  columns.forEach(({ values }, j) => {
    for (let row = 0; row < rows; row++) data[row * width + j] = values[row];
  });
  return { data, shape: [rows, width] };
}

export function frameRows<Rows extends Frame>(frame: Rows, rows: ArrayLike<number>): Rows {
  const part = { ...frame, X: takeRows(frame.X, rows) };
  for (const side of SIDES) if (frame[side]) part[side] = takeRows(frame[side], rows);
  return part;
}

/** Drops the labels that no row has, or a model would claim to know one that it never saw. Ordered ones stay. */
export function withOwnLabels(frame: TrainingFrame): TrainingFrame {
  const { schema } = frame;
  const own = <Column extends Labels>(labels: Column, { data, shape }: NdArray, j: number): Column => {
    const isUsed = new Uint8Array(labels.categories.length);
    for (let i = j; i < data.length; i += shape[1]) if (data[i] >= 0) isUsed[data[i]] = 1;
    if (!isUsed.includes(0)) return labels;
    return { ...labels, categories: labels.categories.filter((_, code) => isUsed[code]) };
  };
  const inputs = schema.inputs.map((input, j) =>
    input.kind === 'category' && !input.ordered ? own(input, frame.X, j) : input,
  );
  const classes = schema.classes && own(schema.classes, frame.y, 0);
  return recode(frame, { ...schema, inputs, ...(classes && { classes }) });
}

/** The same rows with the codes of another schema, which has the same columns. */
export function recode<Rows extends Frame>(frame: Rows, schema: Schema): Rows {
  const translate = (matrix: NdArray, from: readonly object[], to: readonly object[]): NdArray => {
    let { data } = matrix;
    to.forEach((labels, j) => {
      if (labels === from[j] || !('categories' in labels)) return;
      const codeOf = finderOf(labels as Labels);
      const codes = (from[j] as Labels).categories.map(codeOf);
      if (data === matrix.data) data = data.slice();
      for (let i = j; i < data.length; i += to.length) if (data[i] >= 0) data[i] = codes[data[i]];
    });
    return { data, shape: matrix.shape };
  };
  const recoded = { ...frame, schema, X: translate(frame.X, frame.schema.inputs, schema.inputs) };
  if (frame.y && schema.classes) recoded.y = translate(frame.y, [frame.schema.classes!], [schema.classes]);
  return recoded;
}

const finders = new WeakMap<Labels, (text: string) => number>();

/** A file may spell as TRUE or 2.0 what a record has as true or 2. */
function finderOf(labels: Labels): (text: string) => number {
  const known = finders.get(labels);
  if (known) return known;
  const plainly = (text: string): string =>
    /^(true|false)$/i.test(text) ? text.toLowerCase() : text.replace(/^(-?\d+)\.0+$/, '$1');
  const codes = new Map(labels.categories.map((text, code) => [plainly(text), code]));
  labels.categories.forEach((text, code) => codes.set(text, code));
  const find = (text: string): number => codes.get(text) ?? codes.get(plainly(text)) ?? UNSEEN;
  finders.set(labels, find);
  return find;
}
