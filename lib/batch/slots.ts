import { abortError, throwIfAborted } from '../core/scheduling.js';

/** Lets a fixed number of tasks run at once, in the order that they came. */
export class Slots {
  private readonly waiting = new Set<() => void>();

  constructor(private free: number) {}

  async use<Result>(work: () => Promise<Result>, signal: AbortSignal): Promise<Result> {
    throwIfAborted(signal);
    if (this.free > 0) this.free--;
    else await this.turn(signal);
    try {
      return await work();
    } finally {
      const [next] = this.waiting;
      if (next) next();
      else this.free++;
    }
  }

  private turn(signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const begin = (): void => {
        this.waiting.delete(begin);
        signal.removeEventListener('abort', leave);
        resolve();
      };
      const leave = (): void => {
        this.waiting.delete(begin);
        reject(abortError(signal));
      };
      this.waiting.add(begin);
      signal.addEventListener('abort', leave, { once: true });
    });
  }
}
