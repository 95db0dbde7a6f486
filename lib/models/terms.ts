// Predicts one summand of the kernel.
import type { NdArray } from '../core/arrays.js';
import { didYouMean } from '../core/checks.js';
import { describeValue, invalidArgument, refusal, unsupported } from '../core/errors.js';
import type { TrainingData } from '../core/training-data.js';
import { leavesOf, summandsOf } from '../kernels/kernel.js';
import { NormalPredictive } from '../likelihoods/normal-predictive.js';
import { requireAbility } from './combinations.js';
import { latentsOf, type Parts } from './parts.js';
import type { Posterior } from './posterior.js';
import { inDataUnits, latentMoments, type PredictionPlan } from './prediction.js';

/** A summand is known by its name, by its formula, or by the name of a kernel that no other summand holds. */
export function findTerm(owner: string, parts: Parts, data: TrainingData, term: unknown): number {
  if (typeof term !== 'string')
    throw invalidArgument('term', "the name of a summand of the kernel, such as 'periodic'", term);
  requireAbility(owner, parts.methodName, 'terms');
  if (parts.coregion || latentsOf(parts, data) > 1)
    throw unsupported(`${owner} has several latent functions, so it cannot predict one term.`);
  const summands = summandsOf(parts.kernel);
  // A model calls its whole kernel 'kernel'.
  const names = summands.map((summand) => (summand === parts.kernel ? summand.type : summand.name));
  const tests = [
    (place: number) => names[place] === term,
    (place: number) => summands[place].formula === term,
    (place: number) => leavesOf(summands[place]).some(({ name }) => name === term),
  ];
  const found =
    tests.map((test) => [...summands.keys()].filter(test)).find((places) => places.length > 0) ?? [];
  if (found.length === 1) return found[0];
  const fault =
    found.length > 1
      ? `More than one term holds ${describeValue(term)}.`
      : `There is no term ${describeValue(term)}.${didYouMean(term, names)}`;
  throw refusal(`${fault} The terms of ${parts.kernel.formula} are ${names.join(', ')}.`);
}

/** On the latent scale, with neither the mean nor any noise. */
export async function predictTerm(
  posterior: Posterior,
  queries: NdArray,
  plan: PredictionPlan,
  term: number,
): ReturnType<typeof inDataUnits> {
  const { gradients, covariance, probabilities, signal } = plan;
  const variance = plan.sd || covariance || probabilities !== undefined;
  const latent = await latentMoments(posterior, queries, { variance, gradients, covariance, term }, signal);
  return inDataUnits(new NormalPredictive(new Float64Array(1)), latent, queries.shape[0], plan);
}
