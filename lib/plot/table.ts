// Plots of what a table's model says about its columns and its places.
import { checkOptions } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import { DateParser } from '../io/table/dates.js';
import type { PredictionMap } from '../table/map.js';
import type { Effect } from '../table/types.js';
import { type Axis, type Chart, COLORS, drawChart, type Mark, type Panel, radiusFor } from './chart/index.js';
import type { Figure } from './figure.js';
import { type FigureOptions, readTitle } from './options.js';

const LONGEST_NAME = 30;
const MAP_SIDE = 420;

/** What `effect()` gave, or a list of those, with a panel for each. */
export async function plotEffect(
  effects: Effect | readonly Effect[],
  options: FigureOptions = {},
): Promise<Figure> {
  checkOptions('plotEffect', options, ['title']);
  const list = [effects].flat();
  if (list.length === 0 || !list.every((effect) => Array.isArray(effect?.values)))
    throw invalidArgument('effects', "what a table model's effect() gave, or a list of those", effects);
  const size = list.length === 1 ? { width: 560, height: 320 } : { width: 320, height: 220 };
  return drawChart({
    title: readTitle(options),
    panels: list.map(effectPanel),
    columns: Math.min(list.length, 3),
    size,
  });
}

function effectPanel({ column, kind, values, mean, lower, upper, target, label, level }: Effect): Panel {
  const outcome = { label: label === undefined ? target : `Probability that ${target} is ${label}` };
  const band = `${Number((100 * level).toPrecision(4))}% band of the mean`;
  if (kind === 'label') {
    const marks = mean.map((_, row): Mark => ({
      kind: 'line',
      label: band,
      x: [lower[row], upper[row]],
      y: [row, row],
      width: 5,
      opacity: 0.3,
    }));
    marks.push({
      kind: 'points',
      label: 'Mean',
      x: mean,
      y: [...mean.keys()],
      radius: 3.5,
      color: COLORS.blue,
    });
    const size = values.length > 11 ? { width: 320, height: 16 * values.length } : undefined;
    return { x: outcome, y: { ...namedAxis(values.map(String)), label: column }, marks, size };
  }
  const x = values.map((value) =>
    kind === 'date' ? new DateParser('ymd').parse(String(value)) : Number(value),
  );
  const marks: Mark[] = [
    { kind: 'band', label: band, x, lower, upper },
    { kind: 'line', label: 'Mean', x, y: mean },
  ];
  return { x: { label: column, type: kind === 'date' ? 'date' : 'linear' }, y: outcome, marks };
}

/** From the top down. */
export function namedAxis(names: readonly string[]): Axis {
  const short = names.map((name) =>
    name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1)}…` : name,
  );
  return { names: short, range: [names.length - 0.5, -0.5] };
}

/** What `map()` gave: the mean and the sd, with a kilometre as long across as up, and grey far from the data. */
export async function plotMap(map: PredictionMap, options: FigureOptions = {}): Promise<Figure> {
  checkOptions('plotMap', options, ['title']);
  if (!Array.isArray(map?.layers)) throw invalidArgument('map', "what a table model's map() gave", map);
  return drawChart({ ...placesChart(map), title: readTitle(options) });
}

export function placesChart({ layers, bounds, axes, isGeographic, points, notes }: PredictionMap): Chart {
  const { west, east, south, north } = bounds;
  const [rows, columns] = layers[0].mean.shape;
  const x: Axis = { label: isGeographic ? `${axes[0]} (° east)` : axes[0], range: [west, east] };
  const y: Axis = { label: isGeographic ? `${axes[1]} (° north)` : axes[1], range: [south, north] };
  const edges = { x: [west, east], y: [north, south] } as const;
  const radius = 0.6 * radiusFor(points.east.length);
  const data: Mark = {
    kind: 'points',
    label: 'Training data',
    x: points.east,
    y: points.north,
    color: COLORS.white,
    outline: COLORS.ink,
    radius,
  };
  const panels = layers.flatMap(({ name, mean, sd }): Panel[] => [
    { title: 'Mean', x, y, color: { label: name }, marks: [{ kind: 'raster', values: mean, ...edges }] },
    {
      title: 'Standard deviation',
      x,
      y,
      color: { label: `sd of ${name}`, map: 'cividis' },
      marks: [{ kind: 'raster', values: sd, ...edges }, data],
    },
  ]);
  const isWide = columns > 1.5 * rows;
  const scale = ((isWide ? 1.6 : 1) * MAP_SIDE) / Math.max(rows, columns);
  return {
    panels,
    columns: isWide ? 1 : 2,
    size: { width: scale * columns, height: scale * rows },
    notes: ['Grey is far from the data.', ...notes],
  };
}
