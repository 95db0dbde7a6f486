import { type MatrixLike, type MatrixWithGaps, type NdArray, toMatrix } from '../../core/arrays.js';
import { checkBoolean, checkOptions } from '../../core/checks.js';
import type { Kernel } from '../../kernels/kernel.js';
import { toKernel } from '../../kernels/formula.js';
import type { OptimizeOptions } from '../../params/index.js';
import { OPTIMIZE_OPTIONS } from '../../params/fitting/optimize-types.js';
import { DEVICE_METHODS, type DeviceOptions } from '../device.js';
import { buildModel, impliedMethod, type Method, METHOD_SETTINGS, type MethodSettings } from '../methods.js';
import { FIT_OPTIONS, type Regressor } from '../regressor.js';
import type { ModelOptions } from '../single-output.js';
import { readRows } from '../training-data.js';
import type { FitOptions } from '../types.js';
import { chooseKernel, fitFromPilot } from './choose-kernel.js';
import { chooseMethod } from './choose-method.js';
import { explainCopies, withoutCopies } from './copied-rows.js';
import type { Job } from './job.js';

export interface AutoFitOptions extends ModelOptions, Omit<FitOptions, 'noiseVariance'>, MethodSettings {
  /** Default 'auto'. A setting that only one method has, such as `inducing`, selects that method. */
  method?: Method | 'auto';
  /** Where the exact, sparse and spectrum methods compute. It does not affect the choice of method. Default 'cpu'. */
  device?: DeviceOptions['device'];
}

const SETTINGS = [...new Set(Object.values(METHOD_SETTINGS).flat())];

/**
 * Fits a model, choosing the method and the kernel unless the options do; `summary()` says what it chose and why.
 * A `y` of several columns gives a MultiOutputGP: write `fit<NdArray>` for its types.
 */
export async function fit<Values extends Float64Array | NdArray = Float64Array>(
  X: MatrixLike,
  y: MatrixWithGaps,
  options: AutoFitOptions = {},
): Promise<Regressor<Values>> {
  checkOptions('fit', options, [...FIT_OPTIONS, 'method', 'kernel', 'mean', 'device', ...SETTINGS]);
  const { mean, noiseVariance, device, precision } = options;
  const optimize = checkBoolean('optimize', options.optimize ?? true);
  const targets = toMatrix('y', y, { allowMissing: true });
  const settings = pick(options, SETTINGS);
  const method = impliedMethod(options.method ?? 'auto', Object.keys(settings), targets.shape[1]);
  const optimizerOptions: OptimizeOptions = pick(options, OPTIMIZE_OPTIONS);
  const learnsNoise = optimize && typeof noiseVariance !== 'object' && noiseVariance !== 0;
  if (method === 'multioutput') {
    const model = buildModel(
      method,
      { kernel: options.kernel, mean, noiseVariance, ...settings },
      { device },
    );
    const given = readRows(X, targets, undefined, true);
    const kept = learnsNoise ? withoutCopies(given) : given;
    await model.fit(kept.inputs, kept.targets, { ...optimizerOptions, optimize });
    model.explain(explainCopies(given, kept));
    if (options.method !== method)
      model.explain([`Several outputs, because y has ${targets.shape[1]} columns.`]);
    return model as Regressor<NdArray> as Regressor<Values>;
  }

  // Known noise goes with the rows, so that it follows them into any sample.
  const knownNoise = typeof noiseVariance === 'object' ? noiseVariance : undefined;
  const shared = { mean, noiseVariance: knownNoise ? undefined : noiseVariance };
  const given = readRows(X, targets, knownNoise, false);
  const job: Job = {
    data: learnsNoise ? withoutCopies(given) : given,
    optimize,
    options: optimizerOptions,
    build: (name, kernel, own = {}) => {
      // A method that the user did not name is not refused for lack of a device.
      const isExcused = device === 'cuda' && name !== method && !DEVICE_METHODS.includes(name);
      return buildModel(
        name,
        { ...shared, kernel, ...own },
        { device: isExcused ? 'auto' : device, precision },
      ) as Regressor;
    },
    reasons: [],
  };
  const kernel: Kernel | undefined = options.kernel === undefined ? undefined : toKernel(options.kernel);
  // The method is not known yet, and hardware that cannot be had should be refused before any work is done.
  if (method === 'auto' && (device ?? precision)) job.build('exact', kernel);
  const model =
    method === 'auto' ? await chooseMethod(job, kernel) : await fitMethod(job, method, kernel, settings);
  model.explain([...job.reasons, ...explainCopies(given, job.data)]);
  return model as Regressor<Values>;
}

async function fitMethod(
  job: Job,
  method: Method,
  kernel: Kernel | undefined,
  settings: object,
): Promise<Regressor> {
  // Built first, so that a bad setting is refused before any work is done.
  const plain = job.build(method, kernel, settings);
  if (kernel || !job.optimize || !['exact', 'sparse', 'vecchia', 'grid'].includes(method)) {
    return plain.fitData(job.data, job.optimize, job.options);
  }
  plain.requireRoom(job.data);
  const pilot = await chooseKernel(job);
  if (
    pilot.method === method &&
    pilot.summary().rows === job.data.inputs.shape[0] &&
    Object.keys(settings).length === 0
  )
    return pilot;
  pilot.dispose();
  return fitFromPilot(job.build(method, pilot.kernel.type, settings), job, pilot);
}

function pick(options: object, keys: readonly string[]): object {
  return Object.fromEntries(
    Object.entries(options).filter(([key, value]) => value !== undefined && keys.includes(key)),
  );
}
