import type { MatrixLike, MatrixWithGaps, NdArray } from '../core/arrays.js';
import type { Label } from '../core/labels.js';
import type { Kernel } from '../kernels/kernel.js';
import type { LikelihoodName } from '../likelihoods/table.js';
import type { OptimizeOptions } from '../params/index.js';

/** A fixed number, or what to learn. */
export type MeanOption = number | 'constant' | 'linear';

/** Numbers, or for a classifier a list of labels. */
export type Targets = MatrixWithGaps | ArrayLike<Label>;

export interface RegressorOptions {
  /** A kernel, which is copied, or a formula such as 'rbf + periodic'. Default: Matérn 5/2. */
  kernel?: Kernel | string;
  /** Default 'constant'. */
  mean?: MeanOption;
  /** How the targets scatter about the function. Default 'gaussian'. */
  likelihood?: LikelihoodName;
}

export interface ModelOptions extends RegressorOptions {
  /**
   * 'full' lets the correlation stretch along any direction, and not only along the columns: the kernel sees each
   * column plus learnt multiples, `shear`, of those before it. Default 'axes', but `fit` tries 'full' in two or three inputs.
   */
  metric?: 'axes' | 'full';
  /**
   * A number is where the learnt noise variance starts; 0 fixes it at none. A list gives the known variance of
   * each training row. Default: learnt, starting from the data.
   */
  noiseVariance?: number | ArrayLike<number>;
}

export interface RowOptions {
  /** The known noise variance of each row: the squares of its error bars. */
  noiseVariance?: MatrixLike;
  /** For counts: what each was taken over, such as a length of time. The expected count is the rate times this. Default 1. */
  exposure?: number | ArrayLike<number>;
  /** For 'bernoulli': the number of trials, of which the target counts the successes. Default 1. */
  trials?: number | ArrayLike<number>;
  signal?: AbortSignal;
}

export interface FitOptions extends OptimizeOptions, RowOptions {
  /** `false` keeps the hyperparameters as they are; any still unset start from the data. Default true. */
  optimize?: boolean;
}

export interface PredictOptions {
  /** `false` gives the mean alone, which is much faster. */
  sd?: boolean;
  /** Let the process's sd be off by up to 1%. An exact model then predicts many points in about half the time. */
  quick?: boolean;
  /** Add the derivatives in the query point. */
  gradients?: boolean;
  /** Add the function's covariance between all the query points. */
  covariance?: boolean;
  /** Add these quantiles of a new observation, such as [0.025, 0.975]. */
  quantiles?: readonly number[];
  /**
   * Predict only this summand of the kernel, by its name, such as 'periodic'. The result has neither the mean nor the
   * model's noise in it, and is on the scale where the process is Gaussian.
   */
  term?: string;
  /** The noise variance of the new observations, for all or for each. Default: the model's, with the median of any known ones. */
  noiseVariance?: number | MatrixLike;
  /** For counts: what each was taken over, such as a length of time. The expected count is the rate times this. Default 1. */
  exposure?: number | ArrayLike<number>;
  /** For 'bernoulli': the number of trials, of which the target counts the successes. Default 1. */
  trials?: number | ArrayLike<number>;
  signal?: AbortSignal;
}

/** Everything that `predict` can give. `Values` is `{ data, shape: [points, outputs] }` for several outputs. */
export interface FullPrediction<Values = Float64Array> {
  mean: Values;
  /** Of the function itself. */
  sd: Values;
  /** Of a new observation. */
  sdWithNoise: Values;
  /** Shaped like `mean`, with one more axis for the input columns. */
  meanGradient: NdArray;
  sdGradient: NdArray;
  /** Indexed both ways like the flattened `mean`. */
  covariance: NdArray;
  /** One for each requested probability. */
  quantiles: Values[];
  /** For a classifier: [points, classes], in the order of `classes`. */
  probabilities: NdArray;
  /** For a classifier: the likeliest class at each point. */
  labels: Label[];
}

type SdFields<Options, Fields> = Options extends { sd: false } ? never : Fields;

type PresentFields<Options> =
  | 'mean'
  | SdFields<Options, 'sd' | 'sdWithNoise'>
  | (Options extends { gradients: true } ? 'meanGradient' | SdFields<Options, 'sdGradient'> : never)
  | (Options extends { covariance: true } ? 'covariance' : never)
  | (Options extends { quantiles: readonly number[] } ? 'quantiles' : never);

/** What `predict` gives for the options it had. */
export type Prediction<Options = object, Values = Float64Array> = Pick<
  FullPrediction<Values>,
  PresentFields<Options>
> &
  Partial<FullPrediction<Values>>;

export interface SampleOptions {
  /** Default 1. */
  count?: number;
  seed?: number;
  signal?: AbortSignal;
}

export interface Score {
  /** Root mean squared error. */
  rmse: number;
  /** Mean squared error, over that of always predicting the training mean. */
  nmse: number;
  /** Mean negative log predictive density, noise included. Lower is better. */
  mnlp: number;
  /** The share of the targets inside their 95% interval. */
  coverage: number;
  /** For a classifier: the share of the rows whose likeliest class is the right one. */
  accuracy?: number;
  /** For a classifier: `mnlp`, by its usual name. */
  logLoss?: number;
}
