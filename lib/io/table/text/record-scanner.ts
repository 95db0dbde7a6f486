// Splits UTF-8 text into records and cells by offset, making no strings, which is most of a CSV reader's time.
import { hasSignature } from '../../byte-reader.js';
import { invalidFile } from '../../file-errors.js';
import { MAX_COLUMNS, MAX_LINE_BYTES } from '../../limits.js';
import type { LoadedFile } from '../../source.js';
import { isSpreadsheetError } from '../missing.js';

const TAB = 0x09;
const LINE_FEED = 0x0a;
const RETURN = 0x0d;
const SPACE = 0x20;
export const QUOTE = 0x22;
const BACKTICK = 0x60;
const EACH_BYTE = 0x01010101;

/** As a delimiter: any run of spaces and tabs. */
export const SPACES = ' ';
/** As a delimiter: two or more spaces, so that a cell may hold single ones. */
export const GAPS = '  ';

export interface Dialect {
  delimiter: string;
  /** The character that starts a comment line. */
  comment?: string;
  /** Where the first column is text, `#12` is a cell, and a comment needs a space after its mark. */
  commentNeedsSpace?: boolean;
  skips: (line: number) => boolean;
}

export class RecordScanner {
  /** Where the next record starts, and its line. */
  position: number;
  nextLine: number;
  /** Of the current record: its first line, counted from 1, and its number of cells. */
  line = 0;
  count = 0;
  /** A comment is one cell: the whole line. */
  isComment = false;
  /** Cell j runs from bounds[j] up to bounds[j + 1] - 1, with its quotes and padding. */
  readonly bounds = new Uint32Array(MAX_COLUMNS + 1);

  private readonly bytes: Buffer;
  private readonly words: DataView;
  private readonly label: string;
  private readonly dialect: Dialect;
  private readonly commentByte: number;

  constructor({ bytes, label }: LoadedFile, dialect: Dialect, position = 0, line = 1) {
    this.bytes = bytes;
    this.words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.label = label;
    this.dialect = dialect;
    this.commentByte = dialect.comment?.charCodeAt(0) ?? -1;
    this.position = position;
    this.nextLine = line;
  }

  /** Moves to the next record; false at the end of the text. */
  next(): boolean {
    const { bytes, dialect } = this;
    while (this.position < bytes.length && dialect.skips(this.nextLine)) this.passLineEnd(this.lineEnd());
    const start = this.position;
    if (start >= bytes.length) return false;

    this.line = this.nextLine;
    this.count = 0;
    this.isComment = this.startsComment(start);
    let end: number;
    if (this.isComment) {
      this.bounds[this.count++] = start;
      end = this.lineEnd();
    } else end = dialect.delimiter.charCodeAt(0) === SPACE ? this.splitAtSpaces() : this.splitAtDelimiter();
    if (end - start > MAX_LINE_BYTES) throw this.error('is longer than 16 MiB, which is the limit.');
    this.bounds[this.count] = end + 1;
    this.passLineEnd(end);
    return true;
  }

  /** Whether the cells from `first` up to `end` hold nothing but padding. */
  isBlankFrom(first: number, end = this.count): boolean {
    const { bytes, bounds } = this;
    for (let cell = first; cell < end; cell++) {
      for (let at = bounds[cell]; at < bounds[cell + 1] - 1; at++) if (bytes[at] > SPACE) return false;
    }
    return true;
  }

  cells(): string[] {
    const { bytes, bounds } = this;
    const cells: string[] = [];
    for (let j = 0; j < this.count; j++) cells.push(cellText(bytes, bounds[j], bounds[j + 1] - 1));
    return cells;
  }

  error(problem: string): Error {
    return invalidFile(`${this.label}, line ${this.line},`, problem);
  }

  private startsComment(at: number): boolean {
    const { bytes } = this;
    // The code fence that comes along when a table is copied out of Markdown.
    if (bytes[at] === BACKTICK && hasSignature(bytes, '```', at)) return true;
    if (bytes[at] !== this.commentByte) return false;
    if (this.dialect.commentNeedsSpace) return !(bytes[at + 1] > SPACE);
    return !isSpreadsheetError(bytes.toString('latin1', at, at + 8));
  }

