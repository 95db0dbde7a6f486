export { CovaryError } from '../core/errors.js';
export { bfgs } from './bfgs.js';
export { cg } from './cg.js';
export { cmaes } from './cmaes.js';
export { direct } from './direct.js';
export { adadelta, adam, rprop, sgd } from './first-order.js';
export { hmc, type HmcOptions, type HmcProgress, type HmcResult } from './hmc.js';
export { lbfgsb } from './lbfgsb/lbfgsb.js';
export { minimize } from './minimize.js';
export { withNumericalGradient } from './numerical-gradient.js';
export type { OptimizerName } from './registry.js';
export { scg } from './scg.js';
export { simplex } from './simplex.js';
export { tnc } from './tnc.js';
export type {
  BatchObjective,
  MinimizeOptions,
  MinimizeResult,
  Objective,
  Optimizer,
  Progress,
  StopReason,
  TraceEntry,
} from './types.js';
