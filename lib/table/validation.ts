// Cross-validation. Planning, fitting a fold and adding up are apart, so that the folds can be fitted anywhere.
import { take } from '../core/arrays.js';
import { checkInteger } from '../core/checks.js';
import { CovaryError, hasCode, invalidArgument, refusal } from '../core/errors.js';
import { forEachPoint, shareEventLoop } from '../core/scheduling.js';
import { normalQuantile } from '../core/special.js';
import { mean, meanSquare } from '../core/statistics.js';
import { observed } from '../core/training-data.js';
import { cellError } from './cells.js';
import { readTraining, type Training } from './choose.js';
import { splitOptions } from './fit-table.js';
import { type Fold, groupedFolds, orderedFolds, randomFolds } from './folds.js';
import { frameRows, recode, type TrainingFrame, withOwnLabels } from './frame.js';
import { leakWarnings } from './leaks.js';
import type { Predicted } from './predictor.js';
import { predictionsOf, quantilesFor, Tally } from './results.js';
import { labelAt } from './schema.js';
import { kindOf, openSource, readColumn, type Records, requireColumn, type Source } from './source.js';
import { countCodes } from './target-scores.js';
import { runTableTask, type TableTask } from './task.js';
import type { AnyPrediction, FitTableOptions, Label, TableModelOptions, TableScore } from './types.js';

export interface FoldOptions<Name extends string = string> {
  /** Default 5. */
  folds?: number;
  /** Rows with the same value in this column stay in one fold. */
  group?: Name;
  /** A column of dates or numbers. Each fold is then predicted from earlier rows only. */
  time?: Name;
  /** Called as each fold ends. */
  onFold?: (progress: { finished: number; folds: number }) => void;
}

export interface CrossValidateOptions<Name extends string = string>
  extends FitTableOptions<Name>, FoldOptions<Name> {}

export type HeldOutPrediction = AnyPrediction & {
  /** The record's position, counted from 0. */
  row: number;
  fold: number;
  observed: Label;
};

/** The scores are over all the held-out rows together. */
export interface Validation extends TableScore {
  target: string;
  /** The same for the training rows' mean and spread, or their shares of each label. */
  baseline: TableScore;
  folds: TableScore[];
  /** In the records' order, with 95% intervals. */
  predictions: HeldOutPrediction[];
  /** For numbers: the share of the targets below each predicted quantile, which should be its probability. */
  calibration?: { probabilities: number[]; shares: number[] };
  notes: string[];
  warnings: string[];
}

export interface ValidationPlan {
  folds: number;
  /** Made when it is asked for, since it copies the rows. */
  task(fold: number): TableTask;
  /** Of every fold's fit. */
  options: TableModelOptions;
  combine(outcomes: readonly Predicted[]): Promise<Validation>;
}

const FOLD_OPTIONS = ['folds', 'group', 'time', 'onFold'];
const CALIBRATION = [0.025, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.975];
/** What a fold predicts: the 95% interval first. */
const FOLD_QUANTILES = [...quantilesFor(0.95), ...CALIBRATION];

/**
 * Scores `fitTable` on rows that it has not seen. Each fold learns its own encoding and makes its own choices.
 *
 * @example
 * const { rmse, coverage, baseline } = await crossValidate(records, { target: 'price', folds: 5 });
 */
export async function crossValidate(records: Records, options: CrossValidateOptions): Promise<Validation> {
  return runValidation(await planValidation(records, options), options.onFold);
}

export async function runValidation(
  plan: ValidationPlan,
  onFold: FoldOptions['onFold'],
): Promise<Validation> {
  const outcomes: Predicted[] = [];
  for (let fold = 0; fold < plan.folds; fold++) {
    try {
      const { table, predicted } = await runTableTask(plan.task(fold), plan.options);
      table.dispose();
      outcomes.push(predicted!);
    } catch (cause) {
      if (!hasCode(cause, 'INVALID_DATA')) throw cause;
      throw new CovaryError(cause.code, `In fold ${fold + 1} of ${plan.folds}: ${cause.message}`, { cause });
    }
    onFold?.({ finished: fold + 1, folds: plan.folds });
  }
  return plan.combine(outcomes);
}

export async function planValidation(
  records: Records,
  options: CrossValidateOptions,
): Promise<ValidationPlan> {
  const { columns, model } = splitOptions('crossValidate', options, FOLD_OPTIONS);
  const source = openSource(records, model.signal);
  return planFolds(source, await readTraining(source, columns, model), options, model);
}

