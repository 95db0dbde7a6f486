import { invalidFile } from './file-errors.js';
import type { LoadedFile } from './source.js';

/** Reads fields at offsets that the file itself supplied, so none of them can be trusted to lie inside it. */
export class ByteReader {
  readonly bytes: Buffer;
  readonly label: string;
  readonly littleEndian: boolean;

  constructor({ bytes, label }: LoadedFile, littleEndian = true) {
    this.bytes = bytes;
    this.label = label;
    this.littleEndian = littleEndian;
  }

  slice(offset: number, length: number): Buffer {
    if (offset >= 0 && length >= 0 && offset + length <= this.bytes.length) {
      return this.bytes.subarray(offset, offset + length);
    }
    const sizes = `it refers to byte ${offset + length}, but has ${this.bytes.length}`;
    throw invalidFile(this.label, `is truncated or damaged: ${sizes}.`);
  }

  /** An unsigned integer of `size` bytes. */
  unsigned(offset: number, size: number): number {
    const field = this.slice(offset, size);
    let value = 0;
    for (let i = 0; i < size; i++) value = value * 256 + field[this.littleEndian ? size - 1 - i : i];
    return value;
  }

  text(offset: number, length: number): string {
    return this.slice(offset, length).toString('utf8');
  }
}

/** Whether the bytes at `offset` are those of `signature`, one per character. */
export function hasSignature(bytes: Buffer, signature: string, offset = 0): boolean {
  return bytes.toString('latin1', offset, offset + signature.length) === signature;
}
