// Whether the function is a plane. A kernel can only mimic one, and pays for the curves that it also allows.
import { columnOf, dot } from '../core/arrays.js';
import { mean, meanSquare } from '../core/statistics.js';
import type { TrainingData } from '../core/training-data.js';
import { recipeOf } from './choose-kernel.js';
import { type Candidate, hasFewRows, learn } from './learn.js';
import { FEW_COLUMNS } from './limits.js';
import { meritOf } from './second-look.js';
import type { FitTask } from './task.js';

export async function chooseMean(task: FitTask, curved: Candidate): Promise<Candidate> {
  const { model } = curved;
  const { parts, data } = model;
  const [rows, columns] = data.inputs.shape;
  const isPlain =
    parts.likelihood.name === 'gaussian' && Object.keys(parts.ownSettings).length === 0 && !task.kernelOf;
  if (!isPlain || parts.likelihood.noise!.isFixed || columns > FEW_COLUMNS || hasFewRows(task, model))
    return curved;
  // Each slope pays as in Schwarz's criterion. A plane that fits to rounding is left to the kernel, which has noise bounds to suit.
  const needed = (await meritOf(model)) + (columns / 2) * Math.log(rows);
  const variance = residualVariance(data);
  if (
    variance < 1e-6 * meanSquare(data.targets.data) ||
    !((-rows / 2) * (Math.log(2 * Math.PI * variance) + 1) > needed)
  )
    return curved;

  const recipe = { ...curved.recipe, mean: 'linear' } as const;
  const straight = await learn(task, recipe, data, { defaults: { absoluteTolerance: 0.01 }, steadies: true });
  const isBetter = (await meritOf(straight)) > needed;
  (isBetter ? model : straight).dispose();
  if (!isBetter) return curved;
  task.reasons.push('A linear mean, because the data show a slope and no sign of a curve.');
  return { recipe: recipeOf(straight, recipe), model: straight };
}

/** Of least squares, by Gram and Schmidt's method. */
function residualVariance({ inputs, targets }: TrainingData): number {
  const columns = [
    ...Array.from({ length: inputs.shape[1] }, (_, c) => columnOf(inputs, c)),
    targets.data,
  ].map((values) => {
    const centre = mean(values);
    return values.map((value) => value - centre);
  });
  columns.forEach((column, c) => {
    const square = dot(column, column);
    for (const later of square > 0 ? columns.slice(c + 1) : []) {
      const slope = dot(column, later) / square;
      later.forEach((value, row) => (later[row] = value - slope * column[row]));
    }
  });
  return meanSquare(columns.at(-1)!, 0);
}
