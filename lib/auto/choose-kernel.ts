import { counted } from '../core/errors.js';
import { Random, STREAMS } from '../core/random.js';
import { sampleRows, type TrainingData } from '../core/training-data.js';
import type { Regressor } from '../models/regressor.js';
import { logNormalPrior } from '../params/index.js';
import { COMPARISON_ROWS, quickestMethod, ROWS_PER_PARAMETER } from './limits.js';
import type { FitTask } from './task.js';

/** Once 5/2 or 3/2 leads the other by this much log likelihood, the order beyond the loser is not tried. */
const DECISIVE_LEAD = 10;
/** Below this share of the kernel's variance, the noise has too little slope for an optimiser to raise it. */
const VANISHED_NOISE = 1e-5;
/** If rbf leads among neighbour models, all are judged again with this many times the neighbours. */
const CLOSER_NEIGHBORS = 3;

/** An order has to beat the first by its handicap, in log likelihood: a smoother kernel is a bolder claim. */
const ORDERS = [
  { kernel: 'matern52', label: '5/2', handicap: 0 },
  { kernel: 'matern32', label: '3/2', handicap: 0 },
  { kernel: 'matern12', label: '1/2', handicap: 0, beyond: 1 },
  { kernel: 'rbf', label: '∞ (rbf)', handicap: 2, beyond: 0 },
];

interface Trial {
  order: (typeof ORDERS)[number];
  model: Regressor;
  logLikelihood: number;
}

/** Fits the Matérn orders, and returns the best of those models. */
export async function chooseKernel(task: FitTask): Promise<Regressor> {
  const [rows, columns] = task.data.inputs.shape;
  const sample = sampleRows(task.data, COMPARISON_ROWS, new Random(task.options.seed, STREAMS.pilot));
  const method = quickestMethod(rows);
  const isScarce = hasFewRows(task.data);
  const attempt = async (order: Trial['order'], pilot?: Regressor): Promise<Trial> => {
    const model = task.build({ method, kernel: order.kernel });
    // A trial fit need only come close enough to rank the orders.
    const options = method === 'exact' ? task.options : { absoluteTolerance: 0.03, ...task.options };
    if (isScarce) await fitWithPriors(model, sample, task);
    else await model.fitData(sample, true, options, pilot);
    return { order, model, logLikelihood: await model.logMarginalLikelihood() };
  };

  const fits: Trial[] = [];
  for (const order of ORDERS) {
    const { beyond } = order;
    if (beyond !== undefined && fits[1 - beyond].logLikelihood > fits[beyond].logLikelihood + DECISIVE_LEAD)
      continue;
    let trial = await attempt(order, fits[0]?.model);
    // What 5/2 took for signal, rbf may do better to take for noise.
    if (order.kernel === 'rbf' && !isScarce && hasVanishedNoise(fits[0].model)) {
      const [winner, loser] = [trial, await attempt(order)].sort((a, b) => b.logLikelihood - a.logLikelihood);
      loser.model.dispose();
      trial = winner;
    }
    fits.push(trial);
  }

  if (method === 'vecchia' && fits[leader(fits)].order.kernel === 'rbf') {
    for (const trial of fits) trial.logLikelihood = await closerLogLikelihood(trial, sample, task);
  }
  const best = leader(fits);
  fits.forEach(({ model }, i) => i !== best && model.dispose());
  const scores = fits
    .map(({ order, logLikelihood }) => `${order.label}: ${logLikelihood.toFixed(1)}`)
    .join(', ');
  const basis = sample === task.data ? '' : ` on ${counted(COMPARISON_ROWS)} of the rows`;
  const rule = fits.some(({ order }) => order.handicap > 0) ? '; rbf must lead by 2' : '';
  task.reasons.push(`Matérn order ${fits[best].order.label}, by log likelihood${basis} (${scores}${rule}).`);
  if (isScarce) {
    const widening = widen(fits[best].model, rows, columns);
    await fits[best].model.logMarginalLikelihood({ signal: task.options.signal });
    const widened = widening > 1 ? `, and the variances were then multiplied by ${widening.toFixed(2)}` : '';
    task.reasons.push(
      `${counted(rows)} rows say little about ${columns + 3} hyperparameters, so weak priors steadied them${widened}.`,
    );
  }
  return fits[best].model;
}

