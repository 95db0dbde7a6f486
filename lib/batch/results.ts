import { CovaryError } from '../core/errors.js';
import { rebuild } from '../models/load.js';
import { Regressor } from '../models/regressor.js';
import { withLayout } from '../models/summary.js';
import type { AnyModel, FitOutcome } from './tasks.js';
import type { FittedJob, JobResult } from './types.js';

export function resultOf<Values>(id: string | number, index: number, outcome: FitOutcome): JobResult<Values> {
  if ('error' in outcome)
    return { id, index, error: new CovaryError(outcome.error.code, outcome.error.message) };
  const { summary } = outcome;
  let source = outcome.model;
  const { logMarginalLikelihood, jitter } = summary;
  const warnings = [...summary.warnings];
  return {
    id,
    index,
    summary: withLayout({ ...summary }),
    prediction: outcome.prediction as FittedJob<Values>['prediction'],
    get model() {
      if (!(source instanceof Regressor)) {
        const { model, record } = rebuild(source, {});
        model.resumeLazily(record, { logMarginalLikelihood, jitter, warnings });
        source = model;
      }
      return source satisfies AnyModel as Regressor<Values>;
    },
  };
}
