// A column of a large file, as native/text/delimited.hpp packs it: a value and a form for each cell.
import type { ParsedRows } from '../../../addon/operations.js';
import { asBuffer } from '../../source.js';
import type { DateParser } from '../dates.js';
import type { Cells } from '../grid.js';
import type { NumberParser } from '../number-parser.js';
import type { DecimalMark } from '../types.js';
import { cellText, trimmedRange } from './record-scanner.js';

const [DECIMAL, DATE, STORED_TEXT, STORED_NUMBER] = [0x2000, 0x4000, 0x8000, 0xc000];
const PLACE = 0x3fff;
const [WITH_T, WITH_Z, WITH_ZERO_OFFSET] = [0x100, 0x200, 0x400];
const [NUMBERS, PROVEN_MARK, DOUBTFUL_MARK, DAYS, LOCAL_TIMES, ZONED_TIMES] = [1, 2, 4, 8, 16, 32];
const DATES = DAYS | LOCAL_TIMES | ZONED_TIMES;
/** The first texts of each block stay decoded while it is being read, which covers a column of categories. */
const REMEMBERED_TEXTS = 256;
/** Up to this, a float misses a number's digits by 64 at most, which the form's low byte makes good. */
const MOST_DIGITS_IN_FLOAT = 2 ** 30;
const POWERS_OF_TEN = Float64Array.from({ length: 32 }, (_, power) => 10 ** power);

/** The stored cells of some rows, of all columns. */
export interface StoredTexts extends Pick<ParsedRows, 'textStarts' | 'firstTexts'> {
  firstRow: number;
  endRow: number;
  bytes: Buffer;
}

export function storedTextsOf(
  { rows, texts, textStarts, firstTexts }: ParsedRows,
  firstRow: number,
): StoredTexts {
  return {
    firstRow,
    endRow: firstRow + rows,
    bytes: asBuffer(texts ?? new Uint8Array(0)),
    textStarts,
    firstTexts,
  };
}

export class PackedCells implements Cells {
  private readonly forms: Uint16Array;
  /** Left out for as long as the column has only text. */
  private values?: Float64Array;
  /** What the texts follow from, once the caller has the values and may change them. */
  private record?: Float32Array | Float64Array;
  private content = 0;
  private block?: StoredTexts;
  private decoded: (string | undefined)[] = [];

  /** `blocks` is shared by the columns, and grows as they do. */
  constructor(
    private readonly blocks: readonly StoredTexts[],
    private readonly column: number,
    private readonly mark: DecimalMark,
    rowCount: number,
  ) {
    this.forms = new Uint16Array(rowCount);
  }

  add({ rows, values, forms, contents }: ParsedRows, firstRow: number): void {
    const [start, end] = [this.column * rows, (this.column + 1) * rows];
    this.content |= contents[this.column];
    if (this.content !== 0) this.values ??= new Float64Array(this.forms.length).fill(NaN, 0, firstRow);
    this.values?.set(values!.subarray(start, end), firstRow);
    this.forms.set(forms!.subarray(start, end), firstRow);
  }

  /** For a table that has turned out shorter than its count of lines. */
  truncate(rowCount: number): void {
    if (rowCount < this.forms.length) this.values = this.values?.slice(0, rowCount);
  }

  handOver(given: Float64Array): void {
    const { values, forms } = this;
    if (this.record || given !== values) return;
    let isShort = (this.content & DATES) === 0;
    for (let row = 0; isShort && row < values.length; row++)
      if (forms[row] >= DECIMAL && forms[row] < DATE)
        isShort = Math.abs(values[row]) * POWERS_OF_TEN[decimalsOf(forms[row])] <= MOST_DIGITS_IN_FLOAT;
    this.record = isShort ? new Float32Array(values) : values.slice();
  }

  text(row: number): string {
    const form = this.forms[row];
    if (form < STORED_TEXT) return form === 0 ? '' : form < DATE ? this.decimalText(row) : this.dateText(row);
    const block = this.blockOf(row);
    const place = form & PLACE;
    return place < REMEMBERED_TEXTS
      ? (this.decoded[place] ??= this.storedText(block, place))
      : this.storedText(block, place);
  }

