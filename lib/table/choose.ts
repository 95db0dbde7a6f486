// Decides which columns and rows of a table a model is fitted to, and what each column is.
import { checkChoice } from '../core/checks.js';
import { counted, invalidArgument, invalidData } from '../core/errors.js';
import { pause } from '../core/scheduling.js';
import { printable, printableRefusal, quote, quoteAll } from '../io/file-errors.js';
import { countOf } from '../io/table/grid.js';
import { isNotDetected } from '../io/table/values/amounts.js';
import { isJsonObject } from '../io/manifest.js';
import { cellError } from './cells.js';
import { frameRows, type ReadColumn, sideBySide, type TrainingFrame, withOwnLabels } from './frame.js';
import { doubtsAbout, isIdentifierName, objectionTo } from './objections.js';
import { findPlaces } from './places.js';
import { checkCells, readSides } from './queries.js';
import { summarizeDoubts } from './results.js';
import { MAX_CATEGORIES, type Schema } from './schema.js';
import { kindOf, readColumn, requireColumn, type Source } from './source.js';
import type { ColumnKind, ColumnOptions, TableModelOptions } from './types.js';
import { unitsIn } from './units.js';

export const COLUMN_OPTIONS = [
  'target',
  'inputs',
  'ignore',
  'kinds',
  'places',
  'errors',
  'exposure',
  'trials',
];

/** Fewer than this, where most rows have no target, point to the wrong column or a misread layout. */
const FEWEST_ROWS_LEFT = 3;

/** The rows that can be fitted. */
export interface Training {
  frame: TrainingFrame;
  /** For each of them, its row in the source. */
  rows: Uint32Array;
  /** A sentence for every column or row that is left out. */
  notes: string[];
}

/** The options of the model that bear on what is read. */
type Intent = Pick<TableModelOptions, 'noise' | 'likelihood'>;

export async function readTraining(
  source: Source,
  options: ColumnOptions,
  intent: Intent,
): Promise<Training> {
  const all = await readAllRows(source, options, intent);
  const { rows, notes } = fittableRows(all.frame, source, intent);
  const kept = rows.length === source.rowCount ? all.frame : frameRows(all.frame, rows);
  const frame = withOwnLabels(checkCells(kept, source, rows));
  const gaps = summarizeDoubts(frame, frame.schema, (row) => source.placeOf(rows[row]));
  return { frame, rows, notes: [...all.notes, ...notes, ...gaps] };
}

/** The first half of `readTraining`, which keeps the rows that have no target. */
export async function readAllRows(
  source: Source,
  options: ColumnOptions,
  { likelihood }: Intent,
): Promise<Omit<Training, 'rows'>> {
  const { label, rowCount } = source;
  if (rowCount === 0)
    throw printableRefusal(`${label} ${source.table ? 'has a header, but no rows' : 'is empty'}.`);
  const roles = readRoles(source, options);
  const kinds = readKinds(source, options.kinds);
  const notes = [...(source.table?.notes ?? [])];

  const inputs: ReadColumn[] = [];
  for (const name of roles.candidates) {
    const isAsked = options.inputs !== undefined || kinds.has(name);
    const input = await readInput(source, name, kinds.get(name), isAsked);
    if (typeof input === 'string') notes.push(`Left out the column ${quote(name)}: ${input}`);
    else inputs.push(input);
    await pause(source.cells(name).signal);
  }
  if (inputs.length === 0)
    throw printableRefusal([`${label} has no column to use as an input.`, ...notes].join(' '));
  notes.push(...doubtsAbout(inputs, options.inputs !== undefined));

  const isClassifier = likelihood === 'softmax' || (likelihood === 'bernoulli' && roles.trials === undefined);
  const targets: ReadColumn[] = [];
  for (const name of roles.targets) {
    const guess = roles.targets.length === 1 && (await kindOf(source, name));
    if (guess && guess.kind === 'date' && !kinds.has(name) && !isClassifier)
      notes.push(durationNote(source, name));
    const hasLabels = kinds.has(name)
      ? !['number', 'date'].includes(kinds.get(name) as string)
      : isClassifier || (guess && guess.kind === 'category');
    targets.push(await readColumn(source, name, { kind: hasLabels ? 'category' : 'number' }));
  }
  const { column: target } = targets[0];
  const places = findPlaces(source, inputs, options.places, notes);
  const schema: Schema = {
    inputs: inputs.map(({ column }) => column),
    targets: roles.targets,
    errors: roles.errors,
    hasHeader: source.table?.hasHeader ?? true,
    columnCount: roles.columnCount,
    missing: (options.missing ?? []).map(String),
    ...(target.kind === 'category' && {
      classes: { categories: target.categories, ...(target.type && { type: target.type }) },
    }),
    ...(roles.exposure !== undefined && { exposure: roles.exposure }),
    ...(roles.trials !== undefined && { trials: roles.trials }),
    ...unitsIn(source, [...roles.targets, roles.exposure ?? []].flat()),
    ...(places.length > 0 && { places }),
  };
  checkClasses(schema, rowCount);
  const sides = await readSides(source, schema, notes);
  return {
    frame: { schema, X: sideBySide(inputs, rowCount), y: sideBySide(targets, rowCount), ...sides },
    notes,
  };
}

