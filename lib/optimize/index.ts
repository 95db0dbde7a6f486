export { bfgs } from './bfgs.js';
export { cg } from './cg.js';
export { cmaes, type CmaesSettings } from './cmaes.js';
export { direct, type DirectSettings } from './direct.js';
export { adadelta, adam, rprop, sgd } from './first-order.js';
export type { AdadeltaSettings, AdamSettings, RpropSettings, SgdSettings } from './first-order.js';
export { hmc, type HmcOptions, type HmcProgress, type HmcResult } from './hmc.js';
export { lbfgsb, type LbfgsbSettings } from './lbfgsb/lbfgsb.js';
export { minimize } from './minimize.js';
export { type NumericalGradientOptions, withNumericalGradient } from './numerical-gradient.js';
export type { OptimizerName } from './registry.js';
export { scg } from './scg.js';
export { simplex, type SimplexSettings } from './simplex.js';
export { tnc, type TncSettings } from './tnc.js';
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
