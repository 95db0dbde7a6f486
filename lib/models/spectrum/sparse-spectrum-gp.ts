import { compute } from '../../addon/compute.js';
import { requireMemory } from '../../addon/machine.js';
import type { Evidence } from '../../addon/operations.js';
import { type MatrixLike, toMatrix } from '../../core/arrays.js';
import { checkBoolean, checkInteger, checkOptions } from '../../core/checks.js';
import { CovaryError, hasCode, invalidArgument } from '../../core/errors.js';
import { Random } from '../../core/random.js';
import { KernelProgram } from '../../kernels/program.js';
import { type EvaluateOptions, type OptimizeOptions, Param } from '../../params/index.js';
import { refuseCustomKernels, requireNoise, startFromPilot, STREAMS } from '../approximation.js';
import { chooseHardware, DEVICE_OPTIONS, type DeviceOptions, evidenceFields } from '../device.js';
import { scoreFrom } from '../prediction.js';
import type { Arrangement } from '../regressor.js';
import { type Inference, type ModelOptions, SingleOutputModel } from '../single-output.js';
import type { OptimizationSummary, Summary } from '../summary.js';
import { sampleRows, splitRows, type TrainingData } from '../training-data.js';
import { SpectralLayout } from './spectral-layout.js';

export interface SpectrumOptions extends ModelOptions, DeviceOptions {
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

/** The rows being optimised on, while others are held out. Beside the model, so that a copy uses all of its own. */
const working = new WeakMap<object, TrainingData>();

interface Run {
  score: number;
  restore: () => void;
  summary: OptimizationSummary;
}

/** A linear model on the cosines and sines of m frequencies, in O(nm²) time. The default kernel is `rbf`. */
export class SparseSpectrumGP extends SingleOutputModel {
  private readonly points: Param;
  private readonly options: { basisFunctions: number; starts: number; validation: number; precision: string };

  constructor(options: SpectrumOptions = {}) {
    const own = [
      'basisFunctions',
      'spectralPoints',
      'learnSpectralPoints',
      'starts',
      'validation',
      ...DEVICE_OPTIONS,
    ];
    checkOptions('SparseSpectrumGP', options, ['kernel', 'mean', 'noiseVariance', ...own]);
    super('SparseSpectrumGP', 'spectrum', { ...options, kernel: options.kernel ?? 'rbf' }, own);
    refuseCustomKernels(this);
    this.hardware = chooseHardware(this, options);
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
    this.points = this.link(new Param('spectralPoints', given, { fixed, resizable: true }));
  }

  /** @internal */
  protected override settings(): Summary['settings'] {
    return { ...this.options };
  }

  /** @internal */
  protected override get basisSize(): number {
    return 2 * this.options.basisFunctions;
  }

  /** @internal */
  protected checkSize({ inputs }: TrainingData): void {
    const doubles = 8 * this.basisSize ** 2 + 3 * inputs.data.length + 10 * inputs.shape[0];
    requireMemory(doubles, `A model of ${this.options.basisFunctions} spectral points`, 'Use fewer of them.');
  }

  /** @internal */
  protected override async arrange({ optimize, hasStart, options }: Arrangement): Promise<void> {
    const { count, width } = this.layout();
    requireNoise(this, this.noiseOf(this.data));
    if (optimize && !hasStart) await startFromPilot(this, this.data, options);
    const staysPut =
      this.points.isGiven || (!optimize && this.points.isSet && this.points.size === count * width);
    if (!staysPut) this.placePoints(this.layout().draw(new Random(options.seed, STREAMS.spectralPoints)));
  }

  /** @internal Each run draws its own points, and restarts draw the hyperparameters afresh too. */
  protected override async train(_starts: unknown, options: OptimizeOptions): Promise<void> {
    const { restarts = 0, robust = true, seed } = options;
    checkInteger('restarts', restarts, 0);
    const rows = this.data.inputs.shape[0];
    const share = this.points.isFixed ? 0 : this.options.validation;
    const heldOutCount =
      share === 0
        ? 0
        : Math.min(Math.max(3, Math.round(share * rows)), MOST_VALIDATION_ROWS, Math.floor(rows / 2));
    const split =
      heldOutCount > 0 ? splitRows(this.data, heldOutCount, new Random(seed, STREAMS.validation)) : undefined;

    const runs: Run[] = [];
    const failures: unknown[] = [];
    if (split) working.set(this, split.kept);
    try {
      for (let run = 0; run <= restarts; run++) {
        try {
          runs.push(await this.run(run, split?.heldOut, options));
        } catch (error) {
          if (!robust || !hasCode(error, 'NUMERICAL_FAILURE')) throw error;
          failures.push(error);
        }
      }
    } finally {
      working.delete(this);
    }
    if (runs.length === 0) throw failures[0];
    const winner = runs.reduce((best, run) => (run.score < best.score ? run : best));
    winner.restore();
    const evaluations = runs.reduce((total, { summary }) => total + summary.evaluations, 0);
    this.amend({
      optimization: { ...winner.summary, evaluations, runs: restarts + 1, failedRuns: failures.length },
    });
  }

