import type { NdArray } from '../core/arrays.js';
import { checkBoolean, checkChoice, checkOptions } from '../core/checks.js';
import { CovaryError, invalidArgument } from '../core/errors.js';
import { Occupancy } from '../core/occupancy.js';
import { pause, runInTurns, shareEventLoop, throwIfAborted } from '../core/scheduling.js';
import { sum } from '../core/statistics.js';
import { withoutHotPixels } from './adaptive/hot-pixels.js';
import { hotPixelWarnings } from './adaptive/remarks.js';
import { RANKING_OPTIONS, rankPositions, readRanking } from './exploration/rank.js';
import { extentOf, type Geometry, predictionLattice, readGeometry } from './geometry.js';
import { indexOfCell, type Lattice } from './lattice.js';
import { ImageSettings } from './layers/settings.js';
import { Stack } from './layers/stack.js';
import { addMeasurements, measuredCounts, readScan, type Scan } from './scan.js';
import type {
  HistoryEntry,
  Hyperparameters,
  ImageArray,
  ImageLike,
  ImagePredictOptions,
  Measurement,
  Precision,
  Reconstruction,
  ReconstructOptions,
  ReconstructorOptions,
  RunOptions,
  Step,
  StepOptions,
  TrainOptions,
} from './types.js';

const MODEL_OPTIONS = [
  'method',
  'kernel',
  'adaptive',
  'lattice',
  'hotPixels',
  'lineOffsets',
  'components',
  'mask',
  'noData',
  'pixelSize',
  'extent',
  'isotropic',
  'lengthscaleBounds',
  'varianceBounds',
  'noiseVariance',
  'mean',
  'inducing',
  'neighbors',
  'gridSize',
  'precision',
  'seed',
];
const TRAIN_OPTIONS = ['optimize', 'optimizer', 'maxIterations', 'restarts', 'onProgress', 'signal'];
const RUN_OPTIONS = [...TRAIN_OPTIONS, 'upsample', 'region'];
/** A step trains again once the measurements have grown by this factor. */
const RETRAINING_GROWTH = 1.1;

/**
 * Fills in and denoises an image of 1 to 4 axes, in which NaN marks a missing value, and gives the uncertainty
 * of every pixel. It chooses the method and the kernel unless the options do; `reasons` says what it chose.
 */
export async function reconstruct<P extends Precision = 'double'>(
  image: ImageLike,
  options: ReconstructOptions<P> = {},
): Promise<Reconstruction<P>> {
  const { model, run } = splitOptions('reconstruct', options);
  void shareEventLoop(); // The time slice begins before the image is copied.
  const reconstructor = new Reconstructor<P>(image, model);
  try {
    return await reconstructor.run(run);
  } finally {
    reconstructor.dispose();
  }
}

/** The options of `reconstruct`, by the step that takes them. */
export function splitOptions(owner: string, options: object): Record<'model' | 'training' | 'run', object> {
  checkOptions(owner, options, [...MODEL_OPTIONS, ...RUN_OPTIONS]);
  const pick = (keys: string[]): object =>
    Object.fromEntries(Object.entries(options).filter(([key]) => keys.includes(key)));
  return { model: pick(MODEL_OPTIONS), training: pick(TRAIN_OPTIONS), run: pick(RUN_OPTIONS) };
}

/** A model of one image, which can be trained in stages and given more measurements. */
export class Reconstructor<P extends Precision = 'double'> {
  private readonly scan: Scan;
  private readonly geometry: Geometry;
  private readonly settings: ImageSettings;
  private readonly isCorrelated: boolean;
  private readonly precision: Precision | 'auto';
  private readonly entries: HistoryEntry[] = [];
  private readonly occupancy = new Occupancy((task) => `This Reconstructor is ${task}. Await that first.`);
  private stack: Stack | undefined;
  /** How many values had been measured at the last training. */
  private trainedOn = 0;

