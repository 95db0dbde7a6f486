// Stops a long trial whose reported values lag those of earlier trials: the median stopping rule.
import { checkFinite, checkInteger, checkOptions } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import { extent, median } from '../core/statistics.js';
import type { Goals } from './goals.js';
import { type Entry, type Trial, withStatus } from './trials.js';

export interface PruningOptions {
  /** A trial goes on while it is as good as this share of the complete trials was at the same step. Default 0.5. */
  keep?: number;
  /** How many complete trials must have reached a step before any is stopped there. Default 5. */
  trials?: number;
  /** Stop no trial before this step. Default: a fifth of the way through a complete trial's steps. */
  warmup?: number;
}

/** Early steps say little about the last: a small learning rate starts slowly. */
const WARMUP_SHARE = 0.2;

export function readPruning(given: unknown): PruningOptions | false | undefined {
  if (given === undefined || given === false) return given;
  if (given === true) return {};
  checkOptions('pruning', given, ['keep', 'trials', 'warmup']);
  const { keep, trials, warmup } = given as PruningOptions;
  if (keep !== undefined && !(checkFinite('pruning.keep', keep) > 0 && keep <= 1))
    throw invalidArgument('pruning.keep', 'above 0 and at most 1', keep);
  if (trials !== undefined) checkInteger('pruning.trials', trials, 1);
  if (warmup !== undefined) checkFinite('pruning.warmup', warmup);
  return { keep, trials, warmup };
}

/** Whether the best that a trial has reported so far is worse than the usual value at its latest step. */
export function isLagging(
  trial: Trial,
  entries: readonly Entry[],
  goals: Goals,
  options: PruningOptions,
): boolean {
  const { keep = 0.5, trials: least = 5 } = options;
  const [{ sign }] = goals.objectives;
  const { step } = trial.reports!.at(-1)!;
  // Trials of its own batch are left out, so that the order in which they end has no effect.
  const rivals = entries
    .filter(
      (entry) =>
        goals.admits(entry) && (entry.trial.batch === undefined || entry.trial.batch !== trial.batch),
    )
    .map((entry) => entry.trial)
    // At its last step, a trial has nothing left to save.
    .filter((rival) => valueAt(rival, step) !== undefined && rival.reports!.at(-1)!.step > step);
  if (rivals.length < least) return false;
  const usualWarmup = median(
    rivals.map(({ reports }) => (1 - WARMUP_SHARE) * reports![0].step + WARMUP_SHARE * reports!.at(-1)!.step),
  );
  if (step < (options.warmup ?? usualWarmup)) return false;
  const values = rivals.map((rival) => sign * valueAt(rival, step)!).sort((a, b) => a - b);
  const [best] = extent(trial.reports!.map(({ value }) => sign * value));
  return best > values[Math.min(Math.floor(keep * values.length), values.length - 1)];
}

/**
 * Where each pruned trial would have ended, had it gained as much as the complete trial that was nearest to it at its
 * last step. It is never the best. Without this, the model would know nothing of where trials are pruned.
 */
export function projectedValues(entries: readonly Entry[], sign: number): Map<Entry, number> {
  const complete = withStatus(entries, 'complete').map(({ trial }) => trial);
  const [best] = extent(complete.map(({ value }) => sign * value!));
  const projected = new Map<Entry, number>();
  for (const entry of withStatus(entries, 'pruned')) {
    const { step, value } = entry.trial.reports!.at(-1)!;
    let [gap, end] = [Infinity, value];
    for (const rival of complete) {
      const lag = value - (valueAt(rival, step) ?? NaN);
      if (Math.abs(lag) < gap) [gap, end] = [Math.abs(lag), rival.value! + lag];
    }
    projected.set(entry, sign * Math.max(sign * end, best));
  }
  return projected;
}

/** The latest value at or before a step. */
function valueAt({ reports = [] }: Trial, step: number): number | undefined {
  let [before, after] = [-1, reports.length];
  while (after - before > 1) {
    const middle = (before + after) >> 1;
    if (reports[middle].step <= step) before = middle;
    else after = middle;
  }
  return before < 0 ? undefined : reports[before].value;
}
