// TIFF's lossless codecs and predictors. Each decoder fills a buffer of known size, so none can be made to run on.
import { invalidFile, unsupportedFile } from '../file-errors.js';
import { decompress, expandZstandard } from '../inflate.js';
import type { LoadedFile } from '../source.js';

const [NONE, LZW, DEFLATE, OLD_DEFLATE, PACKBITS, ZSTANDARD] = [1, 5, 8, 32946, 32773, 50000];
export const JPEG = 7;
const OTHER_CODECS: Partial<Record<number, string>> = {
  2: 'CCITT',
  3: 'CCITT fax',
  4: 'CCITT fax',
  6: 'old-style JPEG',
  34712: 'JPEG 2000',
  34887: 'LERC',
  34925: 'LZMA',
  50001: 'WebP',
};

export function checkCompression(compression: number, label: string): void {
  if ([NONE, LZW, DEFLATE, OLD_DEFLATE, PACKBITS, ZSTANDARD, JPEG].includes(compression)) return;
  const codec = OTHER_CODECS[compression] ?? `type ${compression}`;
  throw unsupportedFile(
    label,
    `uses ${codec} compression. Save it uncompressed, or with LZW, Deflate or Zstandard.`,
  );
}

export function isUncompressed(compression: number): boolean {
  return compression === NONE;
}

/** The first `size` bytes of a block, in new memory. A writer may pad the last strip up to `paddedSize`. */
export async function expandBlock(
  block: LoadedFile,
  compression: number,
  size: number,
  paddedSize: number,
): Promise<Buffer> {
  const damaged = (): Error =>
    invalidFile(block.label, 'is truncated or damaged: a block of pixels has the wrong size.');
  let expanded: Buffer;
  if (compression === LZW) expanded = expandLzw(block.bytes, Buffer.alloc(size));
  else if (compression === PACKBITS) expanded = expandPackBits(block.bytes, Buffer.alloc(size));
  else if (compression === NONE) expanded = Buffer.from(block.bytes.subarray(0, size));
  else if (compression === ZSTANDARD) expanded = await expandZstandard(block, paddedSize, damaged);
  else expanded = await decompress(block, 'zlib', paddedSize, damaged);
  if (expanded.length < size) throw damaged();
  return expanded.subarray(0, size);
}

/** Returns the part of `output` that it filled. */
function expandPackBits(input: Buffer, output: Buffer): Buffer {
  let filled = 0;
  for (let at = 0; at + 1 < input.length && filled < output.length;) {
    const control = input.readInt8(at++);
    if (control >= 0) {
      filled += input.copy(output, filled, at, at + control + 1);
      at += control + 1;
    } else if (control !== -128) {
      const end = Math.min(output.length, filled + 1 - control);
      output.fill(input[at++], filled, end);
      filled = end;
    }
  }
  return output.subarray(0, filled);
}

const [CLEAR_CODE, END_CODE, FIRST_CODE, CODE_COUNT] = [256, 257, 258, 4096];

/**
 * Returns the part of `output` that it filled. Each code stands for what the code before it gave plus the next
 * byte. That string is already in the output, so the table holds only where it is.
 */
function expandLzw(input: Buffer, output: Buffer): Buffer {
  const starts = new Uint32Array(CODE_COUNT + 1);
  let nextCode = FIRST_CODE;
  let filled = 0;
  let pending = 0;
  let pendingBits = 0;
  for (let at = 0; filled < output.length;) {
    const width = Math.min(12, 32 - Math.clz32(nextCode));
    for (; pendingBits < width && at < input.length; pendingBits += 8) pending = (pending << 8) | input[at++];
    if (pendingBits < width) break;
    pendingBits -= width;
    const code = (pending >>> pendingBits) & ((1 << width) - 1);
    if (code === CLEAR_CODE) {
      nextCode = FIRST_CODE;
      continue;
    }
    if (code === END_CODE || code >= nextCode) break;

    if (nextCode <= CODE_COUNT) starts[nextCode++] = filled;
    if (code < CLEAR_CODE) output[filled++] = code;
    else
      for (let from = starts[code]; from <= starts[code + 1] && filled < output.length;)
        output[filled++] = output[from++];
  }
  return output.subarray(0, filled);
}

/** Predictor 2: each integer is stored as its difference from the one `stride` before it in the row. */
export function undoDifferences(row: Buffer, size: number, stride: number, littleEndian: boolean): void {
  const back = stride * size;
  for (let start = back; start < row.length; start += size) {
    for (let i = 0, carry = 0; i < size; i++) {
      const at = start + (littleEndian ? i : size - 1 - i);
      carry += row[at] + row[at - back];
      row[at] = carry;
      carry >>= 8;
    }
  }
}

/** Predictor 3: a row holds the highest byte of every value, then the next, all as differences. Gives big-endian. */
export function undoFloatPredictor(row: Buffer, size: number, stride: number): void {
  undoDifferences(row, 1, stride, true);
  const planes = Buffer.from(row);
  const count = row.length / size;
  for (let i = 0; i < count; i++) for (let b = 0; b < size; b++) row[i * size + b] = planes[b * count + i];
}
