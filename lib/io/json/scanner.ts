// Walks JSON in its bytes and builds nothing, so that a table costs a few bytes for each cell and none of the heap.
import { shareEventLoop, throwIfAborted } from '../../core/scheduling.js';
import { invalidFile, quote } from '../file-errors.js';
import { MAX_LINE_BYTES } from '../limits.js';
import type { LoadedFile } from '../source.js';

export const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT, QUOTE] = Buffer.from('[]{}"');
const [COMMA, COLON, BACKSLASH, MINUS, PLUS, POINT, ZERO, NINE, LOWER_E, SPACE, LINE_FEED, RETURN, TAB] =
  Buffer.from(',:\\-+.09e \n\r\t');
/** Python writes the last three, though JSON has no such words. */
const WORDS = ['null', 'true', 'false', 'NaN', 'Infinity', '-Infinity'].map((word) => Buffer.from(word));
const MAX_DEPTH = 200;
const BYTES_PER_TURN = 2 ** 18;

export class JsonScanner {
  readonly bytes: Buffer;
  readonly label: string;
  at = 0;
  /** The last key that was passed, with its quotes. */
  keyStart = 0;
  keyEnd = 0;
  private nextTurn = BYTES_PER_TURN;

  constructor(
    { bytes, label }: LoadedFile,
    private readonly signal?: AbortSignal,
  ) {
    this.bytes = bytes;
    this.label = label;
  }

  /** Moves to the next byte that is not white space, and returns it; -1 at the end. */
  peek(): number {
    const { bytes } = this;
    for (; this.at < bytes.length; this.at++) {
      const byte = bytes[this.at];
      if (byte > SPACE || (byte !== SPACE && byte !== LINE_FEED && byte !== RETURN && byte !== TAB))
        return byte;
    }
    return -1;
  }

  /** Enters the list or object that starts here, and moves to its first value. False if it has none. */
  enter(close: number): boolean {
    this.at++;
    if (this.peek() !== close) return this.startEntry(close);
    this.at++;
    return false;
  }

  /** After a value, moves to the next one of its list or object. False at the end of that. */
  next(close: number): boolean {
    const byte = this.peek();
    if (byte !== COMMA && byte !== close) throw this.expected(`',' or '${String.fromCharCode(close)}'`);
    this.at++;
    return byte === COMMA && this.startEntry(close);
  }

  /** Calls `visit` at each value of the list or object that starts here, letting the event loop turn. */
  async each(visit: (index: number) => void | Promise<void>): Promise<void> {
    const close = this.peek() === OPEN_LIST ? CLOSE_LIST : CLOSE_OBJECT;
    for (let more = this.enter(close), index = 0; more; more = this.next(close)) {
      const pending = visit(index++) ?? this.turn();
      if (pending) await pending;
    }
  }

  /** Await this between values. */
  turn(): Promise<void> | undefined {
    if (Math.abs(this.at - this.nextTurn) < BYTES_PER_TURN) return undefined;
    this.nextTurn = this.at;
    throwIfAborted(this.signal);
    return shareEventLoop();
  }

  /** Checks and passes the value that starts here. */
  skip(depth = 0): void {
    const byte = this.peek();
    if (byte === QUOTE) return this.skipString();
    if (byte !== OPEN_LIST && byte !== OPEN_OBJECT) return this.skipAtom();
    if (depth > MAX_DEPTH)
      throw invalidFile(`${this.label}, line ${this.lineAt(this.at)},`, 'is nested too deeply.');
    const close = byte === OPEN_LIST ? CLOSE_LIST : CLOSE_OBJECT;
    for (let more = this.enter(close); more; more = this.next(close)) this.skip(depth + 1);
  }

  key(): string {
    return this.stringAt(this.keyStart, this.keyEnd);
  }

  /** The value at an offset, as a cell. Null and NaN are empty, and a list or an object is its own JSON. */
  textAt(start: number): string {
    const end = this.endOf(start);
    if (this.bytes[start] === QUOTE) return this.stringAt(start, end).trim();
    const text = this.slice(start, end);
    if (this.isNumberAt(start)) return String(Number(text));
    return text === 'null' || text === 'NaN' ? '' : withoutSpaces(text);
  }

