// One fit of a model, from its starting values to its optimum, as its method steers it.
import { Random, STREAMS } from '../core/random.js';
import { shareEventLoop } from '../core/scheduling.js';
import { sampleRows, type TrainingData } from '../core/training-data.js';
import type { Kernel } from '../kernels/kernel.js';
import type { Start } from '../kernels/starts.js';
import { type FitRecord, summarizeOptimization } from '../methods/fit-record.js';
import type { Sites, Trainer } from '../methods/types.js';
import type { EvaluateOptions, Model, OptimizeOptions, OptimizeResult } from '../params/index.js';
import { type Objective, presentSites } from './objective.js';
import { assemble, iterates, type Parts, settingsOf } from './parts.js';
import { Posterior } from './posterior.js';
import { scoreFrom } from './prediction.js';
import { Session } from './session.js';
import { adoptValues, pickStarts, startParts } from './start-search.js';

/** An exact fit of this many rows takes well under a second. */
const PILOT_ROWS = 800;
/** Beyond this, one evaluation uses every core by itself, and each parallel run would need its own memory. */
const MOST_PARALLEL_VALUES = 1500;

interface Trainee extends Model {
  readonly parts: Parts;
  readonly record: FitRecord | undefined;
  readonly data: TrainingData;
  amend(changes: Partial<FitRecord>): void;
  fitData(data: TrainingData, optimize: boolean, options: OptimizeOptions): Promise<unknown>;
  dispose(): void;
}

/** What the model lends to its training. */
interface Means {
  optimize(options: OptimizeOptions): Promise<OptimizeResult>;
  evaluate(options: EvaluateOptions): Promise<number>;
  build(parts: Parts): Trainee;
}

export class Training implements Trainer {
  optimizes = true;
  hasStart = false;
  private starts: Start[] = [];

  constructor(
    readonly model: Trainee,
    readonly options: OptimizeOptions,
    private readonly means: Means,
  ) {}

  get kernel(): Kernel {
    return this.model.parts.kernel;
  }

  get canThin(): boolean {
    return !iterates(this.model.parts);
  }

  private get siteTolerance(): number {
    return Math.max(0.05, 5e-5 * this.model.data.inputs.shape[0]);
  }

  private get objective(): Objective {
    return Session.of(this.model).objectiveOf(this.model.parts);
  }

  get record(): FitRecord {
    return this.model.record ?? { data: this.model.data };
  }

  /** With a `pilot`, starts from that model's hyperparameters and skips any search for a start. */
  async fit(optimize: boolean, pilot: Trainee | undefined): Promise<void> {
    const { parts, data } = this.model;
    const isTwin =
      pilot?.record?.data.targets === data.targets && pilot.parts.likelihood.name === parts.likelihood.name;
    this.objective.startFrom(isTwin ? pilot.record.sites : undefined);
    this.optimizes = optimize;
    this.hasStart = pilot !== undefined;
    const starts = await startParts(parts, data, !optimize);
    if (pilot) adoptValues(this.model, pilot);
    else this.starts = starts;
    await parts.method.place?.(this);
    await shareEventLoop();
    if (optimize) await parts.method.train(this);
  }

  sites(): Sites {
    return presentSites(this.model.parts, this.model.data);
  }

  pickStarts(): Promise<void> {
    return this.searching(() =>
      pickStarts(this.starts, () => this.means.evaluate({ gradient: false, signal: this.options.signal })),
    );
  }

  async pilot(method: 'exact' | 'vecchia', rows = PILOT_ROWS): Promise<void> {
    const { model, kernel } = this;
    const { seed, signal } = this.options;
    const recipe = { ...settingsOf(model.parts, false), method, kernel, mean: model.parts.mean.option };
    const pilot = this.means.build(assemble(model.name, recipe));
    const fixed = new Map(
      model
        .leaves()
        .filter(({ isFixed }) => isFixed)
        .map((param) => [param.path, param]),
    );
    for (const param of pilot.leaves()) {
      if (!/^(kernel|mean)\./.test(param.path) && fixed.has(param.path))
        param.fix(fixed.get(param.path)!.values);
    }
    const sample = sampleRows(model.data, rows, new Random(seed, STREAMS.pilot));
    try {
      await pilot.fitData(sample, true, {
        signal,
        absoluteTolerance: iterates(model.parts) ? 0.1 : 0.01,
        maxIterations: 100,
      });
      adoptValues(model, pilot);
    } finally {
      pilot.dispose();
    }
  }

  minimize(options: OptimizeOptions): Promise<OptimizeResult> {
    const { method } = this.model.parts;
    const run = async (settings: OptimizeOptions): Promise<OptimizeResult> => {
      const { inputs, targets } = this.model.data;
      const result = await this.means.optimize({
        // Rescaling the target shifts a log likelihood, so only an absolute tolerance is free of units.
        relativeTolerance: 0,
        absoluteTolerance: 2e-9 * targets.data.length,
        parallel: targets.data.length <= MOST_PARALLEL_VALUES,
        ...method.optimizerDefaults?.(inputs.shape[0]),
        // Each evaluation starts from the sites of the last, and is only so exact.
        ...(iterates(this.model.parts) && { absoluteTolerance: this.siteTolerance, parallel: false }),
        ...Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== undefined)),
      });
      this.amend({ optimization: summarizeOptimization(result) });
      return result;
    };
    return this.searching(
      () => this.holding(1, () => method.minimize?.(this, options, run) ?? run(options)),
      options.absoluteTolerance,
    );
  }

  async holding<Result>(thinning: number, work: () => Promise<Result>): Promise<Result> {
    const { method, inputMap } = this.model.parts;
    const session = Session.of(this.model);
    await shareEventLoop();
    if (!method.hold || session.isHolding) return work();
    const { inputs } = this.model.data;
    const release = method.hold(
      this.kernel,
      inputMap?.snapshot(inputs.shape[1]).apply(inputs) ?? inputs,
      thinning,
    );
    session.isHolding = true;
    try {
      await shareEventLoop();
      return await work();
    } finally {
      session.isHolding = false;
      release();
    }
  }

  async onRows<Result>(data: TrainingData, work: () => Promise<Result>): Promise<Result> {
    const session = Session.of(this.model);
    session.workingRows = data;
    try {
      await shareEventLoop();
      return await work();
    } finally {
      session.workingRows = undefined;
    }
  }

  logLikelihood(data: TrainingData): Promise<number> {
    return this.objective.logLikelihood(data, { gradient: false, signal: this.options.signal });
  }

  async validate(data: TrainingData, heldOut: TrainingData): Promise<number> {
    const { signal } = this.options;
    const posterior = new Posterior(await this.objective.answer(data, { posterior: true }, signal));
    return (await scoreFrom(posterior, heldOut, data, signal).finally(() => posterior.dispose())).mnlp;
  }

  amend(changes: Partial<FitRecord>): void {
    this.model.amend(changes);
  }

  /** Does work for which the sites need settle only within this much log likelihood. */
  async searching<Result>(work: () => Promise<Result>, tolerance = this.siteTolerance): Promise<Result> {
    const { objective } = this;
    objective.searchTolerance = tolerance;
    try {
      return await work();
    } finally {
      objective.searchTolerance = undefined;
    }
  }
}
