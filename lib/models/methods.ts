import { GaussianProcess } from './gaussian-process.js';

/** The models by the name of their method, as in saved files and `covary fit --method`. */
export const MODELS = {
  exact: GaussianProcess,
} as const;

export type Method = keyof typeof MODELS;

export const METHODS = Object.keys(MODELS) as Method[];
