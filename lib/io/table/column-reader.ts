// Decides what one column holds, and reads it.
import { invalidFile, quote } from '../file-errors.js';
import { DateParser, formatDate, isDate } from './dates.js';
import { fromDayNumbers } from './day-numbers.js';
import { visitRows, type Cells, type Grid } from './grid.js';
import { isMissingText, isMissingValue } from './missing.js';
import { isNumber, NumberParser } from './number-parser.js';
import type { ColumnKind, DateFormat, DateOrder, DecimalMark, TableOptions } from './types.js';

const JUDGED_CELLS = 1000;

export type Reading =
  | { kind: 'number'; values: Float64Array; parser: NumberParser }
  | { kind: 'date'; values: Float64Array; format: DateFormat; isAmbiguous?: boolean }
  | { kind: 'text'; values: (string | null)[] };

type ReadingOf<Kind> = Extract<Reading, { kind: Kind }>;

/** The row at which an attempt failed. */
type Failure = number;

export class ColumnReader {
  readonly name: string;
  readonly cells: Cells;
  private readonly grid: Grid;
  private readonly label: string;
  private readonly options: TableOptions;
  private readonly markers: Set<string>;
  private readonly markerValues: number[];

  constructor(grid: Grid, position: number, name: string, label: string, options: TableOptions) {
    this.name = name;
    this.cells = grid.columns[position];
    this.grid = grid;
    this.label = label;
    this.options = options;
    this.markers = new Set(options.missing?.map((marker) => String(marker).trim()));
    this.markerValues = [...this.markers].filter((marker) => marker !== '').map(Number);
  }

  /** A column that is mostly numbers or dates never becomes text unasked: its odd cell is an error. */
  async read(kind: ColumnKind | undefined): Promise<Reading> {
    if (kind === 'text') return this.readTextLater();
    if (this.cells.dates && kind !== 'number' && this.markers.size === 0)
      return { kind: 'date', ...this.cells.dates };
    const { decimal, dateOrder } = this.options;
    const numbers = await this.readNumbers(decimal ? [decimal] : ['.', ',']);
    if (typeof numbers !== 'number') {
      const days = kind === 'number' ? undefined : this.asDates(numbers, kind === 'date');
      if (days || kind !== 'date') return days ?? numbers;
    }
    const dates =
      kind === 'number' ? 0 : await this.readDates(dateOrder ? [dateOrder] : ['dmy', 'mdy', 'ymd']);
    if (typeof dates !== 'number') return dates;

    const intended = kind ?? this.majorityKind();
    if (intended === 'text') return this.readText();
    throw this.misfit(intended, intended === 'number' ? (numbers as Failure) : dates, kind === undefined);
  }

  /** With the first of the marks that suits every cell. */
  async readNumbers(marks: DecimalMark[]): Promise<ReadingOf<'number'> | Failure> {
    const { cells, markerValues } = this;
    const values = new Float64Array(this.grid.rowCount);
    let furthest = 0;
    for (const mark of marks) {
      const parser = new NumberParser(mark);
      const failure = await this.visit((row) => {
        const plain = cells.plainNumber(row, parser);
        values[row] = plain;
        if (!Number.isNaN(plain)) return true;
        const text = cells.text(row);
        return this.isMissing(text) || !Number.isNaN((values[row] = parser.fromText(text)));
      });
      if (failure === undefined) {
        const isMarker = (value: number, row: number): boolean =>
          markerValues.includes(value) || (mark === ',' && this.markers.has(cells.text(row)));
        if (this.markers.size > 0)
          values.forEach((value, row) => isMarker(value, row) && (values[row] = NaN));
        return { kind: 'number', values, parser };
      }
      furthest = Math.max(furthest, failure);
    }
    return furthest;
  }

  /** With the first of the orders that suits every cell. It is ambiguous if another suits, with other values. */
  async readDates(orders: DateOrder[]): Promise<ReadingOf<'date'> | Failure> {
    let reading: ReadingOf<'date'> | undefined;
    let furthest = 0;
    for (const order of orders) {
      const parser = new DateParser(order);
      const values = new Float64Array(this.grid.rowCount);
      const failure = await this.visit((row) => {
        if (this.markers.size === 0) {
          values[row] = this.cells.plainDate?.(row, parser) ?? NaN;
          if (!Number.isNaN(values[row])) return true;
        }
        const text = this.cells.text(row);
        values[row] = this.markers.size > 0 && this.markers.has(text) ? NaN : parser.parse(text);
        return !Number.isNaN(values[row]) || this.isMissing(text);
      });
      if (failure !== undefined) furthest = Math.max(furthest, failure);
      else if (!reading) reading = { kind: 'date', values, format: parser.format };
      else if (reading.values.some((value, row) => !Object.is(value, values[row])))
        return { ...reading, isAmbiguous: true };
      if (!parser.usedOrder) break;
    }
    return reading ?? furthest;
  }

