// Grids over one or two variables of a search space.
import type { DiscreteVariable, RangeVariable } from '../bayesopt/space/variables.js';
import { extent } from '../core/statistics.js';
import type { Axis, Interval, Mark } from './chart/index.js';
import { evenly } from './options.js';

export interface Sweep {
  axis: Axis & { range: Interval };
  /** Evenly spaced along the axis. */
  positions: number[];
  /** The variable's nearest value to each position. */
  values: number[];
  /** The outer edges of the cells around the positions. */
  edges: Interval;
}

export function sweepOf(label: string, variable: RangeVariable | DiscreteVariable, count: number): Sweep {
  const [lower, upper] =
    variable.type === 'discrete' ? extent(variable.values) : [variable.lower, variable.upper];
  const [to, from] = variable.log ? [Math.log, Math.exp] : [Number, Number];
  const positions = Array.from(evenly([to(lower), to(upper)], count), (position) =>
    Math.min(Math.max(from(position), lower), upper),
  );
  const nearest = (position: number): number => {
    if (variable.type !== 'discrete') return variable.type === 'integer' ? Math.round(position) : position;
    const away = (value: number): number => Math.abs(to(value) - to(position));
    return variable.values.reduce((best, value) => (away(value) < away(best) ? value : best));
  };
  const halfCell = (to(upper) - to(lower)) / (2 * (count - 1));
  const type = variable.log ? 'log' : variable.type === 'integer' ? 'count' : 'linear';
  return {
    axis: { label, type, range: [lower, upper] },
    positions,
    values: positions.map(nearest),
    edges: [from(to(lower) - halfCell), from(to(upper) + halfCell)],
  };
}

/** The coordinates of every grid point, with the first sweep varying fastest. */
export function gridOf([x, y]: readonly Sweep[]): number[][] {
  return y ? y.values.flatMap((v) => x.values.map((u) => [u, v])) : x.values.map((u) => [u]);
}

/** A raster of values in the order of `gridOf`, with contours if both variables allow them. */
export function mapOf([x, y]: readonly Sweep[], data: Float64Array): Mark[] {
  const grid = { values: { data, shape: [y.values.length, x.values.length] }, x: x.edges, y: y.edges };
  const isSmooth = ({ axis, values }: Sweep): boolean => axis.type === 'linear' && values[0] !== values[1];
  return [
    { kind: 'raster', ...grid },
    ...([x, y].every(isSmooth) ? [{ kind: 'contours', ...grid } as const] : []),
  ];
}
