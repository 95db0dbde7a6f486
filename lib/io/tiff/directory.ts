// The structure of a TIFF or BigTIFF file: a chain of directories, each a list of tagged fields.
import { ByteReader, hasSignature } from '../byte-reader.js';
import { decodeElements, elementSize, type ElementType } from '../elements.js';
import { invalidFile } from '../file-errors.js';
import { MAX_PAGES } from '../limits.js';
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
  xResolution: 282,
  yResolution: 283,
  planarConfiguration: 284,
  resolutionUnit: 296,
  predictor: 317,
  tileWidth: 322,
  tileHeight: 323,
  tileOffsets: 324,
  tileByteCounts: 325,
  sampleFormat: 339,
  jpegTables: 347,
  pixelScale: 33550,
  tiePoints: 33922,
  geoKeys: 34735,
  noData: 42113,
};

export type Tag = keyof typeof TAGS;

const BIG_TIFF = 43;
const MAX_TEXT_BYTES = 2 ** 26;
/** A numerator and a denominator. */
const RATIONAL = 5;
/** The field types that the tags above use. Type 2 is text. */
const FIELD_TYPES: Partial<Record<number, ElementType>> = {
  1: 'u1',
  2: 'u1',
  3: 'u2',
  4: 'u4',
  [RATIONAL]: 'u4',
  7: 'u1',
  11: 'f4',
  12: 'f8',
  16: 'u8',
};
/** Bits of the subfile type. */
const [REDUCED, MASK] = [0b001, 0b100];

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

  get isThumbnail(): boolean {
    return (this.number('subfileType', 0) & REDUCED) !== 0;
  }

  get isMask(): boolean {
    return (this.number('subfileType', 0) & MASK) !== 0;
  }

  /** Height, width, and the number of samples if that is not 1. */
  get shape(): number[] {
    const samples = this.number('samplesPerPixel', 1);
    return [this.number('height', 0), this.number('width', 0), ...(samples === 1 ? [] : [samples])];
  }

  get pixelCount(): number {
    return this.number('height', 0) * this.number('width', 0);
  }

  has(tag: Tag): boolean {
    return this.fields.has(TAGS[tag]);
  }

  /** The first `most` values of a field; none if it is absent. */
  numbers(tag: Tag, most: number): Float64Array {
    const { bytes, type } = this.content(tag, most);
    return decodeElements(bytes, type, this.reader.littleEndian);
  }

  /** For a count, a size or a code, which no fraction can be. */
  number(tag: Tag, byDefault: number): number {
    const value = this.numbers(tag, 1).at(0) ?? byDefault;
    if (Number.isInteger(value) && value >= 0) return value;
    throw this.wrongType(tag);
  }

  /** NaN if the field is absent. */
  ratio(tag: Tag): number {
    const [numerator = NaN, denominator = 1] = this.numbers(tag, 2);
    return numerator / denominator;
  }

  bytes(tag: Tag): Buffer {
    return this.content(tag, MAX_TEXT_BYTES).bytes;
  }

  text(tag: Tag): string {
    return this.bytes(tag).toString('utf8').split('\0', 1)[0];
  }

  private wrongType(tag: Tag): Error {
    return invalidFile(this.reader.label, `is damaged: its field ${TAGS[tag]} has the wrong type.`);
  }

  private content(tag: Tag, most: number): { bytes: Buffer; type: ElementType } {
    const { reader, offsetSize } = this;
    const at = this.fields.get(TAGS[tag]);
    if (at === undefined) return { bytes: Buffer.alloc(0), type: 'u1' };
    const code = reader.unsigned(at + 2, 2);
    const type = FIELD_TYPES[code];
    if (!type) throw this.wrongType(tag);
    const count = reader.unsigned(at + 4, offsetSize) * (code === RATIONAL ? 2 : 1);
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
    if (visited.add(start).size > MAX_PAGES)
      throw invalidFile(file.label, `has more than ${MAX_PAGES} pages, which is the limit.`);
    directories.push(directory);
    start = reader.unsigned(directory.end, offsetSize);
  }
  return directories;
}
