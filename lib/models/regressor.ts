import type { Moments } from '../addon/operations.js';
import { type MatrixLike, type NdArray, toMatrix } from '../core/arrays.js';
import { checkBoolean, checkOptions } from '../core/checks.js';
import { CovaryError, hasCode } from '../core/errors.js';
import type { Label } from '../core/labels.js';
import { searchAhead } from '../core/repeats.js';
import { shareEventLoop, throwIfAborted } from '../core/scheduling.js';
import { appendRows, checkColumns, type TrainingData } from '../core/training-data.js';
import type { Archive } from '../io/archive.js';
import type { Kernel } from '../kernels/kernel.js';
import type { NewRows, Predictive } from '../likelihoods/types.js';
import type { FitRecord } from '../methods/fit-record.js';
import { METHODS } from '../methods/table.js';
import type { Solution } from '../methods/types.js';
import { type Curvature, OFFERS_CURVATURE } from '../params/fitting/curvature.js';
import { OPTIMIZE_OPTIONS } from '../params/fitting/optimize-types.js';
import { checkOptimizeOptions } from '../params/fitting/restarts.js';
import {
  type EvaluateOptions,
  Model,
  type OptimizeOptions,
  type OptimizeResult,
  type PosteriorOptions,
} from '../params/index.js';
import { requireAbility } from './combinations.js';
import { blockDiagonal, offersCurvature } from './curvature.js';
import { type Answer, checkData, type Objective, withRepeats } from './objective.js';
import { iterates, latentsOf, outputsOf, type Parts } from './parts.js';
import { Posterior, type Refinements } from './posterior.js';
import {
  inDataUnits,
  planPrediction,
  planSamples,
  PREDICT_OPTIONS,
  predictFrom,
  sampleFrom,
  scoreFrom,
  shapePrediction,
  takePoints,
} from './prediction.js';
import { archiveOf } from './record.js';
import { readData, refuseOtherOptions, ROW_OPTIONS } from './rows.js';
import { Session } from './session.js';
import { type Measures, summarize, type Summary } from './summary.js';
import { findTerm, predictTerm } from './terms.js';
import { Training } from './training.js';
import type {
  FitOptions,
  Prediction,
  PredictOptions,
  RowOptions,
  SampleOptions,
  Score,
  Targets,
} from './types.js';

export const FIT_OPTIONS: readonly string[] = [...OPTIMIZE_OPTIONS, 'optimize', ...ROW_OPTIONS];

/** A cost on the kernels' parameters. If asked, it adds its gradient to them. */
export type Penalty = (parts: Parts, gradient: boolean) => { value: number; curvature(): Curvature };

/** What all regression models share. `Values` is `{ data, shape }` for a model of several outputs. */
export abstract class Regressor<Values = Float64Array> extends Model {
  /** The model's own kernel, under the path 'kernel'. */
  readonly kernel: Kernel;
  /** Any JSON of yours. It is saved and loaded with the model. */
  metadata: Record<string, unknown> = {};
  /** @internal */
  readonly parts: Parts;
  /** @internal */
  record: FitRecord | undefined;
  /** @internal Added to the objective while `fit` steadies the hyperparameters. */
  penalty: Penalty | undefined;

  /** @internal */
  constructor(
    name: string,
    /** Such as 'exact', as in `covary fit --method`. */
    readonly method: string,
    parts: Parts,
  ) {
    super(name);
    this.parts = parts;
    this.kernel = parts.kernel;
    const { mean, coregion, likelihood, inputMap } = parts;
    const rest = [...likelihood.params, ...parts.method.params, ...(inputMap?.params ?? [])];
    for (const child of [parts.kernel, mean, ...(coregion ? [coregion] : []), ...rest]) this.link(child);
  }

  /**
   * Learns the hyperparameters and conditions on the data. Those that you gave start from their present values,
   * and the rest from the data. If it fails or is aborted, the model stays as it was.
   */
  async fit(X: MatrixLike, y: Targets, options: FitOptions = {}): Promise<this> {
    checkOptions('fit', options, FIT_OPTIONS);
    const { optimize = true, noiseVariance = this.parts.givenNoise, exposure, trials, ...settings } = options;
    checkBoolean('optimize', optimize);
    const data = readData(this.parts, X, y, { noiseVariance, exposure, trials });
    return this.fitData(data, optimize, settings, undefined, optimize || this.keepsDoubt);
  }

