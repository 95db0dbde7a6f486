// One of several classes, with chances in proportion to exp(f_c(x)). The classes' functions share one kernel.
import type { Moments } from '../addon/operations.js';
import { dot } from '../core/arrays.js';
import { unsupported } from '../core/errors.js';
import { Random } from '../core/random.js';
import { forEachPoint } from '../core/scheduling.js';
import { normalQuantile } from '../core/special.js';
import { clamp, sum } from '../core/statistics.js';
import type { TrainingData } from '../core/training-data.js';
import { STARTING_SD } from './bernoulli.js';
import { IteratedLikelihood, requireTwoClasses, rescaled, withTargets } from './iterated.js';
import type { DataMoments, IteratedObservation, Observations, Predictive } from './types.js';

/** Chances are averaged over this many fixed draws of the latent values, which leaves an error of about 0.005. */
const DRAWS = 512;

export class Softmax extends IteratedLikelihood {
  readonly name = 'softmax';
  readonly classifies = true;

  outputs({ classes }: TrainingData): number {
    return classes!.length;
  }

  check({ classes }: TrainingData): void {
    requireTwoClasses(this.name, classes!);
  }

  latentData(data: TrainingData): TrainingData {
    const classes = this.outputs(data);
    const columns = Array.from({ length: classes }, (_, own) => {
      const members = data.targets.data.map((code) => Number(code === own));
      return rescaled(members, Math.log((classes * (sum(members) + 0.5)) / members.length), STARTING_SD);
    });
    return withTargets(
      data,
      new Float64Array(classes * columns[0].length).map(
        (_, i) => columns[i % classes][Math.floor(i / classes)],
      ),
    );
  }

  start(): void {}

  observe(data: TrainingData): IteratedObservation {
    const [codes, classes] = [data.targets.data, this.outputs(data)];
    const members = new Float64Array(codes.length * classes).map((_, i) =>
      Number(codes[Math.floor(i / classes)] === i % classes),
    );
    return {
      ignoresShifts: true,
      sites: () => ({
        targets: members.map((member) => 3 * (member - 1 / classes)),
        noise: members.map(() => 6),
      }),
      async expect({ mean, variance }, signal) {
        const [slopes, precisions] = [members.slice(), new Float64Array(members.length)];
        const bound = new TiltedBound(classes);
        let total = 0;
        const addRow = (row: number): void => {
          const first = row * classes;
          total +=
            mean[first + codes[row]] -
            bound.at(mean.subarray(first, first + classes), variance.subarray(first, first + classes));
          bound.chances.forEach((chance, c) => {
            slopes[first + c] -= chance;
            precisions[first + c] = chance * (1 - chance);
          });
        };
        await forEachPoint(codes.length, addRow, signal);
        return { total, slopes, precisions };
      },
      predictive: () => new SoftmaxPredictive(classes),
    };
  }
}

/** Writes the chances, and returns log Σ exp(logits). */
function softmax(logits: Float64Array, chances: Float64Array): number {
  let [most, total] = [-Infinity, 0];
  for (let c = 0; c < logits.length; c++) most = Math.max(most, logits[c]);
  for (let c = 0; c < logits.length; c++) total += chances[c] = Math.exp(logits[c] - most);
  for (let c = 0; c < logits.length; c++) chances[c] /= total;
  return most + Math.log(total);
}

/**
 * E[log Σ exp f] ≤ ½·Σ a²v + log Σ exp(m + (½ − a)·v) for any a (Knowles and Minka, 2011). The bound is tightest
 * where a is the softmax of those same logits.
 */
class TiltedBound {
  readonly chances: Float64Array;
  private readonly logits: Float64Array;
  private readonly moves: Float64Array;

  constructor(classes: number) {
    [this.chances, this.logits, this.moves] = [0, 1, 2].map(() => new Float64Array(classes));
  }

  /** Newton's method, whose matrix is a diagonal one less an outer product. */
  at(mean: Float64Array, variance: Float64Array): number {
    const { chances, logits, moves } = this;
    logits.set(mean);
    for (let step = 0, longest = 1; step < 200 && longest > 1e-9; step++) {
      softmax(logits, chances);
      let [top, bottom] = [0, 0];
      for (let c = 0; c < mean.length; c++) {
        const diagonal = 1 + variance[c] * chances[c];
        moves[c] = (mean[c] + (0.5 - chances[c]) * variance[c] - logits[c]) / diagonal;
        top += chances[c] * moves[c];
        bottom += chances[c] / diagonal;
      }
      longest = 0;
      for (let c = 0; c < mean.length; c++) {
        moves[c] += (top / bottom) * (1 - 1 / (1 + variance[c] * chances[c]));
        longest = Math.max(longest, Math.abs(moves[c]));
      }
      for (let c = 0; c < mean.length; c++) logits[c] += moves[c] * clamp(1.5 / longest, 0, 1);
    }
    softmax(logits, chances);
    let penalty = 0;
    for (let c = 0; c < mean.length; c++) {
      logits[c] = mean[c] + (0.5 - chances[c]) * variance[c];
      penalty += (chances[c] ** 2 * variance[c]) / 2;
    }
    return penalty + softmax(logits, moves);
  }
}

