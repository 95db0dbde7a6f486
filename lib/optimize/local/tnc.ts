import { dot } from '../../core/arrays.js';
import { checkInteger, checkOptions } from '../../core/checks.js';
import { descend, type DirectionRule } from './descent.js';
import { HessianProduct } from './hessian-product.js';
import { CompactHessian } from './lbfgsb/compact-hessian.js';
import { defineOptimizer, type Run } from '../run.js';
import type { Optimizer } from '../types.js';

export interface TncSettings {
  /** The most Hessian products spent on one Newton direction. Default 50. */
  maxInnerIterations?: number;
}

/**
 * Truncated Newton with bounds, after Nash (1984). Conjugate gradients solve the Newton equations of the free
 * variables roughly, from differences of gradients, with a BFGS matrix of the last two steps as preconditioner.
 */
export function tnc(settings: TncSettings = {}): Optimizer {
  checkOptions('tnc', settings, ['maxInnerIterations']);
  const { maxInnerIterations = 50 } = settings;
  checkInteger('maxInnerIterations', maxInnerIterations, 1);
  return defineOptimizer({
    name: 'tnc',
    usesGradient: true,
    defaults: () => ({ relativeTolerance: 1e-12, maxIterations: 1000 }),
    search: (run) => descend(run, new NewtonRule(run, maxInnerIterations)),
  });
}

class NewtonRule implements DirectionRule {
  readonly flatness = 0.25;
  private readonly hessian: HessianProduct;
  private readonly preconditioner: CompactHessian;
  private readonly short: Float64Array;
  private readonly residual: Float64Array;
  private readonly conjugate: Float64Array;
  private readonly work: Float64Array;
  /** Set after a failed search, to try steepest descent before giving up. */
  private cautious = false;

  constructor(
    private readonly run: Run,
    private readonly maxInnerIterations: number,
  ) {
    this.hessian = new HessianProduct(run);
    this.preconditioner = new CompactHessian(run.size, 2);
    this.short = new Float64Array(this.preconditioner.width);
    this.residual = new Float64Array(run.size);
    this.conjugate = new Float64Array(run.size);
    this.work = new Float64Array(run.size);
  }

  async propose(direction: Float64Array): Promise<number> {
    const { x, gradient, box, size } = this.run;
    for (let i = 0; i < size; i++) this.preconditioner.hold(i, box.blocks(i, x[i], -gradient[i]));
    if (this.cautious || !(await this.solveNewton(direction))) {
      return 1 / box.steepestDescent(x, gradient, direction);
    }
    box.dropBlocked(x, direction);
    return 1;
  }

  learn(move: Float64Array, gradientChange: Float64Array): void {
    this.preconditioner.add(move, gradientChange);
    this.cautious = false;
  }

  forget(): boolean {
    const wasCautious = this.cautious;
    this.preconditioner.clear();
    this.cautious = true;
    return !wasCautious;
  }

  /** Returns false if it met no positive curvature and has no past step to go by either. */
  private async solveNewton(step: Float64Array): Promise<boolean> {
    const { residual, conjugate, work, preconditioner } = this;
    const { x, gradient, box, size } = this.run;
    const length = box.steepestDescent(x, gradient, residual);
    // The forcing sequence min(½, √‖g‖) makes convergence superlinear.
    const tolerance = Math.min(0.5, Math.sqrt(length)) * length;
    step.fill(0);
    let alignment = this.precondition(conjugate);
    for (let k = 0; k < Math.min(this.maxInnerIterations, size - preconditioner.heldCount); k++) {
      const curvature = (await this.hessian.multiply(conjugate, work)) ? dot(conjugate, work) : 0;
      if (!(curvature > 0)) {
        if (k === 0) step.set(conjugate);
        return k > 0 || preconditioner.columns > 0;
      }
      for (let i = 0; i < size; i++) {
        step[i] += (alignment / curvature) * conjugate[i];
        if (!preconditioner.held[i]) residual[i] -= (alignment / curvature) * work[i];
      }
      if (Math.sqrt(dot(residual, residual)) <= tolerance) break;
      const earlier = alignment;
      alignment = this.precondition(work);
      for (let i = 0; i < size; i++) conjugate[i] = work[i] + (alignment / earlier) * conjugate[i];
    }
    return true;
  }

  /** Writes the preconditioned residual, and gives its product with the residual. */
  private precondition(result: Float64Array): number {
    const { preconditioner, residual, short } = this;
    result.set(residual);
    preconditioner.shorten(residual, short);
    if (!preconditioner.applyInverse(result, short)) preconditioner.clear();
    return dot(residual, result);
  }
}
