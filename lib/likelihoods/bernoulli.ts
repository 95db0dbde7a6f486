// Yes or no, or successes out of trials, with the chance logistic(f(x)).
import type { Moments } from '../addon/operations.js';
import { describeValue, invalidData } from '../core/errors.js';
import { logGamma } from '../core/log-gamma.js';
import { forEachPoint } from '../core/scheduling.js';
import { sum } from '../core/statistics.js';
import { exposureOf, type TrainingData } from '../core/training-data.js';
import { countObservations } from './counts/count-observations.js';
import { type NodeRule, seriesCovariance } from './hermite-series.js';
import { IteratedLikelihood, requireTargets, requireTwoClasses, rescaled, withTargets } from './iterated.js';
import { logistic, LogisticMoments, normalRule } from './normal-rule.js';
import type { DataMoments, IteratedObservation, NewRows, Predictive } from './types.js';

/** Of the log odds, at the start. It takes the chance from about 5% to 95%. */
export const STARTING_SD = 1.5;

export class Bernoulli extends IteratedLikelihood {
  readonly name = 'bernoulli';
  readonly rowOption = 'trials';
  readonly classifies = true;

  check(data: TrainingData): void {
    const { classes, targets } = data;
    const trials = exposureOf(data);
    if (!classes) {
      const fits = (count: number, row: number): boolean =>
        Number.isInteger(count) && count >= 0 && count <= trials[row];
      return requireTargets(this.name, data, 'whole numbers of successes, from zero to the trials', fits);
    }
    requireTwoClasses(this.name, classes);
    if (classes.length === 2) return;
    const seen = new Set<number>();
    const row = targets.data.findIndex((code) => seen.add(code).size > 2);
    throw invalidData(
      `The likelihood 'bernoulli' takes two classes, and row ${row} of y brings a third, ${describeValue(classes[targets.data[row]])}. ` +
        "For more, use 'softmax'; for successes out of several, give trials.",
    );
  }

  latentData(data: TrainingData): TrainingData {
    const trials = exposureOf(data);
    const successes = sum(data.targets.data);
    const level = Math.log((successes + 0.5) / (sum(trials) - successes + 0.5));
    return withTargets(
      data,
      rescaled(
        data.targets.data.map((count, i) => count / trials[i]),
        level,
        STARTING_SD,
      ),
    );
  }

  start(): void {}

  observe(data: TrainingData): IteratedObservation {
    const [counts, trials] = [data.targets.data, exposureOf(data)];
    const constant = data.exposure ? sum(counts.map((count, i) => logChoose(trials[i], count))) : 0;
    return {
      sites: () => ({
        targets: counts.map((count, i) => Math.log((count + 0.5) / (trials[i] - count + 0.5))),
        noise: counts.map((count, i) => 1 / (count + 0.5) + 1 / (trials[i] - count + 0.5)),
      }),
      async expect({ mean, variance }, signal) {
        const [slopes, precisions] = [new Float64Array(counts.length), new Float64Array(counts.length)];
        const moments = new LogisticMoments();
        let total = constant;
        const addRow = (i: number): void => {
          const { softplus, chance, slope } = moments.at(mean[i], variance[i]);
          total += counts[i] * mean[i] - trials[i] * softplus;
          slopes[i] = counts[i] - trials[i] * chance;
          precisions[i] = trials[i] * slope;
        };
        await forEachPoint(counts.length, addRow, signal);
        return { total, slopes, precisions };
      },
      predictive: () => PREDICTIVE,
    };
  }
}

function logChoose(trials: number, count: number): number {
  return logGamma(trials + 1) - logGamma(count + 1) - logGamma(trials - count + 1);
}

function trialsAt({ exposure }: NewRows, point: number): number {
  return exposure?.[point % exposure.length] ?? 1;
}

