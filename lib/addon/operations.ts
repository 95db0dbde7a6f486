// The requests and replies of native/binding/. Matrices are flat and row-major.

declare const HANDLE: unique symbol;

/** Native memory, freed by `release` or by the garbage collector. */
export interface Handle {
  readonly [HANDLE]: true;
}

export interface KernelFields {
  code: Int32Array;
  parameters: Float64Array;
}

/** The values of custom kernels, laid out as Tables in native/covariance/covariance.hpp says. */
export interface TableFields {
  tables?: Float64Array;
  tableSlopes?: Float64Array;
}

export interface InputFields {
  inputs: Float64Array;
  columns: number;
}

/** For the exact, sparse and spectrum methods. The inputs may be a handle from `holdPoints`. */
export interface TrainingFields {
  inputs: Float64Array | Handle;
  columns: number;
  /** Compute on the device that `openGpu` opened. A posterior stays there. */
  cuda?: boolean;
  /** Do the large operations in floats. On the CPU, only the spectrum method can. */
  single?: boolean;
}

export interface EvidenceFields {
  /** Less the prior mean. */
  targets: Float64Array;
  /** A variance for each row. */
  noise: Float64Array;
  gradient: boolean;
  posterior: boolean;
}

export interface RowFields {
  /** Asks for `precisions`, and the gradient in each target. */
  marginals?: boolean;
  inputGradient?: boolean;
}

/** A log marginal likelihood, and those of its derivatives that were asked for. */
export interface Evidence {
  logLikelihood: number;
  jitter: number;
  kernelGradient?: Float64Array;
  targetGradient?: Float64Array;
  noiseGradient?: Float64Array;
  /** In the method's own points: the inducing points or the frequencies. */
  pointGradient?: Float64Array;
  inputGradient?: Float64Array;
  /** The diagonal of the targets' inverse covariance. */
  precisions?: Float64Array;
  /** The prior variance at each row that this covariance leaves out. */
  missed?: Float64Array;
  /** Gradients that come summed over the rows: see native/methods/vecchia/vecchia.hpp. */
  targetSums?: Float64Array;
  noiseSums?: Float64Array;
  /** In the log variance of each spectral point. */
  amplitudeGradient?: Float64Array;
  tableWeights?: Float64Array;
  /** As in native/methods/exact/information.hpp. The exact and neighbour models give it when sent a `meanBasis`. */
  information?: Float64Array;
  posterior?: Handle;
}

export interface MomentRequest {
  variance: boolean;
  gradients: boolean;
  covariance: boolean;
  /** Only this summand of the kernel. */
  term?: number;
  /** An sd may be off by 1% of itself. */
  quick?: boolean;
}

/** Of the latent function. */
export interface Moments {
  mean: Float64Array;
  variance?: Float64Array;
  meanGradient?: Float64Array;
  varianceGradient?: Float64Array;
  covariance?: Float64Array;
  /** The mean that targets of 1 would give, from a method that has it at no cost. */
  weightSums?: Float64Array;
}

/** As in native/methods/grid/grid.hpp. */
export interface GridEvidence extends Evidence {
  standardError: number;
  iterations: number;
  sdExcess: number;
  interpolationVariance: number;
  priorVariance: number;
}

export interface StateSpaceFields extends KernelFields {
  timeline: Handle;
  /** The most that a periodic kernel may have. */
  harmonics: number;
}

export interface StateSpaceEvidence extends Evidence {
  /** The largest share of a periodic kernel's variance that its harmonics leave out. */
  omitted: number;
}

/** One descent from each row of `starts`, within that row's bounds: see native/search/box_descent.hpp. */
export type DescentFields = Record<'starts' | 'lower' | 'upper', Float64Array> &
  Record<'firstStep' | 'valueTolerance' | 'gradientTolerance' | 'maxIterations' | 'maxEvaluations', number>;

export interface Descents {
  ends: Float64Array;
  values: Float64Array;
}

/** As HypervolumeGain in native/search/criteria.hpp. */
export interface GainFields {
  objectives: number;
  edges: Float64Array;
  weights: Float64Array;
  boxes: Int32Array;
}

/** As LogScore there, for zero-mean processes. `intervals` holds a lower and an upper end for each. */
export interface ScoreFields extends GainFields {
  posteriors: Handle[];
  intervals: Float64Array;
  leastSd: number;
}

