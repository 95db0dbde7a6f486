import type { NdArray } from '../core/arrays.js';
import { checkChoice, checkOptions } from '../core/checks.js';
import { CovaryError, hasCode, invalidArgument, invalidData } from '../core/errors.js';
import { encodeLabels, type Label } from '../core/labels.js';
import { pause } from '../core/scheduling.js';
import type { Archive } from '../io/archive.js';
import { field, storedArray } from '../io/manifest.js';
import { kernelFromStructure, type NamedKernelFactory } from '../kernels/catalogue.js';
import type { RestoreOptions } from '../params/tree/restore.js';
import type { TreeState } from '../params/index.js';
import { type DeviceOptions, DEVICES } from '../methods/hardware.js';
import { type FitRecord, readOptimization } from '../methods/fit-record.js';
import { METHOD_NAMES, METHOD_OPTIONS } from '../methods/table.js';
import { buildModel, MODEL_KINDS } from './classes.js';
import { kindOf, latentsOf, OUTPUTS_OPTIONS, type Recipe, WARP_OPTIONS } from './parts.js';
import type { Regressor } from './regressor.js';
import { withRepeats } from './objective.js';
import { readData } from './rows.js';

export interface LoadOptions extends RestoreOptions {
  /** What `defineKernel` returned, for each custom kernel that the model uses. */
  kernels?: readonly NamedKernelFactory[];
  /** Where the loaded model computes, wherever it was fitted. Default 'cpu'. */
  device?: DeviceOptions['device'];
  signal?: AbortSignal;
}

/** What a model of version 2 may do that those of version 1 never did. */
const REFINEMENTS = ['doubtsMean', 'medianNoise', 'mergedRepeats'] as const;
const SAVED_SETTINGS = [
  ...METHOD_OPTIONS,
  ...WARP_OPTIONS,
  ...OUTPUTS_OPTIONS,
  'method',
  'likelihood',
  'metric',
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
    await pause(options.signal);
    const { model, record } = rebuild(archive, options);
    await pause(options.signal);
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

  const { X, y, noiseVariance, exposure, siteTargets, siteNoise, givenRows, ...others } = arrays as Partial<
    Archive['arrays']
  >;
  const optimization = field(manifest, 'optimization').optional();
  const { parts } = model;
  const codes = y ?? storedArray(arrays, 'y');
  const classes = manifest.classes === undefined ? undefined : readClasses(manifest.classes);
  const rowOptions = {
    noiseVariance,
    [parts.likelihood.rowOption === 'trials' ? 'trials' : 'exposure']: exposure?.data,
  };
  const targets = classes ? Array.from(codes.data, (code) => classes[code]) : codes;
  const data = readData(parts, X ?? storedArray(arrays, 'X'), targets, rowOptions, { classes });
  const refinements =
    field(manifest, 'refinements')
      .optional()
      ?.array()
      .map((each) => each.choice(REFINEMENTS)) ?? [];
  if (givenRows?.data.some((row) => !Number.isInteger(row) || row < 0 || row >= data.inputs.shape[0]))
    throw invalidData('Its givenRows must be rows of X.');
  const record = {
    data: refinements.includes('mergedRepeats') ? withRepeats(parts, data) : data,
    doubtsMean: refinements.includes('doubtsMean'),
    averagesNoise: !refinements.includes('medianNoise'),
    givenRows: givenRows && Int32Array.from(givenRows.data),
    sites:
      siteTargets &&
      readSites(siteTargets.data, siteNoise?.data, data.inputs.shape[0] * latentsOf(parts, data)),
    warnings: field(manifest, 'warnings').optional()?.strings(),
    optimization: optimization && readOptimization(optimization),
    reasons: field(manifest, 'reasons').optional()?.strings(),
    arrays: others as Archive['arrays'],
  };
  return { model, record };
}

function readClasses(saved: unknown): readonly Label[] {
  if (!Array.isArray(saved)) throw invalidArgument('classes', 'a list of labels', saved);
  return encodeLabels(saved as Label[]).classes;
}

function readSites(targets: Float64Array, noise: Float64Array | undefined, size: number): FitRecord['sites'] {
  const areSound =
    targets.length === size &&
    noise?.length === size &&
    targets.every((target, i) => Number.isFinite(target + noise[i]) && noise[i] > 0);
  if (areSound) return { targets, noise };
  throw invalidData('Its sites must be finite, with a variance above zero for each row.');
}
