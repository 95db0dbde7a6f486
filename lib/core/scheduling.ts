import { CovaryError, invalidArgument } from './errors.js';

/** How long a loop may hold the event loop, in milliseconds. */
const TIME_SLICE = 4;

let nextTurn: Promise<void> | undefined;
let heldSince = 0;
let isAwaited = false;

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
  if (nextTurn === undefined) startSlice();
  else if (performance.now() - heldSince > TIME_SLICE) {
    isAwaited = true;
    return nextTurn;
  }
  return undefined;
}

function startSlice(isInImmediate = false): void {
  heldSince = performance.now();
  isAwaited = false;
  nextTurn = new Promise((resolve) => {
    const end = (): void => {
      nextTurn = undefined;
      // Whoever has waited holds the loop from now, and not only from their next call.
      if (isAwaited) startSlice(true);
      resolve();
    };
    // Immediates come straight after an I/O callback, before any timer or further I/O has had its turn.
    setImmediate(() => (isAwaited && !isInImmediate ? setImmediate(end) : end()));
  });
}

/** The same, and it hears an abort. */
export async function pause(signal: AbortSignal | undefined): Promise<void> {
  await shareEventLoop();
  throwIfAborted(signal);
}

/** A loop that offers to share the event loop after every `stride` steps. */
export async function forEachPoint(
  count: number,
  visit: (point: number) => void,
  signal: AbortSignal | undefined,
  stride = 64,
): Promise<void> {
  for (let point = 0; point < count; point++) {
    visit(point);
    if (point % stride === stride - 1 && shareEventLoop()) await pause(signal);
  }
}

/** Work that yields wherever it may be paused, for callers of both kinds. */
export type Steps<Result> = Generator<undefined, Result, undefined>;

export function runAtOnce<Result>(steps: Steps<Result>): Result {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

export async function runInTurns<Result>(
  steps: Steps<Result>,
  signal: AbortSignal | undefined,
): Promise<Result> {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
    await pause(signal);
  }
}

/** Stops waiting on an abort, and leaves the work to go on. */
export function untilAborted<Result>(
  promise: Promise<Result>,
  signal: AbortSignal | undefined,
): Promise<Result> {
  if (!signal) return promise;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(abortError(signal));
    signal.addEventListener('abort', abort, { once: true });
    void promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}
