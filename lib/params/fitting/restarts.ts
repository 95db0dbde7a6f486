import { threadCount } from '../../addon/machine.js';
import { checkBoolean, checkInteger, checkOptions } from '../../core/checks.js';
import { CovaryError, invalidArgument, refusal } from '../../core/errors.js';
import { Random } from '../../core/random.js';
import { shareEventLoop, throwIfAborted } from '../../core/scheduling.js';
import { resolveOptimizer } from '../../optimize/registry.js';
import type { MinimizeResult } from '../../optimize/types.js';
import { borrow, ModelObjective, optimizerTarget } from './evaluation.js';
import { layoutOf } from './layout.js';
import { NODE, type Node } from '../tree/node.js';
import {
  OPTIMIZE_OPTIONS,
  type OptimizeOptions,
  type OptimizeResult,
  type RunOutcome,
  STOPPING_OPTIONS,
} from './optimize-types.js';
import type { Parameterized } from '../tree/members.js';
import { type Lane, type RunControl, runOn, type RunPlan } from './run.js';
import { SearchBox } from './search-box.js';

export async function optimizeModel(model: Parameterized, options: OptimizeOptions): Promise<OptimizeResult> {
  checkOptimizeOptions(options);
  const node = model[NODE];
  return await borrow(node, { task: 'optimised', keep: true }, async () => {
    const layout = layoutOf(node);
    await shareEventLoop();
    const space = new SearchBox(layout);
    await shareEventLoop();
    const isEmpty = space.start.length === 0;
    const count = isEmpty ? 1 : 1 + (options.restarts ?? 0);
    const settings = isEmpty ? { ...options, optimizer: 'lbfgsb' as const, parallel: false } : options;
    const runs = await new Schedule(space, count, settings).complete(await openLanes(model, count, settings));
    throwIfAborted(options.signal);

    if (settings.parallel === true) await checkCopiesWereLive(node, runs, options);
    const run = winnerOf(runs);
    const { x, value, stopReason, converged, iterations, evaluations, trace } = runs[run] as MinimizeResult;
    while (node.evaluation) await node.evaluation;
    layout.write(x);
    const boundsHit = space.boundsHit(x);
    return { x, value, stopReason, converged, iterations, evaluations, trace, run, runs, boundsHit };
  });
}

export function checkOptimizeOptions(options: OptimizeOptions): void {
  checkOptions('optimize', options, OPTIMIZE_OPTIONS);
  const { optimizer, restarts, robust, parallel, concurrency, onProgress, signal } = options;
  if (optimizer !== undefined) resolveOptimizer(optimizer);
  if (restarts !== undefined) checkInteger('restarts', restarts, 0);
  if (robust !== undefined) checkBoolean('robust', robust);
  if (concurrency !== undefined) checkInteger('concurrency', concurrency, 1);
  if (parallel === null || !['undefined', 'boolean', 'object'].includes(typeof parallel)) {
    throw invalidArgument('parallel', 'true, false or { module, data }', parallel);
  }
  if (onProgress !== undefined && typeof onProgress !== 'function') {
    throw invalidArgument('onProgress', 'a function', onProgress);
  }
  throwIfAborted(signal);
}

async function openLanes(model: Parameterized, runs: number, options: OptimizeOptions): Promise<Lane[]> {
  const { parallel } = options;
  const laneOn = (node: Node): Lane => ({ run: (plan, control) => runOn(node, plan, control) });
  const count = parallel ? Math.min(runs, options.concurrency ?? threadCount()) : 1;
  if (parallel && layoutOf(model[NODE]).reachesOutside) {
    throw refusal(`${model.name} cannot run in parallel: its tree has ties or remappings outside it.`);
  }
  if (typeof parallel === 'object') {
    const { openWorkers } = await import('./workers.js');
    return openWorkers(model, count, parallel, options.optimizer);
  }
  if (count === 1) return [laneOn(model[NODE])];
  return Array.from({ length: count }, () => laneOn(model.copy()[NODE]));
}

