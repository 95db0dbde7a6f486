import { releasePoints } from '../addon/held-points.js';
import { type MatrixLike, type MatrixWithGaps, type NdArray, toMatrix } from '../core/arrays.js';
import { checkBoolean, checkOptions } from '../core/checks.js';
import { CovaryError } from '../core/errors.js';
import { throwIfAborted } from '../core/scheduling.js';
import { mean } from '../core/statistics.js';
import type { Archive } from '../io/archive.js';
import { toKernel } from '../kernels/formula.js';
import type { Kernel } from '../kernels/kernel.js';
import type { Start } from '../kernels/starts.js';
import { Model, type OptimizeOptions, type OptimizeResult, type PosteriorOptions } from '../params/index.js';
import { OPTIMIZE_OPTIONS } from '../params/fitting/optimize-types.js';
import { checkOptimizeOptions } from '../params/fitting/restarts.js';
import { type Hardware, hardwareWarnings } from './device.js';
import { Mean } from './mean.js';
import { outlierWarnings } from './outliers.js';
import type { Posterior } from './posterior.js';
import {
  planPrediction,
  planSamples,
  PREDICT_OPTIONS,
  predictFrom,
  sampleFrom,
  scoreFrom,
  shapePrediction,
} from './prediction.js';
import { archiveOf, type FitRecord } from './record.js';
import { type Measures, Session } from './session.js';
import { adoptValues, pickStarts } from './start-search.js';
import { makeSummary, summarizeOptimization, type Summary } from './summary.js';
import { appendRows, checkColumns, observed, readRows, type TrainingData } from './training-data.js';
import type {
  FitOptions,
  MeanOption,
  Prediction,
  PredictOptions,
  RowOptions,
  SampleOptions,
  Score,
} from './types.js';

export interface RegressorOptions {
  /** A kernel, which is copied, or a formula such as 'rbf + periodic'. Default: Matérn 5/2. */
  kernel?: Kernel | string;
  /** Default 'constant'. */
  mean?: MeanOption;
}

export interface Arrangement {
  optimize: boolean;
  /** The hyperparameters come from another model's fit. */
  hasStart: boolean;
  options: OptimizeOptions;
}

export const FIT_OPTIONS: readonly string[] = [...OPTIMIZE_OPTIONS, 'optimize', 'noiseVariance'];

/** What all regression models share. `Values` is `{ data, shape }` for a model of several outputs. */
export abstract class Regressor<Values = Float64Array> extends Model {
  /** The model's own kernel, under the path 'kernel'. */
  readonly kernel: Kernel;
  /** Any JSON of yours. It is saved and loaded with the model. */
  metadata: Record<string, unknown> = {};
  /** @internal Set once, before any fit. */
  hardware: Hardware = {};
  /** @internal */
  protected readonly mean: Mean;
  /** @internal The known noise of each row, if the constructor was given it. */
  protected givenNoise: MatrixLike | undefined;
  /** @internal */
  protected record: FitRecord | undefined;

  /** @internal */
  constructor(
    name: string,
    /** Such as 'exact', as in `covary fit --method`. */
    readonly method: string,
    options: RegressorOptions,
    ownOptions: readonly string[],
  ) {
    super(name);
    checkOptions(name, options, ['kernel', 'mean', ...ownOptions]);
    const kernel = toKernel(options.kernel ?? 'matern52');
    kernel.name = 'kernel';
    this.kernel = this.link(kernel);
    this.mean = this.link(new Mean(options.mean));
  }

  /**
   * Learns the hyperparameters and conditions on the data. Those that you gave start from their present values,
   * and the rest from the data. If it fails or is aborted, the model stays as it was.
   */
  async fit(X: MatrixLike, y: MatrixWithGaps, options: FitOptions = {}): Promise<this> {
    checkOptions('fit', options, FIT_OPTIONS);
    const { optimize = true, noiseVariance, ...settings } = options;
    checkBoolean('optimize', optimize);
    const data = readRows(X, y, noiseVariance ?? this.givenNoise, this.hasSeveralOutputs);
    return this.fitData(data, optimize, settings);
  }

