import { isArrayLike } from '../../core/arrays.js';
import { checkBoolean, checkChoice, checkInteger, checkNonNegative } from '../../core/checks.js';
import { counted, CovaryError, invalidArgument, refusal } from '../../core/errors.js';
import { DEFAULT_SEED } from '../../core/random.js';
import { toKernel } from '../../kernels/formula.js';
import { type Kernel, leavesOf } from '../../kernels/kernel.js';
import { RadialKernel } from '../../kernels/radial.js';
import { impliedMethod } from '../../methods/table.js';
import { buildModel } from '../../models/classes.js';
import type { Regressor } from '../../models/regressor.js';
import type { MeanOption } from '../../models/types.js';
import { isOrder } from '../adaptive/bank.js';
import { readPerAxis } from '../geometry.js';
import type { Lattice } from '../lattice.js';
import type { ImageMethod, Precision, ReconstructorOptions } from '../types.js';

const NEIGHBORS_BY_AXES = [200, 400, 900, 900];
/** In a plane, the nearest measurements of a Matérn 1/2 process screen off nearly all the rest. */
const SCREENED_NEIGHBORS = 200;
const MOST_NEIGHBORS = 10_000;
/** The addon's limit on a side. */
const LONGEST_LATTICE = 1 << 22;
/** An isotropic lengthscale starts at this many pixels. */
const STARTING_PIXELS = 6;

type Bounds = [lower: number[], upper: number[]];

/** The user's options for the models, checked. It builds a model that keeps to them. */
export class ImageSettings {
  readonly method: ImageMethod | 'auto';
  readonly kernel: Kernel | undefined;
  readonly inducing: number | undefined;
  readonly gridSize: number[] | undefined;
  readonly seed: number;
  /** Whether a tile may compute in single precision, where its rounding is negligible. */
  readonly allowsSingle: boolean;
  /** Whether the kernel may vary across the image, and be trained on averages if the image is faint. */
  readonly isAdaptive: boolean;
  readonly seeksLattice: boolean;
  readonly dropsHotPixels: boolean;
  /** 'auto' removes them if the image shows them. */
  readonly lineOffsets: boolean | 'auto';
  private readonly neighbors: number | undefined;
  private readonly mean: MeanOption | undefined;
  private readonly noiseVariance: number | undefined;
  private readonly isotropic: boolean;
  private readonly lengthscaleBounds: Bounds | undefined;
  private readonly varianceBounds: Bounds | undefined;

  constructor(
    readonly pixels: Lattice,
    options: ReconstructorOptions<Precision>,
  ) {
    const axes = pixels.shape.length;
    const { kernel, inducing, neighbors, gridSize, noiseVariance } = options;
    const named = checkChoice('method', options.method ?? 'auto', [
      'auto',
      'exact',
      'sparse',
      'vecchia',
      'grid',
    ]);
    const settings = { method: named === 'auto' ? undefined : named, inducing, neighbors, gridSize };
    this.method = (impliedMethod(settings) as ImageMethod | undefined) ?? 'auto';
    this.kernel = kernel === undefined ? undefined : toKernel(kernel);
    this.inducing = inducing === undefined ? undefined : checkInteger('inducing', inducing, 1);
    this.neighbors =
      neighbors === undefined ? undefined : checkInteger('neighbors', neighbors, 16, MOST_NEIGHBORS);
    this.gridSize = gridSize === undefined ? undefined : readPerAxis('gridSize', gridSize, axes);
    this.seed = checkInteger('seed', options.seed ?? DEFAULT_SEED, Number.MIN_SAFE_INTEGER);
    this.allowsSingle = options.precision !== 'double';
    this.mean = options.mean;
    this.noiseVariance =
      noiseVariance === undefined ? undefined : checkNonNegative('noiseVariance', noiseVariance);
    this.isotropic = checkBoolean('isotropic', options.isotropic ?? false);
    this.lengthscaleBounds = readBounds('lengthscaleBounds', options.lengthscaleBounds, axes);
    this.varianceBounds = readBounds('varianceBounds', options.varianceBounds, 1);

    // Whoever says what the model is to be gets that model.
    const isOpen = this.method === 'auto' && !this.isSpecified && noiseVariance !== 0;
    this.isAdaptive = checkBoolean('adaptive', options.adaptive ?? isOpen);
    if (
      this.isAdaptive &&
      this.kernel &&
      !(
        isOrder(this.kernel.type) &&
        this.kernel.leaves().length === 2 &&
        (this.kernel as RadialKernel).activeColumns(axes).length === axes
      )
    )
      throw invalidArgument(
        'The kernel of an adaptive model',
        'matern12, matern32, matern52 or rbf, over all axes',
        this.kernel.formula,
      );
    const mayHaveLattice = axes <= 2 && Math.max(...pixels.shape) <= LONGEST_LATTICE;
    this.seeksLattice = checkBoolean('lattice', options.lattice ?? (this.isAdaptive && mayHaveLattice));
    if (this.seeksLattice && !mayHaveLattice) {
      throw refusal(
        `lattice needs an image of one or two axes, each of at most ${counted(LONGEST_LATTICE)} pixels; ` +
          `this is ${pixels.shape.join(' × ')}.`,
      );
    }
    this.dropsHotPixels = checkBoolean('hotPixels', options.hotPixels ?? this.isAdaptive);
    this.lineOffsets = options.lineOffsets ?? (this.isAdaptive && axes === 2 ? 'auto' : false);
    if (this.lineOffsets !== 'auto' && typeof this.lineOffsets !== 'boolean')
      throw invalidArgument('lineOffsets', "true, false or 'auto'", this.lineOffsets);
    if (this.lineOffsets && axes !== 2)
      throw refusal(`lineOffsets needs an image of two axes; this has ${axes}.`);
    // What the model would refuse is refused now, before any work.
    this.build(this.method === 'auto' ? 'exact' : this.method, this.kernel);
  }

