// Fits a regression model to a few standardised values in the unit cube. Every fit builds its model anew from the
// last hyperparameters, which are then all that a saved run has to keep.
import type { Regressor } from '../../models/regressor.js';
import type { OptimizerName } from '../../optimize/index.js';
import { logNormalPrior, type Param } from '../../params/index.js';
import type { Hyperparameters, SurrogateModel, SurrogateRequest } from '../types.js';
import { type Belief, LEAST_NOISE, lengthscaleBelief, NOISE, tolerances, VARIANCE } from './priors.js';

export interface Blueprint {
  create(request: SurrogateRequest): Regressor;
  restarts: number;
  maxIterations: number;
  optimizer?: OptimizerName;
  expectedNoise?: number;
  /** A model that warps the values needs no compression of the values besides. */
  warpsValues?: boolean;
}

/** A model at the given hyperparameters. */
export function condition(
  blueprint: Blueprint,
  request: SurrogateRequest,
  values: Hyperparameters | undefined,
): Promise<Regressor> {
  const { X, y, signal } = request;
  return prepare(blueprint, request, values).fit(X, y, { optimize: false, signal });
}

/** A model at the most probable hyperparameters, sought from the last ones. */
export async function learn(blueprint: Blueprint, request: SurrogateRequest): Promise<Regressor> {
  const { X, y, previous, seed, signal } = request;
  const { restarts, maxIterations, optimizer } = blueprint;
  const fitFrom = (values: Hyperparameters | undefined): Promise<Regressor> =>
    prepare(blueprint, request, values).fit(X, y, {
      jacobian: true,
      ...tolerances(y.length),
      maxIterations,
      restarts,
      optimizer,
      seed,
      signal,
    });
  const warm = await fitFrom(previous[0]);
  if (previous.length === 0 || !request.restart) return warm;

  const cold = await fitFrom(undefined);
  const [warmLoss, coldLoss] = [
    await warm.objective({ jacobian: true }),
    await cold.objective({ jacobian: true }),
  ];
  const [winner, loser] = coldLoss.value < warmLoss.value ? [cold, warm] : [warm, cold];
  loser.dispose();
  return winner;
}

function prepare(blueprint: Blueprint, request: SurrogateRequest, values: Hyperparameters = {}): Regressor {
  const model = blueprint.create(request);
  // A fit and a later conditioning on its hyperparameters must predict alike.
  model.parts.mean.isCertain = true;
  const columns = request.X.shape[1];
  const noise = model.param('noiseVariance');
  const { expectedNoise } = blueprint;
  if (request.noiseVariance !== undefined) noise.fix(Math.max(request.noiseVariance, LEAST_NOISE));
  else if (expectedNoise === undefined) believe(noise, NOISE);
  else believe(noise.set(expectedNoise), { ...NOISE, median: expectedNoise });
  for (const param of model.kernel.leaves()) {
    if (param.isGiven || param.isFixed) continue;
    if (param.name === 'variance') believe(param, VARIANCE);
    if (param.name === 'lengthscale') believe(param, lengthscaleBelief(columns));
  }
  for (const param of model.leaves()) {
    if (Object.hasOwn(values, param.path) && !param.isFixed) param.set(values[param.path]);
  }
  return model;
}

function believe(param: Param, { median, logSd, bounds }: Belief): void {
  param.setPrior(logNormalPrior(Math.log(median), logSd)).bound(...bounds);
}

export function hyperparametersOf(model: Regressor): Hyperparameters {
  const params = model.leaves().filter(({ path }) => !path.includes('inducing'));
  return Object.fromEntries(params.map(({ path, view }) => [path, Array.from(view)]));
}

export function asSurrogateModel(model: Regressor): SurrogateModel {
  return {
    hyperparameters: hyperparametersOf(model),
    predict: (X, options) => model.predict(X, options),
    sample: (X, options) => model.sample(X, options),
    dispose: () => model.dispose(),
  };
}
