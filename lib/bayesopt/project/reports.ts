// The text of the table of trials, and of GPyOpt's four files. Each is made from the optimiser's history alone, so a resumed run's are whole.
import { createRequire } from 'node:module';
import { sum } from '../../core/statistics.js';
import { printable } from '../../io/file-errors.js';
import { formatCell } from '../../io/table/write-csv.js';
import type { BayesianOptimizer } from '../optimizer.js';
import { isFinished, type Trial } from '../trials.js';
import { cellsOf, elementsOf, textOf } from './columns.js';
import { ERROR_ENDING } from './trials-table.js';

/** GPyOpt's name for an experiment that was given none. */
export const UNNAMED_EXPERIMENT = 'no-named-experiment';

/** What a report says of a run, beyond what the optimiser knows. */
export interface ReportOptions {
  /** The experiment's name. */
  name?: string;
  /** Whether the run reached its end. Default: no trial is pending. */
  complete?: boolean;
  /** This and the next two are the options that the run had. */
  tolerance?: number;
  batchSize?: number;
  concurrency?: number;
}

const REPORT_WIDTH = 84;
const LABEL_WIDTH = 29;

export function finishedTrials({ trials }: BayesianOptimizer): Trial[] {
  return trials.filter(isFinished);
}

/** The finished trials of the initial design, and then those of each of the model's batches. */
export function iterationsOf(optimizer: BayesianOptimizer): Trial[][] {
  const iterations: Trial[][] = [[]];
  let batch: number | undefined;
  for (const trial of finishedTrials(optimizer)) {
    if (trial.source === 'model' && trial.batch !== batch) iterations.push([]);
    if (trial.source === 'model') batch = trial.batch;
    iterations.at(-1)!.push(trial);
  }
  return iterations;
}

/** A row for each finished trial, under the variables' and the outcomes' own names. `readTrials` reads it back. */
export function trialsText(optimizer: BayesianOptimizer): string {
  const { domain, goals } = optimizer.settings;
  const trials = finishedTrials(optimizer);
  const cells = trials.map(({ point }) => cellsOf(domain, point));
  const columns = new Map<string, unknown[]>(
    domain.columnNames.map((name, j) => [name, cells.map((row) => row[j])]),
  );
  const isTaken = (name: string): boolean =>
    [...columns.keys()].some((each) => each.toLowerCase() === name.toLowerCase());
  const add = (name: string, cellOf: (trial: Trial) => unknown, { ifAny = false } = {}): string => {
    const free = isTaken(name) ? `trial_${name}` : name;
    if (!ifAny || trials.some((trial) => cellOf(trial) !== undefined)) columns.set(free, trials.map(cellOf));
    return free;
  };
  const measured = new Set([
    ...goals.measures.map(({ name }) => name),
    ...trials.flatMap(({ values = {} }) => Object.keys(values)),
  ]);
  for (const name of measured) {
    const column = goals.isNamed
      ? add(name, ({ values }) => values?.[name])
      : add(isTaken(name) ? 'objective' : name, ({ value }) => value);
    const errorOf = ({ noiseVariance }: Trial): number | undefined => {
      const variance =
        typeof noiseVariance === 'object'
          ? noiseVariance[name]
          : name === goals.measures[0].name
            ? noiseVariance
            : undefined;
      return variance && Math.sqrt(variance);
    };
    add(column + ERROR_ENDING, errorOf, { ifAny: true });
  }
  add('status', ({ status }) => status);
  add('last_step', ({ reports }) => reports?.at(-1)!.step, { ifAny: true });
  add('last_report', ({ reports }) => reports?.at(-1)!.value, { ifAny: true });
  add('seconds', ({ seconds }) => seconds && Number(seconds.toPrecision(4)));
  add('error', ({ error }) => error);
  const idName = add('trial', ({ id }) => id);
  const names = [idName, ...[...columns.keys()].filter((name) => name !== idName)];
  const rows = [names, ...trials.map((_, i) => names.map((name) => columns.get(name)![i]))];
  const format = (cell: unknown): string =>
    formatCell(typeof cell === 'number' ? cell : printable(textOf(cell)));
  return rows.map((row) => `${row.map(format).join()}\n`).join('');
}

/** A row for each finished trial. A failed one has the value nan. */
export function evaluationsText(optimizer: BayesianOptimizer): string {
  const { domain } = optimizer.settings;
  const header = ['Iteration', 'Y', ...domain.columnNames.map((_, j) => `var_${j + 1}`)];
  const rows = finishedTrials(optimizer).map(({ value = NaN, point }, i) => [
    i + 1,
    value,
    ...cellsOf(domain, point),
  ]);
  return tableText([header, ...rows], '\t', '\r\n');
}

/** A row for each fit. The hyperparameters are for inputs scaled from 0 to 1, and standardised values. */
export function modelsText({ steps }: BayesianOptimizer): string {
  const fits = steps.flatMap(({ hyperparameters }) => {
    if (!hyperparameters) return [];
    const elements = Object.entries(hyperparameters).flatMap(([path, values]) =>
      values.map((value, j) => [values.length > 1 ? `${path}[${j}]` : path, value] as const),
    );
    return [new Map(elements)];
  });
  // The model may have been changed before a run was resumed.
  const names = [...new Set(fits.flatMap((fit) => [...fit.keys()]))];
  const rows = fits.map((fit, i) => [i + 1, ...names.map((name) => fit.get(name) ?? NaN)]);
  return tableText([['Iteration', ...names], ...rows], '\t', '\r\n');
}

