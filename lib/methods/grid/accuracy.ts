import type { GridEvidence } from '../../addon/operations.js';
import type { Axis } from './axes.js';

/** How far a `GridInterpolationGP` is from the exact model. */
export interface GridAccuracy {
  /** The nodes along each input. */
  gridSize: number[];
  /** The sd of the part of the function that the grid misses at the training inputs; 0 on a lattice. */
  interpolationSd: number;
  /** The standard error that the random probes leave in the log likelihood. */
  logLikelihoodError: number;
  /**
   * `predict` gives an upper bound on the grid model's sd. This is the most by which it was above a full solve's
   * at 32 points over the grid, as a fraction.
   */
  sdExcess: number;
  /** The conjugate-gradient steps of the slowest solve. */
  iterations: number;
}

const NOTABLE_SD_EXCESS = 0.03;
/** Near this many, the solves of the optimiser begin to fail, and it steps back from them. */
const NOTABLE_ITERATIONS = 500;
/** What the grid misses passes for noise, so it is compared with the noise variance, and with the prior's. */
const NOTABLE_SHARE = { ofNoise: 0.05, ofPrior: 0.01, negligible: 1e-8 };

export function accuracyOf(axes: readonly Axis[], evidence: GridEvidence): GridAccuracy {
  return {
    gridSize: axes.map(({ size }) => size),
    interpolationSd: Math.sqrt(evidence.interpolationVariance),
    logLikelihoodError: evidence.standardError,
    sdExcess: evidence.sdExcess,
    iterations: evidence.iterations,
  };
}

export function gridWarnings(axes: readonly Axis[], evidence: GridEvidence, noiseVariance: number): string[] {
  const { interpolationVariance, priorVariance, sdExcess, iterations } = evidence;
  const { ofNoise, ofPrior, negligible } = NOTABLE_SHARE;
  const show = (variance: number): number => Number(Math.sqrt(variance).toPrecision(2));
  const warnings: string[] = [];
  const tolerated = Math.min(ofNoise * noiseVariance + negligible * priorVariance, ofPrior * priorVariance);
  if (interpolationVariance > tolerated) {
    warnings.push(
      `The grid of ${axes.map(({ size }) => size).join(' × ')} nodes is too coarse for this kernel: it misses ` +
        `variation of sd ${show(interpolationVariance)}, beside noise of sd ${show(noiseVariance)}. Raise gridSize.`,
    );
  }
  if (sdExcess > NOTABLE_SD_EXCESS) {
    warnings.push(
      `The predicted sd was up to ${Math.round(100 * sdExcess)}% too large where it was checked. ` +
        'predict with { covariance: true } solves for each point in full.',
    );
  }
  if (iterations > NOTABLE_ITERATIONS) {
    warnings.push(
      `Conjugate gradients needed ${iterations} steps, since the covariance is close to singular. A fit may stop ` +
        'short of the best hyperparameters there; more noise or a rougher kernel avoids it.',
    );
  }
  return warnings;
}
