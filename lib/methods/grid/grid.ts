// Structured kernel interpolation: the function is interpolated from a regular grid, on which products with the
// covariance take O(m log m) time for m nodes.
import { compute, release } from '../../addon/compute.js';
import type { GridEvidence, Handle } from '../../addon/operations.js';
import type { NdArray } from '../../core/arrays.js';
import { checkInteger } from '../../core/checks.js';
import { hasCode, unsupported } from '../../core/errors.js';
import { Random } from '../../core/random.js';
import { mean } from '../../core/statistics.js';
import type { Kernel } from '../../kernels/kernel.js';
import { compile } from '../../kernels/program.js';
import type { OptimizeOptions } from '../../params/index.js';
import { solutionOf } from '../evidence.js';
import { NativeLatent } from '../native-latent.js';
import type { Method, MethodKind, ProblemSize, Settings, Solver, Trainer } from '../types.js';
import { accuracyOf, type GridAccuracy, gridWarnings } from './accuracy.js';
import { type Axis, chooseAxes, MOST_INPUTS, readGridSize } from './axes.js';
import { mostNodes, requireGridMemory } from './memory.js';

export interface GridSettings {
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

export const grid: MethodKind<GridSettings> = {
  options: ['gridSize', 'probes'],
  abilities: [],
  create: (options) => new Grid(options),
};

export class GridLatent extends NativeLatent {
  readonly accuracy: GridAccuracy;
  readonly warnings: readonly string[];

  constructor(evidence: GridEvidence, axes: readonly Axis[], noise: Float64Array) {
    super(evidence.posterior!);
    this.accuracy = accuracyOf(axes, evidence);
    this.warnings = gridWarnings(axes, evidence, mean(noise));
  }
}

class Grid implements Method {
  readonly params = [];
  private readonly gridSize: number[] | undefined;
  private readonly probes: number;
  private readonly seed: number;
  /** The latest answer of `axesFor`. It is frozen, so copies share it. */
  private placed: Readonly<{ inputs: NdArray; axes: Axis[] }> | undefined;

  constructor(options: GridSettings) {
    this.gridSize = readGridSize(options.gridSize);
    this.probes = checkInteger('probes', options.probes ?? 15, 2, 255);
    this.seed = checkInteger('seed', options.seed ?? 0, Number.MIN_SAFE_INTEGER);
  }

  settings(): Settings {
    const { gridSize, probes, seed } = this;
    return { ...(gridSize && { gridSize: gridSize.join('x') }), probes, seed };
  }

  describe(inputs: NdArray): Settings {
    return {
      gridSize: this.axesFor(inputs)
        .map(({ size }) => size)
        .join('x'),
    };
  }

  checkSize({ data: { inputs } }: ProblemSize): void {
    const [rows, columns] = inputs.shape;
    if (columns > MOST_INPUTS) {
      throw unsupported(
        `GridInterpolationGP takes 1 to ${MOST_INPUTS} inputs, since its grid grows exponentially with them; ` +
          `X has ${columns} columns. SparseGP and VecchiaGP take any number.`,
      );
    }
    requireGridMemory(this.axesFor(inputs), rows, this.probes);
  }

  basisSize(values: number): number {
    return 2 * values;
  }

  open(kernel: Kernel): Solver {
    let laidOut: { inputs: NdArray; axes: Axis[]; layout: Handle } | undefined;
    const dispose = (): void => {
      release(laidOut?.layout);
      laidOut = undefined;
    };
    return {
      solve: async (sites, { gradient, posterior = false }, signal) => {
        const { inputs, targets, noise } = sites;
        const program = compile(kernel, inputs.shape[1], sites.amplitude);
        if (laidOut?.inputs !== inputs) {
          const axes = this.axesFor(inputs);
          const layout = await this.layOut(inputs, axes, signal);
          dispose();
          laidOut = { inputs, axes, layout };
        }
        const { axes, layout } = laidOut;
        const request = {
          ...program.fields,
          layout,
          probes: this.probes,
          targets,
          noise,
          gradient: gradient !== undefined,
          posterior,
        };
        const evidence = await compute('gridEvidence', request, signal);
        if (gradient) await program.addGradient(evidence, -1, inputs, signal);
        return {
          ...solutionOf(evidence, sites),
          posterior: evidence.posterior && new GridLatent(evidence, axes, noise),
        };
      },
      dispose,
    };
  }

  async train(trainer: Trainer): Promise<void> {
    const rows = trainer.record.data.inputs.shape[0];
    if (!trainer.hasStart && rows >= LEAST_ROWS_FOR_PILOT) {
      const rollBack = trainer.model.checkpoint();
      try {
        await trainer.pilot('vecchia', rows);
        await trainer.minimize(trainer.options);
        return;
      } catch (error) {
        // The pilot can end where the solves do not converge. The ordinary start has more noise.
        if (!hasCode(error, 'NUMERICAL_FAILURE')) throw error;
        rollBack();
      }
    }
    await trainer.pickStarts();
    await trainer.minimize(trainer.options);
  }

  optimizerDefaults(rows: number): OptimizeOptions {
    // Smaller gains are far below the error of the estimate, and each run needs a grid of its own.
    return { absoluteTolerance: Math.max(1e-4, 1e-6 * rows), parallel: false };
  }

  private axesFor(inputs: NdArray): Axis[] {
    if (this.placed?.inputs !== inputs)
      this.placed = Object.freeze({ inputs, axes: chooseAxes(inputs, this.gridSize) });
    return this.placed.axes;
  }

  private async layOut(inputs: NdArray, axes: Axis[], signal: AbortSignal | undefined): Promise<Handle> {
    const request = {
      inputs: inputs.data,
      columns: axes.length,
      origin: Float64Array.from(axes, ({ origin }) => origin),
      spacing: Float64Array.from(axes, ({ spacing }) => spacing),
      mostNodes: mostNodes(axes, this.probes),
      seed: new Random(this.seed).integer(2 ** 30),
    };
    return (await compute('gridLayout', request, signal)).layout;
  }
}
