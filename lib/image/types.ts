import type { NdArray, NdArrayLike } from '../core/arrays.js';
import type { Kernel } from '../kernels/kernel.js';
import type { MeanOption } from '../models/types.js';
import type { OptimizeOptions } from '../params/index.js';

type Nested<Cell> = ArrayLike<Cell | Nested<Cell>>;

/** `{ data, shape }` in row-major order, or nested lists. NaN or null marks a missing value. */
export type ImageLike = NdArrayLike | Nested<number | null>;

/** Laid out like an image. */
export type MaskLike =
  { data: ArrayLike<number | boolean>; shape: readonly number[] } | Nested<number | boolean>;

/** One number for all axes, or one for each. */
export type PerAxis = number | readonly number[];

/** For each axis, where its first pixel lies, and where the one after its last would. */
export type Extent = readonly (readonly [start: number, end: number])[];

/**
 * - 'exact': one factorisation of all the measurements. For a few thousand of them.
 * - 'sparse': inducing points, which are learnt. For smooth images.
 * - 'vecchia': neighbours. Each tile of pixels is conditioned on the measurements near it and on averages of
 *   those farther off, in time and memory that grow linearly with the pixels.
 * - 'grid': structured kernel interpolation, as in `GridInterpolationGP`.
 */
export type ImageMethod = 'exact' | 'sparse' | 'vecchia' | 'grid';

export type Precision = 'double' | 'single';

/** An `NdArray`, over a Float32Array in single precision. */
export interface ImageArray<P extends Precision = 'double'> {
  data: P extends 'single' ? Float32Array : Float64Array;
  shape: number[];
}

export interface ReconstructorOptions<P extends Precision = 'double'> {
  /** Default 'auto'. A setting that only one method has, such as `inducing`, selects that method. */
  method?: ImageMethod | 'auto';
  /** A kernel over the axes, or a formula such as 'spectralMixture'. Default: the likeliest Matérn order. */
  kernel?: Kernel | string;
  /**
   * Lets the variance, the direction and the noise vary across the image, and switches on the next three options.
   * `false` gives one kernel for the whole image. Default: true, unless a method, a kernel, bounds or zero noise are
   * asked for.
   */
  adaptive?: boolean;
  /** Look for a periodic pattern in an image of one or two axes, and make it the mean. Default: as `adaptive`. */
  lattice?: boolean;
  /** Leave out readings that are far from all their neighbours. Default: as `adaptive`. */
  hotPixels?: boolean;
  /**
   * Remove an offset from each row of an image of two axes. 'auto' does so if the rows show offsets. Default: 'auto'
   * for an adaptive model, and otherwise false.
   */
  lineOffsets?: boolean | 'auto';
  /**
   * Makes the last axis the components of a vector, such as colours. Correlated ones inform each other.
   * `false` says that a last axis of length 3 or 4 is an ordinary one.
   */
  components?: 'correlated' | 'independent' | false;
  /** Nonzero or true where the image was measured. Shaped like the image, or like its leading axes. */
  mask?: MaskLike;
  /** A value that marks a missing one, such as -9999. */
  noData?: number;
  /** The distance between pixels, in the units that lengthscales are to have. Default 1. */
  pixelSize?: PerAxis;
  /** The image's place in those units, instead of `pixelSize`. */
  extent?: Extent;
  /** Learn one lengthscale for all axes, in those units. Default false. */
  isotropic?: boolean;
  /** In the units of `pixelSize`. */
  lengthscaleBounds?: readonly [lower: PerAxis, upper: PerAxis];
  /** Of the kernel's variance. */
  varianceBounds?: readonly [lower: number, upper: number];
  /** Where the learnt noise variance starts; 0 fixes it at none. Default: from the data. */
  noiseVariance?: number;
  /** Default 'constant'. */
  mean?: MeanOption;
  /** For 'sparse': how many inducing points. Default: a tenth of the measurements, from 100 to 500. */
  inducing?: number;
  /**
   * For 'vecchia': how many measurements and averages a tile is conditioned on. One that needs more, as in a hole,
   * takes up to six times as many, or three times in a cube. Default: 200 for one axis, 400 for two (200 with
   * Matérn 1/2), and 900 for more.
   */
  neighbors?: number;
  /** For 'grid': the nodes along each axis. Default: the pixels themselves. */
  gridSize?: PerAxis;
  /**
   * With 'auto', the default, a tile of the method 'vecchia' computes in single precision where its rounding is
   * negligible against the sd. 'single' does the same, and gives the images as Float32Arrays. 'double' keeps all
   * arithmetic in double precision, as training and the other methods always do.
   */
  precision?: P | 'auto';
  /** Of the patches that a large image is trained on, and of any restarts. Default 0. */
  seed?: number;
}

export interface TrainOptions extends Pick<
  OptimizeOptions,
  'optimizer' | 'maxIterations' | 'restarts' | 'signal'
> {
  /** `false` keeps the hyperparameters as they are; any still unset start from the data. Default true. */
  optimize?: boolean;
  /** Called, and awaited, after each iteration of each fit, the trials of Matérn orders included. */
  onProgress?: (entry: HistoryEntry) => void | Promise<void>;
}

