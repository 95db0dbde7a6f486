// Maps as text with a header of their size and place: Esri's ASCII grid, and Surfer's.
import { invalidFile, quote } from '../file-errors.js';
import { checkValueCount } from '../limits.js';
import type { LoadedFile } from '../source.js';
import { NumberParser } from '../table/number-parser.js';
import { arraysOfVariables, type Variable } from './conventions.js';
import type { NamedArray } from './named-array.js';
import { takePicks } from '../stored-array.js';

const SPACE = 0x20;
/** Surfer's blank cells have 1.70141e38. */
const SURFER_LARGEST = 1.7e38;

interface Header {
  length: number;
  shape: number[];
  /** For the rows and then the columns: the centre of the first cell, and the step to the next. */
  placing: number[][];
  attributes: Variable['attributes'];
}

export function listTextGrid(file: LoadedFile): NamedArray[] {
  const head = file.bytes.toString('latin1', 0, 1024);
  const { length, shape, placing, attributes } = /^DSAA/i.test(head) ? surferHeader(head) : esriHeader(head);
  if (!shape.every((count) => Number.isInteger(count) && count > 0) || !placing.flat().every(Number.isFinite))
    throw invalidFile(file.label, 'is a grid whose header lacks its size or its place.');
  checkValueCount(file.label, shape[0] * shape[1], file.bytes.length);
  const variable = (
    name: string,
    dimensions: string[],
    own: number[],
    load: () => Float64Array,
  ): Variable => ({
    name,
    dimensions,
    shape: own,
    type: 'f8',
    attributes: name === 'value' ? attributes : {},
    isNetCdf: false,
    read: (picks) => Promise.resolve(takePicks({ data: load(), shape: own }, picks).data),
  });
  const axes = ['y', 'x'].map((name, axis) => {
    const [first, step] = placing[axis];
    return variable(name, [name], [shape[axis]], () =>
      new Float64Array(shape[axis]).map((_, i) => first + i * step),
    );
  });
  const values = readNumbers(file, length, shape[0] * shape[1]);
  return arraysOfVariables([...axes, variable('value', ['y', 'x'], shape, () => values.slice())], file);
}

/** The top row comes first. */
function esriHeader(head: string): Header {
  const text = /^(\s*(?!nan\b|inf\b)[a-z_]+[ \t]+\S+)*/i.exec(head)![0];
  const fields = new Map(
    Array.from(text.matchAll(/(\S+)\s+(\S+)/g), ([, key, value]) => [
      key.toLowerCase(),
      Number(value.replace(',', '.')),
    ]),
  );
  const field = (key: string): number => fields.get(key) ?? NaN;
  const [dy, dx] = ['dy', 'dx'].map((key) => fields.get(key) ?? field('cellsize'));
  const bottom = fields.get('yllcenter') ?? field('yllcorner') + dy / 2;
  const left = fields.get('xllcenter') ?? field('xllcorner') + dx / 2;
  return {
    length: text.length,
    shape: [field('nrows'), field('ncols')],
    placing: [
      [bottom + (field('nrows') - 1) * dy, -dy],
      [left, dx],
    ],
    attributes: { _FillValue: [field('nodata_value')] },
  };
}

/** The bottom row comes first. */
function surferHeader(head: string): Header {
  const text = /^DSAA(\s+\S+){0,8}/i.exec(head)![0];
  const [, columns, rows, left, right, bottom, top] = text.split(/\s+/).map(Number);
  return {
    length: text.length,
    shape: [rows, columns],
    placing: [
      [bottom, (top - bottom) / (rows - 1)],
      [left, (right - left) / (columns - 1)],
    ],
    attributes: { valid_max: [SURFER_LARGEST] },
  };
}

/** Lines may break anywhere. */
function readNumbers({ bytes, label }: LoadedFile, from: number, count: number): Float64Array {
  const wrongCount = (): Error =>
    invalidFile(label, `is a grid that does not hold the ${count} values that its header states.`);
  if (2 * count > bytes.length) throw wrongCount();
  const values = new Float64Array(count);
  const parser = new NumberParser(bytes.includes(',', from) ? ',' : '.');
  let filled = 0;
  for (let at = from; at < bytes.length; at++) {
    if (bytes[at] <= SPACE) continue;
    const start = at;
    while (bytes[at] > SPACE) at++;
    if (filled === count) throw wrongCount();
    if (!Number.isNaN((values[filled++] = parser.fromBytes(bytes, start, at)))) continue;
    const text = bytes.toString('latin1', start, Math.min(at, start + 100));
    if (!/^[-+]?nan$/i.test(text))
      throw invalidFile(label, `is a grid with ${quote(text)} among its values.`);
  }
  if (filled < count) throw wrongCount();
  return values;
}
