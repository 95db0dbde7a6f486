// The last stage of learning in blocks, which may have several times the rows that the kernel was chosen on.
import { counted } from '../core/errors.js';
import type { TrainingData } from '../core/training-data.js';
import { columnSpreads } from '../kernels/starts.js';
import type { Regressor } from '../models/regressor.js';
import type { Shape } from './choose-kernel.js';
import { inBlocks, isSeenWhole, scattered } from './in-blocks.js';
import { type Candidate, learn } from './learn.js';
import { BLOCK_ROWS, blockToleranceFor } from './limits.js';
import { mainLengthscales } from './penalty.js';
import { meritOf } from './second-look.js';
import type { FitTask } from './task.js';

/** For each smooth order, the next. More rows may show detail that fewer could not, but never the reverse. */
const ROUGHER: Record<string, { name: string; label: string } | undefined> = {
  rbf: { name: 'matern52', label: '5/2' },
  matern52: { name: 'matern32', label: '3/2' },
};

/** @param pilot is absent if the user gave the kernel */
export async function learnInBlocks(
  task: FitTask,
  shape: Shape,
  sample: TrainingData,
  pilot: Regressor | undefined,
): Promise<Candidate> {
  const [rows] = sample.inputs.shape;
  const near = inBlocks(sample, BLOCK_ROWS.learning, pilot?.kernel);
  const attempt = async (own: Shape, data: TrainingData, from: Regressor | undefined): Promise<Candidate> => {
    const recipe = { ...own, method: 'exact' } as const;
    const defaults = { absoluteTolerance: blockToleranceFor(rows) };
    from?.dispose();
    return {
      recipe,
      model: await learn(task, recipe, data, { pilot: from, defaults, steadies: pilot !== undefined }),
    };
  };
  if (!pilot) return attempt(shape, near, undefined);
  if (rows <= 2 * pilot.data.inputs.shape[0])
    return attempt(shape, suitsScattered(pilot) ? scattered(near) : near, pilot);

  let best = await attempt(shape, near, pilot);
  const order = rougherOrder(best.model);
  if (order) {
    const merit = await meritOf(best.model, task.options.signal);
    const rough = await attempt(
      { ...shape, kernel: task.kernelOf?.(order.name) ?? order.name },
      near,
      best.model,
    );
    const gain = (await meritOf(rough.model, task.options.signal)) - merit;
    rough.model.dispose();
    if (gain > 0) {
      best = rough;
      task.reasons.push(
        `On ${counted(rows)} rows the order ${order.label} did better still, by ${gain.toFixed(1)}, and was taken.`,
      );
    }
  }
  return suitsScattered(best.model) ? attempt(best.recipe, scattered(near), best.model) : best;
}

function rougherOrder({ kernel, data }: Regressor): (typeof ROUGHER)[string] {
  return ROUGHER[mainLengthscales(kernel, columnSpreads(data.inputs)).leaf.type];
}

/** A rough order has detail at every scale, which only near rows show. */
function suitsScattered(model: Regressor): boolean {
  return (
    rougherOrder(model) !== undefined &&
    isSeenWhole(model.kernel, columnSpreads(model.data.inputs), BLOCK_ROWS.learning)
  );
}
