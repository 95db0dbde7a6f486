import { Bernoulli } from './bernoulli.js';
import { NegativeBinomial, Poisson } from './counts/counts.js';
import { GaussianNoise } from './gaussian.js';
import { Heteroscedastic } from './heteroscedastic.js';
import { Lognormal } from './lognormal.js';
import { Softmax } from './softmax.js';
import { Student } from './student.js';
import type { Likelihood } from './types.js';

/** The likelihoods by name. One that has a noise variance takes its start. */
export const LIKELIHOODS = {
  gaussian: GaussianNoise,
  student: Student,
  heteroscedastic: Heteroscedastic,
  lognormal: Lognormal,
  poisson: Poisson,
  'negative-binomial': NegativeBinomial,
  bernoulli: Bernoulli,
  softmax: Softmax,
} satisfies Record<string, new (start: number | undefined) => Likelihood>;

export type LikelihoodName = keyof typeof LIKELIHOODS;

export const LIKELIHOOD_NAMES = Object.keys(LIKELIHOODS) as LikelihoodName[];
