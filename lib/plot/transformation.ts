import { checkOptions } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import type { NormalTransformation, ScalarTransformation, Transformation } from '../params/index.js';
import { type Chart, COLORS, drawChart, type Interval, type Mark, type Panel } from './chart/index.js';
import type { Figure } from './figure.js';
import { evenly, type FigureOptions, readInterval, readNames, readTitle } from './options.js';

export interface TransformationPlotOptions extends FigureOptions {
  /** Of the optimiser's variable, or of both for a Normal transformation. Default [−5, 5]. */
  range?: Interval;
  /** For the optimiser's variable and the parameter, or for the two variables of a Normal transformation. */
  axisLabels?: readonly string[];
}

const POINTS = 401;
const CELLS = 120;

/**
 * A parameter against the optimiser's variable, beside its slope. A Normal transformation has two of each, and
 * gives maps of the mean and the variance.
 */
export async function plotTransformation(
  transformation: Transformation,
  options: TransformationPlotOptions = {},
): Promise<Figure> {
  checkOptions('plotTransformation', options, ['title', 'range', 'axisLabels']);
  if (typeof transformation?.forward !== 'function' || typeof transformation.gradientFactor !== 'function')
    throw invalidArgument('transformation', 'a transformation, such as softplus()', transformation);
  const title = readTitle(options) ?? transformation.name;
  const range = readInterval('range', options.range ?? [-5, 5]);
  const labels = options.axisLabels === undefined ? [] : readNames('axisLabels', options.axisLabels, 2, 'x');
  const chart =
    'paired' in transformation ? maps(transformation, range, labels) : curves(transformation, range, labels);
  return drawChart({ ...chart, title, size: { width: 300, height: 260 } });
}

function curves(transformation: ScalarTransformation, range: Interval, labels: string[]): Chart {
  const x = evenly(range, POINTS);
  const theta = x.map((value) => transformation.forward(value));
  const slope = theta.map((value, i) => transformation.gradientFactor(value, x[i]));
  const bounds = [transformation.lower, transformation.upper].filter(Number.isFinite).map((at): Mark => ({
    kind: 'rule',
    axis: 'y',
    at,
    label: 'Bound',
    color: COLORS.red,
    width: 1,
    dashed: true,
  }));
  const axis = { label: labels[0] ?? 'Optimiser’s variable x', range };
  return {
    panels: [
      {
        x: axis,
        y: { label: labels[1] ?? 'Parameter θ' },
        marks: [...bounds, { kind: 'line', x, y: theta }],
      },
      { x: axis, y: { label: 'Slope dθ/dx' }, marks: [{ kind: 'line', x, y: slope }] },
    ],
  };
}

function maps(transformation: NormalTransformation, range: Interval, labels: string[]): Chart {
  const half = (range[1] - range[0]) / CELLS / 2;
  const centres = Array.from(evenly([range[0] + half, range[1] - half], CELLS));
  const moments = centres.flatMap((second) =>
    centres.map((first) =>
      transformation.accepts([first, second]) ? transformation.forward([first, second]) : [NaN, NaN],
    ),
  );
  const colors = [
    { label: 'Mean', map: 'diverging' },
    { label: 'Variance', type: 'log' },
  ] as const;
  const panels = colors.map((color, moment): Panel => {
    const values = { data: Float64Array.from(moments, (pair) => pair[moment]), shape: [CELLS, CELLS] };
    const marks: Mark[] = [{ kind: 'raster', values, x: range, y: range }];
    return {
      x: { label: labels[0] ?? 'First variable' },
      y: { label: labels[1] ?? 'Second variable' },
      color,
      marks,
    };
  });
  const hasGaps = moments.some(([mean]) => Number.isNaN(mean));
  return { panels, notes: hasGaps ? ['Missing: the variables give no positive variance there.'] : [] };
}