  /** @internal With a `pilot`, starts from that model's hyperparameters and skips any search for a start. */
  async fitData(
    data: TrainingData,
    optimize: boolean,
    options: OptimizeOptions,
    pilot?: Model,
  ): Promise<this> {
    checkOptimizeOptions(options);
    this.checkSize(data);
    await this.change('fitted', options.signal, async () => {
      this.record = Object.freeze({ data });
      const starts = await this.prepare(data, !optimize, options);
      if (pilot) adoptValues(this, pilot);
      await this.arrange({ optimize, hasStart: pilot !== undefined, options });
      if (!optimize) return this.condition(options.signal);
      await this.train(pilot ? [] : starts, options);
      return this.conditionAtOptimum(options.signal);
    });
    return this;
  }

  /** Adds rows, keeping the hyperparameters. Call `optimize` afterwards to learn from them too. */
  async update(X: MatrixLike, y: MatrixWithGaps, options: RowOptions = {}): Promise<this> {
    checkOptions('update', options, ['noiseVariance', 'signal']);
    const { signal } = options;
    const data = appendRows(this.data, readRows(X, y, options.noiseVariance, this.hasSeveralOutputs));
    this.checkSize(data);
    await this.change('updated', signal, () => {
      this.amend({ data });
      return this.condition(signal, this.session.cache.peek(this.version));
    });
    return this;
  }

  /** Goes on optimising from the present hyperparameters. */
  override async optimize(options: OptimizeOptions = {}): Promise<OptimizeResult> {
    checkOptions('optimize', options, OPTIMIZE_OPTIONS);
    let result: OptimizeResult | undefined;
    await this.change('optimised', options.signal, async () => {
      result = await this.minimize(options);
      return this.conditionAtOptimum(options.signal);
    });
    return result!;
  }

  override async samplePosterior(options?: PosteriorOptions): ReturnType<Model['samplePosterior']> {
    return this.session.exclusively('sampled', () => super.samplePosterior(options));
  }

  override async objective(...options: Parameters<Model['objective']>): ReturnType<Model['objective']> {
    this.session.checkIdle();
    return super.objective(...options);
  }

  override async checkGradient(
    ...options: Parameters<Model['checkGradient']>
  ): ReturnType<Model['checkGradient']> {
    return this.session.exclusively('checked', () => super.checkGradient(...options));
  }

  /** The posterior at each row of X: `mean`, `sd` and `sdWithNoise`, and whatever else the options ask for. */
  async predict<const Options extends PredictOptions = object>(
    X: MatrixLike,
    options?: Options & PredictOptions,
  ): Promise<Prediction<Options, Values>> {
    checkOptions('predict', options ?? {}, PREDICT_OPTIONS);
    const queries = checkColumns('X', toMatrix('X', X, { allowEmpty: true }), this.data.inputs);
    const count = queries.shape[0];
    const plan = planPrediction(options ?? {}, [count, this.data.targets.shape[1]], this.basisSize);
    const [shape, columns] = [this.shapeFor(count), this.data.inputs.shape[1]];
    const found = await this.usePosterior((posterior) => predictFrom(posterior, queries, plan), plan.signal);
    return shapePrediction(found, shape, columns) as Prediction<Options, Values>;
  }

  /** Joint draws of the function, without noise. The first axis counts the draws. */
  async sample(X: MatrixLike, options: SampleOptions = {}): Promise<NdArray> {
    checkOptions('sample', options, ['count', 'seed', 'signal']);
    const { count = 1, signal } = options;
    const queries = checkColumns('X', toMatrix('X', X), this.data.inputs);
    const shape = [count, ...this.shapeFor(queries.shape[0])];
    const normals = planSamples(options, queries.shape[0] * this.data.targets.shape[1], this.basisSize);
    return {
      data: await this.usePosterior((posterior) => sampleFrom(posterior, queries, normals, signal), signal),
      shape,
    };
  }

