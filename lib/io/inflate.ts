import { promisify } from 'node:util';
import { gunzip, inflate, inflateRaw } from 'node:zlib';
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
    throw invalidFile(
      label,
      `is truncated or damaged: it cannot be decompressed (${messageOf(cause)}).`,
      cause,
    );
  }
}