  isNumberAt(start: number): boolean {
    return isDigit(this.bytes[this.bytes[start] === MINUS ? start + 1 : start]);
  }

  /** It leaves the scanner where it was. */
  endOf(start: number): number {
    const { at, keyStart, keyEnd } = this;
    this.at = start;
    this.skip();
    const end = this.at;
    this.at = at;
    this.keyStart = keyStart;
    this.keyEnd = keyEnd;
    return end;
  }

  lineAt(position: number): number {
    const { bytes } = this;
    let line = 1;
    for (let at = 0; at < position; at++)
      if (bytes[at] === LINE_FEED || (bytes[at] === RETURN && bytes[at + 1] !== LINE_FEED)) line++;
    return line;
  }

  expected(what: string): Error {
    const { bytes } = this;
    const found =
      this.at < bytes.length
        ? quote(/^.[\w.]*|/su.exec(bytes.toString('utf8', this.at, this.at + 30))![0])
        : 'the end of the file';
    let at = Math.min(this.at, bytes.length);
    if (at === bytes.length) while (at > 0 && bytes[at - 1] <= SPACE) at--;
    return invalidFile(
      this.label,
      `is not valid JSON at line ${this.lineAt(at)}: expected ${what}, and found ${found}.`,
    );
  }

  private startEntry(close: number): true {
    if (close === CLOSE_OBJECT) {
      if (this.peek() !== QUOTE) throw this.expected('a name in double quotes');
      this.keyStart = this.at;
      this.skipString();
      this.keyEnd = this.at;
      if (this.peek() !== COLON) throw this.expected("':'");
      this.at++;
    }
    this.peek();
    return true;
  }

  private skipString(): void {
    const { bytes } = this;
    let at = this.at + 1;
    for (; at < bytes.length && bytes[at] !== QUOTE && bytes[at] >= SPACE; at++) {
      if (bytes[at] !== BACKSLASH) continue;
      if (!/^(["\\/bfnrt]|u[\da-fA-F]{4})/.test(bytes.toString('latin1', at + 1, at + 6))) break;
      at++;
    }
    this.at = at;
    if (bytes[at] !== QUOTE) throw this.expected('the rest of a string');
    this.at++;
  }

  private skipAtom(): void {
    const { bytes } = this;
    if (!this.isNumberAt(this.at)) {
      const word = WORDS.find(
        (each) => each[0] === bytes[this.at] && each.every((byte, i) => bytes[this.at + i] === byte),
      );
      if (!word) throw this.expected('a value');
      this.at += word.length;
      return;
    }
    if (bytes[this.at] === MINUS) this.at++;
    if (bytes[this.at] === ZERO) this.at++;
    else this.skipDigits(0);
    if (bytes[this.at] === POINT) this.skipDigits(1);
    if ((bytes[this.at] | 0x20) === LOWER_E)
      this.skipDigits(bytes[this.at + 1] === PLUS || bytes[this.at + 1] === MINUS ? 2 : 1);
  }

  private skipDigits(offset: number): void {
    const { bytes } = this;
    let at = (this.at += offset);
    if (!isDigit(bytes[at])) throw this.expected('a digit');
    while (at < bytes.length && isDigit(bytes[at])) at++;
    this.at = at;
  }

  private stringAt(start: number, end: number): string {
    const text = this.slice(start + 1, end - 1);
    return text.includes('\\') ? (JSON.parse(`"${text}"`) as string) : text;
  }

  private slice(start: number, end: number): string {
    if (end - start <= MAX_LINE_BYTES) return this.bytes.toString('utf8', start, end);
    throw invalidFile(
      `${this.label}, line ${this.lineAt(start)},`,
      'has a cell longer than 16 MiB, which is the limit.',
    );
  }
}

function isDigit(byte: number): boolean {
  return byte >= ZERO && byte <= NINE;
}

function withoutSpaces(json: string): string {
  let inString = false;
  return json.replace(/\\.|"|\s+/g, (token) => {
    if (token === '"') inString = !inString;
    return inString || token === '"' ? token : '';
  });
}