  /** How well the model predicts rows that it has not seen. */
  async score(X: MatrixLike, y: MatrixWithGaps, options: RowOptions = {}): Promise<Score> {
    checkOptions('score', options, ['noiseVariance', 'signal']);
    const { signal } = options;
    const { inputs, targets } = this.data;
    const test = readRows(X, y, options.noiseVariance, this.hasSeveralOutputs);
    checkColumns('X', test.inputs, inputs);
    checkColumns('y', test.targets, targets);
    const baseline = Array.from({ length: targets.shape[1] }, (_, output) => mean(observed(targets, output)));
    return this.usePosterior((posterior) => scoreFrom(posterior, test, baseline, signal), signal);
  }

  /** log p(y | X) at the present hyperparameters, or the method's approximation to it. Priors are left out. */
  async logMarginalLikelihood(options: { signal?: AbortSignal } = {}): Promise<number> {
    checkOptions('logMarginalLikelihood', options, ['signal']);
    return this.usePosterior((posterior) => posterior.logLikelihood, options.signal);
  }

  /** Copies of the rows that the model is conditioned on. */
  trainingData(): { X: NdArray; y: Values; noiseVariance?: Values } {
    const { inputs, targets, knownNoise } = structuredClone(this.data);
    const values = (array: NdArray): Values => (this.hasSeveralOutputs ? array : array.data) as Values;
    return { X: inputs, y: values(targets), ...(knownNoise && { noiseVariance: values(knownNoise) }) };
  }

  /** What was fitted and how it went, as data that also prints. */
  summary(): Summary {
    const [rows, inputs] = this.data.inputs.shape;
    const { logMarginalLikelihood, jitter, warnings } = this.session.measures(this.version, this.data);
    const { device } = this.hardware;
    const facts = {
      method: this.method,
      settings: this.settings(),
      ...(device && { device }),
      kernel: this.kernel.formula,
      reasons: [...(this.record?.reasons ?? [])],
      rows,
      inputs,
      outputs: this.data.targets.shape[1],
      logMarginalLikelihood,
      jitter,
      optimization: this.record?.optimization,
    };
    const summary = makeSummary(facts, this.leaves());
    const posterior = this.session.cache.peek(this.version);
    if (posterior && !posterior.scale && facts.optimization)
      summary.warnings.push(...outlierWarnings(this.data, posterior.noiseVariance));
    summary.warnings = [
      ...hardwareWarnings(this.hardware, this.record?.roundingError),
      ...(warnings ?? summary.warnings),
    ];
    return summary;
  }

  /** Writes the model, with its training data, to one file that `loadModel` opens. */
  async save(path: string | URL): Promise<void> {
    const [bytes, { writeFileAtomically }] = await Promise.all([
      this.toBytes(),
      import('../io/write-file.js'),
    ]);
    await writeFileAtomically(path, bytes);
  }

  /** The bytes of that file. */
  async toBytes(): Promise<Uint8Array> {
    const archive = this.toArchive();
    const { encodeArchive } = await import('../io/archive.js');
    return encodeArchive('model', archive);
  }

  /** @internal The content of that file. It shares the model's arrays. */
  toArchive(): Archive {
    this.session.checkIdle();
    const description = {
      method: this.method,
      settings: this.settings(),
      kernel: this.kernel.structure(),
      mean: this.mean.form,
      parameters: this.state(),
    };
    return archiveOf(description, { ...this.record, data: this.data }, this.metadata);
  }

  /** Frees the native memory now, without waiting for the garbage collector. The next use rebuilds it. */
  dispose(): void {
    this.session.clear();
    releasePoints(this);
  }

  /** @internal Takes on a saved fit, whose parameters have been restored already. */
  async resume(record: FitRecord, signal: AbortSignal | undefined): Promise<void> {
    this.checkSize(record.data);
    await this.change('loaded', signal, () => {
      this.record = Object.freeze(record);
      return this.condition(signal);
    });
  }

  /** @internal The same for a fit made on another thread or machine, but the first use does the conditioning. */
  resumeLazily(record: FitRecord, measures: Measures): void {
    this.checkSize(record.data);
    this.record = Object.freeze(record);
    this.session.reported = { version: this.version, data: record.data, ...measures };
  }

  /** @internal Puts these before the reasons that it has. */
  explain(reasons: readonly string[]): void {
    this.amend({ reasons: [...reasons, ...(this.record?.reasons ?? [])] });
  }

