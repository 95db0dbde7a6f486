import { mean, sum } from '../../core/statistics.js';

/** g(y) = d·y + Σ aᵢ·tanh(bᵢ(y + cᵢ)) at fixed values. It rises, and is a straight line far from the data. */
export class TanhWarp {
  /** g never strays further than this from d·y. */
  readonly reach: number;
  /** g′ at the point last given to `at`. */
  slope = NaN;

  constructor(
    readonly a: Float64Array,
    readonly b: Float64Array,
    readonly c: Float64Array,
    readonly d: number,
  ) {
    this.reach = sum(a);
  }

  at(target: number): number {
    const { a, b, c, d } = this;
    let value = d * target;
    let slope = d;
    for (let i = 0; i < a.length; i++) {
      const step = Math.tanh(b[i] * (target + c[i]));
      value += a[i] * step;
      slope += a[i] * b[i] * (1 - step * step);
    }
    this.slope = slope;
    return value;
  }

  slopeAt(target: number): number {
    this.at(target);
    return this.slope;
  }

  /** Newton's method, with bisection wherever it leaves the bracket or fails to halve its step. */
  inverse(latent: number, guess = latent / this.d): number {
    let low = (latent - this.reach) / this.d;
    let high = (latent + this.reach) / this.d;
    let target = Math.min(Math.max(guess, low), high);
    let lastMove = Infinity;
    for (;;) {
      const excess = this.at(target) - latent;
      const move = excess / this.slope;
      const rounding = Number.EPSILON * (Math.abs(this.d * target) + this.reach);
      if (!(Math.abs(excess) > 4 * rounding)) return target - move;
      if (excess > 0) high = target;
      else low = target;
      let next = target - move;
      if (!(next >= low && next <= high && Math.abs(move) < lastMove / 2)) next = (low + high) / 2;
      if (next === target) return target;
      lastMove = Math.abs(next - target);
      target = next;
    }
  }

  /** The same curve about its own middle, where a large offset costs no digits: g(y) = d·origin + warp(y − origin). */
  centred(): { origin: number; warp: TanhWarp } {
    const origin = -mean(this.c);
    const offsets = this.c.map((offset) => offset + origin);
    return { origin, warp: new TanhWarp(this.a, this.b, offsets, this.d) };
  }
}
