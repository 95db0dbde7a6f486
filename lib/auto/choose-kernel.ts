import { counted, hasCode } from '../core/errors.js';
import { Random, STREAMS } from '../core/random.js';
import { distinctRows, sampleRows, type TrainingData } from '../core/training-data.js';
import type { Recipe } from '../models/parts.js';
import type { Regressor } from '../models/regressor.js';
import type { OptimizeOptions } from '../params/index.js';
import { allowForFewRows, type Candidate, hasFewRows, isNoisy, isWide, learn } from './learn.js';
import { alignMetric } from './align-metric.js';
import { inBlocks, learnsInBlocks } from './in-blocks.js';
import {
  BLOCK_ROWS,
  BLOCKED_ROWS,
  blockToleranceFor,
  CHEAP_EXACT_ROWS,
  COMPARISON_ROWS,
  FEW_COLUMNS,
  quickestMethod,
  SITE_ROWS,
  toleranceFor,
} from './limits.js';
import { patchesOfRows } from './patch.js';
import { meritOf, seesLittle } from './second-look.js';
import type { FitTask } from './task.js';

/** Once 5/2 or 3/2 leads the other by this much log likelihood, the order beyond the loser is not tried. */
const DECISIVE_LEAD = 10;
/** Where fits are costly, an outer order is tried only if the inner one beside it leads by this much. */
const INVITING_LEAD = 2;
/** Below this share of the kernel's variance, the noise has too little slope for an optimiser to raise it. */
const VANISHED_NOISE = 1e-5;
/** If rbf leads among neighbour models, all are judged again with this many times the neighbours. */
const CLOSER_NEIGHBORS = 3;

/** An order has to beat the first by its handicap, in log likelihood: a smoother kernel is a bolder claim. */
const ORDERS = [
  { name: 'matern52', label: '5/2', handicap: 0 },
  { name: 'matern32', label: '3/2', handicap: 0 },
  { name: 'matern12', label: '1/2', handicap: 0, beyond: 1 },
  { name: 'rbf', label: '∞ (rbf)', handicap: 2, beyond: 0 },
];

interface Trial extends Candidate {
  order: (typeof ORDERS)[number];
  logLikelihood: number;
}

/** The best Matérn order, fitted to some or all of the rows. */
export async function chooseKernel(task: FitTask): Promise<Regressor> {
  const { model } = await compareOrders(task);
  if (hasFewRows(task, model)) await allowForFewRows(task, model);
  return model;
}

/** The rows that candidates are compared on, and the method that is quickest for them. */
export function comparisonFor(
  task: FitTask,
  isCostly: boolean,
): { sample: TrainingData; method: 'exact' | 'vecchia' } {
  const { data, options } = task;
  const sample = (rows: number): TrainingData =>
    distinctRows(data) <= rows ? data : sampleRows(data, rows, new Random(options.seed, STREAMS.pilot));
  if (learnsInBlocks(task, isCostly)) {
    const rows = isCostly ? BLOCKED_ROWS.costly : BLOCKED_ROWS.comparing;
    return { sample: inBlocks(sample(rows), BLOCK_ROWS.comparing), method: 'exact' };
  }
  if (isCostly) return { sample: sample(isWide(task) ? CHEAP_EXACT_ROWS : SITE_ROWS), method: 'exact' };
  return { sample: sample(COMPARISON_ROWS), method: quickestMethod(distinctRows(data)) };
}

/** Completes "… by log likelihood". */
export function describeSample(sample: TrainingData, whole: TrainingData): string {
  const part = sample.targets === whole.targets ? '' : ` on ${counted(sample.inputs.shape[0])} of the rows`;
  return sample.blocks ? `${part} in blocks` : part;
}

