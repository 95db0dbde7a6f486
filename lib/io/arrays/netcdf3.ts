// NetCDF's classic format, and its variants with 64-bit offsets and 64-bit data: a big-endian header that lists
// dimensions, attributes and variables, and then the values.
import { sizeOf } from '../../core/arrays.js';
import { ByteReader } from '../byte-reader.js';
import { decodeElements, decodeTexts, elementSize, type ElementType, fieldBytes } from '../elements.js';
import { invalidFile } from '../file-errors.js';
import { checkArrayCount, checkValueCount, MAX_DIMENSIONS } from '../limits.js';
import type { LoadedFile } from '../source.js';
import { takePicks, takeTexts } from '../stored-array.js';
import { arraysOfVariables, type Attributes, type Variable } from './conventions.js';
import type { NamedArray } from './named-array.js';

/** By the file's code, from 1. */
const TYPES: (ElementType | 'text')[] = ['i1', 'text', 'i2', 'i4', 'f4', 'f8', 'u1', 'u2', 'u4', 'i8', 'u8'];
const MOST_ATTRIBUTE_VALUES = 4096;

interface Dimension {
  name: string;
  /** 0 for the one along which records are added. */
  length: number;
}

interface Entry {
  name: string;
  dimensions: Dimension[];
  attributes: Attributes;
  type: ElementType | 'text';
  start: number;
}

export function listNetCdf3(file: LoadedFile): NamedArray[] {
  const reader = new ByteReader(file, false);
  const header = new HeaderReader(reader);
  const statedRecords = header.count();
  const dimensions = header.list(() => ({ name: header.name(), length: header.count() }));
  header.attributes();
  const entries = header.list(() => header.variable(dimensions));

  // Each record holds a part of every variable that grows, padded to four bytes unless there is only one.
  const growing = entries.filter(grows);
  const recordSize = growing.reduce(
    (sum, entry) => sum + (growing.length > 1 ? padded(partSize(entry)) : partSize(entry)),
    0,
  );
  // A file that was being streamed leaves its count at all ones.
  const isStreamed = reader.unsigned(4, 4) === 0xffffffff && recordSize > 0;
  const records = isStreamed
    ? Math.max(0, Math.floor((file.bytes.length - growing[0].start) / recordSize))
    : statedRecords;

  const variables = entries.map((entry): Variable => {
    const { name, type, attributes, start } = entry;
    const lengths = entry.dimensions.map(({ length }) => length || records);
    // The last axis of text runs along each string.
    const shape = type === 'text' ? lengths.slice(0, -1) : lengths;
    const read: Variable['read'] = (picks) => {
      const [size, count] = [partSize(entry), grows(entry) ? records : 1];
      const stride = grows(entry) ? recordSize : size;
      const span = reader.slice(start, count === 0 ? 0 : (count - 1) * stride + size);
      checkValueCount(file.label, sizeOf(shape), file.bytes.length);
      const bytes = stride === size ? span : fieldBytes(span, stride, 0, size);
      return Promise.resolve(
        type === 'text'
          ? takeTexts(decodeTexts(bytes, lengths.at(-1) ?? 1, 'utf8'), shape, picks)
          : takePicks({ data: decodeElements(bytes, type, false), shape }, picks).data,
      );
    };
    const names = entry.dimensions.slice(0, shape.length).map((dimension) => dimension.name);
    return { name, shape, type, attributes, dimensions: names, isNetCdf: true, read };
  });
  return arraysOfVariables(variables, file);
}

function grows({ dimensions }: Entry): boolean {
  return dimensions.at(0)?.length === 0;
}

/** The bytes of a whole variable, or of its part in one record. */
function partSize({ dimensions, type }: Entry): number {
  return sizeOf(dimensions.map(({ length }) => length || 1)) * sizeOfType(type);
}

function sizeOfType(type: Entry['type']): number {
  return type === 'text' ? 1 : elementSize(type);
}

function padded(size: number): number {
  return Math.ceil(size / 4) * 4;
}

class HeaderReader {
  private at = 4;
  private readonly countSize: number;
  private readonly offsetSize: number;

  constructor(private readonly reader: ByteReader) {
    const version = reader.unsigned(3, 1);
    this.countSize = version === 5 ? 8 : 4;
    this.offsetSize = version === 1 ? 4 : 8;
  }

  count(size = this.countSize): number {
    return this.reader.unsigned((this.at += size) - size, size);
  }

  name(): string {
    return this.bytes(this.count()).toString('utf8', 0, 1000);
  }

  list<Item>(readItem: () => Item): Item[] {
    // The tag says which list this is, and so does its place.
    this.count(4);
    const length = this.count();
    checkArrayCount(this.reader.label, length);
    return Array.from({ length }, readItem);
  }

  attributes(): Attributes {
    const entries = this.list(() => {
      const [name, type] = [this.name(), this.type()];
      const bytes = this.bytes(this.count() * sizeOfType(type)).subarray(
        0,
        MOST_ATTRIBUTE_VALUES * sizeOfType(type),
      );
      return [
        name,
        type === 'text' ? [bytes.toString().split('\0', 1)[0]] : [...decodeElements(bytes, type, false)],
      ];
    });
    return Object.fromEntries(entries) as Attributes;
  }

  variable(known: Dimension[]): Entry {
    const [name, rank] = [this.name(), this.count()];
    if (rank > MAX_DIMENSIONS) throw this.damaged();
    const dimensions = Array.from({ length: rank }, () => known[this.count()]);
    if (!dimensions.every((dimension, axis) => dimension && (axis === 0 || dimension.length > 0)))
      throw this.damaged();
    const [attributes, type] = [this.attributes(), this.type()];
    // Its size, which overflows for a large variable.
    this.count();
    return { name, dimensions, attributes, type, start: this.count(this.offsetSize) };
  }

  private type(): Entry['type'] {
    const type = TYPES[this.count(4) - 1] as Entry['type'] | undefined;
    if (!type) throw this.damaged();
    return type;
  }

  private bytes(length: number): Buffer {
    return this.reader.slice((this.at += padded(length)) - padded(length), length);
  }

  private damaged(): Error {
    return invalidFile(this.reader.label, `is a NetCDF file whose header is damaged near byte ${this.at}.`);
  }
}
