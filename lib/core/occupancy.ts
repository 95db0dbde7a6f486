import { CovaryError } from './errors.js';

/** Lets an object do one asynchronous task at a time, and refuses any other meanwhile. */
export class Occupancy {
  private task: string | undefined;

  constructor(private readonly refusal: (task: string) => string) {}

  checkIdle(): void {
    if (this.task) throw new CovaryError('BUSY', this.refusal(this.task));
  }

  async exclusively<Result>(task: string, work: () => Promise<Result>): Promise<Result> {
    this.checkIdle();
    this.task = task;
    try {
      return await work();
    } finally {
      this.task = undefined;
    }
  }
}
