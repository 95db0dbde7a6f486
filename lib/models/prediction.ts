// Turns a posterior's latent moments into what the user asked for: predictions, samples and scores.
import { compute } from '../addon/compute.js';
import { requireMemory } from '../addon/machine.js';
import type { MomentRequest, Moments } from '../addon/operations.js';
import { isArrayLike, type NdArray } from '../core/arrays.js';
import { checkBoolean, checkInteger, checkNonNegative } from '../core/checks.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import { Random } from '../core/random.js';
import { normalQuantile } from '../core/special.js';
import type { DataMoments, Posterior } from './posterior.js';
import { readNoise } from './training-data.js';
import type { PredictOptions, SampleOptions, Score } from './types.js';

export const PREDICT_OPTIONS = ['sd', 'gradients', 'covariance', 'quantiles', 'noiseVariance', 'signal'];

/** Checked, and copied so that the caller may change its own. */
export interface PredictionPlan {
  sd: boolean;
  gradients: boolean;
  covariance: boolean;
  /** Standard normal quantiles. */
  deviates: number[] | undefined;
  noise: Float64Array | undefined;
  signal: AbortSignal | undefined;
}

type FlatPrediction = DataMoments & { quantiles?: Float64Array[] };

export function planPrediction(
  options: PredictOptions,
  shape: readonly number[],
  trainingRows: number,
): PredictionPlan {
  const { quantiles, noiseVariance, signal } = options;
  const covariance = checkBoolean('covariance', options.covariance ?? false);
  if (covariance) requireJointMemory(shape[0] * shape[1], trainingRows);
  const isProbability = (p: unknown): boolean => typeof p === 'number' && p > 0 && p < 1;
  if (quantiles !== undefined && !(isArrayLike(quantiles) && quantiles.every(isProbability))) {
    throw invalidArgument('quantiles', 'a list of probabilities between 0 and 1', quantiles);
  }
  let noise: Float64Array | undefined;
  if (typeof noiseVariance === 'number')
    noise = Float64Array.of(checkNonNegative('noiseVariance', noiseVariance));
  else if (noiseVariance !== undefined) noise = readNoise(noiseVariance, shape).data;
  return {
    sd: checkBoolean('sd', options.sd ?? true),
    gradients: checkBoolean('gradients', options.gradients ?? false),
    covariance,
    deviates: quantiles && Array.from(quantiles, normalQuantile),
    noise,
    signal,
  };
}

export async function predictFrom(
  posterior: Posterior,
  queries: NdArray,
  plan: PredictionPlan,
): Promise<FlatPrediction> {
  const { scale } = posterior;
  const { gradients, covariance, deviates, signal } = plan;
  const variance = plan.sd || covariance || deviates !== undefined || scale !== undefined;
  const latent = await latentMoments(posterior, queries, { variance, gradients, covariance }, signal);
  const noise = plan.noise ?? posterior.noiseVariance;
  const quantiles = deviates?.map((deviate) =>
    latent.mean.map((mean, i) => {
      const value = mean + deviate * Math.sqrt(latent.variance![i] + noise[i % noise.length]);
      return scale ? scale.toData(value) : value;
    }),
  );
  const moments = scale ? await scale.moments(latent, noise, signal) : gaussianMoments(latent, noise);
  return plan.sd
    ? { quantiles, ...moments }
    : { mean: moments.mean, meanGradient: moments.meanGradient, covariance: moments.covariance, quantiles };
}

/** `shape` is that of the mean. With one dimension, values stay flat arrays. */
export function shapePrediction(found: FlatPrediction, shape: readonly number[], columns: number): object {
  const gradientShape = [...shape, columns];
  const values = (data: Float64Array): unknown => (shape.length > 1 ? { data, shape: [...shape] } : data);
  const prediction: Record<string, unknown> = { mean: values(found.mean) };
  if (found.sd) prediction.sd = values(found.sd);
  if (found.sdWithNoise) prediction.sdWithNoise = values(found.sdWithNoise);
  if (found.meanGradient) prediction.meanGradient = { data: found.meanGradient, shape: gradientShape };
  if (found.sdGradient) prediction.sdGradient = { data: found.sdGradient, shape: [...gradientShape] };
  if (found.covariance)
    prediction.covariance = { data: found.covariance, shape: [found.mean.length, found.mean.length] };
  if (found.quantiles) prediction.quantiles = found.quantiles.map(values);
  return prediction;
}

