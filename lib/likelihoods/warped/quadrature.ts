// Expectations over y = g⁻¹(μ + σz), for a standard normal z. The inverse can turn too sharply for a Gauss–Hermite
// rule, so the integral is taken over y, in panels that are short for both the normal density and every tanh.
import type { TanhWarp } from './tanh-warp.js';

/** Half of the eight-point Gauss–Legendre rule on [−1, 1]. */
const HALF_NODES = [0.1834346424956498, 0.525532409916329, 0.7966664774136267, 0.9602898564975363];
const HALF_WEIGHTS = [0.362683783378362, 0.3137066458778873, 0.2223810344533745, 0.1012285362903763];
const NODES = [...HALF_NODES, ...HALF_NODES.map((node) => -node)];
const WEIGHTS = [...HALF_WEIGHTS, ...HALF_WEIGHTS];
/** The arguments of a tanh at which panels end. Past the last, it is flat to rounding. */
const KNOTS = [1, 2, 3, 4, 5, 6, 8, 10, 13, 18].flatMap((knot) => [-knot, knot]).concat(0);
/** A latent sd below this share of the latent values is lost in their rounding, and g is straight across it. */
const LEAST_SPREAD = 1e-8;

/** How far the panels go in z, and how long they may be. */
export interface Fineness {
  reach: number;
  step: number;
}

/** Holds the nodes for one normal distribution at a time. */
export class WarpQuadrature {
  count = 0;
  /** They sum to 1. */
  readonly weights: Float64Array;
  readonly deviates: Float64Array;
  /** y less its mean. */
  readonly departures: Float64Array;
  /** dy/dg */
  readonly stretches: Float64Array;
  mean = NaN;
  variance = NaN;
  private readonly knots: Float64Array;
  private readonly warp: TanhWarp;
  private readonly origin: number;

  constructor(
    warp: TanhWarp,
    private readonly fineness: Fineness,
  ) {
    ({ warp: this.warp, origin: this.origin } = warp.centred());
    const { b, c } = this.warp;
    const knots = Array.from(b).flatMap((steepness, i) => KNOTS.map((knot) => knot / steepness - c[i]));
    this.knots = Float64Array.from(knots.filter(Number.isFinite)).sort();
    const most = NODES.length * (knots.length + Math.ceil((2 * fineness.reach) / fineness.step) + 1);
    this.weights = new Float64Array(most);
    this.deviates = new Float64Array(most);
    this.departures = new Float64Array(most);
    this.stretches = new Float64Array(most);
  }

  /** Moves to the latent distribution N(latentMean, sd²). */
  place(latentMean: number, sd: number): void {
    const { warp, weights, departures } = this;
    const centre = latentMean - warp.d * this.origin;
    const median = warp.inverse(centre);
    this.count = 0;
    if (sd > LEAST_SPREAD * (Math.abs(centre) + warp.reach)) this.addPanels(centre, sd, median);
    else {
      const stretch = 1 / warp.slopeAt(median);
      for (const deviate of [-1, 1]) this.addNode(1, deviate, deviate * sd * stretch, stretch);
    }

    let [total, shift, variance] = [0, 0, 0];
    for (let k = 0; k < this.count; k++) total += weights[k];
    for (let k = 0; k < this.count; k++) shift += (weights[k] /= total) * departures[k];
    for (let k = 0; k < this.count; k++) variance += weights[k] * (departures[k] -= shift) ** 2;
    this.mean = this.origin + median + shift;
    this.variance = variance;
  }

  /** The derivatives of the mean, and of half the variance, in the latent mean and sd. */
  slopes(): Record<'mean' | 'halfVariance', { byMean: number; bySd: number }> {
    const mean = { byMean: 0, bySd: 0 };
    const halfVariance = { byMean: 0, bySd: 0 };
    for (let k = 0; k < this.count; k++) {
      const term = this.weights[k] * this.stretches[k];
      mean.byMean += term;
      mean.bySd += term * this.deviates[k];
      halfVariance.byMean += term * this.departures[k];
      halfVariance.bySd += term * this.departures[k] * this.deviates[k];
    }
    return { mean, halfVariance };
  }

  private addPanels(centre: number, sd: number, median: number): void {
    const { warp, knots } = this;
    const { reach, step } = this.fineness;
    let from = warp.inverse(centre - reach * sd, median);
    const addUpTo = (to: number): void => {
      const half = (to - from) / 2;
      for (let k = 0; k < NODES.length; k++) {
        const target = from + half * (1 + NODES[k]);
        const deviate = (warp.at(target) - centre) / sd;
        const weight = half * WEIGHTS[k] * warp.slope * Math.exp(-0.5 * deviate * deviate);
        this.addNode(weight, deviate, target - median, 1 / warp.slope);
      }
      from = to;
    };
    let next = 0;
    for (let deviate = step - reach; deviate <= reach; deviate += step) {
      const end = warp.inverse(centre + deviate * sd, from);
      for (; next < knots.length && knots[next] < end; next++) if (knots[next] > from) addUpTo(knots[next]);
      addUpTo(end);
    }
  }

  private addNode(weight: number, deviate: number, departure: number, stretch: number): void {
    const k = this.count++;
    this.weights[k] = weight;
    this.deviates[k] = deviate;
    this.departures[k] = departure;
    this.stretches[k] = stretch;
  }
}
