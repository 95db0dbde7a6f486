import { checkFinite, checkInteger, checkOptions } from '../core/checks.js';
import { CovaryError, invalidArgument, refusal } from '../core/errors.js';
import { shareEventLoop } from '../core/scheduling.js';
import { mean } from '../core/statistics.js';
import { countOf } from '../io/table/grid.js';
import { scorerFor } from './criteria/criteria.js';
import { type EarlierResults, readObservations } from './earlier.js';
import { type Importance, importanceOf } from './importance.js';
import { FittedOutcomes } from './outcomes/fitted-outcomes.js';
import { LEAST_OBSERVATIONS } from './outcomes/outcome.js';
import { designShortfall, Planner, stepRandom } from './planner.js';
import { isLagging } from './pruning.js';
import { runTrials } from './run/loop.js';
import type { NamedSource, ObjectiveSource, RunOptions, StopReason } from './run/types.js';
import { fromLogScale } from './criteria/scores.js';
import {
  OPTIMIZER_OPTIONS,
  type OptimizerOptions,
  type PoolOptions,
  readSettings,
  type Settings,
} from './settings.js';
import type { Codes } from './space/domain.js';
import { keyOf, Region, rowsOf } from './space/region.js';
import type { Context, Point, Space } from './space/variables.js';
import {
  checkLearnable,
  expenseOf,
  findPending,
  identify,
  type Ending,
  readNoise,
  readResult,
  type Subject,
  TELL_OPTIONS,
  type TellOptions,
} from './telling.js';
import {
  amended,
  type CompleteTrial,
  emptyHistory,
  type History,
  makeEntry,
  type PredictedBest,
  type Step,
  type Trial,
  type Values,
  withStatus,
} from './trials.js';
import type { Hyperparameters } from './types.js';

export interface AskOptions<P> {
  /** Variables to hold at given values, such as today's temperature. */
  context?: Context<P>;
  signal?: AbortSignal;
}

export interface RunResult<S extends Space = Space> {
  /** The trial with the best value. */
  best: CompleteTrial<Point<S>>;
  /** The evaluated point that the model rates best. Absent with fewer than two values, and after an abort. */
  bestPredicted: PredictedBest<Point<S>> | undefined;
  /** The feasible trials that none beats. With one objective, that is `best` alone. */
  pareto: CompleteTrial<Point<S>>[];
  stopReason: StopReason;
  trials: Trial<Point<S>>[];
  /** How long this run took. */
  seconds: number;
  /** For predictions, for saving, or to go on. */
  optimizer: BayesianOptimizer<S>;
}

/** The result of a run whose outcomes have names. */
export interface OptimizeResult<S extends Space = Space> extends Omit<RunResult<S>, 'best'> {
  /** Absent with several objectives, and if no trial met the bounds on the outcomes. */
  best: CompleteTrial<Point<S>> | undefined;
}

export interface OutcomeOption {
  /** The name of an objective or of a bounded outcome. Default: the first objective. */
  outcome?: string;
}

/**
 * Suggests where to evaluate an expensive function next. Calls take effect in the order in which they are made, and
 * one that fails changes nothing.
 *
 * @example
 * const optimizer = new BayesianOptimizer({ space: { x: continuous(0, 1) }, seed: 1 });
 * const [trial] = await optimizer.ask();
 * await optimizer.tell(trial, measure(trial.point.x));
 */
export class BayesianOptimizer<const S extends Space = Space> {
  /** @internal */
  readonly settings: Settings;
  private history: History = emptyHistory();
  private lastCall: Promise<unknown> = Promise.resolve();

  constructor(options: OptimizerOptions<S>);
  constructor(options: PoolOptions);
  constructor(options: OptimizerOptions<S> | PoolOptions) {
    this.settings = readSettings(options);
  }

  /**
   * Opens what `save` or `toBytes` wrote, and goes on exactly as the original would. A file holds no code: give
   * again any option that is a function or a part of your own. Other options replace the saved ones, but the space
   * and what is sought must stay the same.
   */
  static async load<const S extends Space = Space>(
    source: string | URL | Uint8Array,
    options: Partial<OptimizerOptions<S>> = {},
  ): Promise<BayesianOptimizer<S>> {
    checkOptions('BayesianOptimizer.load', options, OPTIMIZER_OPTIONS);
    const { restore } = await import('./saving.js');
    const { made, history } = await restore(
      source,
      options,
      (all) => new BayesianOptimizer(all as OptimizerOptions<S>),
    );
    made.history = history;
    return made;
  }

