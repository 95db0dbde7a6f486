// The columns of a JSON table, as the offsets of their values in the file.
import { checkTableSize } from '../limits.js';
import type { Cells } from '../table/grid.js';
import { NumberParser } from '../table/number-parser.js';
import type { JsonScanner } from './scanner.js';

/** A list of offsets that grows. -1 stands for none. */
export class Offsets {
  private entries = new Uint32Array(4);

  get(row: number): number {
    return row < this.entries.length ? this.entries[row] - 1 : -1;
  }

  set(row: number, offset: number): void {
    if (row >= this.entries.length) {
      const grown = new Uint32Array(Math.ceil(1.5 * (row + 1)));
      grown.set(this.entries);
      this.entries = grown;
    }
    this.entries[row] = offset + 1;
  }
}

interface NamedColumn {
  offsets: Offsets;
  /** Where its key was first seen. */
  keyStart: number;
  keyLength: number;
}

/** The columns of rows that are objects. */
export class KeyedColumns {
  private readonly byName = new Map<string, NamedColumn>();
  /** By a member's place in its row, the column that was there last time. Most rows repeat their keys. */
  private readonly recent: (NamedColumn | undefined)[] = [];

  constructor(private readonly scanner: JsonScanner) {}

  get size(): number {
    return this.byName.size;
  }

  /** In the order of JavaScript's own objects, with keys that are whole numbers first. */
  entries(): [string, Offsets][] {
    return Object.entries(
      Object.fromEntries(Array.from(this.byName, ([name, { offsets }]) => [name, offsets])),
    );
  }

  /** The column of the key that the scanner has just passed. */
  columnOfKey(place: number, rowCount: number): Offsets {
    const { scanner } = this;
    const { bytes, keyStart } = scanner;
    const keyLength = scanner.keyEnd - keyStart;
    let column = this.recent[place];
    if (column?.keyLength === keyLength) {
      let same = 0;
      while (same < keyLength && bytes[keyStart + same] === bytes[column.keyStart + same]) same++;
      if (same === keyLength) return column.offsets;
    }
    const name = scanner.key().slice(0, 2000);
    column = this.byName.get(name) ?? { offsets: new Offsets(), keyStart, keyLength };
    checkTableSize(scanner.label, this.byName.set(name, column).size, rowCount, bytes.length);
    if (place <= this.recent.length && place < this.byName.size) this.recent[place] = column;
    return column.offsets;
  }
}

export function jsonCells(scanner: JsonScanner, offsetAt: (row: number) => number): Cells {
  // A true number needs no decimal mark, and says nothing about that of the numbers in strings.
  const exact = new NumberParser('.');
  return {
    text: (row) => (offsetAt(row) < 0 ? '' : scanner.textAt(offsetAt(row))),
    plainNumber: (row) => {
      const start = offsetAt(row);
      if (start < 0 || !scanner.isNumberAt(start)) return NaN;
      return exact.fromBytes(scanner.bytes, start, scanner.endOf(start));
    },
  };
}
