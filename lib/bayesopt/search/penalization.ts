// Local penalisation: González, Dai, Hennig and Lawrence (2016).
import { concatenate, type NdArray, takeRows } from '../../core/arrays.js';
import { Random } from '../../core/random.js';
import { extent } from '../../core/statistics.js';
import { logNormalCdf } from '../../core/normal-tails.js';
import { rowAt, squaredDistance } from '../space/region.js';
import { predictMixture } from '../surrogates/prediction.js';
import type { Scorer, SurrogateModel } from '../types.js';
import { climbTogether } from './searches.js';

const UNIFORM_POINTS = 500;
const STEP = 1e-5;

/** The ball around a pending row in which the minimum is unlikely to lie. */
export interface Exclusion {
  centre: Float64Array;
  radius: number;
  /** The standard deviation of the radius. */
  width: number;
}

/** Σ log Φ((‖x − centre‖ − radius) / width) */
export function penaltyScorer(exclusions: readonly Exclusion[]): Scorer {
  return (X, withGradients) => {
    const [count, columns] = X.shape;
    const values = new Float64Array(count);
    const gradients = withGradients ? new Float64Array(X.data.length) : undefined;
    for (let i = 0; i < count; i++) {
      const row = rowAt(X, i);
      for (const { centre, radius, width } of exclusions) {
        const distance = Math.sqrt(squaredDistance(row, centre));
        const { value, slope } = logNormalCdf((distance - radius) / width);
        values[i] += value;
        for (let j = 0; gradients && distance > 0 && j < columns; j++) {
          gradients[i * columns + j] += (slope * (row[j] - centre[j])) / (width * distance);
        }
      }
    }
    return { values, gradients };
  };
}

/** The steepest slope of the models' mean in the unit cube. */
export async function steepestSlope(
  models: readonly SurrogateModel[],
  X: NdArray,
  seed: number,
): Promise<number> {
  const width = X.shape[1];
  const slopesAt = async (data: Float64Array): Promise<NdArray> =>
    (await predictMixture(models, { data, shape: [data.length / width, width] }, true)).meanGradient!;
  const score: Scorer = async ({ data, shape: [count] }, withGradients) => {
    const slopes = await slopesAt(data);
    const values = Float64Array.from({ length: count }, (_, i) => Math.hypot(...rowAt(slopes, i)));
    if (!withGradients) return { values };
    // The gradient of ‖g‖ is the Hessian times g/‖g‖: the change in g along itself.
    const moved = data.map((x, k) => x + (STEP * slopes.data[k]) / (values[Math.floor(k / width)] || 1));
    return { values, gradients: (await slopesAt(moved)).data.map((g, k) => (g - slopes.data[k]) / STEP) };
  };

  const random = new Random(seed);
  const uniform = Float64Array.from({ length: UNIFORM_POINTS * width }, () => random.uniform());
  const points = { data: concatenate([uniform, X.data]), shape: [UNIFORM_POINTS + X.shape[0], width] };
  const { values } = await score(points, false);
  const order = Array.from(values, (_, i) => i).sort((a, b) => values[b] - values[a]);
  const box = { lower: new Float64Array(width), upper: new Float64Array(width).fill(1) };
  const smoothColumns = Array.from(box.lower, (_, column) => column);
  const peaks = await climbTogether(
    { score, starts: takeRows(points, order.slice(0, 3)), smoothColumns, ...box },
    { maxEvaluations: 30, absoluteTolerance: 1e-6 },
  );
  return extent((await score(peaks, false)).values)[1];
}
