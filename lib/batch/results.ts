import { CovaryError } from '../core/errors.js';
import { rebuild } from '../models/load.js';
import { Regressor } from '../models/regressor.js';
import { withLayout } from '../models/summary.js';
import type { Frame } from '../table/frame.js';
import type { Predicted } from '../table/predictor.js';
import { predictionsOf } from '../table/results.js';
import { withTableLayout } from '../table/summary.js';
import { TableModel } from '../table/table-model.js';
import type { AnyPrediction, TableSummary } from '../table/types.js';
import type { AnyModel, Failure, FitOutcome } from './tasks.js';
import type { FailedJob, FittedJob, JobResult, TableJobResult } from './types.js';

export function resultOf<Values>(id: string | number, index: number, outcome: FitOutcome): JobResult<Values> {
  if ('error' in outcome) return failedJob(id, index, outcome);
  const modelOf = lazyModel(outcome);
  return {
    id,
    index,
    summary: withLayout({ ...outcome.summary }),
    prediction: outcome.prediction as FittedJob<Values>['prediction'],
    get model() {
      return modelOf() as Regressor<Values>;
    },
  };
}

export function tableResultOf(
  id: string | number,
  index: number,
  outcome: FitOutcome,
  queries: Frame | undefined,
): TableJobResult {
  if ('error' in outcome) return failedJob(id, index, outcome);
  const summary = withTableLayout({ ...(outcome.summary as TableSummary) });
  const predicted = outcome.prediction as Predicted | undefined;
  const modelOf = lazyModel(outcome);
  let table: TableModel | undefined;
  let rows: AnyPrediction[] | undefined;
  const result = {
    id,
    index,
    summary,
    get prediction() {
      if (!predicted || rows) return rows;
      const predictionAt = predictionsOf(predicted, queries!, summary.columns);
      return (rows = Array.from(
        { length: queries!.X.shape[0] },
        (_, row) => predictionAt(row) as AnyPrediction,
      ));
    },
    get model() {
      return (table ??= TableModel.of(modelOf())!);
    },
  };
  return Object.defineProperty(result, 'predicted', { value: predicted });
}

function failedJob(id: string | number, index: number, { error }: Failure): FailedJob {
  return { id, index, error: new CovaryError(error.code, error.message) };
}

function lazyModel({ model: given, summary }: Exclude<FitOutcome, Failure>): () => AnyModel {
  let source = given;
  const { logMarginalLikelihood, jitter, discounted } = summary;
  const warnings = [...summary.warnings];
  return () => {
    if (source instanceof Regressor) return source;
    const { model, record } = rebuild(source, {});
    model.resumeLazily(record, { logMarginalLikelihood, jitter, warnings, discounted });
    return (source = model);
  };
}
