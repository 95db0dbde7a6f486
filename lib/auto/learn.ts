// One fit of a recipe, with the care that the shape of the data calls for.
import { counted } from '../core/errors.js';
import { shareEventLoop } from '../core/scheduling.js';
import { meanSquare } from '../core/statistics.js';
import { distinctRows, type TrainingData } from '../core/training-data.js';
import { Combination, type Kernel } from '../kernels/kernel.js';
import { columnSpreads } from '../kernels/starts.js';
import { iterates, type Recipe } from '../models/parts.js';
import type { Regressor } from '../models/regressor.js';
import { logNormalPrior, type OptimizeOptions, type Param } from '../params/index.js';
import { DEPARTING_ITERATIONS, MANY_COLUMNS, ROWS_PER_PARAMETER, SCOUTING_POINTS } from './limits.js';
import { lengthscalePenalty, mainLengthscales } from './penalty.js';
import { isInDoubt, reviveSignal, secondLook } from './second-look.js';
import type { FitTask } from './task.js';
import { tiedOptimizer } from './tied-optimizer.js';

/** A fitted model, and what makes another like it. */
export interface Candidate {
  recipe: Recipe;
  model: Regressor;
}

export interface Lead {
  /** Its hyperparameters are the start. */
  pilot?: Regressor;
  /** The user's own come before these. */
  defaults?: OptimizeOptions;
  /** `fit` chose the kernel, and so may steady it. */
  steadies: boolean;
  /** With many columns, whether their lengthscales are to keep their ratios. */
  ties?: boolean;
}

export function isWide({ data, guards }: FitTask): boolean {
  return Boolean(guards) && data.inputs.shape[1] > MANY_COLUMNS;
}

/** Inducing points need noise. */
export function isNoisy({ parts, data }: Regressor): boolean {
  return data.knownNoise ? !data.knownNoise.data.includes(0) : !parts.likelihood.noise?.view.includes(0);
}

export function hasFewRows(task: FitTask, model: Regressor): boolean {
  const [rows, columns] = task.data.inputs.shape;
  return !model.hasSeveralOutputs && !isWide(task) && rows < ROWS_PER_PARAMETER * (columns + 2);
}

export async function learn(
  task: FitTask,
  recipe: Recipe,
  data: TrainingData,
  lead: Lead,
): Promise<Regressor> {
  const model = task.build(recipe);
  const { steadies, ties } = lead;
  // The variances of independent outputs are no start for correlated ones.
  const pilot = lead.pilot?.parts.coregion?.rank === model.parts.coregion?.rank ? lead.pilot : undefined;
  const options = { ...lead.defaults, ...task.options };
  // A metric is learnt once, on few rows: its gradient would triple the cost of every later fit.
  const shear = pilot?.leaves().find(({ path }) => path === 'shear');
  if (shear && steadies) model.param('shear').set(shear.values).fix();
  // More rows may show what the pilot's could not, but no optimiser raises a variance that has vanished.
  if (pilot && steadies && task.guards && distinctRows(data) > 2 * distinctRows(pilot.data))
    reviveSignal(pilot);
  await shareEventLoop();
  if (steadies && task.guards) model.penalty = lengthscalePenalty(data);

  if (steadies && hasFewRows(task, model)) return fitWithPriors(model, data, options, pilot);
  if (steadies && isWide(task)) {
    let labels: string[] | undefined;
    const path = `${mainLengthscales(model.kernel, columnSpreads(data.inputs)).param.path}[`;
    const tied = tiedOptimizer((variable) => (labels ??= model.freeLabels())[variable].startsWith(path));
    const own = ties
      ? { optimizer: tied, absoluteTolerance: 0.1 }
      : { maxIterations: DEPARTING_ITERATIONS, absoluteTolerance: 0.3 };
    return model.fitData(data, true, { ...own, ...task.options }, pilot);
  }
  await model.fitData(
    data,
    task.optimize,
    options,
    pilot,
    task.optimize || model.parts.mean.option === 'linear',
  );
  return pilot || !task.guards || !task.optimize ? model : lookAgain(task, recipe, model, options);
}

