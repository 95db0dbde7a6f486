import type { Summary } from '../../models/summary.js';
import type { OutputColumn } from '../records.js';

/** A parameter with more values, such as the inducing points, is left to the model's file. */
const MOST_PARAMETER_VALUES = 24;

/** A row of summary.csv, as plain JSON. */
export interface GroupReport {
  group: string;
  rows: number;
  rowsLeftOut: number;
  error?: string;
  method?: string;
  kernel?: string;
  likelihood?: string;
  logMarginalLikelihood?: number;
  parameters?: Record<string, number>;
  warnings?: string;
  model?: string;
  predictions?: string;
}

export function describeFit(summary: Summary): Partial<GroupReport> {
  const { method, kernel, likelihood, logMarginalLikelihood, warnings } = summary;
  const parameters = Object.entries(summary.parameters).flatMap(([path, value]): [string, number][] => {
    if (typeof value === 'number') return [[path, value]];
    return value.length > MOST_PARAMETER_VALUES ? [] : value.map((each, i) => [`${path}[${i}]`, each]);
  });
  return {
    method,
    kernel,
    likelihood,
    logMarginalLikelihood,
    parameters: Object.fromEntries(parameters),
    warnings: warnings.join(' '),
  };
}

export function summaryColumns(reports: readonly GroupReport[]): OutputColumn[] {
  const column = (name: string, key: Exclude<keyof GroupReport, 'parameters'>): OutputColumn => ({
    name,
    cellAt: (row) => reports[row][key],
  });
  const paths = new Set(reports.flatMap(({ parameters = {} }) => Object.keys(parameters)));
  return [
    column('group', 'group'),
    { name: 'status', cellAt: (row) => (reports[row].error === undefined ? 'ok' : 'failed') },
    column('rows', 'rows'),
    column('rows_left_out', 'rowsLeftOut'),
    column('method', 'method'),
    column('kernel', 'kernel'),
    column('log_marginal_likelihood', 'logMarginalLikelihood'),
    ...Array.from(paths, (name) => ({ name, cellAt: (row: number) => reports[row].parameters?.[name] })),
    column('model', 'model'),
    column('predictions', 'predictions'),
    column('warnings', 'warnings'),
    column('error', 'error'),
    column('likelihood', 'likelihood'),
  ];
}
