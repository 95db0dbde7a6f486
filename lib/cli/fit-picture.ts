// The picture of a fit, with the table's names and dates on its axes.
import { type MatrixLike, type NdArray, toMatrix } from '../core/arrays.js';
import type { TrainingRows } from '../io/columns/encode.js';
import { type InputColumn, type Schema, widthOf } from '../io/columns/schema.js';
import { DAY } from '../io/table/dates.js';
import { type Figure, plotFit } from '../plot/index.js';
import type { Regressor } from '../models/regressor.js';
import type { AnyModel } from './saved-model.js';

export function drawFit(
  model: AnyModel,
  schema: Schema,
  { test, seed, signal }: { test?: TrainingRows; seed?: number; signal: AbortSignal },
): Promise<Figure> {
  const columns = schema.inputs.flatMap((input) => Array<InputColumn>(widthOf(input)).fill(input));
  // With more than two inputs, none has an axis.
  const dateInputs = columns.length > 2 ? [] : [...columns.keys()].filter((j) => columns[j].kind === 'date');
  const factors = columns.map((_, j) => (dateInputs.includes(j) ? DAY : 1));
  return plotFit((dateInputs.length > 0 ? withScaledInputs(model, factors) : model) as Regressor, {
    inputNames: columns.map(axisLabel),
    outputNames: schema.targets,
    dateInputs,
    test: test && { X: scaled(test.X, factors), y: test.y },
    seed,
    signal,
  });
}

function axisLabel(input: InputColumn): string {
  if (input.kind !== 'category' || widthOf(input) > 1) return input.name;
  return `${input.name} (${input.categories.map((category, i) => `${i} is ${category}`).join(', ')})`;
}

/** A date axis takes milliseconds, and the model days. */
function withScaledInputs(model: AnyModel, factors: number[]): AnyModel {
  const inverses = factors.map((factor) => 1 / factor);
  const view: Pick<AnyModel, 'trainingData' | 'predict' | 'sample'> = {
    trainingData() {
      const data = model.trainingData();
      return { ...data, X: scaled(data.X, factors) };
    },
    predict: (X, options) => model.predict(scaled(X, inverses), options),
    sample: (X, options) => model.sample(scaled(X, inverses), options),
  };
  return Object.assign(Object.create(model) as AnyModel, view);
}

function scaled(X: MatrixLike, factors: number[]): NdArray {
  const { data, shape } = toMatrix('X', X);
  return { data: data.map((value, i) => value * factors[i % factors.length]), shape };
}
