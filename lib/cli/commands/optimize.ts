import { mkdir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { Command } from 'commander';
import { brief, describePoint } from '../../bayesopt/project/columns.js';
import { type Project, readProject } from '../../bayesopt/project/config.js';
import { ProjectFiles } from '../../bayesopt/project/project-files.js';
import { finishedTrials } from '../../bayesopt/project/reports.js';
import { budgetOf, type ProjectRun, runProject } from '../../bayesopt/project/run-project.js';
import type { RunResult } from '../../bayesopt/optimizer.js';
import type { StopReason } from '../../bayesopt/run/types.js';
import { throwIfAborted } from '../../core/scheduling.js';
import { accessError } from '../../io/file-errors.js';
import { statIfPresent } from '../../io/write-file.js';
import { examples, figureFile, wholeNumber } from '../flags.js';
import { checkOutputs } from '../outputs.js';
import { aligned, type Session } from '../session.js';

interface Flags {
  out?: string;
  plot?: string;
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
    .option('--plot <file>', 'draw the convergence, as .svg or .png', figureFile)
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
  await checkOutputs({ ...files.paths, '--plot': flags.plot }, [path, ...sources]);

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
  if (flags.plot === undefined) return;
  const { plotConvergence } = await import('../../plot/index.js');
  await (await plotConvergence(result, { title: project.name })).save(flags.plot);
}

function reporter(project: Project, session: Session): ProjectRun['onTrial'] {
  const budget = budgetOf(project);
  return ({ point, value, error }, { best, evaluations }) => {
    const count = `Trial ${evaluations}${budget < Infinity ? ` of ${budget}` : ''}`;
    const place = describePoint(project.settings.domain, point);
    if (value === undefined) session.tell(`${count} failed at ${place}: ${error}`);
    else if (project.isVerbose) session.tell(`${count} gave ${brief(value)} at ${place}`);
    session.progress(best ? `${count}, best ${brief(best.value)}` : count);
  };
}

function printResult(result: RunResult, files: ProjectFiles, flags: Flags, session: Session): Promise<void> {
  const { best, bestPredicted, stopReason, optimizer } = result;
  const finished = finishedTrials(optimizer);
  const failures = finished.filter(({ status }) => status === 'failed').length;
  if (flags.json) {
    return session.printJson({
      best: { point: best.point, value: best.value },
      bestPredicted: bestPredicted && { ...bestPredicted, trial: undefined },
      stopReason,
      evaluations: finished.length,
      failures,
      files: files.paths,
      notes: session.notes,
    });
  }
  const { domain } = optimizer.settings;
  const rows: [string, string][] = [
    ['Best value', String(brief(best.value))],
    ['At', describePoint(domain, best.point)],
  ];
  if (bestPredicted && bestPredicted.trial.id !== best.id && !optimizer.settings.exact) {
    const { mean, sd, point } = bestPredicted;
    rows.push([
      'Best predicted',
      `${brief(mean)} ± ${Number(sd.toPrecision(2))} at ${describePoint(domain, point)}`,
    ]);
  }
  rows.push(
    ['Trials', `${finished.length}${failures > 0 ? `, of which ${failures} failed` : ''}`],
    ['Stopped because', ENDINGS[stopReason] ?? stopReason],
    ['All trials are in', files.evaluations],
  );
  return session.print(aligned(rows));
}
