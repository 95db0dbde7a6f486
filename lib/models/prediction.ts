// Turns a posterior's latent moments into what the user asked for: predictions, samples and scores.
import { compute } from '../addon/compute.js';
import { requireMemory } from '../addon/machine.js';
import type { MomentRequest, Moments } from '../addon/operations.js';
import { isArrayLike, type NdArray, takeRows } from '../core/arrays.js';
import { checkBoolean, checkInteger, checkNonNegative } from '../core/checks.js';
import { counted, CovaryError, invalidArgument } from '../core/errors.js';
import type { Label } from '../core/labels.js';
import { Random } from '../core/random.js';
import { forEachPoint, shareEventLoop } from '../core/scheduling.js';
import { mean } from '../core/statistics.js';
import { observed, readNoise, type TrainingData } from '../core/training-data.js';
import type { DataMoments, NewRows, Predictive } from '../likelihoods/types.js';
import type { Posterior } from './posterior.js';
import { readExposure, ROW_OPTIONS } from './rows.js';
import type { PredictOptions, SampleOptions, Score } from './types.js';

export const PREDICT_OPTIONS = [
  'sd',
  'quick',
  'gradients',
  'covariance',
  'quantiles',
  'term',
  ...ROW_OPTIONS,
  'signal',
];

/** Looking up the memory limit would cost more than so small a prediction. */
const UNCOUNTED_DOUBLES = 1000;

/** Checked, and copied so that the caller may change its own. */
export interface PredictionPlan {
  sd: boolean;
  quick: boolean;
  gradients: boolean;
  covariance: boolean;
  probabilities: number[] | undefined;
  rows: NewRows;
  outputs: number;
  signal: AbortSignal | undefined;
}

type FlatPrediction = DataMoments & { quantiles?: Float64Array[] };

export function planPrediction(
  options: PredictOptions,
  shape: readonly number[],
  trainingRows: number,
  columns = 0,
): PredictionPlan {
  const { quantiles, noiseVariance, signal } = options;
  const covariance = checkBoolean('covariance', options.covariance ?? false);
  if (covariance) requireJointMemory(shape[0] * shape[1], trainingRows);
  const isProbability = (p: unknown): boolean => typeof p === 'number' && p > 0 && p < 1;
  if (quantiles !== undefined && !(isArrayLike(quantiles) && quantiles.every(isProbability))) {
    throw invalidArgument('quantiles', 'a list of probabilities between 0 and 1', quantiles);
  }
  // Inputs, moments and their gradients exist on both sides of the addon's boundary.
  const perValue = 5 + (quantiles?.length ?? 0) + (options.gradients ? 5 * columns : 0);
  const doubles = shape[0] * (3 * columns + shape[1] * perValue);
  if (doubles > UNCOUNTED_DOUBLES)
    requireMemory(doubles, `A prediction at ${counted(shape[0])} points`, 'Ask for fewer at once.');
  let noise: Float64Array | undefined;
  if (typeof noiseVariance === 'number')
    noise = Float64Array.of(checkNonNegative('noiseVariance', noiseVariance));
  else if (noiseVariance !== undefined) noise = readNoise(noiseVariance, shape).data;
  return {
    sd: checkBoolean('sd', options.sd ?? true),
    quick: checkBoolean('quick', options.quick ?? false),
    gradients: checkBoolean('gradients', options.gradients ?? false),
    covariance,
    probabilities: quantiles && Array.from(quantiles),
    rows: { noise, exposure: readExposure(options, shape[0]) },
    outputs: shape[1],
    signal,
  };
}

export async function predictFrom(
  posterior: Posterior,
  queries: NdArray,
  plan: PredictionPlan,
): Promise<FlatPrediction> {
  const { gradients, covariance, quick, probabilities, signal } = plan;
  const variance = plan.sd || covariance || probabilities !== undefined || !posterior.predictive.plainNoise;
  const latent = await latentMoments(posterior, queries, { variance, gradients, covariance, quick }, signal);
  return inDataUnits(posterior.predictive, latent, queries.shape[0] * plan.outputs, plan);
}

/** @param size the length of the mean */
export async function inDataUnits(
  predictive: Predictive,
  latent: Moments,
  size: number,
  plan: PredictionPlan,
): Promise<FlatPrediction> {
  const { probabilities, rows, signal } = plan;
  const quantiles: Float64Array[] | undefined = probabilities && [];
  for (const probability of probabilities ?? []) {
    const values = new Float64Array(size);
    quantiles!.push(values);
    const quantileAt = predictive.observations(latent, rows).quantile(probability);
    await forEachPoint(size, (point) => (values[point] = quantileAt(point)), signal);
  }
  // In place, since a copy with spread takes longer than the prediction of one point.
  const found: FlatPrediction = await predictive.moments(latent, rows, signal);
  if (quantiles) found.quantiles = quantiles;
  if (!plan.sd && found.sd) found.sd = found.sdWithNoise = found.sdGradient = undefined;
  return found;
}

