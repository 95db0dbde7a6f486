// Learns the model of one outcome, starting from what the last step learnt.
import { extent, median } from '../../core/statistics.js';
import { recipeOf } from '../catalogue.js';
import { type Goals, type Measure, valueOf } from '../goals.js';
import type { OutcomeState } from '../trials.js';
import { reviewReadings } from './false-readings.js';
import { fitOutcome, type FittedOutcome, without } from './fitted-outcome.js';
import { type Fitter, hyperparametersOf } from './fitter.js';
import type { Observed, Outcome } from './outcome.js';
import { thin } from './thinning.js';
import { MOST_COMPRESSION } from './value-scale.js';

/** The log likelihood that each level of compression has to gain. */
const COMPRESSION_PRICE = 1;
/** Fewer values than this say too little about their own distribution. */
const LEAST_TO_COMPRESS = 8;
/** The exact model's time grows with the cube of its rows. It learns from no more than the first number of them, and is conditioned on no more than the second. */
const MOST_ROWS = { learning: 500, conditioning: 1500 };

export async function learnOutcome(
  fitter: Fitter,
  outcome: Outcome,
  observed: Observed,
  state: OutcomeState,
): Promise<{ fitted: FittedOutcome; state: OutcomeState }> {
  const { settings } = fitter;
  const count = observed.values.length;
  const previous = state.hyperparameters;
  const interval = settings.updateInterval ?? Math.max(1, Math.floor(count / 50));
  const learn = previous.length === 0 || Math.abs(count - state.learntAt) >= interval;
  const restart = learn && hasGrownMarkedly(state.learntAt, count);
  // A known noise variance holds only on the values' own scale.
  const mayCompress =
    outcome.measure && settings.compress && settings.noiseVariance === undefined && !observed.noise;
  const deepest = mayCompress ? deepestCompression(settings.goals, outcome.measure, observed) : 0;
  const compression = Math.min(state.compression, deepest);
  const isExact = !outcome.measure || recipeOf(outcome.surrogate)?.name === 'gp';
  const limited = (most: number): Observed => (isExact ? thin(fitter, outcome, observed, most) : observed);
  const condition = (known: OutcomeState): Promise<FittedOutcome> =>
    fitOutcome(fitter, outcome, without(limited(MOST_ROWS.conditioning), known.discounted), {
      learn: false,
      restart: false,
      previous: known.hyperparameters,
      compression: Math.min(known.compression, deepest),
    });
  if (!learn) return { fitted: await condition(state), state };

  const sample = limited(MOST_ROWS.learning);
  let { discounted } = state;
  let fitted = await fitOutcome(fitter, outcome, without(sample, discounted), {
    learn,
    restart,
    previous,
    compression,
  });
  if (restart && deepest > 0 && count >= LEAST_TO_COMPRESS)
    fitted = await reviewCompression(fitter, fitted, without(sample, discounted), deepest);
  if (outcome.measure && !settings.exact)
    ({ fitted, discounted } = await reviewReadings(
      fitter,
      { fitted, discounted },
      sample,
      restart ? count : Math.abs(count - state.learntAt),
    ));
  const learnt = {
    hyperparameters: hyperparametersOf(fitted.models),
    compression: fitted.scale.compression,
    learntAt: count,
    discounted,
  };
  return { fitted: sample === observed ? fitted : await condition(learnt), state: learnt };
}

/** With several objectives, all of the front matters alike, so the knee stays well beyond it. */
function deepestCompression(goals: Goals, measure: Measure, { entries, values }: Observed): number {
  if (!goals.hasSeveral || !measure.isObjective) return MOST_COMPRESSION;
  const [best, worst] = extent(values.map((value) => measure.sign * value));
  const front = goals.paretoOf(entries).map((trial) => measure.sign * valueOf(trial, measure));
  const useful = Math.max(measure.sign * median(values), extent(front)[1]) - best;
  return useful > 0
    ? Math.min(Math.floor(Math.log((worst - best) / useful) / Math.log(4)), MOST_COMPRESSION)
    : 0;
}

/** Moves to a neighbouring compression for as long as that makes the values more probable. */
async function reviewCompression(
  fitter: Fitter,
  start: FittedOutcome,
  observed: Observed,
  deepest: number,
): Promise<FittedOutcome> {
  if (start.models.length > 1 || start.models[0].logLikelihood === undefined) return start;
  const merit = ({ models, scale }: FittedOutcome): number =>
    models[0].logLikelihood! + scale.logJacobian - COMPRESSION_PRICE * scale.compression;
  let best = start;
  for (const step of [-1, 1]) {
    for (let level = start.scale.compression + step; level >= 0 && level <= deepest; level += step) {
      const plan = {
        learn: true,
        restart: false,
        previous: hyperparametersOf(best.models),
        compression: level,
      };
      const rival = await fitOutcome(fitter, start.outcome, observed, plan);
      if (!(merit(rival) > merit(best))) break;
      best = rival;
    }
    if (best !== start) break;
  }
  return best;
}

/** Whether a count has passed a power of 1.2. */
function hasGrownMarkedly(before: number, now: number): boolean {
  const [from, to] = [before, now].map((count) => Math.floor(Math.log(count) / Math.log(1.2)));
  return to > from;
}
