import { checkInteger } from '../../core/checks.js';
import { refusal } from '../../core/errors.js';
import { SparseGP, WarpedGP } from '../../models/classes.js';
import { logNormalPrior } from '../../params/index.js';
import type { Surrogate } from '../types.js';
import { type GpSettings, mostProbable, readModelPlan } from './gaussian.js';
import { type InputWarping, ownInputWarp, ownValueWarp, type ValueWarping } from './own-warps.js';

/** With few data, warps need a prior that holds them near a straight line. */
const WARP_PRIOR = logNormalPrior(0, 0.75);
/** The input warp can be infinitely steep at its ends, so those lie just outside the space. */
const MARGIN = 0.01;

/** A sparse Gaussian process, for thousands of trials. `inducing` is the number of inducing points: default 100. */
export function sparseSurrogate(settings: GpSettings & { inducing?: number } = {}): Surrogate {
  const plan = readModelPlan(
    'sparseSurrogate',
    settings,
    ['inducing'],
    (kernel) => new SparseGP({ kernel, inducing, learnInducing: false }),
  );
  const inducing = checkInteger('inducing', settings.inducing ?? 100, 1);
  return mostProbable('sparse-gp', settings, plan);
}

/**
 * A Gaussian process on warped values, for skewed objectives. The warp is your `warp`, or else a sum of `terms` tanh
 * steps: default 3.
 */
export function warpedSurrogate(
  settings: GpSettings & { terms?: number; warp?: ValueWarping } = {},
): Surrogate {
  const plan = readModelPlan('warpedSurrogate', settings, ['terms', 'warp'], (kernel, { noiseVariance }) => {
    if (noiseVariance)
      throw refusal(
        "The surrogate 'warped-gp' learns the noise on its own scale, and takes no noiseVariance.",
      );
    if (own) return own(kernel);
    const model = new WarpedGP({ kernel, warp: 'output', terms });
    for (const path of ['outputWarp.a', 'outputWarp.b']) model.param(path).setPrior(WARP_PRIOR);
    return model;
  });
  const terms = checkInteger('terms', settings.terms ?? 3, 1, 100);
  const own = settings.warp === undefined ? undefined : ownValueWarp(settings.warp);
  if (own && settings.terms !== undefined)
    throw refusal('terms belongs to the tanh warp, which warp replaces.');
  return mostProbable('warped-gp', settings, { ...plan, warpsValues: true });
}

/**
 * A Gaussian process on warped inputs, for an objective that varies faster at one end of a variable's range. The warp
 * is your `warp`, or else Kumaraswamy's distribution function.
 */
export function inputWarpedSurrogate(settings: GpSettings & { warp?: InputWarping } = {}): Surrogate {
  const plan = readModelPlan(
    'inputWarpedSurrogate',
    settings,
    ['warp'],
    (kernel, { orderedColumns: columns }) => {
      if (columns.length === 0) {
        throw refusal("The surrogate 'input-warped-gp' needs a continuous, integer or discrete variable.");
      }
      if (own) return own(kernel, columns);
      const model = new WarpedGP({ kernel, warp: 'input', columns, lower: -MARGIN, upper: 1 + MARGIN });
      for (const path of ['inputWarp.a', 'inputWarp.b'])
        model.param(path).setPrior(WARP_PRIOR).bound(0.1, 10);
      return model;
    },
  );
  const own = settings.warp === undefined ? undefined : ownInputWarp(settings.warp);
  return mostProbable('input-warped-gp', settings, plan);
}