/** `shape` is that of the mean. With one dimension, values stay flat arrays. */
export function shapePrediction(
  found: FlatPrediction,
  shape: readonly number[],
  columns: number,
  classes?: readonly Label[],
): object {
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
  const { probabilities } = found;
  if (probabilities && classes) {
    prediction.probabilities = { data: probabilities, shape: [shape[0], classes.length] };
    prediction.labels = Array.from(
      { length: shape[0] },
      (_, point) => classes[likeliest(probabilities, point, classes.length)],
    );
  }
  return prediction;
}

/** The predictions for some of the `points`, in this order. */
export function takePoints(found: FlatPrediction, points: number, chosen: ArrayLike<number>): FlatPrediction {
  const taken = (data: Float64Array): Float64Array =>
    takeRows({ data, shape: [points, data.length / points] }, chosen).data;
  const entries = Object.entries(found) as [string, Float64Array | Float64Array[] | undefined][];
  return Object.fromEntries(
    entries.map(([key, values]) => [
      key,
      Array.isArray(values) ? values.map(taken) : values && taken(values),
    ]),
  ) as object as FlatPrediction;
}

function likeliest(probabilities: Float64Array, point: number, classes: number): number {
  const own = probabilities.subarray(point * classes, (point + 1) * classes);
  return own.indexOf(Math.max(...own));
}

export function planSamples(
  options: SampleOptions,
  size: number,
  trainingRows: number,
): { count: number; random: Random } {
  const count = checkInteger('count', options.count ?? 1, 1);
  requireJointMemory(size, trainingRows + 4 * count);
  return { count, random: new Random(options.seed) };
}

export async function sampleFrom(
  posterior: Posterior,
  queries: NdArray,
  { count, random }: ReturnType<typeof planSamples>,
  signal: AbortSignal | undefined,
): Promise<Float64Array> {
  const request = { variance: true, gradients: false, covariance: true };
  const { mean, covariance } = await latentMoments(posterior, queries, request, signal);
  const size = mean.length;
  const normals = new Float64Array(count * size);
  await forEachPoint(normals.length, (i) => (normals[i] = random.normal()), signal, 4096);
  const { draws } = await compute('correlate', { size, count, covariance: covariance!, normals }, signal);
  await forEachPoint(draws.length, (i) => (draws[i] += mean[i % size]), signal, 4096);
  return posterior.predictive.fromLatent(draws);
}

/** The targets as predictions are laid out. For one of several classes, that is a 1 among zeros. */
function asPredicted({ targets }: TrainingData, outputs: number): NdArray {
  const [rows, own] = targets.shape;
  if (own === outputs) return targets;
  return {
    data: new Float64Array(rows * outputs).map((_, i) =>
      Number(targets.data[Math.floor(i / outputs)] === i % outputs),
    ),
    shape: [rows, outputs],
  };
}

/** Missing targets are passed over. The baseline predicts the mean of `training`, for each unit of exposure. */
export async function scoreFrom(
  posterior: Posterior,
  test: TrainingData,
  training: TrainingData,
  signal: AbortSignal | undefined,
): Promise<Score> {
  const { predictive } = posterior;
  const { inputs, targets, knownNoise, exposure, classes } = test;
  const latent = await latentMoments(
    posterior,
    inputs,
    { variance: true, gradients: false, covariance: false },
    signal,
  );
  const rows = { noise: knownNoise?.data, exposure };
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
  const { mean: predicted, probabilities } = await predictive.moments(latent, rows, signal);
  await shareEventLoop();
  const outputs = predicted.length / inputs.shape[0];
  const seen = asPredicted(training, outputs);
  const usualExposure = training.exposure ? mean(training.exposure) : 1;
  const baseline = Array.from(
    { length: outputs },
    (_, output) => mean(observed(seen, output)) / usualExposure,
  );
  const { data: wanted } = asPredicted(test, outputs);
  for (let i = 0; i < wanted.length; i++) {
    const target = wanted[i];
    if (Number.isNaN(target)) continue;
    squares += (target - predicted[i]) ** 2;
    baselineSquares += (target - baseline[i % outputs] * (exposure?.[i] ?? 1)) ** 2;
  }
  const hits =
    classes && targets.data.filter((code, row) => code === likeliest(probabilities!, row, classes.length));
  if (count === 0)
    throw new CovaryError('INVALID_DATA', 'Every value of y is missing, so there is nothing to score.');
  return {
    rmse: Math.sqrt(squares / count),
    nmse: squares === 0 ? 0 : squares / baselineSquares,
    mnlp: surprise / count,
    coverage: inside / count,
    ...(hits && { accuracy: hits.length / count, logLoss: surprise / count }),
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
  if (queries.shape[0] > 1) await shareEventLoop();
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
