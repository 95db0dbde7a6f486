// What trials measure. Each outcome gets a model of its own, and the criteria turn those models into one score.
import type { Settings } from '../settings.js';
import { gpSurrogate } from '../surrogates/gaussian.js';
import { type Entry, withStatus } from '../trials.js';
import type { Surrogate } from '../types.js';

/** A model needs this many values. */
export const LEAST_OBSERVATIONS = 2;
/** An evaluation that the clock can hardly see counts as this long. */
const LEAST_SECONDS = 1e-6;

export interface Observed {
  entries: readonly Entry[];
  values: number[];
}

export interface Outcome {
  readonly role: 'objective' | 'cost' | 'success';
  /** Names its state in the history. */
  readonly key: string;
  readonly surrogate: Surrogate;
  /** The trials that measured it, and what they gave. */
  observed(entries: readonly Entry[]): Observed;
}

/** The objective comes first. */
export function outcomesOf({ surrogate, cost }: Settings): Outcome[] {
  const objective: Outcome = {
    role: 'objective',
    key: 'objective',
    surrogate,
    observed: (entries) => measure(withStatus(entries, 'complete'), ({ trial }) => trial.value!),
  };
  return [
    objective,
    ...(typeof cost === 'string' ? [logCost(cost === 'time' ? LEAST_SECONDS : 0)] : []),
    SUCCESS,
  ];
}

function logCost(least: number): Outcome {
  return {
    role: 'cost',
    key: 'cost',
    surrogate: gpSurrogate(),
    observed: (entries) =>
      measure(
        finished(entries).filter(({ trial }) => trial.cost !== undefined),
        ({ trial }) => Math.log(Math.max(trial.cost!, least)),
      ),
  };
}

/** Regression on labels of ±1. Failures that strike at random are learnt as noise, and then steer nothing. */
const SUCCESS: Outcome = {
  role: 'success',
  key: 'success',
  // Success and failure meet at a sharp edge, which only a rough kernel can follow with a long lengthscale.
  surrogate: gpSurrogate({ kernel: 'matern12' }),
  observed: (entries) =>
    measure(withStatus(entries, 'failed').length > 0 ? finished(entries) : [], ({ trial }) =>
      trial.status === 'complete' ? 1 : -1,
    ),
};

function finished(entries: readonly Entry[]): Entry[] {
  return [...withStatus(entries, 'complete'), ...withStatus(entries, 'failed')];
}

function measure(entries: readonly Entry[], valueOf: (entry: Entry) => number): Observed {
  return { entries, values: entries.map(valueOf) };
}
