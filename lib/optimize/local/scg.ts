import { dot } from '../../core/arrays.js';
import { checkOptions } from '../../core/checks.js';
import { ConjugateDirections } from './conjugate-directions.js';
import { HessianProduct } from './hessian-product.js';
import { defineOptimizer, type Run } from '../run.js';
import type { Optimizer, StopReason } from '../types.js';

const MAX_REJECTIONS = 100;

/**
 * Møller's (1993) scaled conjugate gradients. In place of a line search it measures the curvature along each
 * direction, and damps the Newton step as Levenberg and Marquardt do.
 */
export function scg(settings: Record<string, never> = {}): Optimizer {
  checkOptions('scg', settings, []);
  return defineOptimizer({
    name: 'scg',
    usesGradient: true,
    defaults: () => ({ relativeTolerance: 1e-12, maxIterations: 10_000 }),
    search,
  });
}

async function search(run: Run): Promise<StopReason> {
  const directions = new ConjugateDirections(run);
  const hessian = new HessianProduct(run);
  const stepper = new DampedStepper(run);
  const direction = new Float64Array(run.size);
  const product = new Float64Array(run.size);
  let restart = true;
  let sinceRestart = 0;
  for (;;) {
    directions.advance(direction, restart);
    sinceRestart = directions.restarted ? 1 : sinceRestart + 1;
    const measured = await hessian.multiply(direction, product);
    const curvature = measured ? dot(direction, product) / dot(direction, direction) : 0;
    const before = run.value;
    if (!(await stepper.step(direction, curvature))) {
      if (directions.restarted) return 'no-progress';
      restart = true;
      continue;
    }
    // A small gain shows a minimum only if neither a bound nor the damping kept the step short.
    const settled =
      run.isNegligible(before - run.value) && !stepper.reachedBound && stepper.damping < curvature;
    const reason = await run.endIteration(settled ? 'value-tolerance' : undefined);
    if (reason) return reason;
    restart = stepper.reachedBound || sinceRestart >= run.size;
  }
}

class DampedStepper {
  /** Møller's λ, which is added to the curvature. */
  damping = 1e-6;
  reachedBound = false;
  private readonly trial: Float64Array;
  private readonly trialGradient: Float64Array;

  constructor(private readonly run: Run) {
    this.trial = new Float64Array(run.size);
    this.trialGradient = new Float64Array(run.size);
  }

  /** Moves the run along `direction`, with more damping until the value falls. Returns false if it never does. */
  async step(direction: Float64Array, curvature: number): Promise<boolean> {
    const { run, trial, trialGradient } = this;
    const slope = dot(run.gradient, direction) / dot(direction, direction);
    const longest = run.box.longestStep(run.x, direction);
    const rounding = Number.EPSILON * Math.abs(run.value);
    if (curvature + this.damping <= 0) this.damping = -2 * curvature;

    for (let rejections = 0; rejections < MAX_REJECTIONS; rejections++) {
      const damped = curvature + this.damping;
      const step = -slope / damped;
      this.reachedBound = step >= longest;
      let predicted = this.place(direction, step, damped);
      if (this.reachedBound && !(predicted > 0)) predicted = this.place(direction, longest, damped);
      if (!(predicted > (this.reachedBound ? 0 : rounding))) return false;

      const value = await run.evaluate(trial, trialGradient);
      // A bound can be so near that rounding hides the decrease on the way to it.
      const hidden = predicted <= rounding && value <= run.value + 4 * rounding;
      const agreement = hidden ? 1 : (run.value - value) / predicted;
      if (agreement >= 0.75) this.damping = Math.max(this.damping / 4, 1e-300);
      else if (agreement < 0.25) this.damping += damped * Math.min(1 - agreement, 9);
      if (agreement > 0) {
        run.moveTo(trial, value, trialGradient);
        return true;
      }
    }
    return false;
  }

  /** Sets the trial point, and gives the decrease that the quadratic model predicts there. */
  private place(direction: Float64Array, step: number, curvature: number): number {
    const { x, gradient, box, size } = this.run;
    box.move(x, direction, step, this.trial);
    let predicted = 0;
    for (let i = 0; i < size; i++) {
      const move = this.trial[i] - x[i];
      predicted -= move * (gradient[i] + (curvature * move) / 2);
    }
    return predicted;
  }
}
