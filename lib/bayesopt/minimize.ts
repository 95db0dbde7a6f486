import { existsSync } from 'node:fs';
import { checkOptions } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import { BayesianOptimizer, type RunResult } from './optimizer.js';
import { RUN_OPTIONS } from './run/loop.js';
import type { ObjectiveSource, RunOptions } from './run/types.js';
import { OPTIMIZER_OPTIONS, type OptimizerOptions } from './settings.js';
import type { Point, Space } from './space/variables.js';
import type { TellOptions } from './telling.js';

/** An evaluation made before the run. A value of NaN marks a failure. */
export interface Observation<P> extends TellOptions {
  point: P;
  value: number;
}

export interface MinimizeOptions<S extends Space = Space>
  extends Omit<OptimizerOptions<S>, 'direction'>, RunOptions<Point<NoInfer<S>>> {
  /** Earlier evaluations. Those within the bounds count towards `initial`, and none towards `evaluations`. */
  data?: readonly Observation<Point<NoInfer<S>>>[];
  /** A file to save the optimiser in after each trial. If it exists, the run resumes from it, `data` included. */
  checkpoint?: string | URL;
}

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
): Promise<RunResult<S>> {
  return optimize('minimize', objective, options);
}

/** As `minimize`, for the highest value. */
export function maximize<const S extends Space>(
  objective: ObjectiveSource<Point<NoInfer<S>>>,
  options: MinimizeOptions<S>,
): Promise<RunResult<S>> {
  return optimize('maximize', objective, options);
}

async function optimize<S extends Space>(
  direction: 'minimize' | 'maximize',
  objective: ObjectiveSource<Point<S>>,
  options: MinimizeOptions<S>,
): Promise<RunResult<S>> {
  const methodOptions = OPTIMIZER_OPTIONS.filter((key) => key !== 'direction');
  checkOptions(direction, options, [...methodOptions, ...RUN_OPTIONS, 'data']);
  const pick = (keys: readonly string[]): object =>
    Object.fromEntries(Object.entries(options).filter(([key]) => keys.includes(key)));
  const settings = { ...pick(methodOptions), direction } as OptimizerOptions<S>;
  const { checkpoint, data = [] } = options;

  let optimizer = new BayesianOptimizer(settings);
  if (checkpoint !== undefined && existsSync(checkpoint))
    optimizer = await BayesianOptimizer.load(checkpoint, settings);
  else await tellAll(optimizer, data);
  return optimizer.run(objective, pick(RUN_OPTIONS));
}

async function tellAll<S extends Space>(
  optimizer: BayesianOptimizer<S>,
  data: readonly Observation<Point<S>>[],
): Promise<void> {
  const isList: boolean = Array.isArray(data);
  if (!isList) throw invalidArgument('data', 'a list of { point, value }', data);
  for (const [i, observation] of data.entries()) {
    const { point, value, seconds, cost } = observation ?? {};
    optimizer.settings.domain.codesOf(point, `data[${i}].point`);
    if (typeof value !== 'number') throw invalidArgument(`data[${i}].value`, 'a number', value);
    await optimizer.tell({ point }, value, { seconds, cost });
  }
}
