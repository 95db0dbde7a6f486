// Counts with the expectation exposure·exp(f(x)): Poisson, or negative binomial, which scatters more.
import { invalidData, refusal } from '../../core/errors.js';
import { digamma, logGamma } from '../../core/log-gamma.js';
import { forEachPoint } from '../../core/scheduling.js';
import { meanSquare, sum } from '../../core/statistics.js';
import { exposureOf, type TrainingData } from '../../core/training-data.js';
import { scaledStart } from '../../kernels/starts.js';
import { exponent, Param } from '../../params/index.js';
import { exponentialMoments } from '../exponential.js';
import { IteratedLikelihood, requireTargets, rescaled, withTargets } from '../iterated.js';
import { LogisticMoments } from '../normal-rule.js';
import type {
  Expectation,
  IteratedObservation,
  Marginals,
  NewRows,
  Predictive,
  SiteValues,
} from '../types.js';
import { type Bump, countObservations } from './count-observations.js';

const DISPERSION_MULTIPLES = { start: 0.1, bounds: [1e-5, 20], restarts: [0.01, 1] } as const;
/** Counts that are nearly all zero show little of how far the log rate may range. */
const LEAST_STARTING_SD = 0.7;

abstract class Counts extends IteratedLikelihood {
  readonly rowOption = 'exposure';

  check(data: TrainingData): void {
    requireTargets(
      this.name,
      data,
      'whole numbers of zero or more',
      (count) => Number.isSafeInteger(count) && count >= 0,
    );
  }

  latentData(data: TrainingData): TrainingData {
    const total = sum(data.targets.data);
    if (total === 0)
      throw invalidData('Every count in y, from row 0 on, is zero, so the rate has no level to find.');
    const { targets } = firstSites(data, 0);
    const variance = meanSquare(targets);
    const level = Math.log(total / sum(exposureOf(data))) - variance / 2;
    return withTargets(data, rescaled(targets, level, Math.max(Math.sqrt(variance), LEAST_STARTING_SD)));
  }
}

export class Poisson extends Counts {
  readonly name = 'poisson';

  start(): void {}

  observe(data: TrainingData): IteratedObservation {
    const [counts, exposure] = [data.targets.data, exposureOf(data)];
    const constant = sum(counts.map((count, i) => count * Math.log(exposure[i]) - logGamma(count + 1)));
    return {
      sites: () => firstSites(data, 0),
      expect({ mean, variance }) {
        const rates = mean.map((centre, i) => exposure[i] * Math.exp(centre + variance[i] / 2));
        const total = constant + sum(rates.map((rate, i) => counts[i] * mean[i] - rate));
        return Promise.resolve({
          total,
          slopes: rates.map((rate, i) => counts[i] - rate),
          precisions: rates,
        });
      },
      predictive: () => predictiveOf(0),
    };
  }
}

/** A count of expectation μ has the variance μ + dispersion·μ². */
export class NegativeBinomial extends Counts {
  readonly name = 'negative-binomial';
  private readonly dispersion = new Param('dispersion', undefined, { constraint: exponent() });
  override readonly params = [this.dispersion];

  start(_latent: TrainingData, _scales: readonly number[], keepLearnt: boolean): void {
    this.dispersion.adapt({
      ...scaledStart(this.dispersion, [1], DISPERSION_MULTIPLES).adaptation,
      keepLearnt,
    });
  }

  observe(data: TrainingData): IteratedObservation {
    const dispersion = this.dispersion.value;
    if (!(dispersion > 0))
      throw refusal("The dispersion must be above 0. The likelihood 'poisson' has none.");
    return {
      sites: () => firstSites(data, dispersion),
      expect: (marginals, signal) => this.expect(data, marginals, 1 / dispersion, signal),
      predictive: () => predictiveOf(dispersion),
    };
  }

  /** With r = 1/dispersion and u = log(μ/r), the log density is a constant + y·u − (y + r)·softplus(u). */
  private async expect(
    data: TrainingData,
    { mean, variance }: Marginals,
    r: number,
    signal: AbortSignal | undefined,
  ): Promise<Expectation> {
    const [counts, exposure] = [data.targets.data, exposureOf(data)];
    const [slopes, precisions] = [new Float64Array(counts.length), new Float64Array(counts.length)];
    const byDispersion = { param: this.dispersion, slope: 0, square: 0 };
    const moments = new LogisticMoments();
    const digammaOfR = digamma(r);
    let total = 0;
    const addRow = (i: number): void => {
      const [y, u] = [counts[i], mean[i] + Math.log(exposure[i] / r)];
      const { softplus, chance, slope } = moments.at(u, variance[i]);
      total += negativeBinomial(y, r).constant + y * u - (y + r) * softplus;
      slopes[i] = y - (y + r) * chance;
      precisions[i] = (y + r) * slope;
      const own = -r * r * (digamma(y + r) - digammaOfR - softplus - slopes[i] / r);
      byDispersion.slope += own;
      byDispersion.square += own * own;
    };
    await forEachPoint(counts.length, addRow, signal);
    return { total, slopes, precisions, byParams: [byDispersion] };
  }
}

function negativeBinomial(y: number, r: number): Bump {
  return { constant: logGamma(y + r) - logGamma(r) - logGamma(y + 1), a: y, b: y + r };
}

function firstSites(data: TrainingData, dispersion: number): SiteValues {
  const [counts, exposure] = [data.targets.data, exposureOf(data)];
  return {
    targets: counts.map((count, i) => Math.log((count + 0.5) / exposure[i])),
    noise: counts.map((count) => 1 / (count + 0.5) + dispersion),
  };
}

function predictiveOf(dispersion: number): Predictive {
  const exposureAt = ({ exposure }: NewRows, point: number): number =>
    exposure?.[point % exposure.length] ?? 1;
  const r = 1 / dispersion;
  const unit = dispersion > 0 ? r : 1;
  return {
    moments(latent, rows) {
      const moments = exponentialMoments(latent, (point) => exposureAt(rows, point));
      const { mean, sd } = moments;
      const sdWithNoise = mean.map((rate, i) =>
        Math.sqrt(rate + sd[i] ** 2 + dispersion * (rate ** 2 + sd[i] ** 2)),
      );
      return Promise.resolve({ ...moments, sdWithNoise });
    },
    observations: ({ mean, variance }, rows) =>
      countObservations((point) => ({
        mean: mean[point] + Math.log(exposureAt(rows, point) / unit),
        variance: variance![point],
        most: Infinity,
        chance: (y) =>
          dispersion > 0 ? negativeBinomial(y, r) : { constant: -logGamma(y + 1), a: y, b: Infinity },
        secondShape: () => r,
        guess(u, deviate) {
          const rate = unit * Math.exp(u);
          return rate + deviate * Math.sqrt(rate + dispersion * rate * rate);
        },
      })),
    fromLatent: (draws) => draws.map(Math.exp),
  };
}
