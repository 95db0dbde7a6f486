// What a fit leaves besides the parameters, and its place in a saved model.
import { invalidArgument } from '../core/errors.js';
import type { Archive } from '../io/archive.js';
import type { OptimizationSummary } from './summary.js';
import type { TrainingData } from './training-data.js';

/** Frozen, so that a rollback or a copy is one assignment. */
export interface FitRecord {
  readonly data: TrainingData;
  readonly optimization?: OptimizationSummary;
  readonly reasons?: readonly string[];
  /** Of the log likelihood in single precision, at the optimum. It is not saved. */
  readonly roundingError?: number;
  /** Whatever else the method keeps, and saves. */
  readonly arrays?: Archive['arrays'];
}

/** The archive shares the record's arrays. `rebuild` in load.ts is the way back. */
export function archiveOf(description: Archive['manifest'], record: FitRecord, metadata: unknown): Archive {
  const { data, optimization, reasons, arrays } = record;
  return {
    manifest: { ...description, optimization, reasons, metadata: copyMetadata(metadata) },
    arrays: {
      ...arrays,
      X: data.inputs,
      y: data.targets,
      ...(data.knownNoise && { noiseVariance: data.knownNoise }),
    },
  };
}

/** Refuses what would make a file that cannot be loaded. */
function copyMetadata(metadata: unknown): unknown {
  const refusal = (): Error => invalidArgument('metadata', 'an object that holds only JSON', metadata);
  if (typeof metadata !== 'object' || metadata === null || Array.isArray(metadata)) throw refusal();
  // The usual case. Even for this, structuredClone takes a hundredth of a small fit's time.
  if (metadata.constructor === Object && Object.keys(metadata).length === 0) return {};
  try {
    return structuredClone(metadata);
  } catch {
    throw refusal();
  }
}
