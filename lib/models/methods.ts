import { GaussianProcess } from './gaussian-process.js';
import { MultiOutputGP } from './multi-output/multi-output-gp.js';
import { WarpedGP } from './warped/warped-gp.js';

/** The models by the name of their method, as in saved files and `covary fit --method`. */
export const MODELS = {
  exact: GaussianProcess,
  multioutput: MultiOutputGP,
  warped: WarpedGP,
} as const;

export type Method = keyof typeof MODELS;

export const METHODS = Object.keys(MODELS) as Method[];