export interface ImagePredictOptions {
  /** Predict this many times as densely. Pixel i of the result lies at pixel i / upsample of the image. */
  upsample?: PerAxis;
  /** The part to predict, in the units of `extent`. It may reach beyond the image. Default: the image. */
  region?: Extent;
  signal?: AbortSignal;
}

export interface RunOptions extends TrainOptions, ImagePredictOptions {}

export interface ReconstructOptions<P extends Precision = 'double'>
  extends ReconstructorOptions<P>, RunOptions {}

export interface Hyperparameters {
  /** Such as 'matern32'. */
  kernel: string;
  /** For each axis, in the units of `pixelSize`. Of a kernel with several, the shortest. */
  lengthscale: number[];
  /** `lengthscale`, divided by the size of a pixel along each axis. */
  lengthscaleInPixels: number[];
  /** The kernel's value at distance zero. */
  variance: number;
  noiseVariance: number;
  /** Every parameter by its path, such as 'kernel.means' of a spectral mixture, flat and row-major. */
  parameters: Record<string, number[]>;
}

/** The state after one iteration of training. */
export interface HistoryEntry extends Hyperparameters {
  /** Its place in `hyperparameters`: 0 unless the image is vector-valued. */
  component: number;
  /** The negative log likelihood of the measurements being trained on, which are not always the same ones. */
  objective: number;
  /** For 'sparse': [points, axes], in pixels. */
  inducing?: NdArray;
}

/** One of the plane waves that make up a lattice. */
export interface LatticeWave {
  /** Its place in `hyperparameters`: 0 unless the image is vector-valued. */
  component: number;
  /** Along each axis, in cycles per unit of `pixelSize`. */
  frequency: number[];
  /** The distance between its crests, in those units. */
  period: number;
  /** The root mean square over the image, since it may vary. */
  amplitude: number;
}

export interface Reconstruction<P extends Precision = 'double'> {
  /** With a last axis of components if the image has one. At a measured pixel it is the denoised value. */
  mean: ImageArray<P>;
  /** Of the image itself. */
  sd: ImageArray<P>;
  /** Of a new measurement. */
  sdWithNoise: ImageArray<P>;
  /** Of these images, whose pixels may be finer than those measured. */
  extent: [start: number, end: number][];
  /** Of the image that was measured. */
  imageExtent: [start: number, end: number][];
  method: ImageMethod;
  /** One for each component. Those of correlated components belong to independent combinations of them. */
  hyperparameters: Hyperparameters[];
  /** Every iteration so far, oldest first. */
  history: HistoryEntry[];
  /** Why the method and the kernel were chosen, as sentences. */
  reasons: string[];
  /** What deserves a second look, such as a bound that was hit or a solve that did not converge. */
  warnings: string[];
  /** The waves of any lattice that was found, strongest first. `hyperparameters` then describe the rest. */
  lattice?: LatticeWave[];
  /** The index of each pixel that was left out as an outlier, if any were. */
  hotPixels?: number[][];
  /** What was taken from each row, if anything was: [rows], or [rows, components]. */
  lineOffsets?: NdArray;
}

export interface Measurement {
  /** A pixel's index along each axis, or along the leading ones only. */
  index: readonly number[];
  /** One number, or all those under a shorter index, such as a spectrum or a colour. NaN leaves a value as it is. */
  value: number | ArrayLike<number>;
}

/** `best` is the best mean at a measured cell. NaN rules the position out. */
export type ImageAcquisitionFunction = (mean: number, sd: number, best: number) => number;

/**
 * The sd, the confidence bound, the expected improvement, the probability of improvement, and the sd times the distance
 * to the nearest measurement.
 */
export type ImageAcquisitionName = 'uncertainty' | 'cb' | 'ei' | 'pi' | 'detail';

export interface RankingOptions {
  /** What measuring a value is worth. Those of a position's missing values are added. Default 'detail' in `explore`, and otherwise 'uncertainty'. */
  acquisition?: ImageAcquisitionName | ImageAcquisitionFunction;
  /** Whether high or low values are sought. Default 'maximize'. */
  direction?: 'maximize' | 'minimize';
  /** For 'cb', which is ±mean + weight·sd. Default 2. */
  weight?: number;
  /** For 'ei' and 'pi': the least improvement that counts, in sds of the measured values. Default 0.01. */
  jitter?: number;
  /** How many positions to choose at once. Default 1. */
  count?: number;
  /** They lie more than this many pixels apart. Default: the mean lengthscale along their axes, or less if `count` needs it. */
  spacing?: number;
  /** How many leading axes make a position: 2 if the instrument takes a whole spectrum at once. Default: all. */
  axes?: number;
  /** A mask over the positions: nonzero or true where the instrument may go. */
  allowed?: MaskLike;
}

export interface StepOptions extends TrainOptions, RankingOptions {
  /** Default 'auto': at first, and whenever the measurements have grown by a tenth since the last training. */
  train?: boolean | 'auto';
}

export interface RankedCell {
  index: number[];
  /** The value of the acquisition function. */
  worth: number;
}

export interface Step<P extends Precision = 'double'> extends Reconstruction<P> {
  /** The unmeasured cells most worth measuring, best first. Fewer than `count` if there are no more. */
  next: RankedCell[];
}