  /** The first cell for which `test` holds, in an error. */
  errorAtFirst(test: (text: string) => boolean, problem: string): Error {
    let row = 0;
    while (row < this.grid.rowCount - 1 && !test(this.cells.text(row))) row++;
    return this.errorAt(row, problem);
  }

  errorAt(row: number, problem: string): Error {
    const place = `${this.label}, ${this.grid.placeOf(row)}, column ${quote(this.name)}:`;
    return invalidFile(place, `${quote(this.cells.text(row))} ${problem}`);
  }

  private asDates({ values, parser }: ReadingOf<'number'>, isDeclared: boolean): Reading | undefined {
    // 45.306 may have a thousands separator, but then it is no spreadsheet's day number.
    if (parser.doubtful && !parser.proven) return undefined;
    const dates = fromDayNumbers(values, { name: this.name, isDeclared, epoch: this.grid.epoch });
    if (!dates) return undefined;
    const row = values.findIndex((value) => !Number.isNaN(value));
    const example = `${values[row]} is ${formatDate(dates.values[row], dates.format)}`;
    this.grid.notes.push(
      `The column ${quote(this.name)} was read as a spreadsheet's day numbers: ${example}.`,
    );
    return { kind: 'date', ...dates };
  }

  private async readText(): Promise<Reading> {
    const values = new Array<string | null>(this.grid.rowCount);
    const valueAt = this.textValues();
    await this.visit((row) => {
      values[row] = valueAt(row);
      return true;
    });
    return { kind: 'text', values };
  }

  /** A column that is only passed over or copied never needs a string for every row at once. */
  private readTextLater(): Reading {
    const valueAt = this.textValues();
    const { rowCount } = this.grid;
    let values: (string | null)[] | undefined;
    return {
      kind: 'text',
      get values() {
        return (values ??= Array.from({ length: rowCount }, (_, row) => valueAt(row)));
      },
    };
  }

  private textValues(): (row: number) => string | null {
    // Categories repeat, so each is checked and stored once.
    const known = new Map<string, string | null>();
    return (row) => {
      const text = this.cells.text(row);
      let value = known.get(text);
      if (value === undefined) {
        value = isMissingText(text) || this.markers.has(text) ? null : text.normalize('NFC');
        if (known.size < 10_000) known.set(text, value);
      }
      return value;
    };
  }

  private majorityKind(): ColumnKind {
    const { rowCount } = this.grid;
    const present: string[] = [];
    const step = Math.max(1, Math.floor(rowCount / JUDGED_CELLS));
    // After a missing cell the next is tried, so that a sparse column is judged by what it has.
    for (let row = 0; row < rowCount; row++) {
      const text = this.cells.text(row);
      if (this.isMissing(text)) continue;
      present.push(text);
      row += step - 1;
    }
    const isMost = (test: (text: string) => boolean): boolean =>
      present.filter(test).length >= present.length / 2;
    // Amounts such as <0.01, 12% and $5 are meant as numbers, and would be useless as categories.
    if (isMost((text) => isNumber(text.replace(/^[<>≤≥~$€£¥]\s?|\s?[%$€£¥]$/g, '')))) return 'number';
    return isMost(isDate) ? 'date' : 'text';
  }

  private misfit(kind: 'number' | 'date', row: number, isGuess: boolean): Error {
    const text = this.cells.text(row);
    if (kind === 'number' && isNumber(text)) {
      const expected = this.options.decimal ? 'the option decimal' : 'the cells above it';
      return this.errorAt(row, `does not use the same decimal mark as ${expected}.`);
    }
    if (kind === 'date' && isDate(text)) {
      const expected = this.options.dateOrder ? 'the option dateOrder and the cells' : 'the cells';
      const rule =
        'A column needs one order of day and month, and a time zone on all of its times or on none.';
      return this.errorAt(row, `does not agree with ${expected} above it. ${rule}`);
    }
    const remedies = [
      'Mend it',
      'list it in the option missing',
      ...(this.grid.delimiter ? ['leave out the line with the option skipLines'] : []),
      ...(isGuess ? ['make the column text with the option kinds'] : []),
    ];
    return this.errorAt(row, `is not a ${kind}. ${remedies.slice(0, -1).join(', ')}, or ${remedies.at(-1)}.`);
  }

  private isMissing(text: string): boolean {
    return isMissingValue(text) || this.markers.has(text);
  }

  private visit(visit: (row: number) => boolean): Promise<number | undefined> {
    return visitRows(this.grid.rowCount, this.options.signal, visit);
  }
}
