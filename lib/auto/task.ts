import type { TrainingData } from '../core/training-data.js';
import type { Recipe } from '../models/parts.js';
import type { Regressor } from '../models/regressor.js';
import type { OptimizeOptions } from '../params/index.js';

/** One call of `fit`. */
export interface FitTask {
  data: TrainingData;
  optimize: boolean;
  options: OptimizeOptions;
  /** An unfitted model of these choices, and of all that the user has settled. */
  build(choices: Recipe): Regressor;
  /** A sentence for each choice made so far. */
  reasons: string[];
}
