import { checkBoolean, checkChoice, checkInteger, checkOptions } from '../../core/checks.js';
import { invalidArgument } from '../../core/errors.js';
import { shareEventLoop, throwIfAborted } from '../../core/scheduling.js';
import { isContainer, withArrays } from '../arrays/containers.js';
import { refuseName } from '../arrays/named-array.js';
import { invalidFile, printableRefusal } from '../file-errors.js';
import { type DetectedFile, formatOf, looksLikeJson, openFile } from '../formats.js';
import { isJsonObject } from '../manifest.js';
import type { LoadedFile, Source } from '../source.js';
import { checkSelection } from '../stored-array.js';
import { toUtf8 } from '../text.js';
import type { Grid } from './grid.js';
import { interpret } from './interpret.js';
import { ColumnNames } from './names.js';
import { withPeriodsStacked } from './stack.js';
import { readDelimited } from './text/delimited.js';
import { readLargePath, readLargeText } from './text/large-file.js';
import type { GridOptions, Intent, Table, TableOptions } from './types.js';
import { isZone } from './values/zones.js';

const OPTION_CHECKS: Record<keyof TableOptions, (name: string, value: unknown) => unknown> = {
  delimiter: checkCharacter,
  decimal: (name, value) => checkChoice(name, value, ['.', ',']),
  dateOrder: (name, value) => checkChoice(name, value, ['dmy', 'mdy', 'ymd']),
  timeZone: (name, value) => {
    if (typeof value !== 'string' || !isZone(value))
      throw invalidArgument(name, "an offset such as '+05:30', or a place such as 'Asia/Kolkata'", value);
  },
  encoding: checkText,
  header: checkBoolean,
  skipLines: (name, value) =>
    Array.isArray(value)
      ? value.map((line) => checkInteger(`A line in ${name}`, line, 1))
      : checkInteger(name, value, 0),
  comment: (name, value) => value === false || checkCharacter(name, value),
  missing: (name, value) => checkList(name, value, ['string', 'number']),
  censored: (name, value) => checkChoice(name, value, ['half', 'limit', 'zero', 'missing']),
  keepTotals: checkBoolean,
  stack: checkBoolean,
  kinds: (name, value) => {
    if (!isJsonObject(value)) throw invalidArgument(name, "an object such as { id: 'text' }", value);
    for (const [key, kind] of Object.entries(value))
      checkChoice(`${name}.${key}`, kind, ['number', 'date', 'text']);
  },
  columns: (name, value) => checkList(name, value, ['string']),
  name: checkText,
  select: checkSelection,
  sheet: checkText,
  label: checkText,
  signal: (_, value) => throwIfAborted(value as AbortSignal),
};

/**
 * Reads a table from delimited text, JSON, GeoJSON, Parquet, Arrow, .xlsx, NumPy, MATLAB, HDF5 or NetCDF, zipped or not.
 * The format, encoding, delimiter, header, decimal mark and kind of each column come from the content. Where that leaves two
 * readings, the error names the cell and the option that settles it.
 *
 * @example
 * const table = await readTable('wind.csv');
 * const speed = table.numbers('speed');
 */
export async function readTable(source: Source, options: TableOptions = {}): Promise<Table> {
  return (await scanTable(source, options)).read();
}

/** A table whose names are known, and whose cells are not yet interpreted. */
export interface ScannedTable {
  names: ColumnNames;
  /** `choices` replace those among the options. */
  read(choices?: Pick<TableOptions, 'columns' | 'kinds' | 'missing'>): Promise<Table>;
}

/** The first half of `readTable`, for a caller who needs the names to say which columns it wants. @internal */
export async function scanTable(
  source: Source,
  given: TableOptions = {},
  intent: Intent = intentOf(checkTableOptions('readTable', given)),
): Promise<ScannedTable> {
  const options = { ...checkTableOptions('readTable', given), ...intent };
  void shareEventLoop(); // The time slice begins before the copy.
  // The table keeps the bytes, for `textAt`, so it needs its own.
  if (source instanceof ArrayBuffer) source = source.slice(0);
  else if (source instanceof Uint8Array) source = new Uint8Array(source);

  const { grid: found, label } =
    (await readLargePath(source, options, (head) => isPlainText(head, options))) ??
    (await readWhole(source, options));
  const grid = withPeriodsStacked(found, options, label);
  const names = new ColumnNames(grid, label);
  return { names, read: (choices) => interpret(grid, names, { ...options, ...choices }) };
}

