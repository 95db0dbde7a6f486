import type { NdArray } from '../core/arrays.js';
import { type LoadOptions, loadRegressor } from '../models/load.js';
import { FEATURES_KEY } from '../models/record.js';
import type { Regressor } from '../models/regressor.js';

/**
 * Opens what `save` or `toBytes` wrote, as a model of the class that wrote it. Write `loadModel<NdArray>` for a
 * model of several outputs.
 */
export async function loadModel<Values extends Float64Array | NdArray = Float64Array>(
  source: string | URL | Uint8Array,
  options: LoadOptions = {},
): Promise<Regressor<Values>> {
  const model = await loadRegressor<Values>(source, options);
  if (!Object.hasOwn(model.metadata, FEATURES_KEY)) return model;
  const [{ TableModel }, { takePlainMatrices }] = await Promise.all([
    import('./table-model.js'),
    import('./plain-view.js'),
  ]);
  const table = TableModel.of(model);
  if (table) takePlainMatrices(model, table.schema, table.predictor.encoding);
  return model;
}
