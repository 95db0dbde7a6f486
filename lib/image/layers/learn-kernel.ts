// Learns the one kernel that suits the whole of a scalar image best.
import { requireMemory } from '../../addon/machine.js';
import type { NdArray } from '../../core/arrays.js';
import { clamp } from '../../core/statistics.js';
import type { Kernel } from '../../kernels/kernel.js';
import { CHEAP_EXACT_ROWS, neighborsFor, quickestMethod } from '../../auto/limits.js';
import { chooseKernel } from '../../auto/choose-kernel.js';
import { counted } from '../../core/errors.js';
import { pause } from '../../core/scheduling.js';
import type { Recipe } from '../../models/parts.js';
import type { Regressor } from '../../models/regressor.js';
import type { TrainingData } from '../../core/training-data.js';
import type { OptimizeOptions } from '../../params/index.js';
import { lineGaps } from '../adaptive/sampling.js';
import type { Lattice } from '../lattice.js';
import type { HistoryEntry, ImageMethod, TrainOptions } from '../types.js';
import type { ImageSettings } from './settings.js';
import { hyperparametersOf } from './hyperparameters.js';
import { measuredCells, rowsAt } from './rows.js';
import { startedFromSpectrum } from './spectrum.js';
import { type TrainingRows, trainingRows } from './training-rows.js';

/** The sampling error of a hyperparameter is a few percent at the larger size, which no prediction feels. */
const ORDER_ROWS = 4500;
const TRAINING_ROWS = 16_000;
/** With fewer measurements than this, a few more can change which order is best. */
const SETTLED_ROWS = 100;
/** Half a unit of log likelihood is one standard error of a hyperparameter. */
const TOLERANCE = 0.1;
const SPARSE_ITERATIONS = 50;

export interface KernelFit {
  /** Holds the hyperparameters, and perhaps only some of the measurements. */
  readonly model: Regressor;
  readonly isOfAverages: boolean;
  readonly history: readonly HistoryEntry[];
  readonly reasons: readonly string[];
  /** How many measurements there were when training last started afresh, and what it said of the kernel. */
  readonly start: { readonly rows: number; readonly reasons: readonly string[] };
}

export interface KernelTask {
  settings: ImageSettings;
  method: ImageMethod;
  component: number;
  options: TrainOptions;
  earlier: KernelFit | undefined;
}

/** Goes on from an earlier fit, unless the measurements have grown enough to overturn it. `isRemainder` says that a lattice was taken from the values. */
export async function learnKernel(
  values: Float64Array,
  task: KernelTask,
  isRemainder: boolean,
): Promise<KernelFit> {
  const { settings, method, earlier } = task;
  const { pixels } = settings;
  const { optimize = true, signal } = task.options;
  await pause(signal);
  const cells = measuredCells(values);
  const rows = cells.length;
  const source = await trainingRows(
    values,
    cells,
    settings,
    settings.isAdaptive && optimize && method === 'vecchia',
    signal,
  );
  await pause(signal);
  const { sample, measurementsPerRow } = source;
  const fits = new RecordedFits(task, source);
  if (method === 'exact') {
    const advice = "The method 'vecchia', which is the default, takes images of any size.";
    requireMemory(rows * rows, `An exact model of ${counted(rows)} measurements`, advice);
  }

  const isSettled =
    earlier &&
    // A fit to averages, whose noise is fixed, is neither gone on with nor a start for another.
    (!optimize || (measurementsPerRow === 1 && !earlier.isOfAverages)) &&
    (!optimize || rows === earlier.start.rows || (rows > SETTLED_ROWS && rows < 2 * earlier.start.rows));
  let model = isSettled ? earlier.model : undefined;
  const start = isSettled ? earlier.start : { rows, reasons: [] as string[] };
  if (!model && !settings.kernel && optimize)
    model = await fits.chooseOrder(sample(ORDER_ROWS), start.reasons as string[]);
  const kernel = settings.kernel
    ? await startedFromSpectrum(settings.kernel, values, pixels)
    : model?.kernel.type;

  const reasons = [...start.reasons];
  const isLearnt = isSettled ? method === 'sparse' : model?.summary().rows === source.count;
  if (!isLearnt) {
    const data = sample(settings.needsExact ? 2 * CHEAP_EXACT_ROWS : TRAINING_ROWS);
    const used = data.inputs.shape[0];
    model = await fits.fit(settings.needsExact ? 'exact' : quickestMethod(used), kernel, data, model);
    if (optimize && used < source.count)
      reasons.push(`Trained on ${counted(used)} of the ${source.name}, in patches spread over the image.`);
  }
  if (settings.isAdaptive && optimize && !settings.tiesLengthscales && !isRemainder) {
    fits.shortest = uncollapsedLengthscales(model!, cells, pixels);
    const data = fits.shortest && sample(TRAINING_ROWS);
    if (data) model = await fits.fit(quickestMethod(data.inputs.shape[0]), kernel, data, undefined);
  }
  if (source.noiseVariance !== undefined) {
    model!.param('noiseVariance').set(source.noiseVariance);
    reasons.push(`The noise hides the image from pixel to pixel, so it was trained on ${source.name}.`);
  }
  if (method === 'sparse') {
    const count = settings.inducing ?? Math.min(500, Math.max(100, Math.round(rows / 10)));
    const inducing = model!.method === 'sparse' ? inducingPoints(model!) : Math.min(count, rows);
    model = await fits.fit(method, kernel, rowsAt(cells, values, pixels), model, { inducing });
  } else if (optimize && model!.method === 'vecchia' && method !== 'vecchia') {
    reasons.push(
      'The hyperparameters maximise the likelihood of neighbours, which is close to exact and far cheaper.',
    );
  }
  return { model: model!, isOfAverages: measurementsPerRow > 1, history: fits.history, reasons, start };
}

