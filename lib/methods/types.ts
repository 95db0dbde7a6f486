// What every method of inference is. A method answers one question: a zero-mean Gaussian process, seen through
// Gaussian noise. It knows nothing of means or likelihoods.
import type { MomentRequest, Moments } from '../addon/operations.js';
import type { NdArray } from '../core/arrays.js';
import type { TrainingData } from '../core/training-data.js';
import type { Kernel } from '../kernels/kernel.js';
import type { Model, OptimizeOptions, OptimizeResult, Param } from '../params/index.js';
import type { FitRecord } from './fit-record.js';
import type { Hardware } from './hardware.js';

/** A constructor's options as plain data, as the summary shows them and a file holds them. */
export type Settings = Record<string, string | number | boolean | number[]>;

/** What only some methods can do. models/combinations.ts refuses a model that needs one in vain. */
export type Ability =
  | 'cuda'
  | 'customKernels'
  | 'labels'
  | 'nonStationaryKernels'
  | 'inputGradient'
  | 'leaveOneOut'
  | 'likelihoods'
  | 'mergesRepeats'
  | 'otherTargets'
  | 'terms'
  | 'correlatedOutputs';

/** A line of the table of methods. */
export interface MethodKind<Options = never> {
  /** The options that belong to it, and that `fit` passes on. */
  readonly options: readonly string[];
  readonly abilities: readonly Ability[];
  /** Where it differs from Matérn 5/2. `fit` then does not compare kernels. */
  readonly defaultKernel?: string;
  create(options: Options): Method;
}

/** Holds settings and Params only, so that copying a model needs no care. */
export interface Method {
  /** They are linked at the model's root. */
  readonly params: readonly Param[];
  settings(): Settings;
  /** Why it cannot serve this model, if its settings add a reason to those that its abilities give. */
  obstacle?(needs: readonly Ability[]): string | undefined;
  /** What the summary shows besides the settings. */
  describe?(inputs: NdArray): Settings;
  /** Refuses data that it cannot take, before anything large is allocated. */
  checkSize(size: ProblemSize): void;
  /** The doubles of working memory for each point of a joint prediction. */
  basisSize(values: number): number;
  /** Whether its solver answers `meanBasis` with the information, which Newton's method needs. */
  offersCurvature?(kernel: Kernel): boolean;
  /** `forSites` says that the noise may dwarf the signal, and that `marginals` will be asked for again and again. */
  open(kernel: Kernel, hardware: Hardware, forSites?: boolean): Solver;

  /** Sets up what depends on the starting hyperparameters, such as inducing points. It runs for every fit. */
  place?(trainer: Trainer): Promise<void>;
  /** At its simplest: pick the starts, and minimise. */
  train(trainer: Trainer): Promise<void>;
  /** Wraps every run of an optimiser. */
  minimize?(trainer: Trainer, options: OptimizeOptions, run: Trainer['minimize']): Promise<OptimizeResult>;
  optimizerDefaults?(rows: number): OptimizeOptions;
  /** Keeps its discrete choices as they are now, so that the objective is smooth, until the result is called. */
  hold?(kernel: Kernel, inputs: NdArray, thinning: number): () => void;
}

export interface ProblemSize {
  kernel: Kernel;
  data: TrainingData;
  hardware: Hardware;
  /** How many posteriors of this size are held at once. */
  copies: number;
  movesInputs: boolean;
  /** As for `open`. */
  forSites: boolean;
}

/** Owns the native memory that lasts from one evaluation to the next. */
export interface Solver {
  /** Whether a posterior costs much more than the marginals do. */
  readonly hasCostlyPosterior?: boolean;
  /**
   * With `want.gradient`, adds the negative gradient of the log likelihood to the kernel's and the method's Params.
   * It refuses what it cannot give.
   */
  solve(sites: Sites, want: Want, signal: AbortSignal | undefined): Promise<Solution>;
  dispose(): void;
}

/** A rising or linear map of the inputs, at fixed parameters. */
export interface PointMap {
  apply(points: NdArray): NdArray;
  /** Given the log likelihood's gradient in the mapped points, adds the objective's to the map's Params. */
  addGradient(points: NdArray, byMapped: Float64Array): void;
  /** Turns gradients in the mapped points into gradients in the points, in place. */
  pullBack(points: NdArray, gradient: Float64Array): void;
}

