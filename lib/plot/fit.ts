import { checkInteger, checkOptions } from '../core/checks.js';
import { drawChart } from './chart/index.js';
import type { Figure } from './figure.js';
import { agreementChart } from './fit-agreement.js';
import { curveChart } from './fit-curve.js';
import { mapChart } from './fit-maps.js';
import { readTitle } from './options.js';
import { type AnyRegressor, MODEL_PLOT_OPTIONS, type ModelPlotOptions, readSubject } from './subject.js';

export interface FitPlotOptions extends ModelPlotOptions {
  /** How many joint samples of the function to draw, for one input. Default 3. */
  samples?: number;
  /** For the samples. */
  seed?: number;
}

const MOST_SAMPLES = 100;

/**
 * A fitted model with its data. One input gives the mean, a 95% band and samples; two give maps of the mean and
 * the sd; more give predictions against observations. Each output has a panel or a row of its own.
 */
export async function plotFit(model: AnyRegressor, options: FitPlotOptions = {}): Promise<Figure> {
  checkOptions('plotFit', options, [...MODEL_PLOT_OPTIONS, 'samples', 'seed']);
  const title = readTitle(options);
  const count = checkInteger('samples', options.samples ?? 3, 0, MOST_SAMPLES);
  const subject = readSubject(model, options);
  const inputs = subject.inputs.length;
  const chart = await (inputs === 1
    ? curveChart(subject, { count, seed: options.seed })
    : inputs === 2
      ? mapChart(subject)
      : agreementChart(subject));
  return drawChart({ ...chart, title, notes: [...subject.notes] });
}
