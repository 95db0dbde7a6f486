// A linear model on the cosines and sines of m frequencies, in O(nm²) time.
import { compute } from '../../addon/compute.js';
import { requireMemory } from '../../addon/machine.js';
import { type MatrixLike, toMatrix } from '../../core/arrays.js';
import { checkBoolean, checkInteger } from '../../core/checks.js';
import { hasCode, invalidArgument, refusal } from '../../core/errors.js';
import { Random, STREAMS } from '../../core/random.js';
import { sum } from '../../core/statistics.js';
import { sampleRows, splitRows, type TrainingData } from '../../core/training-data.js';
import type { Kernel } from '../../kernels/kernel.js';
import { compile } from '../../kernels/program.js';
import { type OptimizeOptions, Param } from '../../params/index.js';
import { precisionsFromGradient, solutionOf } from '../evidence.js';
import type { OptimizationSummary } from '../fit-record.js';
import type { DeviceOptions, Hardware } from '../hardware.js';
import { HeldInputs } from '../held-inputs.js';
import { NativeLatent } from '../native-latent.js';
import { requireNoise } from '../noise-checks.js';
import type { Method, MethodKind, ProblemSize, Settings, Solver, Trainer } from '../types.js';
import { SpectralLayout } from './spectral-layout.js';

export interface SpectrumSettings {
  /** The number of spectral points, each giving a cosine and a sine. Default 100. */
  basisFunctions?: number;
  /** The points to start from, a row each, in units of 1 / lengthscale. Default: the best of `starts` draws. */
  spectralPoints?: MatrixLike;
  /** `false` leaves the spectral points as drawn. Default true. */
  learnSpectralPoints?: boolean;
  /** How many random sets of points to try. Default 100. */
  starts?: number;
  /** The share of rows that decides when to stop learning the points. 0 runs to convergence. Default 0.1. */
  validation?: number;
}

/** Enough rows to tell a good draw of points from a poor one, and to validate on. */
const ROWS_FOR_STARTS = 4000;
const MOST_VALIDATION_ROWS = 5000;
/** Iterations without a better validation score before a run stops. */
const PATIENCE = 40;

export const spectrum: MethodKind<SpectrumSettings & DeviceOptions> = {
  options: ['basisFunctions', 'spectralPoints', 'learnSpectralPoints', 'starts', 'validation'],
  // Which kernels have a spectrum is for spectral-factors.ts to say.
  abilities: ['cuda', 'nonStationaryKernels', 'leaveOneOut', 'terms'],
  defaultKernel: 'rbf',
  create: (options) => new Spectrum(options),
};

interface Run {
  score: number;
  restore: () => void;
  summary: OptimizationSummary;
}

class Spectrum implements Method {
  readonly params: readonly Param[];
  private readonly points: Param;
  private readonly options: { basisFunctions: number; starts: number; validation: number; precision: string };

  constructor(options: SpectrumSettings & DeviceOptions) {
    const { spectralPoints, validation = 0.1 } = options;
    const given = spectralPoints === undefined ? undefined : toMatrix('spectralPoints', spectralPoints);
    if (!(typeof validation === 'number' && validation >= 0 && validation <= 0.5)) {
      throw invalidArgument('validation', 'a share of the rows, from 0 to 0.5', validation);
    }
    this.options = {
      basisFunctions: checkInteger('basisFunctions', options.basisFunctions ?? given?.shape[0] ?? 100, 1),
      starts: checkInteger('starts', options.starts ?? 100, 1),
      validation,
      precision: options.precision ?? 'double',
    };
    const fixed = !checkBoolean('learnSpectralPoints', options.learnSpectralPoints ?? true);
    this.points = new Param('spectralPoints', given, { fixed, resizable: true });
    this.params = [this.points];
  }

  settings(): Settings {
    return { ...this.options };
  }

  checkSize({ data: { inputs }, copies }: ProblemSize): void {
    const doubles =
      (7 + copies) * this.basisSize() ** 2 + 3 * inputs.data.length + 10 * copies * inputs.shape[0];
    requireMemory(doubles, `A model of ${this.options.basisFunctions} spectral points`, 'Use fewer of them.');
  }

  basisSize(): number {
    return 2 * this.options.basisFunctions;
  }

  open(kernel: Kernel, hardware: Hardware): Solver {
    const held = new HeldInputs(hardware);
    return {
      solve: async (sites, want, signal) => {
        const { inputs, amplitude = 1 } = sites;
        const columns = inputs.shape[1];
        const layout = this.layout(kernel, columns);
        const { count, width } = layout;
        if (this.points.size !== count * width) {
          const shapes = `[${count}, ${width}] for this kernel and data; it has [${this.points.shape.join(', ')}]`;
          throw refusal(`spectralPoints must have shape ${shapes}.`);
        }
        const { frequencies, variances } = layout.frequencies(this.points.view);
        const request = {
          frequencies,
          variances: variances.map((variance) => amplitude * variance),
          count,
          summands: layout.summands,
          origin: inputs.data.subarray(0, columns),
          ...held.fields(sites, want.marginals ? { ...want, gradient: 'rows' } : want),
        };
        const evidence = await compute('spectrumEvidence', request, signal);
        const solution = solutionOf(evidence, sites);
        solution.posterior = evidence.posterior && new NativeLatent(evidence.posterior);
        if (want.marginals) solution.precisions = precisionsFromGradient(solution);
        if (!want.gradient) return solution;
        layout.addGradient(this.points, evidence.pointGradient!, evidence.amplitudeGradient!);
        return { ...solution, byAmplitude: sum(evidence.amplitudeGradient!) / amplitude };
      },
      dispose: () => held.dispose(),
    };
  }

