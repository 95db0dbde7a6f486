import { checkBoolean, checkInteger, checkNonNegative, checkOptions } from '../core/checks.js';
import { DEFAULT_SEED } from '../core/random.js';
import { throwIfAborted } from '../core/scheduling.js';
import { Box, toPoint } from './box.js';
import { checkFunction, checkStartValue, Evaluator } from './evaluator.js';
import type {
  BatchObjective,
  MinimizeOptions,
  MinimizeResult,
  Objective,
  Optimizer,
  StopReason,
  TraceEntry,
} from './types.js';

export const MINIMIZE_OPTIONS: readonly (keyof MinimizeOptions)[] = [
  'lower',
  'upper',
  'maxIterations',
  'maxEvaluations',
  'gradientTolerance',
  'relativeTolerance',
  'absoluteTolerance',
  'seed',
  'signal',
  'onProgress',
  'tracePoints',
  'batch',
];

/** The part that each optimiser supplies. The rest of a run is shared. */
export interface Algorithm {
  name: string;
  usesGradient: boolean;
  /** Whether it evaluates through the `batch` option when there is one. */
  usesBatch?: boolean;
  /** Its defaults, for a problem of `size` variables. */
  defaults(size: number): { relativeTolerance: number; maxIterations?: number; maxEvaluations?: number };
  /** Refuses a problem that it cannot take, before anything is evaluated. */
  check?(box: Box): void;
  /** Iterates from the evaluated start, calling `run.endIteration` each time. */
  search(run: Run): Promise<StopReason>;
}

export function defineOptimizer(algorithm: Algorithm): Optimizer {
  return {
    name: algorithm.name,
    minimize: async (objective, start, options = {}) =>
      await new Run(algorithm, objective, start, options).complete(),
  };
}

/** Unwinds a search from wherever it is when the evaluations run out. */
class OutOfEvaluations extends Error {}

/** One minimisation: the current point, the counts, the trace and the rules for stopping. */
export class Run {
  /** The point to report if the run ends now. Searches update it in place, with `value` and `gradient`. */
  readonly x: Float64Array;
  readonly gradient: Float64Array;
  value = Infinity;
  readonly size: number;
  readonly box: Box;
  readonly seed: number;
  readonly absoluteTolerance: number;

  private iterations = 0;
  private readonly trace: TraceEntry[] = [];
  private readonly evaluator: Evaluator;
  private readonly batch: BatchObjective | undefined;
  private readonly maxIterations: number;
  private readonly maxEvaluations: number;
  private readonly gradientTolerance: number;
  private readonly relativeTolerance: number;

  constructor(
    private readonly algorithm: Algorithm,
    objective: Objective,
    start: ArrayLike<number>,
    private readonly options: MinimizeOptions,
  ) {
    checkOptions('minimize', options, MINIMIZE_OPTIONS);
    this.x = toPoint('start', start);
    this.size = this.x.length;
    this.gradient = new Float64Array(this.size);
    this.box = new Box(this.size, options.lower, options.upper);
    this.box.project(this.x);
    this.evaluator = new Evaluator(objective, this.size, options.signal);
    this.batch = algorithm.usesBatch ? options.batch : undefined;

    const defaults = algorithm.defaults(this.size);
    // A caller who sets one limit does not expect a default for the other to cut the run short.
    const limits =
      options.maxIterations === undefined && options.maxEvaluations === undefined ? defaults : options;
    const { maxIterations = Infinity, maxEvaluations = Infinity } = limits;
    const {
      gradientTolerance = 1e-5,
      relativeTolerance = defaults.relativeTolerance,
      absoluteTolerance = 0,
      seed = DEFAULT_SEED,
    } = options;
    this.maxIterations = checkLimit('maxIterations', maxIterations, 0);
    this.maxEvaluations = checkLimit('maxEvaluations', maxEvaluations, 1);
    this.gradientTolerance = checkNonNegative('gradientTolerance', gradientTolerance);
    this.relativeTolerance = checkNonNegative('relativeTolerance', relativeTolerance);
    this.absoluteTolerance = checkNonNegative('absoluteTolerance', absoluteTolerance);
    this.seed = checkInteger('seed', seed, Number.MIN_SAFE_INTEGER);
    if (options.onProgress !== undefined) checkFunction('onProgress', options.onProgress);
    if (options.batch !== undefined) checkFunction('batch', options.batch);
    if (options.tracePoints !== undefined) checkBoolean('tracePoints', options.tracePoints);
    algorithm.check?.(this.box);
  }

