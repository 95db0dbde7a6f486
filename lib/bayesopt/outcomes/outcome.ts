// What trials measure. Each outcome gets a model of its own, and the criteria turn those models into one score.
import { type Measure, valueOf } from '../goals.js';
import { projectedValues } from '../pruning.js';
import type { Settings } from '../settings.js';
import { gpSurrogate, roughSurrogate } from '../surrogates/gaussian.js';
import { type Entry, withStatus } from '../trials.js';
import type { Surrogate } from '../types.js';

/** A model needs this many values. */
export const LEAST_OBSERVATIONS = 2;
/** An evaluation that the clock can hardly see counts as this long. */
const LEAST_SECONDS = 1e-6;

export interface Observed {
  entries: readonly Entry[];
  values: number[];
  /** The noise variance of each value, if any was told with its own. */
  noise?: number[];
}

export interface Outcome {
  readonly role: 'objective' | 'constraint' | 'cost' | 'success';
  /** Names its state in the history. */
  readonly key: string;
  readonly surrogate: Surrogate;
  /** For an objective or a constraint. */
  readonly measure?: Measure;
  /** The trials that measured it, and what they gave. */
  observed(entries: readonly Entry[]): Observed;
}

/** The measures come first, in their own order. */
export function outcomesOf(settings: Settings): Outcome[] {
  const { goals, cost } = settings;
  const costs = typeof cost === 'string' ? [logCost(cost === 'time' ? LEAST_SECONDS : 0)] : [];
  return [...goals.measures.map((measure, k) => measured(settings, measure, k === 0)), ...costs, SUCCESS];
}

function measured({ surrogate, noiseVariance = 0 }: Settings, measure: Measure, isFirst: boolean): Outcome {
  const toldNoise = ({ trial: { noiseVariance: told } }: Entry): number | undefined =>
    typeof told === 'object' ? (Object.hasOwn(told, measure.name) ? told[measure.name] : undefined) : told;
  return {
    role: measure.isObjective ? 'objective' : 'constraint',
    key: isFirst ? 'objective' : `measure ${measure.name}`,
    surrogate,
    measure,
    observed: (all) => {
      const projected = isFirst ? projectedValues(all, measure.sign) : new Map<Entry, number>();
      const entries = [...withStatus(all, 'complete'), ...projected.keys()];
      const hasNoise = entries.some((entry) => toldNoise(entry) !== undefined);
      return {
        ...observe(entries, (entry) => projected.get(entry) ?? valueOf(entry.trial, measure)),
        noise: hasNoise ? entries.map((entry) => toldNoise(entry) ?? noiseVariance) : undefined,
      };
    },
  };
}

function logCost(least: number): Outcome {
  return {
    role: 'cost',
    key: 'cost',
    surrogate: gpSurrogate(),
    observed: (entries) =>
      observe(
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
  surrogate: roughSurrogate(),
  observed: (entries) =>
    observe(withStatus(entries, 'failed').length > 0 ? finished(entries) : [], ({ trial }) =>
      trial.status === 'complete' ? 1 : -1,
    ),
};

function finished(entries: readonly Entry[]): Entry[] {
  return [...withStatus(entries, 'complete'), ...withStatus(entries, 'failed')];
}

function observe(entries: readonly Entry[], read: (entry: Entry) => number): Observed {
  return { entries, values: entries.map(read) };
}