  /** Copies the image. */
  constructor(image: ImageLike, options: ReconstructorOptions<P> = {}) {
    checkOptions('Reconstructor', options, MODEL_OPTIONS);
    this.scan = readScan(image, options);
    this.geometry = readGeometry(this.scan.pixelShape, options);
    this.settings = new ImageSettings(this.geometry.pixels, options);
    this.precision = checkChoice('precision', options.precision ?? 'auto', ['auto', 'double', 'single']);
    this.isCorrelated = options.components === 'correlated';
    if (this.isCorrelated && typeof options.mean === 'number' && options.mean !== 0)
      throw invalidArgument('The mean of correlated components', "0, 'constant' or 'linear'", options.mean);
  }

  /** The pixels along each axis, without any axis of components. */
  get shape(): number[] {
    return [...this.scan.pixelShape];
  }

  get extent(): [start: number, end: number][] {
    return extentOf(this.geometry.pixels, this.geometry);
  }

  get isTrained(): boolean {
    return this.stack !== undefined;
  }

  /** Every iteration of every call of `train`, oldest first. */
  get history(): HistoryEntry[] {
    return structuredClone(this.entries);
  }

  /** One for each component. */
  get hyperparameters(): Hyperparameters[] {
    return this.trained.hyperparameters();
  }

  /** A copy of the image as measured so far, with NaN where it is missing. */
  measurements(): NdArray {
    return { data: this.scan.values.slice(), shape: [...this.scan.shape] };
  }

  /** Learns the hyperparameters, going on from any learnt before. If it fails or is aborted, they stay. */
  async train(options: TrainOptions = {}): Promise<this> {
    checkOptions('train', options, TRAIN_OPTIONS);
    await this.occupancy.exclusively('training', () => this.learn(options));
    return this;
  }

  /** The image and its uncertainty, from every measurement so far. */
  async predict(options: ImagePredictOptions = {}): Promise<Reconstruction<P>> {
    checkOptions('predict', options, ['upsample', 'region', 'signal']);
    const lattice = predictionLattice(this.geometry, options);
    return this.occupancy.exclusively('predicting', () => this.reconstructOn(lattice, options.signal));
  }

  /** @internal That of `predict`'s images. */
  predictionShape(options: ImagePredictOptions): number[] {
    const { shape } = predictionLattice(this.geometry, options);
    return [...shape, ...this.scan.shape.slice(shape.length)];
  }

  /** @internal What `predict` gives, but its images hold the data of only one of so many bands along the first axis. */
  predictBand(options: ImagePredictOptions, band: number, bands: number): Promise<Reconstruction<P>> {
    const lattice = predictionLattice(this.geometry, options);
    const { shape } = lattice;
    const [first, end] = [band, band + 1].map((edge) => Math.floor((edge * shape[0]) / bands));
    const window = { lower: shape.map((_, axis) => (axis === 0 ? first : 0)), upper: shape.with(0, end) };
    return this.occupancy.exclusively('predicting', () =>
      this.reconstructOn({ ...lattice, window }, undefined),
    );
  }

  /** Trains, and then predicts. */
  async run(options: RunOptions = {}): Promise<Reconstruction<P>> {
    checkOptions('run', options, RUN_OPTIONS);
    const lattice = predictionLattice(this.geometry, options);
    return this.occupancy.exclusively('running', async () => {
      await this.learn(options);
      return this.reconstructOn(lattice, options.signal);
    });
  }

  /**
   * Adds measurements, which replace any of the same cells, and keeps the hyperparameters. The next prediction
   * updates what exists: the exact method extends its factorisation, and that of neighbours predicts again only
   * as far out as the measurements move the result by a hundredth of its sd.
   */
  update(measurements: Measurement | readonly Measurement[]): this {
    this.occupancy.checkIdle();
    addMeasurements(this.scan, [measurements].flat());
    return this;
  }

