// Reads zip archives. fflate, which writes them, neither checks a member's checksum nor bounds its expansion.
import { crc32 } from 'node:zlib';
import { ByteReader, hasSignature } from './byte-reader.js';
import { invalidFile, quote, unsupportedFile } from './file-errors.js';
import { decompress, preview } from './inflate.js';
import { expandedByteLimit, tooExpanded } from './limits.js';
import type { LoadedFile } from './source.js';

const LOCAL_HEADER = 'PK\x03\x04';
const DIRECTORY_ENTRY = 'PK\x01\x02';
const DIRECTORY_END = 'PK\x05\x06';
const ZIP64_LOCATOR = 'PK\x06\x07';
/** In a 32-bit field, this means that the value is in the Zip64 record. */
const OVERFLOW = 0xffffffff;
const STORED = 0;
const DEFLATED = 8;

export interface ZipMember {
  name: string;
  read(): Promise<LoadedFile>;
  /** At least its first 8 KiB or so, unchecked. */
  preview(): LoadedFile;
}

interface Entry {
  name: string;
  encrypted: boolean;
  method: number;
  checksum: number;
  size: number;
  packedSize: number;
  offset: number;
}

export function isZip(bytes: Buffer): boolean {
  return hasSignature(bytes, LOCAL_HEADER) || hasSignature(bytes, DIRECTORY_END);
}

export function listZip(file: LoadedFile): ZipMember[] {
  const reader = new ByteReader(file);
  const entries = readDirectory(reader);
  const limit = expandedByteLimit(file.bytes.length);
  if (entries.reduce((total, entry) => total + entry.size, 0) > limit) throw tooExpanded(file.label, limit);
  if (new Set(entries.map((entry) => entry.name)).size < entries.length) {
    throw invalidFile(file.label, 'is damaged: two of its members have the same name.');
  }
  return entries.map((entry) => {
    const packed = packedContent(reader, entry);
    const member = { bytes: packed, label: `${file.label}, member ${quote(entry.name)},` };
    return {
      name: entry.name,
      read: () => readMember(entry, member),
      preview: () => previewMember(entry, member),
    };
  });
}

function readDirectory(reader: ByteReader): Entry[] {
  const { bytes, label } = reader;
  // The closing record has 22 bytes, and may be followed by a comment of up to 65,535.
  const end = bytes.length < 22 ? -1 : bytes.lastIndexOf(DIRECTORY_END, -22, 'latin1');
  if (end < Math.max(0, bytes.length - 22 - 65_535)) {
    throw invalidFile(label, 'is truncated: the list of members at the end of the archive is missing.');
  }
  let count = reader.unsigned(end + 10, 2);
  let at = reader.unsigned(end + 16, 4);
  let listEnd = at + reader.unsigned(end + 12, 4);
  if (end >= 20 && hasSignature(bytes, ZIP64_LOCATOR, end - 20)) {
    const record = reader.unsigned(end - 12, 8);
    count = reader.unsigned(record + 32, 8);
    at = reader.unsigned(record + 48, 8);
    listEnd = at + reader.unsigned(record + 40, 8);
  }

  const entries: Entry[] = [];
  while (at < listEnd && hasSignature(bytes, DIRECTORY_ENTRY, at)) {
    const [nameLength, extraLength, commentLength] = [28, 30, 32].map((field) =>
      reader.unsigned(at + field, 2),
    );
    let wide = zip64Values(reader, at + 46 + nameLength, extraLength);
    const [size, packedSize, offset] = [24, 20, 42].map((field) => {
      const value = reader.unsigned(at + field, 4);
      if (value !== OVERFLOW || wide === undefined) return value;
      wide += 8;
      return reader.unsigned(wide - 8, 8);
    });
    entries.push({
      name: reader.text(at + 46, nameLength),
      encrypted: (reader.unsigned(at + 8, 2) & 1) === 1,
      method: reader.unsigned(at + 10, 2),
      checksum: reader.unsigned(at + 16, 4),
      size,
      packedSize,
      offset,
    });
    at += 46 + nameLength + extraLength + commentLength;
  }
  // Members that overlap could make a small file cost any amount of time.
  const packed = entries.reduce((total, entry) => total + entry.packedSize, 0);
  if (entries.length !== count || packed > bytes.length) {
    throw invalidFile(label, 'is damaged: its list of members is wrong.');
  }
  return entries;
}

/** Where the 64-bit sizes start among an entry's extra fields. */
function zip64Values(reader: ByteReader, start: number, length: number): number | undefined {
  for (let at = start; at + 4 <= start + length; at += 4 + reader.unsigned(at + 2, 2)) {
    if (reader.unsigned(at, 2) === 1) return at + 4;
  }
  return undefined;
}

function packedContent(reader: ByteReader, { name, offset, packedSize }: Entry): Buffer {
  const nameLength = reader.unsigned(offset + 26, 2);
  // No checksum covers the name, but the archive holds it twice.
  if (!hasSignature(reader.bytes, LOCAL_HEADER, offset) || reader.text(offset + 30, nameLength) !== name) {
    throw invalidFile(reader.label, `is damaged: ${quote(name)} is not where its list of members says.`);
  }
  return reader.slice(offset + 30 + nameLength + reader.unsigned(offset + 28, 2), packedSize);
}

function checkReadable({ encrypted, method }: Entry, label: string): void {
  if (encrypted) throw unsupportedFile(label, 'is encrypted.');
  if (method !== STORED && method !== DEFLATED) {
    throw unsupportedFile(label, `uses compression method ${method}; only deflate can be read.`);
  }
}

function previewMember(entry: Entry, member: LoadedFile): LoadedFile {
  checkReadable(entry, member.label);
  return entry.method === STORED ? member : { ...member, bytes: preview(member, 'raw', 8192) };
}

async function readMember(entry: Entry, { bytes: packed, label }: LoadedFile): Promise<LoadedFile> {
  const { size, method } = entry;
  checkReadable(entry, label);
  const wrongSize = (): Error => invalidFile(label, `is damaged: it does not have the stated ${size} bytes.`);
  const bytes =
    method === STORED ? packed : await decompress({ bytes: packed, label }, 'raw', size, wrongSize);
  if (bytes.length !== size) throw wrongSize();
  if (crc32(bytes) !== entry.checksum) throw invalidFile(label, 'is damaged: its checksum is wrong.');
  return { bytes, label };
}
