import { checkInteger, checkOptions } from '../core/checks.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import { mean } from '../core/statistics.js';
import { scorerFor } from './criteria/criteria.js';
import { FittedOutcomes } from './outcomes/fitted-outcomes.js';
import { LEAST_OBSERVATIONS } from './outcomes/outcome.js';
import { designShortfall, Planner, stepRandom } from './planner.js';
import { runTrials } from './run/loop.js';
import type { ObjectiveSource, RunOptions, StopReason } from './run/types.js';
import { fromLogScale } from './criteria/scores.js';
import { OPTIMIZER_OPTIONS, type OptimizerOptions, readSettings, type Settings } from './settings.js';
import type { Codes } from './space/domain.js';
import { keyOf, Region, rowsOf } from './space/region.js';
import type { Context, Point, Space } from './space/variables.js';
import {
  checkLearnable,
  expenseOf,
  findPending,
  identify,
  type Ending,
  type Subject,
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
  stopReason: StopReason;
  trials: Trial<Point<S>>[];
  /** How long this run took. */
  seconds: number;
  /** For predictions, for saving, or to go on. */
  optimizer: BayesianOptimizer<S>;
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

  constructor(options: OptimizerOptions<S>) {
    this.settings = readSettings(options);
  }

  /**
   * Opens what `save` or `toBytes` wrote, and goes on exactly as the original would. A file holds no code: give
   * again any option that is a function or a part of your own. Other options replace the saved ones, but the space
   * and the direction must stay the same.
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

  /** The trial with the best value, among those that meet the bounds and the constraints. */
  get best(): CompleteTrial<Point<S>> | undefined {
    let best: Trial | undefined;
    for (const { trial, isFeasible } of withStatus(this.history.entries, 'complete')) {
      if (isFeasible && (!best || this.isBetter(trial.value!, best.value!))) best = trial;
    }
    return best as CompleteTrial<Point<S>> | undefined;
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
  async tell(subject: Subject<Point<S>>, value: number, options: TellOptions = {}): Promise<Trial<Point<S>>> {
    if (typeof value !== 'number') throw invalidArgument('value', 'a number', value);
    if (!Number.isFinite(value)) return this.fail(subject, `The value was ${value}.`, options);
    // Adding 0 turns −0, which JSON cannot hold, into 0.
    return this.record(subject, { status: 'complete', value: value + 0 }, options);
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
    const { id } = identify(this.settings.domain, trial);
    if (id === undefined) throw invalidArgument('trial', 'a pending trial or its id', trial);
    return this.record(trial, { status: 'cancelled' }, {});
  }

  /** Never suggests these points. */
  async ignore(points: readonly Point<S>[]): Promise<void> {
    const ignored = this.readPoints(points);
    await this.inTurn(() => (this.history.ignored = this.history.ignored.concat(ignored)));
  }

  /** The surrogate's mean and sd of the objective, without noise. Looking does not change later suggestions. */
  async predict(points: readonly Point<S>[]): Promise<{ mean: Float64Array; sd: Float64Array }> {
    const X = rowsOf(this.settings.domain, this.readPoints(points));
    return this.consult((outcomes) => outcomes.predict(X));
  }

  /**
   * The acquisition, of which more is better, weighted by cost and by the chance of success. It is in standard
   * deviations of the values, takes no account of pending trials, and is NaN where a constraint is broken.
   */
  async acquisition(points: readonly Point<S>[]): Promise<Float64Array> {
    const { domain, acquisition } = this.settings;
    const list = this.readPoints(points);
    return this.consult(async (outcomes) => {
      const fitted = await outcomes.anticipate([]);
      const score = await scorerFor({ settings: this.settings, fitted, region: new Region(domain) });
      const { values } = await score(rowsOf(domain, list), false);
      return values.map((score, i) =>
        domain.isFeasible(list[i]) ? fromLogScale(score, acquisition.scale) : NaN,
      );
    });
  }

  /** The evaluated point with the best predicted value. It needs two values, and one at a feasible point. */
  async bestPredicted(): Promise<PredictedBest<Point<S>>> {
    return this.consult(async (outcomes) => {
      const [{ X, entries }] = outcomes.all;
      const { mean: means, sd } = await outcomes.predict(X);
      let best = -1;
      entries.forEach(({ isFeasible }, i) => {
        if (isFeasible && (best < 0 || this.isBetter(means[i], means[best]))) best = i;
      });
      if (best < 0)
        throw new CovaryError(
          'NOT_FITTED',
          'No point that meets the bounds and the constraints has a value yet.',
        );
      const trial = entries[best].trial as CompleteTrial<Point<S>>;
      return { point: trial.point, mean: means[best], sd: sd[best], trial };
    });
  }

  /** Evaluates any pending trials, and then asks, evaluates and tells until a limit is reached. */
  async run(objective: ObjectiveSource<Point<S>>, options: RunOptions<Point<S>>): Promise<RunResult<S>> {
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

  private record(subject: unknown, ending: Ending, options: TellOptions): Promise<Trial<Point<S>>> {
    const identity = identify(this.settings.domain, subject);
    checkOptions('tell', options, ['seconds', 'cost']);
    const details = { ...options };
    return this.inTurn(() => {
      const { entries } = this.history;
      const entry = findPending(entries, identity);
      const codes = entry?.codes ?? identity.codes!;
      const facts = { ...ending, ...expenseOf(this.settings, codes, ending.status, details) };
      if (!entry) return this.append(codes, facts);
      const trial = amended(entry.trial, facts);
      entries[trial.id] = { ...entry, trial };
      return trial as Trial<Point<S>>;
    });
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