  plainNumber(row: number, parser: NumberParser): number {
    const form = this.forms[row];
    const isNumber = form >= STORED_NUMBER || (form >= DECIMAL && form < DATE);
    return isNumber && this.suits(parser) ? this.values![row] : NaN;
  }

  plainDate(row: number, parser: DateParser): number {
    if (this.forms[row] < STORED_TEXT) return NaN;
    const { bytes, textStarts, firstTexts } = this.blockOf(row);
    const entry = firstTexts[this.column] + (this.forms[row] & PLACE);
    return parser.fromBytes(bytes, ...trimmedRange(bytes, textStarts[entry], textStarts[entry + 1]));
  }

  allNumbers(parser: NumberParser, isMissing: (text: string) => boolean): Float64Array | undefined {
    const isAll =
      (this.content & DATES) === 0 && this.values && this.textsAreAll(isMissing) && this.suits(parser);
    return isAll ? this.values : undefined;
  }

  allDates(isMissing: (text: string) => boolean): Cells['dates'] {
    const { content, values } = this;
    const times = content & (LOCAL_TIMES | ZONED_TIMES);
    if (content & NUMBERS || times === (LOCAL_TIMES | ZONED_TIMES) || !values || !this.textsAreAll(isMissing))
      return undefined;
    return { values, format: { unit: times === 0 ? 'day' : 'second', zoned: times === ZONED_TIMES } };
  }

  /** If the numbers are the same with the parser's mark, it learns what they show of that mark. */
  private suits(parser: NumberParser): boolean {
    if ((this.content & (PROVEN_MARK | DOUBTFUL_MARK)) === 0) return true;
    if (parser.mark !== this.mark) return false;
    parser.proven ||= (this.content & PROVEN_MARK) !== 0;
    parser.doubtful ||= (this.content & DOUBTFUL_MARK) !== 0;
    parser.hasCommas ||= this.mark === ',';
    return true;
  }

  private textsAreAll(test: (text: string) => boolean): boolean {
    const { forms, column } = this;
    return this.blocks.every(({ firstRow, endRow, firstTexts }) => {
      if (firstTexts[column] === firstTexts[column + 1]) return true;
      for (let row = firstRow; row < endRow; row++)
        if (forms[row] >= STORED_TEXT && forms[row] < STORED_NUMBER && !test(this.text(row))) return false;
      return true;
    });
  }

  private blockOf(row: number): StoredTexts {
    if (this.block && row >= this.block.firstRow && row < this.block.endRow) return this.block;
    let [low, high] = [0, this.blocks.length - 1];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (row >= this.blocks[middle].endRow) low = middle + 1;
      else high = middle;
    }
    this.decoded = [];
    return (this.block = this.blocks[low]);
  }

  private storedText({ bytes, textStarts, firstTexts }: StoredTexts, place: number): string {
    const entry = firstTexts[this.column] + place;
    return cellText(bytes, textStarts[entry], textStarts[entry + 1]);
  }

  /** The value gives all digits but the last few of a long number, and the form's low byte gives those. */
  private decimalText(row: number): string {
    const [value, form] = [(this.record ?? this.values!)[row], this.forms[row]];
    const decimals = decimalsOf(form);
    const size = Math.abs(value);
    const scaled = size * POWERS_OF_TEN[decimals];
    const near = scaled < 1e14 ? Math.round(scaled) : BigInt(size.toFixed(decimals).replace('.', ''));
    const error = ((form - (typeof near === 'number' ? near % 256 : Number(near % 256n))) << 24) >> 24;
    const exact = typeof near === 'number' ? near + error : near + BigInt(error);
    const digits = String(exact).padStart(decimals + 1, '0');
    const sign = value < 0 || Object.is(value, -0) ? '-' : '';
    return (
      sign + (decimals === 0 ? digits : digits.slice(0, -decimals) + this.mark + digits.slice(-decimals))
    );
  }

  private dateText(row: number): string {
    const [value, form] = [(this.record ?? this.values!)[row], this.forms[row]];
    const text = new Date(value).toISOString().slice(0, form & 0xff);
    return (
      (form & WITH_T ? text : text.replace('T', ' ')) +
      (form & WITH_Z ? 'Z' : form & WITH_ZERO_OFFSET ? '+00:00' : '')
    );
  }
}

function decimalsOf(form: number): number {
  return (form >> 8) & 31;
}
