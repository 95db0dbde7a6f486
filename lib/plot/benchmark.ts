import type { Benchmark } from '../bayesopt/objectives/benchmark.js';
import { checkOptions } from '../core/checks.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import { COLORS, drawChart, type Panel, type Points } from './chart/index.js';
import type { Figure } from './figure.js';
import { type FigureOptions, readTitle } from './options.js';
import { gridOf, mapOf, sweepOf } from './sweep.js';

const CURVE_POINTS = 1000;
const MAP_CELLS = 128;

/** A test function of one or two inputs, without its noise, and with its minima marked. */
export async function plotBenchmark(benchmark: Benchmark, options: FigureOptions = {}): Promise<Figure> {
  checkOptions('plotBenchmark', options, ['title']);
  if (typeof benchmark?.valueAt !== 'function')
    throw invalidArgument('benchmark', 'a test function, such as benchmarks.branin()', benchmark);
  const { name, space, bounds, minimizers, minimum = NaN, valueAt } = benchmark;
  if (bounds.length > 2)
    throw new CovaryError(
      'INVALID_ARGUMENT',
      `plotBenchmark needs one or two inputs; ${name} has ${bounds.length}.`,
    );

  const count = bounds.length === 1 ? CURVE_POINTS : MAP_CELLS;
  const sweeps = Object.entries(space).map(([label, variable]) => sweepOf(label, variable, count));
  const values = Float64Array.from(gridOf(sweeps), (x) => valueAt(x));
  const minima: Points = {
    kind: 'points',
    label: minimizers.length > 0 ? `Minimum, ${Number(minimum.toPrecision(6))}` : undefined,
    x: minimizers.map(([x]) => x),
    y: minimizers.map(([, y = minimum]) => y),
    color: COLORS.red,
    outline: COLORS.white,
    radius: 4.5,
  };
  const [x, y] = sweeps;
  const panel: Panel = y
    ? { x: x.axis, y: y.axis, color: { label: 'Value' }, marks: [...mapOf(sweeps, values), minima] }
    : { x: x.axis, y: { label: 'Value' }, marks: [{ kind: 'line', x: x.positions, y: values }, minima] };
  const size = y ? { width: 380, height: 380 } : { width: 600, height: 320 };
  return drawChart({ title: readTitle(options) ?? name, panels: [panel], size });
}
