import type { AutoFitOptions } from '../auto/request.js';
import type { Label } from '../core/labels.js';
import type { Summary } from '../models/summary.js';
import type { Schema } from './schema.js';

export type { Label };

/** A list gives ordered labels, from the lowest to the highest. */
export type ColumnKind = 'number' | 'date' | 'label' | readonly Label[];

/** The role of each column. `Name` is the type of the records' keys. */
export interface ColumnOptions<Name extends string = string> {
  /** The column to predict: numbers, counts or labels. A list fits several columns of numbers. */
  target: Name | readonly Name[];
  /** Default: every other column that can serve. */
  inputs?: readonly Name[];
  /** Columns to leave out. */
  ignore?: readonly Name[];
  /** For columns that are not what their cells suggest, such as `{ zip: 'label', size: ['S', 'M', 'L'] }`. */
  kinds?: { readonly [Key in Name]?: ColumnKind };
  /** Pairs of inputs, in degrees, to take on the sphere. Default: those with names such as lon and lat. */
  places?: readonly { longitude: Name; latitude: Name }[];
  /** The column of each target's error bars, as standard deviations. */
  errors?: Name | readonly Name[];
  /** For a count: the column of the time or the size that it was counted over. */
  exposure?: Name;
  /** For a count of successes: the column of how many trials there were. */
  trials?: Name;
  /** @internal The marks of a missing value that the table was read with. */
  missing?: readonly (string | number)[];
}

/** The options of `fit` that do not hold a value for each row. */
export interface TableModelOptions extends Omit<AutoFitOptions, 'noiseVariance' | 'exposure' | 'trials'> {
  /** The standard deviation of the noise, if it is known and the same for every row. Default: learnt. */
  noise?: number;
}

export interface FitTableOptions<Name extends string = string>
  extends ColumnOptions<Name>, TableModelOptions {}

export interface TablePredictOptions {
  /** The probability of the interval from `lower` to `upper`. Default 0.95. */
  level?: number;
  signal?: AbortSignal;
}

export interface NumberPrediction {
  /** The expected value of the target. */
  mean: number;
  /** The doubt about that. */
  sd: number;
  /** Of a new observation. */
  sdWithNoise: number;
  /** The central interval of a new observation. */
  lower: number;
  upper: number;
  /** Present if the record has a missing cell or an unseen label. */
  notes?: string[];
}

export interface LabelPrediction<Value extends Label = Label> {
  /** The most probable one. */
  label: Value;
  probabilities: Record<string, number>;
  /** Present if the record has a missing cell or an unseen label. */
  notes?: string[];
}

/** Where the types of the records do not say which of the two it is. */
export type AnyPrediction = NumberPrediction & LabelPrediction;

/** Several targets have a prediction each, by name. */
export type PredictionOf<Row, Target> = Target extends readonly (infer Name extends string)[]
  ? Record<Name, NumberPrediction>
  : Target extends keyof Row
    ? 0 extends 1 & Row[Target]
      ? AnyPrediction
      : [NonNullable<Row[Target]>] extends [number | bigint]
        ? NumberPrediction
        : [NonNullable<Row[Target]>] extends [boolean]
          ? LabelPrediction<boolean>
          : AnyPrediction
    : AnyPrediction;

/** How well held-out rows were predicted. Numbers have the first four, and labels the last two. */
export interface TableScore {
  /** How many were scored. */
  rows: number;
  /** Root mean squared error. */
  rmse?: number;
  /** Mean squared error, over that of always predicting the training mean. */
  nmse?: number;
  /** Mean negative log predictive density. Lower is better. */
  mnlp?: number;
  /** The share of the targets inside their 95% interval. */
  coverage?: number;
  /** The share of the rows whose label was the most probable. */
  accuracy?: number;
  /** Mean negative log probability of the true label. */
  logLoss?: number;
}

export interface TableSummary extends Summary {
  columns: Schema;
  /** By the name of the column. A shorter one means faster change. */
  lengthscales: Record<string, number>;
  /** The rows that had no target. */
  rowsLeftOut: number;
  /** What was left out or assumed, as sentences. */
  notes: string[];
}

export interface ColumnImportance {
  column: string;
  /** Its share of what moves the predictions. The shares sum to 1. */
  importance: number;
}

/** The mean prediction over the training rows, with one column set to each of some values. */
export interface Effect {
  column: string;
  /** Numbers, dates in ISO 8601, or labels. */
  values: Label[];
  /** For a target of labels, the probability of `label`. */
  mean: number[];
  /** The band around that mean. It leaves out the noise. */
  lower: number[];
  upper: number[];
  target: string;
  label?: Label;
  kind: 'number' | 'date' | 'label';
  level: number;
}
