// What `covary optimize` and `covary suggest` both say and draw about the trials so far.
import type { Command } from 'commander';
import type { Importance } from '../bayesopt/importance.js';
import type { BayesianOptimizer } from '../bayesopt/optimizer.js';
import { describePoint, describeResult } from '../bayesopt/project/columns.js';
import { figureFile } from './flags.js';

export interface FindingsFlags {
  plot?: string;
  /** True, or where to draw it. */
  importance?: string | true;
}

const MOST_LISTED = 20;

export function addFindingsFlags(command: Command): Command {
  return command
    .option(
      '--plot <file>',
      'draw the convergence, or the front of several objectives, as .svg or .png',
      figureFile,
    )
    .option(
      '--importance [file]',
      'say how much each variable matters; with a file, draw that too',
      figureFile,
    );
}

/** By flag. */
export function figurePaths({ plot, importance }: FindingsFlags): Record<string, string | undefined> {
  return { '--plot': plot, '--importance': importance === true ? undefined : importance };
}

export async function drawFindings(
  optimizer: BayesianOptimizer,
  flags: FindingsFlags,
  title?: string,
): Promise<void> {
  const { plot, importance } = flags;
  if (plot === undefined && typeof importance !== 'string') return;
  const { plotConvergence, plotImportance, plotPareto } = await import('../plot/index.js');
  const plotProgress = optimizer.settings.goals.hasSeveral ? plotPareto : plotConvergence;
  if (plot !== undefined) await (await plotProgress(optimizer, { title })).save(plot);
  if (typeof importance === 'string') await (await plotImportance(optimizer, { title })).save(importance);
}

/** By the name of each outcome. */
export async function importanceOfEach(optimizer: BayesianOptimizer): Promise<Record<string, Importance[]>> {
  const all: Record<string, Importance[]> = {};
  for (const { name } of optimizer.settings.goals.measures)
    all[name] = await optimizer.importance({ outcome: name });
  return all;
}

/** A heading and a text for each outcome. */
export function describeImportance(all: Record<string, Importance[]>): [string, string][] {
  return Object.entries(all).map(([name, shares], _, { length }) => [
    length > 1 ? `Importance for ${name}` : 'Importance',
    shares.map(({ variable, importance }) => `${variable} ${Math.round(100 * importance)}%`).join(', '),
  ]);
}

/** A line for each trial of the front, or for an even selection of a long one. */
export function describeFront({ pareto, settings: { goals, domain } }: BayesianOptimizer): string[] {
  const count = Math.min(pareto.length, MOST_LISTED);
  const lines = Array.from({ length: count }, (_, k) => {
    const trial = pareto[Math.round((k * (pareto.length - 1)) / Math.max(count - 1, 1))];
    return `${describeResult(goals, trial)} at ${describePoint(domain, trial.point)}`;
  });
  return count < pareto.length ? [...lines, `and ${pareto.length - count} more between these`] : lines;
}