/** `noise` repeats if it is shorter than the mean. Takes over the latent arrays. */
export function gaussianMoments(latent: Moments, noise: Float64Array): DataMoments {
  const { mean, variance, meanGradient, varianceGradient, covariance } = latent;
  if (!variance) return { mean, meanGradient };
  const sdWithNoise = new Float64Array(mean.length);
  const sd = variance;
  for (let i = 0; i < mean.length; i++) {
    sdWithNoise[i] = Math.sqrt(variance[i] + noise[i % noise.length]);
    sd[i] = Math.sqrt(variance[i]);
  }
  // Where the sd is zero it has a cusp at its minimum, and zero is the natural slope.
  const sdGradient = varianceGradient?.map((slope, i) => {
    const here = sd[Math.floor((i * mean.length) / varianceGradient.length)];
    return here > 0 ? slope / (2 * here) : 0;
  });
  return { mean, sd, sdWithNoise, meanGradient, sdGradient, covariance };
}

export function planSamples(options: SampleOptions, size: number, trainingRows: number): Float64Array {
  const count = checkInteger('count', options.count ?? 1, 1);
  requireJointMemory(size, trainingRows + 4 * count);
  return new Random(options.seed).normals(count * size);
}

export async function sampleFrom(
  posterior: Posterior,
  queries: NdArray,
  normals: Float64Array,
  signal: AbortSignal | undefined,
): Promise<Float64Array> {
  const request = { variance: true, gradients: false, covariance: true };
  const { mean, covariance } = await latentMoments(posterior, queries, request, signal);
  const size = mean.length;
  const { draws } = await compute(
    'correlate',
    { size, count: normals.length / size, covariance: covariance!, normals },
    signal,
  );
  const { scale } = posterior;
  return draws.map((draw, i) => (scale ? scale.toData(draw + mean[i % size]) : draw + mean[i % size]));
}

/** Missing targets are passed over. `baseline` is the training mean of each output. */
export async function scoreFrom(
  posterior: Posterior,
  { inputs, targets, knownNoise }: { inputs: NdArray; targets: NdArray; knownNoise?: NdArray },
  baseline: readonly number[],
  signal: AbortSignal | undefined,
): Promise<Score> {
  const { scale } = posterior;
  const latent = await latentMoments(
    posterior,
    inputs,
    { variance: true, gradients: false, covariance: false },
    signal,
  );
  const noise = knownNoise?.data ?? posterior.noiseVariance;
  const predicted = scale ? (await scale.moments(latent, noise, signal)).mean : latent.mean;
  const interval = normalQuantile(0.975);

  let [count, squares, baselineSquares, surprise, inside] = [0, 0, 0, 0, 0];
  targets.data.forEach((target, i) => {
    if (Number.isNaN(target)) return;
    const variance = latent.variance![i] + noise[i % noise.length];
    const miss = (scale ? scale.toLatent(target) : target) - latent.mean[i];
    count++;
    squares += (target - predicted[i]) ** 2;
    baselineSquares += (target - baseline[i % baseline.length]) ** 2;
    surprise += negativeLogDensity(miss, variance) - (scale?.logSlope(target) ?? 0);
    if (Math.abs(miss) <= interval * Math.sqrt(variance)) inside++;
  });
  if (count === 0)
    throw new CovaryError('INVALID_DATA', 'Every value of y is missing, so there is nothing to score.');
  return {
    rmse: Math.sqrt(squares / count),
    nmse: squares === 0 ? 0 : squares / baselineSquares,
    mnlp: surprise / count,
    coverage: inside / count,
  };
}

function negativeLogDensity(miss: number, variance: number): number {
  if (variance === 0) return miss === 0 ? -Infinity : Infinity;
  return 0.5 * ((miss * miss) / variance + Math.log(2 * Math.PI * variance));
}

async function latentMoments(
  posterior: Posterior,
  queries: NdArray,
  request: MomentRequest,
  signal: AbortSignal | undefined,
): Promise<Moments> {
  if (queries.shape[0] === 0) {
    const emptyIf = (wanted: boolean): Float64Array | undefined => (wanted ? new Float64Array(0) : undefined);
    return {
      mean: new Float64Array(0),
      variance: emptyIf(request.variance),
      meanGradient: emptyIf(request.gradients),
      varianceGradient: emptyIf(request.gradients && request.variance),
      covariance: emptyIf(request.covariance),
    };
  }
  const moments = await posterior.moments(queries, request, signal);
  const { mean, variance } = moments;
  for (let i = 0; i < mean.length; i++) {
    if (Number.isFinite(mean[i] + (variance?.[i] ?? 0))) continue;
    const row = Math.floor((i * queries.shape[0]) / mean.length);
    throw new CovaryError(
      'NUMERICAL_FAILURE',
      `The kernel is not finite at row ${row} of X, so there is no prediction.`,
    );
  }
  return moments;
}

/** The covariance exists in up to four copies on its way out of the addon and back in. */
function requireJointMemory(size: number, width: number): void {
  const advice = 'Ask for fewer points at once.';
  requireMemory(size * (4 * size + width), `A joint distribution of ${size} values`, advice);
}
