import type { MatrixLike } from '../core/arrays.js';
import { checkChoice, checkOptions } from '../core/checks.js';
import { type Method, METHODS, MODELS } from './methods.js';
import { FIT_OPTIONS, type Regressor } from './regressor.js';
import type { ModelOptions } from './single-output.js';
import type { FitOptions } from './types.js';

export interface AutoFitOptions extends ModelOptions, Omit<FitOptions, 'noiseVariance'> {
  /** Default 'auto'. */
  method?: Method | 'auto';
}

/** Fits a model to a table, choosing whatever the options leave open. */
export async function fit(X: MatrixLike, y: MatrixLike, options: AutoFitOptions = {}): Promise<Regressor> {
  checkOptions('fit', options, [...FIT_OPTIONS, 'method', 'kernel', 'mean']);
  const { method = 'auto', kernel, mean, noiseVariance, ...settings } = options;
  const chosen = checkChoice('method', method, ['auto', ...METHODS]);
  const model = new MODELS[chosen === 'auto' ? 'exact' : chosen]({ kernel, mean, noiseVariance });
  return (model as Regressor).fit(X, y, settings);
}
