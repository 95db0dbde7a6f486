// The public models. Each is a constructor that picks the parts.
import type { MatrixLike, NdArray } from '../core/arrays.js';
import { checkOptions } from '../core/checks.js';
import { CovaryError } from '../core/errors.js';
import type { GridAccuracy } from '../methods/grid/accuracy.js';
import type { GridLatent, GridSettings } from '../methods/grid/grid.js';
import { DEVICE_OPTIONS, type DeviceOptions } from '../methods/hardware.js';
import type { SparseSettings } from '../methods/sparse.js';
import type { SpectrumSettings } from '../methods/spectrum/spectrum.js';
import type { StateSpaceSettings } from '../methods/statespace/statespace.js';
import {
  impliedMethod,
  METHOD_OPTIONS,
  type MethodName,
  type MethodOptions,
  METHODS,
} from '../methods/table.js';
import type { VecchiaSettings } from '../methods/vecchia/vecchia.js';
import type { InputWarpOptions } from './input-warp.js';
import { assemble, kindOf, OUTPUTS_OPTIONS, type Parts, type Recipe, WARP_OPTIONS } from './parts.js';
import { Regressor } from './regressor.js';
import type { ModelOptions, RegressorOptions } from './types.js';

export interface SparseOptions extends ModelOptions, DeviceOptions, SparseSettings {}
export interface SpectrumOptions extends ModelOptions, DeviceOptions, SpectrumSettings {}
export interface VecchiaOptions extends ModelOptions, VecchiaSettings {}
export interface GridOptions extends ModelOptions, GridSettings {}
export interface StateSpaceOptions extends ModelOptions, StateSpaceSettings {}

export interface WrappedMethodOptions extends MethodOptions {
  /** Default: the method that the other options belong to, such as 'vecchia' for `neighbors`, or else 'exact'. */
  method?: MethodName;
}

export interface WarpedOptions extends ModelOptions, InputWarpOptions, WrappedMethodOptions {
  /** What to warp: the target, the inputs or both. Default 'output'. */
  warp?: 'output' | 'input' | 'both';
  /** How many tanh steps the target's warp has. Default 3. */
  terms?: number;
}

export interface MultiOutputOptions extends RegressorOptions, WrappedMethodOptions {
  /**
   * A number, or a flat list with one for each output, is where the learnt noise variances start; 0 fixes one at
   * none. A matrix shaped like y gives the known variance of each target. Default: learnt, starting from the data.
   */
  noiseVariance?: number | MatrixLike;
  /**
   * Whether the outputs inform each other. If not, they share only the kernel's shape. Default: true with the exact
   * method, which alone has it.
   */
  correlated?: boolean;
  /** How many patterns correlated outputs share: the columns of `coregion.W`. Default 1. */
  rank?: number;
}

const SHARED_OPTIONS = ['kernel', 'mean', 'likelihood', 'metric', 'noiseVariance'];
/** Marks the library's own recipes, which may hold more than a constructor takes from a user. */
const TRUSTED = Symbol('trusted');

/** The arguments of Regressor's constructor. */
function setUp(
  name: string,
  options: object,
  known: readonly string[],
  complete: () => Partial<Recipe>,
): [string, string, Parts] {
  if (!(options as { [TRUSTED]?: true })?.[TRUSTED])
    checkOptions(name, options, [...SHARED_OPTIONS, ...known]);
  const recipe = { ...options, ...complete() } as Recipe;
  return [name, kindOf(recipe), assemble(name, recipe)];
}

function plain(
  name: string,
  method: MethodName,
  options: object,
  known: readonly string[] = [],
): [string, string, Parts] {
  return setUp(name, options, [...METHODS[method].options, ...known], () => ({ method }));
}

/** Exact regression, in O(n³) time and one n × n matrix of memory. */
export class GaussianProcess extends Regressor {
  constructor(options: ModelOptions & DeviceOptions = {}) {
    super(...plain('GaussianProcess', 'exact', options, DEVICE_OPTIONS));
  }
}

/** Summarises the data at m inducing points, in O(nm²) time and O(m²) working memory. */
export class SparseGP extends Regressor {
  constructor(options: SparseOptions = {}) {
    super(...plain('SparseGP', 'sparse', options, DEVICE_OPTIONS));
  }

  /** The inducing points at the start of the last optimisation and after each iteration: [steps, m, inputs]. */
  inducingPath(): NdArray {
    const path = this.record?.arrays?.inducingPath;
    if (path) return structuredClone(path);
    throw new CovaryError('NOT_FITTED', 'No path was recorded. Set recordInducing: true, and fit.');
  }
}

/** A linear model on the cosines and sines of m frequencies, in O(nm²) time. The default kernel is `rbf`. */
export class SparseSpectrumGP extends Regressor {
  constructor(options: SpectrumOptions = {}) {
    super(...plain('SparseSpectrumGP', 'spectrum', options, DEVICE_OPTIONS));
  }
}