  /** @internal */
  requireRoom(data: TrainingData): void {
    this.checkSize(data);
  }

  /** @internal */
  amend(changes: Partial<FitRecord>): void {
    this.record = Object.freeze({ ...this.record!, ...changes });
  }

  /** @internal Refuses data that the method cannot take, before anything large is allocated. */
  protected abstract checkSize(data: TrainingData): void;

  /** @internal Gives the parameters their starting values and default bounds. */
  protected abstract prepare(
    data: TrainingData,
    keepLearnt: boolean,
    options: OptimizeOptions,
  ): Promise<Start[]>;

  /** @internal Reads the parameters before it first waits. `earlier` is the posterior before an update. */
  protected abstract condition(signal: AbortSignal | undefined, earlier?: Posterior): Promise<Posterior>;

  /** @internal The constructor's own options, as far as they are not parameters. */
  protected settings(): Summary['settings'] {
    return {};
  }

  /** @internal */
  get hasSeveralOutputs(): boolean {
    return false;
  }

  /** @internal The doubles of working memory for each point of a joint prediction. */
  protected get basisSize(): number {
    return this.data.targets.data.length;
  }

  /** @internal Sets up whatever depends on the starting hyperparameters, such as inducing points. */
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- for subclasses
  protected async arrange(_arrangement: Arrangement): Promise<void> {}

  /** @internal */
  protected async train(starts: Start[], options: OptimizeOptions): Promise<void> {
    const { signal } = options;
    await pickStarts(starts, () => this.evaluate({ gradient: false, signal }));
    await this.minimize(options);
  }

  /** @internal */
  protected async minimize(options: OptimizeOptions): Promise<OptimizeResult> {
    const given = Object.entries(options).filter(([, value]) => value !== undefined);
    const result = await super.optimize({ ...this.optimizerDefaults(), ...Object.fromEntries(given) });
    this.amend({ optimization: summarizeOptimization(result) });
    return result;
  }

  /** @internal */
  protected optimizerDefaults(): OptimizeOptions {
    const count = this.data.targets.data.length;
    return {
      // Rescaling the target shifts a log likelihood, so only an absolute tolerance is free of units.
      relativeTolerance: 0,
      absoluteTolerance: 2e-9 * count,
      // A large evaluation uses every core by itself, and each parallel run needs its own memory.
      parallel: count <= 1500,
    };
  }

  /** @internal */
  protected get data(): TrainingData {
    if (this.record) return this.record.data;
    throw new CovaryError('NOT_FITTED', `This ${this.name} has no data yet. Call fit(X, y) first.`);
  }

  /** @internal */
  protected usePosterior<Result>(
    work: (posterior: Posterior) => Result | Promise<Result>,
    signal: AbortSignal | undefined,
  ): Promise<Result> {
    const version = (): number => {
      this.session.checkIdle();
      return this.version;
    };
    return this.session.cache.use({ version, condition: () => this.condition(signal) }, work, signal);
  }

  private get session(): Session {
    return Session.of(this);
  }

  private shapeFor(points: number): number[] {
    return this.hasSeveralOutputs ? [points, this.data.targets.shape[1]] : [points];
  }

  /** A posterior is in doubles, so it shows how far single precision misled the optimiser. */
  private async conditionAtOptimum(signal: AbortSignal | undefined): Promise<Posterior> {
    if (!this.hardware.single) return this.condition(signal);
    const rounded = -(await this.evaluate({ gradient: false, signal }));
    const posterior = await this.condition(signal);
    this.amend({ roundingError: Math.abs(rounded - posterior.logLikelihood) });
    return posterior;
  }

  /** Does work that ends in a new posterior, or else undoes all of it. */
  private change(
    task: string,
    signal: AbortSignal | undefined,
    work: () => Promise<Posterior>,
  ): Promise<void> {
    return this.session.exclusively(task, async () => {
      throwIfAborted(signal);
      const { record, version } = this;
      const rollBack = this.checkpoint();
      try {
        const posterior = await work();
        this.session.cache.put(this.version, posterior);
      } catch (error) {
        rollBack();
        this.record = record;
        this.session.cache.renumber(version, this.version);
        throw error;
      }
    });
  }
}
