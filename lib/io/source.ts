import { createReadStream } from 'node:fs';
import { readFile, stat } from 'node:fs/promises';
import { CovaryError, invalidArgument } from '../core/errors.js';
import { accessError, checkPath, invalidFile } from './file-errors.js';
import { MAX_FILE_BYTES } from './limits.js';

/** A path, a `file:` URL, the bytes of a file, or a stream of them such as `process.stdin`. */
export type Source = string | URL | Uint8Array | ArrayBuffer | AsyncIterable<Uint8Array | string>;

/** The content of a file, and what to call it in messages. @internal */
export interface LoadedFile {
  bytes: Buffer;
  label: string;
}

/** @internal */
export async function loadSource(source: Source, label?: string): Promise<LoadedFile> {
  if (source instanceof ArrayBuffer) source = new Uint8Array(source);
  if (source instanceof Uint8Array) return { bytes: asBuffer(source), label: label ?? 'The data' };

  const isPath = typeof source === 'string' || source instanceof URL;
  if (!isPath && !isStream(source)) throw invalidArgument('source', 'a path, bytes or a stream', source);
  const name = isPath ? checkPath('source', source) : 'the stream';
  label ??= isPath ? name : 'The stream';
  try {
    return { bytes: await (isStream(source) ? collect(source, label) : readPath(name, label)), label };
  } catch (cause) {
    throw cause instanceof CovaryError ? cause : accessError('read', name, cause);
  }
}

/** A view of the same memory. @internal */
export function asBuffer(view: ArrayBufferView): Buffer {
  return Buffer.from(view.buffer, view.byteOffset, view.byteLength);
}

function isStream(source: unknown): source is AsyncIterable<unknown> {
  return typeof source === 'object' && source !== null && Symbol.asyncIterator in source;
}

async function readPath(path: string, label: string): Promise<Buffer> {
  const status = await stat(path);
  if (status.size > MAX_FILE_BYTES) throw tooLarge(label);
  return status.isFile() ? readFile(path) : collect(createReadStream(path), label);
}

async function collect(stream: AsyncIterable<unknown>, label: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream) {
    if (typeof chunk !== 'string' && !(chunk instanceof Uint8Array)) {
      throw invalidArgument('Each chunk of the stream', 'bytes or text', chunk);
    }
    // Copied, since a stream may fill the same memory again.
    const copy = Buffer.from(chunk);
    size += copy.length;
    if (size > MAX_FILE_BYTES) throw tooLarge(label);
    chunks.push(copy);
  }
  return Buffer.concat(chunks, size);
}

function tooLarge(label: string): CovaryError {
  return invalidFile(label, 'is larger than 2 GiB, the limit for one file.');
}
