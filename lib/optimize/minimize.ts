import { checkOptions } from '../core/checks.js';
import { type OptimizerName, resolveOptimizer } from './registry.js';
import { MINIMIZE_OPTIONS } from './run.js';
import type { MinimizeOptions, MinimizeResult, Objective, Optimizer } from './types.js';

/**
 * Minimises a function from a starting point, with L-BFGS-B unless `optimizer` says otherwise.
 *
 * @example
 * const { x, value } = await minimize((x, gradient) => {
 *   if (gradient) gradient[0] = 2 * (x[0] - 3);
 *   return (x[0] - 3) ** 2;
 * }, [0], { upper: [2] });
 */
export async function minimize(
  objective: Objective,
  start: ArrayLike<number>,
  options: MinimizeOptions & { optimizer?: OptimizerName | Optimizer } = {},
): Promise<MinimizeResult> {
  checkOptions('minimize', options, ['optimizer', ...MINIMIZE_OPTIONS]);
  const { optimizer = 'lbfgsb', ...rest } = options;
  return await resolveOptimizer(optimizer).minimize(objective, start, rest);
}
