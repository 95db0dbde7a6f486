import type { Run } from '../run.js';

/** Multiplies by the Hessian at the run's current point, by differencing gradients inside the box. */
export class HessianProduct {
  private readonly ahead: Float64Array;
  private readonly behind: Float64Array;
  private readonly behindGradient: Float64Array;

  constructor(private readonly run: Run) {
    this.ahead = new Float64Array(run.size);
    this.behind = new Float64Array(run.size);
    this.behindGradient = new Float64Array(run.size);
  }

  /** Returns false if the objective is undefined where it had to look. */
  async multiply(vector: Float64Array, product: Float64Array): Promise<boolean> {
    const { run, ahead, behind, behindGradient } = this;
    const { x, box, size } = run;
    let step = Infinity;
    for (let i = 0; i < size; i++) {
      if (vector[i] === 0) continue;
      const room = (box.upper[i] - box.lower[i]) / 2;
      step = Math.min(
        step,
        Math.min(Math.sqrt(Number.EPSILON) * (1 + Math.abs(x[i])), room) / Math.abs(vector[i]),
      );
    }

    // A variable with no room ahead steps back instead, which costs a second evaluation.
    let looksBehind = false;
    for (let i = 0; i < size; i++) {
      const fits = step <= box.reach(i, x[i], vector[i]);
      ahead[i] = fits ? box.clamp(i, x[i] + step * vector[i]) : x[i];
      behind[i] = fits ? x[i] : box.clamp(i, x[i] - step * vector[i]);
      looksBehind ||= !fits;
    }
    if ((await run.evaluate(ahead, product)) === Infinity) return false;
    if (looksBehind && (await run.evaluate(behind, behindGradient)) === Infinity) return false;
    const base = looksBehind ? behindGradient : run.gradient;
    for (let i = 0; i < size; i++) product[i] = (product[i] - base[i]) / step;
    return true;
  }
}
