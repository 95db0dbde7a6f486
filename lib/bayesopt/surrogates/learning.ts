// Fits a regression model to a few standardised values in the unit cube. Every fit builds its model anew from the
// last hyperparameters, which are then all that a saved run has to keep.
import type { Regressor } from '../../models/regressor.js';
import type { OptimizerName } from '../../optimize/index.js';
import { logNormalPrior, type Param } from '../../params/index.js';
import type { Hyperparameters, SurrogateModel, SurrogateRequest } from '../types.js';
import { type BoundedPrior, LEAST_NOISE, lengthscalePrior, NOISE, tolerances, VARIANCE } from './priors.js';

export interface ModelPlan {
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
  plan: ModelPlan,
  request: SurrogateRequest,
  values: Hyperparameters | undefined,
): Promise<Regressor> {
  const { X, y, signal } = request;
  return buildModel(plan, request, values).fit(X, y, {
    optimize: false,
    noiseVariance: request.rowNoise,
    signal,
  });
}

/** A model at the most probable hyperparameters, sought from the last ones. */
export async function learn(plan: ModelPlan, request: SurrogateRequest): Promise<Regressor> {
  const { X, y, previous, seed, signal } = request;
  const { restarts, maxIterations, optimizer } = plan;
  const fitFrom = (values: Hyperparameters | undefined): Promise<Regressor> =>
    buildModel(plan, request, values).fit(X, y, {
      jacobian: true,
      noiseVariance: request.rowNoise,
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

function buildModel(plan: ModelPlan, request: SurrogateRequest, values: Hyperparameters = {}): Regressor {
  const model = plan.create(request);
  // A fit and a later conditioning on its hyperparameters must predict alike.
  model.parts.mean.isCertain = true;
  const columns = request.X.shape[1];
  const noise = model.param('noiseVariance');
  const { expectedNoise } = plan;
  if (request.noiseVariance !== undefined) noise.fix(Math.max(request.noiseVariance, LEAST_NOISE));
  else if (expectedNoise === undefined) imposePrior(noise, NOISE);
  else imposePrior(noise.set(expectedNoise), { ...NOISE, median: expectedNoise });
  for (const param of model.kernel.leaves()) {
    if (param.isGiven || param.isFixed) continue;
    if (param.name === 'variance') imposePrior(param, VARIANCE);
    if (param.name === 'lengthscale') imposePrior(param, lengthscalePrior(columns));
  }
  for (const param of model.leaves()) {
    if (Object.hasOwn(values, param.path) && !param.isFixed) param.set(values[param.path]);
  }
  return model;
}

function imposePrior(param: Param, { median, logSd, bounds }: BoundedPrior): void {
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
