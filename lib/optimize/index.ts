export { CovaryError } from '../core/errors.js';
export { bfgs } from './local/bfgs.js';
export { cg } from './local/cg.js';
export { cmaes } from './global/cmaes.js';
export { direct } from './global/direct.js';
export { adadelta, adam, rprop, sgd } from './local/first-order.js';
export { hmc, type HmcOptions, type HmcProgress, type HmcResult } from './sampling/hmc.js';
export { lbfgsb } from './local/lbfgsb/lbfgsb.js';
export { minimize } from './minimize.js';
export { withNumericalGradient } from './numerical-gradient.js';
export type { OptimizerName } from './registry.js';
export { scg } from './local/scg.js';
export { simplex } from './local/simplex.js';
export { tnc } from './local/tnc.js';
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
