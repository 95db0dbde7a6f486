// A fit's place in a saved model.
import type { NdArray } from '../core/arrays.js';
import { invalidArgument } from '../core/errors.js';
import type { Archive } from '../io/archive.js';
import { leavesOf } from '../kernels/kernel.js';
import { SeriesKernel } from '../kernels/series.js';
import type { FitRecord } from '../methods/fit-record.js';
import type { TreeState } from '../params/index.js';
import { type Parts, settingsOf } from './parts.js';

/** In the metadata of a table's model whose inputs are learnt features, and not the plain columns. */
export const FEATURES_KEY = 'covaryFeatures';

/** The archive shares the record's arrays. `rebuild` in load.ts is the way back. */
export function archiveOf(
  method: string,
  parts: Parts,
  parameters: TreeState,
  record: FitRecord,
  metadata: unknown,
): Archive {
  const { data, optimization, reasons, warnings, sites, arrays } = record;
  const settings = settingsOf(parts);
  const description = {
    method,
    settings,
    kernel: parts.kernel.structure(),
    mean: parts.mean.form,
    parameters,
  };
  const { mean } = parts;
  const refinements = [
    ...(record.doubtsMean && !mean.isCertain && mean.leaves().some(({ isFixed }) => !isFixed)
      ? ['doubtsMean']
      : []),
    ...(data.knownNoise && !record.averagesNoise ? ['medianNoise'] : []),
    ...(data.repeats ? ['mergedRepeats'] : []),
  ];
  const later = {
    warnings,
    classes: data.classes,
    refinements: refinements.length > 0 ? refinements : undefined,
  };
  const isSeries =
    parts.methodName === 'statespace' || leavesOf(parts.kernel).some((leaf) => leaf instanceof SeriesKernel);
  const isFirstVersion =
    !['method', 'likelihood', 'metric'].some((name) => name in settings) &&
    !(FEATURES_KEY in Object(metadata)) &&
    !isSeries &&
    !later.refinements &&
    !record.givenRows;
  return {
    version: isFirstVersion ? 1 : 2,
    manifest: { ...description, optimization, reasons, ...later, metadata: copyMetadata(metadata) },
    arrays: {
      ...arrays,
      X: data.inputs,
      y: data.targets,
      ...(data.knownNoise && { noiseVariance: data.knownNoise }),
      ...(data.exposure && { exposure: flat(data.exposure) }),
      ...(record.givenRows && { givenRows: flat(Float64Array.from(record.givenRows)) }),
      ...(sites && { siteTargets: flat(sites.targets), siteNoise: flat(sites.noise) }),
    },
  };
}

function flat(data: Float64Array): NdArray {
  return { data, shape: [data.length] };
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
