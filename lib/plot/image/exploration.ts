import type { NdArray } from '../../core/arrays.js';
import { checkBoolean, checkInteger, checkOptions } from '../../core/checks.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import type { Exploration, ExplorationStep } from '../../image/exploration/types.js';
import { checkShape, readImage } from '../../image/grids/read-image.js';
import { readPerAxis } from '../../image/geometry.js';
import type { ImageLike, PerAxis, Precision } from '../../image/types.js';
import { COLORS, drawChart, type Mark, type Panel, radiusFor } from '../chart/index.js';
import type { Figure } from '../figure.js';
import { mapPanel, sdColors, spectraPanel, valueColors } from './panels.js';
import { BAND_NOTE, componentOf, readFields } from './reconstruction.js';
import { coordinateOf, type ImagePlotOptions, View, VIEW_OPTIONS } from './view.js';

export interface ExplorationPlotOptions extends ImagePlotOptions {
  /** Which of the steps to draw. Default: up to four, from the first to the last. */
  episodes?: readonly number[];
  /** The whole image, in a simulated experiment. */
  truth?: ImageLike;
  /** Leaves this many pixels at the edges out of the sd, where it is highest. Default 0. */
  border?: PerAxis;
  /** Leaves them out of the mean too. Default false. */
  maskMean?: boolean;
  /** Which component of a vector-valued image. Default 0. */
  component?: number;
}

export interface QueryPlotOptions extends Pick<
  ImagePlotOptions,
  'title' | 'unit' | 'axisLabels' | 'colorMap' | 'origin'
> {
  /** Join the positions in order. Default false. */
  line?: boolean;
}

/** A row for each chosen step of `explore`: what had been measured, the mean, the sd and any spectra. */
export async function plotExploration(
  steps: readonly (ExplorationStep<Precision> | Exploration<Precision>)[],
  options: ExplorationPlotOptions = {},
): Promise<Figure> {
  checkOptions('plotExploration', options, [
    ...VIEW_OPTIONS,
    'episodes',
    'truth',
    'border',
    'maskMean',
    'component',
  ]);
  if (!Array.isArray(steps) || steps.length === 0)
    throw invalidArgument('steps', 'a list of what onStep was given', steps);
  const { episodes = [...new Set([0, 1, 2, 3].map((i) => Math.round((i * (steps.length - 1)) / 3)))] } =
    options;
  if (!Array.isArray(episodes) || episodes.length === 0)
    throw invalidArgument('episodes', 'a list of step numbers', episodes);
  const border = readPerAxis('border', options.border ?? 0, 2, (name, value) => checkInteger(name, value, 0));
  const maskMean = checkBoolean('maskMean', options.maskMean ?? false);
  const { component = 0 } = options;
  const stages = episodes.map((episode) => {
    const step = steps[
      checkInteger('Each of episodes', episode, 0, steps.length - 1)
    ] as ExplorationStep<Precision>;
    const all = readFields(step?.image, step);
    return {
      episode: episode as number,
      step,
      ...all[checkInteger('component', component, 0, all.length - 1)],
    };
  });
  const view = mapView(new View(stages[0].measured, options));
  const truth = options.truth === undefined ? undefined : readImage('truth', options.truth);
  if (truth) checkShape('truth', truth.shape, stages[0].step.image.shape);
  const known = truth && componentOf(truth, component, view.image.extent);

  const measured = stages.map((stage) => view.map(stage.measured));
  const means = stages.map(({ mean }) => withoutBorder(view.map(mean), maskMean ? border : [0, 0]));
  const sds = stages.map(({ sd }) => withoutBorder(view.map(sd, true), border));
  const colors = valueColors(view, [...measured, ...means, ...(known ? [view.map(known)] : [])]);
  const hasSpectra = view.positions.length > 0;
  const panels: (Panel | undefined)[] = [];
  if (known) {
    panels.push(undefined, mapPanel(view, 'Truth', known, view.map(known), colors), undefined);
    if (hasSpectra) panels.push(spectraPanel(view, 'True spectra', { measured: known }));
  }
  stages.forEach((stage, row) => {
    panels.push(
      mapPanel(view, `Step ${stage.episode}: measured`, stage.measured, measured[row], colors),
      mapPanel(view, 'Mean', stage.mean, means[row], colors),
      mapPanel(view, 'Standard deviation', stage.sd, sds[row], sdColors(view, [sds[row]])),
    );
    if (hasSpectra) panels.push(spectraPanel(view, 'Spectra', stage));
  });
  const notes = view.notes();
  if (view.others.length > 0) notes.push('The standard deviation is averaged over the whole spectrum.');
  if (hasSpectra) notes.push(BAND_NOTE);
  return drawChart({ title: view.title, panels, columns: hasSpectra ? 4 : 3, size: view.panelSize(), notes });
}

/** Where `explore` went along the first two axes, coloured by order. */
export async function plotQueryPoints(
  result: Exploration<Precision>,
  options: QueryPlotOptions = {},
): Promise<Figure> {
  checkOptions('plotQueryPoints', options, ['title', 'unit', 'axisLabels', 'colorMap', 'origin', 'line']);
  const line = checkBoolean('line', options.line ?? false);
  if (!Array.isArray(result?.visits) || !result.visits.every(({ index }) => index.length >= 2))
    throw invalidArgument('result', 'the result of explore, with positions of two or more axes', result);
  const view = mapView(new View(readFields(result.image, result)[0].measured, options));
  const [y, x] = [0, 1].map((axis) =>
    result.visits.map(({ index }) => coordinateOf(view.image, axis, index[axis])),
  );
  const marks: Mark[] = [
    {
      kind: 'points',
      x,
      y,
      values: x.map((_, i) => i + 1),
      radius: 1.5 * radiusFor(x.length),
      outline: COLORS.ink,
    },
  ];
  if (line) marks.unshift({ kind: 'line', x, y, color: COLORS.grey, width: 0.6 });
  const color = { label: 'Measurement', type: 'count', map: view.colorMap } as const;
  const panel = { ...view.mapFrame(view.image), color, equalUnits: true, marks };
  return drawChart({ title: view.title, panels: [panel], size: { width: 340, height: 340 } });
}

function mapView(view: View): View {
  if (view.mapAxes.length > 0) return view;
  throw new CovaryError(
    'UNSUPPORTED',
    'This plot needs two or more axes. plotReconstruction draws an image of one.',
  );
}

function withoutBorder({ data, shape }: NdArray, border: readonly number[]): NdArray {
  const isInside = (index: number, axis: number): boolean =>
    index >= border[axis] && index < shape[axis] - border[axis];
  return {
    shape,
    data: data.map((value, cell) =>
      isInside(Math.floor(cell / shape[1]), 0) && isInside(cell % shape[1], 1) ? value : NaN,
    ),
  };
}
