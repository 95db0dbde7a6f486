// The one place where a job is fitted, on whichever thread or machine, so that all give the same result.
import type { NdArray } from '../core/arrays.js';
import { Field } from '../io/manifest.js';
import { kernelFromStructure } from '../kernels/catalogue.js';
import { Kernel } from '../kernels/kernel.js';
import { fit } from '../auto/fit.js';
import { checkColumns } from '../core/training-data.js';
import { failureOf, type FitOutcome, type FitTask, type TaskOptions } from './tasks.js';

/** Never rejects. With `keepModel`, the outcome holds the model itself, and otherwise its archive. */
export async function fitTask(
  task: FitTask,
  { keepModel = false, signal }: { keepModel?: boolean; signal?: AbortSignal } = {},
): Promise<FitOutcome> {
  let model;
  try {
    const { predict, kernel, ...rest } = task.options;
    const settings = { ...rest, kernel: unpackKernel(kernel), signal };
    if ('table' in task) {
      const { runTableTask } = await import('../table/task.js');
      const { table, predicted } = await runTableTask(task.table, settings);
      model = table.model;
      return {
        model: keepModel ? model : model.toArchive(),
        summary: table.summary(),
        prediction: predicted,
      };
    }
    const { X, y, Xs, classes } = task;
    if (Xs) checkColumns('Xs', Xs, X);
    model = await fit<Float64Array | NdArray>(
      X,
      classes ? Array.from(y.data, (code) => classes[code]) : y,
      settings,
    );
    const prediction = Xs && (await model.predict(Xs, { ...predict, signal }));
    return { model: keepModel ? model : model.toArchive(), summary: model.summary(), prediction };
  } catch (error) {
    return failureOf(error);
  } finally {
    if (!keepModel) model?.dispose();
  }
}

export function unpackKernel(kernel: TaskOptions['kernel']): Kernel | string | undefined {
  if (kernel === undefined || typeof kernel === 'string' || kernel instanceof Kernel) return kernel;
  return kernelFromStructure(new Field(kernel, 'kernel').field('structure'), []).restore(kernel.state);
}
