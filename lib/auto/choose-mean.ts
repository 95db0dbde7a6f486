// Whether the function is a plane. A kernel can only mimic one, and pays for the curves that it also allows.
import { columnSpreads } from '../kernels/starts.js';
import { iterates } from '../models/parts.js';
import { type Candidate, recipeOf } from './choose-kernel.js';
import { hasFewRows, learn } from './learn.js';
import { FEW_COLUMNS } from './limits.js';
import { meritOf } from './second-look.js';
import type { FitTask } from './task.js';

/** With a lengthscale of more than the columns' whole range, about this many spreads, the fit is nearly straight. */
const STRAIGHT_SPREADS = 5;

export async function chooseMean(task: FitTask, curved: Candidate): Promise<Candidate> {
  const { model } = curved;
  const { parts, data, kernel } = model;
  const [rows, columns] = data.inputs.shape;
  if (
    parts.coregion ||
    parts.inputMap ||
    iterates(parts) ||
    task.kernelOf ||
    columns > FEW_COLUMNS ||
    hasFewRows(task, model)
  )
    return curved;
  if (Math.hypot(...kernel.relevance(columnSpreads(data.inputs))) > 1 / STRAIGHT_SPREADS) return curved;

  const recipe = { ...curved.recipe, mean: 'linear' } as const;
  const straight = await learn(task, recipe, data, { defaults: { absoluteTolerance: 0.01 }, steadies: true });
  // Each slope pays as in Schwarz's criterion.
  const gain = (await meritOf(straight)) - (await meritOf(model)) - (columns / 2) * Math.log(rows);
  (gain > 0 ? model : straight).dispose();
  if (gain <= 0) return curved;
  task.reasons.push('A linear mean, because the data show no sign of a curve.');
  return { recipe: recipeOf(straight, recipe), model: straight };
}
