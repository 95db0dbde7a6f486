import type { Codes, Domain } from './space/domain.js';
import { keyOf } from './space/region.js';
import type { AnyPoint } from './space/variables.js';
import type { Hyperparameters } from './types.js';

export const STATUSES = ['pending', 'complete', 'failed', 'cancelled', 'pruned'] as const;
export const SOURCES = ['design', 'model', 'told', 'given'] as const;

/** Numbers by the name of their outcome. */
export type Values = Readonly<Record<string, number>>;

/** One evaluation, as it stood when you were given it. */
export interface Trial<P = AnyPoint> {
  /** Its position in the optimiser's `trials`. */
  readonly id: number;
  readonly point: P;
  readonly status: (typeof STATUSES)[number];
  /** Whether the initial design or the model chose the point, it was told unasked, or given in `firstPoints`. */
  readonly source: (typeof SOURCES)[number];
  /** Which call of `ask` gave it, counted from 0. */
  readonly batch?: number;
  /** Present once the trial is complete. With several objectives, it is that of the first. */
  readonly value?: number;
  /** With `objectives` or `outcomeConstraints`: every number of the result, by name. */
  readonly values?: Values;
  /** As told with the value. */
  readonly noiseVariance?: number | Values;
  /** What it reported on its way. */
  readonly reports?: readonly { readonly step: number; readonly value: number }[];
  /** Why it failed. */
  readonly error?: string;
  /** How long the evaluation took. */
  readonly seconds?: number;
  /** As told, or else as the option `cost` makes it. */
  readonly cost?: number;
}

export interface CompleteTrial<P = AnyPoint> extends Trial<P> {
  readonly status: 'complete';
  readonly value: number;
}

/** The evaluated point that the model rates best. With noise, it is a safer choice than the best value seen. */
export interface PredictedBest<P> {
  point: P;
  mean: number;
  sd: number;
  trial: CompleteTrial<P>;
}

/** One call of `ask`. */
export interface Step {
  /** Which call of `ask` it was, as in a trial's `batch`. */
  readonly batch: number;
  /** How many values had been told. */
  readonly observations: number;
  /** How long the suggestions took, with the model's fit. */
  readonly seconds: number;
  /** For rows in the unit cube and standardised values; the mean, if there are draws. Absent if no model was used. */
  readonly hyperparameters?: Hyperparameters;
}

/** A trial with its point in the forms that the optimiser works with. */
export interface Entry {
  readonly trial: Trial;
  readonly codes: Codes;
  readonly key: string;
  /** Whether the point meets the bounds and the constraints. */
  readonly isFeasible: boolean;
}

/** What one fit of an outcome hands on to the next. */
export interface OutcomeState {
  /** Of each of its models. */
  readonly hyperparameters: readonly Hyperparameters[];
  /** See ValueScale. */
  readonly compression: number;
  /** How many values there were when the hyperparameters were learnt. */
  readonly learntAt: number;
  /** The ids of the trials whose readings are taken to be false. */
  readonly discounted: readonly number[];
}

/** By the key of each outcome. */
export type OutcomeStates = Readonly<Partial<Record<string, OutcomeState>>>;

export const FRESH_STATE: OutcomeState = { hyperparameters: [], compression: 0, learntAt: 0, discounted: [] };

/** All that changes in a run. Each random stream follows from the seed and the number of steps. */
export interface History {
  entries: Entry[];
  steps: Step[];
  ignored: Codes[];
  states: OutcomeStates;
}

export function emptyHistory(): History {
  return {
    entries: [],
    steps: [],
    ignored: [],
    states: {},
  };
}

export function makeEntry(domain: Domain, codes: Codes, facts: Omit<Trial, 'point'>): Entry {
  const { id, ...rest } = facts;
  const trial = amended({ id, point: Object.freeze(domain.pointOf(codes)) } as Trial, rest);
  return { trial, codes, key: keyOf(codes), isFeasible: domain.isFeasible(codes, { isMeasured: true }) };
}

export function amended(trial: Trial, changes: Partial<Trial>): Trial {
  const given = Object.entries(changes).filter(([, value]) => value !== undefined);
  return Object.freeze({ ...trial, ...Object.fromEntries(given) });
}

export function withStatus(entries: readonly Entry[], status: Trial['status']): Entry[] {
  return entries.filter(({ trial }) => trial.status === status);
}

/** Whether an evaluation was spent on it. */
export function isFinished({ status }: Trial<unknown>): boolean {
  return status !== 'pending' && status !== 'cancelled';
}
