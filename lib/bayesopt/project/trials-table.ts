// Reads a table of experiments that a person keeps: some with results, some failed, some still under way.
import { didYouMean } from '../../core/checks.js';
import { CovaryError, hasCode, invalidArgument, refusal } from '../../core/errors.js';
import { printable, quote, quoteAll } from '../../io/file-errors.js';
import { isMissingValue, isSpreadsheetError } from '../../io/table/missing.js';
import { type ScannedTable, scanTable } from '../../io/table/read-table.js';
import type { Table } from '../../io/table/types.js';
import { type Experiment, snapToList } from '../earlier.js';
import type { Settings } from '../settings.js';
import { earlierCodeOf } from '../space/axes.js';
import type { Codes, Domain } from '../space/domain.js';
import { readRecords } from '../space/pool.js';
import type { AnyPoint } from '../space/variables.js';
import { elementsOf, textOf } from './columns.js';

export interface TrialsLayout {
  /** The column of the one result, if that has no name. */
  target?: string;
  /** The names of the results, if they have any. */
  outcomes?: readonly string[];
  /** The column of standard errors, by the column of its results. Under '', that of the first. */
  errors?: Readonly<Record<string, string>>;
  missing?: readonly (string | number)[];
}

export interface TrialsTable {
  experiments: Experiment[];
  /** All the table's columns, and the one among them for each of the domain's. A pool's names need not have one. */
  header: string[];
  inputs: (string | undefined)[];
  targets: string[];
  rowCount: number;
  notes: string[];
}