/** Gaussian observations of the process. With several outputs, those of a row lie together, and NaN is a gap. */
export interface Sites {
  /** As the kernel sees them. */
  inputs: NdArray;
  targets: Float64Array;
  /** A variance for each target. */
  noise: Float64Array;
  /** What made the inputs. A method sends its own points through it too. */
  map?: PointMap;
  /** As in `TrainingData`. */
  blocks?: Int32Array;
  /** Multiplies the kernel. */
  amplitude?: number;
}

export interface Want {
  /** With 'summed', a solver may give `targetSums` and `noiseSums` in place of the rows' own gradients. */
  gradient?: 'summed' | 'rows';
  inputGradient?: boolean;
  /** Asks for `precisions` and `byTarget`, from which each row's posterior and leave-one-out prediction follow. */
  marginals?: boolean;
  /** The derivatives of the mean in its coefficients, each for every row. It asks for the `information`. */
  meanBasis?: Float64Array;
  posterior?: boolean;
  /** The posterior of the first rows, at the same hyperparameters. */
  earlier?: Latent;
}

/** The gradients are those of the log likelihood. */
export interface Solution {
  logLikelihood: number;
  /** The variance that was added to make a matrix factorable, for each output. */
  jitter: readonly number[];
  byTarget?: Float64Array;
  byNoise?: Float64Array;
  byInput?: Float64Array;
  byAmplitude?: number;
  /** Σ byTarget, and then Σ byTarget · (x − first row) for each column. */
  targetSums?: Float64Array;
  /** Σ byNoise, for each output. */
  noiseSums?: Float64Array;
  /** The diagonal of the targets' inverse covariance. */
  precisions?: Float64Array;
  /** The prior variance at each row that this covariance leaves out. */
  missed?: Float64Array;
  /** For each latent function. */
  information?: Information[];
  posterior?: Latent;
}

/** Its rows stand for `elements`, then for the noise variance, and then for the mean's coefficients. */
export interface Information {
  elements: readonly (readonly [Param, number] | undefined)[];
  matrix: Float64Array;
}

/** The process, conditioned on its sites. Later changes to the model do not reach it. */
export interface Latent {
  moments(queries: NdArray, request: MomentRequest, signal?: AbortSignal): Promise<Moments>;
  /** As in `Solution`, where they can be had without solving again. */
  precisions?(signal: AbortSignal | undefined): Promise<Float64Array>;
  /** The same for other targets, if that takes less than solving again. Only its mean will be asked for. */
  withTargets?(targets: Float64Array, signal: AbortSignal | undefined): Promise<Retargeted>;
  /** With more rows after its own, in time that does not grow with those. Undefined if these rows do not allow that. */
  extend?(added: Sites, signal: AbortSignal | undefined): Promise<Extension | undefined>;
  /** What the approximation has cost, as sentences. */
  readonly warnings?: readonly string[];
  dispose(): void;
}

export interface Extension {
  posterior: Latent;
  /** Of all the rows. */
  logLikelihood: number;
  /** Each new row's error, given all the rows before it, over that error's sd. */
  innovations: Float64Array;
}

export type Retargeted = Required<Pick<Solution, 'posterior' | 'byTarget'>>;

/** A model that is being fitted, as its method may steer it. */
export interface Trainer {
  readonly model: Model;
  readonly kernel: Kernel;
  readonly record: FitRecord;
  readonly options: OptimizeOptions;
  /** Whether the hyperparameters are to be learnt, and whether they already come from another model's fit. */
  readonly optimizes: boolean;
  readonly hasStart: boolean;
  /** Whether the objective is the solver's alone, so that a share of its terms can stand for all. */
  readonly canThin: boolean;
  /** At the present parameters. */
  sites(): Sites;
  /** Tries each parameter's alternative starts, and keeps the best. */
  pickStarts(): Promise<void>;
  /** Starts the hyperparameters at those of a quicker fit, to at most this many of the rows. */
  pilot(method: 'exact' | 'vecchia', rows?: number): Promise<void>;
  minimize(options: OptimizeOptions): Promise<OptimizeResult>;
  /** Does work while `Method.hold` holds. */
  holding<Result>(thinning: number, work: () => Promise<Result>): Promise<Result>;
  /** Does work during which the objective is that of these rows. */
  onRows<Result>(data: TrainingData, work: () => Promise<Result>): Promise<Result>;
  logLikelihood(data: TrainingData): Promise<number>;
  /** The mean negative log density of `heldOut`, given `data`. */
  validate(data: TrainingData, heldOut: TrainingData): Promise<number>;
  amend(changes: Partial<FitRecord>): void;
}
