import { dot } from '../../../core/arrays.js';
import { checkInteger, checkOptions } from '../../../core/checks.js';
import { descend, type DirectionRule } from '../descent.js';
import { defineOptimizer, type Run } from '../../run.js';
import type { Optimizer } from '../../types.js';
import { CauchyPoint } from './cauchy-point.js';
import { CompactHessian } from './compact-hessian.js';

export interface LbfgsbSettings {
  /** How many past steps shape the Hessian. Default 10. */
  memory?: number;
}

/**
 * Limited-memory BFGS with bounds: Byrd, Lu, Nocedal and Zhu (1995), with the projected subspace step of
 * Morales and Nocedal (2011). The first choice for a smooth objective of any size.
 */
export function lbfgsb(settings: LbfgsbSettings = {}): Optimizer {
  checkOptions('lbfgsb', settings, ['memory']);
  const { memory = 10 } = settings;
  checkInteger('memory', memory, 1, 1000);
  return defineOptimizer({
    name: 'lbfgsb',
    usesGradient: true,
    defaults: () => ({ relativeTolerance: 1e7 * Number.EPSILON, maxIterations: 1000 }),
    search: (run) => descend(run, new LimitedMemoryRule(run, memory)),
  });
}

class LimitedMemoryRule implements DirectionRule {
  readonly flatness = 0.9;
  private readonly hessian: CompactHessian;
  private readonly short: Float64Array;
  private cauchy: CauchyPoint | undefined;

  constructor(
    private readonly run: Run,
    memory: number,
  ) {
    this.hessian = new CompactHessian(run.size, memory);
    this.short = new Float64Array(this.hessian.width);
  }

  /** A step of NaN fails the line search, after which the pairs are forgotten. */
  propose(direction: Float64Array): number {
    const { hessian, run } = this;
    if (hessian.columns === 0) {
      // With no curvature to go by, take a step of unit length, whatever the scale of the objective.
      const length = run.box.steepestDescent(run.x, run.gradient, direction);
      for (let i = 0; i < run.size; i++) direction[i] /= length;
      this.truncate(direction);
      return 1;
    }
    if (!this.cauchy?.metBound && this.minimizeOverFace(direction)) return 1;

    const cauchy = (this.cauchy ??= new CauchyPoint(run, hessian));
    if (!hessian.factorizeMiddle()) return NaN;
    cauchy.find(direction, run.box.steepestDescent(run.x, run.gradient, direction));
    if (!this.minimizeOverFree(direction, cauchy)) return NaN;
    this.keepInBox(direction, cauchy.offset);
    return 1;
  }

  learn(move: Float64Array, gradientChange: Float64Array): void {
    this.hessian.add(move, gradientChange);
  }

  forget(): boolean {
    return this.hessian.clear();
  }

  /**
   * The same step for less work, in the usual case that the Cauchy point meets no new bound. It lies at time
   * gᵀg / gᵀBg, which is at most gᵀB⁻¹g / gᵀg, so the step itself can show that. Returns false if it does not.
   */
  private minimizeOverFace(step: Float64Array): boolean {
    const { hessian, short } = this;
    const { x, gradient, box } = this.run;
    const length = box.steepestDescent(x, gradient, step);
    const firstBend = box.longestStep(x, step);
    if (box.bounded) for (let i = 0; i < step.length; i++) hessian.hold(i, box.blocks(i, x[i], -gradient[i]));
    hessian.shorten(step, short);
    if (!hessian.applyInverse(step, short)) return false;
    if (!box.bounded) return true;
    if (!(-dot(gradient, step) / length / length < firstBend)) return false;
    this.truncate(step);
    return dot(gradient, step) < 0;
  }

  /** Turns steepest descent into the step to the model's minimum, with the held variables on their bounds. */
  private minimizeOverFree(step: Float64Array, cauchy: CauchyPoint): boolean {
    const { hessian, short } = this;
    if (hessian.heldCount === 0) return hessian.applyInverse(step, cauchy.shortHeading);

    // The model's negative gradient at the Cauchy point: −g − B offset.
    const { offset } = cauchy;
    hessian.timesMiddle(cauchy.shortOffset, short);
    for (let i = 0; i < step.length; i++) {
      step[i] = hessian.held[i] ? 0 : step[i] - hessian.theta * offset[i] + hessian.rowTimes(i, short);
    }
    hessian.shorten(step, short);
    if (hessian.heldCount < step.length && !hessian.applyInverse(step, short)) return false;
    for (let i = 0; i < step.length; i++) step[i] += offset[i];
    return true;
  }

  /** Projects the step onto the box if that still descends, and otherwise backs towards the Cauchy point. */
  private keepInBox(step: Float64Array, offset: Float64Array): void {
    const { gradient } = this.run;
    let slope = 0;
    for (let i = 0; i < step.length; i++) slope += gradient[i] * this.truncated(i, step[i]);
    if (!(slope < 0)) {
      let fraction = 1;
      for (let i = 0; i < step.length; i++) {
        const allowed = this.truncated(i, step[i]);
        if (allowed !== step[i]) fraction = Math.min(fraction, (allowed - offset[i]) / (step[i] - offset[i]));
      }
      for (let i = 0; i < step.length; i++) step[i] = offset[i] + fraction * (step[i] - offset[i]);
    }
    this.truncate(step);
  }

  private truncate(step: Float64Array): void {
    for (let i = 0; i < step.length; i++) step[i] = this.truncated(i, step[i]);
  }

  private truncated(i: number, step: number): number {
    const { x, box } = this.run;
    return Math.min(Math.max(step, box.lower[i] - x[i]), box.upper[i] - x[i]);
  }
}
