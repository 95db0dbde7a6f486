import { setTimeout as sleep } from 'node:timers/promises';

/** In milliseconds. */
const DELAYS = { first: 50, most: 1000 };
const FORGOTTEN_AFTER = 5000;

/** Waits that double while trouble lasts. They are spread at random, so that many clients do not return as one. */
export class Backoff {
  private delay = 0;
  private lastAt = -Infinity;

  next(now = performance.now()): number {
    this.delay = now - this.lastAt > FORGOTTEN_AFTER ? DELAYS.first : Math.min(2 * this.delay, DELAYS.most);
    this.lastAt = now;
    return Math.round(this.delay * (0.75 + Math.random() / 2));
  }

  /** Ends early, and quietly, on an abort. */
  async wait(signal: AbortSignal): Promise<void> {
    await sleep(this.next(), undefined, { signal }).catch(() => undefined);
  }
}
