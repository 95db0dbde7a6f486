import {
  checkFinite,
  checkInteger,
  checkNonNegative,
  checkOptions,
  checkPositive,
} from '../../core/checks.js';
import { CovaryError, hasCode, invalidArgument, refusal } from '../../core/errors.js';
import { abortError, shareEventLoop, throwIfAborted } from '../../core/scheduling.js';
import { LEAST_OBSERVATIONS } from '../outcomes/outcome.js';
import type { Settings } from '../settings.js';
import type { Codes } from '../space/domain.js';
import { squaredDistance } from '../space/region.js';
import type { Context } from '../space/variables.js';
import { readResult, type TellOptions } from '../telling.js';
import { type CompleteTrial, isFinished, type PredictedBest, type Trial, type Values } from '../trials.js';
import { openEvaluator } from './evaluator.js';
import { readFirstPoints } from './first-points.js';
import { mistakeIn } from './mistakes.js';
import type { Evaluation, Evaluator, NamedSource, RunOptions, StopReason } from './types.js';

/** What a run needs of the optimiser that it drives. */
interface Driven<P> {
  readonly settings: Settings;
  readonly trials: Trial<P>[];
  readonly pending: Trial<P>[];
  readonly best: CompleteTrial<P> | undefined;
  readonly pareto: CompleteTrial<P>[];
  readonly designShortfall: number;
  enqueue(points: readonly Codes[]): Promise<void>;
  ask(count: number, options: { context?: Context<P>; signal?: AbortSignal }): Promise<Trial<P>[]>;
  tell(id: number, result: number | Values, options: TellOptions): Promise<Trial<P>>;
  fail(id: number, reason: unknown, options: TellOptions): Promise<Trial<P>>;
  prune(id: number, options: TellOptions): Promise<Trial<P>>;
  noteStep(id: number, step: number, value: number): boolean;
  isBetter(value: number, other: number): boolean;
  bestPredicted(): Promise<PredictedBest<P>>;
  save(path: string | URL): Promise<void>;
}

interface Findings<P> {
  best: CompleteTrial<P> | undefined;
  pareto: CompleteTrial<P>[];
  bestPredicted: PredictedBest<P> | undefined;
  stopReason: StopReason;
  trials: Trial<P>[];
  seconds: number;
}

export const RUN_OPTIONS: readonly (keyof RunOptions)[] = [
  'evaluations',
  'maxSeconds',
  'maxTrialSeconds',
  'tolerance',
  'target',
  'batchSize',
  'concurrency',
  'firstPoints',
  'context',
  'checkpoint',
  'onTrial',
  'signal',
];

/** In milliseconds. A timer that is set for longer fires at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** Two runs of one optimiser would each evaluate the other's pending trials. */
const running = new WeakSet<object>();

export async function runTrials<P>(
  optimizer: Driven<P>,
  objective: NamedSource<P>,
  options: RunOptions<P>,
): Promise<Findings<P>> {
  checkRunOptions(options);
  if (options.target !== undefined && optimizer.settings.goals.hasSeveral)
    throw refusal('target is for one objective.');
  const firstPoints = readFirstPoints(optimizer.settings, options);
  if (running.has(optimizer)) throw new CovaryError('BUSY', 'This optimiser is running. Await that first.');
  running.add(optimizer);
  let evaluator: Evaluator | undefined;
  try {
    evaluator = await openEvaluator(objective as NamedSource, optimizer.settings.domain);
    await optimizer.enqueue(firstPoints);
    return await new Loop(optimizer, evaluator, options).complete();
  } finally {
    running.delete(optimizer);
    await evaluator?.close();
  }
}

function checkRunOptions<P>(options: RunOptions<P>): void {
  checkOptions('run', options, RUN_OPTIONS);
  const { evaluations, maxSeconds, tolerance, target, batchSize, concurrency, onTrial, signal } = options;
  if (evaluations === undefined && maxSeconds === undefined) {
    throw refusal(
      'A run needs a limit: give evaluations or maxSeconds. For none, give evaluations: Infinity.',
    );
  }
  if (evaluations !== undefined && evaluations !== Infinity) checkInteger('evaluations', evaluations, 0);
  if (maxSeconds !== undefined && maxSeconds !== Infinity) checkNonNegative('maxSeconds', maxSeconds);
  if (options.maxTrialSeconds !== undefined && options.maxTrialSeconds !== Infinity)
    checkPositive('maxTrialSeconds', options.maxTrialSeconds);
  if (tolerance !== undefined) checkNonNegative('tolerance', tolerance);
  if (target !== undefined) checkFinite('target', target);
  if (batchSize !== undefined) checkInteger('batchSize', batchSize, 1);
  if (concurrency !== undefined) checkInteger('concurrency', concurrency, 1);
  if (onTrial !== undefined && typeof onTrial !== 'function')
    throw invalidArgument('onTrial', 'a function', onTrial);
  if (!signal?.aborted) throwIfAborted(signal);
}

