// Surrogates made of covary's regression models.
import { checkChoice, checkInteger, checkOptions, checkPositive } from '../../core/checks.js';
import { toKernel } from '../../kernels/formula.js';
import type { Kernel } from '../../kernels/kernel.js';
import { GaussianProcess } from '../../models/classes.js';
import { OPTIMIZER_NAMES, type OptimizerName } from '../../optimize/registry.js';
import { builtIn } from '../catalogue.js';
import { rowAt } from '../space/region.js';
import type { Surrogate } from '../types.js';
import { asSurrogateModel, type ModelPlan, condition, hyperparametersOf, learn } from './learning.js';
import { fitMatern } from './matern.js';

export interface GpSettings {
  /** A kernel or a formula, for inputs scaled from 0 to 1. Default: Matérn 5/2 with a lengthscale for each column. */
  kernel?: Kernel | string;
  /** Further runs from random hyperparameters, at each fit. Default 0. */
  restarts?: number;
  /** The limit on each run. Default 100. */
  maxIterations?: number;
  /** What learns the hyperparameters. Default 'lbfgsb', or Newton's method for the default surrogate from 200 trials on. */
  optimizer?: OptimizerName;
  /** Where the learnt noise variance starts and its prior is centred, as a share of the values' variance. Default 1e-4. */
  expectedNoise?: number;
}

export interface McmcSettings extends GpSettings {
  /** How many draws of the hyperparameters to average over. Default 10. */
  samples?: number;
  /** Trajectories that tune the sampler and are dropped. Default 50. */
  warmup?: number;
  /** Trajectories for each draw. Default 2. */
  thin?: number;
  /** The mean length of a trajectory. Default 10. */
  leapfrogSteps?: number;
  /** Where the tuning of the step size starts, or with no warm-up the step size itself. Default: found by trial. */
  stepSize?: number;
}

const GP_SETTINGS = ['kernel', 'restarts', 'maxIterations', 'optimizer', 'expectedNoise'];

export function readModelPlan(
  owner: string,
  settings: GpSettings,
  ownSettings: readonly string[],
  create: (
    kernel: Kernel | string,
    ...rest: Parameters<ModelPlan['create']>
  ) => ReturnType<ModelPlan['create']>,
): ModelPlan {
  checkOptions(owner, settings, [...GP_SETTINGS, ...ownSettings]);
  const { expectedNoise } = settings;
  const kernel = settings.kernel === undefined ? 'matern52' : toKernel(settings.kernel);
  return {
    create: (request) => create(kernel, request),
    restarts: checkInteger('restarts', settings.restarts ?? 0, 0),
    maxIterations: checkInteger('maxIterations', settings.maxIterations ?? 100, 0),
    optimizer: checkChoice('optimizer', settings.optimizer ?? 'lbfgsb', OPTIMIZER_NAMES),
    expectedNoise: expectedNoise === undefined ? undefined : checkPositive('expectedNoise', expectedNoise),
  };
}

/** A surrogate of one model, at its most probable hyperparameters. */
export function mostProbable(name: string, settings: GpSettings, plan: ModelPlan): Surrogate {
  return builtIn<Surrogate>(settings, {
    name,
    fit: async (request) => {
      const model = await (request.learn
        ? learn(plan, request)
        : condition(plan, request, request.previous[0]));
      const logLikelihood = plan.warpsValues ? undefined : await model.logMarginalLikelihood();
      return { ...asSurrogateModel(model), logLikelihood };
    },
  });
}

function exactModel(kernel: Kernel | string): GaussianProcess {
  return new GaussianProcess({ kernel });
}

/** An exact Gaussian process, the default. */
export function gpSurrogate(settings: GpSettings = {}): Surrogate {
  const plan = readModelPlan('gpSurrogate', settings, [], exactModel);
  const { restarts, optimizer, expectedNoise } = plan;
  if (settings.kernel !== undefined || restarts > 0 || optimizer !== 'lbfgsb' || expectedNoise !== undefined)
    return mostProbable('gp', settings, plan);
  return builtIn<Surrogate>(settings, {
    name: 'gp',
    fit: (request) => fitMatern(plan, request, { mayUseNewton: settings.optimizer === undefined }),
  });
}

/** The same with a Matérn 1/2 kernel, for a function that jumps. */
export function roughSurrogate(): Surrogate {
  const kernel = 'matern12';
  const plan = readModelPlan('roughSurrogate', { kernel }, [], exactModel);
  return { name: 'gp', fit: (request) => fitMatern(plan, request, { mayUseNewton: true, kernel }) };
}

/** Exact Gaussian processes whose hyperparameters are drawn by Hamiltonian Monte Carlo. */
export function mcmcSurrogate(settings: McmcSettings = {}): Surrogate {
  const ownSettings = ['samples', 'warmup', 'thin', 'leapfrogSteps', 'stepSize'];
  const plan = readModelPlan('mcmcSurrogate', settings, ownSettings, exactModel);
  const sampling = {
    samples: checkInteger('samples', settings.samples ?? 10, 1),
    warmup: checkInteger('warmup', settings.warmup ?? 50, 0),
    thin: checkInteger('thin', settings.thin ?? 2, 1),
    leapfrogSteps: checkInteger('leapfrogSteps', settings.leapfrogSteps ?? 10, 1),
    stepSize: settings.stepSize === undefined ? undefined : checkPositive('stepSize', settings.stepSize),
  };
  return builtIn<Surrogate>(settings, {
    name: 'gp-mcmc',
    fit: async (request) => {
      let draws = request.previous;
      if (request.learn) {
        const model = await learn(plan, request);
        model.dispose();
        const { samples } = await model.samplePosterior({
          ...sampling,
          seed: request.seed,
          signal: request.signal,
        });
        draws = Array.from({ length: sampling.samples }, (_, k) =>
          hyperparametersOf(model.setFreeValues(rowAt(samples, k))),
        );
      }
      return Promise.all(draws.map(async (draw) => asSurrogateModel(await condition(plan, request, draw))));
    },
  });
}