const PREDICTIVE: Predictive = {
  moments,
  observations: ({ mean, variance }, rows) =>
    countObservations((point) => {
      const trials = trialsAt(rows, point);
      return {
        mean: mean[point],
        variance: variance![point],
        most: trials,
        chance: (y) => ({ constant: logChoose(trials, y), a: y, b: trials }),
        secondShape: (y) => trials - y,
        guess: (u, deviate) =>
          trials * logistic(u) + deviate * Math.sqrt(trials * logistic(u) * logistic(-u)),
      };
    }),
  fromLatent: (draws) => draws.map(logistic),
};

/** The expected successes at one point. */
class Successes implements NodeRule {
  count = 0;
  weights: Float64Array = new Float64Array(0);
  deviates = this.weights;
  departures = this.weights;
  variance = NaN;
  /** Of a failure and of a success. Each is summed by itself, so that a tiny one keeps its digits. */
  readonly chances = [NaN, NaN];

  constructor(
    private readonly rows: NewRows,
    private readonly extraFineness: number,
  ) {}

  place(mean: number, sd: number, point: number): void {
    const { weights, deviates } = normalRule(sd + this.extraFineness);
    const values = deviates.map((z) => logistic(mean + sd * z));
    this.chances[0] = deviates.reduce((total, z, k) => total + weights[k] * logistic(-mean - sd * z), 0);
    this.chances[1] = values.reduce((total, value, k) => total + weights[k] * value, 0);
    const trials = trialsAt(this.rows, point);
    const departures = values.map((value) => trials * (value - this.chances[1]));
    Object.assign(this, { count: weights.length, weights, deviates, departures });
    this.variance = departures.reduce((total, departure, k) => total + weights[k] * departure ** 2, 0);
  }
}

async function moments(latent: Moments, rows: NewRows, signal?: AbortSignal): Promise<DataMoments> {
  const points = latent.mean.length;
  const [mean, sd, sdWithNoise] = [0, 1, 2].map(() => new Float64Array(points));
  const probabilities = new Float64Array(2 * points);
  const [meanGradient, sdGradient] = [0, 1].map(() => latent.meanGradient?.slice());
  const rule = new Successes(rows, 0);
  const addPoint = (i: number): void => {
    const [trials, latentSd] = [trialsAt(rows, i), Math.sqrt(latent.variance![i])];
    rule.place(latent.mean[i], latentSd, i);
    probabilities.set(rule.chances, 2 * i);
    mean[i] = trials * rule.chances[1];
    sd[i] = Math.sqrt(rule.variance);
    sdWithNoise[i] = Math.sqrt(mean[i] * rule.chances[0] + rule.variance * (1 - 1 / trials));
    if (!meanGradient || !sdGradient) return;

    // For any h, ∂E[h]/∂mean = E[h′] and ∂E[h]/∂variance = E[h″]/2.
    const [ofMean, ofVariance] = [
      [0, 0],
      [0, 0],
    ];
    rule.deviates.forEach((z, k) => {
      const chance = logistic(latent.mean[i] + latentSd * z);
      const first = trials * chance * (1 - chance);
      const second = first * (1 - 2 * chance);
      ofMean[0] += rule.weights[k] * first;
      ofMean[1] += (rule.weights[k] * second) / 2;
      ofVariance[0] += rule.weights[k] * 2 * rule.departures[k] * first;
      ofVariance[1] += rule.weights[k] * (first * first + rule.departures[k] * second);
    });
    const columns = meanGradient.length / points;
    for (let k = i * columns; k < (i + 1) * columns; k++) {
      const [byMean, byVariance] = [latent.meanGradient![k], latent.varianceGradient![k]];
      meanGradient[k] = ofMean[0] * byMean + ofMean[1] * byVariance;
      sdGradient[k] = (ofVariance[0] * byMean + ofVariance[1] * byVariance) / (2 * sd[i] || Infinity);
    }
  };
  await forEachPoint(points, addPoint, signal);
  const covariance = latent.covariance && (await seriesCovariance(latent, new Successes(rows, 8), signal));
  return { mean, sd, sdWithNoise, probabilities, meanGradient, sdGradient, covariance };
}
