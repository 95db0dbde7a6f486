import { randomBytes } from 'node:crypto';
import { constants, fstatSync, type Stats } from 'node:fs';
import { access, open, readlink, realpath, rename, rm, stat, type FileHandle } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { accessError, checkPath, systemCodeOf } from './file-errors.js';

type Chunk = string | Uint8Array;

/** Text is written as UTF-8. */
export type FileContent = Chunk | Iterable<Chunk> | AsyncIterable<Chunk>;

/** Turns a failure of the file system into a FILE_ACCESS error. */
type Guard = <T>(step: Promise<T>) => Promise<T>;

/**
 * Writes a file so that a full disk, an error or a kill leaves the earlier file whole: the content goes to a
 * temporary name in the same folder, reaches the disk, and only then takes the file's place.
 *
 * A symbolic link is followed and kept, and a replaced file keeps its permissions. A device or a pipe, such as
 * /dev/stdout, cannot be replaced and is written directly. An error thrown by `content` passes through as it is.
 */
export async function writeFileAtomically(path: string | URL, content: FileContent): Promise<void> {
  const name = checkPath('path', path);
  const guard: Guard = (step) => step.catch((cause) => Promise.reject(accessError('write', name, cause)));
  const chunks = typeof content === 'string' || content instanceof Uint8Array ? [content] : content;
  const existing = await guard(statIfPresent(name));

  const stream = existing && standardStreamAt(existing);
  if (stream) {
    for await (const chunk of chunks) await guard(writeToStream(stream, chunk));
    return;
  }

  const fill = async (file: FileHandle): Promise<void> => {
    for await (const chunk of chunks) await guard(file.writeFile(chunk));
  };
  if (existing && !existing.isFile()) {
    const device = await guard(open(name, 'w'));
    return fill(device).finally(() => guard(device.close()));
  }

  // Renaming needs no permission on the file itself, so it would replace one marked read-only.
  if (existing) await guard(access(name, constants.W_OK));
  const target = await guard(followLinks(name));
  const temporary = join(dirname(target), `.covary-${randomBytes(8).toString('hex')}.tmp`);
  const file = await guard(open(temporary, 'wx'));
  try {
    // Some file systems, such as FAT, have no permissions to keep.
    if (existing) await file.chmod(existing.mode & 0o777).catch(() => undefined);
    await fill(file);
    await guard(file.sync());
    await guard(file.close());
    await guard(despiteOtherOpeners(() => rename(temporary, target)));
  } catch (error) {
    await file.close().catch(() => undefined);
    await rm(temporary, { force: true }).catch(() => undefined);
    throw error;
  }
}

/**
 * Windows refuses to replace a file while another program has it open, as a reader or a virus scanner does for a
 * moment, and to open one that is being removed. There, a step is tried again for about three seconds.
 */
export async function despiteOtherOpeners<T>(step: () => Promise<T>): Promise<T> {
  for (let milliseconds = 10; ; milliseconds *= 2) {
    try {
      return await step();
    } catch (error) {
      const mayPass =
        process.platform === 'win32' && ['EPERM', 'EBUSY', 'EACCES'].includes(systemCodeOf(error) ?? '');
      if (!mayPass || milliseconds > 2000) throw error;
      await sleep(milliseconds);
    }
  }
}

/** Whether two paths lead to one existing regular file, through links or not: writing one would lose the other. */
export async function isSameFile(first: string, second: string): Promise<boolean> {
  const [a, b] = await Promise.all(
    [first, second].map((path) => stat(path, { bigint: true }).catch(() => undefined)),
  );
  return a !== undefined && b !== undefined && a.isFile() && a.dev === b.dev && a.ino === b.ino;
}

export async function statIfPresent(path: string): Promise<Stats | undefined> {
  try {
    return await stat(path);
  } catch (error) {
    if (systemCodeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Unlike realpath, this also follows a link to a file that does not exist yet. */
export async function followLinks(path: string): Promise<string> {
  const link = await readlink(path).catch(() => undefined);
  return link === undefined ? path : followLinks(resolve(await realpath(dirname(path)), link));
}

/** /dev/stdout may lead to a socket, which cannot be opened, or to a file that the shell is appending to. */
function standardStreamAt(target: Stats): NodeJS.WriteStream | undefined {
  // Windows has no such path, and a program there may have no standard streams at all.
  if (target.ino === 0 || process.platform === 'win32') return undefined;
  const descriptor = [1, 2].find((candidate) => {
    const { dev, ino } = fstatSync(candidate);
    return dev === target.dev && ino === target.ino;
  });
  if (descriptor === undefined) return undefined;
  return descriptor === 1 ? process.stdout : process.stderr;
}

export function writeToStream(stream: NodeJS.WriteStream, chunk: Chunk): Promise<void> {
  return new Promise((done, fail) => {
    // A failed write is also emitted as an event, which would end the process if nothing listened.
    stream.once('error', fail);
    stream.write(chunk, (error) => {
      if (error) return fail(error);
      stream.off('error', fail);
      done();
    });
  });
}
