// Predictions as plain objects, the notes that go with them, and their scores.
import { didYouMean } from '../core/checks.js';
import { forEachPoint } from '../core/scheduling.js';
import { sum } from '../core/statistics.js';
import { printable, quote } from '../io/file-errors.js';
import { countOf } from '../io/table/grid.js';
import { type Frame, recode, type TrainingFrame, UNSEEN } from './frame.js';
import type { Predicted } from './predictor.js';
import { type Labels, labelAt, type Schema } from './schema.js';
import type { LabelPrediction, NumberPrediction, TableScore } from './types.js';

const MOST_COLUMNS_NAMED = 5;
const LOWERED = 'The interval reaches far beyond every training target, and the mean leaves out that tail';

/** A cell that the model could not take as it is. */
interface Doubt {
  column: string;
  /** The label that it has not seen. Undefined for a missing cell. */
  unseen?: string;
  /** The labels that it knows. */
  known?: string[];
}

export function quantilesFor(level: number): number[] {
  return [(1 - level) / 2, (1 + level) / 2];
}

/** @returns a function of the row */
function doubtsOf(frame: Frame, schema: Schema): (row: number) => Doubt[] {
  const { data } = recode(frame, schema).X;
  const { inputs } = schema;
  return (row) => {
    const doubts: Doubt[] = [];
    for (let j = 0, i = row * inputs.length; j < inputs.length; j++, i++) {
      const [input, { name: column }] = [inputs[j], frame.schema.inputs[j]];
      if (Number.isNaN(data[i])) doubts.push({ column });
      if (input.kind !== 'category' || data[i] !== UNSEEN) continue;
      const unseen = (frame.schema.inputs[j] as Labels).categories[frame.X.data[i]];
      doubts.push({ column, unseen, known: input.categories });
    }
    return doubts;
  };
}

function describeDoubt({ column, unseen }: Doubt): string {
  const what =
    unseen === undefined ? 'is missing' : `is ${quote(unseen)}, a label that the model has not seen`;
  return printable(`${quote(column)} ${what}.`);
}

/** One sentence for all the missing cells, and one for all the unseen labels. */
export function summarizeDoubts(frame: Frame, schema: Schema, placeOf: (row: number) => string): string[] {
  const doubtsAt = doubtsOf(frame, schema);
  const rowCount = frame.X.shape[0];
  const tallies = [false, true].map(() => ({
    rows: 0,
    columns: new Map<string, { count: number; first: string }>(),
  }));
  for (let row = 0; row < rowCount; row++) {
    const doubts = doubtsAt(row);
    if (doubts.length === 0) continue;
    for (const kind of new Set(doubts.map(({ unseen }) => Number(unseen !== undefined))))
      tallies[kind].rows++;
    for (const { column, unseen, known } of doubts) {
      const { columns } = tallies[Number(unseen !== undefined)];
      const tally = columns.get(column);
      if (tally) tally.count++;
      else {
        const label =
          unseen === undefined ? '' : `, ${quote(unseen)}.${didYouMean(unseen.slice(0, 100), known!)}`;
        columns.set(column, { count: 1, first: `${placeOf(row)}${label.replace(/\.$/, '')}` });
      }
    }
  }
  return tallies.flatMap(({ rows, columns }, kind) => {
    if (rows === 0) return [];
    const parts = [...columns]
      .sort(([, a], [, b]) => b.count - a.count)
      .map(
        ([name, { count, first }]) => `${count} in ${quote(name)} (${count > 1 ? 'first at ' : ''}${first})`,
      );
    if (parts.length > MOST_COLUMNS_NAMED + 1)
      parts.splice(
        MOST_COLUMNS_NAMED,
        Infinity,
        `more in ${parts.length - MOST_COLUMNS_NAMED} other columns`,
      );
    const what = kind === 0 ? 'Inputs are missing' : 'There are labels that the model has not seen';
    return [
      printable(
        `${what} in ${rows} of ${countOf(rowCount, 'row')}, and the model allows for that: ${parts.join(', ')}.`,
      ),
    ];
  });
}

