import { checkInteger, checkOptions } from '../core/checks.js';
import { TableModel } from '../table/table-model.js';
import { type Chart, drawChart } from './chart/index.js';
import type { Figure } from './figure.js';
import { agreementChart } from './fit-agreement.js';
import { classChart } from './fit-classes.js';
import { curveChart } from './fit-curve.js';
import { groupsChart } from './fit-groups.js';
import { mapChart } from './fit-maps.js';
import { readTitle } from './options.js';
import {
  type AnyRegressor,
  MODEL_PLOT_OPTIONS,
  type ModelPlotOptions,
  readSubject,
  type Subject,
} from './subject.js';
import { placesChart } from './table.js';
import { readTableSubject, type TablePlotOptions } from './table-subject.js';

export interface FitPlotOptions extends ModelPlotOptions {
  /** How many joint samples of the function to draw, for one input. Default 3. */
  samples?: number;
  /** For the samples. */
  seed?: number;
}

export interface TableFitPlotOptions extends TablePlotOptions, Pick<FitPlotOptions, 'samples' | 'seed'> {}

const MOST_SAMPLES = 100;

/**
 * A fitted model with its data. One input gives the mean, a 95% band and samples; two give maps of the mean and
 * the sd; more give predictions against observations. Each output has a panel or a row of its own. A classifier
 * gets its probabilities over one input or its boundaries over two, and its calibration.
 */
export function plotFit(model: AnyRegressor, options?: FitPlotOptions): Promise<Figure>;
/**
 * The same for a table's model, with its columns on the axes. A longitude and a latitude alone give a map, and a number
 * or a date beside a column of up to six labels gives a curve for each label.
 */
export function plotFit(model: TableModel<unknown>, options?: TableFitPlotOptions): Promise<Figure>;
export async function plotFit(
  model: AnyRegressor | TableModel<unknown>,
  options: FitPlotOptions | TableFitPlotOptions = {},
): Promise<Figure> {
  checkOptions('plotFit', options, [
    ...MODEL_PLOT_OPTIONS,
    'samples',
    'seed',
    ...('testFrame' in (options ?? {}) ? ['testFrame'] : []),
  ]);
  const title = readTitle(options);
  const count = checkInteger('samples', options.samples ?? 3, 0, MOST_SAMPLES);
  const isTable = model instanceof TableModel;
  if (isTable && model.schema.places && model.inputs.length === 2 && !options.range)
    return drawChart({ ...placesChart(await model.map({ signal: options.signal })), title });

  const subject = isTable
    ? await readTableSubject(model, options as TableFitPlotOptions)
    : readSubject(model, options as FitPlotOptions);
  const chart = await chartOf(subject, { count, seed: options.seed });
  return drawChart({ ...chart, title, notes: [...subject.notes] });
}

function chartOf(subject: Subject, draws: { count: number; seed: number | undefined }): Promise<Chart> {
  const axes = subject.hasAxes ? subject.inputs.length : 0;
  if (subject.classes) return classChart(subject, axes, draws.seed);
  if (subject.groups) return groupsChart(subject, subject.groups);
  if (axes === 1) return curveChart(subject, draws);
  return axes === 2 ? mapChart(subject) : agreementChart(subject);
}
