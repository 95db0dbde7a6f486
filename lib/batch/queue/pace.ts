/** In milliseconds. */
const PAUSES = { least: 5, most: 100 };
/** With no more tasks than this under way, a worker may be waiting for the next, or the caller for each result. */
const URGENT_TASKS = 32;
/** Of the tasks beyond those, this share may finish during one pause. */
const SHARE_PER_PAUSE = 1 / 8;

/** When a submitter next goes to Redis. A visit costs about as much for many results as for none. */
export class Pace {
  /** It grows while nothing comes. */
  private idlePause = PAUSES.least;
  private millisecondsPerResult = 0;
  private lastResultAt = performance.now();
  private isPatient = false;
  private end = (): void => undefined;

  /** Waits after a visit that collected and sent so many tasks, and left so many awaited. */
  pause(visit: Record<'collected' | 'sent' | 'awaited', number>): Promise<void> {
    const milliseconds = this.pauseAfter(visit, performance.now());
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, milliseconds);
      this.end = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  pauseAfter({ collected, sent, awaited }: Parameters<Pace['pause']>[0], now: number): number {
    if (collected > 0) {
      this.millisecondsPerResult += ((now - this.lastResultAt) / collected - this.millisecondsPerResult) / 2;
      this.lastResultAt = now;
    }
    this.idlePause = collected + sent > 0 ? PAUSES.least : Math.min(1.5 * this.idlePause, PAUSES.most);
    const affordable = SHARE_PER_PAUSE * (awaited - URGENT_TASKS) * this.millisecondsPerResult;
    this.isPatient = this.idlePause === PAUSES.least || affordable >= this.idlePause;
    return Math.max(this.idlePause, Math.min(affordable, PAUSES.most));
  }

  /** A new task ends a pause, unless that is short or the workers have plenty to do. */
  announce(): void {
    if (!this.isPatient) this.end();
  }

  interrupt(): void {
    this.end();
  }
}
