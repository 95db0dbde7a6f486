// The score of a point is a sum of logarithms: of what it may gain, of the chances that it meets the bounds on the
// outcomes and that it succeeds, and less that of its cost.
import { checkPositive } from '../../core/checks.js';
import { logNormalCdf } from '../../core/normal-tails.js';
import type { FittedOutcome } from '../outcomes/fitted-outcome.js';
import type { Outlook } from '../outcomes/fitted-outcomes.js';
import type { Settings } from '../settings.js';
import { type Region, rowsOf } from '../space/region.js';
import type { Acquisition, Scorer, SurrogateModel } from '../types.js';
import { nativeModelOf, nativeScorer } from './engine.js';
import { hypervolumeScorer } from './hypervolume.js';
import { logMeanOf, onLogScale, pointwiseScorer, responseScorer, sumOf, utilityScorer } from './scores.js';

/**
 * A failure teaches the objective's model nothing, so its promise of a gain there never fades, and would outbid a plain
 * probability again and again. Where failure is the likelier outcome, a penalty of this weight is added.
 */
const CAUTION = 100;

export interface Situation extends Outlook {
  settings: Settings;
  region: Region;
}

/** Gives one term of the score, or undefined where it does not apply. */
type Criterion = (situation: Situation) => Scorer | undefined | Promise<Scorer | undefined>;

/** The acquisition, or the gain in hypervolume. Until a trial is feasible there is none, and the chances alone lead. */
const gain: Criterion = async ({ settings: { acquisition, domain, goals }, fitted, incumbents, region }) => {
  if (incumbents.length === 0) return undefined;
  // A value under another context, or beyond the bounds, is out of reach, so it is not the one to beat.
  const rows = rowsOf(
    domain,
    incumbents.map((codes) =>
      domain.isWithinBounds(codes) ? region.adopt(codes) : region.round(domain.rowOf(codes)),
    ),
  );
  if (goals.hasSeveral) return hypervolumeScorer(fitted.slice(0, goals.objectives.length), rows);
  return onLogScale(await utilityScorer(acquisition, fitted[0].models, rows), acquisition.scale);
};

/** The log probability that every outcome is within its bounds. */
function feasibility({ settings: { goals }, fitted }: Situation): Scorer[] {
  return goals.bounded.map((measure) => intervalScorer(fitted[goals.measures.indexOf(measure)]));
}

function intervalScorer({ outcome: { measure }, scale, models }: FittedOutcome): Scorer {
  const [lower, upper] = [measure!.min, measure!.max]
    .map((bound) => scale.toModel(bound))
    .sort((a, b) => a - b);
  const native = nativeModelOf(models);
  if (native) return nativeScorer({ intervals: [{ model: native, lower, upper }] });
  return logMeanOf(
    models.map((model) => responseScorer(model, (mean, sd) => logChanceWithin(lower, upper, mean, sd))),
  );
}

function logChanceWithin(
  lower: number,
  upper: number,
  mean: number,
  sd: number,
): ReturnType<Acquisition['utility']> {
  // Φ is accurate in its lower tail, so an interval above the mean is mirrored.
  const side = lower + upper > 2 * mean ? -1 : 1;
  const [low, high] = [lower, upper].map((end) => (side * (end - mean)) / sd).sort((a, b) => a - b);
  const top = logNormalCdf(high);
  if (low === -Infinity)
    return { value: top.value, byMean: (-side * top.slope) / sd, bySd: (-high * top.slope) / sd };
  const bottom = logNormalCdf(low);
  const kept = Math.max(-Math.expm1(bottom.value - top.value), Number.EPSILON);
  const [byLow, byHigh] = [(bottom.slope * (1 - kept)) / kept, top.slope / kept];
  return {
    value: top.value + Math.log(kept),
    byMean: (side * (byLow - byHigh)) / sd,
    bySd: (byLow * low - byHigh * high) / sd,
  };
}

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
function success({ fitted }: Situation): Scorer | undefined {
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

/** The log probability that an evaluation gives a result that can be used. Undefined if nothing says otherwise. */
export function usability(situation: Situation): Scorer | undefined {
  const terms = [...feasibility(situation), success(situation)].filter((term) => term !== undefined);
  return terms.length > 0 ? sumOf(terms) : undefined;
}

const CRITERIA: readonly Criterion[] = [gain, knownCost, learntCost, usability];

export async function scorerFor(situation: Situation): Promise<Scorer> {
  const terms = [];
  for (const criterion of CRITERIA) terms.push(await criterion(situation));
  return sumOf(terms.filter((term) => term !== undefined));
}
