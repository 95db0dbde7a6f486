import { Occupancy } from '../core/occupancy.js';
import type { SiteValues } from '../likelihoods/types.js';
import type { Model } from '../params/index.js';
import { NODE, type Node, perNode } from '../params/tree/node.js';
import { Objective } from './objective.js';
import type { Parts } from './parts.js';
import type { Posterior } from './posterior.js';
import { PosteriorCache } from './posterior-cache.js';
import type { Measures } from './summary.js';
import type { TrainingData } from '../core/training-data.js';

/** What a model is doing, and the native memory that it holds. */
export class Session extends Occupancy {
  readonly cache = new PosteriorCache<Posterior>();
  /** What a posterior made elsewhere gave, at this version of the parameters and for these data. */
  reported?: Measures & { version: number; data: TrainingData };
  /** The rows that the objective is about for now, if they are not all of the model's. */
  workingRows?: TrainingData;
  /** Whether the method has been told to keep its discrete choices. */
  isHolding = false;
  private objective: Objective | undefined;

  /** Beside the model and not in it, so that a copy starts idle and with a posterior of its own. */
  private static readonly ofNode = perNode((node) => new Session(node));

  private constructor(model: Node) {
    super((task) => `This ${model.name} is being ${task}. Await that first, or use a copy().`);
  }

  static of(model: Model): Session {
    return Session.ofNode(model[NODE]);
  }

  /** `sites` are where the sweeps of a new one start. */
  objectiveOf(parts: Parts, sites?: SiteValues): Objective {
    return (this.objective ??= new Objective(parts).startFrom(sites));
  }

  /** What is known of the posterior for these parameters and data, without making it. */
  measures(version: number, data: TrainingData): Partial<Measures> {
    const posterior = this.cache.peek(version);
    if (posterior)
      return {
        logMarginalLikelihood: posterior.logLikelihood,
        jitter: posterior.jitter,
        discounted: posterior.discounted,
      };
    return this.reported?.version === version && this.reported.data === data ? this.reported : {};
  }

  clear(): void {
    this.cache.clear();
    this.objective?.dispose();
    this.reported = undefined;
  }
}
