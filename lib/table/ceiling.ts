// A target that is modelled by its logarithm has the mean median·exp(s²/2), for that logarithm's variance s². Where s is
// large, as far from the data, the mean is set by values far beyond any that were seen, and one row can outweigh thousands.
import { logNormalCdf, normalCdf } from '../core/normal-tails.js';
import type { DataMoments } from '../likelihoods/types.js';
import type { Regressor } from '../models/regressor.js';

/** A row's ceiling is at least this many times its own median, so that a sure trend can pass the largest target. */
const OVER_MEDIAN = 2;
/** A mean stands unless the ceiling would take more than this share of it. */
const TOLERATED = 0.1;

export class Ceiling {
  /** @param largest the largest target, for a unit of exposure */
  private constructor(
    private readonly largest: number,
    private readonly logNoise: number,
  ) {}

  /** Undefined for a likelihood that has no such tail. */
  static of({ data, parts: { likelihood } }: Regressor<unknown>): Ceiling | undefined {
    if (!['lognormal', 'poisson', 'negative-binomial'].includes(likelihood.name)) return undefined;
    const { targets, exposure } = data;
    const largest = targets.data.reduce(
      (most, target, i) => Math.max(most, target / (exposure?.[i] ?? 1)),
      0,
    );
    return new Ceiling(largest, likelihood.noise?.value ?? 0);
  }

  /** Lowers a row's moments in place, to about those of min(target, ceiling). @returns the share of the mean that is left */
  lower(
    { mean, sd, sdWithNoise }: DataMoments,
    row: number,
    centre: number,
    variance: number,
    exposure = 1,
  ): number {
    const s = Math.sqrt(variance + this.logNoise);
    const median = exposure * Math.exp(centre);
    const ceiling = Math.max(exposure * this.largest, OVER_MEDIAN * median);
    const z = Math.log(ceiling / median) / s;
    const below = median * Math.exp((s * s) / 2 + logNormalCdf(z - s).value);
    const limit = (below + ceiling * normalCdf(-z)) / (1 - TOLERATED);
    if (!(mean[row] > limit)) return 1;
    const share = limit / mean[row];
    mean[row] = limit;
    for (const spread of [sd!, sdWithNoise!]) spread[row] = Math.min(spread[row], ceiling);
    return share;
  }
}
