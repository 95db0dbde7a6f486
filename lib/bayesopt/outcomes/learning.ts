// Fits the model of one outcome, starting from what the last step learnt.
import { concatenate, type NdArray } from '../../core/arrays.js';
import { extent } from '../../core/statistics.js';
import { predictMixture } from '../surrogates/prediction.js';
import type { Entry, OutcomeState } from '../trials.js';
import type { SurrogateRequest } from '../types.js';
import { type Fitter, hyperparametersOf, type Models } from './fitter.js';
import type { Observed, Outcome } from './outcome.js';
import { MOST_COMPRESSION, ValueScale } from './value-scale.js';

/** The log likelihood that each level of compression has to gain. */
const COMPRESSION_PRICE = 1;
/** Fewer values than this say too little about their own distribution. */
const LEAST_TO_COMPRESS = 8;

export interface FittedOutcome {
  readonly outcome: Outcome;
  /** The trials that measured it, with their rows and their values as the models see them. */
  readonly entries: readonly Entry[];
  readonly X: NdArray;
  readonly y: Float64Array;
  readonly scale: ValueScale;
  readonly models: Models;
  readonly state: OutcomeState;
}

export async function learnOutcome(
  fitter: Fitter,
  outcome: Outcome,
  { entries, values }: Observed,
  state: OutcomeState,
): Promise<FittedOutcome> {
  const { settings } = fitter;
  const X = fitter.rowsOf(entries);
  const count = values.length;
  const previous = state.hyperparameters;
  if (outcome.role !== 'objective') {
    const scale = new ValueScale(values, 1, 0);
    // Labels of ±1 keep their zero, which is the edge between success and failure.
    const y = outcome.role === 'success' ? Float64Array.from(values) : scale.y;
    const request = {
      X,
      y,
      noiseVariance: undefined,
      learn: true,
      restart: hasGrownMarkedly(count - 1, count),
    };
    const models = await fitter.fit(outcome.surrogate, { ...request, previous });
    return {
      outcome,
      entries,
      X,
      y,
      scale,
      models,
      state: { ...state, hyperparameters: hyperparametersOf(models) },
    };
  }

  // A known noise variance holds only on the values' own scale.
  const mayCompress = settings.compress && settings.noiseVariance === undefined;
  const sign = settings.direction === 'maximize' ? -1 : 1;
  const scale = new ValueScale(values, sign, mayCompress ? state.compression : 0);
  const interval = settings.updateInterval ?? Math.max(1, Math.floor(count / 50));
  const learn = previous.length === 0 || count - state.learntAt >= interval;
  const restart = learn && hasGrownMarkedly(state.learntAt, count);
  const data = { outcome, entries, X, y: scale.y, scale, state };
  let fitted = { ...data, models: await fitValues(fitter, data, { learn, restart, previous }) };
  if (!learn) return fitted;
  if (restart && mayCompress && count >= LEAST_TO_COMPRESS) fitted = await reviewCompression(fitter, fitted);
  const { compression } = fitted.scale;
  return {
    ...fitted,
    state: { hyperparameters: hyperparametersOf(fitted.models), compression, learntAt: count },
  };
}

/** The outcome as it would be modelled, had these rows been evaluated and brought no improvement. */
export async function supposeNoGain(
  fitter: Fitter,
  fitted: FittedOutcome,
  rows: NdArray,
): Promise<FittedOutcome> {
  const expected = await predictMixture(fitted.models, rows);
  const [least] = extent(fitted.y);
  const values = Float64Array.from(expected.mean, (value, i) => Math.max(value + expected.sd[i], least));
  const y = concatenate([fitted.y, values]);
  const X = { data: concatenate([fitted.X.data, rows.data]), shape: [y.length, rows.shape[1]] };
  const previous = fitted.state.hyperparameters;
  return {
    ...fitted,
    models: await fitValues(fitter, { ...fitted, X, y }, { learn: false, restart: false, previous }),
  };
}

/** Moves to a neighbouring compression for as long as that makes the values more probable. */
async function reviewCompression(fitter: Fitter, start: FittedOutcome): Promise<FittedOutcome> {
  if (start.models.length > 1 || start.models[0].logLikelihood === undefined) return start;
  const merit = ({ models, scale }: FittedOutcome): number =>
    models[0].logLikelihood! + scale.logJacobian - COMPRESSION_PRICE * scale.compression;
  let best = start;
  for (const step of [-1, 1]) {
    for (let level = start.scale.compression + step; level >= 0 && level <= MOST_COMPRESSION; level += step) {
      const scale = start.scale.at(level);
      const data = { ...start, scale, y: scale.y };
      const previous = hyperparametersOf(best.models);
      const rival = {
        ...data,
        models: await fitValues(fitter, data, { learn: true, restart: false, previous }),
      };
      if (!(merit(rival) > merit(best))) break;
      best = rival;
    }
    if (best !== start) break;
  }
  return best;
}

function fitValues(
  fitter: Fitter,
  { outcome, X, y, scale }: Omit<FittedOutcome, 'models'>,
  how: Pick<SurrogateRequest, 'learn' | 'restart' | 'previous'>,
): Promise<Models> {
  const { exact, noiseVariance: known } = fitter.settings;
  const noiseVariance = exact ? 0 : known && scale.standardVariance(known);
  return fitter.fit(outcome.surrogate, { X, y, noiseVariance, ...how });
}

/** Whether a count has passed a power of 1.2. */
function hasGrownMarkedly(before: number, now: number): boolean {
  const [from, to] = [before, now].map((count) => Math.floor(Math.log(count) / Math.log(1.2)));
  return to > from;
}
