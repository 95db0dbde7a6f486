import { dot } from '../../core/arrays.js';
import { checkOptions } from '../../core/checks.js';
import { CovaryError } from '../../core/errors.js';
import { descend, type DirectionRule, hasPositiveCurvature } from './descent.js';
import { defineOptimizer, type Run } from '../run.js';
import type { Optimizer } from '../types.js';

/** The matrix takes 800 MB at this size. */
const MAX_VARIABLES = 10_000;

/** BFGS with a full inverse Hessian, for smooth objectives of up to a few hundred variables. */
export function bfgs(settings: Record<string, never> = {}): Optimizer {
  checkOptions('bfgs', settings, []);
  return defineOptimizer({
    name: 'bfgs',
    usesGradient: true,
    defaults: () => ({ relativeTolerance: 1e-12, maxIterations: 1000 }),
    check({ lower: { length } }) {
      if (length <= MAX_VARIABLES) return;
      throw new CovaryError(
        'INVALID_ARGUMENT',
        `bfgs keeps a full matrix, so it takes at most ${MAX_VARIABLES} variables; got ${length}. Use 'lbfgsb'.`,
      );
    },
    search: (run) => descend(run, new DenseRule(run)),
  });
}

class DenseRule implements DirectionRule {
  readonly flatness = 0.9;
  /** The inverse Hessian of the free variables. The row and column of a held one are zero. */
  private readonly inverse: Float64Array;
  private readonly work: Float64Array;
  /** sᵀy / yᵀy of the latest step, which a variable's diagonal entry starts from; zero before any step. */
  private scale = 0;

  constructor(private readonly run: Run) {
    this.inverse = new Float64Array(run.size ** 2);
    this.work = new Float64Array(run.size);
  }

  propose(direction: Float64Array): number {
    const { x, gradient, box, size } = this.run;
    if (this.scale === 0) return 1 / box.steepestDescent(x, gradient, direction);
    this.updateFreeSet();
    this.multiply(gradient, direction);
    for (let i = 0; i < size; i++) direction[i] = -direction[i];
    box.dropBlocked(x, direction);
    return 1;
  }

  learn(s: Float64Array, y: Float64Array): void {
    const { inverse, work } = this;
    const { x, box, size } = this.run;
    // The gradient of a variable that stayed on its bound says nothing about the free variables' Hessian.
    for (let i = 0; i < size; i++) if (s[i] === 0 && box.blocks(i, x[i], 0)) y[i] = 0;
    if (!hasPositiveCurvature(s, y)) return;
    const curvature = dot(s, y);
    this.scale = curvature / dot(y, y);
    for (let i = 0; i < size; i++) if (s[i] !== 0 || y[i] !== 0) inverse[i * size + i] ||= this.scale;

    // H + (1 + yᵀHy/sᵀy) ssᵀ/sᵀy − (s (Hy)ᵀ + Hy sᵀ)/sᵀy
    this.multiply(y, work);
    const half = (1 + dot(y, work) / curvature) / 2;
    for (let i = 0; i < size; i++) work[i] = (half * s[i] - work[i]) / curvature;
    for (let i = 0; i < size; i++) {
      for (let j = 0; j < size; j++) inverse[i * size + j] += s[i] * work[j] + work[i] * s[j];
    }
  }

  forget(): boolean {
    const hadCurvature = this.scale !== 0;
    this.scale = 0;
    this.inverse.fill(0);
    return hadCurvature;
  }

  /** Holding a variable leaves the Schur complement, which is the inverse of what remains of the Hessian. */
  private updateFreeSet(): void {
    const { inverse, work } = this;
    const { x, gradient, box, size } = this.run;
    for (let k = 0; k < size; k++) {
      const pivot = inverse[k * size + k];
      if (!box.blocks(k, x[k], -gradient[k])) inverse[k * size + k] ||= this.scale;
      else if (pivot !== 0) {
        for (let i = 0; i < size; i++) work[i] = inverse[k * size + i];
        for (let i = 0; i < size; i++) {
          for (let j = 0; j < size; j++) inverse[i * size + j] -= (work[i] * work[j]) / pivot;
        }
        for (let i = 0; i < size; i++) inverse[k * size + i] = inverse[i * size + k] = 0;
      }
    }
  }

  private multiply(vector: Float64Array, product: Float64Array): void {
    const { inverse } = this;
    const size = vector.length;
    for (let i = 0; i < size; i++) {
      let total = 0;
      for (let j = 0; j < size; j++) total += inverse[i * size + j] * vector[j];
      product[i] = total;
    }
  }
}
