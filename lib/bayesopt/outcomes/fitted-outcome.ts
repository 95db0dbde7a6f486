// The model of one outcome, with the data as it sees them.
import { concatenate, type NdArray } from '../../core/arrays.js';
import { predictMixture } from '../surrogates/prediction.js';
import type { Entry } from '../trials.js';
import type { SurrogateRequest } from '../types.js';
import { type Fitter, hyperparametersOf, type Models } from './fitter.js';
import type { Observed, Outcome } from './outcome.js';
import { ValueScale } from './value-scale.js';

export interface FittedOutcome {
  readonly outcome: Outcome;
  /** The trials that the models have seen, with their rows and their values on the models' scale. */
  readonly entries: readonly Entry[];
  readonly X: NdArray;
  readonly y: Float64Array;
  readonly noise: Pick<SurrogateRequest, 'noiseVariance' | 'rowNoise'>;
  readonly scale: ValueScale;
  readonly models: Models;
}

export type FitPlan = Pick<SurrogateRequest, 'learn' | 'restart' | 'previous'> & { compression: number };

export async function fitOutcome(
  fitter: Fitter,
  outcome: Outcome,
  observed: Observed,
  { compression, ...plan }: FitPlan,
): Promise<FittedOutcome> {
  const { entries, values } = observed;
  const X = fitter.rowsOf(entries);
  const scale = new ValueScale(values, outcome.measure?.sign ?? 1, compression);
  // Labels of ±1 keep their zero, which is the edge between success and failure.
  const y = outcome.role === 'success' ? Float64Array.from(values) : scale.y;
  const { exact, noiseVariance: known } = fitter.settings;
  const rowNoise =
    observed.noise && Float64Array.from(observed.noise, (variance) => scale.standardVariance(variance));
  const common = exact || (known && rowNoise) ? 0 : known && scale.standardVariance(known);
  const noise = { noiseVariance: outcome.measure && common, ...(rowNoise && { rowNoise }) };
  const models = await fitter.fit(outcome.surrogate, { X, y, ...noise, ...plan });
  return { outcome, entries, X, y, noise, scale, models };
}

/** The outcome with models that have also seen these rows, each at a value that follows from its prediction. */
export async function suppose(
  fitter: Fitter,
  fitted: FittedOutcome,
  rows: NdArray,
  valueAt: (mean: number, sd: number, row: number) => number,
): Promise<FittedOutcome> {
  const { mean, sd } = await predictMixture(fitted.models, rows);
  const y = concatenate([fitted.y, Float64Array.from(mean, (value, i) => valueAt(value, sd[i], i))]);
  const X = { data: concatenate([fitted.X.data, rows.data]), shape: [y.length, rows.shape[1]] };
  const { noiseVariance, rowNoise } = fitted.noise;
  const models = await fitter.fit(fitted.outcome.surrogate, {
    X,
    y,
    noiseVariance,
    ...(rowNoise && { rowNoise: concatenate([rowNoise, new Float64Array(mean.length)]) }),
    learn: false,
    restart: false,
    previous: hyperparametersOf(fitted.models),
  });
  return { ...fitted, models };
}

export function pick({ entries, values, noise }: Observed, rows: readonly number[]): Observed {
  return {
    entries: rows.map((i) => entries[i]),
    values: rows.map((i) => values[i]),
    noise: noise && rows.map((i) => noise[i]),
  };
}

export function without(observed: Observed, ids: readonly number[]): Observed {
  if (ids.length === 0) return observed;
  const { entries } = observed;
  return pick(
    observed,
    [...entries.keys()].filter((i) => !ids.includes(entries[i].trial.id)),
  );
}
