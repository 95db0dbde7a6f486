// Turns a config's `initialization`, `model` and `acquisition` into the optimiser's options.
import { checkBoolean, checkInteger, checkNonNegative } from '../../core/checks.js';
import { refusal } from '../../core/errors.js';
import {
  confidenceBound,
  expectedImprovement,
  logExpectedImprovement,
  probabilityOfImprovement,
} from '../acquisitions.js';
import type { OptimizerOptions } from '../settings.js';
import { forestSurrogate } from '../surrogates/forest.js';
import { gpSurrogate, mcmcSurrogate } from '../surrogates/gaussian.js';
import { inputWarpedSurrogate, sparseSurrogate, warpedSurrogate } from '../surrogates/variants.js';
import type { Acquisition, Surrogate } from '../types.js';
import { blaming, readChoice, readSection, type Section } from './settings-file.js';

export const METHOD_FIELDS = ['initialization', 'model', 'acquisition'];

export interface Method {
  options: Omit<OptimizerOptions, 'space'>;
  batchSize: number;
  /** Settings that were accepted but change nothing. */
  notes: string[];
}

interface ModelKind {
  make(settings: never): Surrogate;
  /** Our name for each of GPyOpt's arguments. */
  settings: Record<string, string>;
}

const GP_SETTINGS = {
  kernel: 'kernel',
  max_iters: 'maxIterations',
  optimize_restarts: 'restarts',
  optimizer: 'optimizer',
  noise_var: 'expectedNoise',
};
const WARPED = { make: warpedSurrogate, settings: { ...GP_SETTINGS, warping_terms: 'terms' } };
const INPUT_WARPED = { make: inputWarpedSurrogate, settings: GP_SETTINGS };
const MODELS: Record<string, ModelKind> = {
  GP: { make: gpSurrogate, settings: GP_SETTINGS },
  GP_MCMC: {
    make: mcmcSurrogate,
    settings: {
      kernel: 'kernel',
      noise_var: 'expectedNoise',
      optimizer: 'optimizer',
      n_samples: 'samples',
      n_burnin: 'warmup',
      subsample_interval: 'thin',
      leapfrog_steps: 'leapfrogSteps',
      step_size: 'stepSize',
    },
  },
  sparseGP: { make: sparseSurrogate, settings: { ...GP_SETTINGS, num_inducing: 'inducing' } },
  warpGP: WARPED,
  warpedGP: WARPED,
  input_warped_GP: INPUT_WARPED,
  InputWarpedGP: INPUT_WARPED,
  RF: {
    make: forestSurrogate,
    settings: {
      n_estimators: 'trees',
      bootstrap: 'bootstrap',
      max_depth: 'maxDepth',
      max_features: 'maxFeatures',
      min_samples_leaf: 'minSamplesLeaf',
      min_samples_split: 'minSamplesSplit',
      min_weight_fraction_leaf: 'minLeafShare',
      max_leaf_nodes: 'maxLeaves',
      criterion: 'criterion',
      oob_score: 'outOfBag',
      random_state: 'seed',
    },
  },
};
/** Where GPyOpt's name for a choice is not ours. Its 'bfgs' is L-BFGS-B, and Friedman's criterion picks the same splits. */
const ALIASES: Partial<Record<string, Map<unknown, string>>> = {
  optimizer: new Map([
    ['lbfgs', 'lbfgsb'],
    ['bfgs', 'lbfgsb'],
    ['org-bfgs', 'bfgs'],
    ['fmin_tnc', 'tnc'],
  ]),
  criterion: new Map([
    ['mse', 'squared-error'],
    ['squared_error', 'squared-error'],
    ['friedman_mse', 'squared-error'],
    ['mae', 'absolute-error'],
    ['absolute_error', 'absolute-error'],
  ]),
};
/** Arguments that change no model here, and why. */
const IDLE_ARGUMENTS = {
  n_jobs: 'a forest grows on one thread',
  warm_start: 'each fit grows a new forest',
};
/** Those of any model, as a config may keep them when its `type` changes. */
const MODEL_ARGUMENTS = [
  ...new Set(['ARD', ...Object.values(MODELS).flatMap(({ settings }) => Object.keys(settings))]),
].filter((key) => key !== 'num_inducing');
const COMMON_ARGUMENTS = ['type', 'exact_feval', 'sparse', 'num_inducing', 'verbose', 'warping_function'];

type MakeAcquisition = (settings: { jitter?: number; weight?: number }) => Acquisition;
const EI: MakeAcquisition = ({ jitter }) => expectedImprovement({ jitter });
const MPI: MakeAcquisition = ({ jitter }) => probabilityOfImprovement({ jitter });
const LCB: MakeAcquisition = ({ weight }) => confidenceBound({ weight });
const logEI: MakeAcquisition = ({ jitter }) => logExpectedImprovement({ jitter });
const ACQUISITIONS = { EI, logEI, MPI, LCB, EI_MCMC: EI, MPI_MCMC: MPI, LCB_MCMC: LCB };

