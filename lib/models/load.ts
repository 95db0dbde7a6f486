import type { NdArray } from '../core/arrays.js';
import { checkChoice, checkOptions } from '../core/checks.js';
import { CovaryError, hasCode, invalidArgument } from '../core/errors.js';
import type { Archive } from '../io/archive.js';
import { field, storedArray } from '../io/manifest.js';
import { kernelFromStructure, type NamedKernelFactory } from '../kernels/catalogue.js';
import type { RestoreOptions } from '../params/tree/restore.js';
import type { TreeState } from '../params/index.js';
import { type DeviceOptions, DEVICES } from '../methods/hardware.js';
import { type FitRecord, readOptimization } from '../methods/fit-record.js';
import { METHOD_NAMES, METHOD_OPTIONS } from '../methods/table.js';
import { buildModel, MODEL_KINDS } from './classes.js';
import { kindOf, OUTPUTS_OPTIONS, type Recipe, WARP_OPTIONS } from './parts.js';
import type { Regressor } from './regressor.js';
import { readRows } from '../core/training-data.js';

export interface LoadOptions extends RestoreOptions {
  /** What `defineKernel` returned, for each custom kernel that the model uses. */
  kernels?: readonly NamedKernelFactory[];
  /** Where the loaded model computes, wherever it was fitted. Default 'cpu'. */
  device?: DeviceOptions['device'];
  signal?: AbortSignal;
}

const SAVED_SETTINGS = [
  ...METHOD_OPTIONS,
  ...WARP_OPTIONS,
  ...OUTPUTS_OPTIONS,
  'method',
  'precision',
  'seed',
];

/** The model as it was saved. `loadModel` adds what a table's model needs. */
export async function loadRegressor<Values extends Float64Array | NdArray = Float64Array>(
  source: string | URL | Uint8Array,
  options: LoadOptions = {},
): Promise<Regressor<Values>> {
  checkOptions('loadModel', options, ['kernels', 'custom', 'device', 'signal']);
  checkChoice('device', options.device ?? 'cpu', DEVICES);
  if (options.kernels !== undefined && !Array.isArray(options.kernels)) {
    throw invalidArgument('kernels', 'a list of what defineKernel returned', options.kernels);
  }
  const { readArchive } = await import('../io/archive.js');
  const archive = await readArchive('model', source);
  try {
    const { model, record } = rebuild(archive, options);
    await model.resume(record, options.signal);
    return model as Regressor<Values>;
  } catch (cause) {
    if (!hasCode(cause, 'INVALID_ARGUMENT') && !hasCode(cause, 'INVALID_DATA')) throw cause;
    const label = source instanceof Uint8Array ? 'The model' : String(source);
    throw new CovaryError('INVALID_FILE', `${label} cannot be loaded: ${cause.message}`, { cause });
  }
}

/** A model with the saved parameters, and the record that it has yet to resume. */
export function rebuild(
  { manifest, arrays }: Archive,
  options: LoadOptions,
): { model: Regressor<Float64Array | NdArray>; record: FitRecord } {
  const kind = field(manifest, 'method').choice(MODEL_KINDS);
  const settings = field(manifest, 'settings');
  checkOptions('The model', settings.object(), SAVED_SETTINGS);
  const isWrapped = kind === 'warped' || kind === 'multioutput';
  const recipe: Recipe = {
    ...settings.object(),
    method: isWrapped ? (settings.field('method').optional()?.choice(METHOD_NAMES) ?? 'exact') : kind,
    kernel: kernelFromStructure(field(manifest, 'kernel'), options.kernels ?? []),
    mean: field(manifest, 'mean').choice(['constant', 'linear'] as const),
    device: options.device,
  };
  if (kindOf(recipe) !== kind) throw settings.invalid(`those of the method '${kind}'`);
  const model = buildModel(recipe);
  model.restore(field(manifest, 'parameters').object() as unknown as TreeState, { custom: options.custom });
  model.metadata = field(manifest, 'metadata').object();

  const { X, y, noiseVariance, ...others } = arrays as Partial<Archive['arrays']>;
  const optimization = field(manifest, 'optimization').optional();
  const record = {
    data: readRows(
      X ?? storedArray(arrays, 'X'),
      y ?? storedArray(arrays, 'y'),
      noiseVariance,
      model.hasSeveralOutputs,
    ),
    optimization: optimization && readOptimization(optimization),
    reasons: field(manifest, 'reasons').optional()?.strings(),
    arrays: others as Archive['arrays'],
  };
  return { model, record };
}
