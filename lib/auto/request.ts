// What the options of `fit` settle, and what they leave to it.
import { checkChoice } from '../core/checks.js';
import { refusal } from '../core/errors.js';
import type { LikelihoodName } from '../likelihoods/table.js';
import type { DeviceOptions } from '../methods/hardware.js';
import { impliedMethod, METHOD_OPTIONS, type MethodName, METHODS } from '../methods/table.js';
import {
  buildModel,
  type Method,
  MODEL_KINDS,
  type MultiOutputOptions,
  type WarpedOptions,
} from '../models/classes.js';
import { OUTPUTS_OPTIONS, type Recipe, WARP_OPTIONS } from '../models/parts.js';
import type { Regressor } from '../models/regressor.js';
import type { FitOptions, ModelOptions } from '../models/types.js';

export type MethodSettings = Omit<
  WarpedOptions & MultiOutputOptions & DeviceOptions,
  keyof ModelOptions | 'method' | 'device'
>;

export interface AutoFitOptions
  extends Omit<ModelOptions, 'likelihood'>, Omit<FitOptions, 'noiseVariance'>, MethodSettings {
  /** Default 'auto'. A setting that only one method has, such as `inducing`, selects that method. */
  method?: Method | 'auto';
  /** 'auto' compares those that the target allows. Default: 'gaussian', or for labels 'bernoulli' or 'softmax'. */
  likelihood?: LikelihoodName | 'auto';
  /** Where the exact, sparse and spectrum methods compute. It does not affect the choice of method. Default 'cpu'. */
  device?: DeviceOptions['device'];
}

/** The options of `fit` that say what model to build. */
export const MODEL_OPTIONS: readonly string[] = [
  'method',
  'kernel',
  'mean',
  'likelihood',
  'metric',
  'device',
  'precision',
  ...METHOD_OPTIONS,
  ...WARP_OPTIONS,
  ...OUTPUTS_OPTIONS,
];

export class ModelRequest {
  /** Undefined if `fit` is to choose. */
  readonly method: MethodName | undefined;
  /** The user's settings of that method. */
  readonly settings: Partial<Recipe>;
  readonly hasSeveralOutputs: boolean;
  readonly isWarped: boolean;
  private readonly shared: Partial<Recipe>;

  /** Refuses options that contradict each other. */
  constructor(options: AutoFitOptions, outputs: number) {
    const kind = checkChoice('method', options.method ?? 'auto', ['auto', ...MODEL_KINDS]);
    const named = kind === 'auto' || kind === 'warped' || kind === 'multioutput' ? undefined : kind;
    const [warping, coupling] = [
      pick(options, WARP_OPTIONS),
      pick(options, OUTPUTS_OPTIONS),
    ] as Partial<Recipe>[];
    this.hasSeveralOutputs = outputs > 1 || kind === 'multioutput' || Object.keys(coupling).length > 0;
    this.isWarped = kind === 'warped' || Object.keys(warping).length > 0;
    const isCorrelated = coupling.correlated ?? coupling.rank !== undefined;
    this.method = impliedMethod({ ...options, method: named }) ?? (isCorrelated ? 'exact' : undefined);
    this.settings = pick(options, METHOD_OPTIONS);
    if (options.precision !== undefined && this.method && !METHODS[this.method].abilities.includes('cuda'))
      throw refusal(
        `The option precision belongs to the method exact or sparse or spectrum, and not to ${this.method}.`,
      );
    this.shared = {
      ...pick(options, ['mean', 'metric', 'device', 'precision']),
      ...(this.isWarped && { warp: 'output', ...warping }),
      ...coupling,
    };
  }

  build(choices: Recipe): Regressor {
    const recipe = { ...this.shared, ...pick(choices, Object.keys(choices)) } as Recipe;
    const { method } = choices;
    if (this.hasSeveralOutputs)
      recipe.correlated ??= method === 'exact' || (method === this.method && recipe.rank !== undefined);
    // A method that the user did not name is not refused for what it lacks.
    if (method !== this.method && method !== 'exact' && recipe.correlated)
      Object.assign(recipe, { correlated: false, rank: undefined });
    if (method !== this.method && !METHODS[method].abilities.includes('cuda'))
      Object.assign(recipe, {
        precision: undefined,
        device: recipe.device === 'cuda' ? 'auto' : recipe.device,
      });
    return buildModel(recipe);
  }
}

export function pick(options: object, keys: readonly string[]): object {
  return Object.fromEntries(
    Object.entries(options).filter(([key, value]) => value !== undefined && keys.includes(key)),
  );
}
