// Reads a table of experiments that a person keeps: some with results, some failed, some still under way.
import { CovaryError, hasCode, refusal } from '../../core/errors.js';
import { printable, quote, quoteAll } from '../../io/file-errors.js';
import { isMissingValue, isSpreadsheetError } from '../../io/table/missing.js';
import type { ScannedTable } from '../../io/table/read-table.js';
import type { Table } from '../../io/table/types.js';
import { earlierCodeOf } from '../space/axes.js';
import type { Domain } from '../space/domain.js';
import type { AnyPoint } from '../space/variables.js';
import { elementsOf, textOf } from './columns.js';

/** A row whose `value` is undefined is pending, and one whose value is NaN has failed. */
export interface Experiment {
  point: AnyPoint;
  value: number | undefined;
}

export interface TrialsTable {
  experiments: Experiment[];
  /** All the table's columns, and the one among them for each of the domain's. */
  header: string[];
  inputs: string[];
  target: string;
  rowCount: number;
  notes: string[];
}

const FAILED = /^(fail(ed|ure)?|error|crashed|[-+]?(nan|inf|infinity))$/i;
const PENDING = /^(pending|running|planned|waiting|queued|in progress|to ?do|tbd)$/i;
const CANCELLED = /^(cancell?ed|skip(ped)?|excluded?)$/i;
const DONE = /^(|ok|done|complete(d)?|finished|success(ful)?)$/i;
const RESULT_NAME = /^(results?|value|y|objective|target|outcome|response|score)$/i;
const BOOKKEEPING_NAME =
  /^(#|no\.?|nr\.?|n|id|index|row|run|trial|experiment|sample|iteration|batch|date|status|notes?|comments?|remarks?|operator|column\d+|.*[ _](id|no\.?|number))$/i;

export async function readTrials(
  scanned: ScannedTable,
  domain: Domain,
  given: { target?: string; missing?: readonly (string | number)[] },
): Promise<TrialsTable> {
  const { names } = scanned;
  const inputs = domain.columnNames.map((name) => names.names[names.require(name)]);
  const target = chooseTarget(scanned, inputs, given.target);

  // The words among the results are found first, so that the rest can be read as numbers.
  const asText = await scanned.read({ columns: [] });
  const cells = Array.from({ length: asText.rowCount }, (_, row) => asText.column(target).textAt(row));
  const words = cells.filter((cell) => [FAILED, PENDING, CANCELLED].some((word) => word.test(cell)));
  const numeric = [...numericInputs(domain, inputs), target];
  const table = await scanned.read({
    columns: [],
    kinds: Object.fromEntries(numeric.map((name) => [name, 'number'])),
    missing: [...(given.missing ?? []), ...new Set(words)],
  });

  const status = [...inputs, target].some((name) => /^status$/i.test(name))
    ? undefined
    : table.findColumn('status');
  const values = table.numbers(target);
  const notes = [...table.notes];
  const experiments: Experiment[] = [];
  for (let row = 0; row < table.rowCount; row++) {
    const state = status?.textAt(row) ?? '';
    const says = (word: RegExp): boolean =>
      word.test(cells[row]) || (!isMissingValue(state) && word.test(state));
    if (!isMissingValue(state) && ![FAILED, PENDING, CANCELLED, DONE].some((word) => word.test(state)))
      throw faultAt(table, row, `the status ${quote(state)} is none of done, pending, failed and cancelled.`);
    if (says(CANCELLED)) continue;
    const point = pointAt(table, row, domain, inputs);
    if (typeof point === 'string') {
      notes.push(`Left out ${table.placeOf(row)}: ${point}`);
      continue;
    }
    const codes = domain.codesOf(point);
    const beyond = domain.axes.find((axis, k) => axis.liesBeyond?.(codes[k]));
    if (beyond) {
      notes.push(
        `In ${table.placeOf(row)}, ${quote(beyond.name)} is outside its bounds: the row informs the model, but cannot be the best.`,
      );
    }
    if (says(FAILED) || isFormulaError(cells[row])) experiments.push({ point, value: NaN });
    // A result that has been filled in outranks a status that was not brought up to date.
    else experiments.push({ point, value: Number.isNaN(values[row]) ? undefined : values[row] });
  }
  return { experiments, header: names.names, inputs, target, rowCount: table.rowCount, notes };
}

/** #N/A only says that there is no value yet. */
function isFormulaError(cell: string): boolean {
  return isSpreadsheetError(cell) && !/^#(N\/A|NV)/.test(cell);
}

function chooseTarget({ names }: ScannedTable, inputs: string[], given: string | undefined): string {
  if (given !== undefined) {
    const target = names.names[names.require(given)];
    if (!inputs.includes(target)) return target;
    throw refusal(`${quote(target)} is a variable of the space, so it cannot hold the results.`);
  }
  const others = names.names.filter((name) => !inputs.includes(name) && !BOOKKEEPING_NAME.test(name));
  const candidates = others.length === 1 ? others : others.filter((name) => RESULT_NAME.test(name));
  if (candidates.length === 1) return candidates[0];
  const problem =
    others.length === 0
      ? "has no column for the results. Add one, such as 'result', or name it"
      : `has several columns that could hold the results: ${quoteAll(others)}. Choose one`;
  throw refusal(printable(`${names.label} ${problem} with the option target.`));
}

/** The names of each axis's columns. */
function columnsByAxis({ axes }: Domain, inputs: string[]): string[][] {
  const rest = [...inputs];
  return axes.map((axis) => rest.splice(0, axis.numbersOf(axis.quantile(0)).length));
}

function numericInputs(domain: Domain, inputs: string[]): string[] {
  const elements = elementsOf(domain);
  return columnsByAxis(domain, inputs).flatMap((names, k) => {
    const variable = elements[k];
    return variable.type !== 'categorical' || variable.labels.every((label) => typeof label === 'number')
      ? names
      : [];
  });
}

/** The row's point, or why the model has no place for it. An unknown category is more likely a slip, and is refused. */
function pointAt(table: Table, row: number, domain: Domain, inputs: string[]): AnyPoint | string {
  const elements = elementsOf(domain);
  const codes = [];
  for (const [k, names] of columnsByAxis(domain, inputs).entries()) {
    const variable = elements[k];
    const cells = names.map((name) => {
      const column = table.column(name);
      if (column.kind !== 'text') return Number.isNaN(column.values[row]) ? undefined : column.values[row];
      return labelOf(column.textAt(row), variable.type === 'categorical' ? variable.labels : []);
    });
    if (cells.includes(undefined)) return `it has no ${quote(names[cells.indexOf(undefined)])}.`;
    try {
      const axis = domain.axes[k];
      codes.push(earlierCodeOf(axis, variable.type === 'bandit' ? cells : cells[0], quote(axis.name)));
    } catch (error) {
      if (!hasCode(error, 'INVALID_ARGUMENT')) throw error;
      if (variable.type === 'categorical') throw faultAt(table, row, error.message);
      return error.message;
    }
  }
  return domain.pointOf(codes);
}

/** The label that some text stands for, whatever its case. Undefined for a missing one, and other text as it is. */
export function labelOf(text: string, labels: readonly unknown[]): unknown {
  const exact = labels.findIndex((label) => textOf(label) === text);
  if (exact >= 0) return labels[exact];
  // An apostrophe in front is what keeps a spreadsheet from running a label such as -ve.
  const fold = (each: string): string => each.normalize('NFC').trim().replace(/^'/, '').toLowerCase();
  const alike = labels.filter((label) => fold(textOf(label)) === fold(text));
  if (alike.length === 1) return alike[0];
  return isMissingValue(text) ? undefined : text;
}

function faultAt(table: Table, row: number, problem: string): CovaryError {
  return new CovaryError('INVALID_DATA', printable(`${table.label}, ${table.placeOf(row)}: ${problem}`));
}
