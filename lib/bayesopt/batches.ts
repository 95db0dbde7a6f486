import { refusal } from '../core/errors.js';
import { Random } from '../core/random.js';
import { extent } from '../core/statistics.js';
import { builtIn, Catalogue } from './catalogue.js';
import { penaltyScorer, steepestSlope } from './search/penalization.js';
import { LEAST_SD } from './criteria/engine.js';
import { rowAt } from './space/region.js';
import { predictMixture } from './surrogates/prediction.js';
import type { BatchRule, SurrogateModel } from './types.js';

export type BatchName = 'sequential' | 'random' | 'thompson' | 'local-penalization';

const THOMPSON_CANDIDATES = 768;
/** Stands in for the slope of a flat model, whose exclusion zones would otherwise cover everything. */
const USUAL_SLOPE = 10;

/** Each point is the best next one, supposing that those before it turn out no better than expected. */
const sequential: BatchRule['next'] = async (request) =>
  request.maximize({ models: await request.anticipate() });

/** The best point, and then uniform ones. */
const random: BatchRule['next'] = async (request) => {
  if (request.pending.shape[0] === 0) return request.maximize();
  const candidates = await request.candidates(1);
  return rowAt(candidates, new Random(request.seed).integer(candidates.shape[0]));
};

/** Each point is the minimum of one joint draw of the objective at many candidates. */
const thompson: BatchRule['next'] = async (request) => {
  const { seed } = request;
  const models = await request.anticipate();
  const model = models[new Random(seed, 1).integer(models.length)];
  if (!model.sample) throw refusal("The batch rule 'thompson' needs a surrogate whose models have sample().");
  const candidates = await request.candidates(THOMPSON_CANDIDATES, { focused: true });
  const { data } = await model.sample(candidates, { count: 1, seed });
  return rowAt(candidates, data.indexOf(extent(data)[0]));
};

const slopes = new WeakMap<readonly SurrogateModel[], number>();

/** Each point is the best outside the zones around those before it, which the objective's slope sets. */
const localPenalization: BatchRule['next'] = async (request) => {
  const { X, y, pending, models, seed } = request;
  if (pending.shape[0] === 0) return request.maximize();
  if (!slopes.has(models)) slopes.set(models, await steepestSlope(models, X, seed));
  const slope = slopes.get(models)! < 1e-7 ? USUAL_SLOPE : slopes.get(models)!;
  const [least] = extent(y);
  const { mean, sd } = await predictMixture(models, pending);
  const exclusions = Array.from(mean, (value, i) => ({
    centre: rowAt(pending, i),
    // A point that is expected to beat the best so far would otherwise get a negative radius, and no zone.
    radius: Math.abs(value - least) / slope,
    width: Math.max(sd[i], LEAST_SD) / slope,
  }));
  return request.maximize({ bonus: penaltyScorer(exclusions) });
};

function rule(name: BatchName, next: BatchRule['next']): () => BatchRule {
  return () => builtIn<BatchRule>({}, { name, next });
}

export const BATCH_RULES = new Catalogue<BatchName, BatchRule>('batch', 'next', {
  sequential: rule('sequential', sequential),
  random: rule('random', random),
  thompson: rule('thompson', thompson),
  'local-penalization': rule('local-penalization', localPenalization),
});
