import type { DateParser } from './dates.js';
import type { Cells } from './grid.js';
import type { NumberParser } from './number-parser.js';
import { cellText } from './record-scanner.js';

const SPACE = 0x20;
const QUOTE = 0x22;
const REMEMBERED_TEXTS = 256;
const LONGEST_REMEMBERED = 32;

/** One column of delimited text, read in place. */
export class DelimitedCells implements Cells {
  /** Of the cell last found, without its padding and quotes. */
  private start = 0;
  private end = 0;
  /** By a hash of their bytes. Categories repeat, and comparing bytes costs far less than decoding them. */
  private readonly recent: ({ start: number; length: number; text: string } | undefined)[] = [];

  /** @param index for each row, `stride` numbers that begin with the offsets of its cells */
  constructor(
    private readonly bytes: Buffer,
    private readonly index: Uint32Array,
    private readonly stride: number,
    private readonly column: number,
  ) {}

  text(row: number): string {
    const { bytes, index } = this;
    const at = row * this.stride + this.column;
    const start = index[at];
    const length = index[at + 1] - 1 - start;
    if (length > LONGEST_REMEMBERED) return cellText(bytes, start, start + length);
    let hash = 0;
    for (let i = 0; i < length; i++) hash = (31 * hash + bytes[start + i]) & (REMEMBERED_TEXTS - 1);
    const known = this.recent[hash];
    if (known?.length === length) {
      let same = 0;
      while (same < length && bytes[start + same] === bytes[known.start + same]) same++;
      if (same === length) return known.text;
    }
    const text = cellText(bytes, start, start + length);
    this.recent[hash] = { start, length, text };
    return text;
  }

  plainNumber(row: number, parser: NumberParser): number {
    return this.find(row) ? parser.fromBytes(this.bytes, this.start, this.end) : NaN;
  }

  plainDate(row: number, parser: DateParser): number {
    return this.find(row) ? parser.fromBytes(this.bytes, this.start, this.end) : NaN;
  }

  /** False for an empty cell. */
  private find(row: number): boolean {
    const { bytes, index } = this;
    const at = row * this.stride + this.column;
    let start = index[at];
    let end = index[at + 1] - 1;
    while (start < end && bytes[start] === SPACE) start++;
    while (end > start && bytes[end - 1] <= SPACE) end--;
    const quotes = end - start > 2 && bytes[start] === QUOTE && bytes[end - 1] === QUOTE ? 1 : 0;
    this.start = start + quotes;
    this.end = end - quotes;
    return start < end;
  }
}