  /** Every trial, in order. */
  get trials(): Trial<Point<S>>[] {
    return this.history.entries.map(({ trial }) => trial as Trial<Point<S>>);
  }

  /** The trials that await a value. */
  get pending(): Trial<Point<S>>[] {
    return this.trials.filter(({ status }) => status === 'pending');
  }

  /** Each call of `ask`, with its time and the surrogate's hyperparameters. */
  get steps(): Step[] {
    return structuredClone(this.history.steps);
  }

  /** The trial with the best value, among those that meet every bound and constraint. Absent with several objectives. */
  get best(): CompleteTrial<Point<S>> | undefined {
    const { goals } = this.settings;
    if (goals.hasSeveral) return undefined;
    let best: Trial | undefined;
    for (const entry of this.history.entries) {
      if (goals.admits(entry) && (!best || this.isBetter(entry.trial.value!, best.value!)))
        best = entry.trial;
    }
    return best as CompleteTrial<Point<S>> | undefined;
  }

  /** Of the trials that meet every bound and constraint, those that none beats, the best in the first objective first. */
  get pareto(): CompleteTrial<Point<S>>[] {
    return this.settings.goals.paretoOf(this.history.entries) as CompleteTrial<Point<S>>[];
  }

  /** @internal The complete trials that meet every bound and constraint. */
  get admitted(): Set<Trial> {
    return new Set(
      this.history.entries.filter((entry) => this.settings.goals.admits(entry)).map(({ trial }) => trial),
    );
  }

  /** @internal */
  get designShortfall(): number {
    return designShortfall(this.settings, this.history);
  }

  /**
   * Suggests `count` new points, clear of each other and of those still pending. If a finite space runs out it
   * gives those that are left, and once there are none it throws a CovaryError with the code EXHAUSTED.
   */
  async ask(count = 1, options: AskOptions<Point<S>> = {}): Promise<Trial<Point<S>>[]> {
    checkInteger('count', count, 1);
    checkOptions('ask', options, ['context', 'signal']);
    const { domain } = this.settings;
    const context = domain.someCodesOf(options.context ?? {}, 'context');
    return this.inTurn(async () => {
      const started = performance.now();
      const { history } = this;
      const { suggestions, states } = await new Planner(this.settings, history, context, options.signal).plan(
        count,
      );
      // A faulty cost function should come to light before an evaluation is spent.
      for (const { codes } of suggestions) expenseOf(this.settings, codes, 'pending', {});
      const batch = history.steps.length;
      const entries = suggestions.map(({ codes, source }, k) =>
        makeEntry(domain, codes, { id: history.entries.length + k, status: 'pending', source, batch }),
      );
      history.steps.push({
        batch,
        observations: withStatus(history.entries, 'complete').length,
        seconds: (performance.now() - started) / 1000,
        ...(states && { hyperparameters: averaged(states.objective!.hyperparameters) }),
      });
      history.entries = history.entries.concat(entries);
      history.states = states ?? history.states;
      return entries.map(({ trial }) => trial as Trial<Point<S>>);
    });
  }

  /**
   * Records the value of a trial, given as itself or by its id, or of any point of the space. Trials may be told in
   * any order, and a point any number of times. NaN or an infinity is recorded as a failure. The model also learns
   * from a point beyond the bounds of a continuous or integer variable, but that is never the best.
   */
  tell(subject: Subject<Point<S>>, value: number, options?: TellOptions): Promise<Trial<Point<S>>>;
  /** The same for outcomes by name: a number for each of `objectives` and `outcomeConstraints`. */
  tell(subject: Subject<Point<S>>, values: number | Values, options?: TellOptions): Promise<Trial<Point<S>>>;
  async tell(
    subject: Subject<Point<S>>,
    result: number | Values,
    options: TellOptions = {},
  ): Promise<Trial<Point<S>>> {
    const { goals } = this.settings;
    return this.record(subject, readResult(goals, result, goals.isNamed ? 'The result' : 'value'), options);
  }

