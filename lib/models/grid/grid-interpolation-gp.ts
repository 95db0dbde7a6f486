import { compute } from '../../addon/compute.js';
import type { Evidence, GridEvidence, Handle } from '../../addon/operations.js';
import { checkInteger, checkOptions } from '../../core/checks.js';
import { CovaryError, hasCode } from '../../core/errors.js';
import { Random } from '../../core/random.js';
import { mean } from '../../core/statistics.js';
import { type Kernel, leavesOf } from '../../kernels/kernel.js';
import { KernelProgram } from '../../kernels/program.js';
import type { Start } from '../../kernels/starts.js';
import type { OptimizeOptions } from '../../params/index.js';
import { refuseCustomKernels, startFromPilot } from '../approximation.js';
import { type Conditioned, type Inference, type ModelOptions, SingleOutputModel } from '../single-output.js';
import type { Summary } from '../summary.js';
import type { TrainingData } from '../training-data.js';
import { VecchiaGP } from '../vecchia-gp.js';
import { accuracyOf, type GridAccuracy, gridWarnings } from './accuracy.js';
import { type Axis, chooseAxes, MOST_INPUTS, readGridSize } from './axes.js';
import { mostNodes, requireGridMemory } from './memory.js';

export interface GridOptions extends ModelOptions {
  /**
   * The nodes from the least training input to the greatest: one number for every column, or one for each.
   * Default: the inputs' own lattice if they lie on one, and otherwise a size that grows with the rows.
   */
  gridSize?: number | ArrayLike<number>;
  /** How many random vectors estimate the log determinant, from 2 to 255. Default 15. */
  probes?: number;
  /** Of those vectors. Default 0. */
  seed?: number;
}

/** From this many rows on, a fit starts from that of a neighbour model, whose evaluations cost far less. */
const LEAST_ROWS_FOR_PILOT = 1000;

/** What follows from the inputs. It is shared by a model's copies, and freed with the data. */
interface Placement {
  /** The options that it was made for, since two models can share their data. */
  settings: string;
  axes: Axis[];
  layout?: Handle;
}

const placements = new WeakMap<TrainingData, Placement>();

/**
 * Structured kernel interpolation, for 1 to 4 inputs and any stationary kernel. The function is interpolated
 * from a regular grid, on which products with the covariance take O(m log m) time for m nodes. Inputs on a
 * lattice, such as an image with missing pixels, need no interpolation.
 */
export class GridInterpolationGP extends SingleOutputModel {
  private readonly gridSize: number[] | undefined;
  private readonly probes: number;
  private readonly seed: number;
  /** About the latest posterior. */
  private warnings: readonly string[] = [];

  constructor(options: GridOptions = {}) {
    super('GridInterpolationGP', 'grid', options, ['gridSize', 'probes', 'seed']);
    this.gridSize = readGridSize(options.gridSize);
    this.probes = checkInteger('probes', options.probes ?? 15, 2, 255);
    this.seed = checkInteger('seed', options.seed ?? 0, Number.MIN_SAFE_INTEGER);
    refuseCustomKernels(this);
    refuseNonStationary(this.kernel);
  }

  /** The grid in use, and how far each approximation is from exact at the present hyperparameters. */
  async accuracy(options: { signal?: AbortSignal } = {}): Promise<GridAccuracy> {
    checkOptions('accuracy', options, ['signal']);
    const { axes } = this.placement(this.data);
    return this.usePosterior(
      (posterior) => accuracyOf(axes, (posterior as Conditioned).native.evidence as GridEvidence),
      options.signal,
    );
  }

  override summary(): Summary {
    const summary = super.summary();
    summary.settings.gridSize = this.placement(this.data)
      .axes.map(({ size }) => size)
      .join('x');
    if (summary.logMarginalLikelihood !== undefined) summary.warnings.push(...this.warnings);
    return summary;
  }

  /** @internal */
  protected override settings(): Summary['settings'] {
    const { gridSize, probes, seed } = this;
    return { ...(gridSize && { gridSize: gridSize.join('x') }), probes, seed };
  }

  /** @internal */
  protected override get basisSize(): number {
    return 2 * super.basisSize;
  }

  /** @internal */
  protected checkSize(data: TrainingData): void {
    const [rows, columns] = data.inputs.shape;
    if (columns > MOST_INPUTS) {
      throw new CovaryError(
        'UNSUPPORTED',
        `GridInterpolationGP takes 1 to ${MOST_INPUTS} inputs, since its grid grows exponentially with them; ` +
          `X has ${columns} columns. SparseGP and VecchiaGP take any number.`,
      );
    }
    requireGridMemory(this.placement(data).axes, rows, this.probes);
  }

  /** @internal */
  protected override async train(starts: Start[], options: OptimizeOptions): Promise<void> {
    const rows = this.data.inputs.shape[0];
    if (starts.length > 0 && rows >= LEAST_ROWS_FOR_PILOT) {
      const rollBack = this.checkpoint();
      try {
        await startFromPilot(this, this.data, options, VecchiaGP, rows);
        return await super.train([], options);
      } catch (error) {
        // The pilot can end where the solves do not converge. The ordinary start has more noise.
        if (!hasCode(error, 'NUMERICAL_FAILURE')) throw error;
        rollBack();
      }
    }
    await super.train(starts, options);
  }

  /** @internal */
  protected override optimizerDefaults(): OptimizeOptions {
    // Smaller gains are far below the error of the estimate, and each run needs a grid of its own.
    const absoluteTolerance = Math.max(1e-4, 1e-6 * this.data.targets.data.length);
    return { ...super.optimizerDefaults(), absoluteTolerance, parallel: false };
  }

  /** @internal */
  protected async infer(request: Inference): Promise<Evidence> {
    const { data, targets, noise, gradient, posterior, signal } = request;
    const program = new KernelProgram(this.kernel, data.inputs.shape[1]);
    const layout = await this.layout(data, signal);
    const fields = { ...program.fields, layout, probes: this.probes, targets, noise, gradient, posterior };
    const evidence = await compute('gridEvidence', fields, signal);
    if (gradient) await program.addGradient(evidence, -1, data.inputs, signal);
    if (posterior) this.warnings = gridWarnings(this.placement(data).axes, evidence, mean(noise));
    return evidence;
  }

  private placement(data: TrainingData): Placement {
    const settings = JSON.stringify(this.settings());
    let placement = placements.get(data);
    if (placement?.settings !== settings) {
      placement = { settings, axes: chooseAxes(data.inputs, this.gridSize) };
      placements.set(data, placement);
    }
    return placement;
  }

  private async layout(data: TrainingData, signal: AbortSignal | undefined): Promise<Handle> {
    const placement = this.placement(data);
    if (placement.layout) return placement.layout;
    const { axes } = placement;
    const request = {
      inputs: data.inputs.data,
      columns: axes.length,
      origin: Float64Array.from(axes, ({ origin }) => origin),
      spacing: Float64Array.from(axes, ({ spacing }) => spacing),
      mostNodes: mostNodes(axes, this.probes),
      seed: new Random(this.seed).integer(2 ** 30),
    };
    return (placement.layout = (await compute('gridLayout', request, signal)).layout);
  }
}

function refuseNonStationary(kernel: Kernel): void {
  if (!leavesOf(kernel).some(({ type }) => type === 'linear')) return;
  throw new CovaryError(
    'UNSUPPORTED',
    'GridInterpolationGP needs a stationary kernel, which depends only on the difference between two ' +
      "points, and 'linear' is not one. For a trend, use mean: 'linear'.",
  );
}
