import { checkOptions } from '../../core/checks.js';
import { invalidArgument, refusal } from '../../core/errors.js';
import { Random } from '../../core/random.js';
import { throwIfAborted } from '../../core/scheduling.js';
import { toPoint } from '../../optimize/box.js';
import { type EvaluateOptions, ModelObjective, optimizerTarget } from './evaluation.js';
import { checkGradientOf, type GradientCheck, type GradientCheckOptions } from './gradient-check.js';
import { layoutOf } from './layout.js';
import { announce, checkIdle, labelOf, NODE } from '../tree/node.js';
import type { OptimizeOptions, OptimizeResult } from './optimize-types.js';
import { Parameterized } from '../tree/members.js';
import { type Posterior, type PosteriorOptions, samplePosteriorOf } from './posterior.js';
import { optimizeModel } from './restarts.js';
import { SearchBox, usersBox } from './search-box.js';
import { checkpointOf } from '../tree/transaction.js';

export type ObjectiveOptions = Pick<OptimizeOptions, 'jacobian' | 'signal'>;

/** A parameter tree with an objective to minimise. A subclass links its Params and writes `evaluate`. */
export abstract class Model extends Parameterized {
  /**
   * The objective at the present values, without priors: a negative log likelihood, or any loss. When
   * `options.gradient` is set, write ∂objective/∂θ into each Param's `gradient`. Where it is undefined, return
   * Infinity or throw a CovaryError with the code NUMERICAL_FAILURE.
   */
  protected abstract evaluate(options: EvaluateOptions): number | Promise<number>;

  /** What the optimiser minimises, priors included, and its gradient in the optimiser's variables. */
  async objective(options: ObjectiveOptions = {}): Promise<{ value: number; gradient: Float64Array }> {
    checkOptions('objective', options, ['jacobian', 'signal']);
    const node = this[NODE];
    while (node.evaluation) await node.evaluation;
    throwIfAborted(options.signal);
    announce(node);
    const objective = new ModelObjective(node, optimizerTarget(options.jacobian), options.signal);
    const x = objective.layout.read();
    const gradient = new Float64Array(x.length);
    return { value: await objective.here(x, gradient), gradient };
  }

  /** The optimiser's variables: one for each free element or tie, depth first. */
  freeValues(): Float64Array {
    return layoutOf(this[NODE]).read();
  }

  /** The element that each of `freeValues()` drives, such as `kernel.lengthscale[1]`. */
  freeLabels(): string[] {
    return layoutOf(this[NODE]).variables.map(labelOf);
  }

  /** Sets the Params as an optimiser would, so the values do not count as the user's. */
  setFreeValues(values: ArrayLike<number>): this {
    const node = this[NODE];
    const layout = layoutOf(node);
    const x = toPoint('The free values', values);
    if (x.length !== layout.variables.length) {
      throw invalidArgument('The free values', `an array of length ${layout.variables.length}`, values);
    }
    usersBox(layout).forEach(({ lower, upper }, i) => {
      if (x[i] >= lower && x[i] <= upper) return;
      const name = `Free value ${i}, for ${labelOf(layout.variables[i])},`;
      throw invalidArgument(name, `from ${lower} to ${upper}`, x[i]);
    });
    checkIdle(node);
    const rollBack = checkpointOf(node);
    if (layout.write(x)) return this;
    rollBack();
    throw refusal('These free values give a parameter a value that it cannot take.');
  }

  /** Draws the free elements as a restart would. */
  randomize(options: { seed?: number } = {}): this {
    checkOptions('randomize', options, ['seed']);
    return this.setFreeValues(new SearchBox(layoutOf(this[NODE])).draw(new Random(options.seed)));
  }

  /** Minimises the objective and keeps the best values found. On failure or abort they are as before. */
  optimize(options: OptimizeOptions = {}): Promise<OptimizeResult> {
    return optimizeModel(this, options);
  }

  /** Compares the gradient with finite differences, for each free element. */
  checkGradient(options: GradientCheckOptions = {}): Promise<GradientCheck> {
    return checkGradientOf(this[NODE], options);
  }

  /**
   * Draws parameters from the density proportional to exp(−evaluate(θ)) · prior(θ), by Hamiltonian Monte Carlo
   * from the present values, which are kept.
   */
  samplePosterior(options: PosteriorOptions = {}): Promise<Posterior> {
    return samplePosteriorOf(this[NODE], options);
  }
}
