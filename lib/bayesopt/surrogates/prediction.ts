import type { NdArray } from '../../core/arrays.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import type { SurrogateModel, SurrogatePrediction } from '../types.js';

const STEP = 1e-6;

/** A model's checked prediction, with gradients if they are asked for, whether or not the model has its own. */
export async function predictWith(
  model: SurrogateModel,
  X: NdArray,
  gradients: boolean,
): Promise<SurrogatePrediction> {
  const prediction = await model.predict(X, { gradients });
  const [count] = X.shape;
  if (prediction?.mean?.length !== count || prediction.sd?.length !== count) {
    throw invalidArgument("The surrogate's prediction", `{ mean, sd }, each of length ${count}`, prediction);
  }
  const { mean, sd } = prediction;
  for (let i = 0; i < count; i++) {
    if (Number.isFinite(mean[i] + sd[i])) continue;
    throw new CovaryError(
      'NUMERICAL_FAILURE',
      `The surrogate predicts a mean of ${mean[i]} and an sd of ${sd[i]}.`,
    );
  }
  if (!gradients || (prediction.meanGradient && prediction.sdGradient)) return prediction;

  const [ahead, behind] = [await shifted(model, X, STEP), await shifted(model, X, -STEP)];
  const slopes = (key: 'mean' | 'sd'): NdArray => ({
    data: Float64Array.from(ahead[key], (value, i) => (value - behind[key][i]) / (2 * STEP)),
    shape: X.shape,
  });
  return { mean, sd, meanGradient: slopes('mean'), sdGradient: slopes('sd') };
}

/** The prediction at each row moved along each column in turn. */
function shifted(model: SurrogateModel, X: NdArray, step: number): Promise<SurrogatePrediction> {
  const width = X.shape[1];
  const data = new Float64Array(X.data.length * width);
  for (let i = 0; i < X.data.length; i++) {
    const column = i % width;
    data.set(X.data.subarray(i - column, i - column + width), i * width);
    data[i * width + column] += step;
  }
  return predictWith(model, { data, shape: [X.data.length, width] }, false);
}

/** The moments of an equal mixture of the models. Of the gradients, it gives only the mean's. */
export async function predictMixture(
  models: readonly SurrogateModel[],
  X: NdArray,
  gradients = false,
): Promise<SurrogatePrediction> {
  const parts = await Promise.all(models.map((model) => predictWith(model, X, gradients)));
  if (parts.length === 1) return parts[0];
  const average = (length: number, term: (part: SurrogatePrediction, i: number) => number): Float64Array =>
    Float64Array.from(
      { length },
      (_, i) => parts.reduce((sum, part) => sum + term(part, i), 0) / parts.length,
    );
  const mean = average(X.shape[0], (part, i) => part.mean[i]);
  const variance = average(mean.length, (part, i) => part.sd[i] ** 2 + (part.mean[i] - mean[i]) ** 2);
  const sd = variance.map(Math.sqrt);
  if (!gradients) return { mean, sd };
  const data = average(X.data.length, (part, i) => part.meanGradient!.data[i]);
  return { mean, sd, meanGradient: { data, shape: X.shape } };
}
