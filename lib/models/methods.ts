import { checkChoice } from '../core/checks.js';
import { CovaryError } from '../core/errors.js';
import { DEVICE_METHODS, type DeviceOptions, chooseHardware } from './device.js';
import { GaussianProcess } from './gaussian-process.js';
import { GridInterpolationGP, type GridOptions } from './grid/grid-interpolation-gp.js';
import { MultiOutputGP, type MultiOutputOptions } from './multi-output/multi-output-gp.js';
import { SparseGP, type SparseOptions } from './sparse-gp.js';
import type { ModelOptions } from './single-output.js';
import { SparseSpectrumGP, type SpectrumOptions } from './spectrum/sparse-spectrum-gp.js';
import { VecchiaGP, type VecchiaOptions } from './vecchia-gp.js';
import { WarpedGP, type WarpedOptions } from './warped/warped-gp.js';

/** The models by the name of their method, as in saved files and `covary fit --method`. */
export const MODELS = {
  exact: GaussianProcess,
  sparse: SparseGP,
  spectrum: SparseSpectrumGP,
  vecchia: VecchiaGP,
  grid: GridInterpolationGP,
  multioutput: MultiOutputGP,
  warped: WarpedGP,
} as const;

export type Method = keyof typeof MODELS;

export const METHODS = Object.keys(MODELS) as Method[];

export type MethodSettings = Omit<
  SparseOptions & SpectrumOptions & VecchiaOptions & GridOptions & MultiOutputOptions & WarpedOptions,
  keyof ModelOptions | 'seed' | 'device'
>;

/** The constructor options that `fit` passes on to each method. */
export const METHOD_SETTINGS: Partial<Record<Method, readonly (keyof MethodSettings)[]>> = {
  exact: ['precision'],
  sparse: ['inducing', 'approximation', 'learnInducing', 'recordInducing', 'precision'],
  spectrum: ['basisFunctions', 'spectralPoints', 'learnSpectralPoints', 'starts', 'validation', 'precision'],
  vecchia: ['neighbors', 'predictionNeighbors'],
  grid: ['gridSize', 'probes'],
  multioutput: ['correlated', 'rank'],
  warped: ['warp', 'terms', 'columns', 'lower', 'upper'],
};

/** A model of any method. For one that has no `device` option, 'cuda' is refused and 'auto' is noted. */
export function buildModel(
  method: Method,
  options: object,
  { device, precision }: DeviceOptions,
): InstanceType<(typeof MODELS)[Method]> {
  const Model = MODELS[method] as new (options: object) => InstanceType<(typeof MODELS)[Method]>;
  if (DEVICE_METHODS.includes(method))
    return new Model({ ...options, device, ...(precision && { precision }) });
  const model = new Model(options);
  model.hardware = chooseHardware(model, { device });
  return model;
}

/** Refuses settings that belong to another method. */
export function impliedMethod(choice: string, settings: readonly string[], outputs: number): Method | 'auto' {
  const owners = (setting: string): Method[] =>
    METHODS.filter((method) => METHOD_SETTINGS[method]?.some((own) => own === setting));
  let method = checkChoice('method', choice, ['auto', ...METHODS]);
  if (method === 'auto' && outputs > 1) method = 'multioutput';
  const selector = settings.find((setting) => owners(setting).length === 1);
  if (method === 'auto' && selector) [method] = owners(selector);
  if (method === 'auto') return method;
  const stray = settings.find((setting) => !owners(setting).includes(method));
  if (stray === undefined) return method;
  const message = `The option ${stray} belongs to the method ${owners(stray).join(' or ')}, and not to ${method}.`;
  throw new CovaryError('INVALID_ARGUMENT', message);
}
