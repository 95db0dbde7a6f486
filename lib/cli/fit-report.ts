// What covary fit prints.
import { countOf } from '../io/table/grid.js';
import { layOutTable } from '../table/summary.js';
import type { ColumnImportance, TableScore, TableSummary } from '../table/types.js';
import type { Validation } from '../table/validation.js';
import { aligned } from './session.js';

export interface FitReport extends TableSummary {
  test?: TableScore;
  cv?: Omit<Validation, 'target' | 'predictions' | 'notes' | 'warnings'>;
  importance?: ColumnImportance[];
}

const BAR_LENGTH = 30;

const rounded = (value: number): string => `${Number(value.toPrecision(4))}`;
const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;
const fixed = (value: number): string => value.toFixed(3);

const MEASURES = [
  ['rmse', 'RMSE', rounded, ''],
  ['nmse', 'NMSE', rounded, ' (1 is no better than the training mean)'],
  ['mnlp', 'MNLP', fixed, ' (lower is better)'],
  ['coverage', 'Coverage', percent, ' inside the 95% interval'],
  ['accuracy', 'Accuracy', percent, ''],
  ['logLoss', 'Log loss', fixed, ' (lower is better)'],
] as const;

export function describeFit(report: FitReport): string[] {
  const { test, cv, importance } = report;
  const blocks = [
    layOutTable(report, false),
    test && describeScore(['Test', countOf(test.rows, 'row')], test),
    cv &&
      describeScore(['Held out', `${countOf(cv.rows, 'row')} in ${cv.folds.length} folds`], cv, cv.baseline),
    importance && describeImportance(importance),
  ];
  return blocks.flatMap((block) => (block ? ['', ...block] : [])).slice(1);
}

function describeScore(heading: [string, string], score: TableScore, baseline?: TableScore): string[] {
  const rows = MEASURES.flatMap(([key, label, show, meaning]): [string, string][] => {
    if (score[key] === undefined) return [];
    const beside =
      baseline && key !== 'nmse' && key !== 'coverage'
        ? `, against ${show(baseline[key]!)} without the inputs`
        : meaning;
    return [[label, show(score[key]) + beside]];
  });
  return aligned([heading, ...rows]);
}

function describeImportance(shares: readonly ColumnImportance[]): string[] {
  const bar = (share: number): string => '#'.repeat(Math.round((BAR_LENGTH * share) / shares[0].importance));
  return [
    'Importance',
    ...aligned(
      shares.map(({ column, importance }) => [
        column,
        `${percent(importance).padStart(6)}  ${bar(importance)}`,
      ]),
    ),
  ];
}
