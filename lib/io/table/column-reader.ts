// Decides what one column holds, and reads it.
import { invalidFile, quote } from '../file-errors.js';
import { checkHeap } from '../limits.js';
import { DateParser, formatDate, isDate } from './dates.js';
import { type Cells, type Grid, visitRows } from './grid.js';
import { isMissingText, isMissingValue } from './missing.js';
import { isNumber, NumberParser } from './number-parser.js';
import type { ColumnKind, DateFormat, DateOrder, DecimalMark, TableOptions } from './types.js';
import { AmountReader, clashNote, type Notation, notationOf, splitAmount } from './values/amounts.js';
import { fromDayNumbers } from './values/day-numbers.js';
import { fromDigits } from './values/digit-dates.js';
import { isSharedAbbreviation } from './values/zones.js';

const JUDGED_CELLS = 1000;
/** The heap is looked at again after this many bytes of new strings. */
const HEAP_STEP = 2 ** 22;
/** With a unit on fewer cells than this, they may be labels such as 1A and 2B. */
const LEAST_SHARE_IN_UNIT = 0.8;
const MOST_LABELS_LIKE_AMOUNTS = 5;

/** `notes` say what was assumed. */
export type Reading = { notes?: string[] } & (
  | { kind: 'number'; values: Float64Array; parser: NumberParser; notation?: Notation }
  | { kind: 'date'; values: Float64Array; format: DateFormat; isAmbiguous?: boolean }
  | { kind: 'text'; values: (string | null)[] }
);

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
    this.markers = new Set(
      [...(options.missing ?? []), ...(grid.missing ?? [])].map((marker) => String(marker).trim()),
    );
    this.markerValues = [...this.markers].filter((marker) => marker !== '').map(Number);
  }

  /** A column that is mostly numbers or dates never becomes text unasked: its odd cell is an error. */
  async read(kind: ColumnKind | undefined): Promise<Reading> {
    if (kind === 'text') return this.readTextLater();
    if (this.cells.dates && kind !== 'number' && this.markers.size === 0)
      return { kind: 'date', ...this.cells.dates };
    const { decimal, dateOrder } = this.options;
    const marks: DecimalMark[] = decimal ? [decimal] : ['.', ','];
    const numbers = await this.readNumbers(marks);
    if (typeof numbers !== 'number') {
      const days = kind === 'number' ? undefined : this.asDates(numbers, kind === 'date');
      if (days || kind !== 'date') return days ?? numbers;
    }
    const dates = await this.readDates(dateOrder ? [dateOrder] : ['dmy', 'mdy', 'ymd'], kind);
    if (typeof dates !== 'number' && kind !== 'number') return dates;
    if (typeof dates !== 'number' && dates.format.unit === 'time') return this.asSeconds(dates);
    const dateFailure = typeof dates === 'number' ? dates : 0;

    const present = this.judgedCells();
    if (kind === 'date' || (kind === undefined && isMost(present, isDate)))
      throw this.misfit('date', dateFailure, kind);
    const notation = notationOf(present, this.name);
    const isMarked = notation.unit === '' || /^[%\p{Sc}]/u.test(notation.unit);
    const areLabels = !isMarked && notation.share < 1 && looksLikeLabels(present, notation.unit);
    if (
      kind === undefined &&
      (areLabels || notation.share < (isMarked ? 0.5 : LEAST_SHARE_IN_UNIT)) &&
      !isMost(present, isNumber)
    ) {
      const notes = notation.clashingUnits && [clashNote(this.name, notation.clashingUnits)];
      return { kind: 'text', values: await this.readTexts(), notes };
    }
    const amounts = await this.readNumbers(marks, notation);
    if (typeof amounts === 'number') throw this.misfit('number', amounts, kind, notation);
    // Dollars and pounds are written with a decimal point.
    amounts.parser.proven ||= /^(US)?[$£]$/.test(notation.unit);
    return amounts;
  }

  /** With the first of the marks that suits every cell. Without a notation, only plain numbers do. */
  async readNumbers(marks: DecimalMark[], notation?: Notation): Promise<ReadingOf<'number'> | Failure> {
    const { cells } = this;
    let spare: Float64Array | undefined;
    let furthest = 0;
    for (const mark of marks) {
      const parser = new NumberParser(mark);
      const ready = cells.allNumbers?.(parser, (text) => this.isMissing(text));
      if (ready) return { kind: 'number', values: this.withoutMarkers(ready, mark, true), parser };

      const values = (spare ??= new Float64Array(this.grid.rowCount));
      const amounts = notation && new AmountReader(notation, this.options.censored);
      const takesPlain = !notation?.unit;
      const failure = await this.visit((row) => {
        values[row] = takesPlain ? cells.plainNumber(row, parser) : NaN;
        if (!Number.isNaN(values[row])) return true;
        const text = cells.text(row);
        if (this.isMissing(text)) return true;
        if (!amounts) return !Number.isNaN((values[row] = parser.fromText(text)));
        const amount = amounts.read(text, parser);
        values[row] = amount ?? NaN;
        return amount !== undefined;
      });
      if (failure === undefined) {
        const notes = amounts?.notes(this.name);
        return { kind: 'number', values: this.withoutMarkers(values, mark, false), parser, notation, notes };
      }
      furthest = Math.max(furthest, failure);
    }
    return furthest;
  }

  /** With the first of the orders that suits every cell. It is ambiguous if another suits, with other values. */
  private async readDates(
    orders: DateOrder[],
    kind: ColumnKind | undefined,
  ): Promise<ReadingOf<'date'> | Failure> {
    const ready = this.markers.size === 0 ? this.cells.allDates?.(isMissingValue) : undefined;
    if (ready) return { kind: 'date', ...ready };
    let reading: ReadingOf<'date'> | undefined;
    let furthest = 0;
    for (const order of orders) {
      const parser = new DateParser(order, this.options.timeZone);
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
      else if (parser.isUnconvincing && kind !== 'date') return 0;
      else if (parser.looksYearless && kind === undefined && !this.options.dateOrder) {
        const problem =
          'could be a month and a year, or a day with no year. Write the years in full, or set the option dateOrder if it is a year.';
        throw this.errorAtFirst((text) => !this.isMissing(text), problem);
      } else if (!reading)
        reading = { kind: 'date', values, format: parser.format, notes: this.notesOn(parser, order) };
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

  /** `isShared` values belong to the cells, and so are copied before they are changed. */
  private withoutMarkers(values: Float64Array, mark: DecimalMark, isShared: boolean): Float64Array {
    if (this.markers.size === 0) return values;
    const hasCommaMarkers = mark === ',' && [...this.markers].some((marker) => marker.includes(','));
    const kept = isShared ? values.slice() : values;
    for (let row = 0; row < kept.length; row++) {
      if (
        this.markerValues.includes(kept[row]) ||
        (hasCommaMarkers && this.markers.has(this.cells.text(row)))
      )
        kept[row] = NaN;
    }
    return kept;
  }

  private notesOn(parser: DateParser, order: DateOrder): string[] {
    return Array.from(parser.assumptions, ([reading, text]) => {
      const example =
        text && `: ${quote(text)} is ${formatDate(new DateParser(order).parse(text), parser.format)}`;
      return `The column ${quote(this.name)} was read as ${reading}${example}.`;
    });
  }

  private asDates({ values, parser }: ReadingOf<'number'>, isDeclared: boolean): Reading | undefined {
    // 45.306 may have a thousands separator, but then it is no spreadsheet's day number.
    if (parser.doubtful && !parser.proven) return undefined;
    const column = { name: this.name, isDeclared, epoch: this.grid.epoch };
    const days = fromDayNumbers(values, column);
    const dates = days ?? fromDigits(values, this.cells, column);
    if (!dates) return undefined;
    const row = values.findIndex((value) => !Number.isNaN(value));
    const example = `${this.cells.text(row)} is ${formatDate(dates.values[row], dates.format)}`;
    const reading = days ? "a spreadsheet's day numbers" : 'dates';
    return {
      kind: 'date',
      ...dates,
      notes: [`The column ${quote(this.name)} was read as ${reading}: ${example}.`],
    };
  }

  /** For durations where numbers are needed, as in a target. */
  private asSeconds({ values }: ReadingOf<'date'>): Reading {
    const row = values.findIndex((value) => !Number.isNaN(value));
    const note = `The column ${quote(this.name)} was read as seconds: ${quote(this.cells.text(row))} is ${values[row] / 1000}.`;
    return {
      kind: 'number',
      values: values.map((value) => value / 1000),
      parser: new NumberParser('.'),
      notes: [note],
    };
  }

  private async readTexts(): Promise<(string | null)[]> {
    checkHeap(8 * this.grid.rowCount);
    const values = new Array<string | null>(this.grid.rowCount);
    const valueAt = this.textValues();
    await this.visit((row) => {
      values[row] = valueAt(row);
      return true;
    });
    return values;
  }

  /** A column that is only passed over or copied never needs a string for every row at once. */
  private readTextLater(): Reading {
    const valueAt = this.textValues();
    const { rowCount } = this.grid;
    let values: (string | null)[] | undefined;
    return {
      kind: 'text',
      get values() {
        if (!values) checkHeap(8 * rowCount);
        return (values ??= Array.from({ length: rowCount }, (_, row) => valueAt(row)));
      },
    };
  }

  private textValues(): (row: number) => string | null {
    // Categories repeat, so each is checked and stored once.
    const known = new Map<string, string | null>();
    let uncheckedBytes = 0;
    return (row) => {
      const text = this.cells.text(row);
      let value = known.get(text);
      if (value === undefined) {
        if ((uncheckedBytes += 32 + 2 * text.length) > HEAP_STEP) {
          checkHeap(HEAP_STEP);
          uncheckedBytes = 0;
        }
        value = isMissingText(text) || this.markers.has(text) ? null : text.normalize('NFC');
        if (known.size < 10_000) known.set(text, value);
      }
      return value;
    };
  }

  private judgedCells(): string[] {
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
    return present;
  }

  private misfit(
    kind: 'number' | 'date',
    row: number,
    asked: ColumnKind | undefined,
    notation?: Notation,
  ): Error {
    const text = this.cells.text(row);
    const amount = splitAmount(text);
    if (notation?.unit === '%' && amount?.unit === '')
      return this.errorAt(
        row,
        'has no % like the other cells, and could be a fraction. Write it as a percentage.',
      );
    if (kind === 'number' && (isNumber(text) || (amount && amount.unit === notation?.unit))) {
      const expected = this.options.decimal ? 'the option decimal' : 'the cells above it';
      return this.errorAt(row, `does not use the same decimal mark as ${expected}.`);
    }
    if (
      kind === 'date' &&
      !this.options.timeZone &&
      text.split(/[^A-Z]+/).some(isSharedAbbreviation) &&
      isDate(text)
    ) {
      return this.errorAt(
        row,
        'names a zone that has several meanings. Set the option timeZone, such as to +05:30.',
      );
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
      ...(asked === undefined ? ['make the column text with the option kinds'] : []),
    ];
    return this.errorAt(
      row,
      `is not a ${kind}${notation?.unit ? ` in ${quote(notation.unit)}` : ''}. ${remedies.slice(0, -1).join(', ')}, or ${remedies.at(-1)}.`,
    );
  }

  private isMissing(text: string): boolean {
    return isMissingValue(text) || this.markers.has(text);
  }

  private visit(visit: (row: number) => boolean): Promise<number | undefined> {
    return visitRows(this.grid.rowCount, this.options.signal, visit);
  }
}

/** The commonest labels may look like amounts, as 1Story and 2Story do. But measurements vary, and slips seldom repeat. */
function looksLikeLabels(cells: string[], unit: string): boolean {
  const others = cells.filter((text) => !text.endsWith(unit));
  const amounts = new Set(cells.filter((text) => text.endsWith(unit))).size;
  return (
    amounts === 1 ||
    (amounts <= MOST_LABELS_LIKE_AMOUNTS && 2 * new Set(others).size <= others.length && others.length > 0)
  );
}

function isMost(cells: string[], test: (text: string) => boolean): boolean {
  return cells.length > 0 && cells.filter(test).length >= cells.length / 2;
}
