// The default criteria on the default surrogate, scored and climbed in the engine. With a few dozen trials, doing
// that here takes several times as long, and far longer in a process that has only just started.
import { compute } from '../../addon/compute.js';
import type { GainFields, Handle, ScoreFields } from '../../addon/operations.js';
import type { NdArray } from '../../core/arrays.js';
import type { Scorer, SearchRequest, SurrogateModel } from '../types.js';

/** In standard deviations of the values. Below this, an sd is rounding error. */
export const LEAST_SD = 1e-9;
/** The largest count that the engine takes. */
const MOST_EVALUATIONS = 2 ** 30;
const NO_GAIN: GainFields = {
  objectives: 0,
  edges: new Float64Array(0),
  weights: new Float64Array(0),
  boxes: new Int32Array(0),
};

/** A model that predicts what a posterior of the engine does, plus a constant. */
export interface NativeModel {
  posterior: Handle;
  level: number;
  signal: AbortSignal | undefined;
  /** How far each value lies from what the others predict, in standard deviations. */
  leaveOneOut(): Promise<Float64Array>;
}

/** Terms of a score that the engine can add up: at most one gain, and the chances of some intervals. */
export interface NativeTerms {
  gain?: { models: readonly NativeModel[]; fields: GainFields };
  intervals: readonly { model: NativeModel; lower: number; upper: number }[];
}

type Climb = (
  request: Pick<SearchRequest, 'starts' | 'lower' | 'upper' | 'smoothColumns'>,
  limits: { firstStep: number; maxEvaluations: number; absoluteTolerance: number },
) => Promise<NdArray>;

/** `climb` finds the peak above each start, in the engine. A scorer that wraps this one has no `climb`. */
export type ClimbableScorer = Scorer & { climb?: Climb; terms?: NativeTerms };

/** Not a field of the model: a user's copy with its own `predict` would carry the field along, and be bypassed. */
const nativeModels = new WeakMap<SurrogateModel, NativeModel>();

export function offerToEngine(model: SurrogateModel, native: NativeModel): SurrogateModel {
  nativeModels.set(model, native);
  return Object.freeze(model);
}

/** Undefined unless there is one model, and it is the engine's. */
export function nativeModelOf(models: readonly SurrogateModel[]): NativeModel | undefined {
  return models.length === 1 ? nativeModels.get(models[0]) : undefined;
}

export function nativeScorer(terms: NativeTerms): ClimbableScorer {
  const { gain = { models: [], fields: NO_GAIN }, intervals } = terms;
  const models = [...gain.models, ...intervals.map(({ model }) => model)];
  const [{ signal }] = models;
  const { edges, objectives } = gain.fields;
  const fields: ScoreFields = {
    ...gain.fields,
    edges: edges.map((edge, k) => edge - models[Math.floor((k * objectives) / edges.length)].level),
    posteriors: models.map(({ posterior }) => posterior),
    intervals: Float64Array.from(
      intervals.flatMap(({ model, lower, upper }) => [lower - model.level, upper - model.level]),
    ),
    leastSd: LEAST_SD,
  };
  const score: Scorer = ({ data: queries }, gradients) =>
    queries.length === 0
      ? { values: queries, gradients: gradients ? queries : undefined }
      : compute('logScore', { queries, gradients, ...fields }, signal);

  const climb: Climb = async ({ starts, lower, upper, smoothColumns }, limits) => {
    const { data, shape } = starts;
    // The other columns are held where they start.
    const sides = (side: Float64Array): Float64Array => {
      const bounds = data.slice();
      for (let first = 0; first < data.length; first += shape[1])
        for (const column of smoothColumns) bounds[first + column] = side[column];
      return bounds;
    };
    const maxEvaluations = Math.min(limits.maxEvaluations, MOST_EVALUATIONS);
    const question = {
      starts: data,
      lower: sides(lower),
      upper: sides(upper),
      firstStep: limits.firstStep,
      valueTolerance: limits.absoluteTolerance,
      gradientTolerance: 0,
      maxIterations: maxEvaluations,
      maxEvaluations,
      ...fields,
    };
    return { data: (await compute('climbScore', question, signal)).ends, shape };
  };
  return Object.assign(score, { climb, terms });
}

/** The means alone, which cost far less than the sds. */
export async function nativeMeans(
  { posterior, level, signal }: NativeModel,
  { data: queries }: NdArray,
): Promise<Float64Array> {
  const question = { posterior, queries, variance: false, gradients: false, covariance: false };
  return (await compute('predict', question, signal)).mean.map((mean) => mean + level);
}
