import { CovaryError, invalidArgument } from './errors.js';

/** How long a loop may hold the event loop, in milliseconds. */
const TIME_SLICE = 4;

let nextTurn: Promise<void> | undefined;
let heldSince = 0;

export function abortError(signal: AbortSignal | undefined): CovaryError {
  return new CovaryError('ABORTED', 'The operation was aborted.', { cause: signal?.reason });
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal === undefined) return;
  if (typeof signal?.aborted !== 'boolean') throw invalidArgument('signal', 'an AbortSignal', signal);
  if (signal.aborted) throw abortError(signal);
}

/**
 * Await this in any long loop. Awaiting settled promises never lets timers or I/O run, so once the event loop
 * has been held for a time slice this waits for its next turn. Until then it returns undefined.
 */
export function shareEventLoop(): Promise<void> | undefined {
  if (nextTurn === undefined) {
    heldSince = performance.now();
    nextTurn = new Promise((resolve) => {
      setImmediate(() => {
        nextTurn = undefined;
        resolve();
      });
    });
    return undefined;
  }
  return performance.now() - heldSince > TIME_SLICE ? nextTurn : undefined;
}

/** The same, and it hears an abort. */
export async function pause(signal: AbortSignal | undefined): Promise<void> {
  await shareEventLoop();
  throwIfAborted(signal);
}

/** A loop that shares the event loop, for steps of up to some tens of microseconds. */
export async function forEachPoint(
  count: number,
  visit: (point: number) => void,
  signal: AbortSignal | undefined,
): Promise<void> {
  for (let point = 0; point < count; point++) {
    visit(point);
    if (point % 128 === 127 && shareEventLoop()) await pause(signal);
  }
}
