import { dot } from '../../core/arrays.js';
import type { Random } from '../../core/random.js';
import { sum } from '../../core/statistics.js';
import { factorize } from '../local/ldl.js';

/** The weights and learning rates of Hansen (2016), "The CMA Evolution Strategy: A Tutorial", table 1. */
class Rates {
  /** By rank. The worse half's are negative, and shrink the covariance in their directions. */
  readonly weights: number[];
  readonly parents: number;
  readonly effectiveParents: number;
  readonly stepPath: number;
  readonly stepDamping: number;
  readonly covariancePath: number;
  readonly rankOne: number;
  readonly rankMu: number;

  constructor(n: number, population: number) {
    const raw = Array.from({ length: population }, (_, k) => Math.log((population + 1) / (2 * (k + 1))));
    this.parents = Math.floor(population / 2);
    const [good, bad] = [raw.slice(0, this.parents), raw.slice(this.parents)];
    const mu = sum(good) ** 2 / dot(good, good);
    this.effectiveParents = mu;
    this.stepPath = (mu + 2) / (n + mu + 5);
    this.stepDamping = 1 + 2 * Math.max(0, Math.sqrt((mu - 1) / (n + 1)) - 1) + this.stepPath;
    this.covariancePath = (4 + mu / n) / (n + 4 + (2 * mu) / n);
    this.rankOne = 2 / ((n + 1.3) ** 2 + mu);
    this.rankMu = Math.min(1 - this.rankOne, (2 * (mu - 1.75 + 1 / mu)) / ((n + 2) ** 2 + mu));
    const negativeTotal = Math.min(
      1 + this.rankOne / this.rankMu,
      1 + (2 * sum(bad) ** 2) / dot(bad, bad) / (mu + 2),
      (1 - this.rankOne - this.rankMu) / (n * this.rankMu),
    );
    const [goodScale, badScale] = [1 / sum(good), -negativeTotal / sum(bad)];
    this.weights = raw.map((weight) => weight * (weight > 0 ? goodScale : badScale));
  }
}

/**
 * The normal distribution that CMA-ES adapts. It samples through a triangular factor of the covariance, as Krause,
 * Arbonès and Igel (2016) do, which needs no eigenvectors.
 */
export class SearchDistribution {
  stepSize = 1;
  private generation = 0;
  private readonly size: number;
  private readonly rates: Rates;
  /** The lower triangle of the covariance, and its LDLᵀ factors. */
  private readonly covariance: Float64Array;
  private readonly factor: Float64Array;
  private readonly stepPath: Float64Array;
  private readonly covariancePath: Float64Array;
  /** For each member of the population, its standard normal draw and the same draw correlated. */
  private readonly draws: Float64Array[];
  private readonly offsets: Float64Array[];

  constructor(
    readonly mean: Float64Array,
    population: number,
  ) {
    const size = (this.size = mean.length);
    this.rates = new Rates(size, population);
    this.covariance = new Float64Array(size * size);
    for (let i = 0; i < size; i++) this.covariance[i * size + i] = 1;
    this.factor = this.covariance.slice();
    this.stepPath = new Float64Array(size);
    this.covariancePath = new Float64Array(size);
    this.draws = Array.from({ length: population }, () => new Float64Array(size));
    this.offsets = Array.from({ length: population }, () => new Float64Array(size));
  }

  /** Draws one member of this generation into `sample`. */
  draw(member: number, random: Random, sample: Float64Array): void {
    const { size, factor } = this;
    const [draw, offset] = [this.draws[member], this.offsets[member]];
    for (let i = 0; i < size; i++) {
      draw[i] = random.normal();
      sample[i] = draw[i] * Math.sqrt(factor[i * size + i]);
      let total = sample[i];
      for (let j = 0; j < i; j++) total += factor[i * size + j] * sample[j];
      offset[i] = total;
    }
    for (let i = 0; i < size; i++) sample[i] = this.mean[i] + this.stepSize * offset[i];
  }

  /** Learns from the members, best first. Returns false once the covariance is numerically singular. */
  update(ranking: readonly number[]): boolean {
    const { size, rates, stepPath, covariancePath } = this;
    const gain = (rate: number): number => Math.sqrt(rate * (2 - rate) * rates.effectiveParents);
    const meanDraw = this.recombine(this.draws, ranking);
    const meanOffset = this.recombine(this.offsets, ranking);
    for (let i = 0; i < size; i++) {
      this.mean[i] += this.stepSize * meanOffset[i];
      stepPath[i] = (1 - rates.stepPath) * stepPath[i] + gain(rates.stepPath) * meanDraw[i];
    }

    const expectedLength = Math.sqrt(size) * (1 - 1 / (4 * size) + 1 / (21 * size * size));
    const length = Math.sqrt(dot(stepPath, stepPath)) / expectedLength;
    this.stepSize *= Math.exp(Math.min(1, (rates.stepPath / rates.stepDamping) * (length - 1)));
    // While the step size is growing fast the covariance path pauses, or the covariance would grow with it.
    const filled = Math.sqrt(1 - (1 - rates.stepPath) ** (2 * ++this.generation));
    const paused = length / filled >= 1.4 + 2 / (size + 1);
    for (let i = 0; i < size; i++) {
      covariancePath[i] *= 1 - rates.covariancePath;
      if (!paused) covariancePath[i] += gain(rates.covariancePath) * meanOffset[i];
    }
    this.updateCovariance(ranking, paused);

    // The covariance changes slowly in many dimensions, and the cubic cost of a factor can then be spread.
    const interval = Math.ceil(1 / (10 * size * (rates.rankOne + rates.rankMu)));
    if (this.generation % interval !== 0) return true;
    this.factor.set(this.covariance);
    return factorize(this.factor, size, 0);
  }

  /** The largest standard deviation of any coordinate. */
  spread(): number {
    let variance = 0;
    for (let i = 0; i < this.size; i++) variance = Math.max(variance, this.covariance[i * this.size + i]);
    return this.stepSize * Math.sqrt(variance);
  }

  private recombine(members: Float64Array[], ranking: readonly number[]): Float64Array {
    const { weights, parents } = this.rates;
    const total = new Float64Array(this.size);
    for (let k = 0; k < parents; k++) {
      for (let i = 0; i < this.size; i++) total[i] += weights[k] * members[ranking[k]][i];
    }
    return total;
  }

  private updateCovariance(ranking: readonly number[], paused: boolean): void {
    const { size, covariance } = this;
    const { weights, rankOne, rankMu, covariancePath: pathRate } = this.rates;
    const kept = 1 - rankOne * (paused ? (1 - pathRate) ** 2 : 1) - rankMu * sum(weights);
    for (let i = 0; i < covariance.length; i++) covariance[i] *= kept;
    this.addOuter(this.covariancePath, rankOne);
    ranking.forEach((member, k) => {
      // Normalising the negative terms keeps the covariance positive definite.
      const scale = weights[k] < 0 ? size / dot(this.draws[member], this.draws[member]) : 1;
      this.addOuter(this.offsets[member], rankMu * weights[k] * scale);
    });
  }

  private addOuter(vector: Float64Array, weight: number): void {
    const { size, covariance } = this;
    for (let i = 0; i < size; i++) {
      for (let j = 0; j <= i; j++) covariance[i * size + j] += weight * vector[i] * vector[j];
    }
  }
}
