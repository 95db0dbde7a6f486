// The score of a point is a sum of logarithms: of what it may gain, of the chance that it succeeds, and less its cost.
import { checkPositive } from '../../core/checks.js';
import { logNormalCdf } from '../../core/normal-tails.js';
import type { FittedOutcome } from '../outcomes/learning.js';
import type { Settings } from '../settings.js';
import { type Region, rowsOf } from '../space/region.js';
import type { Scorer, SurrogateModel } from '../types.js';
import { onLogScale, pointwiseScorer, responseScorer, sumOf, utilityScorer } from './scores.js';

/**
 * A failure teaches the objective's model nothing, so its promise of a gain there never fades, and would outbid a plain
 * probability again and again. Where failure is the likelier outcome, a penalty of this weight is added.
 */
const CAUTION = 100;

export interface Situation {
  settings: Settings;
  fitted: readonly FittedOutcome[];
  region: Region;
}

/** Gives one term of the score, or undefined where it does not apply. */
type Criterion = (situation: Situation) => Scorer | undefined | Promise<Scorer | undefined>;

/** The acquisition, against the best mean among the trials. */
const improvement: Criterion = async ({ settings: { acquisition, domain }, fitted: [objective], region }) => {
  // A value under another context, or beyond a constraint, is out of reach, so it is not the one to beat.
  const feasible = objective.entries.filter(({ isFeasible }) => isFeasible);
  const incumbents = (feasible.length > 0 ? feasible : objective.entries).map(({ codes }) =>
    domain.isWithinBounds(codes) ? region.adopt(codes) : region.round(domain.rowOf(codes)),
  );
  return onLogScale(
    await utilityScorer(acquisition, objective.models, rowsOf(domain, incumbents)),
    acquisition.scale,
  );
};

const knownCost: Criterion = ({ settings: { cost, domain }, region }) => {
  if (typeof cost !== 'function') return undefined;
  const costAt = (row: Float64Array): number =>
    checkPositive('The result of cost', cost(domain.pointOf(region.round(row))));
  return pointwiseScorer((row) => -Math.log(costAt(row)), region.continuousColumns);
};

const learntCost: Criterion = ({ fitted }) => {
  const cost = fitted.find(({ outcome }) => outcome.role === 'cost');
  if (!cost) return undefined;
  const [centre, spread] = cost.scale.moments(0, 1);
  return responseScorer(cost.models[0], (mean) => ({
    value: -centre - spread * mean,
    byMean: -spread,
    bySd: 0,
  }));
};

/** The log probability that an evaluation succeeds, once one has failed. */
export function success({ fitted }: Situation): Scorer | undefined {
  const model = fitted.find(({ outcome }) => outcome.role === 'success')?.models[0];
  return model && successScorer(model, model.hyperparameters!.noiseVariance[0]);
}

/** From a model of labels that are 1 for a success and −1 for a failure. */
export function successScorer(model: SurrogateModel, noiseVariance: number): Scorer {
  return responseScorer(model, (mean, sd) => {
    const spread = Math.sqrt(sd * sd + noiseVariance);
    const { value, slope } = logNormalCdf(mean / spread);
    const risk = Math.min(mean, 0);
    return {
      value: value - CAUTION * risk * risk,
      byMean: slope / spread - 2 * CAUTION * risk,
      bySd: (-slope * mean * sd) / spread ** 3,
    };
  });
}

const CRITERIA: readonly Criterion[] = [improvement, knownCost, learntCost, success];

export async function scorerFor(situation: Situation): Promise<Scorer> {
  const terms = [];
  for (const criterion of CRITERIA) terms.push(await criterion(situation));
  return sumOf(terms.filter((term) => term !== undefined));
}
