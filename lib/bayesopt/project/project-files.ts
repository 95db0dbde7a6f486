// Where a project's results go, and when they are written.
import { constants, existsSync } from 'node:fs';
import { copyFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { accessError } from '../../io/file-errors.js';
import { writeFileAtomically } from '../../io/write-file.js';
import type { BayesianOptimizer } from '../optimizer.js';
import type { Output, Project } from './config.js';
import { evaluationsText, iterationsOf, logText, modelsText, reportText, trialsText } from './reports.js';

export class ProjectFiles {
  readonly checkpoint: string;
  readonly evaluations: string;
  readonly models: string;
  readonly trials: string;
  readonly outputs: (Output & { path: string })[];

  constructor(
    private readonly project: Project,
    folder = project.folder,
  ) {
    const pathOf = (name: string): string => join(resolve(folder), name.replace(/[\p{Cc}/\\:*?"<>|]/gu, '_'));
    const { name } = project;
    this.checkpoint = pathOf(`${name}_checkpoint.covary`);
    this.evaluations = pathOf(`${name}_evaluations.txt`);
    this.models = pathOf(`${name}_model.txt`);
    this.trials = pathOf(`${name}_trials.csv`);
    const stamp = timeStamp(new Date());
    this.outputs = project.outputs.map((output) => {
      const { key, type, filename } = output;
      const usual = pathOf(`${key}_${name}_${stamp}.${type === 'report' ? 'txt' : 'csv'}`);
      return { ...output, path: filename === undefined ? usual : resolve(folder, filename) };
    });
  }

  /** Every path, by what it is for. */
  get paths(): Record<string, string> {
    const { checkpoint, evaluations, models, trials } = this;
    const outputs = this.outputs.map(({ key, path }) => [`output.${key}`, path] as const);
    return { checkpoint, evaluations, models, trials, ...Object.fromEntries(outputs) };
  }

  /** Copies the tables of trials that no checkpoint accounts for, such as GPyOpt's own. Gives the copies' paths. */
  async keepEarlierEvaluations(): Promise<string[]> {
    if (existsSync(this.checkpoint)) return [];
    return Promise.all([this.evaluations, this.trials].filter((path) => existsSync(path)).map(keepCopy));
  }

  /** While the run goes on, writes what is due. Afterwards, writes everything. */
  async write(optimizer: BayesianOptimizer, state: 'running' | 'complete' | 'stopped'): Promise<void> {
    await writeFileAtomically(this.evaluations, evaluationsText(optimizer));
    await writeFileAtomically(this.models, modelsText(optimizer));
    await writeFileAtomically(this.trials, trialsText(optimizer));
    const { name, tolerance, batchSize, cores: concurrency } = this.project;
    const facts = { name, tolerance, batchSize, concurrency, complete: state === 'complete' };
    const iteration = iterationsOf(optimizer).length - 1;
    for (const { type, path, interval } of this.outputs) {
      if (state === 'running' && (interval === Infinity || iteration % interval !== 0)) continue;
      const text = type === 'logger' ? logText(optimizer, interval) : reportText(optimizer, facts);
      await writeFileAtomically(path, text);
    }
  }
}

async function keepCopy(path: string): Promise<string> {
  for (let number = 1; ; number++) {
    const copy = path.replace(/\w+$/, `${number}.$&`);
    if (existsSync(copy)) continue;
    await copyFile(path, copy, constants.COPYFILE_EXCL).catch((cause: unknown) => {
      throw accessError('write', copy, cause);
    });
    return copy;
  }
}

function timeStamp(date: Date): string {
  const day = [date.getFullYear(), date.getMonth() + 1, date.getDate()];
  return `${day.join('.')}_${[date.getHours(), date.getMinutes(), date.getSeconds()].join('.')}`;
}
