// What the three ways of solving a model of several outputs have in common.
import type { NdArray } from '../../core/arrays.js';
import type { Kernel } from '../../kernels/kernel.js';
import type { Owner } from '../device.js';
import type { NativePosterior, Posterior } from '../posterior.js';

/** A zero-mean process with covariance B[a][b]·k(x, x′). Arrays of targets are [rows, outputs], flat. */
export interface Problem {
  owner: Owner;
  kernel: Kernel;
  inputs: NdArray;
  outputs: number;
  /** NaN where missing. */
  targets: Float64Array;
  /** A variance for each target. */
  noise: Float64Array;
  /** B, [outputs, outputs]. */
  coupling: Float64Array;
  gradient: boolean;
  posterior: boolean;
  signal: AbortSignal | undefined;
  /** The solution for the first rows, by the same solver at the same hyperparameters. */
  earlier?: Solution;
}

/** The gradients are those of the log likelihood, and zero at missing targets. */
export interface Solution {
  logLikelihood: number;
  /** For each output, in its own units. */
  jitter: Float64Array;
  targetGradient: Float64Array;
  /** In each entry of B, as a symmetric matrix. */
  couplingGradient?: Float64Array;
  /** In the noise variance of each output. */
  noiseGradient?: Float64Array;
  /** The unit in which each output was solved for, if not its own. */
  units?: Float64Array;
  /** Empty unless the posterior was asked for, which the two functions need. */
  natives: NativePosterior[];
  moments: Posterior['moments'];
  /** The diagonal of the inverse covariance, for each target that is not missing. */
  precisions(signal: AbortSignal | undefined): Promise<Float64Array>;
}

/** Reads the kernel before it first waits. With `gradient`, adds the objective's gradient to the kernel's Params. */
export type Solver = (problem: Problem) => Promise<Solution>;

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
