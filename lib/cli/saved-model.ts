import type { NdArray } from '../core/arrays.js';
import { loadRegressor, type LoadOptions } from '../models/load.js';
import type { AnyModel } from '../table/predictor.js';
import { TableModel } from '../table/table-model.js';
import type { Session } from './session.js';

/** `table` is undefined for a model that was fitted to bare matrices. */
export async function openModel(
  path: string,
  session: Session,
  device?: LoadOptions['device'],
): Promise<{ model: AnyModel; table?: TableModel }> {
  session.progress(`Loading ${path}`);
  const model = await loadRegressor<Float64Array | NdArray>(path, { device, signal: session.signal });
  return { model, table: TableModel.of(model) };
}
