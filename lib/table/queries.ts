// Reads other rows as the columns that a model was fitted to.
import type { NdArray } from '../core/arrays.js';
import { didYouMean } from '../core/checks.js';
import { shareEventLoop } from '../core/scheduling.js';
import { printableRefusal, quote, quoteAll } from '../io/file-errors.js';
import { cellError } from './cells.js';
import { type Frame, type ReadColumn, sideBySide, type TrainingFrame } from './frame.js';
import { checkDegrees } from './places.js';
import type { InputColumn, Schema } from './schema.js';
import { readColumn, requireColumn, type Source } from './source.js';
import { inUnit, unitOf } from './units.js';

export interface Queries<Rows extends Frame = Frame> {
  /** Its schema has the labels of these rows. */
  frame: Rows;
  notes: string[];
}

/** A table must have every input. A record may lack some, which then count as missing. */
export async function readQueries(source: Source, schema: Schema): Promise<Queries> {
  const names = schema.inputs.map(({ name }) => name);
  const absent = source.rowCount > 0 ? names.filter((name) => source.find(name) === undefined) : [];
  if (absent.length > (source.table ? 0 : names.length - 1)) {
    const hint = didYouMean(absent[0], source.names());
    throw printableRefusal(`${source.label} lacks ${quoteAll(absent)}, which the model takes.${hint}`);
  }
  const notes: string[] = [];
  const inputs: ReadColumn[] = [];
  for (const input of schema.inputs) {
    const read = await readColumn(source, input.name, input);
    compareDates(source, input, read, notes);
    inputs.push(input.kind === 'number' ? inUnit(source, read, input.unit, notes) : read);
  }
  for (const pair of schema.places ?? []) checkDegrees(source, [inputs[pair[0]], inputs[pair[1]]]);
  const own = { ...schema, inputs: inputs.map(({ column }) => column) };
  const frame = {
    schema: own,
    X: sideBySide(inputs, source.rowCount),
    ...(await readSides(source, schema, notes)),
  };
  await shareEventLoop();
  return { frame: checkCells(frame, source), notes };
}

/** The same with their targets. */
export async function readTestRows(source: Source, schema: Schema): Promise<Queries<TrainingFrame>> {
  const { frame, notes } = await readQueries(source, schema);
  const targets: ReadColumn[] = [];
  for (const name of schema.targets) {
    const read = await readColumn(source, requireColumn(source, name), {
      kind: schema.classes ? 'category' : 'number',
    });
    targets.push(inUnit(source, read, unitOf(schema, name), notes));
  }
  const { column } = targets[0];
  const own = column.kind === 'category' ? { ...frame.schema, classes: column } : frame.schema;
  return {
    frame: checkCells({ ...frame, schema: own, y: sideBySide(targets, source.rowCount) }, source),
    notes,
  };
}

/** The error bars, exposures and numbers of trials, as far as the source has them. */
export async function readSides(
  source: Source,
  schema: Schema,
  notes: string[],
): Promise<Omit<Frame, 'schema' | 'X' | 'y'>> {
  const sides: Omit<Frame, 'schema' | 'X' | 'y'> = {};
  for (const side of ['errors', 'exposure', 'trials'] as const) {
    const names = [schema[side] ?? []].flat();
    if (names.length === 0 || names.some((name) => source.find(name) === undefined)) continue;
    const columns: ReadColumn[] = [];
    for (const name of names) {
      const read = await readColumn(source, name, { kind: 'number' });
      columns.push(inUnit(source, read, unitOf(schema, name), notes));
    }
    sides[side] = sideBySide(columns, source.rowCount);
  }
  return sides;
}

/** @param rows the source's row for each of the frame's, if they differ */
export function checkCells<Rows extends Frame>(frame: Rows, source: Source, rows?: ArrayLike<number>): Rows {
  const { schema } = frame;
  const check = (
    matrix: NdArray | undefined,
    names: string[],
    isBad: (value: number) => boolean,
    problem: string,
  ): void => {
    const at = matrix?.data.findIndex(isBad) ?? -1;
    const row = Math.floor(at / names.length);
    if (at >= 0) throw cellError(source.cells(names[at % names.length]), rows?.[row] ?? row, problem);
  };
  const isInfinite = (value: number): boolean => Math.abs(value) === Infinity;
  const infinite = `is not finite. Mend it${source.table ? ', or list it in the option missing' : ''}.`;
  check(
    frame.X,
    schema.inputs.map(({ name }) => name),
    isInfinite,
    infinite,
  );
  check(frame.y, schema.targets, isInfinite, infinite);
  check(frame.errors, schema.errors, isInfinite, infinite);
  check(frame.errors, schema.errors, (sd) => sd < 0, 'is negative, so it is no error bar.');
  check(
    frame.exposure,
    [schema.exposure!],
    (size) => size <= 0 || size === Infinity,
    'is no exposure, which must be positive.',
  );
  check(
    frame.trials,
    [schema.trials!],
    (count) => count < 1 || count % 1 > 0 || count === Infinity,
    'is no number of trials.',
  );
  return frame;
}

function compareDates(
  source: Source,
  input: InputColumn,
  { column, values }: ReadColumn,
  notes: string[],
): void {
  const row = values.findIndex((value) => !Number.isNaN(value));
  if (row < 0 || input.kind !== 'date' || column.kind !== 'date') return;
  const [trained, given] = [input.format, column.format];
  if ((trained.unit === 'time') !== (given.unit === 'time')) {
    const [is, was] = given.unit === 'time' ? ['a time of day', 'dates'] : ['a date', 'times of day'];
    throw cellError(source.cells(input.name), row, `is ${is}, but the model was fitted to ${was}.`);
  }
  if (trained.zoned === given.zoned) return;
  const [has, had] = given.zoned ? ['a', 'none'] : ['no', 'one'];
  notes.push(
    `The column ${quote(column.name)} has ${has} time zone, but had ${had} in training. ` +
      'Times without one are taken as UTC.',
  );
}
