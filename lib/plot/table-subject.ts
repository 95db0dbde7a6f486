// A table's model as the subject of a plot, with its inputs in the table's own units.
import { type NdArray, takeRows } from '../core/arrays.js';
import { refusal } from '../core/errors.js';
import { type Frame, recode, type TrainingFrame } from '../table/frame.js';
import { readTestRows } from '../table/queries.js';
import type { InputColumn } from '../table/schema.js';
import { openSource, type Records } from '../table/source.js';
import type { TableModel } from '../table/table-model.js';
import { COLORS } from './chart/index.js';
import { type ModelPlotOptions, type Rows, type Subject, subjectOf } from './subject.js';

export interface TablePlotOptions extends Pick<ModelPlotOptions, 'title' | 'range' | 'signal'> {
  /** Records that the model has not seen, drawn in another colour. */
  test?: Records;
  /** @internal The same, read already. */
  testFrame?: TrainingFrame;
}

export async function readTableSubject(
  table: TableModel<unknown>,
  options: TablePlotOptions,
): Promise<Subject> {
  const stray = ['inputNames', 'outputNames', 'dateInputs', 'dateUnit'].find((name) => name in options);
  if (stray)
    throw refusal(`The option ${stray} is for a model of matrices. That of a table knows its columns.`);
  const { schema, predictor, model } = table;
  const { signal } = options;
  const sets: Rows[] = [
    { X: predictor.examples(Infinity).X, y: model.data.targets, label: 'Training data', color: COLORS.ink },
  ];
  const test =
    options.testFrame ??
    (options.test && (await readTestRows(openSource(options.test, signal), schema)).frame);
  if (test) {
    const { X, y } = recode(test, schema);
    sets.push({ X, y, label: 'Test data', color: COLORS.red });
  }
  const dateInputs = [...schema.inputs.keys()].filter((j) => schema.inputs[j].kind === 'date');
  const labels = {
    inputNames: schema.inputs.map(axisLabel),
    outputNames: schema.targets,
    dateInputs,
    dateUnit: 'days',
  } as const;
  return {
    ...subjectOf(model, sets, { ...labels, range: options.range, signal }),
    hasAxes: predictor.encoding.features.every(({ kind }) => kind !== 'code' && kind !== 'indicator'),
    features: (X) => predictor.features(X),
    async forecastRows({ X }, rows) {
      const frame: Frame = { schema, X: takeRows(X, rows) };
      const found = await predictor.predict(frame, [0.025, 0.975], signal);
      const matrix = (data: Float64Array = new Float64Array(0)): NdArray => ({
        data,
        shape: [rows.length, data.length / rows.length],
      });
      return {
        mean: matrix(found.mean),
        sd: matrix(found.sd),
        lower: matrix(found.quantiles[0]),
        upper: matrix(found.quantiles[1]),
      };
    },
  };
}

function axisLabel(input: InputColumn): string {
  if (input.kind !== 'category') return input.name;
  return `${input.name} (${input.categories
    .slice(0, 8)
    .map((category, i) => `${i} is ${category}`)
    .join(', ')})`;
}