  /**
   * @internal With a `pilot`, starts from that model's hyperparameters and skips any search for a start. `isLearnt`
   * says that the mean comes from the data, so that predictions carry the doubt about it.
   */
  async fitData(
    given: TrainingData,
    optimize: boolean,
    options: OptimizeOptions,
    pilot?: Regressor<unknown>,
    isLearnt = optimize,
  ): Promise<this> {
    checkOptimizeOptions(options);
    await this.change('fitted', options.signal, async () => {
      await searchAhead(given.inputs, options.signal);
      const data = withRepeats(this.parts, given);
      checkData(this.parts, data);
      this.makeRoom(data);
      this.record = Object.freeze({ data, doubtsMean: isLearnt });
      await this.training(options).fit(optimize, pilot);
      return optimize ? this.conditionAtOptimum(options.signal) : this.condition(options.signal);
    });
    return this;
  }

  /** Adds rows, keeping the hyperparameters. Call `optimize` afterwards to learn from them too. */
  async update(X: MatrixLike, y: Targets, options: RowOptions = {}): Promise<this> {
    checkOptions('update', options, [...ROW_OPTIONS, 'signal']);
    const { signal } = options;
    const before = this.data;
    const rows = readData(this.parts, X, y, options, before);
    const whole = appendRows(before, rows);
    const data = before.repeats ? withRepeats(this.parts, whole) : whole;
    checkData(this.parts, data);
    await this.change('updated', signal, async () => {
      this.makeRoom(data);
      const earlier = this.record!.givenRows;
      const added = Array.from(
        { length: data.inputs.shape[0] - before.inputs.shape[0] },
        (_, i) => before.inputs.shape[0] + i,
      );
      this.amend({ data, givenRows: earlier && Int32Array.from([...earlier, ...added]) });
      if (before.repeats) return this.condition(signal);
      const posterior = this.session.cache.peek(this.version);
      const extended =
        posterior?.latent.extend &&
        (await posterior.extended(this.parts.likelihood, rows, data, this.refinements(), signal));
      return extended ?? this.condition(signal, posterior);
    });
    return this;
  }

  /** Goes on optimising from the present hyperparameters. */
  override async optimize(options: OptimizeOptions = {}): Promise<OptimizeResult> {
    checkOptions('optimize', options, OPTIMIZE_OPTIONS);
    let result: OptimizeResult | undefined;
    await this.change('optimised', options.signal, async () => {
      this.makeRoom(this.data);
      this.objectiveNow.startFrom(this.record?.sites);
      result = await this.training(options).minimize(options);
      this.amend({ doubtsMean: true });
      return this.conditionAtOptimum(options.signal);
    });
    return result!;
  }

  override async samplePosterior(options?: PosteriorOptions): ReturnType<Model['samplePosterior']> {
    return this.session.exclusively('sampled', () =>
      this.training({}).holding(1, () => super.samplePosterior(options)),
    );
  }

  override async objective(...options: Parameters<Model['objective']>): ReturnType<Model['objective']> {
    this.session.checkIdle();
    return super.objective(...options);
  }

  override async checkGradient(
    ...options: Parameters<Model['checkGradient']>
  ): ReturnType<Model['checkGradient']> {
    return this.session.exclusively('checked', () =>
      this.training({}).holding(1, () => super.checkGradient(...options)),
    );
  }

  /** The posterior at each row of X: `mean`, `sd` and `sdWithNoise`, and whatever else the options ask for. */
  async predict<const Options extends PredictOptions = object>(
    X: MatrixLike,
    options?: Options & PredictOptions,
  ): Promise<Prediction<Options, Values>> {
    checkOptions('predict', options ?? {}, PREDICT_OPTIONS);
    const queries = checkColumns('X', toMatrix('X', X, { allowEmpty: true }), this.data.inputs);
    const count = queries.shape[0];
    refuseOtherOptions(this.parts.likelihood, options ?? {});
    const plan = planPrediction(
      options ?? {},
      [count, outputsOf(this.parts, this.data)],
      this.basisSize,
      queries.shape[1],
    );
    const { classes } = this.data;
    const [shape, columns] = [this.shapeFor(count), this.data.inputs.shape[1]];
    const term =
      options?.term === undefined ? undefined : findTerm(this.name, this.parts, this.data, options.term);
    const found = await this.usePosterior(
      (posterior) =>
        term === undefined
          ? predictFrom(posterior, queries, plan)
          : predictTerm(posterior, queries, plan, term),
      plan.signal,
    );
    return shapePrediction(found, shape, columns, classes) as Prediction<Options, Values>;
  }

