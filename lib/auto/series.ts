// A long series needs no approximation: the state-space method is exact, and quicker than any of them.
import { counted } from '../core/errors.js';
import { pause } from '../core/scheduling.js';
import { distinctRows } from '../core/training-data.js';
import { toKernel } from '../kernels/formula.js';
import type { Kernel } from '../kernels/kernel.js';
import { stateSize, timeColumnOf } from '../methods/statespace/form.js';
import type { Regressor } from '../models/regressor.js';
import { learn } from './learn.js';
import { LARGEST_STATE, OPTIMIZABLE_ROWS, SITE_ROWS } from './limits.js';
import { meritOf } from './second-look.js';
import type { FitTask } from './task.js';

const ORDERS = { matern52: '5/2', matern32: '3/2', matern12: '1/2' };
/** If 5/2 leads 3/2 by this much log likelihood, 1/2 is not tried. */
const DECISIVE_LEAD = 10;

export function isLongSeries(task: FitTask, given: Kernel | undefined): boolean {
  const { data, iterates } = task;
  if (data.targets.shape[1] > 1 || distinctRows(data) <= (iterates ? SITE_ROWS : OPTIMIZABLE_ROWS))
    return false;
  const kernel = given ?? toKernel(task.kernelOf?.('matern52') ?? 'matern52');
  const columns = data.inputs.shape[1];
  const { parts } = task.build({ method: 'exact', kernel });
  const isPlain =
    !parts.inputMap &&
    !parts.coregion &&
    parts.hardware.device !== 'cuda' &&
    kernel.traits().labelColumns.length === 0;
  return (
    isPlain &&
    typeof timeColumnOf(kernel, columns) === 'number' &&
    stateSize(kernel, columns) <= LARGEST_STATE
  );
}

/** Without a kernel, it compares the Matérn orders that have a state-space form, on all the rows. */
export async function fitSeries(task: FitTask, given: Kernel | undefined): Promise<Regressor> {
  const { data, options, reasons } = task;
  const method = 'statespace';
  reasons.unshift(
    `State space, because it is exact for one input, and ${counted(data.inputs.shape[0])} rows take it little time.`,
  );
  if (given || !task.optimize)
    return learn(task, { method, kernel: given ?? task.kernelOf?.('matern52') }, data, { steadies: false });

  const fits: { label: string; model: Regressor; merit: number }[] = [];
  for (const [order, label] of Object.entries(ORDERS)) {
    if (fits.length === 2 && fits[0].merit > fits[1].merit + DECISIVE_LEAD) break;
    const model = await learn(task, { method, kernel: task.kernelOf?.(order) ?? order }, data, {
      steadies: true,
    });
    await pause(options.signal);
    fits.push({ label, model, merit: await meritOf(model, options.signal) });
    model.dispose();
  }
  // Equal merits must not be ranked by rounding.
  const best = fits.find(({ merit }) => fits.every((other) => merit >= other.merit - 1e-3))!;
  const scores = fits.map(({ label, merit }) => `${label}: ${merit.toFixed(1)}`).join(', ');
  reasons.push(`Matérn order ${best.label}, by log likelihood (${scores}).`);
  best.model.penalty = undefined;
  await best.model.logMarginalLikelihood({ signal: options.signal });
  return best.model;
}
