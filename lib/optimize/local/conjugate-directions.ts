import { dot } from '../../core/arrays.js';
import type { Run } from '../run.js';

/** Polak-Ribière directions within the face of the box that the run is on. */
export class ConjugateDirections {
  /** Whether the latest direction was steepest descent. */
  restarted = true;
  private readonly descent: Float64Array;
  private readonly earlierDescent: Float64Array;

  constructor(private readonly run: Run) {
    this.descent = new Float64Array(run.size);
    this.earlierDescent = new Float64Array(run.size);
  }

  /** Replaces the previous direction with the next. It restarts by itself where conjugacy is lost. */
  advance(direction: Float64Array, restart: boolean): void {
    const { descent, earlierDescent } = this;
    const { x, gradient, box, size } = this.run;
    earlierDescent.set(descent);
    const squares = box.steepestDescent(x, gradient, descent) ** 2;
    const beta = (squares - dot(descent, earlierDescent)) / dot(earlierDescent, earlierDescent);
    this.restarted = restart || !(beta > 0 && beta < Infinity);
    if (!this.restarted) {
      for (let i = 0; i < size; i++) direction[i] = descent[i] + beta * direction[i];
      box.dropBlocked(x, direction);
      this.restarted = !(dot(direction, descent) > 0.01 * squares);
    }
    if (this.restarted) direction.set(descent);
  }
}
