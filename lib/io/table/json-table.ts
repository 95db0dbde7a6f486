// Tables in JSON and JSON Lines.
import { invalidFile } from '../file-errors.js';
import { jsonText, parseJson } from '../json.js';
import { checkValueCount, MAX_COLUMNS } from '../limits.js';
import { isJsonObject, type JsonObject } from '../manifest.js';
import type { LoadedFile } from '../source.js';
import { countOf, rowPlace, type Cells, type Grid } from './grid.js';
import type { TableOptions } from './types.js';

/** Strict enough to let through a CSV file that starts with `[s],[m]` or `[Header]`. */
const JSON_START =
  /^\s*(\{\s*(["'}]|\/[/*]|\w+\s*:)|\[\s*([[{"\]]|\/[/*]|(-?\d[\d.e+-]*|null|true|false|NaN)\s*[,\]]))/i;

/** Rows as JSON values, and where each is in the file. */
interface Rows {
  values: unknown[];
  placeOf: (row: number) => string;
}

export function looksLikeJson({ bytes, label }: LoadedFile): boolean {
  return JSON_START.test(bytes.toString('latin1', 0, 4096)) || /\.(jsonl?|ndjson)(\.gz)?$/i.test(label);
}

export function readJsonTable(file: LoadedFile, options: TableOptions): Grid {
  const text = jsonText(file).trimEnd();
  const lines = parseLines(text, file.label);
  if (lines) return fromRows(file, lines, options.header);

  const document = parseJson(text, file.label);
  if (Array.isArray(document)) return fromRows(file, { values: document, placeOf: rowPlace }, options.header);
  if (isJsonObject(document)) return fromObject(file, document, options.header);
  throw invalidFile(file.label, 'is JSON, but not a list of rows or an object of columns.');
}

/** Undefined unless this is JSON Lines: a first line that is a whole value, with more after it. */
function parseLines(text: string, label: string): Rows | undefined {
  const firstLine = /^[^\r\n]*(?=[\r\n])/.exec(text.trimStart())?.[0];
  if (firstLine === undefined) return undefined;
  try {
    parseJson(firstLine, label);
  } catch {
    return undefined;
  }
  const values: unknown[] = [];
  const lineNumbers: number[] = [];
  let line = 0;
  for (const [, content] of text.matchAll(/([^\r\n]*)(?:\r\n?|\n|$)/g)) {
    line++;
    if (content.trim() === '') continue;
    values.push(parseJson(content, label, line));
    lineNumbers.push(line);
  }
  return { values, placeOf: (row) => `line ${lineNumbers[row]}` };
}

function fromObject(file: LoadedFile, document: JsonObject, header: boolean | undefined): Grid {
  const { columns, data } = document;
  const isList = (value: unknown): value is unknown[] => Array.isArray(value);
  // pandas' orient='split'.
  if (isList(columns) && isList(data) && data.every(isList)) {
    return fromRows(file, { values: [columns, ...data], placeOf: (row) => rowPlace(row - 1) }, true);
  }
  const [names, members] = [Object.keys(document), Object.values(document)];
  // One list of rows, perhaps beside some metadata.
  const tables = members.filter(isList).filter(([first]) => isList(first) || isJsonObject(first));
  if (tables.length === 1 && members.filter(isList).length === 1) {
    return fromRows(file, { values: tables[0], placeOf: rowPlace }, header);
  }
  if (members.length > 0 && members.every(isList) && tables.length === 0) {
    const uneven = members.findIndex((values) => values.length !== members[0].length);
    if (uneven < 0)
      return gridOf(file, names, members.length, members[0].length, (row, j) => members[j][row]);
    const lengths = [0, uneven].map((j) => `'${names[j]}' has ${countOf(members[j].length, 'value')}`);
    throw invalidFile(file.label, `has columns of different lengths: ${lengths.join(', and ')}.`);
  }
  // pandas' default, and its orient='index': objects within an object, the numbered keys being the rows.
  if (members.length > 0 && members.every(isJsonObject)) {
    const keys = allKeys(members);
    const isNumbered = (labels: string[]): boolean => labels.every((key) => /^\d+$/.test(key));
    if (isNumbered(keys))
      return gridOf(file, names, names.length, keys.length, (row, j) => members[j][keys[row]]);
    if (isNumbered(names)) return fromRows(file, { values: members, placeOf: rowPlace }, header);
  }
  // JSON Lines of a single row.
  if (members.length > 0 && members.every((value) => typeof value !== 'object' || value === null)) {
    return fromRows(file, { values: [document], placeOf: rowPlace }, header);
  }
  throw invalidFile(file.label, 'is JSON, but not a list of rows or an object of columns.');
}

function fromRows(file: LoadedFile, { values, placeOf }: Rows, header: boolean | undefined): Grid {
  if (values.length === 0) throw invalidFile(file.label, 'is an empty list.');
  const formOf = (row: unknown): string =>
    Array.isArray(row)
      ? `a list of ${countOf(row.length, 'value')}`
      : isJsonObject(row)
        ? 'an object'
        : 'one value';
  const form = formOf(values[0]);
  const odd = values.findIndex((row) => formOf(row) !== form);
  if (odd >= 0) {
    throw invalidFile(
      `${file.label}, ${placeOf(odd)},`,
      `is ${formOf(values[odd])}, but the first is ${form}.`,
    );
  }

  if (values.every(isJsonObject)) {
    const names = allKeys(values);
    const cell = (row: number, j: number): unknown =>
      Object.hasOwn(values[row], names[j]) ? values[row][names[j]] : null;
    return { ...gridOf(file, names, names.length, values.length, cell), placeOf };
  }
  if (!Array.isArray(values[0]))
    return { ...gridOf(file, undefined, 1, values.length, (row) => values[row]), placeOf };
  const lists = values as unknown[][];
  const isName = (cell: unknown): boolean => typeof cell === 'string' && !/^[-+.]?\d/.test(cell);
  const names = (header ?? lists[0].every(isName)) ? lists[0].map(textOf) : undefined;
  const top = names ? 1 : 0;
  const grid = gridOf(file, names, lists[0].length, lists.length - top, (row, j) => lists[row + top][j]);
  return { ...grid, placeOf: (row) => placeOf(row + top) };
}

function allKeys(objects: JsonObject[]): string[] {
  const keys = new Set<string>();
  for (const object of objects) for (const key in object) keys.add(key);
  return [...keys];
}

function gridOf(
  { bytes, label }: LoadedFile,
  names: string[] | undefined,
  width: number,
  rowCount: number,
  cell: (row: number, column: number) => unknown,
): Grid {
  if (width === 0 || width > MAX_COLUMNS) {
    throw invalidFile(label, `has ${width} columns; a table may have from 1 to ${MAX_COLUMNS}.`);
  }
  checkValueCount(label, width * rowCount, bytes.length);
  const cellsOf = (column: number): Cells => ({
    text: (row) => textOf(cell(row, column)),
    plainNumber: (row) => {
      const value = cell(row, column);
      return typeof value === 'number' ? value : NaN;
    },
  });
  const columns = Array.from({ length: width }, (_, column) => cellsOf(column));
  return { names, columns, rowCount, notes: [], placeOf: rowPlace };
}

function textOf(value: unknown): string {
  if (typeof value === 'string') return value.trim();
  if (typeof value === 'number' || typeof value === 'boolean') return String(value);
  try {
    return value === null || value === undefined ? '' : JSON.stringify(value);
  } catch (cause) {
    throw invalidFile('A cell of the JSON table', 'is nested too deeply.', cause);
  }
}
