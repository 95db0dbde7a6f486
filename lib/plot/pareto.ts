import type { Measure } from '../bayesopt/goals.js';
import type { Space } from '../bayesopt/space/variables.js';
import type { Trial } from '../bayesopt/trials.js';
import { checkOptions } from '../core/checks.js';
import { CovaryError, refusal } from '../core/errors.js';
import { extent } from '../core/statistics.js';
import { type Axis, COLORS, drawChart, type Mark, type Panel, radiusFor } from './chart/index.js';
import { type Optimized, readOptimizer } from './convergence.js';
import type { Figure } from './figure.js';
import { type FigureOptions, readTitle } from './options.js';

/** Trials further behind the front than this many times its extent are left out, or they would squeeze it flat. */
const REACH = 2;

/** The trials that none beats, among all the others: a panel for each pair of objectives. */
export async function plotPareto<S extends Space>(
  source: Optimized<S>,
  options: FigureOptions = {},
): Promise<Figure> {
  checkOptions('plotPareto', options, ['title']);
  const title = readTitle(options);
  const optimizer = readOptimizer(source);
  const { objectives } = optimizer.settings.goals;
  if (objectives.length < 2)
    throw refusal('plotPareto needs two or more objectives. For one, use plotConvergence.');
  const complete = optimizer.trials.filter(({ status }) => status === 'complete');
  if (complete.length === 0)
    throw new CovaryError('NO_RESULT', 'There is nothing to plot: no trial has a value yet.');

  const { pareto, admitted } = optimizer;
  const valuesOf = (trials: readonly Trial[], { name }: Measure): number[] =>
    trials.map(({ values }) => values![name]);
  const ends = objectives.map((measure) =>
    extent(valuesOf(pareto, measure).map((value) => measure.sign * value)),
  );
  const isNear = ({ values }: Trial): boolean =>
    pareto.length < 5 ||
    objectives.every(
      ({ name, sign }, m) =>
        sign * values![name] <= ends[m][1] + REACH * (ends[m][1] - ends[m][0] || Infinity),
    );
  const others = complete.filter((trial) => !(pareto as Trial[]).includes(trial) && isNear(trial));
  const radius = radiusFor(complete.length);
  const groups = [
    {
      label: 'Breaks a constraint',
      color: COLORS.orange,
      radius,
      trials: others.filter((trial) => !admitted.has(trial)),
    },
    { label: 'Beaten', color: COLORS.grey, radius, trials: others.filter((trial) => admitted.has(trial)) },
    { label: 'On the front', color: COLORS.blue, radius: radius + 1, trials: pareto },
  ].filter(({ trials }) => trials.length > 0);

  const axisOf = ({ name, sign }: Measure): Axis => ({
    label: `${name} (${sign > 0 ? 'lower' : 'higher'} is better)`,
  });
  const panelOf = (across: Measure, up: Measure): Panel => {
    const marks = groups.map(({ trials, ...style }): Mark => ({
      kind: 'points',
      x: valuesOf(trials, across),
      y: valuesOf(trials, up),
      ...style,
    }));
    const [x, y] = [across, up].map((measure) =>
      valuesOf(pareto, measure).flatMap((value) => [value, value]),
    );
    // The edge of what the front beats. Among more objectives, a pair has no such edge of its own.
    const edge: Mark[] =
      objectives.length === 2 && pareto.length > 1
        ? [{ kind: 'line', x: x.slice(1), y: y.slice(0, -1), color: COLORS.blue, width: 1 }]
        : [];
    return { x: axisOf(across), y: axisOf(up), marks: [...edge, ...marks] };
  };
  const columns = objectives.length - 1;
  const panels = objectives
    .slice(1)
    .flatMap((up, row) =>
      objectives.slice(0, -1).map((across, column) => (column <= row ? panelOf(across, up) : undefined)),
    );
  const hidden = complete.length - others.length - pareto.length;
  const notes = [
    `${pareto.length} of ${complete.length} trials ${pareto.length === 1 ? 'is' : 'are'} on the front.${hidden > 0 ? ` Not shown: ${hidden} far behind it.` : ''}`,
  ];
  return drawChart({
    title,
    panels,
    columns,
    notes,
    size: columns > 1 ? { width: 320, height: 240 } : { width: 480, height: 360 },
  });
}
