import type { Space } from '../bayesopt/space/variables.js';
import { checkInteger, checkOptions } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import type { ColumnImportance } from '../table/types.js';
import { type Axis, COLORS, drawChart, type Mark, type Panel } from './chart/index.js';
import { type Optimized, readOptimizer } from './convergence.js';
import type { Figure } from './figure.js';
import { type FigureOptions, readTitle } from './options.js';
import { namedAxis } from './table.js';

const ROW_HEIGHT = 20;

type Shares = readonly Pick<ColumnImportance, 'column' | 'importance'>[];

/** What a table model's `importance()` gave, largest first. `most` limits the columns that are shown; the default is 20. */
export function plotImportance(
  shares: readonly ColumnImportance[],
  options?: FigureOptions & { most?: number },
): Promise<Figure>;
/** The same for an optimiser's variables, with a panel for each outcome. */
export function plotImportance<S extends Space>(
  source: Optimized<S>,
  options?: FigureOptions & { most?: number },
): Promise<Figure>;
export async function plotImportance(
  source: unknown,
  options: FigureOptions & { most?: number } = {},
): Promise<Figure> {
  checkOptions('plotImportance', options, ['title', 'most']);
  const most = checkInteger('most', options.most ?? 20, 1);
  const groups = await readShares(source);
  const { length } = groups[0].shares;
  const noun = Array.isArray(source) ? 'columns' : 'variables';
  return drawChart({
    title: readTitle(options),
    panels: groups.map(({ title, shares }) => ({ title, ...panelOf(shares.slice(0, most)) })),
    columns: Math.min(groups.length, 2),
    size: { width: 440, height: ROW_HEIGHT * Math.max(3, Math.min(length, most)) },
    notes: length > most ? [`The ${length - most} least important of ${length} ${noun} are left out.`] : [],
  });
}

async function readShares(source: unknown): Promise<{ title?: string; shares: Shares }[]> {
  const isOptimizer =
    typeof source === 'object' && source !== null && ('ask' in source || 'optimizer' in source);
  if (!isOptimizer) {
    if (typeof (source as Shares | undefined)?.[0]?.column === 'string')
      return [{ shares: source as Shares }];
    throw invalidArgument('shares', "what a table model's importance() gave, or an optimiser", source);
  }
  const optimizer = readOptimizer(source);
  const { measures, isNamed } = optimizer.settings.goals;
  const groups = [];
  for (const { name } of measures) {
    const shares = (await optimizer.importance({ outcome: name })).map(({ variable, importance }) => ({
      column: variable,
      importance,
    }));
    groups.push({ title: isNamed ? name : undefined, shares });
  }
  return groups;
}

function panelOf(shares: Shares): Panel {
  const percents = shares.map(({ importance }) => 100 * importance);
  const marks: Mark[] = [
    ...percents.map((percent, row): Mark => ({ kind: 'line', x: [0, percent], y: [row, row], width: 2.5 })),
    { kind: 'points', x: percents, y: [...percents.keys()], radius: 4, color: COLORS.blue },
  ];
  const x: Axis = {
    label: 'Share of what moves the predictions (%)',
    range: [0, 1.05 * Math.max(...percents) || 100],
  };
  return { x, y: namedAxis(shares.map(({ column }) => column)), marks };
}
