// Keeps two runs from writing the same file or folder. The lock is the operating system's own, so it ends with its
// process, however that ends, and holds between machines on a network disk that has locks.
import { constants } from 'node:fs';
import { type FileHandle, open, readFile, rm, stat } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { hostname } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CovaryError } from '../core/errors.js';
import { throwIfAborted } from '../core/scheduling.js';
import { accessError, messageOf, printable, systemCodeOf } from './file-errors.js';
import { despiteOtherOpeners, followLinks, statIfPresent } from './write-file.js';

export interface LockOptions {
  /** How long to wait for another holder before throwing BUSY. By default, not at all. */
  waitSeconds?: number;
  signal?: AbortSignal;
  /** Hears that a wait has begun, or that this system cannot lock and the work goes on unprotected. */
  tell?: (message: string) => void;
}

type Release = () => Promise<void>;

const POLL_MILLISECONDS = 25;
const IS_WINDOWS = process.platform === 'win32';
/** Windows lets nobody read what is locked, so there it is a byte past the holder's name. macOS locks whole files only. */
const LOCKED_BYTES: [offset: number, length: number] = IS_WINDOWS ? [4096, 1] : [0, 0];

/** Runs `work` while holding the lock on a folder, or on a file, which need not exist yet. */
export async function withLock<T>(path: string, options: LockOptions, work: () => Promise<T>): Promise<T> {
  const release = await acquire(path, options);
  try {
    return await work();
  } finally {
    await release();
  }
}

async function acquire(path: string, options: LockOptions): Promise<Release> {
  const { waitSeconds = 0, signal, tell = (message: string) => process.emitWarning(message) } = options;
  const deadline = performance.now() + 1000 * waitSeconds;
  try {
    const lockPath = await lockPathOf(path);
    for (let attempt = 0; ; attempt++) {
      throwIfAborted(signal);
      const release = await tryToAcquire(lockPath, (reason) =>
        tell(printable(`${path} cannot be locked here (${reason}), so let no other run write to it.`)),
      );
      if (release) return release;
      const inUse = async (): Promise<string> =>
        printable(`${path} is in use by ${await holderOf(lockPath)}.`);
      if (performance.now() >= deadline)
        throw new CovaryError('BUSY', `${await inUse()} Try again when that has ended.`);
      if (attempt === 0) tell(`${await inUse()} Waiting for it.`);
      await sleep(POLL_MILLISECONDS);
    }
  } catch (error) {
    throw error instanceof CovaryError ? error : accessError('write', path, error);
  }
}

/** A file of its own carries the lock, since the one that is protected is replaced whenever it is written. */
async function lockPathOf(path: string): Promise<string> {
  if ((await statIfPresent(path))?.isDirectory()) return join(path, '.covary.lock');
  const target = await followLinks(path);
  return join(dirname(target), `.${basename(target)}.lock`);
}

/** Undefined if another holds the lock. */
async function tryToAcquire(
  lockPath: string,
  unprotected: (reason: string) => void,
): Promise<Release | undefined> {
  // In a shared folder, a link planted under this name must not lead the write elsewhere.
  const file = await despiteOtherOpeners(() =>
    open(lockPath, constants.O_RDWR | constants.O_CREAT | constants.O_NOFOLLOW),
  );
  let isFree = true;
  try {
    isFree = lockLibrary().tryLock(file.fd, ...LOCKED_BYTES);
  } catch (error) {
    // Windows says EBUSY, and some network disks EACCES, where POSIX says EAGAIN.
    if (['EBUSY', 'EACCES'].includes(systemCodeOf(error) ?? '')) isFree = false;
    else unprotected(messageOf(error).split('\n')[0]);
  }
  if (!isFree || !(await isStillAt(lockPath, file))) {
    await file.close();
    return isFree ? tryToAcquire(lockPath, unprotected) : undefined;
  }
  // Neither is needed for the lock itself: one lets other users take it, and the other names its holder to them.
  await file.chmod(0o666).catch(() => undefined);
  await file
    .truncate()
    .then(() => file.write(`process ${process.pid} on ${hostname()}`, 0))
    .catch(() => undefined);
  return async () => {
    await rm(lockPath, { force: true }).catch(() => undefined);
    await file.close();
  };
}

/** Its version is pinned, since the binary of 1.6.0 crashes Node 20 as it loads. */
function lockLibrary(): { tryLock(descriptor: number, offset: number, length: number): boolean } {
  const require = createRequire(import.meta.url);
  return require('fs-native-extensions') as ReturnType<typeof lockLibrary>;
}

/** A holder removes the file before it lets go, so a lock that was won on a removed file protects nothing. */
async function isStillAt(path: string, file: FileHandle): Promise<boolean> {
  const opened = await file.stat({ bigint: true });
  const present = await stat(path, { bigint: true }).catch(() => undefined);
  return present?.ino === opened.ino;
}

async function holderOf(lockPath: string): Promise<string> {
  const text = await readFile(lockPath, 'utf8').catch(() => '');
  return /^process \d+ on \S{1,255}$/.test(text)
    ? `another run of covary (${text})`
    : 'another run of covary';
}
