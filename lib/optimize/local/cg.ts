import { dot } from '../../core/arrays.js';
import { checkOptions } from '../../core/checks.js';
import { ConjugateDirections } from './conjugate-directions.js';
import { descend, type DirectionRule } from './descent.js';
import { defineOptimizer, type Run } from '../run.js';
import type { Optimizer } from '../types.js';

/** Nonlinear conjugate gradients, with the Polak-Ribière coefficient kept at or above zero. */
export function cg(settings: Record<string, never> = {}): Optimizer {
  checkOptions('cg', settings, []);
  return defineOptimizer({
    name: 'cg',
    usesGradient: true,
    defaults: () => ({ relativeTolerance: 1e-12, maxIterations: 10_000 }),
    search: (run) => descend(run, new ConjugateRule(run)),
  });
}

class ConjugateRule implements DirectionRule {
  readonly flatness = 0.1;
  private readonly directions: ConjugateDirections;
  private restart = true;
  /** What the slope promised for the last step. The next is first tried at the length that promises as much. */
  private promised = 0;

  constructor(private readonly run: Run) {
    this.directions = new ConjugateDirections(run);
  }

  propose(direction: Float64Array): number {
    this.directions.advance(direction, this.restart);
    if (this.promised === 0) return 1 / Math.sqrt(dot(direction, direction));
    return this.promised / dot(this.run.gradient, direction);
  }

  learn(move: Float64Array, gradientChange: Float64Array, reachedBound: boolean): void {
    this.promised = dot(move, this.run.gradient) - dot(move, gradientChange);
    this.restart = reachedBound;
  }

  forget(): boolean {
    const hadStep = this.promised !== 0;
    this.promised = 0;
    this.restart = true;
    return hadStep;
  }
}
