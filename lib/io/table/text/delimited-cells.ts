import type { DateParser } from '../dates.js';
import type { Cells } from '../grid.js';
import type { NumberParser } from '../number-parser.js';
import { cellText, trimmedRange } from './record-scanner.js';

const REMEMBERED_TEXTS = 256;
const LONGEST_REMEMBERED = 32;

/** One column of delimited text, read in place. */
export class DelimitedCells implements Cells {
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
    return this.parse(row, parser);
  }

  plainDate(row: number, parser: DateParser): number {
    return this.parse(row, parser);
  }

  private parse(row: number, parser: NumberParser | DateParser): number {
    const at = row * this.stride + this.column;
    const range = trimmedRange(this.bytes, this.index[at], this.index[at + 1] - 1);
    return range[0] < range[1] ? parser.fromBytes(this.bytes, range[0], range[1]) : NaN;
  }
}
