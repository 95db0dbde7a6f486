import type { Box } from '../box.js';

/** Tunes a step size towards a target acceptance rate: the dual averaging of Hoffman and Gelman (2014). */
export class DualAveraging {
  private count = 0;
  private meanShortfall = 0;
  private meanLogStep: number;
  private readonly anchor: number;

  constructor(
    firstStep: number,
    private readonly target: number,
    private readonly largestStep: number,
  ) {
    this.meanLogStep = Math.log(firstStep);
    this.anchor = Math.log(10 * firstStep);
  }

  /** Takes a transition's acceptance probability and gives the step size to try next. */
  update(acceptance: number): number {
    const t = ++this.count;
    // The paper's constants: t₀ = 10, γ = 0.05 and κ = 0.75.
    this.meanShortfall += (this.target - acceptance - this.meanShortfall) / (t + 10);
    const logStep = Math.min(
      this.anchor - (Math.sqrt(t) / 0.05) * this.meanShortfall,
      Math.log(this.largestStep),
    );
    this.meanLogStep += (logStep - this.meanLogStep) / t ** 0.75;
    return Math.exp(logStep);
  }

  /** The step size to sample with. */
  get settled(): number {
    return Math.exp(this.meanLogStep);
  }
}

/** Welford's running variance of each entry of a vector. */
class RunningVariance {
  count = 0;
  private readonly means: Float64Array;
  private readonly squares: Float64Array;

  constructor(size: number) {
    this.means = new Float64Array(size);
    this.squares = new Float64Array(size);
  }

  add(values: Float64Array): void {
    this.count++;
    for (let i = 0; i < values.length; i++) {
      const offset = values[i] - this.means[i];
      this.means[i] += offset / this.count;
      this.squares[i] += offset * (values[i] - this.means[i]);
    }
  }

  sd(i: number): number {
    return Math.sqrt(this.squares[i] / (this.count - 1));
  }
}

const FIRST_WINDOW = 15;

/**
 * Estimates each variable's standard deviation during warm-up, over windows that double in length. The first
 * iterations are left for the chain to find the bulk of the distribution, and the last for the step size.
 */
export class ScaleWindows {
  private readonly first: number;
  private readonly last: number;
  private end = 0;
  private positions = new RunningVariance(0);
  private gradients = new RunningVariance(0);

  constructor(
    warmup: number,
    private readonly box: Box,
  ) {
    this.first = Math.min(75, Math.floor(0.15 * warmup));
    this.last = warmup - Math.max(20, Math.floor(0.15 * warmup));
    this.open(this.first, FIRST_WINDOW);
  }

  /** Takes the state after an iteration, counted from 1. If that ends a window, updates `scales` and says so. */
  observe(iteration: number, x: Float64Array, gradient: Float64Array, scales: Float64Array): boolean {
    if (iteration <= this.first || iteration > this.last || this.last - this.first < FIRST_WINDOW)
      return false;
    this.positions.add(x);
    this.gradients.add(gradient);
    if (iteration < this.end) return false;
    for (let i = 0; i < x.length; i++) {
      const scale = this.estimate(i);
      if (scale > 0 && scale < Infinity) scales[i] = scale;
    }
    this.open(iteration, 2 * this.positions.count);
    return true;
  }

  /**
   * Without bounds, sd(x) · sd(gradient) ≥ 1. A smaller product shows that the window covered only part of the
   * distribution, and √(sd(x) / sd(gradient)) is then exact for a normal one.
   */
  private estimate(i: number): number {
    const sd = this.positions.sd(i);
    const product = sd * this.gradients.sd(i);
    const unbounded = this.box.lower[i] === -Infinity && this.box.upper[i] === Infinity;
    return unbounded && product > 0 && product < 1 ? sd / Math.sqrt(Math.max(product, 1e-4)) : sd;
  }

  /** A window takes in what is left if its successor would not fit. */
  private open(start: number, length: number): void {
    this.end = start + 3 * length > this.last ? this.last : start + length;
    this.positions = new RunningVariance(this.box.lower.length);
    this.gradients = new RunningVariance(this.box.lower.length);
  }
}