/**
 * The rows that have a target, and all that goes with it. An empty input costs a row only if the noise is known, since
 * the row would then be trusted as far as a complete one. Any number of rows may await their measurement, but a fit to
 * under half of those that were measured is refused.
 */
export function fittableRows(
  frame: TrainingFrame,
  source: Source,
  { noise }: Intent,
): Omit<Training, 'frame'> {
  const { schema, X, y, errors, exposure, trials } = frame;
  const [rowCount, outputs] = y.shape;
  const faults = new Map<string, { count: number; first: number }>();
  const rows = new Uint32Array(rowCount);
  let [kept, lost] = [0, 0];
  for (let row = 0; row < rowCount; row++) {
    const targets = y.data.subarray(row * outputs, (row + 1) * outputs);
    const lacking = targets.every(Number.isNaN) ? [...schema.targets] : [];
    for (let j = 0; errors && j < outputs; j++)
      if (Number.isNaN(errors.data[row * outputs + j]) && !Number.isNaN(targets[j]))
        lacking.push(schema.errors[j]);
    for (let j = 0; (errors ?? noise) !== undefined && j < X.shape[1]; j++)
      if (Number.isNaN(X.data[row * X.shape[1] + j])) lacking.push(schema.inputs[j].name);
    if (Number.isNaN(exposure?.data[row])) lacking.push(schema.exposure!);
    if (Number.isNaN(trials?.data[row])) lacking.push(schema.trials!);
    if (lacking.length === 0) rows[kept++] = row;
    else if (!targets.every(Number.isNaN) || isUndetected(source, schema, row)) lost++;
    for (const name of lacking) {
      const { count, first } = faults.get(name) ?? { count: 0, first: row };
      faults.set(name, { count: count + 1, first });
    }
  }
  const gaps = Array.from(faults, ([name, { count, first }]) => {
    return `${count} in ${quote(name)} (${count > 1 ? 'first at ' : ''}${source.placeOf(first)})`;
  }).join(', ');
  if (kept === 0)
    throw invalidData(
      printable(`${source.label} has no row to fit.${gaps && ` Values are missing: ${gaps}.`}`),
    );
  const count = `${rowCount - kept} of ${countOf(rowCount, 'row')}`;
  if (lost > kept || (kept < FEWEST_ROWS_LEFT && 2 * kept < rowCount))
    throw invalidData(
      printable(
        `${source.label} would lose ${count} for missing values: ${gaps}. ` +
          'Fill those cells in, do without that column, or remove those rows if the rest are all that you want fitted.',
      ),
    );
  return {
    rows: rows.subarray(0, kept),
    notes: gaps ? [`Left out ${count} for missing values: ${gaps}.`] : [],
  };
}

/** Refuses any other target of dates. */
function durationNote({ table }: Source, name: string): string {
  const column = table?.column(name);
  if (column?.kind === 'date' && column.format.unit === 'time')
    return `The target ${quote(name)} was read as seconds.`;
  throw invalidData(
    printable(
      `The target ${quote(name)} holds dates. To predict one, give it as a number, such as the days since a start.`,
    ),
  );
}

/** A result such as n.d. was measured, and the rows that remain without it are the high ones alone. */
function isUndetected({ table }: Source, { targets, missing }: Schema, row: number): boolean {
  return targets.some((name) => {
    const text = table?.column(name).textAt(row) ?? '';
    return isNotDetected(text) && !missing.includes(text);
  });
}

interface Roles extends Pick<Schema, 'targets' | 'errors' | 'exposure' | 'trials' | 'columnCount'> {
  /** The columns that may be inputs. */
  candidates: string[];
}

