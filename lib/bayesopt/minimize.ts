import { existsSync } from 'node:fs';
import { checkOptions } from '../core/checks.js';
import { refusal } from '../core/errors.js';
import type { EarlierResults, Observation } from './earlier.js';
import type { Direction } from './goals.js';
import { BayesianOptimizer, type OptimizeResult, type RunResult } from './optimizer.js';
import { RUN_OPTIONS } from './run/loop.js';
import type { NamedSource, ObjectiveSource, RunOptions } from './run/types.js';
import { OPTIMIZER_OPTIONS, type OptimizerOptions } from './settings.js';
import type { Records } from './space/pool.js';
import type { Point, Space } from './space/variables.js';

export interface MinimizeOptions<S extends Space = Space>
  extends
    Omit<OptimizerOptions<S>, 'direction' | 'objectives' | 'outcomeConstraints' | 'reference'>,
    RunOptions<Point<NoInfer<S>>> {
  /** Earlier evaluations. Those within the bounds count towards `initial`, and none towards `evaluations`. */
  data?: readonly Observation<Point<NoInfer<S>>>[];
  /** A file to save the optimiser in after each trial. If it exists, the run resumes from it, `data` included. */
  checkpoint?: string | URL;
}

/** Those of `minimize` and of the optimiser. It needs a `space`, `candidates` or both. */
export interface OptimizeOptions<S extends Space = Space>
  extends Partial<OptimizerOptions<S>>, RunOptions<Point<NoInfer<S>>> {
  /** Earlier results, as `tellAll` takes them. */
  data?: EarlierResults<Point<NoInfer<S>>>;
}

/** For a search among candidates, or one whose earlier results are a table or another run's trials. */
export type WiderMinimizeOptions<S extends Space = Space> = Omit<
  OptimizeOptions<S>,
  'direction' | 'objectives' | 'outcomeConstraints' | 'reference'
> &
  ({ space: S } | { candidates: Records });

/**
 * Finds the lowest value of an expensive function in few evaluations.
 *
 * @example
 * const space = { x: continuous(-5, 10), y: continuous(0, 15) };
 * const { best } = await minimize(({ x, y }) => simulate(x, y), { space, evaluations: 40, seed: 1 });
 * console.log(best.point, best.value);
 */
export function minimize<const S extends Space>(
  objective: ObjectiveSource<Point<NoInfer<S>>>,
  options: MinimizeOptions<S>,
): Promise<RunResult<S>>;
export function minimize<const S extends Space>(
  objective: ObjectiveSource<Point<NoInfer<S>>>,
  options: WiderMinimizeOptions<S>,
): Promise<RunResult<S>>;
export function minimize<S extends Space>(
  objective: ObjectiveSource<Point<S>>,
  options: OptimizeOptions<S>,
): Promise<RunResult<S>> {
  return searchOne('minimize', objective, options);
}

/** As `minimize`, for the highest value. */
export function maximize<const S extends Space>(
  objective: ObjectiveSource<Point<NoInfer<S>>>,
  options: MinimizeOptions<S>,
): Promise<RunResult<S>>;
export function maximize<const S extends Space>(
  objective: ObjectiveSource<Point<NoInfer<S>>>,
  options: WiderMinimizeOptions<S>,
): Promise<RunResult<S>>;
export function maximize<S extends Space>(
  objective: ObjectiveSource<Point<S>>,
  options: OptimizeOptions<S>,
): Promise<RunResult<S>> {
  return searchOne('maximize', objective, options);
}

/**
 * Seeks one to four objectives, within bounds on other outcomes. The function gives them all by name.
 *
 * @example
 * const { pareto } = await optimize(react, {
 *   space,
 *   objectives: { yield: 'maximize', cost: 'minimize' },
 *   outcomeConstraints: { purity: { min: 0.95 } },
 *   evaluations: 50,
 * });
 */
export async function optimize<const S extends Space>(
  objective: NamedSource<Point<NoInfer<S>>>,
  options: OptimizeOptions<S>,
): Promise<OptimizeResult<S>> {
  checkOptions('optimize', options, [...OPTIMIZER_OPTIONS, ...RUN_OPTIONS, 'data']);
  const pick = (keys: readonly string[]): object =>
    Object.fromEntries(Object.entries(options).filter(([key]) => keys.includes(key)));
  const settings = pick(OPTIMIZER_OPTIONS) as OptimizerOptions<S>;
  const { checkpoint, data = [] } = options;

  let optimizer = new BayesianOptimizer(settings);
  if (checkpoint !== undefined && existsSync(checkpoint))
    optimizer = await BayesianOptimizer.load(checkpoint, settings);
  else {
    const notes = await optimizer.tellAll(data);
    if (notes.length > 0)
      process.emitWarning(
        notes.length > 1
          ? `${notes[0]} There are ${notes.length} such notes, which tellAll gives.`
          : notes[0],
      );
  }
  return optimizer.run(objective, pick(RUN_OPTIONS));
}

async function searchOne<S extends Space>(
  direction: Direction,
  objective: ObjectiveSource<Point<S>>,
  options: OptimizeOptions<S>,
): Promise<RunResult<S>> {
  const named = ['objectives', 'outcomeConstraints', 'reference'].find((key) => key in Object(options));
  if (named !== undefined)
    throw refusal(`${direction} takes one plain objective. For ${named}, use optimize.`);
  checkOptions(direction, options, [
    ...OPTIMIZER_OPTIONS.filter((key) => key !== 'direction'),
    ...RUN_OPTIONS,
    'data',
  ]);
  // With no bounds on outcomes, a run that has no best trial throws.
  return (await optimize<S>(objective, { ...options, direction })) as RunResult<S>;
}
