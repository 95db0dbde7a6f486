import { mkdir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { Command } from 'commander';
import { brief, describePoint, describeResult } from '../../bayesopt/project/columns.js';
import { type Project, readProject } from '../../bayesopt/project/config.js';
import { ProjectFiles } from '../../bayesopt/project/project-files.js';
import { finishedTrials, UNNAMED_EXPERIMENT } from '../../bayesopt/project/reports.js';
import { budgetOf, type ProjectRun, runProject } from '../../bayesopt/project/run-project.js';
import type { OptimizeResult } from '../../bayesopt/optimizer.js';
import type { StopReason } from '../../bayesopt/run/types.js';
import { throwIfAborted } from '../../core/scheduling.js';
import { accessError } from '../../io/file-errors.js';
import { statIfPresent } from '../../io/write-file.js';
import { examples, wholeNumber } from '../flags.js';
import { checkOutputs } from '../outputs.js';
import {
  addFindingsFlags,
  describeFront,
  describeImportance,
  drawFindings,
  figurePaths,
  type FindingsFlags,
  importanceOfEach,
} from '../search-findings.js';
import { aligned, type Session } from '../session.js';

interface Flags extends FindingsFlags {
  out?: string;
  data?: string;
  python?: string;
  seed?: number;
  json?: boolean;
}

const ENDINGS: Partial<Record<StopReason, string>> = {
  evaluations: 'all the iterations are done',
  time: 'the time is up',
  tolerance: 'two suggestions in a row lay within the tolerance',
  exhausted: 'every point of the space has been tried',
};

export function define(command: Command, session: Session): void {
  command
    .description(
      'Find the best settings for a Python function, a JavaScript module or any program, in few evaluations. ' +
        'Each trial is saved, and running the command again resumes.',
    )
    .argument('<config>', "a config.json, such as a GPyOpt project's, or its folder")
    .option('--out <folder>', 'where the results and the checkpoint go (default: beside the config)')
    .option('--data <table>', 'start from earlier results, such as the table of trials of another run');
  addFindingsFlags(command)
    .option('--python <program>', 'the interpreter for a Python main-file (default: python3)')
    .option('--seed <number>', 'of every random choice', wholeNumber(0))
    .option('--json', 'print the result as JSON')
    .addHelpText(
      'after',
      `
A config that runs a program, which prints its value as its last line:
  {
    "command": ["./simulate", "--rate", "{rate}"],
    "space": { "rate": { "type": "continuous", "lower": 0, "upper": 5 } },
    "resources": { "maximum-iterations": 20 }
  }
${examples('covary optimize config.json', 'covary optimize kiln --out second-run --seed 2 --plot progress.png')}`,
    )
    .action((path: string, flags: Flags) => optimize(path, flags, session));
}

async function optimize(given: string, flags: Flags, session: Session): Promise<void> {
  const isFolder = (await statIfPresent(given).catch(() => undefined))?.isDirectory();
  const path = isFolder ? join(given, 'config.json') : given;
  const project = await readProject(path);
  if (flags.data !== undefined) project.data = resolve(flags.data);
  session.note(path, project.notes);
  const files = new ProjectFiles(project, flags.out);
  if (flags.out !== undefined) {
    await mkdir(flags.out, { recursive: true }).catch((cause: unknown) => {
      throw accessError('write', flags.out!, cause);
    });
  }
  const { objective, folder } = project;
  const sources =
    'file' in objective ? [objective.file] : objective.command.map((word) => resolve(folder, word));
  // The run's own table of trials may be its data, since a copy of that is kept.
  const data = project.data === files.trials ? undefined : project.data;
  await checkOutputs({ ...files.paths, ...figurePaths(flags) }, [path, data, project.pool, ...sources]);

  const { signal } = session;
  const result = await runProject(project, files, {
    seed: flags.seed,
    // The objective runs in the project's folder, but a path here starts from the user's.
    python: flags.python && /[/\\]/.test(flags.python) ? resolve(flags.python) : flags.python,
    signal,
    note: (sentence) => session.note(path, [sentence]),
    onTrial: reporter(project, session),
  });
  if (signal.aborted) session.tell('The finished trials are saved. Run the same command again to resume.');
  throwIfAborted(signal);
  await printResult(result, files, flags, session);
  await drawFindings(result.optimizer, flags, project.name === UNNAMED_EXPERIMENT ? undefined : project.name);
}

function reporter(project: Project, session: Session): ProjectRun['onTrial'] {
  const budget = budgetOf(project);
  const { domain, goals } = project.settings;
  return (trial, { best, evaluations }) => {
    const count = `Trial ${evaluations}${budget < Infinity ? ` of ${budget}` : ''}`;
    const place = describePoint(domain, trial.point);
    const outcome = trial.status === 'complete' ? `gave ${describeResult(goals, trial)}` : 'was pruned';
    if (trial.status === 'failed') session.tell(`${count} failed at ${place}: ${trial.error}`);
    else if (project.isVerbose) session.tell(`${count} ${outcome} at ${place}`);
    session.progress(best ? `${count}, best ${brief(best.value)}` : count);
  };
}

async function printResult(
  result: OptimizeResult,
  files: ProjectFiles,
  flags: Flags,
  session: Session,
): Promise<void> {
  const { best, bestPredicted, pareto, stopReason, optimizer } = result;
  const { domain, goals, exact } = optimizer.settings;
  const finished = finishedTrials(optimizer).filter(({ source }) => source !== 'told');
  const [failures, pruned] = ['failed', 'pruned'].map(
    (wanted) => finished.filter(({ status }) => status === wanted).length,
  );
  const importance = flags.importance ? await importanceOfEach(optimizer) : undefined;
  if (flags.json) {
    const [summary, ...front] = [best, ...pareto].map(
      (trial) => trial && { point: trial.point, value: trial.value, values: trial.values },
    );
    return session.printJson({
      best: summary,
      bestPredicted: bestPredicted && { ...bestPredicted, trial: undefined },
      pareto: front,
      importance,
      stopReason,
      evaluations: finished.length,
      failures,
      pruned,
      files: files.paths,
      notes: session.notes,
    });
  }
  const rows: [string, string][] = [];
  if (best) rows.push(['Best value', describeResult(goals, best)], ['At', describePoint(domain, best.point)]);
  else if (pareto.length === 0) rows.push(['Best value', 'none: no trial met the bounds on the outcomes']);
  else
    rows.push(
      ...describeFront(optimizer).map((line, k): [string, string] => [k === 0 ? 'None beats' : '', line]),
    );
  if (bestPredicted && bestPredicted.trial.id !== best?.id && !exact) {
    const { mean, sd, point } = bestPredicted;
    rows.push([
      'Best predicted',
      `${brief(mean)} ± ${Number(sd.toPrecision(2))} at ${describePoint(domain, point)}`,
    ]);
  }
  const endings = [
    failures > 0 && `${failures} failed`,
    pruned > 0 && `${pruned} ${pruned > 1 ? 'were' : 'was'} pruned`,
  ].filter(Boolean);
  rows.push(
    ...describeImportance(importance ?? {}),
    ['Trials', `${finished.length}${endings.length > 0 ? `, of which ${endings.join(' and ')}` : ''}`],
    ['Stopped because', ENDINGS[stopReason] ?? stopReason],
    ['All trials are in', files.trials],
  );
  return session.print(aligned(rows));
}
