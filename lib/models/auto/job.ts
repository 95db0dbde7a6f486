import type { Kernel } from '../../kernels/kernel.js';
import type { OptimizeOptions } from '../../params/index.js';
import type { Method } from '../methods.js';
import type { Regressor } from '../regressor.js';
import type { TrainingData } from '../training-data.js';

/** One call of `fit`. */
export interface Job {
  data: TrainingData;
  optimize: boolean;
  options: OptimizeOptions;
  /** An unfitted model with the user's mean and noise. */
  build(method: Method, kernel: Kernel | string | undefined, settings?: object): Regressor;
  /** A sentence for each choice made so far. */
  reasons: string[];
}

export function counted(count: number): string {
  return count < 1000 ? String(count) : count.toLocaleString('en-US');
}
