import { type MatrixLike, type NdArray, toMatrix } from '../core/arrays.js';
import { checkBoolean, checkChoice, checkOptions } from '../core/checks.js';
import { searchAhead } from '../core/repeats.js';
import { pause, shareEventLoop } from '../core/scheduling.js';
import { hasLabels, type Label } from '../core/labels.js';
import { toKernel } from '../kernels/formula.js';
import type { Kernel } from '../kernels/kernel.js';
import { LIKELIHOOD_NAMES, type LikelihoodName, LIKELIHOODS } from '../likelihoods/table.js';
import { METHODS } from '../methods/table.js';
import { checkData, withRepeats } from '../models/objective.js';
import { iterates, readNoiseOption, type Recipe } from '../models/parts.js';
import { FIT_OPTIONS, type Regressor } from '../models/regressor.js';
import { readData } from '../models/rows.js';
import type { Targets } from '../models/types.js';
import { OPTIMIZE_OPTIONS } from '../params/fitting/optimize-types.js';
import { compareOrders, isFinal, shapeOf } from './choose-kernel.js';
import { chooseLikelihood, misfitWarnings } from './choose-likelihood.js';
import { chooseMean } from './choose-mean.js';
import { chooseMethod } from './choose-method.js';
import { chooseMetric } from './choose-metric.js';
import { explainCopies, withoutCopies } from './copied-rows.js';
import { learnsInBlocks } from './in-blocks.js';
import { allowForFewRows, type Candidate, hasFewRows, learn } from './learn.js';
import { type AutoFitOptions, MODEL_OPTIONS, ModelRequest, pick } from './request.js';
import { examineResiduals } from './residuals.js';
import { fitSeries, isLongSeries } from './series.js';
import type { FitTask } from './task.js';

/**
 * Fits a model, choosing the method and the kernel unless the options do; `summary()` says what it chose and why.
 * A `y` of several columns gives a MultiOutputGP, and one of several classes a chance for each: write `fit<NdArray>`
 * for their types.
 */
export function fit<Values extends Float64Array | NdArray = Float64Array>(
  X: MatrixLike,
  y: Targets,
  options: AutoFitOptions = {},
): Promise<Regressor<Values>> {
  return fitAuto(X, y, options) as Promise<Regressor<Values>>;
}

/** The same, for a client with kernels of its own making. */
export async function fitAuto(
  X: MatrixLike,
  y: Targets,
  options: AutoFitOptions,
  { kernelOf, admits }: Pick<FitTask, 'kernelOf' | 'admits'> = {},
): Promise<Regressor> {
  checkOptions('fit', options, [...FIT_OPTIONS, ...MODEL_OPTIONS]);
  void shareEventLoop(); // The time slice begins before the data are copied.
  const optimize = checkBoolean('optimize', options.optimize ?? true);
  const targets = hasLabels(y) ? y : toMatrix('y', y, { allowMissing: true });
  const outputs = 'shape' in targets ? targets.shape[1] : 1;
  const request = new ModelRequest(options, outputs);
  const kernel = options.kernel === undefined ? undefined : toKernel(options.kernel);
  const reasons: string[] = [];
  let likelihood = settledLikelihood(targets, options, request, reasons);

  // Known noise goes with the rows, so that it follows them into any sample.
  const option = options.noiseVariance;
  const { start, givenNoise } =
    !request.hasSeveralOutputs && typeof option === 'object'
      ? { givenNoise: option, start: undefined }
      : readNoiseOption(option, request.hasSeveralOutputs);
  const reader = {
    likelihood: new LIKELIHOODS[likelihood ?? (options.exposure === undefined ? 'gaussian' : 'poisson')](
      undefined,
    ),
    coregion: request.hasSeveralOutputs,
  };
  const given = readData(reader, X, targets, { ...options, noiseVariance: givenNoise });
  // Each pass over many rows takes a turn of the event loop.
  await pause(options.signal);
  const learnsNoise = optimize && typeof option !== 'object' && option !== 0;
  const isDiscrete = (): boolean =>
    given.exposure !== undefined ||
    given.classes !== undefined ||
    ['poisson', 'negative-binomial'].includes(likelihood!);
  let rows = learnsNoise && !isDiscrete() ? await withoutCopies(given, options.signal) : { data: given };
  const task: FitTask = {
    data: rows.data,
    optimize,
    options: pick(options, OPTIMIZE_OPTIONS),
    build: (choices) => request.build({ noiseVariance: start, likelihood, ...choices }),
    kernelOf,
    admits,
    guards: true,
    triesMetric:
      options.metric === undefined && METHODS[request.method ?? 'exact'].abilities.includes('inputGradient'),
    reasons,
  };
  let head: Regressor | undefined;
  if (!likelihood) {
    // What is too large with plain noise is too large with any.
    if (request.method) {
      const { parts } = task.build({
        ...request.settings,
        method: request.method,
        kernel,
        likelihood: 'gaussian',
      });
      await searchAhead(rows.data.inputs, options.signal);
      checkData(parts, withRepeats(parts, rows.data));
    }
    const allows = (name: LikelihoodName): boolean =>
      name === 'lognormal' || !request.method || METHODS[request.method].abilities.includes('likelihoods');
    head = await chooseLikelihood(
      kernel ? { ...task, kernelOf: () => kernel, steadies: false } : task,
      allows,
    );
    likelihood = head.parts.likelihood.name as LikelihoodName;
    if (isDiscrete()) rows = { data: given };
  }

  // Built first, so that a bad setting, or hardware that cannot be had, is refused before any work is done.
  const { parts } = task.build({ ...request.settings, method: request.method ?? 'exact', kernel });
  await pause(options.signal);
  await searchAhead(rows.data.inputs, options.signal);
  task.data = withRepeats(parts, rows.data);
  await pause(options.signal);
  task.iterates = iterates(parts);
  if (request.method) checkData(parts, task.data);
  else parts.likelihood.check(task.data);

  await pause(options.signal);
  if (head && !task.iterates && !learnsInBlocks(task)) head = undefined;
  const model = await fitTask(task, request, kernel, options, head);
  if (outputs > 1 && options.method !== 'multioutput')
    reasons.unshift(`Several outputs, because y has ${outputs} columns.`);
  model.explain([...reasons, ...explainCopies(rows)]);
  if (rows.givenRows) model.amend({ givenRows: rows.givenRows });
  return model;
}

