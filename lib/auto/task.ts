import type { TrainingData } from '../core/training-data.js';
import type { Kernel } from '../kernels/kernel.js';
import type { LikelihoodName } from '../likelihoods/table.js';
import type { Recipe } from '../models/parts.js';
import type { Regressor } from '../models/regressor.js';
import type { OptimizeOptions } from '../params/index.js';
import type { NoiseEvidence } from './residuals.js';

/** One call of `fit`. */
export interface FitTask {
  data: TrainingData;
  optimize: boolean;
  options: OptimizeOptions;
  /** An unfitted model of these choices, and of all that the user has settled. */
  build(choices: Recipe): Regressor;
  /** Turns a Matérn order into the kernel to try. Default: that kernel itself. */
  kernelOf?(order: string): Kernel | string;
  /** Whether 'auto' may try a likelihood, given the Gaussian fit's residuals. Default: any that they suggest. */
  admits?(name: LikelihoodName, evidence: NoiseEvidence): boolean;
  /** Whether to guard against wrong optima, by `lengthscalePenalty` and `secondLook`. */
  guards?: boolean;
  /** Whether a full metric may be tried. */
  triesMetric?: boolean;
  /** False if the kernel is the user's, and so is not to be steadied. */
  steadies?: boolean;
  /** Whether the likelihood's sites take sweeps. */
  iterates?: boolean;
  /** A sentence for each choice made so far. */
  reasons: string[];
}
