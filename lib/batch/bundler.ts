import { isDeepStrictEqual } from 'node:util';
import { hasCode } from '../core/errors.js';
import { type FitOutcome, type FitTask, matricesOf } from './tasks.js';
import type { ThreadPool } from './thread-pool.js';

/** With more targets than this, a fit takes so long that its trip to a thread does not count. */
const SMALL_FIT = 250;
const LARGEST_BUNDLE = 16;

interface Waiting {
  task: FitTask;
  resolve(outcome: FitOutcome | Promise<FitOutcome>): void;
  reject(error: unknown): void;
}

/**
 * Sends one batch's small fits to the threads several at a time, since a trip for each would take a tenth of their
 * time. Only tasks that are already waiting go together, so none is held back to fill a bundle.
 */
export class Bundler {
  private readonly waiting: Waiting[] = [];
  /** Bundles that have a thread or are in line for one. */
  private lanes = 0;
  /** It follows the number of tasks that a thread gets through before it hands the rest back. */
  private bundleSize = 1;

  constructor(private readonly pool: Pick<ThreadPool, 'size' | 'fit' | 'fitBundle'>) {}

  /** Every call must give the same signal. */
  fit(task: FitTask, signal: AbortSignal): Promise<FitOutcome> {
    if (matricesOf(task)[0].data.length > SMALL_FIT) return this.pool.fit(task, signal);
    return new Promise((resolve, reject) => {
      this.waiting.push({ task, resolve, reject });
      this.openLanes(signal);
    });
  }

  /** One more than there are threads, so that a thread's next bundle leaves before its last is dealt with. */
  private openLanes(signal: AbortSignal): void {
    while (this.waiting.length > 0 && this.lanes <= this.pool.size) {
      this.lanes++;
      void this.sendBundle(signal).then(() => {
        this.lanes--;
        this.openLanes(signal);
      });
    }
  }

  private async sendBundle(signal: AbortSignal): Promise<void> {
    let bundle: Waiting[] = [];
    try {
      const outcomes = await this.pool.fitBundle(
        () => (bundle = this.take()).map(({ task }) => task),
        signal,
      );
      outcomes.forEach((outcome, i) => bundle[i].resolve(outcome));
      this.waiting.unshift(...bundle.slice(outcomes.length));
      if (outcomes.length < bundle.length) this.bundleSize = outcomes.length;
      else if (outcomes.length >= this.bundleSize)
        this.bundleSize = Math.min(outcomes.length + 1, LARGEST_BUNDLE);
    } catch (error) {
      if (!hasCode(error, 'WORKER_FAILURE')) {
        for (const each of [...bundle, ...this.waiting.splice(0)]) each.reject(error);
      } else if (bundle.length === 1) bundle[0].reject(error);
      // Only the task that ends its thread when it is alone should fail.
      else for (const each of bundle) each.resolve(this.pool.fit(each.task, signal));
    }
  }

  /** Leaves the other threads their share. A task with other options may be far slower, so it joins no bundle. */
  private take(): Waiting[] {
    const { waiting } = this;
    const most = Math.min(this.bundleSize, Math.ceil(waiting.length / this.pool.size));
    let count = 0;
    while (count < most && isDeepStrictEqual(waiting[count].task.options, waiting[0].task.options)) count++;
    return waiting.splice(0, count);
  }
}
