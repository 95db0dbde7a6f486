// A model is a kernel, a mean, a likelihood and a method. This puts them together from a constructor's options.
import { isArrayLike, type MatrixLike, toMatrix, toVector } from '../core/arrays.js';
import { checkBoolean, checkChoice, checkInteger } from '../core/checks.js';
import { invalidArgument, unsupported } from '../core/errors.js';
import type { TrainingData } from '../core/training-data.js';
import { toKernel } from '../kernels/formula.js';
import type { Kernel } from '../kernels/kernel.js';
import { GaussianNoise } from '../likelihoods/gaussian.js';
import { LIKELIHOOD_NAMES, type LikelihoodName, LIKELIHOODS } from '../likelihoods/table.js';
import type { Likelihood } from '../likelihoods/types.js';
import { TanhSteps } from '../likelihoods/warped/output-warp.js';
import { WarpedNoise } from '../likelihoods/warped/warped.js';
import { chooseHardware, type DeviceOptions, type Hardware } from '../methods/hardware.js';
import { Coregion } from '../methods/outputs/coregion.js';
import { type MethodName, type MethodOptions, METHODS } from '../methods/table.js';
import type { Method, MethodKind, Settings } from '../methods/types.js';
import { refuseCombination, runsOnGpu } from './combinations.js';
import { ColumnWarps, type InputMap, type InputWarpOptions } from './input-warp.js';
import { Mean } from './mean.js';
import { Shear } from './shear.js';
import type { MeanOption, ModelOptions } from './types.js';

export interface Parts {
  kernel: Kernel;
  mean: Mean;
  likelihood: Likelihood;
  methodName: MethodName;
  method: Method;
  inputMap?: InputMap;
  /** For several outputs. */
  coregion?: Coregion;
  hardware: Hardware;
  /** The known noise of each row, if the constructor was given it. */
  givenNoise?: MatrixLike;
  /** Those that belong to no one part. */
  ownSettings: Settings;
}

/** All that a constructor can be told. A model is warped if it has `warp`, and has several outputs with `correlated`. */
export interface Recipe extends MethodOptions, DeviceOptions, InputWarpOptions {
  method: MethodName;
  kernel?: Kernel | string;
  mean?: MeanOption;
  likelihood?: LikelihoodName;
  metric?: ModelOptions['metric'];
  noiseVariance?: number | MatrixLike;
  /** Of the grid method's probes. */
  seed?: number;
  warp?: 'output' | 'input' | 'both';
  terms?: number;
  correlated?: boolean;
  rank?: number;
}

export const WARP_OPTIONS: readonly string[] = ['warp', 'terms', 'columns', 'lower', 'upper'];
export const OUTPUTS_OPTIONS: readonly string[] = ['correlated', 'rank'];

const MOST_TERMS = 100;

/** @param owner names the model in errors */
export function assemble(owner: string, recipe: Recipe): Parts {
  const kind: MethodKind<Recipe> = METHODS[recipe.method];
  const kernel = toKernel(recipe.kernel ?? kind.defaultKernel ?? 'matern52');
  kernel.name = 'kernel';
  const mean = new Mean(recipe.mean);
  const warp = recipe.warp === undefined ? undefined : checkWarp(recipe);
  const coregion = recipe.correlated === undefined ? undefined : coregionOf(recipe);
  const { start, givenNoise } = readNoiseOption(recipe.noiseVariance, coregion !== undefined);
  const likelihood = likelihoodOf(recipe, start);
  const inputMap = inputMapOf(recipe);
  const ownSettings: Settings = {
    ...(warp && { warp }),
    ...(coregion && (coregion.rank > 0 ? { correlated: true, rank: coregion.rank } : { correlated: false })),
  };

  const chosen = {
    kernel,
    likelihood,
    methodName: recipe.method,
    method: kind.create(recipe),
    inputMap,
    coregion,
    ownSettings,
  };
  refuseCombination(owner, chosen);
  const hardware = chooseHardware({ method: kindOf(recipe), runsOnGpu: runsOnGpu(chosen), kernel }, recipe);
  return { ...chosen, mean, hardware, givenNoise };
}

/** The name of the model's class, as in saved files and `summary().method`. */
export function kindOf({
  method,
  warp,
  correlated,
}: Pick<Recipe, 'method' | 'warp' | 'correlated'>): MethodName | 'warped' | 'multioutput' {
  if (correlated !== undefined) return 'multioutput';
  return warp === undefined ? method : 'warped';
}