const DESIGNS = { random: 'random', latin: 'latin', sobol: 'sobol', grid: 'grid' } as const;
const SEARCHES = { lbfgs: 'lbfgsb', DIRECT: 'direct', CMA: 'cmaes' } as const;
const EVALUATORS = {
  sequential: 'sequential',
  random: 'random',
  local_penalization: 'local-penalization',
  thompson_sampling: 'thompson',
} as const;

/** A config whose space is GPyOpt's list gets GPyOpt's defaults, and any other gets the optimiser's own. */
export function readMethod(config: Section): Method {
  const usual = Array.isArray(config.space) ? { design: 'random', initial: 5, acquisition: 'EI' } : {};
  const initialization = readSection('initialization', config.initialization, ['type', 'num-eval']);
  const design = initialization.type ?? usual.design;
  const initial = initialization['num-eval'] ?? usual.initial;
  const { surrogate, exact, notes } = readModel(config.model);

  const known = ['type', 'jitter', 'weight', 'exploration_weight', 'optimizer', 'evaluator'];
  const acquisition = readSection('acquisition', config.acquisition, known);
  const type = acquisition.type ?? usual.acquisition ?? 'logEI';
  const make = readChoice('acquisition.type', type, ACQUISITIONS);
  if (/_MCMC$/i.test(type as string) && surrogate.name !== 'gp-mcmc')
    throw refusal(`acquisition.type ${type as string} needs the model.type GP_MCMC.`);
  const [jitter, weight, explorationWeight] = ['jitter', 'weight', 'exploration_weight'].map((key) =>
    acquisition[key] === undefined ? undefined : checkNonNegative(`acquisition.${key}`, acquisition[key]),
  );
  const optimizer = readSection('acquisition.optimizer', acquisition.optimizer, ['name']);
  const evaluator = readSection('acquisition.evaluator', acquisition.evaluator, ['type', 'batch_size']);

  const options = {
    design: design === undefined ? undefined : readChoice('initialization.type', design, DESIGNS),
    initial: initial === undefined ? undefined : checkInteger('initialization.num-eval', initial, 0, 1e6),
    surrogate,
    exact,
    acquisition: make({ jitter, weight: weight ?? explorationWeight }),
    search: readChoice('acquisition.optimizer.name', optimizer.name ?? 'lbfgs', SEARCHES),
    batch: readChoice('acquisition.evaluator.type', evaluator.type ?? 'sequential', EVALUATORS),
  };
  const batchSize = checkInteger('acquisition.evaluator.batch_size', evaluator.batch_size ?? 1, 1);
  return { options, batchSize, notes };
}

function readModel(value: unknown): { surrogate: Surrogate; exact: boolean; notes: string[] } {
  const named = readChoice('model.type', (value as Section | null | undefined)?.type ?? 'GP', MODELS);
  const model = readSection('model', value, [
    ...COMMON_ARGUMENTS,
    ...MODEL_ARGUMENTS,
    ...Object.keys(IDLE_ARGUMENTS),
  ]);
  const isGiven = (key: string): boolean => model[key] !== undefined && model[key] !== null;
  if (isGiven('warping_function')) {
    throw refusal(
      'model.warping_function is code, which a config cannot hold. Leave it null for the usual warp, or use the ' +
        "library's warpedSurrogate({ warp }) or inputWarpedSurrogate({ warp }).",
    );
  }
  const isSparse = checkBoolean('model.sparse', model.sparse ?? false);
  if (isSparse && named !== MODELS.GP && named !== MODELS.sparseGP)
    throw refusal('model.sparse goes only with the model.type GP.');
  const kind = isSparse ? MODELS.sparseGP : named;

  const settings: Section = {};
  for (const [theirs, ours] of Object.entries(kind.settings)) {
    const given = ALIASES[ours]?.get(model[theirs]) ?? model[theirs];
    if (given === undefined || given === null || given === 'auto') continue;
    // GPyOpt counts the first run among its restarts.
    settings[ours] = ours === 'restarts' ? Math.max(0, checkInteger(`model.${theirs}`, given, 0) - 1) : given;
    // Made after each setting, so that a refusal names the one at fault.
    blaming(`model.${theirs}`, () => kind.make(settings as never));
  }
  const used = Object.keys(kind.settings);
  // As in GPyOpt, a kernel that is given outranks ARD.
  if (isGiven('ARD') && used.includes('kernel') && settings.kernel === undefined) {
    if (!checkBoolean('model.ARD', model.ARD)) settings.kernel = 'matern52(isotropic=true)';
    used.push('ARD');
  }
  const surrogate = kind.make(settings as never);
  const exact = checkBoolean('model.exact_feval', model.exact_feval ?? false);
  const idle = [
    ...MODEL_ARGUMENTS.filter((key) => !used.includes(key)).map((key) => [
      key,
      'it belongs to another model.type',
    ]),
    ...Object.entries(IDLE_ARGUMENTS),
    ...(exact && used.includes('noise_var')
      ? [['noise_var', 'exact_feval says that there is no noise']]
      : []),
  ];
  const notes = idle
    .filter(([key]) => isGiven(key))
    .map(([key, why]) => `model.${key} has no effect: ${why}.`);
  return { surrogate, exact, notes };
}