/** @param head a fit of the first order to go on from */
export async function compareOrders(task: FitTask, head?: Regressor): Promise<Candidate> {
  const { signal } = task.options;
  const isCostly = isWide(task) || (task.iterates ?? false);
  const comparison = comparisonFor(task, isCostly);
  const { method } = comparison;
  let { sample } = comparison;
  const attempt = async (order: Trial['order'], like: Recipe, pilot?: Regressor): Promise<Trial> => {
    const asked = { ...like, kernel: task.kernelOf?.(order.name) ?? order.name };
    const model = await learn(task, asked, sample, {
      pilot,
      defaults: trialTolerance(task, like, sample),
      steadies: true,
      ties: true,
    });
    return { order, model, recipe: recipeOf(model, asked), logLikelihood: await meritOf(model, signal) };
  };

  let first = await attempt(ORDERS[0], { method }, head);
  const [rows, columns] = task.data.inputs.shape;
  if (task.guards && rows > 2 * sample.inputs.shape[0] && columns <= FEW_COLUMNS && seesLittle(first.model)) {
    // The function may be too fine for a sample, whose rows lie farther apart than the data's.
    const spread = sample;
    sample = await patchesOfRows(
      task.data,
      spread.inputs.shape[0],
      new Random(task.options.seed, STREAMS.pilot),
    );
    if (spread.blocks) sample = inBlocks(sample, BLOCK_ROWS.comparing);
    const close = await attempt(ORDERS[0], { method }).catch((error: unknown) => {
      // A patch may hold only zero counts, for one.
      if (!hasCode(error, 'INVALID_DATA')) throw error;
    });
    // No rows lie closer than these, so here a row for each patch of the function is enough.
    const isBetter = close && !seesLittle(close.model, 0.5);
    (isBetter ? first : close)?.model.dispose();
    if (isBetter) first = close;
    else sample = spread;
  }
  const aligned = mayAlign(task, first) ? await alignMetric(task, first) : undefined;
  if (aligned) first = { ...first, ...aligned, logLikelihood: await meritOf(aligned.model, signal) };
  const fits = [first];
  for (const order of ORDERS.slice(1)) {
    const { beyond, handicap } = order;
    const lead =
      beyond === undefined ? Infinity : fits[beyond].logLikelihood - fits[1 - beyond].logLikelihood;
    if (lead < (isCostly || sample.blocks ? INVITING_LEAD + handicap : -DECISIVE_LEAD)) continue;
    let trial = await attempt(order, first.recipe, first.model);
    // What 5/2 took for signal, rbf may do better to take for noise. A fresh start would lose a tilted metric.
    if (order.name === 'rbf' && !aligned && !hasFewRows(task, first.model) && hasVanishedNoise(first.model)) {
      const [winner, loser] = [trial, await attempt(order, first.recipe)].sort(
        (a, b) => b.logLikelihood - a.logLikelihood,
      );
      loser.model.dispose();
      trial = winner;
    }
    fits.push(trial);
  }

  if (fits.every(({ recipe }) => recipe.method === 'vecchia') && fits[leader(fits)].order.name === 'rbf') {
    for (const trial of fits) trial.logLikelihood = await closerLogLikelihood(trial, sample, task);
  }
  const best = leader(fits);
  fits.forEach(({ model }, i) => i !== best && model.dispose());
  const scores = fits
    .map(({ order, logLikelihood }) => `${order.label}: ${logLikelihood.toFixed(1)}`)
    .join(', ');
  const basis = describeSample(sample, task.data);
  const rule = fits.some(({ order }) => order.handicap > 0) ? '; rbf must lead by 2' : '';
  task.reasons.push(`Matérn order ${fits[best].order.label}, by log likelihood${basis} (${scores}${rule}).`);
  return fits[best];
}

/** In few columns, choose-metric.ts learns the whole metric. Inducing points, which give the slopes, need noise. */
function mayAlign(task: FitTask, { model }: Candidate): boolean {
  const isSuited =
    model.data.inputs.shape[1] > FEW_COLUMNS && !isWide(task) && !task.iterates && isNoisy(model);
  return Boolean(task.triesMetric) && isSuited && learnsInBlocks(task);
}

/** A trial fit need only come close enough to rank the orders. An exact one in few columns may be the final fit. */
function trialTolerance(task: FitTask, { method }: Recipe, sample: TrainingData): OptimizeOptions {
  const [rows, columns] = sample.inputs.shape;
  if (task.guards && (columns > FEW_COLUMNS || sample.blocks))
    return { absoluteTolerance: blockToleranceFor(rows) };
  if (task.iterates) return { absoluteTolerance: 0.1 };
  return method === 'exact' ? {} : { absoluteTolerance: toleranceFor(rows) };
}

/** Whether another fit of its recipe would have nothing to add. */
export function isFinal(task: FitTask, { model: { data } }: Candidate): boolean {
  return data.targets === task.data.targets && !data.blocks && !isWide(task);
}

/** What of a recipe carries over to another method. */
export type Shape = Pick<Recipe, 'kernel' | 'metric' | 'mean'>;

export function shapeOf({ kernel, metric, mean }: Recipe): Shape {
  return { kernel, metric, mean };
}

/** A second look may have changed the method. */
export function recipeOf(model: Regressor, asked: Recipe): Recipe {
  const { methodName, method } = model.parts;
  return methodName === asked.method
    ? asked
    : { ...shapeOf(asked), ...method.settings(), method: methodName, learnInducing: false };
}

function leader(fits: readonly Trial[]): number {
  const merit = fits.map(({ order, logLikelihood }) => logLikelihood - order.handicap);
  // Equal merits, as with a constant target, must not be ranked by rounding.
  return merit.findIndex((value) => value >= Math.max(...merit) - 1e-3);
}

/** A few neighbours flatter rbf: it fails on a kink by trusting distant rows, which they leave out. */
async function closerLogLikelihood(
  { recipe, model }: Trial,
  data: TrainingData,
  task: FitTask,
): Promise<number> {
  const { signal } = task.options;
  const neighbors = CLOSER_NEIGHBORS * Number(model.parts.method.settings().neighbors);
  const closer = task.build({ ...recipe, neighbors });
  try {
    await closer.fitData(data, false, { signal }, model);
    return await closer.logMarginalLikelihood({ signal });
  } finally {
    closer.dispose();
  }
}

function hasVanishedNoise({ parts, kernel }: Regressor): boolean {
  const { noise } = parts.likelihood;
  const signal = kernel.leaves().find(({ name }) => name === 'variance')!;
  return (
    !parts.coregion && noise !== undefined && !noise.isFixed && noise.value < VANISHED_NOISE * signal.value
  );
}
