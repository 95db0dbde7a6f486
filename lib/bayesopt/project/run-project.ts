// Runs a project from its checkpoint, if it has one, to the end of its budget.
import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { CovaryError, hasCode } from '../../core/errors.js';
import { withLock } from '../../io/lock.js';
import { countOf } from '../../io/table/grid.js';
import { BayesianOptimizer, type OptimizeResult } from '../optimizer.js';
import type { RunOptions } from '../run/types.js';
import type { ExternalObjective } from './child-process.js';
import { CommandObjective } from './command-objective.js';
import type { Project } from './config.js';
import { HostedObjective } from './hosted-objective.js';
import type { ProjectFiles } from './project-files.js';
import { finishedTrials } from './reports.js';

export interface ProjectRun extends Pick<RunOptions, 'onTrial'> {
  /** In place of the config's. */
  seed?: number;
  /** The interpreter for a Python objective. */
  python?: string;
  signal: AbortSignal;
  /** Hears what the user should know, such as that the run has resumed. */
  note: (sentence: string) => void;
}

export function budgetOf({ settings, iterations, batchSize }: Project): number {
  return settings.initial + iterations * batchSize;
}

/** Refuses to start while another run has the same files, since each would overwrite the other's trials. */
export function runProject(project: Project, files: ProjectFiles, run: ProjectRun): Promise<OptimizeResult> {
  return withLock(files.checkpoint, { signal: run.signal, tell: run.note }, () =>
    runAlone(project, files, run),
  );
}

async function runAlone(project: Project, files: ProjectFiles, run: ProjectRun): Promise<OptimizeResult> {
  const optimizer = await openOptimizer(project, files, run);
  const { objective: source, settings, folder } = project;
  const objective =
    'file' in source
      ? new HostedObjective(source.file, settings.domain, run.python)
      : new CommandObjective(source.command, folder, settings);
  const close = (): void => void objective.close();
  run.signal.addEventListener('abort', close);
  try {
    if (objective instanceof HostedObjective) await objective.load();
    const copies = await files.keepEarlierEvaluations();
    if (copies.length > 0) run.note(`The evaluations of an earlier run are kept in ${copies.join(' and ')}.`);
    const result = await evaluateAll(optimizer, objective, project, files, run);
    await files.write(optimizer, result.stopReason === 'aborted' ? 'stopped' : 'complete');
    return result;
  } finally {
    run.signal.removeEventListener('abort', close);
    await objective.close();
  }
}

async function openOptimizer(
  { options: given, settings, data, target }: Project,
  { checkpoint, trials }: ProjectFiles,
  { seed = given.seed, note }: ProjectRun,
): Promise<BayesianOptimizer> {
  // An option that has been taken out of the config must not come back from the checkpoint.
  const { direction, initial, design } = settings;
  const options = {
    ...given,
    constraints: given.constraints ?? [],
    outcomeConstraints: given.outcomeConstraints ?? {},
    direction,
    initial,
    design,
    seed,
  };
  const afresh = async (): Promise<BayesianOptimizer> => {
    const optimizer = new BayesianOptimizer(options);
    if (data === undefined) return optimizer;
    for (const sentence of await optimizer.tellAll(data, { target })) note(`${basename(data)}: ${sentence}`);
    note(`Starting from ${countOf(optimizer.trials.length, 'earlier result')}, in ${data}.`);
    return optimizer;
  };
  if (!existsSync(checkpoint)) return afresh();

  const misfit = (reason: string, cause?: unknown): CovaryError =>
    new CovaryError(
      'INVALID_ARGUMENT',
      `The config does not fit the earlier run in ${checkpoint}. ${reason}\nTo start afresh, delete it, change ` +
        `experiment-name, or give --out. To learn from its trials all the same, add --data ${trials}.`,
      { cause },
    );
  const saved = await BayesianOptimizer.load(checkpoint, options).catch((cause: unknown) => {
    throw hasCode(cause, 'INVALID_ARGUMENT') ? misfit(cause.message, cause) : cause;
  });
  const { candidates, goals } = saved.settings;
  const dropped = Object.entries({ candidates, ...goals.options }).find(
    ([key, value]) => value && !options[key as keyof typeof options],
  );
  if (dropped) throw misfit(`That run has ${dropped[0]}.`);
  const finished = finishedTrials(saved).filter(({ source }) => data === undefined || source !== 'told');
  // Most likely the objective was broken, and its failures say nothing about their points.
  if (finished.length > 0 && finished.every(({ status }) => status === 'failed')) {
    note('No trial of the earlier run succeeded, so this one starts afresh.');
    return afresh();
  }
  note(
    `Resuming after ${countOf(finished.length, 'trial')}, from ${checkpoint}. Delete that file to start afresh.`,
  );
  return saved;
}

async function evaluateAll(
  optimizer: BayesianOptimizer,
  { evaluate }: ExternalObjective,
  project: Project,
  files: ProjectFiles,
  run: ProjectRun,
): Promise<OptimizeResult> {
  // A fault ends the run as an abort does, which leaves its trial pending and not failed.
  const fault = new AbortController();
  const objective: ExternalObjective['evaluate'] = async (point, trial) => {
    try {
      return await evaluate(point, trial);
    } catch (error) {
      if (error instanceof CovaryError && !trial.signal.aborted) fault.abort(error);
      throw error;
    }
  };
  const { maxSeconds, maxTrialSeconds, tolerance, batchSize, cores } = project;
  return optimizer
    .run(objective, {
      evaluations: budgetOf(project),
      maxSeconds,
      maxTrialSeconds,
      tolerance,
      batchSize,
      concurrency: cores,
      checkpoint: files.checkpoint,
      signal: AbortSignal.any([run.signal, fault.signal]),
      onTrial: async (trial, progress) => {
        await files.write(optimizer, 'running');
        return run.onTrial?.(trial, progress);
      },
    })
    .finally(() => fault.signal.throwIfAborted());
}