/** Conditions each row on its nearest neighbours only, in time and memory that grow linearly with the rows. */
export class VecchiaGP extends Regressor {
  constructor(options: VecchiaOptions = {}) {
    super(...plain('VecchiaGP', 'vecchia', options));
  }
}

/**
 * The exact model of a series, in time and memory that grow linearly with the rows. It takes the Matérn kernels of
 * order 1/2, 3/2 and 5/2, `periodic`, `cycle`, `randomWalk`, `wanderingSlope`, `linear`, `constant` and `white`, and
 * their sums and products. All but `linear` must see the same one column, the time.
 */
export class StateSpaceGP extends Regressor {
  constructor(options: StateSpaceOptions = {}) {
    super(...plain('StateSpaceGP', 'statespace', options));
  }
}

/**
 * Structured kernel interpolation, for 1 to 4 inputs and any stationary kernel. The function is interpolated
 * from a regular grid, on which products with the covariance take O(m log m) time for m nodes. Inputs on a
 * lattice, such as an image with missing pixels, need no interpolation.
 */
export class GridInterpolationGP extends Regressor {
  constructor(options: GridOptions = {}) {
    super(...plain('GridInterpolationGP', 'grid', options, ['seed']));
  }

  /** The grid in use, and how far each approximation is from exact at the present hyperparameters. */
  async accuracy(options: { signal?: AbortSignal } = {}): Promise<GridAccuracy> {
    checkOptions('accuracy', options, ['signal']);
    return this.usePosterior(
      ({ latent }) => structuredClone((latent as GridLatent).accuracy),
      options.signal,
    );
  }
}

/**
 * Regression through learnt, rising warps.
 *
 * Warping the target suits skewed or heavy-tailed data: g(y) = d·y + Σ aᵢ·tanh(bᵢ(y + cᵢ)) is taken to be Gaussian.
 * The mean, the kernel's variance and every `noiseVariance` are then on the scale of g, while predictions are in the
 * data's units: `mean`, `sdWithNoise` and `quantiles` describe a new observation, and `sd`, `covariance` and samples
 * the function without noise. Take intervals from `quantiles`, as they are not symmetric.
 *
 * Warping the inputs suits a function that varies faster at one end of a column. The kernel sees 1 − (1 − uᵃ)ᵇ, where
 * u goes from 0 at `lower` to 1 at `upper`, and beyond those it sees u itself. A linear mean sees the columns unwarped.
 */
export class WarpedGP extends Regressor {
  constructor(options: WarpedOptions = {}) {
    const known = [...WARP_OPTIONS, 'method', ...METHOD_OPTIONS];
    super(
      ...setUp('WarpedGP', options, known, () => ({
        warp: options.warp ?? 'output',
        method: impliedMethod(options) ?? 'exact',
      })),
    );
  }
}

/**
 * Regression of several outputs, the columns of y, with NaN or null for a missing value. Outputs a and b have
 * covariance B[a][b]·k(x, x′), where B = W·Wᵀ + diag(κ), and each has its own mean and noise variance.
 *
 * For n rows and p outputs the exact method takes O(pn³) time. Correlated outputs with missing values, known noise
 * or no noise take O(p³n³). Independent outputs take any method, at p times its cost.
 */
export class MultiOutputGP extends Regressor<NdArray> {
  constructor(options: MultiOutputOptions = {}) {
    const complete = (): Partial<Recipe> => {
      const method = impliedMethod(options) ?? 'exact';
      return { method, correlated: options.correlated ?? (method === 'exact' || options.rank !== undefined) };
    };
    super(...setUp('MultiOutputGP', options, [...OUTPUTS_OPTIONS, 'method', ...METHOD_OPTIONS], complete));
  }

  /** The prior covariance B between the outputs, [outputs, outputs], which multiplies the kernel. */
  outputCovariance(): NdArray {
    const outputs = this.data.targets.shape[1];
    return { data: this.parts.coregion!.matrix(outputs), shape: [outputs, outputs] };
  }
}

/** The classes by the name that `summary().method` and saved files give them. */
const CLASSES = {
  exact: GaussianProcess,
  sparse: SparseGP,
  spectrum: SparseSpectrumGP,
  vecchia: VecchiaGP,
  grid: GridInterpolationGP,
  statespace: StateSpaceGP,
  multioutput: MultiOutputGP,
  warped: WarpedGP,
} as const satisfies Record<ReturnType<typeof kindOf>, unknown>;

export type Method = keyof typeof CLASSES;

export const MODEL_KINDS = Object.keys(CLASSES) as Method[];

/** An unfitted model, of the class that the recipe calls for. */
export function buildModel(recipe: Recipe): Regressor {
  return new (CLASSES[kindOf(recipe)] as new (options: object) => Regressor)({ ...recipe, [TRUSTED]: true });
}
