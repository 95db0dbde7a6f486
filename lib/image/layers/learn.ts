// Learns the hyperparameters of a scalar image.
import { requireMemory } from '../../addon/machine.js';
import type { NdArray } from '../../core/arrays.js';
import { Random, STREAMS } from '../../core/random.js';
import type { Kernel } from '../../kernels/kernel.js';
import { CHEAP_EXACT_ROWS, neighborsFor, quickestMethod } from '../../auto/limits.js';
import { chooseKernel } from '../../auto/choose-kernel.js';
import { counted } from '../../core/errors.js';
import type { Recipe } from '../../models/parts.js';
import type { Regressor } from '../../models/regressor.js';
import type { TrainingData } from '../../core/training-data.js';
import type { OptimizeOptions } from '../../params/index.js';
import type { HistoryEntry, ImageMethod, TrainOptions } from '../types.js';
import type { ImageSettings } from './settings.js';
import { hyperparametersOf } from './hyperparameters.js';
import { measuredCells, patchSample, rowsAt } from './rows.js';
import { startedFromSpectrum } from './spectrum.js';

/** The sampling error of a hyperparameter is a few percent at the larger size, which no prediction feels. */
const ORDER_ROWS = 4500;
const TRAINING_ROWS = 16_000;
/** With fewer measurements than this, a few more can change which order is best. */
const SETTLED_ROWS = 100;
/** Half a unit of log likelihood is one standard error of a hyperparameter. */
const TOLERANCE = 0.1;
const SPARSE_ITERATIONS = 50;

/** What training leaves. */
export interface LayerFit {
  /** Holds the hyperparameters, and perhaps only some of the measurements. */
  readonly model: Regressor;
  readonly history: readonly HistoryEntry[];
  readonly reasons: readonly string[];
  /** How many measurements there were when training last started afresh, and what it said of the kernel. */
  readonly start: { readonly rows: number; readonly reasons: readonly string[] };
}

export interface LayerTask {
  settings: ImageSettings;
  method: ImageMethod;
  component: number;
  options: TrainOptions;
  earlier: LayerFit | undefined;
}

/** Goes on from an earlier fit, unless the measurements have grown enough to overturn it. */
export async function learn(values: Float64Array, task: LayerTask): Promise<LayerFit> {
  const { settings, method, earlier } = task;
  const { pixels } = settings;
  const optimize = task.options.optimize ?? true;
  const cells = measuredCells(values);
  const rows = cells.length;
  const sample = (wanted: number): TrainingData =>
    rowsAt(patchSample(cells, pixels, wanted, new Random(settings.seed, STREAMS.pilot)), values, pixels);
  const fits = new RecordedFits(task);
  if (method === 'exact') {
    const advice = "The method 'vecchia', which is the default, takes images of any size.";
    requireMemory(rows * rows, `An exact model of ${counted(rows)} measurements`, advice);
  }

  const isSettled =
    earlier &&
    (!optimize || rows === earlier.start.rows || (rows > SETTLED_ROWS && rows < 2 * earlier.start.rows));
  let model = isSettled ? earlier.model : undefined;
  const start = isSettled ? earlier.start : { rows, reasons: [] as string[] };
  if (!model && !settings.kernel && optimize)
    model = await fits.chooseOrder(sample(ORDER_ROWS), start.reasons as string[]);
  const kernel = settings.kernel
    ? await startedFromSpectrum(settings.kernel, values, pixels)
    : model?.kernel.type;

  const reasons = [...start.reasons];
  const isLearnt = isSettled ? method === 'sparse' : model?.summary().rows === rows;
  if (!isLearnt) {
    const data = sample(settings.needsExact ? 2 * CHEAP_EXACT_ROWS : TRAINING_ROWS);
    const used = data.inputs.shape[0];
    model = await fits.fit(settings.needsExact ? 'exact' : quickestMethod(used), kernel, data, model);
    if (optimize && used < rows)
      reasons.push(`Trained on ${counted(used)} of the measurements, in patches spread over the image.`);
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
  return { model: model!, history: fits.history, reasons, start };
}

export function inducingPoints(model: Regressor): NdArray {
  const { values, shape } = model.leaves().find(({ path }) => path === 'inducing')!;
  return { data: values, shape };
}

/** Fits one model after another, and keeps the iterations of those that lead to the result. */
class RecordedFits {
  readonly history: HistoryEntry[] = [];
  private readonly iterations = new Map<Regressor, HistoryEntry[]>();
  private current: Regressor | undefined;

  constructor(private readonly task: LayerTask) {}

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
    );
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
