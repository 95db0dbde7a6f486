import { checkBoolean, checkChoice, checkOptions } from '../core/checks.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import type { MinimizeResult } from '../optimize/index.js';
import type { OptimizeResult } from '../params/index.js';
import { COLORS, drawChart, type Mark } from './chart/index.js';
import type { Figure } from './figure.js';
import { type FigureOptions, readTitle } from './options.js';
import type { AnyRegressor } from './subject.js';

export interface TracePlotOptions extends FigureOptions {
  /** What the horizontal axis counts. A fitted model records iterations only. Default 'iterations'. */
  against?: 'iterations' | 'evaluations';
  /** Show the excess over the lowest value found, on a logarithmic axis. Default false. */
  log?: boolean;
}

type Traced = MinimizeResult | OptimizeResult | AnyRegressor;
type Trace = readonly { value: number; evaluations?: number }[];

const MOST_DOTS = 60;

/** The objective as an optimiser lowered it: one run, all the runs of `optimize`, or a model's last fit. */
export async function plotTrace(result: Traced, options: TracePlotOptions = {}): Promise<Figure> {
  checkOptions('plotTrace', options, ['title', 'against', 'log']);
  const title = readTitle(options);
  const against = checkChoice('against', options.against ?? 'iterations', ['iterations', 'evaluations']);
  const log = checkBoolean('log', options.log ?? false);
  const { best, others, failures } = readRuns(result);
  const byEvaluation = against === 'evaluations';
  if (byEvaluation && best.some(({ evaluations }) => evaluations === undefined))
    throw invalidArgument('against', "'iterations' for a fitted model, which records no more", against);

  const lowest = [best, ...others]
    .flat()
    .reduce((least, { value }) => (value < least ? value : least), Infinity);
  const curve = (trace: Trace): { x: number[]; y: number[] } => ({
    x: trace.map(({ evaluations }, iteration) => (byEvaluation ? evaluations! : iteration)),
    y: trace.map(({ value }) => (log ? value - lowest || NaN : value)),
  });
  const marks: Mark[] = [
    ...others.map((trace): Mark => ({
      kind: 'line',
      label: 'Other runs',
      color: COLORS.grey,
      width: 1,
      ...curve(trace),
    })),
    { kind: 'line', label: others.length > 0 ? 'Best run' : undefined, ...curve(best) },
  ];
  if (best.length <= MOST_DOTS)
    marks.push({ kind: 'points', color: COLORS.blue, radius: 2.2, ...curve(best) });
  const notes = [`Lowest value: ${Number(lowest.toPrecision(7))}.`];
  if (failures > 0) notes.push(`${failures} of the ${failures + others.length + 1} runs failed.`);
  const x = { label: byEvaluation ? 'Evaluations' : 'Iteration', type: 'count' } as const;
  const y = log
    ? ({ label: 'Objective above its lowest value', type: 'log' } as const)
    : { label: 'Objective' };
  return drawChart({ title, notes, panels: [{ x, y, marks }] });
}

function readRuns(result: Traced): { best: Trace; others: Trace[]; failures: number } {
  const isObject = typeof result === 'object' && result !== null;
  if (isObject && 'trainingData' in result) {
    const trace = result.summary().optimization?.trace;
    if (trace) return { best: trace.map((value) => ({ value })), others: [], failures: 0 };
    throw new CovaryError(
      'INVALID_ARGUMENT',
      'This model has no trace, because it was fitted without optimising.',
    );
  }
  if (
    !isObject ||
    !Array.isArray(result.trace) ||
    !result.trace.every((entry) => typeof entry?.value === 'number')
  )
    throw invalidArgument('result', 'the result of minimize or optimize, or a fitted model', result);
  const rest = 'runs' in result ? result.runs.filter((_, run) => run !== result.run) : [];
  const others = rest.flatMap((run) => (run.status === 'finished' ? [run.trace] : []));
  return { best: result.trace, others, failures: rest.length - others.length };
}