/**
 * Measured lines that have little in common say only that the lengthscale across them is under their distance,
 * and the likelihood lets it fall to nothing. Then this gives a lower bound for each axis.
 */
function uncollapsedLengthscales(model: Regressor, cells: Int32Array, pixels: Lattice): number[] | undefined {
  const lengths = hyperparametersOf(model, pixels).lengthscaleInPixels;
  const gaps = lineGaps(cells, pixels.shape);
  const least = gaps.map((gap) => (gap > 1 ? clamp(Math.max(...lengths), 1, gap / 2) : 0));
  if (lengths.every((length, axis) => length >= least[axis])) return undefined;
  return least.map((length, axis) => (length || lengths[axis] / 10) * pixels.step[axis]);
}

export function inducingPoints(model: Regressor): NdArray {
  const { values, shape } = model.leaves().find(({ path }) => path === 'inducing')!;
  return { data: values, shape };
}

/** Fits one model after another, and keeps the iterations of those that lead to the result. */
class RecordedFits {
  readonly history: HistoryEntry[] = [];
  /** Lower bounds on the lengthscales of the models to come. */
  shortest: number[] | undefined;
  private readonly iterations = new Map<Regressor, HistoryEntry[]>();
  private current: Regressor | undefined;

  constructor(
    private readonly task: KernelTask,
    private readonly source: TrainingRows,
  ) {}

  async chooseOrder(data: TrainingData, reasons: string[]): Promise<Regressor> {
    const build = ({ method, kernel, ...ownOptions }: Recipe): Regressor =>
      this.build(method as ImageMethod, kernel, ownOptions);
    const options = this.optimizerOptions();
    if (quickestMethod(data.inputs.shape[0]) === 'vecchia') options.absoluteTolerance = TOLERANCE;
    return this.keep(await chooseKernel({ data, optimize: true, options, build, reasons }));
  }

  async fit(
    method: ImageMethod,
    kernel: Kernel | string | undefined,
    data: TrainingData,
    pilot: Regressor | undefined,
    ownOptions?: object,
  ): Promise<Regressor> {
    const options = this.optimizerOptions();
    if (method === 'sparse') options.maxIterations ??= SPARSE_ITERATIONS;
    if (method === 'vecchia') options.absoluteTolerance = TOLERANCE;
    const model = this.build(method, kernel, ownOptions);
    return this.keep(await model.fitData(data, this.task.options.optimize ?? true, options, pilot));
  }

  private build(method: ImageMethod, kernel: Kernel | string | undefined, ownOptions?: object): Regressor {
    const { settings } = this.task;
    const neighbors = neighborsFor(settings.pixels.shape.length);
    this.current = settings.build(
      method,
      kernel,
      method === 'vecchia' ? { neighbors, ...ownOptions } : ownOptions,
      this.shortest,
    );
    // If it were learnt, the averages' noise could pass for detail finer than a bin.
    const { noiseVariance, measurementsPerRow } = this.source;
    if (noiseVariance !== undefined)
      this.current
        .param('noiseVariance')
        .set(noiseVariance / measurementsPerRow)
        .fix();
    this.iterations.set(this.current, []);
    return this.current;
  }

  private keep(model: Regressor): Regressor {
    this.history.push(...this.iterations.get(model)!);
    model.dispose();
    return model;
  }

  private optimizerOptions(): OptimizeOptions {
    const { settings, component, options } = this.task;
    const { optimizer, maxIterations, restarts, signal } = options;
    const { pixels, seed } = settings;
    const onProgress = async ({ value }: { value: number }): Promise<void> => {
      const model = this.current!;
      const entry: HistoryEntry = { ...hyperparametersOf(model, pixels), component, objective: value };
      entry.noiseVariance *= this.source.measurementsPerRow;
      entry.parameters.noiseVariance = [entry.noiseVariance];
      if (model.method === 'sparse') {
        const { data, shape } = inducingPoints(model);
        entry.inducing = { data: data.map((position, i) => position / pixels.step[i % shape[1]]), shape };
      }
      this.iterations.get(model)!.push(entry);
      await options.onProgress?.(structuredClone(entry));
    };
    // Runs in parallel would be made on copies, and the model would not hold each iteration's values.
    const all = { optimizer, maxIterations, restarts, signal, seed, onProgress, parallel: false };
    return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
  }
}