  async complete(): Promise<MinimizeResult> {
    this.value = await this.evaluateStart();
    this.record();
    let stopReason = this.reasonToStop();
    if (!this.algorithm.usesGradient && this.box.movable().length === 0) stopReason = 'step-tolerance';
    try {
      stopReason ??= await this.algorithm.search(this);
    } catch (error) {
      if (!(error instanceof OutOfEvaluations)) throw error;
      stopReason = 'max-evaluations';
      // The unfinished iteration counts if it found a better point.
      if (!this.algorithm.usesGradient && this.value < this.trace[this.iterations].value) {
        this.iterations++;
        this.record();
      }
    }
    return {
      x: this.x,
      value: this.value,
      stopReason,
      converged: stopReason.endsWith('-tolerance'),
      iterations: this.iterations,
      evaluations: this.evaluator.count,
      trace: this.trace,
    };
  }

  /** The value at a trial point, or Infinity where it or the gradient is not finite. */
  evaluate(x: Float64Array, gradient?: Float64Array): Promise<number> {
    if (this.evaluator.count >= this.maxEvaluations) throw new OutOfEvaluations();
    return this.evaluator.at(x, gradient);
  }

  /** The value alone. The point becomes the current one if it is the best so far. */
  async probe(x: Float64Array): Promise<number> {
    const value = await this.evaluate(x);
    if (value < this.value) this.moveTo(x, value);
    return value;
  }

  /** `probe` for each row of `points`, in one call if the caller gave a batch objective. */
  async probeRows(points: Float64Array): Promise<Float64Array> {
    const { size } = this;
    const { batch } = this;
    const count = points.length / size;
    const row = (k: number): Float64Array => points.subarray(k * size, (k + 1) * size);
    const values = new Float64Array(count);
    if (batch === undefined) {
      for (let k = 0; k < count; k++) values[k] = await this.probe(row(k));
      return values;
    }
    const affordable = Math.min(count, this.maxEvaluations - this.evaluator.count);
    if (affordable > 0) values.set(await this.evaluator.atRows(batch, points, affordable));
    for (let k = 0; k < affordable; k++) {
      if (!Number.isFinite(values[k])) values[k] = Infinity;
      else if (values[k] < this.value) this.moveTo(row(k), values[k]);
    }
    if (affordable < count) throw new OutOfEvaluations();
    return values;
  }

  moveTo(x: Float64Array, value: number, gradient?: Float64Array): void {
    this.x.set(x);
    this.value = value;
    if (gradient) this.gradient.set(gradient);
  }

  /** Whether a difference between values is within the tolerances. */
  isNegligible(difference: number): boolean {
    const relative = this.relativeTolerance * Math.max(Math.abs(this.value), 1);
    return Math.abs(difference) < Math.max(relative, this.absoluteTolerance);
  }

  /**
   * Records and reports an iteration, and gives the reason to stop if there is one.
   * @param verdict the algorithm's own reason, if it has one
   */
  endIteration(verdict?: StopReason): StopReason | undefined | Promise<StopReason | undefined> {
    this.iterations++;
    this.record();
    const reason = this.reasonToStop(verdict);
    return this.options.onProgress === undefined ? reason : this.report(reason);
  }

  private async report(reason: StopReason | undefined): Promise<StopReason | undefined> {
    const { onProgress, signal } = this.options;
    const answer = await onProgress?.({
      iteration: this.iterations,
      evaluations: this.evaluator.count,
      value: this.value,
      x: this.x.slice(),
    });
    throwIfAborted(signal);
    return answer === 'stop' ? 'callback' : reason;
  }

  private async evaluateStart(): Promise<number> {
    if (this.batch) return checkStartValue((await this.evaluator.atRows(this.batch, this.x, 1))[0]);
    return await this.evaluator.atStart(this.x, this.algorithm.usesGradient ? this.gradient : undefined);
  }

  private record(): void {
    const entry: TraceEntry = { evaluations: this.evaluator.count, value: this.value };
    if (this.options.tracePoints) entry.x = this.x.slice();
    this.trace.push(entry);
  }

  private reasonToStop(verdict?: StopReason): StopReason | undefined {
    if (this.algorithm.usesGradient && this.isStationary()) return 'gradient-tolerance';
    if (verdict) return verdict;
    if (this.iterations >= this.maxIterations) return 'max-iterations';
    return this.evaluator.count >= this.maxEvaluations ? 'max-evaluations' : undefined;
  }

  private isStationary(): boolean {
    const { x, gradient, box } = this;
    for (let i = 0; i < x.length; i++) {
      if (Math.abs(gradient[i]) > this.gradientTolerance && !box.blocks(i, x[i], -gradient[i])) return false;
    }
    return true;
  }
}

function checkLimit(name: string, value: number, least: number): number {
  return value === Infinity ? value : checkInteger(name, value, least);
}