  /** Trains if that is due, predicts, and ranks the unmeasured cells. Measure them, `update`, and step again. */
  async step(options: StepOptions = {}): Promise<Step<P>> {
    checkOptions('step', options, [...TRAIN_OPTIONS, ...RANKING_OPTIONS, 'train']);
    const positions = readRanking(this.scan.pixelShape, options);
    const { train = 'auto' } = options;
    if (train !== 'auto' && typeof train !== 'boolean')
      throw invalidArgument('train', "true, false or 'auto'", train);
    return this.occupancy.exclusively('stepping', async () => {
      const isDue = sum(measuredCounts(this.scan)) >= RETRAINING_GROWTH * this.trainedOn;
      if (train === 'auto' ? isDue : train) await this.learn(options);
      const result = await this.reconstructOn(this.geometry.pixels, options.signal);
      const next = await runInTurns(
        rankPositions(this.scan.values, result, positions, options),
        options.signal,
      );
      const { count = 1, spacing } = options;
      if (next.length < count && next.length > 0 && spacing)
        result.warnings.push(
          `Only ${next.length} of the count of ${count} positions fit at a spacing of ${spacing}.`,
        );
      return { ...result, next };
    });
  }

  /** Frees the native memory and the kept prediction now. The next use rebuilds them. */
  dispose(): void {
    this.occupancy.checkIdle();
    this.stack?.dispose();
  }

  private get trained(): Stack {
    if (this.stack) return this.stack;
    throw new CovaryError(
      'NOT_FITTED',
      'This Reconstructor has not been trained. Call train() or run() first.',
    );
  }

  /** Judged afresh each time, so a reading comes back once new ones bear it out. */
  private async screened(signal: AbortSignal | undefined): Promise<{ scan: Scan; hotPixels: number[] }> {
    return this.settings.dropsHotPixels
      ? withoutHotPixels(this.scan, signal)
      : { scan: this.scan, hotPixels: [] };
  }

  private async learn(options: TrainOptions): Promise<void> {
    const { optimize = true, onProgress, signal } = options;
    checkBoolean('optimize', optimize);
    if (onProgress !== undefined && typeof onProgress !== 'function')
      throw invalidArgument('onProgress', 'a function', onProgress);
    throwIfAborted(signal);
    const { scan } = await this.screened(signal);
    const stack = await Stack.train(scan, this.settings, this.isCorrelated, options, this.stack);
    this.stack?.dispose();
    this.stack = stack;
    this.trainedOn = sum(measuredCounts(this.scan));
    for (const { fit } of stack.layers) this.entries.push(...fit.history);
  }

  private async reconstructOn(lattice: Lattice, signal: AbortSignal | undefined): Promise<Reconstruction<P>> {
    throwIfAborted(signal);
    const { scan, hotPixels } = await this.screened(signal);
    if (!this.trained.suits(scan)) await this.learn({ signal });
    const stack = this.trained;
    const { mean: means, variance, noise } = await stack.predict(scan, lattice, signal);
    await pause(signal);
    for (let i = 0; i < variance.length; i++) {
      noise[i] = Math.sqrt(variance[i] + noise[i]);
      variance[i] = Math.sqrt(variance[i]);
    }
    const shape = [...lattice.shape, ...scan.shape.slice(lattice.shape.length)];
    const image = (data: Float64Array): ImageArray<P> =>
      ({
        data: this.precision === 'single' ? new Float32Array(data) : data,
        shape: [...shape],
      }) as ImageArray<P>;
    const [waves, lineOffsets] = [stack.lattice(), stack.lineOffsets(scan)];
    return {
      mean: image(means),
      sd: image(variance),
      sdWithNoise: image(noise),
      extent: extentOf(lattice, this.geometry),
      imageExtent: this.extent,
      method: stack.layers[0].method,
      hyperparameters: stack.hyperparameters(),
      history: this.history,
      reasons: stack.reasons(),
      warnings: [...hotPixelWarnings(hotPixels, scan.pixelShape), ...stack.warnings()],
      ...(waves.length > 0 && { lattice: waves }),
      ...(hotPixels.length > 0 && { hotPixels: hotPixels.map((cell) => indexOfCell(cell, scan.pixelShape)) }),
      ...(lineOffsets && { lineOffsets }),
    };
  }
}
