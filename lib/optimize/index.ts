export { hmc, type HmcOptions, type HmcProgress, type HmcResult } from './hmc.js';
export { lbfgsb, type LbfgsbSettings } from './lbfgsb/lbfgsb.js';
export { minimize } from './minimize.js';
export type { OptimizerName } from './registry.js';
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
