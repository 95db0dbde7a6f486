// What a Gaussian process believes before it sees standardised values in the unit cube.
import type { MinimizeOptions } from '../../optimize/index.js';

/** A log-normal prior, cut off where the arithmetic or the data could no longer tell values apart. */
export interface BoundedPrior {
  median: number;
  logSd: number;
  bounds: readonly [number, number];
}

/** Keeps the covariance positive definite as the points crowd around an optimum. */
export const LEAST_NOISE = 1e-9;
export const NOISE: BoundedPrior = { median: 1e-4, logSd: 4, bounds: [LEAST_NOISE, 2] };
export const VARIANCE: BoundedPrior = { median: 1, logSd: 1.5, bounds: [1e-3, 1e4] };

/** Distances in the unit cube grow as the root of its dimension, and so should lengthscales. */
export function lengthscalePrior(columns: number): BoundedPrior {
  return { median: 0.3 * Math.sqrt(columns), logSd: 1, bounds: [5e-3, 100] };
}

/**
 * With a few levels of each factor, nothing is local, and a few dozen trials cannot tell each factor's lengthscale.
 * Long lengthscales with a large variance make the process nearly a sum of main effects, with weaker pairs and weaker
 * triples still, as factorial experiments tend to be. What is left over counts as noise.
 */
export function factorialPriors(factors: number): Record<'noise' | 'variance' | 'lengthscale', BoundedPrior> {
  return {
    noise: { ...NOISE, median: 0.03, logSd: 1.5 },
    variance: { ...VARIANCE, median: 35, logSd: 0.5 },
    lengthscale: { median: 2.1 * Math.sqrt(factors), logSd: 0.35, bounds: [5e-3, 1000] },
  };
}

/** Hyperparameters whose log probabilities differ by less than this for each row make the same suggestions. */
export function tolerances(
  rows: number,
): Required<Pick<MinimizeOptions, `${'absolute' | 'gradient' | 'relative'}Tolerance`>> {
  const tolerance = 4e-4 * Math.max(rows, 25);
  return { absoluteTolerance: tolerance, gradientTolerance: tolerance, relativeTolerance: 0 };
}