/** One run. Evaluations proceed by themselves, and all else happens here, one thing at a time. */
class Loop<P> {
  private readonly started = performance.now();
  /** Asked for, and not yet begun. */
  private readonly queued: Trial<P>[];
  private readonly arrivals: (() => Promise<void>)[] = [];
  private inFlight = 0;
  private wake = (): void => undefined;
  private stopReason: StopReason | undefined;
  private firstFailure: { error: unknown } | undefined;
  private mistakes = 0;
  /** Each aborts the signal of a trial that is still being evaluated. */
  private readonly stoppers = new Set<(reason: unknown) => void>();

  constructor(
    private readonly optimizer: Driven<P>,
    private readonly evaluator: Evaluator,
    private readonly options: RunOptions<P>,
  ) {
    // A point that the user added as pending is being evaluated elsewhere.
    const ours = optimizer.pending.filter(({ source }) => source !== 'told');
    this.queued = ours.sort((a, b) => Number(b.source === 'given') - Number(a.source === 'given'));
  }

  async complete(): Promise<Findings<P>> {
    const { signal } = this.options;
    const onAbort = (): void => this.wake();
    signal?.addEventListener('abort', onAbort);
    try {
      // A checkpoint that cannot be written should come to light before an evaluation is spent.
      await this.save();
      await this.iterate();
    } catch (error) {
      if (!(hasCode(error, 'ABORTED') && signal?.aborted)) throw error;
      this.stopReason = 'aborted';
    } finally {
      signal?.removeEventListener('abort', onAbort);
      for (const stop of this.stoppers) stop(signal?.reason);
    }
    return this.result();
  }

  private async iterate(): Promise<void> {
    const { batchSize = 1, concurrency = batchSize, signal } = this.options;
    for (;;) {
      await shareEventLoop();
      while (this.arrivals.length > 0) await this.arrivals.shift()!();
      throwIfAborted(signal);
      this.stopReason ??= this.limitReached();
      const hasRoom = !this.stopReason && this.inFlight < concurrency;
      if (hasRoom && this.queued.length > 0) this.launch(this.queued.shift()!);
      else if (hasRoom && (batchSize === 1 || this.inFlight === 0)) await this.ask(batchSize);
      else if (this.inFlight === 0) return;
      else await new Promise<void>((resolve) => (this.wake = resolve));
    }
  }

  private get seconds(): number {
    return (performance.now() - this.started) / 1000;
  }

  private get finished(): Trial<P>[] {
    return this.optimizer.trials.filter((trial) => trial.source !== 'told' && isFinished(trial));
  }

  private limitReached(): StopReason | undefined {
    const { evaluations = Infinity, maxSeconds = Infinity, target } = this.options;
    const best = target === undefined ? undefined : this.optimizer.best;
    if (best && !this.optimizer.isBetter(target!, best.value)) return 'target';
    if (this.finished.length + this.inFlight >= evaluations) return 'evaluations';
    if (this.queued.length === 0 && this.hasSettled()) return 'tolerance';
    return this.seconds >= maxSeconds ? 'time' : undefined;
  }

  private hasSettled(): boolean {
    const { tolerance } = this.options;
    if (tolerance === undefined) return false;
    const openers = this.finished.filter(
      ({ source, batch }, i, trials) => source === 'model' && batch !== trials[i - 1]?.batch,
    );
    if (openers.length < 2) return false;
    const { domain } = this.optimizer.settings;
    const [before, last] = openers.slice(-2).map(({ point }) => domain.numbersOf(domain.codesOf(point)));
    return Math.sqrt(squaredDistance(before, last)) <= tolerance;
  }

  private async ask(batchSize: number): Promise<void> {
    const { optimizer } = this;
    const { evaluations = Infinity, context, signal } = this.options;
    const affordable = evaluations - this.finished.length - this.inFlight;
    // The model's first batch waits for the whole design.
    const count = Math.min(batchSize, affordable, optimizer.designShortfall || Infinity);
    try {
      this.queued.push(...(await optimizer.ask(count, { context, signal })));
    } catch (error) {
      if (!hasCode(error, 'EXHAUSTED')) throw error;
      // With repeats allowed, a point in flight is free again once it has its value.
      if (this.inFlight === 0) this.stopReason = 'exhausted';
      else if (this.arrivals.length === 0 && !signal?.aborted) {
        await new Promise<void>((resolve) => (this.wake = resolve));
      }
    }
  }