  /** @internal */
  protected override optimizerDefaults(): OptimizeOptions {
    return { ...super.optimizerDefaults(), absoluteTolerance: 1e-7 * this.data.inputs.shape[0] };
  }

  /** @internal */
  protected override async evaluate({ gradient, signal }: EvaluateOptions): Promise<number> {
    return -(await this.evidence(working.get(this) ?? this.data, gradient, signal)).logLikelihood;
  }

  /** @internal */
  protected async infer(request: Inference): Promise<Evidence> {
    const { data, gradient, signal } = request;
    const layout = this.layout();
    const { count, width } = layout;
    if (this.points.size !== count * width) {
      const shapes = `[${count}, ${width}] for this kernel and data; it has [${this.points.shape.join(', ')}]`;
      throw new CovaryError('INVALID_ARGUMENT', `spectralPoints must have shape ${shapes}.`);
    }
    const columns = data.inputs.shape[1];
    const evidence = await compute(
      'spectrumEvidence',
      {
        ...layout.frequencies(this.points.view),
        count,
        origin: data.inputs.data.subarray(0, columns),
        ...evidenceFields(this, data.inputs, request),
      },
      signal,
    );
    if (gradient) layout.addGradient(this.points, evidence.pointGradient!, evidence.amplitudeGradient!);
    return evidence;
  }

  private layout(): SpectralLayout {
    const { inputColumns } = new KernelProgram(this.kernel, this.data.inputs.shape[1]); // checks the sizes
    return new SpectralLayout(this.kernel, this.options.basisFunctions, inputColumns);
  }

  private placePoints(values: Float64Array): void {
    const { count, width } = this.layout();
    this.points.adapt({ values, shape: [count, width] });
  }

  private async run(run: number, heldOut: TrainingData | undefined, options: OptimizeOptions): Promise<Run> {
    const { seed, signal, onProgress } = options;
    const random = new Random(seed, run);
    if (run > 0) this.randomize({ seed: random.integer(2 ** 32) });
    if (!this.points.isGiven) await this.drawBestPoints(random, signal);

    let best = { score: Infinity, x: this.freeValues(), iteration: 0 };
    const validate = async (iteration: number): Promise<'stop' | undefined> => {
      if (!heldOut) return;
      const posterior = await this.conditionOn(working.get(this)!, signal);
      const { mnlp } = await scoreFrom(posterior, heldOut, [0], signal).finally(() => posterior.dispose());
      if (mnlp < best.score) best = { score: mnlp, x: this.freeValues(), iteration };
      return iteration - best.iteration >= PATIENCE ? 'stop' : undefined;
    };
    await validate(0);
    const { value, iterations } = await this.minimize({
      ...options,
      restarts: 0,
      parallel: false,
      onProgress: async (progress) =>
        (await validate(progress.iteration)) ?? (await onProgress?.({ ...progress, run })),
    });

    let summary = this.record!.optimization!;
    if (heldOut && best.iteration < iterations) {
      this.setFreeValues(best.x);
      const hasPeaked = summary.converged || iterations - best.iteration >= PATIENCE;
      const stop = hasPeaked ? ({ stopReason: 'validation', converged: true } as const) : {};
      summary = {
        ...summary,
        ...stop,
        iterations: best.iteration,
        trace: summary.trace.slice(0, best.iteration + 1),
        boundsHit: [],
      };
    }
    return { score: heldOut ? best.score : value, restore: this.checkpoint(), summary };
  }

  private async drawBestPoints(random: Random, signal: AbortSignal | undefined): Promise<void> {
    const sample = sampleRows(working.get(this) ?? this.data, ROWS_FOR_STARTS, random);
    const layout = this.layout();
    let best = { points: this.points.values, logLikelihood: -Infinity };
    for (let start = 0; start < this.options.starts; start++) {
      const points = layout.draw(random);
      this.placePoints(points);
      const { logLikelihood } = await this.evidence(sample, false, signal);
      if (logLikelihood > best.logLikelihood) best = { points, logLikelihood };
    }
    this.placePoints(best.points);
  }
}