/** An observation is a row of zeros with a 1 for its class, so its mean is the row of chances. */
class SoftmaxPredictive implements Predictive {
  /** [draws, classes]: each class takes the normal quantiles in an order of its own, and each draw has its opposite. */
  private readonly deviates: Float64Array;

  constructor(private readonly classes: number) {
    const half = DRAWS / 2;
    const levels = Float64Array.from({ length: half }, (_, k) => normalQuantile((k + 0.5) / half));
    const scale = Math.sqrt(half / sum(levels.map((z) => z * z)));
    this.deviates = new Float64Array(DRAWS * classes);
    for (let c = 0; c < classes; c++) {
      new Random(0, c).choose(half).forEach((level, draw) => {
        this.deviates[draw * classes + c] = scale * levels[level];
        this.deviates[(half + draw) * classes + c] = -scale * levels[level];
      });
    }
  }

  async moments(latent: Moments, _rows: unknown, signal?: AbortSignal): Promise<DataMoments> {
    if (latent.covariance)
      throw unsupported(
        "The likelihood 'softmax' has no formula for the covariance. Estimate it from sample().",
      );
    const { classes } = this;
    const [mean, squares] = [0, 1].map(() => new Float64Array(latent.mean.length));
    const [meanGradient, bySquares] = [0, 1].map(() => latent.meanGradient?.map(() => 0));
    const columns = (meanGradient?.length ?? 0) / mean.length;
    const addPoint = (point: number): void =>
      this.forEachDraw(latent, point, (chances, deviates) => {
        const first = point * classes;
        for (let c = 0; c < classes; c++) {
          mean[first + c] += chances[c] / DRAWS;
          squares[first + c] += chances[c] ** 2 / DRAWS;
        }
        for (let column = 0; column < columns; column++) {
          const entry = (c: number): number => (first + c) * columns + column;
          const rises = deviates.map(
            (z, c) =>
              latent.meanGradient![entry(c)] +
              (z * latent.varianceGradient![entry(c)]) /
                (2 * Math.sqrt(latent.variance![first + c]) || Infinity),
          );
          const common = dot(rises, chances);
          for (let c = 0; c < classes; c++) {
            const slope = (chances[c] * (rises[c] - common)) / DRAWS;
            meanGradient![entry(c)] += slope;
            bySquares![entry(c)] += 2 * chances[c] * slope;
          }
        }
      });
    await forEachPoint(mean.length / classes, addPoint, signal, 8);
    const sd = squares.map((square, i) => Math.sqrt(Math.max(0, square - mean[i] ** 2)));
    const sdGradient = bySquares?.map((slope, k) => {
      const i = Math.floor(k / columns);
      return (slope / 2 - mean[i] * meanGradient![k]) / (sd[i] || Infinity);
    });
    const sdWithNoise = mean.map((chance) => Math.sqrt(Math.max(0, chance * (1 - chance))));
    return { mean, sd, sdWithNoise, probabilities: mean.slice(), meanGradient, sdGradient };
  }

  /** `quantile` counts the entries of the mean, and the rest count the points, with a class for the target. */
  observations(latent: Moments): Observations {
    const { classes } = this;
    const chances = new Float64Array(classes);
    let last = -1;
    const chancesAt = (point: number): Float64Array => {
      if (point === last) return chances;
      chances.fill(0);
      this.forEachDraw(latent, (last = point), (drawn) =>
        drawn.forEach((chance, c) => (chances[c] += chance / DRAWS)),
      );
      return chances;
    };
    return {
      quantile: (probability) => (entry) =>
        Number(chancesAt(Math.floor(entry / classes))[entry % classes] > 1 - probability),
      logDensity: (point, code) => Math.log(chancesAt(point)[code]),
      cdf: (point, code) => sum(chancesAt(point).subarray(0, code + 1)),
      // The likeliest classes that hold 95% between them.
      covers: (point, code) => sum(chancesAt(point).filter((chance) => chance > chances[code])) < 0.95,
    };
  }

  fromLatent(draws: Float64Array): Float64Array {
    for (let first = 0; first < draws.length; first += this.classes) {
      const own = draws.subarray(first, first + this.classes);
      softmax(own, own);
    }
    return draws;
  }

  private forEachDraw(
    { mean, variance }: Moments,
    point: number,
    visit: (chances: Float64Array, deviates: Float64Array) => void,
  ): void {
    const { classes } = this;
    const sds = variance!.subarray(point * classes, (point + 1) * classes).map(Math.sqrt);
    const [values, deviates] = [new Float64Array(classes), new Float64Array(classes)];
    for (let draw = 0; draw < DRAWS; draw++) {
      for (let c = 0; c < classes; c++) {
        deviates[c] = this.deviates[draw * classes + c];
        values[c] = mean[point * classes + c] + sds[c] * deviates[c];
      }
      softmax(values, values);
      visit(values, deviates);
    }
  }
}