/** Undefined if candidates have to be fitted to tell. */
function settledLikelihood(
  targets: NdArray | ArrayLike<Label>,
  options: AutoFitOptions,
  request: ModelRequest,
  reasons: string[],
): LikelihoodName | undefined {
  const isLabelled = !('shape' in targets);
  const asked = checkChoice('likelihood', options.likelihood ?? (isLabelled ? 'auto' : 'gaussian'), [
    'auto',
    ...LIKELIHOOD_NAMES,
  ]);
  if (asked !== 'auto') return asked;
  const settle = (name: LikelihoodName, why: string): LikelihoodName => {
    reasons.push(`The likelihood '${name}', because ${why}.`);
    return name;
  };
  if (options.trials !== undefined) return settle('bernoulli', 'the targets are successes out of trials');
  if (isLabelled) {
    const classes = new Set(Array.from(targets)).size;
    return settle(classes > 2 ? 'softmax' : 'bernoulli', `y has ${classes} labels`);
  }
  if (request.hasSeveralOutputs || request.isWarped || options.noiseVariance !== undefined)
    return settle('gaussian', 'several outputs, a warp or a given noise variance go with it');
  const values = new Set(targets.data.subarray(0, 1000));
  const isBinary =
    values.size <= 2 &&
    options.exposure === undefined &&
    targets.data.every((target) => target === 0 || target === 1);
  return isBinary && targets.data.includes(0) && targets.data.includes(1)
    ? settle('bernoulli', 'every target is 0 or 1')
    : undefined;
}

async function fitTask(
  task: FitTask,
  request: ModelRequest,
  kernel: Kernel | undefined,
  options: AutoFitOptions,
  head: Regressor | undefined,
): Promise<Regressor> {
  const { method, settings } = request;
  if (!method && isLongSeries(task, kernel)) return fitSeries(task, kernel);
  const choosesKernel = !kernel && task.optimize && !(method && METHODS[method].defaultKernel);
  let pilot = choosesKernel ? await compareOrders(task, head) : undefined;
  if (pilot && options.mean === undefined) pilot = await chooseMean(task, pilot);
  if (pilot && task.triesMetric) pilot = await chooseMetric(task, pilot);
  const isPlain =
    pilot?.model.parts.likelihood.name === 'gaussian' && !request.isWarped && !request.hasSeveralOutputs;
  // The pilot has few enough rows for this to cost little.
  const evidence =
    pilot && isPlain && options.likelihood !== 'auto'
      ? await examineResiduals(pilot.model, task.options.signal)
      : undefined;

  const fallback = kernel ?? (task.kernelOf && toKernel(task.kernelOf('matern52')));
  const model = method
    ? await fitMethod(task, { ...settings, method, kernel: fallback }, pilot)
    : await chooseMethod(task, fallback, pilot);
  model.penalty = undefined;
  if (pilot && hasFewRows(task, model)) await allowForFewRows(task, model);
  const warnings = evidence ? misfitWarnings(task.data, evidence) : [];
  if (warnings.length > 0) model.amend({ warnings });
  return model;
}

async function fitMethod(task: FitTask, recipe: Recipe, pilot: Candidate | undefined): Promise<Regressor> {
  if (!pilot) {
    const model = await learn(task, recipe, task.data, { steadies: false });
    if (model.parts.methodName === recipe.method) return model;
    // Inducing points saw what the neighbours could not, but the user asked for neighbours.
    model.dispose();
    return conditionOnly(task, recipe, model);
  }
  const { method } = pilot.recipe;
  const hasSettings = Object.keys(recipe).length > 2;
  if (method === recipe.method && !hasSettings && isFinal(task, pilot)) return pilot.model;
  pilot.model.dispose();
  if (method === 'sparse' && recipe.method === 'vecchia')
    return conditionOnly(task, { ...recipe, ...shapeOf(pilot.recipe) }, pilot.model);
  return learn(task, { ...recipe, ...shapeOf(pilot.recipe) }, task.data, {
    pilot: pilot.model,
    steadies: true,
  });
}

async function conditionOnly(task: FitTask, recipe: Recipe, learner: Regressor): Promise<Regressor> {
  const model = await task.build(recipe).fitData(task.data, false, task.options, learner, true);
  model.amend({ optimization: learner.record!.optimization });
  task.reasons.push(
    'The hyperparameters were learnt with inducing points, since the signal is too faint for a few neighbours to see.',
  );
  return model;
}