export function summarizeLowered({ isLowered }: Predicted, placeOf: (row: number) => string): string[] {
  if (!isLowered) return [];
  return [`${LOWERED}, in ${countOf(sum(isLowered), 'row')} (first at ${placeOf(isLowered.indexOf(1))}).`];
}

/** The first two quantiles are the interval. */
function predictionAt(found: Predicted, { classes, targets }: Schema, row: number): object {
  const labelled = (labels: Labels): LabelPrediction => {
    const count = labels.categories.length;
    const chances = found.probabilities!.subarray(row * count, (row + 1) * count);
    const probabilities = Object.fromEntries(labels.categories.map((text, code) => [text, chances[code]]));
    return { label: labelAt(labels, chances.indexOf(Math.max(...chances))), probabilities };
  };
  if (classes) return labelled(classes);
  const { mean, sd, sdWithNoise, quantiles } = found;
  const at = (i: number): NumberPrediction => ({
    mean: mean[i],
    sd: sd[i],
    sdWithNoise: sdWithNoise[i],
    lower: quantiles[0][i],
    upper: quantiles[1][i],
  });
  if (found.probabilities) return { ...at(row), ...labelled({ categories: ['0', '1'], type: 'number' }) };
  if (targets.length === 1) return at(row);
  return Object.fromEntries(targets.map((name, j) => [name, at(row * targets.length + j)]));
}

/** What `predict` gives, as a function of the row. */
export function predictionsOf(
  found: Predicted,
  frame: Frame,
  schema: Schema,
  shared: readonly string[] = [],
): (row: number) => object {
  const doubtsAt = doubtsOf(frame, schema);
  return (row) => {
    const notes = [...doubtsAt(row).map(describeDoubt), ...shared];
    if (found.isLowered?.[row]) notes.push(`${LOWERED}.`);
    const prediction = predictionAt(found, schema, row);
    return notes.length > 0 ? { ...prediction, notes } : prediction;
  };
}

/** Sums over held-out rows, which add up across folds. */
export class Tally {
  private rows = 0;
  private readonly numbers = { count: 0, inside: 0, surprise: 0, squares: 0, baselineSquares: 0 };
  private readonly labels = { count: 0, hits: 0, surprise: 0 };

  /**
   * @param found with a 95% interval
   * @param training its means, and its size. A class that it lacks counts as having had a chance of one in that size.
   */
  async add(
    found: Predicted,
    { y }: TrainingFrame,
    training: { means: readonly number[]; rows: number },
    signal?: AbortSignal,
  ): Promise<this> {
    const { numbers, labels } = this;
    const [rows, outputs] = y.shape;
    const visit = (row: number): void => {
      const targets = y.data.subarray(row * outputs, (row + 1) * outputs);
      if (!targets.every(Number.isNaN)) this.rows++;
      targets.forEach((target, j) => {
        if (Number.isNaN(target)) return;
        const i = row * outputs + j;
        if (found.probabilities) {
          const count = found.probabilities.length / rows;
          const chances = found.probabilities.subarray(row * count, (row + 1) * count);
          labels.count++;
          labels.hits += Number(chances.indexOf(Math.max(...chances)) === target);
          labels.surprise -= Math.log(Math.max(chances[target] ?? 1 / (training.rows + 1), Number.EPSILON));
        }
        if (!found.logDensity) return;
        numbers.count++;
        numbers.inside += Number(target >= found.quantiles[0][i] && target <= found.quantiles[1][i]);
        numbers.surprise -= found.logDensity[i];
        numbers.squares += (target - found.mean[i]) ** 2;
        numbers.baselineSquares += (target - training.means[j]) ** 2;
      });
    };
    await forEachPoint(rows, visit, signal, 512);
    return this;
  }

  score(): TableScore {
    const { rows, labels } = this;
    const { count, inside, surprise, squares, baselineSquares } = this.numbers;
    const nmse = squares === 0 ? 0 : squares / baselineSquares;
    return {
      rows,
      ...(count > 0 && {
        rmse: Math.sqrt(squares / count),
        nmse,
        mnlp: surprise / count,
        coverage: inside / count,
      }),
      ...(labels.count > 0 && {
        accuracy: labels.hits / labels.count,
        logLoss: labels.surprise / labels.count,
      }),
    };
  }
}
