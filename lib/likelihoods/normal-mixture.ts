// New observations whose noise is Gaussian of an uncertain variance.
import { normalCdf } from '../core/normal-tails.js';
import { normalDensity, normalQuantile } from '../core/special.js';
import type { Observations } from './types.js';

/** Normal distributions about one centre. */
export interface NormalMixture {
  centre: number;
  variances: Float64Array;
  /** They sum to 1. */
  weights: Float64Array;
}

/** A part with less weight matters only to the density of a far outlier. */
const NEGLIGIBLE = 1e-11;

export function mixtureObservations(mixtureAt: (point: number) => NormalMixture): Observations {
  const cdf = (point: number, target: number): number => {
    const mixture = mixtureAt(point);
    const { tail } = tailBeyond(mixture, Math.abs(target - mixture.centre));
    return target < mixture.centre ? tail : 1 - tail;
  };
  return {
    quantile(probability) {
      const tail = Math.min(probability, 1 - probability);
      const deviate = -normalQuantile(tail);
      return (point) => {
        const mixture = mixtureAt(point);
        return mixture.centre + Math.sign(probability - 0.5) * distanceOfTail(mixture, tail, deviate);
      };
    },
    logDensity(point, target) {
      const { centre, variances, weights } = mixtureAt(point);
      const terms = variances.map(
        (variance, k) =>
          Math.log(weights[k] / Math.sqrt(2 * Math.PI * variance)) - (target - centre) ** 2 / (2 * variance),
      );
      const most = Math.max(...terms);
      return most + Math.log(terms.reduce((total, term) => total + Math.exp(term - most), 0));
    },
    cdf,
    covers: (point, target) => Math.abs(cdf(point, target) - 0.5) <= 0.475,
  };
}

function tailBeyond(
  { variances, weights }: NormalMixture,
  distance: number,
): { tail: number; density: number } {
  let [tail, density] = [0, 0];
  for (let k = 0; k < weights.length; k++) {
    if (weights[k] < NEGLIGIBLE) continue;
    const sd = Math.sqrt(variances[k]);
    tail += weights[k] * normalCdf(-distance / sd);
    density += (weights[k] * normalDensity(distance / sd)) / sd;
  }
  return { tail, density };
}

/** The tail is convex in the distance, so Newton's method climbs straight to the root once it is below it. */
function distanceOfTail(mixture: NormalMixture, wanted: number, deviate: number): number {
  const { variances, weights } = mixture;
  let distance = deviate / Math.sqrt(weights.reduce((total, weight, k) => total + weight / variances[k], 0));
  for (let step = 0; step < 200; step++) {
    const { tail, density } = tailBeyond(mixture, distance);
    const move = (tail - wanted) / density;
    if (!(Math.abs(move) > 1e-9 * distance)) break;
    distance = Math.max(distance + move, distance / 2);
  }
  return distance;
}
