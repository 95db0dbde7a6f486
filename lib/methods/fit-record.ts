// What a fit leaves besides the parameters.
import type { TrainingData } from '../core/training-data.js';
import type { Archive } from '../io/archive.js';
import type { Field } from '../io/manifest.js';
import type { StopReason } from '../optimize/types.js';
import type { BoundHit, OptimizeResult } from '../params/index.js';

/** Frozen, so that a rollback or a copy is one assignment. */
export interface FitRecord {
  readonly data: TrainingData;
  readonly optimization?: OptimizationSummary;
  readonly reasons?: readonly string[];
  /** Of the log likelihood in single precision, at the optimum. It is not saved. */
  readonly roundingError?: number;
  /** Those of a likelihood that iterates, as they last settled. */
  readonly sites?: { readonly targets: Float64Array; readonly noise: Float64Array };
  /** The mean was learnt, and predictions carry the doubt about it. */
  readonly doubtsMean?: boolean;
  /** For files of version 1: a new observation has the average of the known variances, and not their median. */
  readonly averagesNoise?: boolean;
  /** If `fit` left out copies: for each row that it was given, the row of the data that stands for it. */
  readonly givenRows?: Int32Array;
  /** What `fit` found wanting, as sentences. */
  readonly warnings?: readonly string[];
  /** Whatever else the method keeps, and saves. */
  readonly arrays?: Archive['arrays'];
}

/** How the last optimisation went. */
export interface OptimizationSummary {
  /** 'validation' means that a spectrum model stopped by its held-out rows. */
  stopReason: StopReason | 'validation';
  converged: boolean;
  /** Of the winning run. */
  iterations: number;
  /** Of all runs. */
  evaluations: number;
  runs: number;
  failedRuns: number;
  /** The elements that ended on a bound. */
  boundsHit: BoundHit[];
  /** The winning run's objective, at the start and after each iteration. With validation it runs on past `iterations`. */
  trace: number[];
}

const STOP_REASONS: readonly OptimizationSummary['stopReason'][] = [
  'gradient-tolerance',
  'value-tolerance',
  'step-tolerance',
  'no-progress',
  'max-iterations',
  'max-evaluations',
  'callback',
  'validation',
];

export function summarizeOptimization(result: OptimizeResult): OptimizationSummary {
  const finished = result.runs.filter((run) => run.status === 'finished');
  return {
    stopReason: result.stopReason,
    converged: result.converged,
    iterations: result.iterations,
    evaluations: finished.reduce((total, run) => total + run.evaluations, 0),
    runs: result.runs.length,
    failedRuns: result.runs.length - finished.length,
    boundsHit: result.boundsHit.map((hit) => ({ ...hit })),
    trace: result.trace.map(({ value }) => value).filter(Number.isFinite),
  };
}

export function readOptimization(saved: Field): OptimizationSummary {
  return {
    stopReason: saved.field('stopReason').choice(STOP_REASONS),
    converged: saved.field('converged').boolean(),
    iterations: saved.field('iterations').integer(),
    evaluations: saved.field('evaluations').integer(),
    runs: saved.field('runs').integer(),
    failedRuns: saved.field('failedRuns').integer(),
    boundsHit: saved
      .field('boundsHit')
      .array()
      .map((hit) => ({
        path: hit.field('path').string(),
        index: hit.field('index').integer(),
        side: hit.field('side').choice(['lower', 'upper']),
        bound: hit.field('bound').number(),
      })),
    trace: saved.field('trace').numbers(),
  };
}