/** Neighbours cannot see a faint, smooth signal, so their fit also meets one by inducing points. */
async function lookAgain(
  task: FitTask,
  recipe: Recipe,
  first: Regressor,
  options: OptimizeOptions,
): Promise<Regressor> {
  await shareEventLoop();
  if (
    !['exact', 'vecchia', 'statespace'].includes(recipe.method) ||
    !isInDoubt(first) ||
    first.record!.optimization!.stopReason === 'callback'
  )
    return first;
  await shareEventLoop();
  const model = await secondLook(first, first.copy(), options);
  const { data } = model;
  if (
    recipe.method !== 'vecchia' ||
    iterates(model.parts) ||
    !isNoisy(model) ||
    distinctRows(data) <= SCOUTING_POINTS
  )
    return model;
  const scout = task.build({
    method: 'sparse',
    kernel: recipe.kernel,
    mean: recipe.mean,
    inducing: SCOUTING_POINTS,
    learnInducing: false,
  });
  scout.penalty = model.penalty;
  await scout.fitData(data, false, { seed: options.seed, signal: options.signal });
  return secondLook(model, scout, { absoluteTolerance: 0.01, ...task.options });
}

/** Log-normal priors about the starts that the data's scales suggest. They are removed afterwards. */
async function fitWithPriors(
  model: Regressor,
  data: TrainingData,
  options: OptimizeOptions,
  pilot?: Regressor,
): Promise<Regressor> {
  await model.fitData(data, false, { signal: options.signal });
  const widths: Record<string, number | undefined> = { variance: 1, lengthscale: 2, noiseVariance: 1.5 };
  const steadied = model.leaves().filter(({ name, isFixed }) => widths[name] && !isFixed);
  for (const param of steadied)
    param.setPriors(
      Array.from(param.values, (start) => logNormalPrior(Math.log(start), widths[param.name]!)),
    );
  // A restart that stopped early would leave the mean of equal targets visibly off them.
  const tolerance = meanSquare(data.targets.data) > 0 && { absoluteTolerance: 0.01 };
  await model.fitData(
    data,
    true,
    { restarts: pilot ? 0 : 2, jacobian: true, ...tolerance, ...options },
    pilot,
  );
  for (const param of steadied) param.removePrior();
  return model;
}

/**
 * Fitted hyperparameters flatter the rows that they were fitted to. As in least squares, a variance is corrected by
 * n / (n − p) for the p numbers fitted; the priors keep p below n. Scaling signal and noise alike widens the error
 * bars and leaves the predicted mean as it is.
 */
export async function allowForFewRows(task: FitTask, model: Regressor): Promise<void> {
  const [rows, columns] = task.data.inputs.shape;
  const noise = model.parts.likelihood.noise;
  const factor = !noise || noise.isFixed ? 1 : rows / (rows - Math.min(columns + 3, 0.6 * rows));
  const variances = [noise!, ...scalingVariances(model.kernel)];
  for (const param of factor > 1 ? variances : [])
    param.setLearnt(param.values.map((value) => factor * value));
  await model.logMarginalLikelihood({ signal: task.options.signal });
  const widened = factor > 1 ? `, and the variances were then multiplied by ${factor.toFixed(2)}` : '';
  task.reasons.push(
    `${counted(rows)} rows say little about ${columns + 3} hyperparameters, so weak priors steadied them${widened}.`,
  );
}

/** Those that, multiplied alike, multiply the kernel. */
function scalingVariances(kernel: Kernel): Param[] {
  if (!(kernel instanceof Combination)) return [kernel.param('variance')];
  return (kernel.type === 'sum' ? kernel.terms : kernel.terms.slice(0, 1)).flatMap(scalingVariances);
}
