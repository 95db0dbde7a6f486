import type { NdArray } from '../../core/arrays.js';
import { checkOptions } from '../../core/checks.js';
import { hasCode, refusal } from '../../core/errors.js';
import { hmc, HMC_OPTIONS, type HmcOptions, type HmcResult } from '../../optimize/sampling/hmc.js';
import { borrow, ModelObjective } from './evaluation.js';
import { leavesOf, type Node, pathOf } from '../tree/node.js';
import { isFree } from '../tree/rules.js';
import { SearchBox } from './search-box.js';

export type PosteriorOptions = Omit<HmcOptions, 'lower' | 'upper'>;

/** `samples` is in the optimiser's variables: give one of its rows to `setFreeValues` to visit that draw. */
export interface Posterior extends HmcResult {
  /** The draws of each Param that can vary, in its own units, by path. Their shape is [count, size]. */
  draws: Record<string, NdArray>;
}

export async function samplePosteriorOf(model: Node, options: PosteriorOptions): Promise<Posterior> {
  const known = HMC_OPTIONS.filter((key) => key !== 'lower' && key !== 'upper');
  checkOptions('samplePosterior', options, known);
  return await borrow(model, { task: 'sampled', keep: false }, async () => {
    const objective = new ModelObjective(model, { jacobian: 'all', natural: false }, options.signal);
    const { layout } = objective;
    if (layout.variables.length === 0) throw refusal(`${model.name} has no free element to sample.`);
    // Default bounds keep a flat prior proper, but must not cut off the tails of a real one.
    const { start, lower, upper } = new SearchBox(layout, ({ prior }) => prior === undefined);
    const result = await hmc(objective.at, start, { ...options, lower, upper }).catch((error: unknown) => {
      throw hasCode(error, 'NUMERICAL_FAILURE') ? (objective.lastFailure ?? error) : error;
    });

    const [count, dimension] = result.samples.shape;
    const leaves = leavesOf(model).filter(({ rules }) => rules.some((rule) => isFree(rule) || rule.remap));
    const draws = leaves.map(({ values }) => new Float64Array(count * values.length));
    for (let row = 0; row < count; row++) {
      layout.writeQuietly(result.samples.data.subarray(row * dimension, (row + 1) * dimension));
      leaves.forEach(({ values }, k) => draws[k].set(values, row * values.length));
    }
    const entries = leaves.map((leaf, k) => [
      pathOf(leaf, model),
      { data: draws[k], shape: [count, leaf.values.length] },
    ]);
    return { ...result, draws: Object.fromEntries(entries) as Posterior['draws'] };
  });
}
