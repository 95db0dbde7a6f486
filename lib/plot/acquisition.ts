import type { BayesianOptimizer } from '../bayesopt/optimizer.js';
import { cellsOf, describeCell, elementsOf } from '../bayesopt/project/columns.js';
import type { AnyPoint, Context, Point, Space } from '../bayesopt/space/variables.js';
import type { Trial } from '../bayesopt/trials.js';
import { checkChoice, checkOptions } from '../core/checks.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import { extent } from '../core/statistics.js';
import {
  type Chart,
  COLORS,
  type ColorAxis,
  drawChart,
  type Mark,
  type Panel,
  type Points,
} from './chart/index.js';
import { type Optimized, readOptimizer } from './convergence.js';
import type { Figure } from './figure.js';
import { type FigureOptions, readTitle } from './options.js';
import { gridOf, mapOf, type Sweep, sweepOf } from './sweep.js';

export interface AcquisitionPlotOptions<P = AnyPoint> extends FigureOptions {
  /** One or two numeric variables to draw along. Default: the first two. */
  variables?: readonly string[];
  /** Where to hold the other variables. Default: at the best trial. */
  at?: Context<P>;
}

/** The model and the acquisition over a grid, with the trials placed on its axes. */
interface Slice {
  sweeps: Sweep[];
  mean: Float64Array;
  sd: Float64Array;
  acquisition: Float64Array;
  acquisitionLabel: string;
  /** The grid point where the acquisition is highest, unless the constraints rule out all. */
  peak: number[] | undefined;
  placesOf: (status: Trial['status']) => { x: number[]; y: number[] };
}

const CURVE_POINTS = 600;
const MAP_CELLS = 100;
const Z_95 = 1.959964;

/** What the optimiser believes, and where it would look: curves for one variable, and maps for two. */
export async function plotAcquisition<S extends Space>(
  source: Optimized<S>,
  options: AcquisitionPlotOptions<Point<NoInfer<S>>> = {},
): Promise<Figure> {
  checkOptions('plotAcquisition', options, ['title', 'variables', 'at']);
  const title = readTitle(options);
  const optimizer = readOptimizer(source);
  const { domain } = optimizer.settings;
  const held = domain.someCodesOf(options.at ?? {}, 'at');
  const leader =
    optimizer.pareto.at(0) ??
    optimizer.trials.find(
      ({ status, point }) => status === 'complete' && domain.isWithinBounds(domain.codesOf(point)),
    );
  if (!leader) throw new CovaryError('NOT_FITTED', 'There is no model to plot: no trial has a value yet.');
  const anchor = domain.activate(domain.codesOf(leader.point).map((code, k) => held.get(k) ?? code));
  const drawn = chooseAxes(optimizer, options.variables, (k) => held.has(k) || Number.isNaN(anchor[k]));

  const slice = await sliceThrough(optimizer, anchor, drawn, held);
  const cells = cellsOf(domain, domain.pointOf(anchor));
  const drawnNames = drawn.map((k) => domain.axes[k].name);
  const others = domain.columnNames.flatMap((name, j) =>
    drawnNames.includes(name) || cells[j] === undefined ? [] : describeCell(name, cells[j]),
  );
  const notes = [];
  if (others.length > 0) notes.push(`A slice at ${others.join(', ')}. Trials off the slice are drawn too.`);
  if (!domain.equalities.isEmpty) notes.push('The other variables of an equality move so that it holds.');
  if (optimizer.settings.goals.measures.length > 1)
    notes.push(`The model shown is that of ${optimizer.settings.goals.measures[0].name}.`);
  if (slice.acquisition.includes(NaN))
    notes.push('The acquisition is left out where a constraint is broken.');
  return drawChart({ title, notes, ...(drawn.length === 1 ? curves(slice) : maps(slice)) });
}

/** Positions among the domain's axes. */
function chooseAxes(
  { settings }: BayesianOptimizer,
  names: unknown,
  isHeld: (position: number) => boolean,
): number[] {
  const { axes } = settings.domain;
  const free = axes
    .filter((axis, k) => axis.isOrdered && axis.levels > 1 && !isHeld(k))
    .map(({ name }) => name);
  if (free.length === 0)
    throw new CovaryError('INVALID_ARGUMENT', 'plotAcquisition needs a numeric variable that is not held.');
  names ??= free.slice(0, 2);
  if (!Array.isArray(names) || ![1, 2].includes(names.length) || names[0] === names[1])
    throw invalidArgument('variables', 'a list of one or two different names', names);
  const chosen = names.map((name, i) => checkChoice(`variables[${i}]`, name, free));
  return chosen.map((name) => axes.findIndex((axis) => axis.name === name));
}

