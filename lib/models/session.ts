import { CovaryError } from '../core/errors.js';
import type { Posterior } from './posterior.js';
import { PosteriorCache } from './posterior-cache.js';
import type { Summary } from './summary.js';
import type { TrainingData } from './training-data.js';

export type Measures = Pick<Summary, 'logMarginalLikelihood' | 'jitter' | 'warnings'>;

interface Named {
  readonly name: string;
}

/** Beside the model and not in it, so that a copy starts idle and with a posterior of its own. */
const sessions = new WeakMap<Named, Session>();

/** What a model is doing, and the posterior that it holds. */
export class Session {
  readonly cache = new PosteriorCache<Posterior>();
  /** What a posterior made elsewhere gave, at this version of the parameters and for these data. */
  reported?: Measures & { version: number; data: TrainingData };
  private task?: string;

  private constructor(private readonly model: Named) {}

  static of(model: Named): Session {
    let session = sessions.get(model);
    if (!session) sessions.set(model, (session = new Session(model)));
    return session;
  }

  checkIdle(): void {
    if (!this.task) return;
    const message = `This ${this.model.name} is being ${this.task}. Await that first, or use a copy().`;
    throw new CovaryError('BUSY', message);
  }

  /** @param task completes "This model is being …" */
  async exclusively<Result>(task: string, work: () => Promise<Result>): Promise<Result> {
    this.checkIdle();
    this.task = task;
    try {
      return await work();
    } finally {
      this.task = undefined;
    }
  }

  /** What is known of the posterior for these parameters and data, without making it. */
  measures(version: number, data: TrainingData): Partial<Measures> {
    const posterior = this.cache.peek(version);
    if (posterior) return { logMarginalLikelihood: posterior.logLikelihood, jitter: posterior.jitter };
    return this.reported?.version === version && this.reported.data === data ? this.reported : {};
  }

  clear(): void {
    this.cache.clear();
    this.reported = undefined;
  }
}
