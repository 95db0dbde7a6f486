import { hasCode } from '../core/errors.js';
import { throwIfAborted, untilAborted } from '../core/scheduling.js';
import type { Posterior } from './posterior.js';

interface Entry<Held> {
  /** The version of the parameter tree that it was made at. */
  version: number;
  promise: Promise<Held>;
  ready?: Held;
  users: number;
}

/** Keeps a model's posterior until a parameter changes, and frees it once no prediction is using it. */
export class PosteriorCache<Held extends Posterior> {
  private entry: Entry<Held> | undefined;

  /** The posterior for this version, if it has been made. */
  peek(version: number): Held | undefined {
    return this.entry?.version === version ? this.entry.ready : undefined;
  }

  put(version: number, posterior: Held): void {
    this.replace({ version, promise: Promise.resolve(posterior), ready: posterior, users: 0 });
  }

  /** A rollback restores the values but not the version. */
  renumber(from: number, to: number): void {
    if (this.entry?.version === from) this.entry.version = to;
  }

  clear(): void {
    this.replace(undefined);
  }

  /** Runs `work` on the posterior for the model's version. Callers that come at once share one. */
  async use<Result>(
    source: { version(): number; condition(): Promise<Held> },
    work: (posterior: Held) => Result | Promise<Result>,
    signal: AbortSignal | undefined,
  ): Promise<Result> {
    throwIfAborted(signal);
    const version = source.version();
    const entry = this.entry?.version === version ? this.entry : this.begin(version, source.condition());
    entry.users++;
    try {
      return await work(entry.ready ?? (await untilAborted(entry.promise, signal)));
    } catch (error) {
      // The caller that began the conditioning gave up, but this one still wants it.
      if (!entry.ready && hasCode(error, 'ABORTED') && !signal?.aborted)
        return await this.use(source, work, signal);
      throw error;
    } finally {
      entry.users--;
      this.freeIfUnused(entry);
    }
  }

  private begin(version: number, promise: Promise<Held>): Entry<Held> {
    const entry: Entry<Held> = { version, promise, users: 0 };
    promise.then(
      (posterior) => {
        entry.ready = posterior;
        this.freeIfUnused(entry);
      },
      () => {
        if (this.entry === entry) this.entry = undefined;
      },
    );
    this.replace(entry);
    return entry;
  }

  private replace(entry: Entry<Held> | undefined): void {
    const old = this.entry;
    this.entry = entry;
    if (old) this.freeIfUnused(old);
  }

  private freeIfUnused(entry: Entry<Held>): void {
    if (entry !== this.entry && entry.users === 0) entry.ready?.dispose();
  }
}
