import { abortError, shareEventLoop, throwIfAborted } from '../core/scheduling.js';
import { addon, type BuildInfo, fromNative } from './load.js';
import { memoryLimit, threadCount } from './machine.js';
import type { Handle, Operations } from './operations.js';

/** Runs a native operation. The request is copied before this returns, so its arrays may be reused at once. */
export function compute<Name extends keyof Operations>(
  name: Name,
  request: Parameters<Operations[Name]>[0],
  signal?: AbortSignal,
): Promise<ReturnType<Operations[Name]>> {
  type Reply = ReturnType<Operations[Name]>;
  return new Promise((resolve, reject) => {
    throwIfAborted(signal);
    const operation = addon()[name];
    const abort = (): void => {
      (outcome as () => void)();
      reject(abortError(signal));
    };
    const done = (error: Error | null, reply: object): void => {
      signal?.removeEventListener('abort', abort);
      void shareEventLoop(); // The caller's time slice begins here.
      if (error) reject(fromNative(error));
      else resolve(reply as Reply);
    };

    let outcome: object;
    try {
      outcome = operation(request, done);
    } catch (error) {
      throw fromNative(error);
    }
    if (typeof outcome === 'function') signal?.addEventListener('abort', abort, { once: true });
    else resolve(shareEventLoop()?.then(() => outcome as Reply) ?? (outcome as Reply));
  });
}

export function release(handle: Handle | undefined): void {
  if (handle) addon().release(handle);
}

/**
 * To be called before starting a worker thread. Its `process.env` is only a copy, so were it the first to load the
 * binary, an OpenBLAS of the system's would start a thread for each of the host's cores.
 */
export function loadBeforeWorkers(): void {
  try {
    addon();
  } catch {
    // A worker that needs the binary meets the same error, and reports it.
  }
}

/** Says that nothing else waits on this JavaScript thread, so that work may run on it. */
export function dedicateThread(): void {
  addon().configure({ dedicated: true });
}

export interface EngineInfo extends BuildInfo {
  threads: number;
  /** In bytes. A problem that needs more is refused. */
  memoryLimit: number;
}

/** What the native engine runs on. */
export function engineInfo(): EngineInfo {
  return { ...addon().describe(), threads: threadCount(), memoryLimit: memoryLimit() };
}