  private splitAtDelimiter(): number {
    const { bytes, words } = this;
    const { length } = bytes;
    const delimiter = this.dialect.delimiter.charCodeAt(0);
    const delimiters = Math.imul(delimiter, EACH_BYTE);
    for (let at = this.position; ; at++) {
      this.startCell(at);
      while (at < length && bytes[at] === SPACE) at++;
      if (at < length && bytes[at] === QUOTE) at = this.passQuoted(at);
      // Four bytes at a time, up to the first that is the delimiter or could end the line.
      for (; at + 4 <= length; at += 4) {
        const word = words.getInt32(at, true);
        const found = bytesBelow(word ^ delimiters, 1) | bytesBelow(word, RETURN + 1);
        if (found === 0) continue;
        at += (31 - Math.clz32(found & -found)) >> 3;
        break;
      }
      for (; at < length; at++) {
        const byte = bytes[at];
        if (byte === delimiter) break;
        if (byte === LINE_FEED || byte === RETURN) return at;
      }
      if (at >= length) return length;
    }
  }

  private splitAtSpaces(): number {
    const { bytes } = this;
    const keepsSingleSpaces = this.dialect.delimiter === GAPS;
    for (let at = this.position; ;) {
      while (bytes[at] === SPACE || bytes[at] === TAB) at++;
      if (this.endsLine(at)) return at;
      this.startCell(at);
      if (bytes[at] === QUOTE) at = this.passQuoted(at);
      for (; !this.endsLine(at) && bytes[at] !== TAB; at++) {
        if (bytes[at] === SPACE && !(keepsSingleSpaces && bytes[at + 1] > SPACE)) break;
      }
    }
  }

  private startCell(at: number): void {
    if (this.count === MAX_COLUMNS)
      throw this.error(`has more than ${MAX_COLUMNS} cells, which is the limit.`);
    this.bounds[this.count++] = at;
  }

  /** The offset after the closing quote. A quote inside the cell is doubled. */
  private passQuoted(opening: number): number {
    const { bytes } = this;
    const openingLine = this.nextLine;
    for (let at = opening + 1; at < bytes.length; at++) {
      const byte = bytes[at];
      if (byte === LINE_FEED || (byte === RETURN && bytes[at + 1] !== LINE_FEED)) this.nextLine++;
      if (byte !== QUOTE || bytes[++at] === QUOTE) continue;
      // A stray quote that pairs up with one on a later line would swallow the rows between.
      const endsCell = !(bytes[at] > SPACE) || bytes[at] === this.dialect.delimiter.charCodeAt(0);
      if (endsCell || this.nextLine === openingLine) return at;
      break;
    }
    throw this.error(`opens a quote in column ${this.count} that is never closed.`);
  }

  private endsLine(at: number): boolean {
    return at >= this.bytes.length || this.bytes[at] === LINE_FEED || this.bytes[at] === RETURN;
  }

  private lineEnd(): number {
    let at = this.position;
    while (!this.endsLine(at)) at++;
    return at;
  }

  private passLineEnd(at: number): void {
    const isPair =
      at + 1 < this.bytes.length && this.bytes[at] === RETURN && this.bytes[at + 1] === LINE_FEED;
    this.position = at + (isPair ? 2 : 1);
    this.nextLine++;
  }
}

/** Sets the top bit of the first byte of a word that is below `limit`, and perhaps those of later bytes. */
function bytesBelow(word: number, limit: number): number {
  return (word - limit * EACH_BYTE) & ~word & (0x80 * EACH_BYTE);
}

/** A cell without its padding and quotes. */
export function cellText(bytes: Buffer, start: number, end: number): string {
  // Fixed-width exports pad with NUL, and DOS ends a file with Ctrl-Z.
  while (end > start && bytes[end - 1] <= SPACE) end--;
  const text = bytes.toString('utf8', start, end).trim();
  const isQuoted = text.length > 1 && text.startsWith('"') && text.endsWith('"');
  return isQuoted ? text.slice(1, -1).replaceAll('""', '"').trim() : text;
}

/** The offsets of a cell without its padding and quotes. */
export function trimmedRange(bytes: Buffer, start: number, end: number): [start: number, end: number] {
  while (start < end && bytes[start] === SPACE) start++;
  while (end > start && bytes[end - 1] <= SPACE) end--;
  const quotes = end - start > 2 && bytes[start] === QUOTE && bytes[end - 1] === QUOTE ? 1 : 0;
  return [start + quotes, end - quotes];
}