async function sliceThrough(
  optimizer: BayesianOptimizer,
  anchor: readonly number[],
  drawn: number[],
  held: ReadonlyMap<number, number>,
): Promise<Slice> {
  const { domain, acquisition: rule } = optimizer.settings;
  const elements = elementsOf(domain) as Parameters<typeof sweepOf>[1][];
  const count = drawn.length === 1 ? CURVE_POINTS : MAP_CELLS;
  const sweeps = drawn.map((k) => sweepOf(domain.axes[k].name, elements[k], count));
  const grid = gridOf(sweeps);
  const points = grid.map((values) => {
    const codes = [...anchor];
    drawn.forEach((k, i) => (codes[k] = domain.axes[k].codeOf(values[i], 'The grid')));
    return domain.pointOf(domain.normalise(codes, (k) => drawn.includes(k) || held.has(k)));
  });
  const scores = await optimizer.acquisition(points);
  // A logarithm's depths, which do not matter, would take up the whole axis.
  const isLog = rule.scale === 'log';
  return {
    sweeps,
    ...(await optimizer.predict(points)),
    acquisition: isLog ? scores.map(Math.exp) : scores,
    acquisitionLabel: isLog ? `exp(${rule.name})` : rule.name,
    peak: grid[scores.indexOf(extent(scores)[1])],
    placesOf: (status) => {
      const trials = optimizer.trials.filter((trial) => trial.status === status);
      const [x, y = trials.map(({ value = NaN }) => value)] = drawn.map((k) =>
        trials.map(
          ({ point }) => (domain.axes[k].valueAt(domain.codesOf(point)[k]) as number | undefined) ?? NaN,
        ),
      );
      return { x, y };
    },
  };
}

const UNFINISHED = [
  { status: 'pending', label: 'Pending', color: COLORS.orange },
  { status: 'failed', label: 'Failed', color: COLORS.purple },
] as const;
const PEAK = { label: 'Highest acquisition', color: COLORS.red };

function curves({ sweeps, mean, sd, acquisition, acquisitionLabel, peak, placesOf }: Slice): Chart {
  const [{ axis, positions: x }] = sweeps;
  const rules = UNFINISHED.flatMap(({ status, ...style }) =>
    placesOf(status).x.map((at): Mark => ({ kind: 'rule', axis: 'x', at, ...style, dashed: true })),
  );
  if (peak) rules.push({ kind: 'rule', axis: 'x', at: peak[0], ...PEAK });
  const [lower, upper] = [-Z_95, Z_95].map((z) => mean.map((value, i) => value + z * sd[i]));
  const belief: Mark[] = [
    { kind: 'band', label: '95% band', x, lower, upper },
    { kind: 'line', label: 'Mean', x, y: mean },
    ...rules,
    { kind: 'points', label: 'Trials', color: COLORS.ink, ...placesOf('complete') },
  ];
  const worth: Mark[] = [
    { kind: 'line', x, y: acquisition, color: COLORS.green },
    ...rules.map((rule) => ({ ...rule, label: undefined })),
  ];
  const panels = [
    { x: axis, y: { label: 'Value' }, marks: belief, size: { width: 640, height: 280 } },
    { x: axis, y: { label: acquisitionLabel }, marks: worth, size: { width: 640, height: 130 } },
  ];
  return { panels, columns: 1 };
}

function maps({ sweeps, mean, sd, acquisition, acquisitionLabel, peak, placesOf }: Slice): Chart {
  const dots = [
    { label: 'Trials', color: COLORS.white, outline: COLORS.ink, ...placesOf('complete') },
    ...UNFINISHED.map(({ status, ...style }) => ({ ...style, ...placesOf(status) })),
    { ...PEAK, x: peak?.slice(0, 1) ?? [], y: peak?.slice(1) ?? [], radius: 4.5 },
  ]
    .filter(({ x }) => x.length > 0)
    .map((each): Points => ({ kind: 'points', outline: COLORS.white, ...each }));
  const [x, y] = sweeps.map(({ axis }) => axis);
  const panel = (title: string, values: Float64Array, color: ColorAxis): Panel => {
    return { title, x, y, color, marks: [...mapOf(sweeps, values), ...dots] };
  };
  const panels = [
    panel('Mean', mean, {}),
    panel('Standard deviation', sd, { map: 'cividis' }),
    panel('Acquisition', acquisition, { label: acquisitionLabel, map: 'magma' }),
  ];
  return { panels, size: { width: 280, height: 280 } };
}
