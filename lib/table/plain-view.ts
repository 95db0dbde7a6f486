// Lets a table's model be used as a model of matrices: numbers as they are, dates in days, and labels as 0 and 1.
import { type MatrixLike, type NdArray, toMatrix } from '../core/arrays.js';
import { unsupported } from '../core/errors.js';
import { checkColumns } from '../core/training-data.js';
import type { PredictOptions } from '../models/types.js';
import { decode, type Encoding, encodeRows, featureColumns, plainEncoding } from './features.js';
import type { AnyModel } from './predictor.js';
import type { Schema } from './schema.js';

/** Makes every method that takes or gives inputs translate between that plain matrix and the model's features. */
export function takePlainMatrices(model: AnyModel, schema: Schema, encoding: Encoding): void {
  const plain = (): Encoding => ({ ...plainEncoding(schema), fills: encoding.fills });
  const featuresOf = (X: MatrixLike): NdArray => {
    const like = { data: new Float64Array(0), shape: [0, featureColumns(plain()).length] };
    return encodeRows(
      encoding,
      decode(plain(), checkColumns('X', toMatrix('X', X, { allowEmpty: true }), like)),
    );
  };
  const own = Object.getPrototypeOf(model) as AnyModel;
  const define = (name: string, value: unknown): unknown => Object.defineProperty(model, name, { value });
  for (const name of ['fit', 'update', 'predict', 'sample', 'score'] as const) {
    define(name, async (X: MatrixLike, ...rest: unknown[]): Promise<unknown> => {
      if (name === 'predict' && (rest[0] as PredictOptions | undefined)?.gradients)
        throw unsupported(
          'A model that has learnt features of its columns gives no gradients. Fit it with a kernel of your own.',
        );
      return (own[name] as (...given: unknown[]) => Promise<unknown>).call(model, featuresOf(X), ...rest);
    });
  }
  define('trainingData', () => {
    const data = own.trainingData.call(model);
    return { ...data, X: encodeRows(plain(), decode(encoding, data.X)) };
  });
}
