import type { BayesianOptimizer } from '../bayesopt/optimizer.js';
import type { Space } from '../bayesopt/space/variables.js';
import type { Trial } from '../bayesopt/trials.js';
import { checkFinite, checkOptions } from '../core/checks.js';
import { CovaryError, invalidArgument, refusal } from '../core/errors.js';
import { COLORS, drawChart, type Mark, type Panel, radiusFor } from './chart/index.js';
import type { Figure } from './figure.js';
import { type FigureOptions, readTitle } from './options.js';

export interface ConvergencePlotOptions extends FigureOptions {
  /** The best possible value, if it is known. The plot then shows the gap to it, on a logarithmic axis. */
  optimum?: number;
}

/** An optimiser, or the result of a run. */
export type Optimized<S extends Space> = BayesianOptimizer<S> | { optimizer: BayesianOptimizer<S> };

/** Checked by shape, so that drawing a model does not load the optimiser's code. */
export function readOptimizer(source: unknown): BayesianOptimizer {
  const { optimizer = source } = (source ?? {}) as { optimizer?: unknown };
  if (typeof (optimizer as BayesianOptimizer | null | undefined)?.ask === 'function')
    return optimizer as BayesianOptimizer;
  throw invalidArgument('optimizer', 'a BayesianOptimizer, or the result of its run', source);
}

/** Each value with the best so far, and how far each trial lies from the one before. */
export async function plotConvergence<S extends Space>(
  source: Optimized<S>,
  options: ConvergencePlotOptions = {},
): Promise<Figure> {
  checkOptions('plotConvergence', options, ['title', 'optimum']);
  const title = readTitle(options);
  const optimum = options.optimum === undefined ? undefined : checkFinite('optimum', options.optimum);
  const optimizer = readOptimizer(source);
  const { domain, direction, goals } = optimizer.settings;
  if (goals.hasSeveral)
    throw refusal('With several objectives there is no one best value to follow. Use plotPareto.');
  if (!optimizer.trials.some(({ status }) => status === 'complete'))
    throw new CovaryError('NO_RESULT', 'There is nothing to plot: no trial has a value yet.');
  const { admitted } = optimizer;
  const trials = optimizer.trials.filter(({ status }) => status !== 'pending' && status !== 'cancelled');
  const numbers = trials.map((_, i) => i + 1);
  const codes = trials.map(({ point }) => domain.codesOf(point));

  let best = NaN;
  const bests = trials.map((trial) => {
    const { value } = trial;
    const isLeader = value !== undefined && (Number.isNaN(best) || optimizer.isBetter(value, best));
    return (best = isLeader && admitted.has(trial) ? value : best);
  });
  const shown = (value = NaN): number =>
    optimum === undefined ? value : direction === 'minimize' ? value - optimum : optimum - value;
  const rows = codes.map((each) => domain.rowOf(each));
  const distances = rows.map((row, i) =>
    i > 0 ? Math.hypot(...row.map((unit, j) => unit - rows[i - 1][j])) : NaN,
  );

  const modelStart = trials.findIndex(({ source }) => source === 'model');
  const initial: Mark = {
    kind: 'rule',
    axis: 'x',
    at: [0.5, (modelStart < 0 ? trials.length : modelStart) + 0.5],
    label: 'Before the model',
    color: COLORS.grey,
  };
  const failures = numbers
    .filter((_, i) => trials[i].status === 'failed')
    .map((at): Mark => ({
      kind: 'rule',
      axis: 'x',
      at,
      label: 'Failed',
      color: COLORS.red,
      width: 0.8,
      dashed: true,
    }));
  const dots = { kind: 'points', x: numbers, color: COLORS.ink, radius: radiusFor(trials.length) } as const;
  const aside = (label: string, color: string, valueOf: (trial: Trial) => number | undefined): Mark[] =>
    trials.some((trial) => valueOf(trial) !== undefined)
      ? [{ ...dots, label, color, y: trials.map((trial) => shown(valueOf(trial))) }]
      : [];
  const steps = {
    x: numbers.flatMap((x) => [x, x]).slice(1),
    y: bests
      .flatMap((y) => [y, y])
      .slice(0, -1)
      .map(shown),
  };
  const x = { label: 'Evaluation', type: 'count', range: [0.5, trials.length + 0.5] } as const;
  const panels: Panel[] = [
    {
      x,
      y:
        optimum === undefined
          ? { label: goals.options.objectives ? goals.objectives[0].name : 'Value' }
          : { label: 'Gap to the optimum', type: 'log' },
      marks: [
        initial,
        ...failures,
        { kind: 'line', label: 'Best so far', ...steps },
        { ...dots, y: trials.map((trial) => shown(admitted.has(trial) ? trial.value : NaN)) },
        ...aside('Breaks a constraint', COLORS.orange, (trial) =>
          admitted.has(trial) ? undefined : trial.value,
        ),
        ...aside('Pruned, at its last report', COLORS.grey, ({ status, reports }) =>
          status === 'pruned' ? reports!.at(-1)!.value : undefined,
        ),
      ],
    },
    {
      x,
      y: { label: 'Distance from the trial before' },
      marks: [
        { ...initial, label: undefined },
        { kind: 'line', x: numbers, y: distances, color: COLORS.grey, width: 1 },
        { ...dots, y: distances },
      ],
    },
  ];
  const notes = [
    Number.isNaN(best) ? 'No trial meets the constraints.' : `Best value: ${Number(best.toPrecision(7))}.`,
    'For distances, each variable is scaled from 0 to 1.',
  ];
  return drawChart({ title, panels, notes, size: { width: 420, height: 280 } });
}