/** The constructor's options, as far as they are not parameters. Those of the method are left out if it is to change. */
export function settingsOf(parts: Parts, withMethod = true): Settings {
  const { ownSettings, likelihood, inputMap, methodName, method } = parts;
  const settings = { ...ownSettings, ...likelihood.settings(), ...inputMap?.settings() };
  if (!withMethod) return settings;
  const isWrapped = 'warp' in ownSettings || 'correlated' in ownSettings;
  return {
    ...settings,
    ...(isWrapped && methodName !== 'exact' && { method: methodName }),
    ...method.settings(),
  };
}

/** Whether the sites depend on the posterior. */
export function iterates({ likelihood }: Pick<Parts, 'likelihood'>): boolean {
  return likelihood.needs.includes('likelihoods');
}

export function learnsMap({ inputMap }: Parts): boolean {
  return inputMap?.params.some((param) => !('isFixed' in param && param.isFixed)) ?? false;
}

/** How many values a prediction has at each point. */
export function outputsOf({ likelihood }: Parts, data: TrainingData): number {
  return likelihood.outputs?.(data) ?? data.targets.shape[1];
}

export function latentsOf(parts: Parts, data: TrainingData): number {
  return outputsOf(parts, data) + (parts.likelihood.noiseProcess ? 1 : 0);
}

function likelihoodOf(recipe: Recipe, start: number | ArrayLike<number> | undefined): Likelihood {
  const name = checkChoice('likelihood', recipe.likelihood ?? 'gaussian', LIKELIHOOD_NAMES);
  const warpsTarget = recipe.warp === 'output' || recipe.warp === 'both';
  if (name === 'gaussian' && !warpsTarget) return new GaussianNoise(start, recipe.correlated !== undefined);
  if (name === 'gaussian')
    return new WarpedNoise(
      start as number | undefined,
      new TanhSteps(checkInteger('terms', recipe.terms ?? 3, 1, MOST_TERMS)),
    );
  const likelihood: Likelihood = new LIKELIHOODS[name](start as number | undefined);
  if (start === undefined || likelihood.params.some((param) => param.name === 'noiseVariance'))
    return likelihood;
  throw unsupported(`The likelihood '${name}' has no noiseVariance.`);
}

function inputMapOf(recipe: Recipe): InputMap | undefined {
  const isFull = checkChoice('metric', recipe.metric ?? 'axes', ['axes', 'full']) === 'full';
  if (recipe.warp === undefined || recipe.warp === 'output') return isFull ? new Shear() : undefined;
  if (isFull) throw invalidArgument('metric', `left out when warp is '${recipe.warp}'`, recipe.metric);
  return new ColumnWarps(recipe);
}

function checkWarp(recipe: Recipe): NonNullable<Recipe['warp']> {
  const warp = checkChoice('warp', recipe.warp, ['output', 'input', 'both']);
  const unused = { output: ['columns', 'lower', 'upper'], input: ['terms'], both: [] } as const;
  for (const name of unused[warp]) {
    if (recipe[name] !== undefined)
      throw invalidArgument(name, `left out when warp is '${warp}'`, recipe[name]);
  }
  return warp;
}

function coregionOf({ correlated, rank }: Recipe): Coregion {
  if (checkBoolean('correlated', correlated)) return new Coregion(checkInteger('rank', rank ?? 1, 1));
  if (rank !== undefined) throw invalidArgument('rank', 'left out when correlated is false', rank);
  return new Coregion(0);
}

/** A flat list is known noise for one output, but a start for each of several. */
export function readNoiseOption(
  option: Recipe['noiseVariance'],
  severalOutputs: boolean,
): { start?: number | ArrayLike<number>; givenNoise?: MatrixLike } {
  if (!severalOutputs)
    return isArrayLike(option)
      ? { givenNoise: toVector('noiseVariance', option) }
      : { start: option as number };
  const isFlat = isArrayLike(option) && option.length > 0 && !isArrayLike(option[0]);
  if (typeof option !== 'object' || isFlat) return { start: option as number | ArrayLike<number> };
  return { givenNoise: toMatrix('noiseVariance', option, { allowMissing: true }) };
}
