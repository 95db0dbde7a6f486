import type { Fitted } from './fitting.js';
import { seasonName } from './structure.js';

/** The trend, the seasons and the regressors, at every row. Each is what it adds, in the data's units, to those before it. */
export function componentsOf(
  { summands, best, setting }: Fitted,
  regressorNames: readonly string[],
): [string, Float64Array][] {
  const { scale, structure } = setting;
  const names = ['trend', ...structure.shape.seasons.map(seasonName), ...regressorNames];
  const latent = new Float64Array(summands[0].length);
  const total = new Float64Array(latent.length);
  // The second summand, the swings, belongs to the remainder.
  return summands.toSpliced(1, 1).map((summand, k) => {
    const added = summand.map((value, row) => {
      const before = total[row];
      total[row] = scale.toData((latent[row] += value), best.power);
      return total[row] - before;
    });
    return [names[k], added];
  });
}
