// Runs a project from its checkpoint, if it has one, to the end of its budget.
import { existsSync } from 'node:fs';
import { CovaryError, hasCode } from '../../core/errors.js';
import { countOf } from '../../io/table/grid.js';
import { BayesianOptimizer, type RunResult } from '../optimizer.js';
import type { Objective, RunOptions } from '../run/types.js';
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

export async function runProject(project: Project, files: ProjectFiles, run: ProjectRun): Promise<RunResult> {
  const optimizer = await openOptimizer(project, files, run);
  const { objective: source, settings, folder } = project;
  const objective =
    'file' in source
      ? new HostedObjective(source.file, settings.domain, run.python)
      : new CommandObjective(source.command, folder, settings.domain);
  const close = (): void => objective.close();
  run.signal.addEventListener('abort', close);
  try {
    if (objective instanceof HostedObjective) await objective.load();
    const copy = await files.keepEarlierEvaluations();
    if (copy) run.note(`The evaluations of an earlier run are kept in ${copy}.`);
    const result = await evaluateAll(optimizer, objective, project, files, run);
    await files.write(optimizer, result.stopReason === 'aborted' ? 'stopped' : 'complete');
    return result;
  } finally {
    run.signal.removeEventListener('abort', close);
    close();
  }
}

async function openOptimizer(
  { options: given, settings }: Project,
  { checkpoint }: ProjectFiles,
  { seed = given.seed, note }: ProjectRun,
): Promise<BayesianOptimizer> {
  // An option that has been taken out of the config must not come back from the checkpoint.
  const { direction, initial, design } = settings;
  const options = { ...given, constraints: given.constraints ?? [], direction, initial, design, seed };
  if (!existsSync(checkpoint)) return new BayesianOptimizer(options);

  const saved = await BayesianOptimizer.load(checkpoint, options).catch((cause: unknown) => {
    if (!hasCode(cause, 'INVALID_ARGUMENT')) throw cause;
    const advice = 'To start afresh, delete it, change experiment-name, or give --out.';
    const problem = `The config does not fit the earlier run in ${checkpoint}. ${cause.message}`;
    throw new CovaryError('INVALID_ARGUMENT', `${problem}\n${advice}`, { cause });
  });
  const finished = finishedTrials(saved);
  // Most likely the objective was broken, and its failures say nothing about their points.
  if (finished.length > 0 && finished.every(({ status }) => status === 'failed')) {
    note('No trial of the earlier run succeeded, so this one starts afresh.');
    return new BayesianOptimizer(options);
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
): Promise<RunResult> {
  // A fault ends the run as an abort does, which leaves its trial pending and not failed.
  const fault = new AbortController();
  const objective: Objective = async (point, trial) => {
    try {
      return await evaluate(point, trial);
    } catch (error) {
      if (error instanceof CovaryError) fault.abort(error);
      throw error;
    }
  };
  const { maxSeconds, tolerance, batchSize, cores } = project;
  return optimizer
    .run(objective, {
      evaluations: budgetOf(project),
      maxSeconds,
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
