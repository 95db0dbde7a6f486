// A full metric in many columns, where learning every entry would cost too much and overfit. If the fitted function's
// slopes along two columns go together, it depends on a combination of them, and the metric is tilted to match. The
// mean outer product of the gradient plays the same part in Radhakrishnan and others (2024).
import type { NdArray } from '../core/arrays.js';
import { Random, STREAMS } from '../core/random.js';
import { sampleRows } from '../core/training-data.js';
import { leavesOf } from '../kernels/kernel.js';
import { columnSpreads } from '../kernels/starts.js';
import type { Regressor } from '../models/regressor.js';
import { columnPairs, composeShears } from '../models/shear.js';
import { factorize } from '../optimize/local/ldl.js';
import { type Candidate, learn } from './learn.js';
import { blockToleranceFor } from './limits.js';
import { mainLengthscales } from './penalty.js';
import type { FitTask } from './task.js';

const SLOPE_ROWS = 300;
const SLOPE_POINTS = 200;
/** The metric takes this share of the slopes' correlations. With all, it would be blind across a ridge. */
const TILT = 0.8;
/** The slopes come from the same rows, and so gain about 1 for each column by chance alone. */
const GAIN = { perColumn: 2.5, perRow: 0.005 };
const MOST_TILTS = 3;
const LEAST_ROWS_PER_COLUMN = 25;

/** A column, and the place of its lengthscale. */
interface FreeColumn {
  column: number;
  place: number;
}

/** Undefined unless it is plainly better. Each tilt sharpens the slopes that the next is taken from. */
export async function alignMetric(task: FitTask, plain: Candidate): Promise<Candidate | undefined> {
  let [best, total] = [plain, 0];
  for (let round = 0; round < MOST_TILTS; round++) {
    const next = await tiltOnce(task, best);
    if (!next) break;
    [best, total] = [next.tilted, total + next.gain];
  }
  if (best === plain) return undefined;
  task.reasons.push(
    `A full metric, because the target follows combinations of the inputs: it raises the log likelihood by ${total.toFixed(1)}.`,
  );
  return best;
}

async function tiltOnce(
  task: FitTask,
  plain: Candidate,
): Promise<{ tilted: Candidate; gain: number } | undefined> {
  const { model } = plain;
  const { data } = model;
  const { signal } = task.options;
  const [rows] = data.inputs.shape;
  const free = freeColumns(model);
  if (free.length < 2 || rows < LEAST_ROWS_PER_COLUMN * free.length) return undefined;
  const base = await model.logMarginalLikelihood({ signal });
  const needed = GAIN.perColumn * (1 + free.length) + GAIN.perRow * rows;

  const start = model.copy();
  const recipe = { ...plain.recipe, metric: 'full' } as const;
  const probe = task.build(recipe);
  probe
    .param('shear')
    .set(tilt(start, free, slopeCorrelations(await slopesOf(task, plain), free)))
    .fix();
  await probe.fitData(data, false, { signal }, start);
  const promised = (await probe.logMarginalLikelihood({ signal })) - base;
  probe.dispose();
  // The lengthscales will move too, which the promise leaves out.
  if (promised < needed / 4) return undefined;

  const defaults = { absoluteTolerance: blockToleranceFor(rows) };
  const full = await learn(task, recipe, data, { pilot: probe, defaults, steadies: true });
  const gain = (await full.logMarginalLikelihood({ signal })) - base;
  (gain > needed ? model : full).dispose();
  return gain > needed ? { tilted: { recipe, model: full }, gain } : undefined;
}

/**
 * In units of the lengthscales the metric becomes M = Lᵀ·D·L, with L lower triangular. This gives L as a shear, and
 * puts D into the model's lengthscales.
 */
function tilt(model: Regressor, free: readonly FreeColumn[], correlations: Float64Array): number[] {
  const { inputs } = model.data;
  const size = free.length;
  // That is the usual factorisation, with the columns in reverse.
  const factor = correlations.map((entry, i) => (i % (size + 1) === 0 ? 1 : TILT * entry)).reverse();
  factorize(factor, size, 0);
  const entry = (later: number, earlier: number): number => factor[size * size - 1 - earlier * size - later];
  const { param } = mainLengthscales(model.kernel, columnSpreads(inputs));
  const lengthscales = param.values;
  const shear = columnPairs(inputs.shape[1]).map((pair) => {
    const [a, b] = pair.map((c) => free.findIndex(({ column }) => column === c));
    return a < 0 || b < 0 ? 0 : (entry(a, b) * lengthscales[free[a].place]) / lengthscales[free[b].place];
  });
  free.forEach(({ place }, k) => (lengthscales[place] /= Math.sqrt(entry(k, k))));
  param.setLearnt(lengthscales);
  const earlier = model.leaves().find(({ path }) => path === 'shear')?.values;
  return earlier ? composeShears(shear, earlier, inputs.shape[1]) : shear;
}

/** The columns of numbers that have a lengthscale of their own, and that no other kernel singles out. */
function freeColumns({ kernel, data }: Regressor): FreeColumn[] {
  const spreads = columnSpreads(data.inputs);
  const { leaf } = mainLengthscales(kernel, spreads);
  const { groups, labels = [] } = leaf.structure();
  const taken = leavesOf(kernel).flatMap((other) =>
    other === leaf ? [] : (other.structure().columns ?? []),
  );
  return leaf
    .groupSpreads(spreads)
    .firsts.map((column, place) => ({ column, place }))
    .filter(({ column }) => !labels.includes(column) && !taken.includes(column))
    .filter(({ place }) => !groups || groups.indexOf(place) === groups.lastIndexOf(place));
}

/** The fitted function's gradient at some rows, in the columns that the kernel sees. Blocks cannot predict, so inducing points stand in. */
async function slopesOf(task: FitTask, { model, recipe }: Candidate): Promise<NdArray> {
  const { seed, signal } = task.options;
  const { inputs } = sampleRows(model.data, SLOPE_ROWS, new Random(seed, STREAMS.pilot));
  const predictor = model.data.blocks
    ? await task
        .build({ ...recipe, method: 'sparse', inducing: SLOPE_POINTS, learnInducing: false })
        .fitData({ ...model.data, blocks: undefined }, false, { seed, signal }, model)
    : model;
  const seen = model.parts.inputMap?.snapshot(inputs.shape[1]).apply(inputs) ?? inputs;
  const request = { variance: false, gradients: true, covariance: false };
  const { meanGradient } = await predictor.usePosterior(
    ({ latent }) => latent.moments(seen, request, signal),
    signal,
  );
  if (predictor !== model) predictor.dispose();
  return { data: meanGradient!, shape: inputs.shape };
}

/** About zero, and not about the mean: a steady slope is a direction too. */
function slopeCorrelations(
  { data, shape: [rows, width] }: NdArray,
  free: readonly FreeColumn[],
): Float64Array {
  const size = free.length;
  const products = new Float64Array(size * size).map((_, i) => {
    const [a, b] = [free[Math.floor(i / size)].column, free[i % size].column];
    let total = 0;
    for (let row = 0; row < rows; row++) total += data[row * width + a] * data[row * width + b];
    return total;
  });
  const norm = (k: number): number => Math.sqrt(products[k * (size + 1)]);
  return products.map((product, i) => product / norm(Math.floor(i / size)) / norm(i % size) || 0);
}
