// The result files of `covary optimize`, for runs made from code. The writers load on the first call.
import { checkBoolean, checkInteger, checkNonNegative, checkOptions } from '../../core/checks.js';
import { invalidArgument } from '../../core/errors.js';
import { BayesianOptimizer } from '../optimizer.js';
import type { Space } from '../space/variables.js';
import type * as Reports from './reports.js';
import type { ReportOptions } from './reports.js';

/**
 * Writes a CSV file with a row for each finished trial: its variables and outcomes by name, its status, its time and any
 * error. `tellAll`, `covary optimize --data` and `covary suggest` read it.
 */
export function saveTrials<S extends Space>(
  optimizer: BayesianOptimizer<S>,
  path: string | URL,
): Promise<void> {
  return save(optimizer, path, (reports, checked) => reports.trialsText(checked));
}

/** Writes a tab-separated row for each finished trial: `Iteration`, `Y`, `var_1` and so on. */
export function saveEvaluations<S extends Space>(
  optimizer: BayesianOptimizer<S>,
  path: string | URL,
): Promise<void> {
  return save(optimizer, path, (reports, checked) => reports.evaluationsText(checked));
}

/** Writes a tab-separated row of hyperparameters for each fit. */
export function saveModels<S extends Space>(
  optimizer: BayesianOptimizer<S>,
  path: string | URL,
): Promise<void> {
  return save(optimizer, path, (reports, checked) => reports.modelsText(checked));
}

/** Writes the set-up and the best trial, as text. */
export async function saveReport<S extends Space>(
  optimizer: BayesianOptimizer<S>,
  path: string | URL,
  options: ReportOptions = {},
): Promise<void> {
  checkOptions('saveReport', options, ['name', 'complete', 'tolerance', 'batchSize', 'concurrency']);
  const { name, complete, tolerance, batchSize = 1, concurrency = batchSize } = options;
  if (name !== undefined && typeof name !== 'string') throw invalidArgument('name', 'a string', name);
  if (complete !== undefined) checkBoolean('complete', complete);
  if (tolerance !== undefined) checkNonNegative('tolerance', tolerance);
  checkInteger('batchSize', batchSize, 1);
  checkInteger('concurrency', concurrency, 1);
  await save(optimizer, path, (reports, checked) => reports.reportText(checked, options));
}

async function save(
  optimizer: unknown,
  path: string | URL,
  textOf: (reports: typeof Reports, optimizer: BayesianOptimizer) => string,
): Promise<void> {
  if (!(optimizer instanceof BayesianOptimizer))
    throw invalidArgument('optimizer', 'a BayesianOptimizer', optimizer);
  const { writeFileAtomically } = await import('../../io/write-file.js');
  await writeFileAtomically(path, textOf(await import('./reports.js'), optimizer as BayesianOptimizer));
}
