// What every likelihood is. It turns the data into Gaussian sites for a method, and the method's posterior back into
// predictions in the data's units. It knows nothing of kernels or methods.
import type { Moments } from '../addon/operations.js';
import type { TrainingData } from '../core/training-data.js';
import type { Kernel } from '../kernels/kernel.js';
import type { Ability, Settings, Solution } from '../methods/types.js';
import type { Param, Parameterized } from '../params/index.js';

/** Holds settings and Params only, so that copying a model needs no care. */
export interface Likelihood {
  readonly name: string;
  /** They are linked at the model's root. */
  readonly params: readonly (Param | Parameterized)[];
  /** What it asks of a method. */
  readonly needs: readonly Ability[];
  /** The Param that is added to every site's variance, if there is one. */
  readonly noise?: Param;
  /** Whether it has Params whose gradient takes that of each target, and of which the solver's information says nothing. */
  readonly movesTargets: boolean;
  /** What else it takes for each row, in training and in prediction. */
  readonly rowOption?: 'noiseVariance' | 'exposure' | 'trials';
  /** Whether it takes labels. */
  readonly classifies?: boolean;
  /** A second latent function, the log of the noise variance, with a kernel of its own and the mean log(level). */
  readonly noiseProcess?: { kernel: Kernel; level: Param };
  /** How many latent functions the model's own kernel serves, and so how many values a prediction has. Default 1. */
  outputs?(data: TrainingData): number;
  settings(): Settings;
  /** Refuses data that it cannot take. */
  check(data: TrainingData): void;
  /** The data on the latent scale, roughly. The kernel and the mean start from these. */
  latentData(data: TrainingData, keepLearnt: boolean): TrainingData;
  /** Starts its own Params. `scales` has, for each output, the variance that is left after the mean. */
  start(latent: TrainingData, scales: readonly number[], keepLearnt: boolean): void;
  /** Reads the Params now. */
  observe(data: TrainingData): Observation;
}

/** Gaussian observations that stand for the data: [rows, latents]. */
export interface SiteValues {
  readonly targets: Float64Array;
  readonly noise: Float64Array;
}

/** The posterior of each latent value at the training rows, laid out like the sites. */
export interface Marginals {
  readonly mean: Float64Array;
  readonly variance: Float64Array;
}

/** A likelihood at fixed parameters, and its data. */
export type Observation = DirectObservation | IteratedObservation;

/** Its sites are the data themselves, on some scale. */
export interface DirectObservation {
  sites(): SiteValues;
  /** What the data's log likelihood has beyond that of the sites: for a warp, the log Jacobian. */
  readonly correction: number;
  /** Adds the objective's gradient to the likelihood's Params. */
  addGradient(solution: Solution): void;
  /** A new observation has the median of the rows' known variances, or if asked their average. */
  predictive(averagesNoise?: boolean): Predictive;
}

/** Its sites depend on the posterior, and are settled in sweeps: see models/settle.ts. */
export interface IteratedObservation {
  /** A first guess. */
  sites(): SiteValues;
  expect(marginals: Marginals, signal: AbortSignal | undefined): Promise<Expectation>;
  /** Whether adding one number to all the latent values of a row changes nothing. */
  readonly ignoresShifts?: boolean;
  /** The rows that these sites all but leave out. */
  discounted?(sites: SiteValues): number[];
  predictive(): Predictive;
}

/** E, the log density of the data averaged over the marginals, and its derivatives. */
export interface Expectation {
  total: number;
  /** ∂E/∂mean */
  slopes: Float64Array;
  /** −2·∂E/∂variance */
  precisions: Float64Array;
  /** For each of the likelihood's Params, the sum of the rows' derivatives and the sum of their squares. */
  byParams?: { param: Param; slope: number; square: number }[];
}

/** What is known about new observations beforehand. An array repeats if it is shorter than the points. */
export interface NewRows {
  noise?: Float64Array;
  exposure?: Float64Array;
}

/** Means and standard deviations in the data's units, flat, with the outputs of a point together. */
export interface DataMoments {
  mean: Float64Array;
  sd?: Float64Array;
  sdWithNoise?: Float64Array;
  meanGradient?: Float64Array;
  sdGradient?: Float64Array;
  covariance?: Float64Array;
  /** [points, classes] */
  probabilities?: Float64Array;
}

/** From the latent process to the data's units. */
export interface Predictive {
  /** For plain Gaussian noise only: that of a new observation of each output. The mean then needs no variance. */
  readonly plainNoise?: Float64Array;
  /** May take over the latent arrays. */
  moments(latent: Moments, rows: NewRows, signal?: AbortSignal): Promise<DataMoments>;
  observations(latent: Moments, rows: NewRows): Observations;
  /** The function that joint draws of the process stand for. May take over the array. */
  fromLatent(draws: Float64Array): Float64Array;
}

/** The distribution of a new observation at each of some points. */
export interface Observations {
  quantile(probability: number): (point: number) => number;
  logDensity(point: number, target: number): number;
  /** The chance of the target or less. */
  cdf(point: number, target: number): number;
  /** Whether the target lies in the central 95% interval. */
  covers(point: number, target: number): boolean;
}
