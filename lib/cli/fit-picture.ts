// The picture of a fit, with the table's names and dates on its axes.
import type { TrainingRows } from '../table/encode.js';
import { type InputColumn, type Schema, widthOf } from '../table/schema.js';
import { type Figure, plotFit } from '../plot/index.js';
import type { Regressor } from '../models/regressor.js';
import type { AnyModel } from '../table/remembered-columns.js';

export function drawFit(
  model: AnyModel,
  schema: Schema,
  { test, seed, signal }: { test?: TrainingRows; seed?: number; signal: AbortSignal },
): Promise<Figure> {
  const columns = schema.inputs.flatMap((input) => Array<InputColumn>(widthOf(input)).fill(input));
  return plotFit(model as Regressor, {
    inputNames: columns.map(axisLabel),
    outputNames: schema.targets,
    dateInputs: [...columns.keys()].filter((j) => columns[j].kind === 'date'),
    dateUnit: 'days',
    test: test && { X: test.X, y: test.y },
    seed,
    signal,
  });
}

function axisLabel(input: InputColumn): string {
  if (input.kind !== 'category' || widthOf(input) > 1) return input.name;
  return `${input.name} (${input.categories.map((category, i) => `${i} is ${category}`).join(', ')})`;
}
