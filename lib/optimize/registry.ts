import { didYouMean } from '../core/checks.js';
import { CovaryError, describeValue } from '../core/errors.js';
import { bfgs } from './local/bfgs.js';
import { cg } from './local/cg.js';
import { cmaes } from './global/cmaes.js';
import { direct } from './global/direct.js';
import { adadelta, adam, rprop, sgd } from './local/first-order.js';
import { lbfgsb } from './local/lbfgsb/lbfgsb.js';
import { scg } from './local/scg.js';
import { simplex } from './local/simplex.js';
import { tnc } from './local/tnc.js';
import type { Optimizer } from './types.js';

const FACTORIES = { lbfgsb, bfgs, cg, scg, tnc, simplex, adam, sgd, adadelta, rprop, direct, cmaes };

/** A built-in optimiser, with its default settings. */
export type OptimizerName = keyof typeof FACTORIES;

export const OPTIMIZER_NAMES = Object.keys(FACTORIES) as readonly OptimizerName[];

/** The optimiser that a name stands for. An optimiser is returned as it is. */
export function resolveOptimizer(choice: OptimizerName | Optimizer): Optimizer {
  if (typeof choice === 'string' && Object.hasOwn(FACTORIES, choice)) return FACTORIES[choice]();
  if (typeof choice === 'object' && typeof choice?.minimize === 'function') return choice;
  const names = OPTIMIZER_NAMES.map((name) => `'${name}'`).join(', ');
  const hint = typeof choice === 'string' ? didYouMean(choice, OPTIMIZER_NAMES) : '';
  throw new CovaryError(
    'INVALID_ARGUMENT',
    `optimizer must be one of ${names}, or an optimiser such as lbfgsb({ memory: 20 }); ` +
      `got ${describeValue(choice)}.${hint}`,
  );
}
