// A table's model as the subject of a plot, with its inputs in the table's own units.
import { type NdArray, take, takeRows } from '../core/arrays.js';
import { refusal } from '../core/errors.js';
import { recode, type TrainingFrame } from '../table/frame.js';
import { readTestRows } from '../table/queries.js';
import type { InputColumn } from '../table/schema.js';
import { openSource, type Records } from '../table/source.js';
import type { TableModel } from '../table/table-model.js';
import { BAND, forecastOf, type ModelPlotOptions, rowsOf, type Subject, subjectOf } from './subject.js';

/** As many as there are colours. */
const MOST_CURVES = 6;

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
  const sets = [rowsOf('Training', predictor.examples(Infinity).X, model.data.targets, model.data.exposure)];
  const test =
    options.testFrame ??
    (options.test && (await readTestRows(openSource(options.test, signal), schema)).frame);
  if (test) {
    const { X, y, exposure, trials } = recode(test, schema);
    const sizes = model.data.exposure && y.data.map((_, row) => (exposure ?? trials)?.data[row] || 1);
    sets.push(rowsOf('Test', X, y, sizes));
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
    groups: groupsOf(schema.inputs),
    features: (X) => predictor.features(X),
    async forecastRows(set, rows) {
      const sizes = set.sizes && take(set.sizes, rows);
      const matrix = (data: Float64Array): NdArray => ({
        data,
        shape: [rows.length, data.length / rows.length],
      });
      const found = await predictor.predict(
        { schema, X: takeRows(set.X, rows), exposure: sizes && matrix(sizes) },
        BAND,
        signal,
      );
      const [mean, sd, sdWithNoise] = [found.mean, found.sd, found.sdWithNoise].map(matrix);
      const quantiles = schema.classes ? undefined : found.quantiles.map(matrix);
      return forecastOf(
        {
          mean,
          sd,
          sdWithNoise,
          quantiles,
          probabilities: found.probabilities && matrix(found.probabilities),
        },
        sizes,
      );
    },
  };
}

function groupsOf(inputs: readonly InputColumn[]): Subject['groups'] {
  const groups = inputs.flatMap((column, input) =>
    column.kind === 'category' ? [{ input, name: column.name, labels: column.categories }] : [],
  );
  return inputs.length === 2 && groups.length === 1 && groups[0].labels.length <= MOST_CURVES
    ? groups[0]
    : undefined;
}

function axisLabel(input: InputColumn): string {
  if (input.kind !== 'category') return input.name;
  return `${input.name} (${input.categories
    .slice(0, 8)
    .map((category, i) => `${i} is ${category}`)
    .join(', ')})`;
}