  /** Only the exact method takes a kernel written in TypeScript. */
  get needsExact(): boolean {
    return this.kernel !== undefined && this.kernel.traits().customLeaves > 0;
  }

  /** Whether the user has had a say in the lengthscales. */
  get tiesLengthscales(): boolean {
    return this.isotropic || this.kernel !== undefined || this.lengthscaleBounds !== undefined;
  }

  /** Whether the user has given a kernel or bounds. */
  get isSpecified(): boolean {
    return (this.kernel ?? this.lengthscaleBounds ?? this.varianceBounds) !== undefined;
  }

  /** How many measurements and averages a tile starts with. */
  neighborsFor(kernel?: Kernel): number {
    const axes = this.pixels.shape.length;
    return (
      this.neighbors ??
      (axes === 2 && kernel?.type === 'matern12' ? SCREENED_NEIGHBORS : NEIGHBORS_BY_AXES[axes - 1])
    );
  }

  /** An unfitted model. `settings` are its method's own, and `shortest` bounds its lengthscales. */
  build(
    method: ImageMethod,
    kernel: Kernel | string | undefined,
    settings: object = {},
    shortest?: number[],
  ): Regressor {
    const { mean, noiseVariance } = this;
    const model = buildModel({ method, kernel, mean, noiseVariance, ...settings });
    const radials = leavesOf(model.kernel).filter((leaf) => leaf instanceof RadialKernel);
    if (radials.length === 0 && (this.isotropic || this.lengthscaleBounds || this.varianceBounds)) {
      throw new CovaryError(
        'INVALID_ARGUMENT',
        `isotropic, lengthscaleBounds and varianceBounds do not apply to ${model.kernel.formula}. ` +
          'Bound its own parameters, with kernel.param(name).bound(lower, upper).',
      );
    }
    const { shape, step } = this.pixels;
    const bounds: Bounds | undefined = shortest
      ? [shortest, shape.map((length, axis) => 1e4 * length * step[axis])]
      : this.lengthscaleBounds;
    for (const radial of radials) this.restrict(radial, bounds);
    return model;
  }

  private restrict(kernel: RadialKernel, bounds: Bounds | undefined): void {
    const { lengthscale, variance } = kernel;
    const { step } = this.pixels;
    const columns = kernel.activeColumns(step.length);
    if (this.isotropic && !lengthscale.isGiven) lengthscale.set([STARTING_PIXELS * Math.max(...step)]);
    if (this.isotropic && lengthscale.size > 1)
      throw invalidArgument("An isotropic kernel's lengthscale", 'one number', lengthscale.view);
    if (this.varianceBounds) variance.bound(...this.varianceBounds);
    if (!bounds) return;

    const [lower, upper] = bounds.map((side) => columns.map((column) => side[column]));
    if (new Set(lower).size === 1 && new Set(upper).size === 1) lengthscale.bound(lower[0], upper[0]);
    else if (lengthscale.isGiven && lengthscale.size === 1) {
      throw new CovaryError(
        'INVALID_ARGUMENT',
        'One lengthscale serves all axes, so its bounds must be the same for all.',
      );
    } else {
      if (!lengthscale.isSet) lengthscale.adapt({ values: columns.map((column) => step[column]) });
      lengthscale.bound(lower, upper);
    }
  }
}

function readBounds(
  name: string,
  bounds: ReconstructorOptions['lengthscaleBounds'],
  size: number,
): Bounds | undefined {
  if (bounds === undefined) return undefined;
  if (!isArrayLike(bounds) || bounds.length !== 2) throw invalidArgument(name, '[lower, upper]', bounds);
  const check = (label: string, value: unknown): number =>
    value === Infinity ? value : checkNonNegative(label, value);
  const lower = readPerAxis(`${name}[0]`, bounds[0], size, checkNonNegative);
  const upper = readPerAxis(`${name}[1]`, bounds[1], size, check);
  const wrong = upper.findIndex((value, i) => value < lower[i] || value === 0);
  if (wrong < 0) return [lower, upper];
  throw invalidArgument(`${name}[1]`, `positive, and at least the lower bound ${lower[wrong]}`, upper[wrong]);
}
