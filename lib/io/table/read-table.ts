import { checkBoolean, checkChoice, checkInteger, checkOptions } from '../../core/checks.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import { throwIfAborted } from '../../core/scheduling.js';
import { invalidFile, printable } from '../file-errors.js';
import { openFile, type DetectedFile } from '../formats.js';
import { isJsonObject } from '../manifest.js';
import { listMat } from '../mat.js';
import { chooseArray, listNpz, refuseName } from '../named-arrays.js';
import { decodeNpy } from '../npy.js';
import type { Source } from '../source.js';
import { toUtf8 } from '../text.js';
import { readDelimited } from './delimited.js';
import type { Grid } from './grid.js';
import { interpret } from './interpret.js';
import { looksLikeJson, readJsonTable } from './json-table.js';
import { matrixGrid, vectorGrid } from './matrix-table.js';
import { ColumnNames } from './names.js';
import type { Table, TableOptions } from './types.js';

const OPTION_CHECKS: Record<keyof TableOptions, (name: string, value: unknown) => unknown> = {
  delimiter: checkCharacter,
  decimal: (name, value) => checkChoice(name, value, ['.', ',']),
  dateOrder: (name, value) => checkChoice(name, value, ['dmy', 'mdy', 'ymd']),
  encoding: checkText,
  header: checkBoolean,
  skipLines: (name, value) =>
    Array.isArray(value)
      ? value.map((line) => checkInteger(`A line in ${name}`, line, 1))
      : checkInteger(name, value, 0),
  comment: (name, value) => value === false || checkCharacter(name, value),
  missing: (name, value) => checkList(name, value, ['string', 'number']),
  kinds: (name, value) => {
    if (!isJsonObject(value)) throw invalidArgument(name, "an object such as { id: 'text' }", value);
    for (const [key, kind] of Object.entries(value))
      checkChoice(`${name}.${key}`, kind, ['number', 'date', 'text']);
  },
  columns: (name, value) => checkList(name, value, ['string']),
  name: checkText,
  sheet: checkText,
  label: checkText,
  signal: (_, value) => throwIfAborted(value as AbortSignal),
};

/**
 * Reads a table from delimited text, JSON, JSON Lines, Parquet, .xlsx, .npy, .npz or .mat, any of them gzipped or not. The format,
 * encoding, delimiter, header, decimal mark and kind of each column come from the content. Where that leaves two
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

/** The first half of `readTable`, for a caller who needs the names to say which columns it wants. */
export async function scanTable(source: Source, options: TableOptions = {}): Promise<ScannedTable> {
  checkOptions('readTable', options, Object.keys(OPTION_CHECKS));
  for (const [name, value] of Object.entries(options)) {
    if (value !== undefined) OPTION_CHECKS[name as keyof TableOptions](name, value);
  }
  // The table keeps the bytes, for `textAt`, so it needs its own.
  if (source instanceof ArrayBuffer) source = source.slice(0);
  else if (source instanceof Uint8Array) source = new Uint8Array(source);

  const file = await openFile(source, options.label);
  const grid = await readGrid(file, options);
  const names = new ColumnNames(grid, file.label);
  return { names, read: (choices) => interpret(grid, names, { ...options, ...choices }) };
}

async function readGrid(file: DetectedFile, options: TableOptions): Promise<Grid> {
  const { format, label } = file;
  if (options.sheet !== undefined && format !== 'xlsx') {
    throw new CovaryError(
      'INVALID_ARGUMENT',
      printable(`${label} has no sheets: the option sheet is for .xlsx files.`),
    );
  }
  if (format === 'npz' || format === 'mat') {
    const arrays = format === 'npz' ? listNpz(file) : listMat(file);
    const vectors = options.name === undefined ? await vectorGrid(arrays, file) : undefined;
    return vectors ?? matrixGrid(await chooseArray(arrays, options.name, label).read(), label);
  }
  refuseName(options.name, label);
  if (format === 'npy') return matrixGrid(decodeNpy(file), label);
  if (format === 'xlsx') return (await import('../xlsx/read.js')).readXlsx(file, options);
  if (format === 'parquet') return (await import('../parquet/read.js')).readParquet(file, options.signal);
  if (format) throw invalidFile(label, `is a ${format.toUpperCase()} image, not a table.`);

  const text = await toUtf8(file, options.encoding);
  const isJson = options.delimiter === undefined && looksLikeJson(text);
  const grid = isJson ? readJsonTable(text, options) : await readDelimited(text, options);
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
