// The parts of the method that a user can replace. They all work on rows: points scaled to the unit cube, with one
// column for each label of a category. Values are standardised, and lower is better.
import type { NdArray } from '../core/arrays.js';

/** Where to look before there is a model. */
export interface Design {
  readonly name: string;
  /**
   * Up to `count` rows of numbers from 0 to 1, with a column for each entry of `levels`: the number of values of
   * that variable, or Infinity. A row that is missing, infeasible or a repeat gives way to a random feasible point
   * far from the others.
   */
  sample(request: { count: number; levels: readonly number[]; seed: number }): NdArray;
}

/** Values by the path of their parameter. */
export type Hyperparameters = Record<string, number[]>;

export interface SurrogateRequest {
  X: NdArray;
  y: Float64Array;
  /** In the units of `y`: 0 for an exact objective, and undefined if it is to be learnt. */
  noiseVariance: number | undefined;
  /** A further variance for each row, in the same units, if trials were told with their own. */
  rowNoise?: Float64Array;
  /** The hyperparameters of the last fit's models. Empty the first time. */
  previous: readonly Hyperparameters[];
  /** If false, keep the previous hyperparameters and only take in the data. */
  learn: boolean;
  /** The data have grown enough that the previous hyperparameters may be on the wrong peak: try afresh too. */
  restart: boolean;
  /** The columns of continuous, integer and discrete variables. */
  orderedColumns: readonly number[];
  /** A number for each column, counted from 0. Columns with the same one should share a lengthscale. */
  columnGroups?: readonly number[];
  /** Whether the variables are categories and numbers with a few levels each. */
  factorial?: boolean;
  seed: number;
  signal?: AbortSignal;
}

/** A model of the objective. For a run to resume exactly, what `fit` gives must depend on its request alone. */
export interface Surrogate {
  readonly name: string;
  /** Several models, such as draws of the hyperparameters, have their acquisitions averaged. */
  fit(
    request: SurrogateRequest,
  ): SurrogateModel | SurrogateModel[] | Promise<SurrogateModel | SurrogateModel[]>;
}

export interface SurrogatePrediction {
  mean: Float64Array;
  /** Of the objective itself, without noise. */
  sd: Float64Array;
  /** Shaped like the rows. Finite differences stand in for those that a model does not give. */
  meanGradient?: NdArray;
  sdGradient?: NdArray;
}

/** covary's regression models fit this as they are. */
export interface SurrogateModel {
  readonly hyperparameters?: Hyperparameters;
  /** The log density of `y` under the model. Values are compressed only for a model that gives it. */
  readonly logLikelihood?: number;
  /** The mean and sd of the function at each row. */
  predict(X: NdArray, options: { gradients: boolean }): SurrogatePrediction | Promise<SurrogatePrediction>;
  /** Joint draws, of shape [count, rows]. Thompson sampling needs them. */
  sample?(X: NdArray, options: { count: number; seed: number }): NdArray | Promise<NdArray>;
  /** Called once the model is no longer needed. */
  dispose?(): void;
}

/** How much an evaluation at a point is worth. */
export interface Acquisition {
  readonly name: string;
  /** Whether the value is the logarithm of a utility, a utility that is never negative, or one of either sign. */
  readonly scale: 'log' | 'positive' | 'signed';
  /** The value, of which more is better, and its derivatives. `best` is the least mean at an evaluated point. */
  utility(mean: number, sd: number, best: number): { value: number; byMean: number; bySd: number };
}

/** A value for each row, and on request their gradients, flat and row by row. */
export interface Scores {
  values: Float64Array;
  gradients?: Float64Array;
}

/** A function to maximise, at many rows at once. */
export type Scorer = (X: NdArray, gradients: boolean) => Scores | Promise<Scores>;

export interface SearchRequest {
  /** Gives −Infinity where a constraint is broken. Without gradients, it rounds each row to the space first. */
  score: Scorer;
  /** Feasible rows with high scores, the best first. */
  starts: NdArray;
  lower: Float64Array;
  upper: Float64Array;
  /** The columns that a gradient can move. */
  smoothColumns: readonly number[];
  seed: number;
  signal?: AbortSignal;
}

/** Finds the acquisition's maximum. */
export interface AcquisitionSearch {
  readonly name: string;
  /** How many uniform points are scored to find the starts. Default: 96 for each variable, from 256 to 1,024. */
  readonly candidates?: number;
  /** The most starts to give it. A third of them lie near the best points so far. Default 6. */
  readonly starts?: number;
  /** One or more rows. They are rounded, and the best that is feasible and new is suggested. */
  maximize(request: SearchRequest): NdArray | Promise<NdArray>;
}

export interface BatchRequest {
  /** The evaluated rows, and their values. */
  X: NdArray;
  y: Float64Array;
  /** The rows that await a value, with those already chosen for this batch. */
  pending: NdArray;
  /** Fitted to the evaluated rows. */
  models: readonly SurrogateModel[];
  /** The models as they would be if the pending rows had turned out no better than expected. */
  anticipate(): Promise<readonly SurrogateModel[]>;
  /** The new feasible row with the highest log acquisition, to which `bonus` is added. */
  maximize(options?: { models?: readonly SurrogateModel[]; bonus?: Scorer }): Promise<Float64Array>;
  /** About `count` new feasible rows, at random. With `focused`, many lie near the best points so far. */
  candidates(count: number, options?: { focused?: boolean }): Promise<NdArray>;
  seed: number;
}

/** Keeps the points of a batch apart from each other, and from those still being evaluated. */
export interface BatchRule {
  readonly name: string;
  /** Called once for each point. The row is rounded to the space, and must then be feasible and new. */
  next(request: BatchRequest): Float64Array | Promise<Float64Array>;
}