/** The best trial so far, after every `interval` iterations and after the last. Iteration 0 is the design. */
export function logText(optimizer: BayesianOptimizer, interval: number): string {
  const { domain } = optimizer.settings;
  const iterations = iterationsOf(optimizer);
  const { steps, admitted } = optimizer;
  const rows: unknown[][] = [
    ['iteration', 'time(sec)', 'objective', ...domain.columnNames.map((_, j) => `input[${j + 1}]`)],
  ];
  let best: Trial | undefined;
  let seconds = 0;
  for (const [i, trials] of iterations.entries()) {
    seconds += secondsOf(trials, steps);
    for (const trial of trials) {
      const isLeader = trial.value !== undefined && (!best || optimizer.isBetter(trial.value, best.value!));
      if (isLeader && admitted.has(trial)) best = trial;
    }
    const isDue = (interval < Infinity && i % interval === 0) || i === iterations.length - 1;
    if (best && isDue) rows.push([String(i), seconds, best.value, ...cellsOf(domain, best.point)]);
  }
  return tableText(rows, ',', '\n');
}

export function reportText(optimizer: BayesianOptimizer, options: ReportOptions): string {
  const { name = UNNAMED_EXPERIMENT, tolerance = 'None', batchSize = 1, concurrency = batchSize } = options;
  const isComplete = options.complete ?? optimizer.pending.length === 0;
  const { version } = createRequire(import.meta.url)('../../../package.json') as { version: string };
  const { settings } = optimizer;
  // GPyOpt's files know one objective, which is the first.
  const best = optimizer.pareto.at(0);
  const { domain } = settings;
  const trials = finishedTrials(optimizer);
  const elements = elementsOf(domain);
  const countOf = (...types: string[]): number => elements.filter(({ type }) => types.includes(type)).length;
  const extreme = settings.direction === 'minimize' ? 'minimum' : 'maximum';
  const lines = [
    ...section('covary Report file', {
      'covary Version': version,
      'Date and time:': new Date().toISOString(),
      'Optimization completed:': `${isComplete ? 'YES' : 'NO'}, ${trials.length} samples collected.`,
      'Number initial samples:': settings.initial,
      'Number failed samples:': trials.filter(({ status }) => status === 'failed').length,
      'Tolerance:': tolerance,
      'Optimization time:': `${secondsOf(trials, optimizer.steps).toFixed(3)} seconds.`,
    }),
    ...section('Problem set up', {
      'Problem name:': name,
      'Problem dimension:': domain.columnNames.length,
      'Number continuous variables': countOf('continuous'),
      'Number discrete variables': countOf('integer', 'discrete', 'categorical'),
      'Number bandits': sum(elements.map((each) => (each.type === 'bandit' ? each.arms.length : 0))),
      'Noiseless evaluations:': settings.exact,
      'Cost used:': typeof settings.cost === 'function' ? 'Function' : (settings.cost ?? 'Constant cost'),
      'Constraints:': domain.limits.length > 0,
    }),
    ...section('Optimization set up', {
      'Normalized outputs:': true,
      'Model type:': settings.surrogate.name,
      'Model update interval:': settings.updateInterval ?? 'automatic',
      'Acquisition type:': settings.acquisition.name,
      'Acquisition optimizer:': settings.search.name,
      'Evaluator type (batch size):': `${settings.batch.name} (${batchSize})`,
      'Cores used:': concurrency,
    }),
    ...section('Summary', {
      [`Value at ${extreme}:`]: best?.value ?? 'None',
      [`Best found ${extreme} location:`]: best ? cellsOf(domain, best.point).map(textOf).join(' ') : 'None',
    }),
  ];
  return lines.join('\n');
}

/** The time spent on these trials and on suggesting them. Trials that ran side by side count in full. */
function secondsOf(trials: Trial[], steps: BayesianOptimizer['steps']): number {
  const batches = new Set(trials.flatMap(({ batch }) => batch ?? []));
  return sum([...trials, ...Array.from(batches, (batch) => steps[batch])].map(({ seconds = 0 }) => seconds));
}

function section(title: string, facts: Record<string, string | number | boolean>): string[] {
  const heading = ` ${title} `.padStart((REPORT_WIDTH + title.length) / 2, '-').padEnd(REPORT_WIDTH, '-');
  const lines = Object.entries(facts).map(([label, fact]) => {
    const text = typeof fact !== 'boolean' ? String(fact) : fact ? 'True' : 'False';
    return label.padEnd(LABEL_WIDTH) + printable(text);
  });
  return [heading, ...lines, ''];
}

/** Numbers are written as Python writes floats, such as 1.0 and nan. */
function tableText(rows: unknown[][], delimiter: string, lineEnd: string): string {
  const format = (cell: unknown = NaN): string => {
    if (typeof cell !== 'number') return formatCell(printable(textOf(cell)));
    return Number.isNaN(cell) ? 'nan' : Number.isSafeInteger(cell) ? cell.toFixed(1) : String(cell);
  };
  return rows.map((row) => row.map(format).join(delimiter) + lineEnd).join('');
}
