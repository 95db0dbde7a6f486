import { checkBoolean } from '../../core/checks.js';
import { type CovaryError, hasCode, invalidArgument } from '../../core/errors.js';
import type { Objective } from '../../optimize/types.js';
import type { CurvatureSink } from './curvature.js';
import { type Layout, layoutOf, type Target } from './layout.js';
import { checkIdle, type Node } from '../tree/node.js';
import { checkpointOf } from '../tree/transaction.js';

export interface EvaluateOptions {
  /** Whether to write ∂objective/∂θ into each Param's `gradient`. */
  gradient: boolean;
  signal?: AbortSignal;
  /** @internal */
  curvature?: CurvatureSink;
}

interface Evaluable {
  evaluate(options: EvaluateOptions): number | Promise<number>;
}

export function optimizerTarget(jacobian: boolean | undefined): Target {
  return { jacobian: checkBoolean('jacobian', jacobian ?? false) ? 'priors' : 'none', natural: true };
}

/** A model's objective, priors included, as a function of the optimiser's variables. */
export class ModelObjective {
  readonly layout: Layout;
  /** The last numerical failure that was passed off as +∞. */
  lastFailure: CovaryError | undefined;
  private readonly withGradient: EvaluateOptions;
  private readonly withoutGradient: EvaluateOptions;

  constructor(
    private readonly model: Node,
    private readonly target: Target,
    signal: AbortSignal | undefined,
    curvature?: CurvatureSink,
  ) {
    this.layout = layoutOf(model);
    this.withGradient = Object.freeze({ gradient: true, signal, ...(curvature && { curvature }) });
    this.withoutGradient = Object.freeze({ gradient: false, signal });
  }

  /** Moves the model to a trial point and evaluates it there. A numerical failure counts as +∞. */
  readonly at: Objective = (x, gradient) => {
    const { evaluation } = this.model;
    if (evaluation) return evaluation.then(() => this.at(x, gradient));
    try {
      if (!this.layout.write(x)) return Infinity;
      const value = this.here(x, gradient);
      return typeof value === 'number' ? value : value.catch(this.forgive);
    } catch (error) {
      return this.forgive(error);
    }
  };

  /** Evaluates the model at the values it has, which are those of x. No other evaluation may be under way. */
  here(x: Float64Array, gradient?: Float64Array): number | Promise<number> {
    const { model } = this;
    if (gradient) this.layout.clearGradients();
    const answer = (model.owner as Evaluable).evaluate(gradient ? this.withGradient : this.withoutGradient);
    if (typeof answer === 'number') return this.complete(answer, x, gradient);

    const completion = Promise.resolve(answer).then(
      (value) => {
        model.evaluation = undefined;
        return this.complete(value, x, gradient);
      },
      (error: unknown) => {
        model.evaluation = undefined;
        throw error;
      },
    );
    model.evaluation = completion.then(ignore, ignore);
    return completion;
  }

  private complete(value: unknown, x: Float64Array, gradient: Float64Array | undefined): number {
    if (typeof value !== 'number') {
      throw invalidArgument(`The result of ${this.model.name}'s evaluate()`, 'a number', value);
    }
    if (gradient) this.layout.gatherGradient(x, gradient, this.target);
    return value + this.layout.penalty(this.target);
  }

  private readonly forgive = (error: unknown): number => {
    if (!hasCode(error, 'NUMERICAL_FAILURE')) throw error;
    this.lastFailure = error;
    return Infinity;
  };
}

function ignore(): void {}

/**
 * Gives `work` the sole use of a model's values, and afterwards puts them back as they were, unless it
 * succeeds and `keep` is set.
 * @param task completes "The model is being …"
 */
export async function borrow<Result>(
  model: Node,
  { task, keep }: { task: string; keep: boolean },
  work: () => Promise<Result>,
): Promise<Result> {
  while (model.evaluation && !model.task) await model.evaluation;
  checkIdle(model);
  const rollBack = checkpointOf(model);
  let succeeded = false;
  model.task = task;
  try {
    const result = await work();
    succeeded = true;
    return result;
  } finally {
    while (model.evaluation) await model.evaluation;
    model.task = undefined;
    if (!(succeeded && keep)) rollBack();
  }
}
