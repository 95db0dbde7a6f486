// A fit that calls nearly everything noise, or nothing, has often stopped at the wrong optimum. This tries the others.
import { rowRange } from '../core/arrays.js';
import { hasCode } from '../core/errors.js';
import { mean, meanSquare, median } from '../core/statistics.js';
import { distinctRows, type TrainingData } from '../core/training-data.js';
import { RadialKernel } from '../kernels/radial.js';
import { columnSpreads } from '../kernels/starts.js';
import { noiseCeiling } from '../likelihoods/noise-ceiling.js';
import type { Regressor } from '../models/regressor.js';
import type { OptimizeOptions } from '../params/index.js';
import { mainLengthscales, roughnessOf } from './penalty.js';

/** A fit is in doubt if the noise has this share of the variance, or the function is this rough: see `roughnessOf`. */
const DOUBTFUL_NOISE = 0.3;
const DOUBTFUL_ROUGHNESS = 0.3;
const FAINT_SHARE = 0.1;
/** The ratio of one trial lengthscale to the next, and the signal's shares of the variance that each is tried with. */
const RUNG = 4;
const SIGNAL_SHARES = [0.03, 0.5];
/** A start is worth a fit if it trails the present optimum by no more than this, plus so much for each row. */
const LAG = { fixed: 6, perRow: 0.02 };
const PROBES = 24;
const MOST_SEARCHED = 20_000;

export function isInDoubt(model: Regressor): boolean {
  const { kernel, data } = model;
  const noise = model.leaves().find(({ path }) => path === 'noiseVariance');
  if (
    !noise ||
    model.hasSeveralOutputs ||
    !(kernel instanceof RadialKernel) ||
    kernel.lengthscale.isGiven ||
    kernel.variance.isGiven
  )
    return false;
  const latent = model.parts.likelihood.latentData(data, true);
  const level = noise.value + (data.knownNoise ? mean(data.knownNoise.data) : 0);
  if (level > DOUBTFUL_NOISE * meanSquare(latent.targets.data) || level > 2 * noiseCeiling(latent))
    return true;
  return (
    roughnessOf(mainLengthscales(kernel, columnSpreads(data.inputs)).relevances, distinctRows(data)) >
    DOUBTFUL_ROUGHNESS
  );
}

/** Whether the fit found next to no signal, or only one that its rows are too far apart to follow. */
export function seesLittle(model: Regressor, mostRoughness = DOUBTFUL_ROUGHNESS): boolean {
  const { kernel, data, parts } = model;
  if (model.hasSeveralOutputs) return false;
  const { leaf, relevances } = mainLengthscales(kernel, columnSpreads(data.inputs));
  const variance = meanSquare(parts.likelihood.latentData(data, true).targets.data);
  return (
    leaf.variance.value < FAINT_SHARE * variance ||
    roughnessOf(relevances, distinctRows(data)) > mostRoughness
  );
}

/** Raises the signal's variance to a share of the targets' at which it has a slope. */
export function reviveSignal(model: Regressor): void {
  if (model.hasSeveralOutputs) return;
  const { data, parts } = model;
  const { variance } = mainLengthscales(model.kernel, columnSpreads(data.inputs)).leaf;
  variance.setLearnt(
    Math.max(variance.value, 1e-3 * meanSquare(parts.likelihood.latentData(data, true).targets.data)),
  );
}

/** The log likelihood, less any penalty. */
export async function meritOf(model: Regressor, signal?: AbortSignal): Promise<number> {
  return (await model.logMarginalLikelihood({ signal })) - (model.penalty?.(model.parts, false).value ?? 0);
}

/**
 * Looks over lengthscales from the width of the data down to the gaps between its points, and optimises `rival` from
 * the best. Returns the better of the two models, and disposes of the other.
 */
export async function secondLook(
  model: Regressor,
  rival: Regressor,
  options: OptimizeOptions,
): Promise<Regressor> {
  const { signal } = options;
  const merit = await meritOf(model, signal);
  const isSameMethod = rival.parts.methodName === model.parts.methodName;
  const start = await bestStart(rival, isSameMethod, signal);
  let isBetter = false;
  if (-start > merit - LAG.fixed - LAG.perRow * model.data.inputs.shape[0]) {
    await rival.optimize({ ...options, restarts: 0 });
    // Equal optima must not be ranked by rounding.
    isBetter = (await meritOf(rival, signal)) > merit + 0.05;
  }
  (isBetter ? model : rival).dispose();
  return isBetter ? rival : model;
}

/** Leaves the model at the best start, and gives its objective. */
async function bestStart(
  model: Regressor,
  avoidsPresent: boolean,
  signal: AbortSignal | undefined,
): Promise<number> {
  const { data } = model;
  const spreads = columnSpreads(data.inputs);
  const { leaf, param, relevances } = mainLengthscales(model.kernel, spreads);
  const noise = model.param('noiseVariance');
  const variance = meanSquare(model.parts.likelihood.latentData(data, true).targets.data) || 1;
  const units = relevances.map((rho, c) => rho * param.view[c]);
  // A signal that has all but vanished has no lengthscale to avoid.
  const present =
    avoidsPresent && leaf.variance.value > 1e-3 * variance
      ? Math.sqrt(relevances.length) / Math.hypot(...relevances)
      : 0;
  const longest = Math.sqrt(units.length);
  const shortest = Math.min(longest, 1.5 * nearestGap(data, spreads));

  let best = { objective: Infinity, restore: model.checkpoint() };
  for (let scale = longest; scale >= shortest; scale /= RUNG) {
    if (Math.abs(Math.log(scale / present)) < Math.log(RUNG) / 2) continue;
    for (const share of SIGNAL_SHARES) {
      param.setLearnt(units.map((unit) => unit * scale));
      leaf.variance.setLearnt(share * variance);
      if (!noise.isFixed) noise.setLearnt((1 - share) * variance);
      const objective = await model.roughObjective(signal).catch((error: unknown) => {
        if (hasCode(error, 'NUMERICAL_FAILURE')) return Infinity;
        throw error;
      });
      if (objective < best.objective) best = { objective, restore: model.checkpoint() };
    }
  }
  best.restore();
  return best.objective;
}

/** The median distance from a row to the nearest other point, with each column in units of its spread. */
function nearestGap(data: TrainingData, spreads: Float64Array): number {
  const { inputs } = data.repeats ?? data;
  const [rows, columns] = inputs.shape;
  const stride = Math.ceil((rows * columns) / MOST_SEARCHED);
  const gaps = Array.from({ length: PROBES }, (_, probe) => {
    const row = Math.floor(((probe + 0.5) * rows) / PROBES);
    const point = rowRange(inputs, row, row + 1).data;
    let least = Infinity;
    for (let other = row % stride; other < rows; other += stride) {
      let square = 0;
      for (let c = 0; c < columns; c++)
        square += ((inputs.data[other * columns + c] - point[c]) / spreads[c]) ** 2;
      if (square > 0 && square < least) least = square;
    }
    return Math.sqrt(least);
  });
  // The rows that were passed over would have come closer.
  return median(gaps) / stride ** (1 / columns);
}
