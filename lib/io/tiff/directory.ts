// The structure of a TIFF or BigTIFF file: a chain of directories, each a list of tagged fields.
import { ByteReader, hasSignature } from '../byte-reader.js';
import { decodeElements, elementSize, type ElementType } from '../elements.js';
import { invalidFile } from '../file-errors.js';
import type { LoadedFile } from '../source.js';

export const TAGS = {
  subfileType: 254,
  width: 256,
  height: 257,
  bitsPerSample: 258,
  compression: 259,
  photometric: 262,
  fillOrder: 266,
  description: 270,
  stripOffsets: 273,
  samplesPerPixel: 277,
  rowsPerStrip: 278,
  stripByteCounts: 279,
  planarConfiguration: 284,
  predictor: 317,
  tileWidth: 322,
  tileHeight: 323,
  tileOffsets: 324,
  tileByteCounts: 325,
  sampleFormat: 339,
  noData: 42113,
};

export type Tag = keyof typeof TAGS;

const BIG_TIFF = 43;
const MAX_TEXT_BYTES = 65_536;
/** The field types that the tags above use. Type 2 is text. */
const FIELD_TYPES: Partial<Record<number, ElementType>> = { 1: 'u1', 2: 'u1', 3: 'u2', 4: 'u4', 16: 'u8' };

export class Directory {
  readonly reader: ByteReader;
  /** Where its last field ends. */
  readonly end: number;
  private readonly offsetSize: number;
  /** Where each field is, by tag. */
  private readonly fields = new Map<number, number>();

  constructor(reader: ByteReader, start: number, offsetSize: number) {
    this.reader = reader;
    this.offsetSize = offsetSize;
    const countSize = offsetSize === 8 ? 8 : 2;
    const fieldSize = 4 + 2 * offsetSize;
    this.end = start + countSize + reader.unsigned(start, countSize) * fieldSize;
    for (let at = start + countSize; at < this.end; at += fieldSize)
      this.fields.set(reader.unsigned(at, 2), at);
  }

  has(tag: Tag): boolean {
    return this.fields.has(TAGS[tag]);
  }

  /** The first `most` values of a field; none if it is absent. */
  numbers(tag: Tag, most: number): Float64Array {
    const { bytes, type } = this.content(tag, most);
    return decodeElements(bytes, type, this.reader.littleEndian);
  }

  number(tag: Tag, byDefault: number): number {
    return this.numbers(tag, 1).at(0) ?? byDefault;
  }

  text(tag: Tag): string {
    return this.content(tag, MAX_TEXT_BYTES).bytes.toString('utf8').split('\0')[0];
  }

  private content(tag: Tag, most: number): { bytes: Buffer; type: ElementType } {
    const { reader, offsetSize } = this;
    const at = this.fields.get(TAGS[tag]);
    if (at === undefined) return { bytes: Buffer.alloc(0), type: 'u1' };
    const type = FIELD_TYPES[reader.unsigned(at + 2, 2)];
    if (!type) throw invalidFile(reader.label, `is damaged: its field ${TAGS[tag]} has the wrong type.`);
    const count = reader.unsigned(at + 4, offsetSize);
    // Values that fit in the place of an offset are kept there.
    const place = at + 4 + offsetSize;
    const start = count * elementSize(type) <= offsetSize ? place : reader.unsigned(place, offsetSize);
    return { bytes: reader.slice(start, Math.min(count, most) * elementSize(type)), type };
  }
}

export function readDirectories(file: LoadedFile): Directory[] {
  const reader = new ByteReader(file, hasSignature(file.bytes, 'II'));
  const offsetSize = reader.unsigned(2, 2) === BIG_TIFF ? 8 : 4;
  const directories: Directory[] = [];
  const visited = new Set<number>();
  let covered = 0;
  for (let start = reader.unsigned(offsetSize, offsetSize); start !== 0;) {
    const directory = new Directory(reader, start, offsetSize);
    covered += directory.end - start;
    // A page needs at least a width, a height and the place of its pixels.
    if (
      visited.has(start) ||
      covered > file.bytes.length ||
      !directory.has('width') ||
      !directory.has('height')
    ) {
      throw invalidFile(file.label, 'is damaged: its list of pages loops, or leads to something else.');
    }
    visited.add(start);
    directories.push(directory);
    start = reader.unsigned(directory.end, offsetSize);
  }
  return directories;
}
