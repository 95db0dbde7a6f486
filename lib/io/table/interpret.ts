// Turns a grid of cells into a table of typed columns, and refuses what could be read in two ways.
import { checkInteger } from '../../core/checks.js';
import { quote } from '../file-errors.js';
import { ColumnReader, type Reading } from './column-reader.js';
import { DateParser } from './dates.js';
import type { Cells, Grid } from './grid.js';
import type { ColumnNames } from './names.js';
import { isNumber, parseNumber } from './number-parser.js';
import type {
  Column,
  ColumnKind,
  DateColumn,
  DecimalMark,
  NumberColumn,
  Table,
  TableOptions,
} from './types.js';
import { splitAmount } from './values/amounts.js';
import { sentinelsIn } from './values/sentinels.js';

export async function interpret(grid: Grid, names: ColumnNames, options: TableOptions): Promise<Table> {
  const { rowCount, placeOf } = grid;
  const { label } = names;
  const kinds = requestedKinds(names, options);
  const readers = names.names.map((name, j) => new ColumnReader(grid, j, name, label, options));

  const readings: Reading[] = [];
  for (const [j, reader] of readers.entries()) readings.push(await reader.read(kinds[j]));
  if (!options.decimal) await settleDecimalMarks(readers, readings, grid);
  const notes = [...grid.notes, ...readings.flatMap((reading, j) => notesOn(reading, names.names[j]))];

  const columns = readings.map((reading, j): Column => {
    const { name, cells } = readers[j];
    const textAt = (row: number): string => cells.text(checkInteger('row', row, 0, rowCount - 1));
    const base = { name, isIndex: j === 0 && names.hasIndex, textAt };
    if (reading.kind === 'text')
      return {
        ...base,
        kind: 'text',
        get values() {
          return reading.values;
        },
      };
    if (reading.kind === 'number') {
      const unit = reading.notation?.unit;
      return guarded({ ...base, kind: 'number', values: reading.values, ...(unit && { unit }) }, cells);
    }
    if (reading.isAmbiguous) throw ambiguousDates(readers[j]);
    return guarded({ ...base, kind: 'date', values: reading.values, format: reading.format }, cells);
  });

  let matrix: Float64Array | undefined;
  return {
    label,
    columns,
    rowCount,
    hasHeader: grid.names !== undefined,
    notes,
    shape: [rowCount, columns.length],
    // Built when first wanted, as it doubles the memory.
    get data() {
      return (matrix ??= matrixOf(columns, rowCount));
    },
    placeOf,
    column: (name) => columns[names.require(name)],
    findColumn: (name) => columns[names.find(name)],
    numbers(name) {
      const position = names.require(name);
      const column = columns[position];
      if (column.kind !== 'text') return column.values;
      const row = column.values.findIndex((text) => text !== null && !isNumber(text));
      throw readers[position].errorAt(Math.max(0, row), 'is text, but this column must hold numbers.');
    },
  };
}

/** Keeping a large file's text apart from its values takes memory, so it waits until the values are first used. */
function guarded(column: NumberColumn | DateColumn, cells: Cells): Column {
  if (!cells.handOver) return column;
  let { values } = column;
  return Object.defineProperty(column, 'values', {
    get() {
      cells.handOver!(values);
      return values;
    },
    set(other: Float64Array) {
      values = other;
    },
  });
}

/** By position: the kinds that the caller gave, and text for the columns that it does not want. */
function requestedKinds(
  names: ColumnNames,
  { kinds = {}, columns }: TableOptions,
): (ColumnKind | undefined)[] {
  const given: (ColumnKind | undefined)[] = [];
  for (const [name, kind] of Object.entries(kinds)) given[names.require(name)] = kind;
  const wanted = columns && new Set(columns.map((name) => names.require(name)));
  return names.names.map((_, j) => given[j] ?? (wanted && !wanted.has(j) ? 'text' : undefined));
}

function notesOn(reading: Reading, name: string): string[] {
  const sentinels = reading.kind === 'number' ? sentinelsIn(reading.values) : [];
  const warning = (value: number): string =>
    `The column ${quote(name)} has ${value}, far from its other values, and it was kept as a number. ` +
    'If it marks a missing value, list it in the option missing.';
  return [...(reading.notes ?? []), ...sentinels.map(warning)];
}

/** A column with nothing but cells like 1,250 or 1.250 takes its decimal mark from the rest of the file. */
async function settleDecimalMarks(readers: ColumnReader[], readings: Reading[], grid: Grid): Promise<void> {
  const proven = new Set<DecimalMark>();
  for (const reading of readings)
    if (reading.kind === 'number' && reading.parser.proven) proven.add(reading.parser.mark);

  for (const [j, reading] of readings.entries()) {
    if (reading.kind !== 'number' || reading.parser.proven || !reading.parser.doubtful) continue;
    if (proven.size === 1) {
      const again = proven.has(reading.parser.mark)
        ? reading
        : await readers[j].readNumbers([...proven], reading.notation);
      if (typeof again !== 'number') {
        readings[j] = again;
        continue;
      }
    }
    // Without any sign of decimal commas, in the cells or in a semicolon as delimiter, 1.250 is what it seems.
    if (proven.size === 0 && !reading.parser.hasCommas && grid.delimiter !== ';') continue;
    throw readers[j].errorAtFirst(
      (text) => hasTwoValues(splitAmount(text)?.digits ?? text),
      "could have a decimal mark or a thousands separator. Set the option decimal to '.' or ','.",
    );
  }
}

function hasTwoValues(text: string): boolean {
  return isNumber(text) && parseNumber(text, '.') !== parseNumber(text, ',');
}

function ambiguousDates(reader: ColumnReader): Error {
  const readingsOf = (text: string): number[] =>
    (['dmy', 'mdy', 'ymd'] as const).map((order) => new DateParser(order).parse(text));
  return reader.errorAtFirst(
    (text) => new Set(readingsOf(text).filter((value) => !Number.isNaN(value))).size > 1,
    "can be read as more than one date. Set the option dateOrder to 'dmy', 'mdy' or 'ymd'.",
  );
}

function matrixOf(columns: Column[], rowCount: number): Float64Array {
  const width = columns.length;
  const data = new Float64Array(rowCount * width).fill(NaN);
  columns.forEach((column, j) => {
    if (column.kind !== 'text')
      for (let row = 0; row < rowCount; row++) data[row * width + j] = column.values[row];
  });
  return data;
}