function readRoles(source: Source, options: ColumnOptions): Roles {
  const names = source.names();
  const named = (option: keyof ColumnOptions): string[] => {
    const given = options[option] ?? [];
    if (typeof given !== 'string' && !Array.isArray(given))
      throw invalidArgument(option, "a column's name, or a list of them", given);
    return [given as string | string[]].flat().map((name) => requireColumn(source, name));
  };
  const [targets, asked, errors, ignored, exposure, trials] = (
    ['target', 'inputs', 'errors', 'ignore', 'exposure', 'trials'] as const
  ).map(named);
  if (targets.length === 0)
    throw printableRefusal(
      `Name the column to predict with the option target. There are ${quoteAll(names)}.`,
    );
  if (errors.length > 0 && errors.length !== targets.length)
    throw printableRefusal(
      `Each target needs one column of error bars; got ${errors.length} for ${targets.length}.`,
    );

  const taken = new Set<string>();
  for (const name of [...targets, ...asked, ...new Set(errors), ...ignored, ...exposure, ...trials]) {
    if (taken.has(name))
      throw printableRefusal(`The column ${quote(name)} is named twice; it can have only one role.`);
    taken.add(name);
  }
  const candidates = options.inputs === undefined ? names.filter((name) => !taken.has(name)) : asked;
  return { targets, errors, exposure: exposure[0], trials: trials[0], candidates, columnCount: names.length };
}

function readKinds(source: Source, kinds: ColumnOptions['kinds'] = {}): Map<string, ColumnKind> {
  if (!isJsonObject(kinds)) throw invalidArgument('kinds', "an object such as { zip: 'label' }", kinds);
  return new Map(
    Object.entries(kinds).map(([name, kind]) => {
      if (!Array.isArray(kind)) checkChoice(`kinds.${name}`, kind, ['number', 'date', 'label']);
      else if (kind.length === 0 || new Set(kind.map(String)).size < kind.length)
        throw invalidArgument(`kinds.${name}`, 'different labels, from the lowest to the highest', kind);
      return [requireColumn(source, name), kind!];
    }),
  );
}

/** The column, or why it cannot serve. One that was asked for has to. */
async function readInput(
  source: Source,
  name: string,
  kind: ColumnKind | undefined,
  isAsked: boolean,
): Promise<ReadColumn | string> {
  const wanted =
    kind === undefined
      ? await kindOf(source, name)
      : { kind: kind === 'number' || kind === 'date' ? kind : ('category' as const) };
  if (!wanted && !isAsked) return 'it holds lists or objects.';
  let read = await readColumn(source, name, wanted ?? { kind: 'category' });
  if (typeof kind === 'object') return inOrder(source, read, kind.map(String));

  const isIndex = source.table?.column(name).isIndex ?? false;
  if (!isAsked) {
    // A key that repeats, such as a shop's number, is a label.
    const isWhole = (value: number): boolean => Number.isInteger(value) || Number.isNaN(value);
    if (read.column.kind === 'number' && (isIndex || isIdentifierName(name)) && read.values.every(isWhole))
      read = await readColumn(source, name, { kind: 'category' });
    const objection = objectionTo(read, isIndex);
    if (objection) return objection;
  }
  if (read.values.every(Number.isNaN)) throw invalidData(printable(`The input ${quote(name)} is empty.`));
  if (read.column.kind !== 'category' || read.column.categories.length <= MAX_CATEGORIES) return read;
  throw printableRefusal(
    `The column ${quote(name)} has more than ${counted(MAX_CATEGORIES)} labels, which is the limit.`,
  );
}

function inOrder(source: Source, { column, values }: ReadColumn, categories: string[]): ReadColumn {
  const ranks = column.kind === 'category' ? column.categories.map((label) => categories.indexOf(label)) : [];
  const row = values.findIndex((code) => ranks[code] === -1);
  if (row >= 0)
    throw cellError(
      source.cells(column.name),
      row,
      `is not among the labels in its order: ${quoteAll(categories)}.`,
    );
  return {
    column: { ...column, kind: 'category', categories, ordered: true },
    values: values.map((code) => ranks[code] ?? NaN),
  };
}

const MOST_CLASSES = 100;

function checkClasses({ classes, targets }: Schema, rowCount: number): void {
  const count = classes?.categories.length ?? 0;
  if (count <= MOST_CLASSES && (count <= 2 || count < rowCount)) return;
  throw invalidData(
    printable(
      `The target ${quote(targets[0])} is read as labels, but has ${counted(count)} different ones in ` +
        `${countOf(rowCount, 'row')}: ${quoteAll(classes!.categories)}. A classifier takes up to ${MOST_CLASSES}, and they must repeat.`,
    ),
  );
}