/** `known` limits the options, for a caller that takes only some of them. */
export function checkTableOptions(
  caller: string,
  options: TableOptions,
  known = Object.keys(OPTION_CHECKS),
): TableOptions {
  checkOptions(caller, options, known);
  for (const [name, value] of Object.entries(options)) {
    if (value !== undefined && Object.hasOwn(OPTION_CHECKS, name))
      OPTION_CHECKS[name as keyof TableOptions](name, value);
  }
  return options;
}

function intentOf({ columns = [], kinds = {} }: TableOptions): Intent {
  const named = Object.keys(kinds);
  return { wanted: [...columns, ...named], asText: named.filter((name) => kinds[name] === 'text') };
}

/** Whether a file that starts like this is delimited UTF-8, with no option given that is for something else. */
function isPlainText(head: LoadedFile, options: TableOptions): boolean {
  const hasOtherOptions = (['sheet', 'name', 'select', 'encoding'] as const).some(
    (key) => options[key] !== undefined,
  );
  return !hasOtherOptions && !formatOf(head) && !isJson(head, options);
}

function isJson(text: LoadedFile, { delimiter }: TableOptions): boolean {
  return delimiter === undefined && looksLikeJson(text);
}

async function readWhole(source: Source, options: GridOptions): Promise<{ grid: Grid; label: string }> {
  const file = await openFile(source, options);
  const grid = await readGrid(file, options);
  grid.notes.unshift(...file.notes);
  return { grid, label: file.label };
}

async function readGrid(file: DetectedFile, options: GridOptions): Promise<Grid> {
  const { format, label, name } = file;
  const { select, wanted, signal } = options;
  if (options.sheet !== undefined && format !== 'xlsx')
    throw printableRefusal(`${label} has no sheets: the option sheet is for .xlsx files.`);
  if (isContainer(file)) {
    const { gridOfArrays } = await import('../arrays/as-table.js');
    return withArrays(file, signal, (arrays) => gridOfArrays(arrays, { name, select, wanted }, file));
  }
  refuseName(name, label);
  if (select) throw printableRefusal(`${label} has no axes: the option select is for arrays on a grid.`);
  if (format === 'npy') return (await import('../arrays/as-table.js')).gridOfNpy(file);
  if (format === 'xlsx') return (await (await import('../xlsx/read.js')).readXlsx(file, options)).grid;
  if (format === 'parquet') return (await import('../parquet/read.js')).readParquet(file, signal);
  if (format === 'arrow') return (await import('../arrow/read.js')).readArrow(file, signal);
  if (format) throw invalidFile(label, `is a ${format.toUpperCase()} image, not a table.`);

  const text = await toUtf8(file, options.encoding);
  const grid = isJson(text, options)
    ? await (await import('../json/table.js')).readJsonTable(text, options)
    : ((await readLargeText(text, options)) ?? (await readDelimited(text, options)));
  if (text.assumedEncoding) {
    grid.notes.unshift(
      `The text is not UTF-8, and was read as ${text.assumedEncoding}; the option encoding overrides that.`,
    );
  }
  return grid;
}

function checkText(name: string, value: unknown): void {
  if (typeof value !== 'string') throw invalidArgument(name, 'text', value);
}

function checkCharacter(name: string, value: unknown): void {
  if (typeof value === 'string' && /^[\t !#-~]$/.test(value)) return;
  throw invalidArgument(name, 'one ASCII character other than a quote', value);
}

function checkList(name: string, value: unknown, types: string[]): void {
  if (Array.isArray(value) && value.every((item) => types.includes(typeof item))) return;
  throw invalidArgument(name, `a list of ${types.map((type) => `${type}s`).join(' or ')}`, value);
}
