// The search maximises a logarithm, in which costs, penalties and the chance of success are terms to add.
import type { NdArray } from '../../core/arrays.js';
import { extent } from '../../core/statistics.js';
import type { ImprovementSettings } from '../acquisitions.js';
import { recipeOf } from '../catalogue.js';
import { predictMixture, predictWith } from '../surrogates/prediction.js';
import type { Acquisition, Scorer, Scores, SurrogateModel } from '../types.js';
import { type ClimbableScorer, LEAST_SD, nativeMeans, nativeModelOf, nativeScorer } from './engine.js';

const LEAST_UTILITY = 1e-300;

type Response = (mean: number, sd: number) => ReturnType<Acquisition['utility']>;

/** A function of a model's mean and sd, with its gradient by the chain rule. */
export function responseScorer(model: SurrogateModel, respond: Response): Scorer {
  return async (X, withGradients) => {
    const [count, width] = X.shape;
    const { mean, sd, meanGradient, sdGradient } = await predictWith(model, X, withGradients);
    const values = new Float64Array(count);
    const gradients = withGradients ? new Float64Array(count * width) : undefined;
    for (let i = 0; i < count; i++) {
      const { value, byMean, bySd } = respond(mean[i], Math.max(sd[i], LEAST_SD));
      values[i] = value;
      for (let k = i * width; gradients && k < (i + 1) * width; k++) {
        gradients[k] = byMean * meanGradient!.data[k] + (sd[i] > LEAST_SD ? bySd * sdGradient!.data[k] : 0);
      }
    }
    return { values, gradients };
  };
}

/** The acquisition averaged over the models, each of which has its own best mean among the rows `evaluated`. */
export async function utilityScorer(
  acquisition: Acquisition,
  models: readonly SurrogateModel[],
  evaluated: NdArray,
): Promise<Scorer> {
  const scorers = await Promise.all(
    models.map(async (model) => {
      const [best] = extent(await meansAt([model], evaluated));
      const [native, recipe] = [nativeModelOf([model]), recipeOf(acquisition)];
      if (native && recipe?.name === 'log-ei') {
        const { jitter = 0 } = recipe.settings as ImprovementSettings;
        const fields = {
          objectives: 1,
          edges: Float64Array.of(best - jitter),
          weights: Float64Array.of(1),
          boxes: Int32Array.of(0, 1),
        };
        return nativeScorer({ gain: { models: [native], fields }, intervals: [] });
      }
      return responseScorer(model, (mean, sd) => acquisition.utility(mean, sd, best));
    }),
  );
  if (scorers.length === 1 || acquisition.scale === 'log') return logMeanOf(scorers);
  return async (X, gradients) => average(await scoreEach(scorers, X, gradients), false, X.shape[1]);
}

export async function meansAt(models: readonly SurrogateModel[], X: NdArray): Promise<Float64Array> {
  const native = nativeModelOf(models);
  return native ? nativeMeans(native, X) : (await predictMixture(models, X)).mean;
}

/** The logarithm of the mean of their exponentials. */
export function logMeanOf(scorers: readonly Scorer[]): Scorer {
  if (scorers.length === 1) return scorers[0];
  return async (X, gradients) => average(await scoreEach(scorers, X, gradients), true, X.shape[1]);
}

function scoreEach(scorers: readonly Scorer[], X: NdArray, gradients: boolean): Promise<Scores[]> {
  return Promise.all(scorers.map(async (scorer) => scorer(X, gradients)));
}

/** With `areLogs`, the logarithm of the mean of their exponentials. */
function average(parts: Scores[], areLogs: boolean, width: number): Scores {
  const values = new Float64Array(parts[0].values.length);
  const gradients = parts[0].gradients && new Float64Array(parts[0].gradients.length);
  for (let i = 0; i < values.length; i++) {
    const each = parts.map((part) => part.values[i]);
    const most = Math.max(...each);
    const weights = each.map((value) => (areLogs ? Math.exp(value - most) : 1));
    const total = weights.reduce((sum, weight) => sum + weight);
    values[i] = areLogs ? most + Math.log(total / parts.length) : each.reduce((a, b) => a + b) / total;
    for (let k = i * width; gradients && k < (i + 1) * width; k++) {
      gradients[k] = parts.reduce((sum, part, m) => sum + weights[m] * part.gradients![k], 0) / total;
    }
  }
  return { values, gradients };
}

/** The logarithm of a utility, after a softplus if it can be negative. */
export function onLogScale(scorer: Scorer, scale: Acquisition['scale']): Scorer {
  if (scale === 'log') return scorer;
  return async (X, withGradients) => {
    const { values, gradients } = await scorer(X, withGradients);
    const width = X.shape[1];
    values.forEach((utility, i) => {
      if (scale === 'signed' && utility < -40) return;
      const positive = scale === 'signed' ? softplus(utility) : utility + LEAST_UTILITY;
      const slope = scale === 'signed' ? 1 / (1 + Math.exp(-utility)) : 1;
      values[i] = Math.log(positive);
      for (let k = i * width; gradients && k < (i + 1) * width; k++) gradients[k] *= slope / positive;
    });
    return { values, gradients };
  };
}

/** Undoes `onLogScale`. */
export function fromLogScale(score: number, scale: Acquisition['scale']): number {
  if (scale === 'log' || (scale === 'signed' && score < -40)) return score;
  const positive = Math.exp(score);
  return scale === 'signed' ? positive + Math.log(-Math.expm1(-positive)) : positive;
}

function softplus(value: number): number {
  return Math.max(value, 0) + Math.log1p(Math.exp(-Math.abs(value)));
}

/** The terms that the engine knows become one, which it can climb if there are no others. */
export function sumOf(terms: readonly ClimbableScorer[]): Scorer {
  const native = terms.flatMap((term) => term.terms ?? []);
  const joined = {
    gain: native.find(({ gain }) => gain)?.gain,
    intervals: native.flatMap(({ intervals }) => intervals),
  };
  const scorers = native.length > 1 ? [nativeScorer(joined), ...terms.filter((term) => !term.terms)] : terms;
  if (scorers.length === 1) return scorers[0];
  return async (X, withGradients) => {
    const parts = await scoreEach(scorers, X, withGradients);
    const total = (length: number, key: keyof Scores): Float64Array => {
      const sums = new Float64Array(length);
      for (const part of parts) for (let i = 0; i < length; i++) sums[i] += part[key]![i];
      return sums;
    };
    const gradients = withGradients ? total(X.data.length, 'gradients') : undefined;
    return { values: total(X.shape[0], 'values'), gradients };
  };
}

const STEP = 1e-6;

/** A cheap function of a row, differentiated numerically along some columns without leaving the unit cube. */
export function pointwiseScorer(at: (row: Float64Array) => number, columns: readonly number[]): Scorer {
  return ({ data, shape: [count, width] }, withGradients) => {
    const values = new Float64Array(count);
    const gradients = withGradients ? new Float64Array(data.length) : undefined;
    for (let i = 0; i < count; i++) {
      const row = data.slice(i * width, (i + 1) * width);
      values[i] = at(row);
      if (!gradients || !Number.isFinite(values[i])) continue;
      for (const column of columns) {
        const here = row[column];
        const [before, after] = [Math.max(here - STEP, 0), Math.min(here + STEP, 1)].map((there) => {
          row[column] = there;
          const value = at(row);
          return Number.isFinite(value) ? { there, value } : { there: here, value: values[i] };
        });
        row[column] = here;
        gradients[i * width + column] = (after.value - before.value) / (after.there - before.there || 1);
      }
    }
    return { values, gradients };
  };
}
