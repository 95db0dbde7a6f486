// The fit of a table as plain data, which a thread or a queue can carry.
import { type NdArray, toMatrix, toVector } from '../core/arrays.js';
import type { Field } from '../io/manifest.js';
import { fitFrame, type Origin } from './fit-table.js';
import { type Frame, SIDES, type TrainingFrame } from './frame.js';
import type { Predicted } from './predictor.js';
import { readSchema } from './schema.js';
import type { TableModel } from './table-model.js';
import type { TableModelOptions } from './types.js';

export interface TableTask {
  training: TrainingFrame;
  /** The rows to predict. If they have targets, the densities of those come back too. */
  queries?: Frame;
  /** The probabilities of the quantiles to predict. */
  quantiles: number[];
  origin?: Omit<Origin, 'placeOf'>;
}

export async function runTableTask(
  { training, queries, quantiles, origin }: TableTask,
  options: TableModelOptions,
): Promise<{ table: TableModel; predicted?: Predicted }> {
  const table = await fitFrame(training, options, origin);
  try {
    return {
      table,
      predicted: queries && (await table.predictor.predict(queries, quantiles, options.signal)),
    };
  } catch (error) {
    table.dispose();
    throw error;
  }
}

/** Checks one that has come through a queue. */
export function readTableTask(sent: Field): TableTask {
  const [queries, origin] = ['queries', 'origin'].map((key) => sent.field(key).optional());
  const rows = origin?.field('rows').optional();
  const training = readFrame(sent.field('training'));
  if (!training.y) throw sent.field('training').field('y').invalid('the targets');
  return {
    training: { ...training, y: training.y },
    queries: queries && readFrame(queries),
    quantiles: sent.field('quantiles').numbers(),
    origin: origin && {
      notes: origin.field('notes').strings(),
      rowsLeftOut: origin.field('rowsLeftOut').integer(),
      rows: rows && toVector('rows', rows.value as Float64Array),
    },
  };
}

function readFrame(sent: Field): Frame {
  const schema = readSchema(sent.field('schema'));
  const matrix = (key: string, columns: number, rows?: number): NdArray => {
    const found = toMatrix(key, sent.field(key).value as NdArray, { allowMissing: true, allowEmpty: true });
    if (found.shape[1] === columns && found.shape[0] === (rows ?? found.shape[0])) return found;
    throw sent.field(key).invalid('a matrix with a row for each row, and the columns of the schema');
  };
  const frame: Frame = { schema, X: matrix('X', schema.inputs.length) };
  for (const side of SIDES) {
    const columns = side === 'y' || side === 'errors' ? schema.targets.length : 1;
    if (sent.field(side).optional()) frame[side] = matrix(side, columns, frame.X.shape[0]);
  }
  return frame;
}