/** A result's standard error is found by itself under the result's name with this ending. */
export const ERROR_ENDING = '_se';
const FAILED = /^(fail(ed|ure)?|error|crashed|[-+]?(nan|inf|infinity))$/i;
const PENDING = /^(pending|running|planned|waiting|queued|in progress|to ?do|tbd)$/i;
const CANCELLED = /^(cancell?ed|pruned|skip(ped)?|excluded?)$/i;
const DONE = /^(|ok|done|complete(d)?|finished|success(ful)?)$/i;
const RESULT_NAME = /^(results?|value|y|objective|target|outcome|response|score)$/i;
const BOOKKEEPING_NAME =
  /^(#|no\.?|nr\.?|n|id|index|row|run|trial|experiment|sample|iteration|batch|date|status|notes?|comments?|remarks?|operator|column\d+|.*[ _](id|no\.?|number))$/i;

export async function readTrials(
  scanned: ScannedTable,
  domain: Domain,
  given: TrialsLayout,
): Promise<TrialsTable> {
  const { names } = scanned;
  const inputs = findInputs(scanned, domain);
  const targets = (given.outcomes ?? [given.target]).map((name) =>
    chooseTarget(scanned, inputs, name, given),
  );
  const errors = findErrors(scanned, targets, given);

  // The words among the results are found first, so that the rest can be read as numbers.
  const asText = await scanned.read({ columns: [] });
  const texts = Array.from({ length: asText.rowCount }, (_, row) =>
    targets.map((name) => asText.column(name).textAt(row)),
  );
  const words = texts.flat().filter((cell) => [FAILED, PENDING, CANCELLED].some((word) => word.test(cell)));
  const numeric = [...numericInputs(domain, inputs), ...targets, ...errors].filter(
    (name) => name !== undefined,
  );
  const table = await scanned.read({
    columns: [],
    kinds: Object.fromEntries(numeric.map((name) => [name, 'number'])),
    missing: [...(given.missing ?? []), ...new Set(words)],
  });

  const status = table.findColumn(
    [...inputs, ...targets].some((name) => /^status$/i.test(name ?? '')) ? 'trial_status' : 'status',
  );
  const notes = [...table.notes];
  const settings = new SettingsReader(table, domain, inputs, notes);
  const byName = (numbers: number[]): Experiment['value'] => {
    const known = numbers.flatMap((number, m) =>
      Number.isNaN(number) ? [] : [[given.outcomes?.[m], number] as const],
    );
    return known.length === 0
      ? undefined
      : given.outcomes
        ? (Object.fromEntries(known) as Record<string, number>)
        : numbers[0];
  };
  const experiments: Experiment[] = [];
  for (const [row, cells] of texts.entries()) {
    const state = status?.textAt(row) ?? '';
    const says = (word: RegExp): boolean =>
      cells.some((cell) => word.test(cell)) || (!isMissingValue(state) && word.test(state));
    if (!isMissingValue(state) && ![FAILED, PENDING, CANCELLED, DONE].some((word) => word.test(state)))
      throw faultAt(table, row, `the status ${quote(state)} is none of done, pending, failed and cancelled.`);
    const point = says(CANCELLED) ? undefined : settings.pointAt(row);
    if (!point) continue;
    const values = targets.map((name) => table.numbers(name)[row]);
    if (says(FAILED) || cells.some(isFormulaError)) experiments.push({ point, value: NaN });
    else if (values.includes(NaN)) {
      if (!values.every(Number.isNaN))
        notes.push(
          `In ${table.placeOf(row)}, ${quote(targets[values.findIndex(Number.isNaN)])} is still missing, so the row counts as under way.`,
        );
      experiments.push({ point, value: undefined });
    } else {
      // A result that has been filled in outranks a status that was not brought up to date.
      const sizes = errors.map((name) => (name === undefined ? NaN : table.numbers(name)[row]));
      const wrong = sizes.findIndex((size) => size < 0 || size === Infinity);
      if (wrong >= 0)
        throw faultAt(
          table,
          row,
          `the standard error ${quote(errors[wrong]!)} must be 0 or more; got ${sizes[wrong]}.`,
        );
      experiments.push({
        point,
        value: byName(values),
        noiseVariance: byName(sizes.map((size) => size ** 2)),
      });
    }
  }
  return { experiments, header: names.names, inputs, targets, rowCount: table.rowCount, notes };
}

/** The same from a path, a table that has been read, or flat records. */
export async function readEarlierTable(
  source: unknown,
  { domain, goals }: Settings,
  layout: TrialsLayout,
): Promise<TrialsTable> {
  const isPath = typeof source === 'string' || source instanceof URL;
  if (!isPath && !Array.isArray(source) && !Array.isArray((source as Table | null)?.columns))
    throw invalidArgument('data', 'a list of { point, value }, a table, or the path of one', source);
  const scanned = isPath
    ? await scanTable(source, { header: true }, { wanted: [...domain.columnNames], asText: [] })
    : await scanTable(jsonOf(source), { label: 'data' });
  return readTrials(scanned, domain, {
    ...layout,
    outcomes: goals.isNamed ? goals.measures.map(({ name }) => name) : undefined,
  });
}

/** Records go the way of a JSON file, so that one reader serves both. A list gets a column for each element. */
function jsonOf(source: unknown): Buffer {
  const records = readRecords('data', source).map((record, i) => {
    // In a record, unlike a table, NaN is no empty cell but a failure.
    const cells = Object.entries(Array.isArray(source) ? (source[i] as AnyPoint) : record).flatMap(
      ([name, cell]): [string, unknown][] =>
        Array.isArray(cell)
          ? cell.map((each, k) => [`${name}_${k + 1}`, each])
          : [[name, typeof cell === 'number' && !Number.isFinite(cell) ? String(cell) : cell]],
    );
    return Object.fromEntries(cells);
  });
  return Buffer.from(JSON.stringify(records));
}

/** GPyOpt's file of evaluations numbers its variables in place of naming them. */
function findInputs({ names }: ScannedTable, domain: Domain): (string | undefined)[] {
  const { columnNames, axes, dependencies } = domain;
  const numbered = columnNames.map((_, j) => `var_${j + 1}`);
  if (['Iteration', 'Y', ...numbered].join() === names.names.join()) return numbered;
  const optional = axes
    .filter(({ width }, k) => width === 0 || dependencies.some(({ position }) => position === k))
    .map(({ name }) => name);
  return columnNames.map(
    (name) => names.names[optional.includes(name) ? names.find(name) : names.require(name)],
  );
}

function findErrors(
  { names }: ScannedTable,
  targets: string[],
  { errors = {} }: TrialsLayout,
): (string | undefined)[] {
  const given = new Map(
    Object.entries(errors).map(([target, column]) => [
      target === '' ? targets[0] : names.names[names.require(target)],
      column,
    ]),
  );
  const stranger = [...given.keys()].find((name) => !targets.includes(name));
  if (stranger !== undefined)
    throw refusal(`${quote(stranger)} holds no results that are sought, so it takes no standard errors.`);
  return targets.map((target) =>
    given.has(target)
      ? names.names[names.require(given.get(target)!)]
      : names.names.find((name) => isErrorOf(target, name)),
  );
}

/** Such as yield_se or Yield SE. */
function isErrorOf(target: string, name: string): boolean {
  return /[_ -]se$/i.test(name) && name.slice(0, -ERROR_ENDING.length).toLowerCase() === target.toLowerCase();
}

/** #N/A only says that there is no value yet. */
function isFormulaError(cell: string): boolean {
  return isSpreadsheetError(cell) && !/^#(N\/A|NV)/.test(cell);
}

function chooseTarget(
  { names }: ScannedTable,
  inputs: TrialsTable['inputs'],
  given: string | undefined,
  { errors = {} }: TrialsLayout,
): string {
  if (given !== undefined) {
    const target = names.names[names.require(given)];
    if (!inputs.includes(target)) return target;
    throw refusal(`${quote(target)} is a variable of the space, so it cannot hold the results.`);
  }
  const isError = (name: string): boolean =>
    Object.values(errors).includes(name) || names.names.some((target) => isErrorOf(target, name));
  const others = names.names.filter(
    (name) => !inputs.includes(name) && !BOOKKEEPING_NAME.test(name) && !isError(name),
  );
  const candidates = others.length === 1 ? others : others.filter((name) => RESULT_NAME.test(name));
  if (candidates.length === 1) return candidates[0];
  const problem =
    others.length === 0
      ? "has no column for the results. Add one, such as 'result', or name it"
      : `has several columns that could hold the results: ${quoteAll(others)}. Choose one`;
  throw refusal(printable(`${names.label} ${problem} with the option target.`));
}

/** The names of each axis's columns. */
function columnsByAxis({ axes }: Domain, inputs: TrialsTable['inputs']): TrialsTable['inputs'][] {
  const rest = [...inputs];
  return axes.map((axis) => rest.splice(0, axis.numbersOf(axis.quantile(0)).length));
}

function numericInputs(domain: Domain, inputs: TrialsTable['inputs']): TrialsTable['inputs'] {
  const elements = elementsOf(domain);
  return columnsByAxis(domain, inputs).flatMap((names, k) => {
    const variable = elements[k];
    return variable.type !== 'categorical' || variable.labels.every((label) => typeof label === 'number')
      ? names
      : [];
  });
}

/** Reads the settings of a row as a point, and notes whatever it has to assume or leave out. */
class SettingsReader {
  private readonly columns: TrialsTable['inputs'][];
  private readonly elements: ReturnType<typeof elementsOf>;

  constructor(
    private readonly table: Table,
    private readonly domain: Domain,
    inputs: TrialsTable['inputs'],
    private readonly notes: string[],
  ) {
    this.columns = columnsByAxis(domain, inputs);
    this.elements = elementsOf(domain);
  }

  /** Undefined if the model has no place for the row. */
  pointAt(row: number): AnyPoint | undefined {
    const { domain, table, notes } = this;
    const place = table.placeOf(row);
    const readings = domain.axes.map((_, k) => this.read(row, k));
    const codes: Codes = domain.activate(readings.map(({ code }) => code));
    const isInactive = (k: number): boolean =>
      Number.isNaN(codes[k]) && domain.dependencies.some(({ position }) => position === k);
    const used = readings.filter((_, k) => domain.axes[k].width > 0 && !isInactive(k));
    const fault = used.find(({ code }) => Number.isNaN(code));
    if (fault?.isSlip)
      throw faultAt(
        table,
        row,
        `${fault.note} If it is no longer in the space, write cancelled as the row's result.`,
      );
    if (fault) return void notes.push(`Left out ${place}: ${fault.note}`);
    for (const { note } of used) if (note !== undefined) notes.push(`In ${place}, ${note}`);
    return domain.pointOf(codes);
  }

  /** The code is NaN if the cells give none. */
  private read(row: number, k: number): { code: number; note?: string; isSlip?: boolean } {
    const [axis, names] = [this.domain.axes[k], this.columns[k]];
    const cells = names.map((name) => {
      const column = name === undefined ? undefined : this.table.column(name);
      if (column?.kind === 'text') return labelOf(column.textAt(row), axis.labels ?? []);
      return Number.isNaN(column?.values[row]) ? undefined : column?.values[row];
    });
    if (cells.includes(undefined))
      return { code: NaN, note: `it has no ${quote(names[cells.indexOf(undefined)] ?? axis.name)}.` };
    const name = quote(axis.name);
    const value = this.elements[k].type === 'bandit' ? cells : snapToList(axis, cells[0]);
    try {
      const code = earlierCodeOf(axis, value, name);
      if (axis.liesBeyond?.(code))
        return {
          code,
          note: `${name} is outside its bounds: the row informs the model, but cannot be the best.`,
        };
      return typeof value === 'number' && value !== cells[0]
        ? { code, note: `${name} is ${textOf(cells[0])}, which counts as ${value}.` }
        : { code };
    } catch (error) {
      if (!hasCode(error, 'INVALID_ARGUMENT')) throw error;
      return {
        code: NaN,
        note: error.message,
        isSlip: typeof value === 'string' && this.isMisspelt(value, k),
      };
    }
  }

  /** A label that was taken out of the space is likely to recur, or to be unlike those that are left. */
  private isMisspelt(text: string, k: number): boolean {
    const { table } = this;
    const column = table.column(this.columns[k][0]!);
    const uses = Array.from({ length: table.rowCount }, (_, row) => column.textAt(row)).filter(
      (cell) => cell === text,
    );
    return (
      uses.length === 1 &&
      text.length > 2 &&
      didYouMean(text, this.domain.axes[k].labels?.map(textOf) ?? []) !== ''
    );
  }
}

/** The label that some text stands for, whatever its case. Undefined for a missing one, and other text as it is. */
export function labelOf(text: string, labels: readonly unknown[]): unknown {
  const exact = labels.findIndex((label) => textOf(label) === text);
  if (exact >= 0) return labels[exact];
  // An apostrophe in front is what keeps a spreadsheet from running a label such as -ve.
  const fold = (each: string): string => each.normalize('NFKC').trim().replace(/^'/, '').toLowerCase();
  const alike = labels.filter((label) => fold(textOf(label)) === fold(text));
  if (alike.length === 1) return alike[0];
  return isMissingValue(text) ? undefined : text;
}

function faultAt(table: Table, row: number, problem: string): CovaryError {
  return new CovaryError('INVALID_DATA', printable(`${table.label}, ${table.placeOf(row)}: ${problem}`));
}
