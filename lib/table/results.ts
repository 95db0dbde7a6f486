// Predictions as plain objects, the notes that go with them, and their scores.
import { didYouMean } from '../core/checks.js';
import { printable, quote } from '../io/file-errors.js';
import { countOf } from '../io/table/grid.js';
import { type Frame, recode, type TrainingFrame, UNSEEN } from './frame.js';
import type { Predicted } from './predictor.js';
import { type Labels, labelAt, type Schema } from './schema.js';
import type { Label, LabelPrediction, NumberPrediction, TableScore } from './types.js';

const MOST_COLUMNS_NAMED = 5;

/** A cell that the model could not take as it is. */
export interface Doubt {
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
export function doubtsOf(frame: Frame, schema: Schema): (row: number) => Doubt[] {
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

export function describeDoubt({ column, unseen }: Doubt): string {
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

/** The first two quantiles are the interval. */
export function predictionAt(found: Predicted, { classes, targets }: Schema, row: number): object {
  if (classes) {
    const count = classes.categories.length;
    const chances = found.probabilities!.subarray(row * count, (row + 1) * count);
    const probabilities = Object.fromEntries(classes.categories.map((text, code) => [text, chances[code]]));
    const label: Label = labelAt(classes, chances.indexOf(Math.max(...chances)));
    return { label, probabilities } satisfies LabelPrediction;
  }
  const { mean, sd, sdWithNoise, quantiles } = found;
  const at = (i: number): NumberPrediction => ({
    mean: mean[i],
    sd: sd[i],
    sdWithNoise: sdWithNoise[i],
    lower: quantiles[0][i],
    upper: quantiles[1][i],
  });
  if (targets.length === 1) return at(row);
  return Object.fromEntries(targets.map((name, j) => [name, at(row * targets.length + j)]));
}

/** What `predict` gives. */
export function predictionsOf(
  found: Predicted,
  frame: Frame,
  schema: Schema,
  shared: readonly string[] = [],
): object[] {
  const doubtsAt = doubtsOf(frame, schema);
  return Array.from({ length: frame.X.shape[0] }, (_, row) => {
    const notes = [...doubtsAt(row).map(describeDoubt), ...shared];
    return { ...predictionAt(found, schema, row), ...(notes.length > 0 && { notes }) };
  });
}

/** Sums over held-out rows, which add up across folds. */
export class Tally {
  private rows = 0;
  private values = 0;
  private hits = 0;
  private surprise = 0;
  private squares = 0;
  private baselineSquares = 0;

  constructor(private readonly hasLabels: boolean) {}

  /**
   * @param found with a 95% interval
   * @param training its means, and its size. A class that it lacks counts as having had a chance of one in that size.
   */
  add(found: Predicted, { y }: TrainingFrame, training: { means: readonly number[]; rows: number }): this {
    const [rows, outputs] = y.shape;
    for (let row = 0; row < rows; row++) {
      const before = this.values;
      for (let j = 0, i = row * outputs; j < outputs; j++, i++) {
        const target = y.data[i];
        if (Number.isNaN(target)) continue;
        this.values++;
        if (found.probabilities) {
          const count = found.probabilities.length / rows;
          const chances = found.probabilities.subarray(row * count, (row + 1) * count);
          this.hits += Number(chances.indexOf(Math.max(...chances)) === target);
          this.surprise -= Math.log(
            target === UNSEEN ? 1 / (training.rows + 1) : Math.max(chances[target], 1e-15),
          );
          continue;
        }
        this.hits += Number(target >= found.quantiles[0][i] && target <= found.quantiles[1][i]);
        this.surprise -= found.logDensity![i];
        this.squares += (target - found.mean[i]) ** 2;
        this.baselineSquares += (target - training.means[j]) ** 2;
      }
      if (this.values > before) this.rows++;
    }
    return this;
  }

  score(): TableScore {
    const { rows, values, hits, surprise, squares, baselineSquares } = this;
    if (this.hasLabels) return { rows, accuracy: hits / values, logLoss: surprise / values };
    const nmse = squares === 0 ? 0 : squares / baselineSquares;
    return {
      rows,
      rmse: Math.sqrt(squares / values),
      nmse,
      mnlp: surprise / values,
      coverage: hits / values,
    };
  }
}
