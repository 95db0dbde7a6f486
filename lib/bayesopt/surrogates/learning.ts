// Fits a regression model to a few standardised values in the unit cube. Every fit builds its model anew from the
// last hyperparameters, which are then all that a saved run has to keep.
import type { Regressor } from '../../models/regressor.js';
import { logNormalPrior, type Param } from '../../params/index.js';
import type { Hyperparameters, SurrogateModel, SurrogateRequest } from '../types.js';

export interface Blueprint {
  create(request: SurrogateRequest): Regressor;
  restarts: number;
  maxIterations: number;
}

/** A log-normal prior, cut off where the arithmetic or the data could no longer tell values apart. */
interface Belief {
  median: number;
  logSd: number;
  bounds: [number, number];
}
const T = (name: string, value: number): number => Number(process.env[name] ?? value);

/** Keeps the covariance positive definite as the points crowd around an optimum. */
const LEAST_NOISE = T('FLOOR', 1e-9);
const NOISE: Belief = { median: T('NM', 1e-4), logSd: T('NS', 4), bounds: [LEAST_NOISE, 2] };
const VARIANCE: Belief = { median: 1, logSd: T('VS', 1.5), bounds: [1e-3, 1e4] };
const LM = T('LM', 0.3),
  LS = T('LS', 1),
  TOL = T('TOL', 1e-3),
  COLD = T('COLD', 8);

/** Distances in the unit cube grow as the root of its dimension, and so should lengthscales. */
function lengthscaleBelief(columns: number): Belief {
  return { median: LM * Math.sqrt(columns), logSd: LS, bounds: [5e-3, 100] };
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
  const { restarts, maxIterations } = blueprint;
  const fitFrom = (values: Hyperparameters | undefined): Promise<Regressor> =>
    prepare(blueprint, request, values).fit(X, y, {
      jacobian: true,
      // Hyperparameters whose log probabilities are this close make the same suggestions.
      absoluteTolerance: TOL,
      gradientTolerance: 1e-2,
      maxIterations,
      restarts,
      seed,
      signal,
    });
  const warm = await fitFrom(previous[0]);
  // A warm start can stay on a peak that later data have dwarfed, so start afresh whenever they grow by an eighth.
  if (previous.length === 0 || y.length % Math.ceil(y.length / COLD) !== 0) return warm;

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
  const columns = request.X.shape[1];
  const noise = model.param('noiseVariance');
  if (request.noiseVariance === undefined) believe(noise, NOISE);
  else noise.fix(Math.max(request.noiseVariance, LEAST_NOISE));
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
