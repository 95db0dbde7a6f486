import { promisify } from 'node:util';
import { constants, gunzip, inflate, inflateRaw, inflateRawSync, inflateSync } from 'node:zlib';
import { CovaryError } from '../core/errors.js';
import { invalidFile, messageOf, systemCodeOf } from './file-errors.js';
import { tooExpanded } from './limits.js';
import type { LoadedFile } from './source.js';

const DECOMPRESSORS = { gzip: promisify(gunzip), zlib: promisify(inflate), raw: promisify(inflateRaw) };

/** Decompresses off the main thread, and stops as soon as the result passes `limit` bytes. */
export async function decompress(
  { bytes, label }: LoadedFile,
  wrapping: keyof typeof DECOMPRESSORS,
  limit: number,
  whenExceeded: () => Error = () => tooExpanded(label, limit),
): Promise<Buffer> {
  const chunkSize = Math.min(2 ** 20, Math.max(1024, 4 * bytes.length));
  try {
    return await DECOMPRESSORS[wrapping](bytes, { maxOutputLength: Math.max(1, limit), chunkSize });
  } catch (cause) {
    if (systemCodeOf(cause) === 'ERR_BUFFER_TOO_LARGE') throw whenExceeded();
    throw undecodable(label, cause);
  }
}

/** What the first `length` compressed bytes expand to, for a look at a header. */
export function preview({ bytes, label }: LoadedFile, wrapping: 'zlib' | 'raw', length: number): Buffer {
  const expand = wrapping === 'raw' ? inflateRawSync : inflateSync;
  try {
    return expand(bytes.subarray(0, length), { finishFlush: constants.Z_SYNC_FLUSH });
  } catch (cause) {
    throw undecodable(label, cause);
  }
}

/** Like `decompress`, for one frame of Zstandard, which Node 20 lacks. */
export async function expandZstandard(
  { bytes, label }: LoadedFile,
  limit: number,
  whenExceeded: () => Error,
): Promise<Buffer> {
  const { Decompress } = await import('fzstd');
  const output = Buffer.allocUnsafe(limit);
  let filled = 0;
  const stream = new Decompress((part) => {
    if (filled + part.length > limit) throw whenExceeded();
    output.set(part, filled);
    filled += part.length;
  });
  try {
    stream.push(withWindowOf(limit, bytes), true);
  } catch (cause) {
    throw cause instanceof CovaryError ? cause : undecodable(label, cause);
  }
  return output.subarray(0, filled);
}

/** The decoder sets aside the window that a frame names, though none larger than its content is of any use. */
function withWindowOf(size: number, frame: Buffer): Buffer {
  const [descriptor, window] = [frame[4], frame[5]];
  const isSingleSegment = (descriptor & 0x20) !== 0;
  if (isSingleSegment) {
    // The window is then the stated size of the content, which follows any dictionary's number.
    const [at, width] = [5 + [0, 1, 2, 4][descriptor & 3], 1 << (descriptor >> 6)];
    if (width > 2 && frame.readUIntLE(at, Math.min(width, 6)) > size)
      throw new Error('it states too large a size');
    return frame;
  }
  const copy = Buffer.from(frame);
  copy[5] = Math.min(window, Math.max(0, Math.ceil(Math.log2(size)) - 10) << 3);
  return copy;
}

function undecodable(label: string, cause: unknown): Error {
  return invalidFile(
    label,
    `is truncated or damaged: it cannot be decompressed (${messageOf(cause)}).`,
    cause,
  );
}