/** Hands runs to lanes as they fall free. A run depends only on its number, so the order does not matter. */
class Schedule {
  private readonly outcomes: RunOutcome[] = [];
  private next = 0;
  /** The error that ends every run. */
  private fatal: { error: unknown } | undefined;
  private siblings: AbortController | undefined;

  constructor(
    private readonly space: SearchBox,
    private readonly count: number,
    private readonly options: OptimizeOptions,
  ) {}

  async complete(lanes: Lane[]): Promise<RunOutcome[]> {
    const { signal } = this.options;
    const passOn = (): void => this.siblings?.abort(signal?.reason);
    if (lanes.length > 1) {
      this.siblings = new AbortController();
      signal?.addEventListener('abort', passOn);
      if (signal?.aborted) passOn();
    }
    await Promise.all(lanes.map((lane) => this.drain(lane, this.siblings?.signal ?? signal)));
    signal?.removeEventListener('abort', passOn);
    if (this.fatal) throw this.fatal.error;
    return this.outcomes;
  }

  private async drain(lane: Lane, signal: AbortSignal | undefined): Promise<void> {
    while (this.next < this.count && !this.fatal) {
      const run = this.next++;
      try {
        const result = await lane.run(this.plan(run), { signal, onProgress: this.reporter(run) });
        this.outcomes[run] = { status: 'finished', ...result };
      } catch (error) {
        this.outcomes[run] = { status: 'failed', error };
        // Our other codes, such as ABORTED and OUT_OF_MEMORY, say nothing about where the run started.
        const isLocal = !(error instanceof CovaryError) || error.code === 'NUMERICAL_FAILURE';
        if (!isLocal || this.options.robust === false || signal?.aborted) this.halt(error);
      }
    }
    await lane.close?.();
  }

  private plan(run: number): RunPlan {
    const { space } = this;
    const { optimizer, jacobian, seed } = this.options;
    const random = new Random(seed, run);
    const options: RunPlan['options'] = { lower: space.lower, upper: space.upper, seed };
    for (const key of STOPPING_OPTIONS) (options as Record<string, unknown>)[key] = this.options[key];
    if (run > 0) options.seed = random.integer(2 ** 32);
    return { start: run === 0 ? space.start : space.draw(random), optimizer, jacobian, options };
  }

  private reporter(run: number): RunControl['onProgress'] {
    const { onProgress } = this.options;
    if (!onProgress) return undefined;
    return async (progress) => {
      try {
        return await onProgress({ ...progress, run });
      } catch (error) {
        this.halt(error);
        throw error;
      }
    };
  }

  private halt(error: unknown): void {
    this.fatal ??= { error };
    this.siblings?.abort(error);
  }
}

/** If all runs end where they began, on one value, the copies may be reading the original model by a closure. */
async function checkCopiesWereLive(
  model: Node,
  runs: readonly RunOutcome[],
  options: OptimizeOptions,
): Promise<void> {
  const last = runs[runs.length - 1];
  if (runs.length === 1 || last.status === 'failed') return;
  if (runs.some((run) => run.status === 'failed' || run.trace[0]?.value !== last.value)) return;
  const objective = new ModelObjective(model, optimizerTarget(options.jacobian), options.signal);
  if ((await objective.at(last.x)) === last.value) return;
  throw refusal(
    `The copies of ${model.name} ignore their own parameters. An arrow function in a field still reads the ` +
      'original: make it a method.',
  );
}

/** If every run failed, this throws the first one's error. */
function winnerOf(runs: readonly RunOutcome[]): number {
  let winner = 0;
  let least = Infinity;
  runs.forEach((outcome, run) => {
    if (outcome.status === 'finished' && outcome.value < least) [winner, least] = [run, outcome.value];
  });
  const outcome = runs[winner];
  if (outcome.status === 'failed') throw outcome.error;
  return winner;
}
