import { type MatrixLike, type MatrixWithGaps, type NdArray, toMatrix } from '../core/arrays.js';
import { checkBoolean, checkOptions } from '../core/checks.js';
import { readRows } from '../core/training-data.js';
import { toKernel } from '../kernels/formula.js';
import type { Kernel } from '../kernels/kernel.js';
import { METHODS } from '../methods/table.js';
import { checkData } from '../models/objective.js';
import { readNoiseOption, type Recipe } from '../models/parts.js';
import { FIT_OPTIONS, type Regressor } from '../models/regressor.js';
import { OPTIMIZE_OPTIONS } from '../params/fitting/optimize-types.js';
import { chooseKernel, fitFromPilot } from './choose-kernel.js';
import { chooseMethod } from './choose-method.js';
import { explainCopies, withoutCopies } from './copied-rows.js';
import { type AutoFitOptions, MODEL_OPTIONS, ModelRequest, pick } from './request.js';
import type { FitTask } from './task.js';

/**
 * Fits a model, choosing the method and the kernel unless the options do; `summary()` says what it chose and why.
 * A `y` of several columns gives a MultiOutputGP: write `fit<NdArray>` for its types.
 */
export async function fit<Values extends Float64Array | NdArray = Float64Array>(
  X: MatrixLike,
  y: MatrixWithGaps,
  options: AutoFitOptions = {},
): Promise<Regressor<Values>> {
  checkOptions('fit', options, [...FIT_OPTIONS, ...MODEL_OPTIONS]);
  const optimize = checkBoolean('optimize', options.optimize ?? true);
  const targets = toMatrix('y', y, { allowMissing: true });
  const outputs = targets.shape[1];
  const request = new ModelRequest(options, outputs);
  const { method, hasSeveralOutputs } = request;

  // Known noise goes with the rows, so that it follows them into any sample.
  const option = options.noiseVariance;
  const { start, givenNoise } =
    !hasSeveralOutputs && typeof option === 'object'
      ? { givenNoise: option, start: undefined }
      : readNoiseOption(option, hasSeveralOutputs);
  const given = readRows(X, targets, givenNoise, hasSeveralOutputs);
  const learnsNoise = optimize && typeof option !== 'object' && option !== 0;
  const task: FitTask = {
    data: learnsNoise ? withoutCopies(given) : given,
    optimize,
    options: pick(options, OPTIMIZE_OPTIONS),
    build: (choices) => request.build({ noiseVariance: start, ...choices }),
    reasons: [],
  };
  const kernel = options.kernel === undefined ? undefined : toKernel(options.kernel);
  // The method is not known yet, and hardware that cannot be had should be refused before any work is done.
  if (!method && (options.device ?? options.precision)) task.build({ method: 'exact', kernel });
  const model = method
    ? await fitMethod(task, { ...request.settings, method }, kernel)
    : await chooseMethod(task, kernel);
  if (outputs > 1 && options.method !== 'multioutput')
    task.reasons.unshift(`Several outputs, because y has ${outputs} columns.`);
  model.explain([...task.reasons, ...explainCopies(given, task.data)]);
  return model as Regressor<Values>;
}

async function fitMethod(task: FitTask, recipe: Recipe, kernel: Kernel | undefined): Promise<Regressor> {
  // Built first, so that a bad setting is refused before any work is done.
  const plain = task.build({ ...recipe, kernel });
  if (kernel || !task.optimize || METHODS[recipe.method].defaultKernel)
    return plain.fitData(task.data, task.optimize, task.options);
  checkData(plain.parts, task.data);
  const pilot = await chooseKernel(task);
  const isAsAsked = pilot.parts.methodName === recipe.method && Object.keys(recipe).length === 1;
  if (isAsAsked && pilot.data === task.data) return pilot;
  pilot.dispose();
  return fitFromPilot(task.build({ ...recipe, kernel: pilot.kernel.type }), task, pilot);
}
