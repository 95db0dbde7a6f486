// Readings at one point say exactly what their weighted mean says, whose variance is S = 1/Σ(1/s). What is left of
// their likelihood is their scatter about that mean (Binois, Gramacy and Ludkovski, 2018).
import { concatenate, take, takeRows } from '../core/arrays.js';
import { refusal } from '../core/errors.js';
import type { Repeats } from '../core/repeats.js';
import { mean, sum } from '../core/statistics.js';
import type { Information, Latent, Sites, Solution, Solver, Want } from './types.js';

export async function solveMerged(
  solver: Solver,
  repeats: Repeats,
  sites: Sites,
  want: Want,
  signal: AbortSignal | undefined,
): Promise<Solution> {
  const { places, firstRows } = repeats;
  const { targets, map, blocks } = sites;
  if (sites.noise.includes(0))
    throw refusal(
      'The model has repeated inputs, so its noise variance must stay above zero. Fit it anew to do without.',
    );
  const merger = new Merger(repeats, sites.noise);
  const { weights, noise } = merger;
  const means = merger.means(targets);
  const basis = want.meanBasis;
  const columns = Array.from({ length: (basis?.length ?? 0) / places.length }, (_, k) =>
    take(basis!.subarray(k * places.length), firstRows),
  );
  const merged = await solver.solve(
    {
      ...sites,
      inputs: map ? takeRows(sites.inputs, firstRows) : repeats.inputs,
      targets: means,
      noise,
      blocks: blocks && firstRows.map((row) => blocks[row]),
    },
    {
      ...want,
      gradient: want.gradient && 'rows',
      meanBasis: basis && concatenate(columns),
      earlier: undefined,
    },
    signal,
  );

  const scatter = sum(
    targets.map(
      (target, i) => weights[i] * (target - means[places[i]]) ** 2 + Math.log((2 * Math.PI) / weights[i]),
    ),
  );
  const { byTarget, byNoise, byInput, precisions, information, posterior } = merged;
  const solution: Solution = {
    logLikelihood:
      merged.logLikelihood + (sum(noise.map((variance) => Math.log(2 * Math.PI * variance))) - scatter) / 2,
    jitter: merged.jitter,
    byTarget: byTarget && merger.byTarget(targets, means, byTarget),
    precisions: precisions && merger.precisions(precisions),
    information: information?.map((own) => merger.information(own)),
    posterior: posterior && mergedLatent(posterior, merger),
  };
  if (byNoise && want.gradient) {
    solution.byNoise = weights.map((weight, i) => {
      const [place, miss] = [places[i], targets[i] - means[places[i]]];
      const share = noise[place] * weight;
      return (
        (weight * (weight * miss * miss - 1 + share)) / 2 +
        share * (share * byNoise[place] - weight * miss * byTarget![place])
      );
    });
  }
  if (byInput) {
    // A map moves equal points alike, so the first row can take the whole gradient.
    const width = sites.inputs.shape[1];
    solution.byInput = new Float64Array(sites.inputs.data.length);
    firstRows.forEach((row, place) =>
      solution.byInput!.set(byInput.subarray(place * width, (place + 1) * width), row * width),
    );
  }
  return solution;
}

class Merger {
  /** 1/s for each row, and S for each point. */
  readonly weights: Float64Array;
  readonly noise: Float64Array;

  constructor(
    private readonly repeats: Repeats,
    rowNoise: Float64Array,
  ) {
    this.weights = rowNoise.map((variance) => 1 / variance);
    this.noise = this.totals(this.weights).map((total) => 1 / total);
  }

  /** Summed as offsets from each point's first reading, so that a large level costs no digits. */
  means(targets: Float64Array): Float64Array {
    const { places, firstRows } = this.repeats;
    const offsets = this.totals(
      targets.map((target, i) => this.weights[i] * (target - targets[firstRows[places[i]]])),
    );
    return offsets.map((offset, place) => targets[firstRows[place]] + offset * this.noise[place]);
  }

  byTarget(targets: Float64Array, means: Float64Array, byMean: Float64Array): Float64Array {
    const { places } = this.repeats;
    return this.weights.map(
      (weight, i) => weight * (means[places[i]] - targets[i] + this.noise[places[i]] * byMean[places[i]]),
    );
  }

  precisions(merged: Float64Array): Float64Array {
    const { places } = this.repeats;
    return this.weights.map((weight, i) => {
      const share = weight * this.noise[places[i]];
      return weight * (1 - share) + share * share * merged[places[i]];
    });
  }

  /** The noise reaches the means through S, here by its average slope, and the scatter informs it besides. */
  information({ elements, matrix }: Information): Information {
    const { places } = this.repeats;
    const [size, noisePlace] = [Math.sqrt(matrix.length), elements.length];
    const shares = this.weights.map((weight, i) => weight * this.noise[places[i]]);
    const slope = mean(this.totals(shares.map((share) => share * share)));
    const factor = (place: number): number => (place === noisePlace ? slope : 1);
    const scaled = matrix.map((entry, i) => entry * factor(i % size) * factor(Math.floor(i / size)));
    scaled[noisePlace * (size + 1)] +=
      sum(this.weights.map((weight, i) => weight * weight * (1 - shares[i]))) / 2;
    return { elements, matrix: scaled };
  }

  private totals(values: Float64Array): Float64Array {
    const totals = new Float64Array(this.repeats.firstRows.length);
    values.forEach((value, i) => (totals[this.repeats.places[i]] += value));
    return totals;
  }
}

function mergedLatent(latent: Latent, merger: Merger): Latent {
  return {
    warnings: latent.warnings,
    moments: (...request) => latent.moments(...request),
    precisions: latent.precisions && (async (signal) => merger.precisions(await latent.precisions!(signal))),
    withTargets:
      latent.withTargets &&
      (async (targets, signal) => {
        const means = merger.means(targets);
        const { posterior, byTarget } = await latent.withTargets!(means, signal);
        return { posterior, byTarget: merger.byTarget(targets, means, byTarget) };
      }),
    dispose: () => latent.dispose(),
  };
}