  /** Joint draws of the function, without noise. The first axis counts the draws. */
  async sample(X: MatrixLike, options: SampleOptions = {}): Promise<NdArray> {
    checkOptions('sample', options, ['count', 'seed', 'signal']);
    const { count = 1, signal } = options;
    const queries = checkColumns('X', toMatrix('X', X), this.data.inputs);
    const shape = [count, ...this.shapeFor(queries.shape[0])];
    const plan = planSamples(options, queries.shape[0] * latentsOf(this.parts, this.data), this.basisSize);
    return {
      data: await this.usePosterior((posterior) => sampleFrom(posterior, queries, plan, signal), signal),
      shape,
    };
  }

  /** How well the model predicts rows that it has not seen. */
  async score(X: MatrixLike, y: Targets, options: RowOptions = {}): Promise<Score> {
    checkOptions('score', options, [...ROW_OPTIONS, 'signal']);
    const { signal } = options;
    const { data } = this;
    void shareEventLoop(); // The time slice begins before the data are copied.
    const test = readData(this.parts, X, y, options, data);
    checkColumns('X', test.inputs, data.inputs);
    checkColumns('y', test.targets, data.targets);
    if (this.parts.likelihood.name !== 'gaussian') this.parts.likelihood.check(test);
    return this.usePosterior((posterior) => scoreFrom(posterior, test, data, signal), signal);
  }

  /**
   * The prediction for each training target from all the others, at the present hyperparameters. Among several
   * outputs the rest of its row stays in, and it is NaN where the target is missing. A copy that `fit` left out
   * has the value of its original. The grid method refuses.
   */
  async leaveOneOut(
    options: Pick<PredictOptions, 'quantiles' | 'signal'> = {},
  ): Promise<Prediction<object, Values>> {
    checkOptions('leaveOneOut', options, ['quantiles', 'signal']);
    const { data } = this;
    const [rows, outputs] = [data.inputs.shape[0], outputsOf(this.parts, data)];
    const plan = planPrediction(options, [rows, outputs], 0);
    const found = await this.useLeftOut(
      (predictive, latent, own) => inDataUnits(predictive, latent, rows * outputs, { ...plan, rows: own }),
      plan.signal,
      true,
    );
    const { givenRows } = this.record!;
    const shown = givenRows ? takePoints(found, rows, givenRows) : found;
    return shapePrediction(shown, this.shapeFor(givenRows?.length ?? rows), 0, data.classes) as Prediction<
      object,
      Values
    >;
  }

  /** @internal Does work on the latent moments at each training row, given all the others. */
  useLeftOut<Result>(
    work: (predictive: Predictive, latent: Moments, rows: NewRows) => Result | Promise<Result>,
    signal: AbortSignal | undefined,
    doubtsMean = false,
  ): Promise<Result> {
    requireAbility(this.name, this.parts.methodName, 'leaveOneOut');
    const { data } = this;
    const solveAgain = async (): Promise<Solution> => (await this.solveForMarginals(signal)).solution;
    return this.usePosterior(async (posterior) => {
      const { latent, noise } = await posterior.leftOut(solveAgain, doubtsMean, signal);
      return work(posterior.predictive, latent, { noise, exposure: data.exposure });
    }, signal);
  }

  /** @internal */
  solveForMarginals(signal: AbortSignal | undefined): Promise<Answer> {
    return this.undisturbed((objective) => objective.answer(this.data, { marginals: true }, signal));
  }

  /** A classifier's classes, in rising order. */
  get classes(): Label[] | undefined {
    return this.data.classes?.slice();
  }

  /** log p(y | X) at the present hyperparameters, or the method's approximation to it. Priors are left out. */
  async logMarginalLikelihood(options: { signal?: AbortSignal } = {}): Promise<number> {
    checkOptions('logMarginalLikelihood', options, ['signal']);
    return this.usePosterior((posterior) => posterior.logLikelihood, options.signal);
  }

