import { checkFinite, checkOptions } from '../core/checks.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import { COLORS, drawChart, type Panel, type SpacePoints } from './chart/index.js';
import type { Figure } from './figure.js';
import { readTitle } from './options.js';
import {
  type AnyRegressor,
  forecastGrids,
  MODEL_PLOT_OPTIONS,
  type ModelPlotOptions,
  readSubject,
  scatterOf,
} from './subject.js';

export interface SurfacePlotOptions extends ModelPlotOptions {
  /** Degrees that the viewer has walked anticlockwise from facing the first input's axis. Default 35. */
  azimuth?: number;
  /** Degrees that the viewer is above the floor, from 0 to 90. Default 25. */
  elevation?: number;
}

const CELLS = 36;
const MOST_POINTS = 1000;

/** A model of two inputs in three dimensions: the data, the mean, and the two surfaces of the 95% band. */
export async function plotSurface(model: AnyRegressor, options: SurfacePlotOptions = {}): Promise<Figure> {
  checkOptions('plotSurface', options, [...MODEL_PLOT_OPTIONS, 'azimuth', 'elevation']);
  const title = readTitle(options);
  const { azimuth, elevation } = options;
  if (azimuth !== undefined) checkFinite('azimuth', azimuth);
  if (elevation !== undefined && !(checkFinite('elevation', elevation) >= 0 && elevation <= 90))
    throw invalidArgument('elevation', 'from 0 to 90 degrees', elevation);
  const subject = readSubject(model, options);
  if (subject.classes)
    throw new CovaryError(
      'INVALID_ARGUMENT',
      'plotSurface takes no classifier. plotFit draws its boundaries.',
    );
  if (subject.inputs.length !== 2) {
    const problem = `plotSurface needs a model of two inputs; this one has ${subject.inputs.length}.`;
    throw new CovaryError('INVALID_ARGUMENT', `${problem} plotFit takes any number.`);
  }

  const [x, y] = subject.inputs;
  const sheet = { kind: 'surface', x: x.range, y: y.range } as const;
  const edge = { ...sheet, label: '95% predictive band', color: COLORS.blue, opacity: 0.09 };
  const panels = (await forecastGrids(subject, CELLS)).map(({ mean, lower, upper }, output): Panel => {
    const data = subject.sets.map((rows): SpacePoints => {
      return {
        kind: 'points',
        label: rows.label,
        color: rows.color,
        ...scatterOf(subject, rows, output, MOST_POINTS),
      };
    });
    const marks = [
      { ...sheet, values: mean, label: 'Mean', color: COLORS.sky, opacity: 0.7 },
      { ...edge, values: lower },
      { ...edge, values: upper },
      ...data,
    ];
    return { x, y, z: { label: subject.outputNames[output] }, azimuth, elevation, marks };
  });
  const columns = Math.ceil(Math.sqrt(panels.length));
  return drawChart({ title, panels, columns, size: { width: 520, height: 460 }, notes: [...subject.notes] });
}