export async function planFolds(
  source: Source,
  training: Training,
  options: FoldOptions,
  model: TableModelOptions,
): Promise<ValidationPlan> {
  const { frame } = training;
  if (frame.schema.targets.length > 1) throw refusal('Cross-validation takes one target at a time.');
  if (options.onFold !== undefined && typeof options.onFold !== 'function')
    throw invalidArgument('onFold', 'a function', options.onFold);
  await shareEventLoop();
  const folds = await splitRows(source, training, options, model.seed);
  await shareEventLoop();
  return {
    folds: folds.length,
    task: (fold) => ({
      training: frameRows(frame, folds[fold].training),
      queries: frameRows(frame, folds[fold].heldOut),
      quantiles: FOLD_QUANTILES,
    }),
    options: model,
    combine: (outcomes) => combine(training, folds, outcomes),
  };
}

async function splitRows(
  source: Source,
  { frame, rows }: Training,
  { folds = 5, group, time }: FoldOptions,
  seed: number | undefined,
): Promise<Fold[]> {
  checkInteger('folds', folds, 2);
  if (group !== undefined && time !== undefined)
    throw refusal('Folds go by a group or by a time, but not by both.');
  const given = group ?? time;
  if (given === undefined) return randomFolds(rows.length, folds, seed, frame.schema.classes && frame.y.data);

  const name = requireColumn(source, given);
  const guess = await kindOf(source, name);
  const wanted =
    guess?.kind === 'date' ? guess : ({ kind: group === undefined ? 'number' : 'category' } as const);
  const values = take((await readColumn(source, name, wanted)).values, rows);
  const gap = values.findIndex(Number.isNaN);
  if (gap >= 0) throw cellError(source.cells(name), rows[gap], 'is missing, so the row belongs to no fold.');
  return group === undefined ? orderedFolds(values, folds) : groupedFolds(values, folds, seed);
}

async function combine(
  { frame, rows, notes }: Training,
  folds: readonly Fold[],
  outcomes: readonly Predicted[],
): Promise<Validation> {
  const { classes, targets } = frame.schema;
  const [all, baseline] = [new Tally(), new Tally()];
  const predictions: HeldOutPrediction[] = [];
  const below = CALIBRATION.map(() => 0);
  const scores: Validation['folds'] = [];
  for (const [fold, { training, heldOut }] of folds.entries()) {
    const found = outcomes[fold];
    const known = withOwnLabels(frameRows(frame, training));
    const given = frameRows(frame, heldOut);
    const test = recode(given, known.schema);
    const past = { means: [mean(known.y.data)], rows: training.length };
    await all.add(found, test, past);
    await baseline.add(trivialPrediction(known, test, found), test, past);
    const predictionAt = predictionsOf(found, given, known.schema);
    const note = (i: number): void => {
      const target = given.y.data[i];
      const observed = classes ? labelAt(classes, target) : target;
      predictions.push({ row: rows[heldOut[i]], fold, observed, ...(predictionAt(i) as AnyPrediction) });
      // A count that equals its quantile is half below it.
      found.quantiles
        .slice(2)
        .forEach((quantile, k) => (below[k] += (1 + Math.sign(quantile[i] - target)) / 2));
    };
    await forEachPoint(heldOut.length, note, undefined);
    scores.push((await new Tally().add(found, test, past)).score());
  }
  const shares = below.map((count) => count / predictions.length);
  return {
    target: targets[0],
    ...all.score(),
    baseline: baseline.score(),
    folds: scores,
    predictions: predictions.sort((a, b) => a.row - b.row),
    ...(!classes && { calibration: { probabilities: [...CALIBRATION], shares } }),
    notes,
    warnings: await leakWarnings(frame),
  };
}

/** What one would say without looking at the inputs. */
function trivialPrediction({ schema, y }: TrainingFrame, test: TrainingFrame, like: Predicted): Predicted {
  const all = (value: number): Float64Array => test.y.data.map(() => value);
  const values = observed(y, 0);
  const [centre, sd] = [mean(values), Math.sqrt(meanSquare(values))];
  const counts = like.probabilities && countCodes(values, schema.classes?.categories.length ?? 2);
  return {
    mean: all(centre),
    sd: all(0),
    sdWithNoise: all(sd),
    quantiles: quantilesFor(0.95).map((probability) => all(centre + sd * normalQuantile(probability))),
    logDensity:
      like.logDensity &&
      test.y.data.map(
        (target) => -0.5 * ((target - centre) / sd) ** 2 - Math.log(sd * Math.sqrt(2 * Math.PI)),
      ),
    probabilities:
      counts &&
      new Float64Array(test.y.data.length * counts.length).map(
        (_, i) => counts[i % counts.length] / values.length,
      ),
  };
}