  /**
   * Learns from earlier results: observations, another run's trials, or a table with a column for each variable and
   * each outcome. Gives a note for each that it had to leave out, as after a label was taken from the space.
   * `target` names the column of a single objective that has no name.
   */
  async tellAll(results: EarlierResults<Point<S>>, options: { target?: string } = {}): Promise<string[]> {
    checkOptions('tellAll', options, ['target']);
    const isFlat = (record: unknown): boolean =>
      typeof record === 'object' &&
      record !== null &&
      typeof (record as { point?: unknown }).point !== 'object';
    const { experiments, notes } =
      Array.isArray(results) && !isFlat(results[0])
        ? readObservations(results, this.settings, 'data')
        : await (await import('./project/trials-table.js')).readEarlierTable(results, this.settings, options);
    const told = experiments.flatMap(({ point, value, ...details }) =>
      value === undefined
        ? []
        : this.ending({ point }, readResult(this.settings.goals, value, 'value'), details),
    );
    await this.inTurn(() => {
      const before = [...this.history.entries];
      try {
        for (const commit of told) commit();
      } catch (error) {
        this.history.entries = before;
        throw error;
      }
    });
    const unfinished = experiments.length - told.length;
    return unfinished > 0 ? [...notes, `Left out ${countOf(unfinished, 'row')} with no result yet.`] : notes;
  }

  /**
   * Records how a pending trial stands after a step, such as an epoch. Resolves to true if it lags the complete trials
   * by so much that you should stop it, and then call `prune`.
   */
  async report(trial: Trial<Point<S>> | number, step: number, value: number): Promise<boolean> {
    const id = this.idOf(trial);
    return this.inTurn(() => this.noteStep(id, step, value));
  }

  /** Ends a trial at its last report. The model learns that its point is a poor one. */
  async prune(trial: Trial<Point<S>> | number, options: TellOptions = {}): Promise<Trial<Point<S>>> {
    const id = this.idOf(trial);
    const commit = this.ending(trial, { status: 'pruned' }, options);
    return this.inTurn(() => {
      if (findPending(this.history.entries, { id })!.trial.reports) return commit();
      throw refusal(`Trial ${id} has reported no step, so it cannot be pruned. Cancel it, or fail it.`);
    });
  }

  /** Records that an evaluation failed. Later suggestions steer away from where failures gather. */
  async fail(
    subject: Subject<Point<S>>,
    reason: unknown = 'It failed.',
    options: TellOptions = {},
  ): Promise<Trial<Point<S>>> {
    const error = reason instanceof Error ? reason.message : String(reason);
    return this.record(subject, { status: 'failed', error }, options);
  }

  /** Adds a point that is being evaluated elsewhere, so that suggestions keep clear of it. Tell its value later. */
  async addPending(point: Point<S>): Promise<Trial<Point<S>>> {
    const codes = this.settings.domain.codesOf(point);
    return this.inTurn(() => this.append(codes, { status: 'pending' }));
  }

  /** Withdraws a pending trial that will not be evaluated. Its point may be suggested again. */
  async cancel(trial: Trial<Point<S>> | number): Promise<Trial<Point<S>>> {
    this.idOf(trial);
    return this.record(trial, { status: 'cancelled' }, {});
  }

  /** Never suggests these points. */
  async ignore(points: readonly Point<S>[]): Promise<void> {
    const ignored = this.readPoints(points);
    await this.inTurn(() => (this.history.ignored = this.history.ignored.concat(ignored)));
  }

  /** The surrogate's mean and sd of the objective, without noise. Looking does not change later suggestions. */
  predict(points: readonly Point<S>[]): Promise<{ mean: Float64Array; sd: Float64Array }>;
  /** The same for one outcome among several. */
  predict(
    points: readonly Point<S>[],
    options: OutcomeOption,
  ): Promise<{ mean: Float64Array; sd: Float64Array }>;
  async predict(
    points: readonly Point<S>[],
    options: OutcomeOption = {},
  ): Promise<{ mean: Float64Array; sd: Float64Array }> {
    checkOptions('predict', options, ['outcome']);
    const measure = this.settings.goals.measureNamed(options.outcome);
    void shareEventLoop(); // The time slice begins before the points are read.
    const X = rowsOf(this.settings.domain, this.readPoints(points));
    return this.consult((outcomes) => outcomes.predict(X, measure));
  }