/** Fits the final model from what `chooseKernel` returned, if it ran, and treats few rows as that did. */
export async function fitFromPilot(
  model: Regressor,
  task: FitTask,
  pilot: Regressor | undefined,
  data = task.data,
): Promise<Regressor> {
  // The variances of independent outputs are no start for correlated ones.
  if (pilot?.parts.coregion?.rank !== model.parts.coregion?.rank)
    return model.fitData(data, task.optimize, task.options);
  if (!pilot || !hasFewRows(task.data)) return model.fitData(data, task.optimize, task.options, pilot);
  await fitWithPriors(model, data, task, pilot);
  const [rows, columns] = task.data.inputs.shape;
  widen(model, rows, columns);
  await model.logMarginalLikelihood({ signal: task.options.signal });
  return model;
}

function leader(fits: readonly Trial[]): number {
  const merit = fits.map(({ order, logLikelihood }) => logLikelihood - order.handicap);
  // Equal merits, as with a constant target, must not be ranked by rounding.
  return merit.findIndex((value) => value >= Math.max(...merit) - 1e-3);
}

/** A few neighbours flatter rbf: it fails on a kink by trusting distant rows, which they leave out. */
async function closerLogLikelihood(
  { order, model }: Trial,
  data: TrainingData,
  task: FitTask,
): Promise<number> {
  const { signal } = task.options;
  const neighbors = CLOSER_NEIGHBORS * Number(model.summary().settings.neighbors);
  const closer = task.build({ method: 'vecchia', kernel: order.kernel, neighbors });
  try {
    await closer.fitData(data, false, { signal }, model);
    return await closer.logMarginalLikelihood({ signal });
  } finally {
    closer.dispose();
  }
}

function hasVanishedNoise(model: Regressor): boolean {
  const noise = model.param('noiseVariance');
  return (
    !model.hasSeveralOutputs &&
    !noise.isFixed &&
    noise.value < VANISHED_NOISE * model.param('kernel.variance').value
  );
}

function hasFewRows({ inputs, targets }: TrainingData): boolean {
  return targets.shape[1] === 1 && inputs.shape[0] < ROWS_PER_PARAMETER * (inputs.shape[1] + 2);
}

/** Log-normal priors about the starts that the data's scales suggest. They are removed afterwards. */
async function fitWithPriors(
  model: Regressor,
  data: TrainingData,
  { options }: FitTask,
  pilot?: Regressor,
): Promise<void> {
  await model.fitData(data, false, { signal: options.signal });
  const widths = { 'kernel.variance': 1, 'kernel.lengthscale': 1, noiseVariance: 1.5 };
  const steadied = Object.entries(widths).filter(([path]) => !model.param(path).isFixed);
  for (const [path, width] of steadied) {
    const param = model.param(path);
    param.values.forEach((start, i) => param.at(i).setPrior(logNormalPrior(Math.log(start), width)));
  }
  await model.fitData(data, true, { restarts: pilot ? 0 : 2, jacobian: true, ...options }, pilot);
  for (const [path] of steadied) model.param(path).removePrior();
}

/**
 * Fitted hyperparameters flatter the rows that they were fitted to. As in least squares, a variance is corrected
 * by n / (n − p) for the p numbers fitted, and by 1 + 1/n for the uncertain mean. The priors keep p below n.
 * Scaling signal and noise alike widens the error bars and leaves the predicted mean as it is.
 */
function widen(model: Regressor, rows: number, columns: number): number {
  const [signal, noise] = [model.param('kernel.variance'), model.param('noiseVariance')];
  if (noise.isFixed) return 1;
  const factor = (rows + 1) / (rows - Math.min(columns + 3, 0.6 * rows));
  for (const param of [signal, noise]) param.setLearnt(factor * param.value);
  return factor;
}
