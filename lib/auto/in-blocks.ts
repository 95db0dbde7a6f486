// When `fit` learns hyperparameters from blocks of rows, as methods/blocks.ts solves them, and how it cuts the blocks.
import { columnOf, type NdArray, takeRows } from '../core/arrays.js';
import { Random } from '../core/random.js';
import { meanSquare } from '../core/statistics.js';
import { distinctRows, type TrainingData } from '../core/training-data.js';
import type { Kernel } from '../kernels/kernel.js';
import { columnSpreads } from '../kernels/starts.js';
import { FEW_COLUMNS } from './limits.js';
import { mainLengthscales, roughnessOf } from './penalty.js';
import type { FitTask } from './task.js';

/** About 30 rows for each independent patch of the function. */
const SMOOTH_ROUGHNESS = 0.15;

/** Neighbours serve better in few columns, unless sites take sweeps. Blocks take one output and unwarped inputs. */
export function learnsInBlocks(task: FitTask, isCostly = task.iterates): boolean {
  if (!task.guards || (!isCostly && task.data.inputs.shape[1] <= FEW_COLUMNS)) return false;
  const { inputMap, coregion, hardware } = task.build({ method: 'exact' }).parts;
  return !inputMap && !coregion && hardware.device !== 'cuda';
}

/** Whether cutting would save little. */
export function isOneBlock(data: TrainingData, blockRows: number): boolean {
  return distinctRows(data) <= 2 * blockRows;
}

/** @param kernel says which rows are near. Without it, every column counts alike. */
export function inBlocks(data: TrainingData, blockRows: number, kernel?: Kernel): TrainingData {
  if (isOneBlock(data, blockRows)) return data;
  const { inputs } = data;
  const spreads = columnSpreads(inputs);
  const relevance = kernel?.relevance(spreads);
  const labels = kernel?.traits().labelColumns ?? [];
  // The spread of a label's codes says nothing of its relevance.
  const weights = spreads.map(
    (spread, c) => (relevance?.[c] ?? 1) / spread / (labels.includes(c) ? spread : 1),
  );
  // Shuffled, so that equal values are not cut in the file's order, which may be the target's.
  const shuffled = Array.from(new Random().choose(inputs.shape[0]));
  const blocks = new Int32Array(shuffled.length);
  cut(inputs, weights, shuffled, Math.ceil(distinctRows(data) / blockRows)).forEach((rows, block) =>
    rows.forEach((row) => (blocks[row] = block)),
  );
  return Object.freeze({ ...data, blocks });
}

/** Blocks of the same sizes, drawn at random. */
export function scattered(data: TrainingData): TrainingData {
  const { blocks } = data;
  if (!blocks) return data;
  return Object.freeze({
    ...data,
    blocks: Int32Array.from(new Random().choose(blocks.length), (row) => blocks[row]),
  });
}

/** Whether so many rows from all over can follow the function. They then say more of its long reach than near ones. */
export function isSeenWhole(kernel: Kernel, spreads: Float64Array, rows: number): boolean {
  return roughnessOf(mainLengthscales(kernel, spreads).relevances, rows) < SMOOTH_ROUGHNESS;
}

/** Into parts of equal size, across the column along which the rows spread most, again and again. */
function cut(inputs: NdArray, weights: Float64Array, rows: number[], parts: number): number[][] {
  if (parts === 1) return [rows];
  const own = takeRows(inputs, rows);
  const spreads = weights.map((weight, c) => weight * weight * meanSquare(columnOf(own, c)));
  const values = columnOf(own, spreads.indexOf(Math.max(...spreads)));
  const sorted = [...rows.keys()].sort((a, b) => values[a] - values[b]).map((i) => rows[i]);
  const lower = parts >> 1;
  const middle = Math.round((rows.length * lower) / parts);
  return [
    ...cut(inputs, weights, sorted.slice(0, middle), lower),
    ...cut(inputs, weights, sorted.slice(middle), parts - lower),
  ];
}
