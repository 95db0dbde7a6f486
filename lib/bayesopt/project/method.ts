// Turns a config's `initialization`, `model` and `acquisition` into the optimiser's options.
import { checkBoolean, checkInteger, checkNonNegative } from '../../core/checks.js';
import {
  confidenceBound,
  expectedImprovement,
  logExpectedImprovement,
  probabilityOfImprovement,
} from '../acquisitions.js';
import type { OptimizerOptions } from '../settings.js';
import { refusal } from '../space/variables.js';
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
};
const WARPED = { make: warpedSurrogate, settings: { ...GP_SETTINGS, warping_terms: 'terms' } };
const INPUT_WARPED = { make: inputWarpedSurrogate, settings: GP_SETTINGS };
const MODELS: Record<string, ModelKind> = {
  GP: { make: gpSurrogate, settings: GP_SETTINGS },
  GP_MCMC: {
    make: mcmcSurrogate,
    settings: {
      kernel: 'kernel',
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
    },
  },
};
/** Where GPyOpt's name for a model's optimiser is not ours. Its 'bfgs' is L-BFGS-B. */
const OPTIMIZER_ALIASES = new Map<unknown, string>([
  ['lbfgs', 'lbfgsb'],
  ['bfgs', 'lbfgsb'],
  ['org-bfgs', 'bfgs'],
  ['fmin_tnc', 'tnc'],
]);
/** Arguments of GPyOpt's models that have no counterpart, or have one only in some models. */
const IDLE_ARGUMENTS = [
  ...['ARD', 'noise_var', 'optimizer', 'step_size', 'warping_function', 'criterion', 'max_leaf_nodes'],
  ...['min_weight_fraction_leaf', 'n_jobs', 'oob_score', 'random_state', 'warm_start'],
];
const COMMON_ARGUMENTS = ['type', 'exact_feval', 'sparse', 'num_inducing', 'verbose'];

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
  const { surrogate, exact, seed, notes } = readModel(config.model, config.seed !== undefined);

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
    ...(seed !== undefined && { seed }),
    acquisition: make({ jitter, weight: weight ?? explorationWeight }),
    search: readChoice('acquisition.optimizer.name', optimizer.name ?? 'lbfgs', SEARCHES),
    batch: readChoice('acquisition.evaluator.type', evaluator.type ?? 'sequential', EVALUATORS),
  };
  const batchSize = checkInteger('acquisition.evaluator.batch_size', evaluator.batch_size ?? 1, 1);
  return { options, batchSize, notes };
}

function readModel(
  value: unknown,
  hasSeed: boolean,
): { surrogate: Surrogate; exact: boolean; seed?: number; notes: string[] } {
  const named = readChoice('model.type', (value as Section | null | undefined)?.type ?? 'GP', MODELS);
  const model = readSection('model', value, [
    ...COMMON_ARGUMENTS,
    ...Object.keys(named.settings),
    ...IDLE_ARGUMENTS,
  ]);
  const isSparse = checkBoolean('model.sparse', model.sparse ?? false);
  if (isSparse && named !== MODELS.GP && named !== MODELS.sparseGP)
    throw refusal('model.sparse goes only with the model.type GP.');
  const kind = isSparse ? MODELS.sparseGP : named;

  const settings: Section = {};
  for (const [theirs, ours] of Object.entries(kind.settings)) {
    const given = (ours === 'optimizer' ? OPTIMIZER_ALIASES.get(model[theirs]) : undefined) ?? model[theirs];
    if (given === undefined || given === null || given === 'auto') continue;
    // GPyOpt counts the first run among its restarts.
    settings[ours] = ours === 'restarts' ? Math.max(0, checkInteger(`model.${theirs}`, given, 0) - 1) : given;
    // Made after each setting, so that a refusal names the one at fault.
    blaming(`model.${theirs}`, () => kind.make(settings as never));
  }
  const isGiven = (key: string): boolean => model[key] !== undefined && model[key] !== null;
  const used = Object.keys(kind.settings);
  // As in GPyOpt, a kernel that is given outranks ARD.
  if (isGiven('ARD') && used.includes('kernel') && settings.kernel === undefined) {
    if (!checkBoolean('model.ARD', model.ARD)) settings.kernel = 'matern52(isotropic=true)';
    used.push('ARD');
  }
  const isSeeded = isGiven('random_state') && kind === MODELS.RF && !hasSeed;
  if (isSeeded) used.push('random_state');
  const idle = IDLE_ARGUMENTS.filter((key) => isGiven(key) && !used.includes(key));
  return {
    surrogate: kind.make(settings as never),
    exact: checkBoolean('model.exact_feval', model.exact_feval ?? false),
    seed: isSeeded ? checkInteger('model.random_state', model.random_state, 0) : undefined,
    notes: idle.map((key) => `model.${key} has no effect in covary.`),
  };
}