  async place(trainer: Trainer): Promise<void> {
    const { points } = this;
    const { count, width } = this.layoutFor(trainer);
    requireNoise(trainer);
    if (trainer.optimizes && !trainer.hasStart) await trainer.pilot('exact');
    if (points.isGiven || (!trainer.optimizes && points.isSet && points.size === count * width)) return;
    const values = this.layoutFor(trainer).draw(new Random(trainer.options.seed, STREAMS.spectralPoints));
    points.adapt({ values, shape: [count, width] });
  }

  /** Each run draws its own points, and restarts draw the hyperparameters afresh too. */
  async train(trainer: Trainer): Promise<void> {
    const { restarts = 0, robust = true, seed } = trainer.options;
    const { data } = trainer.record;
    const rows = data.inputs.shape[0];
    const share = this.points.isFixed ? 0 : this.options.validation;
    const heldOutCount =
      share === 0
        ? 0
        : Math.min(Math.max(3, Math.round(share * rows)), MOST_VALIDATION_ROWS, Math.floor(rows / 2));
    const { kept, heldOut } =
      heldOutCount > 0
        ? splitRows(data, heldOutCount, new Random(seed, STREAMS.validation))
        : { kept: data, heldOut: undefined };

    const runs: Run[] = [];
    const failures: unknown[] = [];
    for (let run = 0; run <= restarts; run++) {
      try {
        runs.push(await trainer.onRows(kept, () => this.run(trainer, run, kept, heldOut)));
      } catch (error) {
        if (!robust || !hasCode(error, 'NUMERICAL_FAILURE')) throw error;
        failures.push(error);
      }
    }
    if (runs.length === 0) throw failures[0];
    const winner = runs.reduce((best, run) => (run.score < best.score ? run : best));
    winner.restore();
    const evaluations = runs.reduce((total, { summary }) => total + summary.evaluations, 0);
    trainer.amend({
      optimization: { ...winner.summary, evaluations, runs: restarts + 1, failedRuns: failures.length },
    });
  }

  optimizerDefaults(rows: number): OptimizeOptions {
    return { absoluteTolerance: 1e-7 * rows };
  }

  private layout(kernel: Kernel, columns: number): SpectralLayout {
    compile(kernel, columns); // checks the sizes
    return new SpectralLayout(kernel, this.options.basisFunctions, columns);
  }

  private layoutFor({ kernel, record }: Trainer): SpectralLayout {
    return this.layout(kernel, record.data.inputs.shape[1]);
  }

  private async run(
    trainer: Trainer,
    run: number,
    kept: TrainingData,
    heldOut: TrainingData | undefined,
  ): Promise<Run> {
    const { model, options } = trainer;
    const random = new Random(options.seed, run);
    if (run > 0) model.randomize({ seed: random.integer(2 ** 32) });
    if (!this.points.isGiven)
      await this.drawBestPoints(trainer, sampleRows(kept, ROWS_FOR_STARTS, random), random);

    let best = { score: Infinity, x: model.freeValues(), iteration: 0 };
    const validate = async (iteration: number): Promise<'stop' | undefined> => {
      if (!heldOut) return;
      const score = await trainer.validate(kept, heldOut);
      if (score < best.score) best = { score, x: model.freeValues(), iteration };
      return iteration - best.iteration >= PATIENCE ? 'stop' : undefined;
    };
    await validate(0);
    const { value, iterations } = await trainer.minimize({
      ...options,
      restarts: 0,
      parallel: false,
      onProgress: async (progress) =>
        (await validate(progress.iteration)) ?? (await options.onProgress?.({ ...progress, run })),
    });

    let summary = trainer.record.optimization!;
    if (heldOut && best.iteration < iterations) {
      model.setFreeValues(best.x);
      const hasPeaked = summary.converged || iterations - best.iteration >= PATIENCE;
      const stop = hasPeaked ? ({ stopReason: 'validation', converged: true } as const) : {};
      summary = {
        ...summary,
        ...stop,
        iterations: best.iteration,
        boundsHit: [],
      };
    }
    return { score: heldOut ? best.score : value, restore: model.checkpoint(), summary };
  }

  private async drawBestPoints(trainer: Trainer, sample: TrainingData, random: Random): Promise<void> {
    const layout = this.layoutFor(trainer);
    const shape = [layout.count, layout.width];
    let best = { values: this.points.values, logLikelihood: -Infinity };
    for (let start = 0; start < this.options.starts; start++) {
      const values = layout.draw(random);
      this.points.adapt({ values, shape });
      const logLikelihood = await trainer.logLikelihood(sample);
      if (logLikelihood > best.logLikelihood) best = { values, logLikelihood };
    }
    this.points.adapt({ values: best.values, shape });
  }
}