  /** A trial ends once: by its result, by being pruned, or by running out of time. Whatever comes later is ignored. */
  private launch(trial: Trial<P>): void {
    const { optimizer } = this;
    const { maxTrialSeconds = Infinity } = this.options;
    const started = performance.now();
    const controller = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    const release = (): boolean => {
      clearTimeout(timer);
      return this.stoppers.delete(stop);
    };
    const stop = (reason: unknown): void => void (release() && controller.abort(reason));
    const arrive = (handle: () => Promise<void>): void => {
      if (!release()) return;
      this.arrivals.push(handle);
      this.wake();
    };
    const interrupt = (error: unknown, isPruned = false): void => {
      const seconds = (performance.now() - started) / 1000;
      arrive(() => this.record(trial, { error, seconds }, isPruned));
      controller.abort(error);
    };
    const report = (step: number, value: number): boolean => {
      if (!this.stoppers.has(stop)) return true;
      try {
        if (optimizer.noteStep(trial.id, step, value))
          interrupt(new CovaryError('ABORTED', `The trial was pruned at step ${step}.`), true);
      } catch (error) {
        interrupt(error);
      }
      if (!controller.signal.aborted && performance.now() - started > 1000 * maxTrialSeconds) timeOut();
      return controller.signal.aborted;
    };
    const timeOut = (): void =>
      interrupt(new CovaryError('ABORTED', `The trial passed its time limit of ${maxTrialSeconds} s.`));

    this.inFlight++;
    this.stoppers.add(stop);
    if (maxTrialSeconds < Infinity)
      timer = setTimeout(timeOut, Math.min(1000 * maxTrialSeconds, LONGEST_TIMER));
    this.evaluator.evaluate(trial as Trial, controller.signal, report).then(
      (evaluation) => arrive(() => this.record(trial, evaluation)),
      (error: Error) => arrive(() => Promise.reject(error)),
    );
  }

  private async record(trial: Trial<P>, evaluation: Evaluation, isPruned = false): Promise<void> {
    const { optimizer, options } = this;
    const { goals, cost: costRule } = optimizer.settings;
    const { seconds } = evaluation;
    this.inFlight--;
    let told;
    if (isPruned) told = await optimizer.prune(trial.id, { seconds });
    else if ('error' in evaluation) {
      // An objective that gave up because of the abort says nothing about its point.
      if (options.signal?.aborted) return;
      this.firstFailure ??= evaluation;
      told = await optimizer.fail(trial.id, evaluation.error, { seconds });
    } else {
      const { value, values, noiseVariance } = evaluation;
      const result = goals.isNamed ? (values ?? value!) : (value ?? values!);
      readResult(goals, result, "The objective's result");
      // An outcome that happens to be named cost may well be 0 or less.
      const cost = goals.isNamed && costRule !== 'reported' ? undefined : evaluation.cost;
      told = await optimizer.tell(trial.id, result, { seconds, cost, noiseVariance });
    }
    await this.save();
    if (options.onTrial) {
      const progress = { best: optimizer.best, evaluations: this.finished.length, seconds: this.seconds };
      if ((await options.onTrial(told, progress)) === 'stop') this.stopReason ??= 'callback';
    }
    if ('error' in evaluation) this.stopIfBroken(evaluation.error);
  }

  private stopIfBroken(error: unknown): void {
    const mistake = mistakeIn(error);
    if (mistake === undefined || ++this.mistakes < mistake.patience) return;
    const { finished } = this;
    if (finished.some(({ status }) => status !== 'failed')) return;
    const message = `All ${finished.length} evaluations failed, by what looks like a mistake in the objective, so the run has stopped.\n${mistake.trace}`;
    throw new CovaryError('NO_RESULT', message, { cause: error });
  }

  private async save(): Promise<void> {
    if (this.options.checkpoint !== undefined) await this.optimizer.save(this.options.checkpoint);
  }

  private async result(): Promise<Findings<P>> {
    const { optimizer } = this;
    const { best, pareto, trials } = optimizer;
    const stopReason = this.stopReason!;
    const values = trials.filter(({ status }) => status === 'complete').length;
    // A search in which no trial met the bounds on its outcomes has still measured something.
    const hasFindings = pareto.length > 0 || (values > 0 && optimizer.settings.goals.bounded.length > 0);
    if (!hasFindings) throw stopReason === 'aborted' ? abortError(this.options.signal) : this.nothingFound();
    const canPredict = best && values >= LEAST_OBSERVATIONS && stopReason !== 'aborted';
    const bestPredicted = canPredict ? await optimizer.bestPredicted() : undefined;
    return { best, bestPredicted, pareto, stopReason, trials, seconds: this.seconds };
  }

  private nothingFound(): CovaryError {
    const { finished } = this;
    const message =
      finished.length > 0
        ? `All ${finished.length} evaluations failed. The first said: ${finished[0].error}`
        : `The run stopped, for the reason '${this.stopReason}', before any evaluation.`;
    return new CovaryError('NO_RESULT', message, { cause: this.firstFailure?.error });
  }
}
