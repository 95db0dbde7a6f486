// The default acquisition of the default surrogate, scored and climbed in the engine. With a few dozen trials, doing
// that here takes several times as long, and far longer in a process that has only just started.
import { compute } from '../../addon/compute.js';
import type { Handle, ImprovementFields } from '../../addon/operations.js';
import type { NdArray } from '../../core/arrays.js';
import { extent } from '../../core/statistics.js';
import type { ImprovementSettings } from '../acquisitions.js';
import { recipeOf } from '../catalogue.js';
import type { Acquisition, Scorer, SearchRequest, SurrogateModel } from '../types.js';

/** In standard deviations of the values. Below this, an sd is rounding error. */
export const LEAST_SD = 1e-9;
/** The largest count that the engine takes. */
const MOST_EVALUATIONS = 2 ** 30;

type Climb = (
  request: Pick<SearchRequest, 'starts' | 'lower' | 'upper' | 'smoothColumns'>,
  limits: { firstStep: number; maxEvaluations: number; absoluteTolerance: number },
) => Promise<NdArray>;

/** `climb` finds the peak above each start, in the engine. A scorer that wraps this one has no `climb`. */
export type ClimbableScorer = Scorer & { climb?: Climb };

/** Not a field of the model: a user's copy with its own `predict` would carry the field along, and be bypassed. */
const posteriors = new WeakMap<SurrogateModel, { posterior: Handle; signal: AbortSignal | undefined }>();

/** Records that a model predicts what this posterior does, plus a constant. */
export function offerToEngine(
  model: SurrogateModel,
  posterior: Handle,
  signal: AbortSignal | undefined,
): SurrogateModel {
  posteriors.set(model, { posterior, signal });
  return Object.freeze(model);
}

/** Undefined unless both the acquisition and the model are the engine's. */
export function improvementScorer(
  acquisition: Acquisition,
  model: SurrogateModel,
  evaluated: NdArray,
): Promise<ClimbableScorer> | undefined {
  const [recipe, held] = [recipeOf(acquisition), posteriors.get(model)];
  if (recipe?.name !== 'log-ei' || !held) return undefined;
  const { jitter = 0 } = recipe.settings as ImprovementSettings;
  const { posterior, signal } = held;
  const question = {
    posterior,
    queries: evaluated.data,
    variance: false,
    gradients: false,
    covariance: false,
  };
  return compute('predict', question, signal).then(({ mean }) =>
    scorerFor({ posterior, threshold: extent(mean)[0] - jitter, leastSd: LEAST_SD }, signal),
  );
}

function scorerFor(fields: ImprovementFields, signal: AbortSignal | undefined): ClimbableScorer {
  const score: Scorer = ({ data: queries }, gradients) =>
    queries.length === 0
      ? { values: queries, gradients: gradients ? queries : undefined }
      : compute('logImprovement', { queries, gradients, ...fields }, signal);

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
    return { data: (await compute('climbImprovement', question, signal)).ends, shape };
  };
  return Object.assign(score, { climb });
}
