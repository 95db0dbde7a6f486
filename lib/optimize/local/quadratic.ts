import { factorize, solve } from './ldl.js';

/** Minimises gᵀs + ½·sᵀHs over a box that holds s = 0, for a small positive definite H, by an active set. */
export class BoxedQuadratic {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  private readonly factor: Float64Array;
  private readonly move: Float64Array;
  private readonly free: number[] = [];
  private readonly isHeld: Uint8Array;

  constructor(private readonly size: number) {
    this.lower = new Float64Array(size);
    this.upper = new Float64Array(size);
    this.factor = new Float64Array(size * size);
    this.move = new Float64Array(size);
    this.isHeld = new Uint8Array(size);
  }

  /** Writes the minimiser into `step`. False if rounding leaves H indefinite. */
  minimize(hessian: Float64Array, gradient: Float64Array, step: Float64Array): boolean {
    const { size, lower, upper, isHeld } = this;
    step.fill(0);
    for (let i = 0; i < size; i++) isHeld[i] = Number((gradient[i] > 0 ? lower[i] : upper[i]) === 0);
    // Each change of the set lowers the value, so the limit only guards against cycling by rounding.
    for (let round = 0; round < 4 * size + 4; round++) {
      if (!this.solveFree(hessian, gradient, step)) return false;
      if (!this.advance(step) && !this.releaseOne(hessian, gradient, step)) break;
    }
    return true;
  }

  private slope(hessian: Float64Array, gradient: Float64Array, step: Float64Array, i: number): number {
    let total = gradient[i];
    for (let j = 0; j < this.size; j++) total += hessian[i * this.size + j] * step[j];
    return total;
  }

  private solveFree(hessian: Float64Array, gradient: Float64Array, step: Float64Array): boolean {
    const { size, free, factor, move } = this;
    free.length = 0;
    for (let i = 0; i < size; i++) if (!this.isHeld[i]) free.push(i);
    const count = free.length;
    for (let a = 0; a < count; a++) {
      move[a] = -this.slope(hessian, gradient, step, free[a]);
      for (let b = 0; b <= a; b++) factor[a * count + b] = hessian[free[a] * size + free[b]];
    }
    if (!factorize(factor, count, 0)) return false;
    solve(factor, count, move);
    return true;
  }

  /** Moves the free variables as far as the box allows, and says whether a bound stopped them. */
  private advance(step: Float64Array): boolean {
    const { free, move, lower, upper } = this;
    let length = 1;
    let stopper = -1;
    for (let a = 0; a < free.length; a++) {
      const reach = ((move[a] > 0 ? upper : lower)[free[a]] - step[free[a]]) / move[a];
      if (move[a] === 0 || reach >= length) continue;
      length = Math.max(reach, 0);
      stopper = a;
    }
    for (let a = 0; a < free.length; a++) step[free[a]] += length * move[a];
    if (stopper < 0) return false;
    step[free[stopper]] = (move[stopper] > 0 ? upper : lower)[free[stopper]];
    this.isHeld[free[stopper]] = 1;
    return true;
  }

  private releaseOne(hessian: Float64Array, gradient: Float64Array, step: Float64Array): boolean {
    let best = -1;
    let greatestGain = 0;
    for (let i = 0; i < this.size; i++) {
      if (!this.isHeld[i]) continue;
      const slope = this.slope(hessian, gradient, step, i);
      const gain = (slope * slope) / hessian[i * this.size + i];
      if (step[i] === (slope > 0 ? this.lower : this.upper)[i] || gain <= greatestGain) continue;
      best = i;
      greatestGain = gain;
    }
    if (best >= 0) this.isHeld[best] = 0;
    return best >= 0;
  }
}