  /** Each variable's share in how the model says an outcome varies over the space, the largest first. */
  async importance(options: OutcomeOption = {}): Promise<Importance[]> {
    checkOptions('importance', options, ['outcome']);
    const { goals, domain, seed } = this.settings;
    const measure = goals.measureNamed(options.outcome);
    return this.consult((outcomes) => importanceOf(outcomes.of(measure), domain, seed));
  }

  /**
   * The acquisition, of which more is better, weighted by cost and by the chance of a feasible result. It is in standard
   * deviations of the values, takes no account of pending trials, and is NaN where a constraint is broken.
   */
  async acquisition(points: readonly Point<S>[]): Promise<Float64Array> {
    const { domain, acquisition } = this.settings;
    const list = this.readPoints(points);
    return this.consult(async (outcomes) => {
      const outlook = await outcomes.anticipate([]);
      const score = await scorerFor({ settings: this.settings, ...outlook, region: new Region(domain) });
      const { values } = await score(rowsOf(domain, list), false);
      return values.map((score, i) =>
        domain.isFeasible(list[i]) ? fromLogScale(score, acquisition.scale) : NaN,
      );
    });
  }

  /** The evaluated point with the best predicted value. It needs two values, and one at a feasible point. */
  async bestPredicted(): Promise<PredictedBest<Point<S>>> {
    const { goals } = this.settings;
    if (goals.hasSeveral) throw refusal('With several objectives no one point is the best. See pareto.');
    return this.consult(async (outcomes) => {
      const feasible = outcomes.trusted.filter(({ isFeasible }) => isFeasible);
      const admitted = feasible.filter((entry) => goals.admits(entry));
      const expected = await outcomes.expectedWithinBounds(admitted);
      const entries = [expected, admitted, this.history.entries.filter((entry) => goals.admits(entry))].find(
        ({ length }) => length > 0,
      );
      if (!entries)
        throw new CovaryError(
          'NOT_FITTED',
          'No point that meets the bounds and the constraints has a value yet.',
        );
      const { mean: means, sd } = await outcomes.predict(
        outcomes.fitter.rowsOf(entries),
        goals.objectives[0],
      );
      const best = means.reduce((leader, value, i) => (this.isBetter(value, means[leader]) ? i : leader), 0);
      const trial = this.history.entries[entries[best].trial.id].trial as CompleteTrial<Point<S>>;
      return { point: trial.point, mean: means[best], sd: sd[best], trial };
    });
  }

  /** Evaluates any pending trials, and then asks, evaluates and tells until a limit is reached. */
  run(objective: ObjectiveSource<Point<S>>, options: RunOptions<Point<S>>): Promise<RunResult<S>>;
  /** The same for an objective that gives its outcomes by name. */
  run(objective: NamedSource<Point<S>>, options: RunOptions<Point<S>>): Promise<OptimizeResult<S>>;
  async run(objective: NamedSource<Point<S>>, options: RunOptions<Point<S>>): Promise<OptimizeResult<S>> {
    return { ...(await runTrials<Point<S>>(this, objective, options)), optimizer: this };
  }

  /** Writes the options and all trials to one file, which is replaced whole or not at all. */
  async save(path: string | URL): Promise<void> {
    await this.inTurn(async () => {
      const { writeFileAtomically } = await import('../io/write-file.js');
      await writeFileAtomically(path, await this.encode());
    });
  }

  /** The bytes of that file. */
  toBytes(): Promise<Uint8Array> {
    return this.inTurn(() => this.encode());
  }

  /** @internal Makes a pending trial of each point, apart from those that an earlier run was given. */
  enqueue(points: readonly Codes[]): Promise<void> {
    return this.inTurn(() => {
      const earlier = this.history.entries
        .filter(({ trial }) => trial.source === 'given')
        .map(({ key }) => key);
      for (const codes of points) {
        const position = earlier.indexOf(keyOf(codes));
        if (position >= 0) earlier.splice(position, 1);
        else this.append(codes, { status: 'pending' }, 'given');
      }
    });
  }

