// How training moved the hyperparameters and the inducing points.
import { columnOf, concatenate } from '../../core/arrays.js';
import { checkInteger, checkOptions } from '../../core/checks.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import { extent } from '../../core/statistics.js';
import type { HistoryEntry } from '../../image/types.js';
import { drawChart, type Panel, seriesColor } from '../chart/index.js';
import type { Figure } from '../figure.js';
import { type FigureOptions, readTitle } from '../options.js';
import { readText } from './view.js';

export interface HistoryPlotOptions extends FigureOptions {
  /** Of the lengthscales, such as 'nm'. */
  unit?: string;
  /** Which component of a vector-valued image. Default 0. */
  component?: number;
}

export interface InducingPlotOptions extends Omit<HistoryPlotOptions, 'unit'> {
  /** The first and the last iteration to draw. Default: all. */
  from?: number;
  to?: number;
  /** Draw every nth point. Default 1. */
  every?: number;
}

const MOST_ITERATIONS = 30;

/** Lengthscales, variance and noise by iteration; of a spectral mixture, each peak's periods, widths and weight. */
export async function plotHyperparameters(
  history: readonly HistoryEntry[],
  options: HistoryPlotOptions = {},
): Promise<Figure> {
  checkOptions('plotHyperparameters', options, ['title', 'unit', 'component']);
  const title = readTitle(options);
  const unit = readText('unit', options.unit);
  const entries = readHistory(history, options);
  const x = [...entries.keys()];
  const panel = (label: string, read: (entry: HistoryEntry) => number[], series = 'Peak'): Panel => {
    const rows = entries.map(read);
    const last = rows.at(-1)!;
    const marks = last.map((_, i) => ({
      kind: entries.length > 1 ? ('line' as const) : ('points' as const),
      x,
      y: rows.map((row) => (Number.isFinite(row[i]) ? row[i] : NaN)),
      color: seriesColor(i),
      label: last.length > 1 ? `${series} ${i}` : undefined,
    }));
    return {
      x: { label: 'Iteration', type: 'count' },
      y: { label, type: last.some((value) => value > 0) ? 'log' : 'linear' },
      marks,
    };
  };
  const inUnits = (label: string): string => (unit ? `${label} (${unit})` : label);

  const { parameters, lengthscale } = entries.at(-1)!;
  const axes = lengthscale.length;
  const mixture = Object.keys(parameters)
    .find((path) => path.endsWith('.means'))
    ?.slice(0, -'means'.length);
  const panels: Panel[] = [];
  if (mixture === undefined) {
    panels.push(
      panel(inUnits('Lengthscale'), (entry) => entry.lengthscale, 'Axis'),
      panel('Kernel variance', (entry) => [entry.variance]),
    );
  } else {
    const width = parameters[`${mixture}means`].length / parameters[`${mixture}weights`].length;
    // A peak at frequency μ, of width σ, is a wave of period 1/μ in an envelope of lengthscale 1/2πσ.
    for (const [name, label, factor] of [
      ['means', 'Period', 1],
      ['scales', 'Envelope', 2 * Math.PI],
    ] as const) {
      for (let axis = 0; axis < width; axis++) {
        const read = (entry: HistoryEntry): number[] =>
          (entry.parameters[mixture + name] ?? [])
            .filter((_, i) => i % width === axis)
            .map((value) => 1 / Math.abs(factor * value));
        panels.push(panel(inUnits(`${label} along axis ${axis}`), read));
      }
    }
    panels.push(panel('Weight', (entry) => entry.parameters[`${mixture}weights`] ?? []));
  }
  panels.push(panel('Noise variance', (entry) => [entry.noiseVariance]));
  return drawChart({
    title,
    panels,
    columns: mixture === undefined ? 3 : Math.max(2, axes),
    size: { width: 240, height: 190 },
  });
}

/** The paths of the inducing points of the method 'sparse', in 2-D or 3-D, coloured by iteration. */
export async function plotInducingPoints(
  history: readonly HistoryEntry[],
  options: InducingPlotOptions = {},
): Promise<Figure> {
  checkOptions('plotInducingPoints', options, ['title', 'component', 'from', 'to', 'every']);
  const title = readTitle(options);
  const entries = readHistory(history, options);
  const from = checkInteger('from', options.from ?? 0, 0, entries.length - 1);
  const to = checkInteger('to', options.to ?? entries.length - 1, from, entries.length - 1);
  const every = checkInteger('every', options.every ?? 1, 1);
  const recorded = entries.flatMap(({ inducing }, iteration) =>
    inducing && iteration >= from && iteration <= to ? [{ inducing, iteration }] : [],
  );
  if (recorded.length === 0) {
    const first = entries.findIndex(({ inducing }) => inducing);
    const advice = first < 0 ? "Train with method: 'sparse'." : `The first that has them is ${first}.`;
    throw new CovaryError('INVALID_ARGUMENT', `These iterations have no inducing points. ${advice}`);
  }
  const stride = Math.ceil(recorded.length / MOST_ITERATIONS);
  const shown = recorded.filter((_, i) => (recorded.length - 1 - i) % stride === 0 || i === 0);
  const axes = shown[0].inducing.shape[1];
  if (axes !== 2 && axes !== 3)
    throw new CovaryError(
      'UNSUPPORTED',
      `Inducing points are drawn in two or three axes; these have ${axes}.`,
    );

  const along = (axis: number): Float64Array[] =>
    shown.map(({ inducing }) => columnOf(inducing, axis).filter((_, i) => i % every === 0));
  const values = concatenate(along(0).map((part, i) => part.fill(shown[i].iteration)));
  const points = {
    kind: 'points',
    x: concatenate(along(1)),
    y: concatenate(along(0)),
    values,
    radius: 2,
  } as const;
  const frame = {
    x: { label: 'x (pixels)' },
    y: { label: 'y (pixels)' },
    color: { label: 'Iteration', type: 'count' },
  } as const;
  const [top, bottom] = extent(points.y);
  const panel: Panel =
    axes === 2
      ? { ...frame, y: { ...frame.y, range: [bottom + 1, top - 1] }, equalUnits: true, marks: [points] }
      : { ...frame, z: { label: 'Channel' }, marks: [{ ...points, z: concatenate(along(2)) }] };
  const notes = stride > 1 ? [`One iteration in ${stride} is drawn.`] : [];
  return drawChart({ title, notes, panels: [panel], size: { width: 380, height: 380 } });
}

function readHistory(
  history: readonly HistoryEntry[],
  { component = 0 }: HistoryPlotOptions,
): HistoryEntry[] {
  const list: unknown = history;
  if (!Array.isArray(list) || !history.every((entry) => Array.isArray(entry?.lengthscale)))
    throw invalidArgument('history', 'the history of a reconstruction', history);
  checkInteger('component', component, 0);
  const entries = history.filter((entry) => entry.component === component);
  if (entries.length > 0) return entries;
  throw new CovaryError('INVALID_ARGUMENT', `The history has no iteration of component ${component}.`);
}
