import { dot } from '../../core/arrays.js';
import { BoxedQuadratic } from './quadratic.js';
import { defineOptimizer, type Run } from '../run.js';
import type { Optimizer, StopReason } from '../types.js';

const FIRST_RADIUS = 1;
const LARGEST_RADIUS = 5;
/** In log space a term c·eˣ has curvature equal to its slope, which an information matrix leaves out. */
const DAMPING = 0.3;
/** Steps that change the value by less than this see nearly the present Hessian, so they correct the estimate. */
const NEAR = 0.2;
const MOST_SECANTS = 8;

/** Writes a positive semidefinite estimate of the Hessian at `x`, the point last evaluated. */
export type CurvatureSource = (x: Float64Array, hessian: Float64Array) => void;

/**
 * Newton's method in a trust region, for a negative log likelihood that can estimate its own Hessian. A unit step
 * must mean about as much in every variable, as it does in logarithms.
 */
export function newton(curvature: CurvatureSource): Optimizer {
  return defineOptimizer({
    name: 'newton',
    usesGradient: true,
    defaults: () => ({ relativeTolerance: 1e-12, maxIterations: 1000 }),
    search: (run) => new TrustRegion(run, curvature).search(),
  });
}

interface Secant {
  move: Float64Array;
  gradientChange: Float64Array;
}

class TrustRegion {
  private readonly estimate: Float64Array;
  private readonly hessian: Float64Array;
  private readonly step: Float64Array;
  private readonly product: Float64Array;
  private readonly blend: Float64Array;
  private readonly quadratic: BoxedQuadratic;
  private readonly secants: Secant[] = [];
  private radius = FIRST_RADIUS;

  constructor(
    private readonly run: Run,
    private readonly curvature: CurvatureSource,
  ) {
    const { size } = run;
    this.estimate = new Float64Array(size * size);
    this.hessian = new Float64Array(size * size);
    this.step = new Float64Array(size);
    this.product = new Float64Array(size);
    this.blend = new Float64Array(size);
    this.quadratic = new BoxedQuadratic(size);
  }

  async search(): Promise<StopReason> {
    const { run, step } = this;
    const trial = new Float64Array(run.size);
    const gradient = new Float64Array(run.size);
    let cutShort = false;
    this.curvature(run.x, this.estimate);
    for (;;) {
      const promised = this.propose();
      // A region that shrank from where the objective is undefined is no sign of a minimum.
      if (run.isNegligible(promised)) return cutShort ? 'no-progress' : 'value-tolerance';
      if (!(promised > Number.EPSILON * Math.abs(run.value))) return 'no-progress';
      run.box.move(run.x, step, 1, trial);
      const value = await run.evaluate(trial, gradient);
      cutShort = value === Infinity || (cutShort && this.radius < FIRST_RADIUS);
      this.learn(promised, run.value - value, gradient);
      if (value >= run.value) continue;
      run.moveTo(trial, value, gradient);
      this.curvature(run.x, this.estimate);
      const reason = await run.endIteration();
      if (reason) return reason;
    }
  }

  /** Finds the best step within the radius and the bounds, and returns the decrease that it promises. */
  private propose(): number {
    const { hessian, quadratic, radius, step, secants } = this;
    const { x, gradient, box, size } = this.run;
    hessian.set(this.estimate);
    for (let i = 0; i < size; i++) {
      quadratic.lower[i] = Math.max(-radius, box.lower[i] - x[i]);
      quadratic.upper[i] = Math.min(radius, box.upper[i] - x[i]);
      // The small terms keep a singular estimate factorable.
      hessian[i * (size + 1)] += DAMPING * Math.abs(gradient[i]) + 1e-10 * hessian[i * (size + 1)] + 1e-12;
    }
    for (const secant of secants) this.correct(secant);
    if (quadratic.minimize(hessian, gradient, step)) {
      return -dot(gradient, step) - 0.5 * dot(step, this.timesHessian(step));
    }
    return secants.splice(0).length > 0 ? this.propose() : NaN;
  }

  private learn(promised: number, gained: number, gradient: Float64Array): void {
    const { run, step, secants } = this;
    let length = 0;
    for (let i = 0; i < step.length; i++) length = Math.max(length, Math.abs(step[i]));
    if (gained < 0.25 * promised) this.radius = length / (gained > 0 ? 2 : 3);
    else if (gained > 0.6 * promised)
      this.radius = Math.min(Math.max(this.radius, 2 * length), LARGEST_RADIUS);

    if (Math.abs(gained) > NEAR) {
      secants.length = 0;
      return;
    }
    if (secants.length === MOST_SECANTS) secants.shift();
    secants.push({ move: step.slice(), gradientChange: gradient.map((slope, i) => slope - run.gradient[i]) });
  }

  /** A BFGS update, with Powell's blend of the observed and the expected change to keep it positive definite. */
  private correct({ move, gradientChange }: Secant): void {
    const { hessian, blend } = this;
    const size = move.length;
    const expected = this.timesHessian(move);
    const expectedBend = dot(move, expected);
    const observedBend = dot(move, gradientChange);
    const share =
      observedBend >= 0.2 * expectedBend ? 1 : (0.8 * expectedBend) / (expectedBend - observedBend);
    for (let i = 0; i < size; i++) blend[i] = share * gradientChange[i] + (1 - share) * expected[i];
    const bend = dot(move, blend);
    for (let i = 0; i < size; i++) {
      const gain = blend[i] / bend;
      const loss = expected[i] / expectedBend;
      for (let j = 0; j < size; j++) hessian[i * size + j] += gain * blend[j] - loss * expected[j];
    }
  }

  private timesHessian(vector: Float64Array): Float64Array {
    const { hessian, product } = this;
    const size = vector.length;
    for (let i = 0; i < size; i++) {
      let total = 0;
      for (let j = 0; j < size; j++) total += hessian[i * size + j] * vector[j];
      product[i] = total;
    }
    return product;
  }
}
