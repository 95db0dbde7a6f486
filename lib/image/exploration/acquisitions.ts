// With mean m, sd s and the best mean b at a measured cell: z = (±(m − b) − jitter) / s.
import { checkChoice, checkNonNegative } from '../../core/checks.js';
import { CovaryError, invalidArgument } from '../../core/errors.js';
import { logImprovement, logNormalCdf } from '../../core/normal-tails.js';
import { extent, meanSquare } from '../../core/statistics.js';
import type { RankingOptions } from '../types.js';

export interface Valuation {
  score(mean: number, sd: number): number;
  /** The scores are logarithms, which still rank cells where the worth itself underflows. */
  isLog: boolean;
}

export function checkAcquisition(options: RankingOptions): void {
  const { acquisition = 'uncertainty', direction = 'maximize', weight, jitter } = options;
  if (typeof acquisition !== 'function' && !['uncertainty', 'detail', 'cb', 'ei', 'pi'].includes(acquisition))
    throw invalidArgument(
      'acquisition',
      "'uncertainty', 'detail', 'cb', 'ei', 'pi' or a function",
      acquisition,
    );
  checkChoice('direction', direction, ['maximize', 'minimize']);
  checkNonNegative('weight', weight ?? 0);
  checkNonNegative('jitter', jitter ?? 0);
  if (weight !== undefined && acquisition !== 'cb')
    throw new CovaryError('INVALID_ARGUMENT', "weight belongs to the acquisition 'cb'.");
  if (jitter !== undefined && acquisition !== 'ei' && acquisition !== 'pi')
    throw new CovaryError('INVALID_ARGUMENT', "jitter belongs to the acquisitions 'ei' and 'pi'.");
}

export function valuationFor(
  values: Float64Array,
  means: ArrayLike<number>,
  options: RankingOptions,
): Valuation {
  const { acquisition = 'uncertainty', weight = 2, jitter = 0.01 } = options;
  const sign = options.direction === 'minimize' ? -1 : 1;
  if (acquisition === 'uncertainty' || acquisition === 'detail')
    return { score: (_, sd) => sd, isLog: false };
  if (acquisition === 'cb') return { score: (mean, sd) => sign * mean + weight * sd, isLog: false };

  const best = extent(values.map((value, i) => (Number.isNaN(value) ? NaN : means[i])))[sign > 0 ? 1 : 0];
  if (typeof acquisition === 'function') {
    const score = (mean: number, sd: number): number => {
      const worth: unknown = acquisition(mean, sd, best);
      if (typeof worth === 'number') return worth;
      throw invalidArgument("The acquisition function's result", 'a number', worth);
    };
    return { score, isLog: false };
  }
  const margin = jitter * Math.sqrt(meanSquare(values.filter((value) => !Number.isNaN(value))));
  const score = (mean: number, sd: number): number => {
    const gain = sign * (mean - best) - margin;
    if (sd === 0) return gain > 0 ? Math.log(acquisition === 'ei' ? gain : 1) : -Infinity;
    return acquisition === 'ei'
      ? Math.log(sd) + logImprovement(gain / sd).value
      : logNormalCdf(gain / sd).value;
  };
  return { score, isLog: true };
}