  /** Copies of the rows that the model is conditioned on. Labels that are not numbers come as places in `classes`. */
  trainingData(): { X: NdArray; y: Values; noiseVariance?: Values } & Pick<
    RowOptions,
    'exposure' | 'trials'
  > {
    const { inputs, targets, knownNoise, exposure, classes } = structuredClone(this.data);
    if (typeof classes?.[0] === 'number') targets.data = targets.data.map((code) => classes[code] as number);
    const values = (array: NdArray): Values => (this.hasSeveralOutputs ? array : array.data) as Values;
    return {
      X: inputs,
      y: values(targets),
      ...(knownNoise && { noiseVariance: values(knownNoise) }),
      ...(exposure && { [this.parts.likelihood.rowOption!]: exposure }),
    };
  }

  /** What was fitted and how it went, as data that also prints. */
  summary(): Summary {
    const { data, session, version } = this;
    return summarize(
      this.method,
      this.parts,
      { ...this.record, data },
      this.leaves(),
      session.measures(version, data),
      session.cache.peek(version),
    );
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
    const sites = this.record?.sites && (this.session.cache.peek(this.version)?.sites ?? this.record.sites);
    return archiveOf(
      this.method,
      this.parts,
      this.state(),
      { ...this.record, data: this.data, sites },
      this.metadata,
    );
  }

  /** Frees the native memory now, without waiting for the garbage collector. The next use rebuilds it. */
  dispose(): void {
    this.session.clear();
  }

  /** @internal Takes on a saved fit, whose parameters have been restored already. */
  async resume(record: FitRecord, signal: AbortSignal | undefined): Promise<void> {
    checkData(this.parts, record.data);
    await this.change('loaded', signal, () => {
      this.record = Object.freeze(record);
      return this.condition(signal);
    });
  }

  /** @internal The same for a fit made on another thread or machine, but the first use does the conditioning. */
  resumeLazily(record: FitRecord, measures: Measures): void {
    checkData(this.parts, record.data);
    this.record = Object.freeze(record);
    this.session.reported = { version: this.version, data: record.data, ...measures };
  }

  /** @internal Puts these before the reasons that it has. */
  explain(reasons: readonly string[]): void {
    this.amend({ reasons: [...reasons, ...(this.record?.reasons ?? [])] });
  }

  /** @internal */
  amend(changes: Partial<FitRecord>): void {
    this.record = Object.freeze({ ...this.record!, ...changes });
  }

  /** @internal */
  get hasSeveralOutputs(): boolean {
    return this.parts.coregion !== undefined;
  }

  /** @internal */
  get data(): TrainingData {
    if (this.record) return this.record.data;
    throw new CovaryError('NOT_FITTED', `This ${this.name} has no data yet. Call fit(X, y) first.`);
  }

  /** @internal */
  [OFFERS_CURVATURE](): boolean {
    return offersCurvature(this.parts);
  }

  /** The negative log likelihood. */
  protected async evaluate(options: EvaluateOptions): Promise<number> {
    const { gradient, curvature } = options;
    const extra = this.penalty?.(this.parts, gradient);
    const withExtra =
      extra && curvature
        ? { ...options, curvature: (own: Curvature) => curvature(blockDiagonal([own, extra.curvature()])) }
        : options;
    return (
      (extra?.value ?? 0) -
      (await this.objectiveNow.logLikelihood(this.session.workingRows ?? this.data, withExtra))
    );
  }

  /** @internal The objective without priors, as an optimiser would see it. */
  roughObjective(signal: AbortSignal | undefined): Promise<number> {
    return this.training({}).searching(() => this.evaluate({ gradient: false, signal }));
  }

  /** @internal */
  usePosterior<Result>(
    work: (posterior: Posterior) => Result | Promise<Result>,
    signal: AbortSignal | undefined,
  ): Promise<Result> {
    const version = (): number => {
      this.session.checkIdle();
      return this.version;
    };
    const condition = (): Promise<Posterior> =>
      this.undisturbed((objective) => this.condition(signal, undefined, objective));
    return this.session.cache.use({ version, condition }, work, signal);
  }

