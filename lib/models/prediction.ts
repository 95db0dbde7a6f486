// Turns a posterior's latent moments into what the user asked for: predictions, samples and scores.
import { compute } from '../addon/compute.js';
import { requireMemory } from '../addon/machine.js';
import type { MomentRequest, Moments } from '../addon/operations.js';
import { isArrayLike, type NdArray } from '../core/arrays.js';
import { checkBoolean, checkInteger, checkNonNegative } from '../core/checks.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import { Random } from '../core/random.js';
import { forEachPoint } from '../core/scheduling.js';
import { readNoise, type TrainingData } from '../core/training-data.js';
import type { DataMoments, NewRows } from '../likelihoods/types.js';
import type { Posterior } from './posterior.js';
import type { PredictOptions, SampleOptions, Score } from './types.js';

export const PREDICT_OPTIONS = ['sd', 'gradients', 'covariance', 'quantiles', 'noiseVariance', 'signal'];

/** Checked, and copied so that the caller may change its own. */
export interface PredictionPlan {
  sd: boolean;
  gradients: boolean;
  covariance: boolean;
  probabilities: number[] | undefined;
  rows: NewRows;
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
    probabilities: quantiles && Array.from(quantiles),
    rows: { noise },
    signal,
  };
}

export async function predictFrom(
  posterior: Posterior,
  queries: NdArray,
  plan: PredictionPlan,
): Promise<FlatPrediction> {
  const { predictive } = posterior;
  const { gradients, covariance, probabilities, rows, signal } = plan;
  const variance = plan.sd || covariance || probabilities !== undefined || !predictive.plainNoise;
  const latent = await latentMoments(posterior, queries, { variance, gradients, covariance }, signal);
  const quantiles = probabilities && ([] as Float64Array[]);
  for (const probability of probabilities ?? []) {
    const quantileAt = predictive.observations(latent, rows).quantile(probability);
    const values = new Float64Array(latent.mean.length);
    await forEachPoint(values.length, (point) => (values[point] = quantileAt(point)), signal);
    quantiles!.push(values);
  }
  const moments = await predictive.moments(latent, rows, signal);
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
  return posterior.predictive.fromLatent(draws.map((draw, i) => draw + mean[i % size]));
}

/** Missing targets are passed over. `baseline` is the training mean of each output. */
export async function scoreFrom(
  posterior: Posterior,
  { inputs, targets, knownNoise }: TrainingData,
  baseline: readonly number[],
  signal: AbortSignal | undefined,
): Promise<Score> {
  const { predictive } = posterior;
  const latent = await latentMoments(
    posterior,
    inputs,
    { variance: true, gradients: false, covariance: false },
    signal,
  );
  const rows = { noise: knownNoise?.data };
  const observations = predictive.observations(latent, rows);
  let [count, squares, baselineSquares, surprise, inside] = [0, 0, 0, 0, 0];
  const judge = (i: number): void => {
    const target = targets.data[i];
    if (Number.isNaN(target)) return;
    count++;
    surprise -= observations.logDensity(i, target);
    if (observations.covers(i, target)) inside++;
  };
  await forEachPoint(targets.data.length, judge, signal);
  const predicted = (await predictive.moments(latent, rows, signal)).mean;
  targets.data.forEach((target, i) => {
    if (Number.isNaN(target)) return;
    squares += (target - predicted[i]) ** 2;
    baselineSquares += (target - baseline[i % baseline.length]) ** 2;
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

export async function latentMoments(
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
