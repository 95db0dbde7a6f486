// Large messages go through a folder that the submitter and the workers share, and Redis carries only their SHA-256.
// A job's files lie in STORAGE/covary-QUEUE/JOB/. Each has a line with the lengths of its arrays, a line of JSON, and
// the arrays' bytes.
import { createHash } from 'node:crypto';
import { constants } from 'node:fs';
import { access, mkdir, readdir, readFile, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { CovaryError, invalidArgument, refusal } from '../../core/errors.js';
import { shareEventLoop } from '../../core/scheduling.js';
import { accessError } from '../../io/file-errors.js';
import type { JsonObject } from '../../io/manifest.js';
import { writeFileAtomically } from '../../io/write-file.js';
import type { QueueAddress } from './address.js';
import {
  decode,
  encode,
  encodeReference,
  joinArrays,
  type Kind,
  splitArrays,
  unlessDamaged,
} from './messages.js';

const MEBIBYTE = 2 ** 20;
const MOST_INLINE_BYTES = MEBIBYTE;
const HASHED_AT_ONCE = 4 * MEBIBYTE;
/** What a killed submitter has left is removed after this long. */
const KEEP_MILLISECONDS = 7 * 24 * 3600 * 1000;
const JOB_ID = /^[0-9a-f]{32}-\d+$/;

/** The text for Redis, and the file that must be stored before it is sent. */
export interface Parcel {
  text: string;
  file?: { digest: string; chunks: Uint8Array[] };
}

export class Storage {
  private constructor(private readonly folder: string | undefined) {}

  /** If the address names no storage, every message goes through Redis. */
  static async open({ storage, name }: QueueAddress): Promise<Storage> {
    if (storage === undefined) return new Storage(undefined);
    // A missing folder is not made, since it is more likely a disk that is not mounted.
    const isFolder = (await stat(storage).catch(() => undefined))?.isDirectory();
    if (!isFolder) throw refusal(`The queue's storage must be a folder that exists, and ${storage} is not.`);
    const folder = join(storage, `covary-${name}`);
    try {
      await mkdir(folder, { recursive: true });
      await access(folder, constants.W_OK);
    } catch (error) {
      throw accessError('write', folder, error);
    }
    return new Storage(folder);
  }

  async wrap(kind: Kind, content: object, receiverHasStorage = true): Promise<Parcel> {
    if (this.folder === undefined || !receiverHasStorage) return { text: encode(kind, content) };
    const { text, arrays } = splitArrays(content);
    const size = arrays.reduce((total, array) => total + array.byteLength, text.length);
    if (size <= MOST_INLINE_BYTES) return { text: encode(kind, content, true) };
    const chunks = [
      Buffer.from(`${JSON.stringify(arrays.map(({ length }) => length))}\n${text}\n`),
      ...arrays.map((array) => new Uint8Array(array.buffer, array.byteOffset, array.byteLength)),
    ];
    const digest = await digestOf(chunks);
    return { text: encodeReference(digest), file: { digest, chunks } };
  }

  async store(jobId: string, { file }: Parcel): Promise<void> {
    if (!file) return;
    const folder = this.folderOf(jobId);
    await mkdir(folder, { recursive: true }).catch((cause) =>
      Promise.reject(accessError('write', folder, cause)),
    );
    await writeFileAtomically(join(folder, file.digest), file.chunks);
  }

  async unwrap(
    kind: Kind,
    jobId: string,
    text: unknown,
  ): Promise<{ content: JsonObject; hasStorage: boolean; wasStored: boolean }> {
    const envelope = decode(kind, text);
    if ('content' in envelope) return { ...envelope, wasStored: false };
    const path = join(this.folderOf(jobId), envelope.digest);
    const bytes = await readFile(path).catch((cause: unknown) => {
      const advice = 'The submitter and every worker must have the same folder as their storage.';
      throw new CovaryError('FILE_ACCESS', `${accessError('read', path, cause).message} ${advice}`, {
        cause,
      });
    });
    if ((await digestOf([bytes])) !== envelope.digest)
      throw new CovaryError('INVALID_DATA', `The ${kind} in ${path} is damaged.`);
    return { content: contentOf(kind, bytes), hasStorage: true, wasStored: true };
  }

  /** What cannot be removed now is left to `sweep`. */
  async remove(jobId: string): Promise<void> {
    await rm(this.folderOf(jobId), { recursive: true, force: true }).catch(() => undefined);
  }

  async sweep(): Promise<void> {
    if (this.folder === undefined) return;
    for (const name of await readdir(this.folder).catch(() => [])) {
      const found = JOB_ID.test(name) && (await stat(join(this.folder, name)).catch(() => undefined));
      if (found && Date.now() - found.mtimeMs > KEEP_MILLISECONDS) await this.remove(name);
    }
  }

  private folderOf(jobId: string): string {
    if (this.folder === undefined) {
      const advice = 'Start every worker of this queue with --queue-storage FOLDER.';
      throw new CovaryError(
        'UNSUPPORTED',
        `The job's data are in shared storage, and a worker has none. ${advice}`,
      );
    }
    // The id comes from Redis, and must not lead out of the folder.
    if (!JOB_ID.test(jobId)) throw invalidArgument("A stored job's id", 'one that covary made', jobId);
    return join(this.folder, jobId);
  }
}

async function digestOf(chunks: Uint8Array[]): Promise<string> {
  const hash = createHash('sha256');
  for (const chunk of chunks) {
    for (let start = 0; start < chunk.length; start += HASHED_AT_ONCE) {
      hash.update(chunk.subarray(start, start + HASHED_AT_ONCE));
      await shareEventLoop();
    }
  }
  return hash.digest('hex');
}

function contentOf(kind: Kind, bytes: Buffer): JsonObject {
  const first = bytes.indexOf('\n');
  const second = bytes.indexOf('\n', first + 1);
  let start = second + 1;
  const arrays = unlessDamaged(kind, () =>
    (JSON.parse(bytes.toString('utf8', 0, first)) as number[]).map(
      (length) => new Float64Array(new Uint8Array(bytes.subarray(start, (start += 8 * length))).buffer),
    ),
  );
  return joinArrays(kind, bytes.toString('utf8', first + 1, second), arrays);
}
