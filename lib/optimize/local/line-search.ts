import { dot } from '../../core/arrays.js';
import { Bracket } from './bracket.js';
import type { Run } from '../run.js';

/** The fraction of the decrease that the slope promises which a step has to deliver. */
const SUFFICIENT_DECREASE = 1e-3;
const MAX_TRIALS = 20;
/** Trials where the objective is undefined say little, so they have an allowance of their own. */
const MAX_UNDEFINED_TRIALS = 60;
const MAX_PROJECTED_TRIALS = 4;

/** Finds a step that meets the strong Wolfe conditions, or ends on a bound. */
export class LineSearch {
  /** The point found. */
  x: Float64Array;
  gradient: Float64Array;
  value = NaN;
  step = NaN;
  /** Whether the step ended on a bound that it had not started on. */
  reachedBound = false;
  /** Whether the step is short only because the objective was undefined further on. */
  cutShort = false;

  private trial: Float64Array;
  private trialGradient: Float64Array;
  private readonly bracket = new Bracket();

  /** @param flatness the fraction of the first slope to which the slope has to fall */
  constructor(
    private readonly run: Run,
    private readonly flatness: number,
  ) {
    this.x = new Float64Array(run.size);
    this.gradient = new Float64Array(run.size);
    this.trial = new Float64Array(run.size);
    this.trialGradient = new Float64Array(run.size);
  }

  /** Searches from the run's current point, and says whether it found a step. */
  async search(direction: Float64Array, firstStep: number): Promise<boolean> {
    const { run, bracket } = this;
    const startSlope = dot(run.gradient, direction);
    const longest = run.box.longestStep(run.x, direction);
    if (!(startSlope < 0 && startSlope > -Infinity && firstStep > 0 && longest > 0)) return false;
    this.cutShort = false;
    if (firstStep > longest && (await this.searchProjected(direction, firstStep, longest))) return true;

    const demanded = SUFFICIENT_DECREASE * startSlope;
    const rounding = Number.EPSILON * Math.abs(run.value);
    let step = Math.min(firstStep, longest);
    let tilted = true;
    let undefinedTrials = 0;
    this.value = run.value;
    bracket.open(run.value, startSlope);
    for (let trials = 0; trials < MAX_TRIALS && undefinedTrials < MAX_UNDEFINED_TRIALS;) {
      run.box.move(run.x, direction, step, this.trial);
      const value = await run.evaluate(this.trial, this.trialGradient);
      const slope = dot(this.trialGradient, direction);
      if (value === Infinity) undefinedTrials++;
      else trials++;

      const sufficient = value <= run.value + step * demanded;
      const flat = Math.abs(slope) <= -this.flatness * startSlope;
      // A bound can be so near that rounding hides the decrease on the way to it.
      const pressing =
        step === longest && slope <= demanded && (sufficient || value <= run.value + 4 * rounding);
      const finished = (sufficient && flat) || pressing;
      if (finished || value < this.value) this.keep(step, value, longest);
      if (finished) return true;

      if (sufficient && slope >= 0) tilted = false;
      const tilt = tilted && !sufficient && value <= this.value ? demanded : 0;
      const next = Math.min(bracket.next(step, value, slope, tilt), longest);
      if (next === step || !(-next * startSlope > rounding)) break;
      step = next;
    }
    this.cutShort = undefinedTrials > 0;
    return this.value < run.value;
  }

  /** Backtracks along the path that bends at the bounds, which can reach many of them in one step. */
  private async searchProjected(
    direction: Float64Array,
    firstStep: number,
    longest: number,
  ): Promise<boolean> {
    const { run, trial } = this;
    for (let k = 0, step = firstStep; k < MAX_PROJECTED_TRIALS && step > longest; k++, step /= 4) {
      run.box.move(run.x, direction, step, trial);
      let promised = 0;
      for (let i = 0; i < trial.length; i++) promised += run.gradient[i] * (trial[i] - run.x[i]);
      if (!(promised < 0)) continue;
      const value = await run.evaluate(trial, this.trialGradient);
      if (value > run.value + SUFFICIENT_DECREASE * promised) continue;
      this.keep(step, value, longest);
      return true;
    }
    return false;
  }

  private keep(step: number, value: number, longest: number): void {
    const { x, gradient } = this;
    this.x = this.trial;
    this.gradient = this.trialGradient;
    this.trial = x;
    this.trialGradient = gradient;
    this.step = step;
    this.value = value;
    this.reachedBound = step >= longest;
  }
}
