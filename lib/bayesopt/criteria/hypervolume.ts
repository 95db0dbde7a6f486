// The log expected gain in hypervolume. The front to beat is that of the models' means at the trials, not of the
// readings, so one lucky reading does not block its neighbourhood.
import { compute } from '../../addon/compute.js';
import type { GainFields } from '../../addon/operations.js';
import type { NdArray } from '../../core/arrays.js';
import { extent } from '../../core/statistics.js';
import { undominated } from '../goals.js';
import type { FittedOutcome } from '../outcomes/fitted-outcome.js';
import { predictWith } from '../surrogates/prediction.js';
import type { Scorer, SurrogateModel } from '../types.js';
import { undominatedBoxes } from './boxes.js';
import { LEAST_SD, nativeModelOf, nativeScorer } from './engine.js';
import { logMeanOf, meansAt } from './scores.js';

/**
 * As shares of the range of an objective's values: how far the reference point lies behind the front, so that extending
 * the front counts, and how far at most behind the worst value, so that its ends do not count for more than its middle.
 */
const REFERENCE_REACH = 0.5;
const REFERENCE_MARGIN = 0.02;
/** How much a gain counts beyond what seems to be an objective's limit. */
const BEYOND_FLOOR = 0.01;

/** Draws of the hyperparameters are paired up across the objectives, and their gains averaged. */
export async function hypervolumeScorer(
  objectives: readonly FittedOutcome[],
  incumbents: NdArray,
): Promise<Scorer> {
  const scorers = [];
  for (const draw of objectives[0].models.keys()) {
    const models = objectives.map((each) => each.models[draw % each.models.length]);
    const means = await Promise.all(models.map((model) => meansAt([model], incumbents)));
    const points = Array.from(means[0], (_, i) => means.map((column) => column[i]));
    const fields = gainBeyond(
      undominated(points).map((i) => points[i]),
      objectives,
    );
    const natives = models.flatMap((model) => nativeModelOf([model]) ?? []);
    scorers.push(
      natives.length === models.length
        ? nativeScorer({ gain: { models: natives, fields }, intervals: [] })
        : generalScorer(models, fields),
    );
  }
  return logMeanOf(scorers);
}

/** The front is on the models' scales, but volume is measured in the objectives' own. */
function gainBeyond(front: readonly number[][], objectives: readonly FittedOutcome[]): GainFields {
  const reference = objectives.map((objective, m) =>
    referenceOf(
      objective,
      front.map((point) => point[m]),
    ),
  );
  const inside = front.filter((point) => point.every((y, m) => y < reference[m]));
  const ranks = inside.map(() => new Array<number>(objectives.length));
  const edges = objectives.map((_, m) => {
    const order = [...inside.keys()].sort((a, b) => inside[a][m] - inside[b][m]);
    order.forEach((i, rank) => (ranks[i][m] = rank + 1));
    return [...order.map((i) => inside[i][m]), reference[m]];
  });
  const weights = edges.flatMap((own, m) => {
    const slopes = own.map((edge, k) => objectives[m].scale.slopeAt((edge + (own[k - 1] ?? edge)) / 2));
    return inside.length > 0 && hasFloor(objectives[m].y) ? slopes.with(0, BEYOND_FLOOR * slopes[0]) : slopes;
  });
  return {
    objectives: objectives.length,
    edges: Float64Array.from(edges.flat()),
    weights: Float64Array.from(weights),
    boxes: undominatedBoxes(ranks, objectives.length),
  };
}

/**
 * Whether the best value recurs while the others seldom do, as a cost of 0 or a yield of 100% does. The model knows of
 * no such limit, and the gain that it hopes for beyond one would draw every trial to the ends of the front.
 */
function hasFloor(y: Float64Array): boolean {
  const [least] = extent(y);
  const others = y.filter((value) => value > least + 1e-9);
  return y.length - others.length >= 2 && new Set(others).size > 0.75 * others.length;
}

/** On the model's scale. A bound on the objective limits it too. */
function referenceOf({ outcome, scale, y }: FittedOutcome, front: readonly number[]): number {
  const { reference, sign, min, max } = outcome.measure!;
  if (reference !== undefined) return scale.toModel(reference);
  const [best, worst] = extent(front).map((end) => sign * scale.toValue(end));
  const worstSeen = sign * scale.toValue(extent(y)[1]);
  const range = Math.max(worstSeen, worst) - best;
  const wanted = Math.min(worst + REFERENCE_REACH * range, worstSeen + REFERENCE_MARGIN * range);
  const beyond = Math.max(scale.toModel(sign * wanted), extent(front)[1] + 1e-6);
  return Math.min(beyond, scale.toModel(sign > 0 ? max : min));
}

function generalScorer(models: readonly SurrogateModel[], fields: GainFields): Scorer {
  return async (X, withGradients) => {
    const [count, width] = X.shape;
    const found = await Promise.all(models.map((model) => predictWith(model, X, withGradients)));
    const table = (key: 'mean' | 'sd'): Float64Array =>
      Float64Array.from(
        { length: count * found.length },
        (_, k) => found[k % found.length][key][Math.floor(k / found.length)],
      );
    const sds = table('sd').map((sd) => Math.max(sd, LEAST_SD));
    const { values, byMean, bySd } = await compute('logHypervolumeGain', {
      ...fields,
      means: table('mean'),
      sds,
    });
    if (!withGradients) return { values };
    const gradients = X.data.map((_, k) => {
      const first = Math.floor(k / width) * found.length;
      return found.reduce(
        (total, { meanGradient, sdGradient }, m) =>
          total +
          byMean[first + m] * meanGradient!.data[k] +
          (sds[first + m] > LEAST_SD ? bySd[first + m] * sdGradient!.data[k] : 0),
        0,
      );
    });
    return { values, gradients };
  };
}