/** As Block in native/text/delimited.hpp. An array with nothing in it is left out. */
export interface ParsedRows {
  rows: number;
  length: number;
  values?: Float64Array;
  forms?: Uint16Array;
  contents: Int32Array;
  texts?: Uint8Array;
  textStarts: Int32Array;
  firstTexts: Int32Array;
}

/** The cells from `lower` up to `upper` of a lattice whose cell i lies at origin + i·step. */
export type BoxFields = Record<'origin' | 'step', Float64Array> &
  Record<'shape' | 'lower' | 'upper', Int32Array>;

/** A plane, the intervals between its nodes along either axis, and two numbers for each wave. */
export interface WaveFields {
  shape: Int32Array;
  intervals: Int32Array;
  frequencies: Float64Array;
}

export interface Operations {
  countLines(request: { bytes: Uint8Array }): { count: number };
  /** The delimiter, the decimal mark and the start of a comment are ASCII codes. */
  parseRows(request: {
    bytes: Uint8Array;
    width: number;
    delimiter: number;
    mark: number;
    comment?: number;
  }): ParsedRows;
  kernelMatrix(request: KernelFields & InputFields & TableFields & { others?: Float64Array }): {
    matrix: Float64Array;
  };
  holdPoints(request: InputFields): { points: Handle };
  exactEvidence(
    request: KernelFields &
      TrainingFields &
      TableFields &
      EvidenceFields & { inputGradient?: boolean; earlier?: Handle; meanBasis?: Float64Array },
  ): Evidence;
  sparseEvidence(
    request: KernelFields &
      TrainingFields &
      EvidenceFields &
      RowFields & { inducing: Float64Array; fitc: boolean; pointGradient: boolean },
  ): Evidence;
  /** Picks `count` of the inputs by greedy variance. */
  selectInducing(request: KernelFields & InputFields & { count: number }): { rows: Int32Array };
  /** `count` frequencies, in radians per unit, each with a variance. Phases are measured from `origin`. */
  spectrumEvidence(
    request: TrainingFields &
      EvidenceFields & {
        count: number;
        frequencies: Float64Array;
        variances: Float64Array;
        summands?: Int32Array;
        origin: Float64Array;
      },
  ): Evidence;
  /**
   * Finds the neighbours of one in `thinning` of the inputs. It orders them, with `metric` scaling each column, or
   * shares the order of earlier neighbourhoods.
   */
  neighborhoods(
    request: ((InputFields & { metric: Float64Array }) | { orderOf: Handle }) & {
      neighbors: number;
      thinning: number;
    },
  ): {
    neighborhoods: Handle;
  };
  vecchiaEvidence(
    request: KernelFields &
      EvidenceFields &
      RowFields & {
        neighborhoods: Handle;
        predictionNeighbors: number;
        byRow?: boolean;
        meanBasis?: Float64Array;
        movedInputs?: Float64Array;
      },
  ): Evidence;
  /** Factors the noiseless prior by neighbours, for any number of `latentEvidence` calls. */
  neighborPrior(request: KernelFields & { neighborhoods: Handle }): { prior: Handle };
  /** See native/methods/vecchia/latent.hpp. The kernel is the prior's, and is read only with a `meanBasis`. */
  latentEvidence(
    request: KernelFields &
      EvidenceFields &
      RowFields & { prior: Handle; predictionNeighbors: number; meanBasis?: Float64Array },
  ): Evidence;
  /** The `posterior` and `targetGradient` of other targets, for the exact, sparse and neighbour methods. */
  withTargets(request: { posterior: Handle; targets: Float64Array }): Evidence;
  /** Sorts the inputs by time. */
  timeline(request: InputFields & { timeColumn: number }): { timeline: Handle };
  /** With a `meanBasis`, it gives the information about the kernel's parameters that are `varied`. */
  stateSpaceEvidence(
    request: StateSpaceFields &
      EvidenceFields & {
        byRow?: boolean;
        marginals?: boolean;
        meanBasis?: Float64Array;
        varied?: Int32Array;
      },
  ): StateSpaceEvidence;
  /** Adds rows to a state-space posterior. It gives none if they call for a new pass over the earlier ones. */
  extendStateSpace(
    request: { earlier: Handle } & Record<'inputs' | 'targets' | 'noise', Float64Array>,
  ): StateSpaceEvidence & { innovations: Float64Array };
  /** For each summand of the kernel, its posterior mean at every row of a sorted series. */
  termMeans(request: StateSpaceFields & Record<'targets' | 'noise', Float64Array>): { means: Float64Array };
  /**
   * Predicts each row of a sorted series from those before it, once for each of `noiseScales`, with that run's row of
   * `variants` for the kernel's parameters and its row of `targets`. A row of infinite noise is only predicted.
   * The runs must share their periods.
   */
  predictOneStep(
    request: StateSpaceFields & Record<'variants' | 'targets' | 'noise' | 'noiseScales', Float64Array>,
  ): Record<'means' | 'variances', Float64Array>;
  /** Arranges an image's measurements for `predictTiles`. `noise` holds one variance, for all of them. */
  tiledPosterior(
    request: KernelFields &
      InputFields &
      Record<'targets' | 'noise' | 'metric', Float64Array> & {
        neighbors: number;
        negligibleVariance: number;
        allowsSingle: boolean;
      },
  ): { tiles: Handle };
  predictTiles(request: BoxFields & { tiles: Handle }): {
    mean: Float64Array;
    variance: Float64Array;
    jitter: number;
    doubtful: number;
  };
  /** Holds measurements and a bank of kernels, laid out as in native/methods/tiles/patch.hpp. */
  patchMixture(
    request: InputFields &
      Record<'targets' | 'noise' | 'emphasis' | 'metric' | 'bank', Float64Array> & { isSingle: boolean },
  ): { patches: Handle };
  /** The log likelihood of each kernel of the bank, for the patch about each centre. */
  scorePatches(request: { patches: Handle; centres: Float64Array }): { scores: Float64Array };
  /** See MixtureMoments in native/methods/tiles/patch_mixture.hpp. */
  predictPatches(
    request: BoxFields & { patches: Handle; spacing: Float64Array },
  ): Record<'share' | 'mean' | 'variance' | 'disagreement' | 'noise' | 'firstVariance', Float64Array>;
  /** The amplitudes are [waves, nodes, 2]. See native/methods/waves/waves.hpp. */
  fitWaves(
    request: WaveFields & { cells: Int32Array; values: Float64Array; mostSweeps: number; refines: boolean },
  ): { amplitudes?: Float64Array; refined?: Float64Array; variance: Float64Array; residuals: Float64Array };
  /** At every pair of the positions, or at the given row-major cells of those. */
  sumWaves(
    request: WaveFields & Record<'amplitudes' | 'down' | 'across', Float64Array> & { cells?: Int32Array },
  ): { values: Float64Array };
  powerSpectrum(request: { values: Float64Array; shape: Int32Array; padded: Int32Array }): {
    power: Float64Array;
  };
  /** The diagonal of an exact posterior's (K + noise)⁻¹. */
  precisions(request: { posterior: Handle }): { precisions: Float64Array };
  predict(request: MomentRequest & TableFields & { posterior: Handle; queries: Float64Array }): Moments;
  /** The same for one point, with no arrays to allocate. */
  predictPoint(request: { posterior: Handle; query: Float64Array; variance: boolean }): {
    mean: number;
    variance?: number;
  };
  /** Turns `count` rows of independent normals into draws with the given covariance. */
  correlate(request: { size: number; count: number; covariance: Float64Array; normals: Float64Array }): {
    draws: Float64Array;
  };
  /** Of a symmetric matrix. The eigenvalues rise, and each row of `vectors` is an eigenvector. */
  eigen(request: { size: number; matrix: Float64Array }): { values: Float64Array; vectors: Float64Array };
  /** Places the inputs on the nodes origin + i·spacing, for any number of `gridEvidence` calls. */
  gridLayout(
    request: InputFields & { origin: Float64Array; spacing: Float64Array; mostNodes: number; seed: number },
  ): { layout: Handle };
  gridEvidence(request: KernelFields & EvidenceFields & { layout: Handle; probes: number }): GridEvidence;
  /** Seeks the most probable hyperparameters, laid out as in native/search/surrogate.hpp. */
  learnSurrogate(
    request: InputFields &
      DescentFields &
      Record<'code' | 'groups', Int32Array> &
      Record<'targets' | 'noise' | 'priorMeans' | 'priorSds', Float64Array> & { lengthscales: number },
  ): Descents;
  logScore(request: ScoreFields & { queries: Float64Array; gradients: boolean }): {
    values: Float64Array;
    gradients?: Float64Array;
  };
  /** Descends its negative. */
  climbScore(request: ScoreFields & DescentFields): Descents;
  /** For any model: `means` and `sds` have a column for each objective, and so have the derivatives. */
  logHypervolumeGain(
    request: GainFields & Record<'means' | 'sds', Float64Array>,
  ): Record<'values' | 'byMean' | 'bySd', Float64Array>;
}
