import { hasCode } from '../core/errors.js';
import type { Start } from '../kernels/starts.js';
import type { Parameterized } from '../params/index.js';

/** Gives a model the values that another has learnt for the same paths, except where the user has fixed its own. */
export function adoptValues(model: Parameterized, source: Parameterized): void {
  const learnt = new Map(source.leaves().map((param) => [param.path, param]));
  for (const param of model.leaves()) {
    const counterpart = learnt.get(param.path);
    if (counterpart?.size === param.size && !(param.isFixed && param.isGiven))
      param.setLearnt(counterpart.view);
  }
}

/** Tries each parameter's alternative starts in turn, and keeps whichever gives the lowest objective. */
export async function pickStarts(
  starts: readonly Start[],
  objective: () => number | Promise<number>,
): Promise<void> {
  const open = starts.filter(({ param, alternatives }) => alternatives?.length && !param.isGiven);
  if (open.length === 0) return;
  const attempt = async (): Promise<number> => {
    try {
      return await objective();
    } catch (error) {
      if (hasCode(error, 'NUMERICAL_FAILURE')) return Infinity;
      throw error;
    }
  };

  let least = await attempt();
  for (const { param, adaptation, alternatives = [] } of open) {
    let best = adaptation.values;
    for (const values of alternatives) {
      param.adapt({ ...adaptation, values });
      const value = await attempt();
      // A tie, as along a constant column, must not be settled by rounding.
      if (value < least - 1e-6) [least, best] = [value, values];
    }
    param.adapt({ ...adaptation, values: best });
  }
}
