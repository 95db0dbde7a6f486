import { CovaryError, refusal } from '../../core/errors.js';
import type { Predicted } from '../../table/predictor.js';
import type { Records } from '../../table/source.js';
import { type CrossValidateOptions, planValidation, type Validation } from '../../table/validation.js';
import { fitMany } from '../fit-many.js';
import type { FrameJob, QueueOptions, TableJobOptions } from '../types.js';

export interface QueuedValidationOptions extends Omit<
  CrossValidateOptions,
  'onProgress' | 'parallel' | 'concurrency'
> {
  queue: string | QueueOptions;
}

/** `crossValidate`, with each fold fitted by one of the queue's workers. The result is the same. */
export async function crossValidateOnQueue(
  records: Records,
  options: QueuedValidationOptions,
): Promise<Validation> {
  const { queue, ...others } = options ?? {};
  if (queue === undefined)
    throw refusal('crossValidateOnQueue needs the option queue, the address of Redis.');
  const plan = await planValidation(records, others);
  const { signal, ...settings } = plan.options;
  function* jobs(): Generator<FrameJob> {
    for (let fold = 0; fold < plan.folds; fold++) yield { frames: plan.task(fold) };
  }

  const outcomes: Predicted[] = [];
  let finished = 0;
  for await (const result of fitMany(jobs(), { ...(settings as TableJobOptions), queue, signal })) {
    const { index, error } = result;
    if (error) throw new CovaryError(error.code, `In fold ${index + 1} of ${plan.folds}: ${error.message}`);
    outcomes[index] = result.predicted!;
    options.onFold?.({ finished: ++finished, folds: plan.folds });
  }
  return plan.combine(outcomes);
}