  /** Without optimising, a constant that was never learnt only centres the targets. A slope is always an estimate. */
  private get keepsDoubt(): boolean {
    const { isSet, isGiven } = this.param('mean.constant');
    // Before any fit, a value that was not given was restored from a model that learnt it.
    const wasLearnt = this.record ? (this.record.doubtsMean ?? false) : isSet;
    return (wasLearnt || this.parts.mean.option === 'linear') && !isGiven;
  }

  private get session(): Session {
    return Session.of(this);
  }

  /** The doubles of working memory for each point of a joint prediction. */
  private get basisSize(): number {
    return this.parts.method.basisSize(this.data.targets.data.length);
  }

  private training(options: OptimizeOptions): Training {
    return new Training(this, options, {
      optimize: (settings) => super.optimize(settings),
      evaluate: (settings) => this.evaluate(settings),
      build: modelOf,
    });
  }

  /** `earlier` is the posterior before an update. */
  private async condition(
    signal: AbortSignal | undefined,
    earlier?: Posterior,
    objective = this.objectiveNow,
  ): Promise<Posterior> {
    const { data } = this;
    const refinements = this.refinements();
    const answer = await objective.answer(data, { posterior: true, earlier: earlier?.latent }, signal);
    return new Posterior(answer, refinements(answer));
  }

  /** For the posterior at the present parameters, which it reads at once. */
  private refinements(): (answer: Answer) => Refinements {
    const { data, parts } = this;
    const { doubtsMean, averagesNoise } = this.record!;
    const directions =
      doubtsMean && !parts.mean.isCertain
        ? parts.mean.freeDirections(data.inputs.shape[1], latentsOf(parts, data), outputsOf(parts, data))
        : [];
    const twin =
      directions.length > 0 && !METHODS[parts.methodName].abilities.includes('otherTargets')
        ? this.copy()
        : undefined;
    return (answer) => {
      const retarget =
        twin &&
        ((targets: Float64Array) =>
          twin.objectiveNow.retarget(data, answer, targets).finally(() => twin.dispose()));
      return {
        averagesNoise,
        learntMean: directions.length > 0 ? { basis: directions, inputs: data.inputs, retarget } : undefined,
      };
    };
  }

  private get objectiveNow(): Objective {
    return this.session.objectiveOf(this.parts, this.record?.sites);
  }

  /** Work of several solves reads the parameters again after waiting, so it is done on a copy that no one can change. */
  private async undisturbed<Result>(work: (objective: Objective) => Promise<Result>): Promise<Result> {
    if (!this.hasSeveralOutputs && !iterates(this.parts)) return work(this.objectiveNow);
    const copy = this.copy();
    return work(copy.objectiveNow).finally(() => copy.dispose());
  }

  private shapeFor(points: number): number[] {
    return this.hasSeveralOutputs || this.parts.likelihood.outputs
      ? [points, outputsOf(this.parts, this.data)]
      : [points];
  }

  /** A posterior is in doubles, so it shows how far single precision misled the optimiser. */
  private async conditionAtOptimum(signal: AbortSignal | undefined): Promise<Posterior> {
    if (!this.parts.hardware.single) return this.condition(signal);
    const rounded = -(await this.evaluate({ gradient: false, signal }));
    const posterior = await this.condition(signal);
    this.amend({ roundingError: Math.abs(rounded - posterior.logLikelihood) });
    return posterior;
  }

  /** Lets the present posterior go, if the memory limit has no room for it beside the next. A use rebuilds it. */
  private makeRoom(next: TrainingData): void {
    if (!this.session.cache.peek(this.version)) return;
    try {
      checkData(this.parts, next, 2);
    } catch (error) {
      if (!hasCode(error, 'OUT_OF_MEMORY')) throw error;
      this.session.cache.clear();
    }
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
        if (iterates(this.parts)) this.amend({ sites: posterior.sites });
        this.session.cache.put(this.version, posterior);
      } catch (error) {
        rollBack();
        this.record = record;
        this.objectiveNow.startFrom(record?.sites);
        this.session.cache.renumber(version, this.version);
        throw error;
      }
    });
  }
}

class Assembled extends Regressor {}

/** A model of any parts, for the library's own use. */
export function modelOf(parts: Parts): Regressor {
  return new Assembled('GaussianProcess', parts.methodName, parts);
}
