// What the three ways of solving a model of several outputs have in common.
import type { Kernel } from '../../kernels/kernel.js';
import type { Latent, Sites, Solution, Solver, Want } from '../types.js';

/** A zero-mean process with covariance B[a][b]·k(x, x′). */
export interface Problem extends Sites {
  kernel: Kernel;
  outputs: number;
  /** B, [outputs, outputs]. */
  coupling: Float64Array;
  want: Want;
  /** The posterior of the first rows, if it was solved in the same way. */
  earlier: OutputsLatent | undefined;
  /** The wrapped method's solver for a component. */
  solverFor(component: number): Solver;
  signal: AbortSignal | undefined;
}

export interface OutputsLatent extends Latent {
  readonly way: Way | undefined;
  readonly parts: readonly Latent[];
  /** The unit in which each output was solved for, if not its own. */
  readonly units?: Float64Array;
}

/** Gradients are zero at missing targets. */
export interface CoupledSolution extends Solution {
  /** In each entry of B, as a symmetric matrix. */
  byCoupling?: Float64Array;
  posterior?: OutputsLatent;
}

export type Way = (problem: Problem) => Promise<CoupledSolution>;

/** The flat positions of the targets that are not missing, of one output or of all. */
export function observedPlaces(
  { targets, outputs }: Pick<Problem, 'targets' | 'outputs'>,
  output?: number,
): number[] {
  const places: number[] = [];
  const stride = output === undefined ? 1 : outputs;
  for (let i = output ?? 0; i < targets.length; i += stride) if (!Number.isNaN(targets[i])) places.push(i);
  return places;
}