  /** @internal `report`, without waiting for a suggestion that is under way. A step that comes again replaces those since. */
  noteStep(id: number, step: number, value: number): boolean {
    const { goals, pruning = {} } = this.settings;
    const { entries } = this.history;
    if (goals.hasSeveral) throw refusal('Steps can be reported for one objective only.');
    const report = Object.freeze({
      step: checkFinite('The step', step) + 0,
      value: checkFinite(`The value at step ${step}`, value) + 0,
    });
    const entry = findPending(entries, { id })!;
    const earlier = entry.trial.reports?.filter((each) => each.step < step) ?? [];
    const trial = amended(entry.trial, { reports: Object.freeze([...earlier, report]) });
    entries[id] = { ...entry, trial };
    return pruning !== false && isLagging(trial, entries, goals, pruning);
  }

  /** @internal */
  isBetter(value: number, other: number): boolean {
    return this.settings.direction === 'maximize' ? value > other : value < other;
  }

  private async encode(): Promise<Uint8Array> {
    return (await import('./saving.js')).encode(this.settings, this.history);
  }

  private inTurn<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    const result = this.lastCall.then(work);
    this.lastCall = result.catch(() => undefined);
    return result;
  }

  /** Works with the models that the next `ask` would use. */
  private consult<Result>(work: (outcomes: FittedOutcomes) => Promise<Result>): Promise<Result> {
    return this.inTurn(async () => {
      const { settings, history } = this;
      const { length } = withStatus(history.entries, 'complete');
      if (length < LEAST_OBSERVATIONS) {
        throw new CovaryError(
          'NOT_FITTED',
          `The model needs ${LEAST_OBSERVATIONS} values, and has ${length}.`,
        );
      }
      await shareEventLoop();
      const outcomes = await FittedOutcomes.learn(
        settings,
        history,
        stepRandom(settings, history).integer(2 ** 32),
      );
      return work(outcomes).finally(() => outcomes.dispose());
    });
  }

  private readPoints(points: readonly unknown[]): Codes[] {
    if (!Array.isArray(points)) throw invalidArgument('points', 'a list of points', points);
    return Array.from(points, (point, i) => this.settings.domain.codesWithin(point, `points[${i}]`));
  }

  private idOf(trial: unknown): number {
    const { id } = identify(this.settings.domain, trial);
    if (id === undefined) throw invalidArgument('trial', 'a pending trial or its id', trial);
    return id;
  }

  private record(subject: unknown, ending: Ending, options: TellOptions): Promise<Trial<Point<S>>> {
    return this.inTurn(this.ending(subject, ending, options));
  }

  /** Checks and copies the arguments now, and gives the function that enters the ending in the history. */
  private ending(subject: unknown, ending: Ending, options: TellOptions): () => Trial<Point<S>> {
    const identity = identify(this.settings.domain, subject);
    checkOptions('tell', options, TELL_OPTIONS);
    const details = { ...options };
    const noiseVariance =
      ending.status === 'complete' ? readNoise(this.settings, options.noiseVariance) : undefined;
    return () => {
      const { entries } = this.history;
      const entry = findPending(entries, identity);
      const codes = entry?.codes ?? identity.codes!;
      const facts = { ...ending, noiseVariance, ...expenseOf(this.settings, codes, ending.status, details) };
      if (!entry) return this.append(codes, facts);
      const trial = amended(entry.trial, facts);
      entries[trial.id] = { ...entry, trial };
      return trial as Trial<Point<S>>;
    };
  }

  private append(codes: Codes, ending: Ending, source: Trial['source'] = 'told'): Trial<Point<S>> {
    const { entries } = this.history;
    checkLearnable(this.settings, codes);
    const entry = makeEntry(this.settings.domain, codes, { id: entries.length, source, ...ending });
    entries.push(entry);
    return entry.trial as Trial<Point<S>>;
  }
}

function averaged(draws: readonly Hyperparameters[]): Hyperparameters {
  return Object.fromEntries(
    Object.entries(draws[0]).map(([path, values]) => [
      path,
      Array.from(values, (_, i) => mean(draws.map((draw) => draw[path][i]))),
    ]),
  );
}
