import { compute, release } from '../addon/compute.js';
import { requireMemory } from '../addon/machine.js';
import type { Evidence, Handle } from '../addon/operations.js';
import type { NdArray } from '../core/arrays.js';
import { checkInteger } from '../core/checks.js';
import { KernelProgram } from '../kernels/program.js';
import { columnSpreads, type Start } from '../kernels/starts.js';
import { OFFERS_CURVATURE } from '../params/fitting/curvature.js';
import type { OptimizeOptions, OptimizeResult } from '../params/index.js';
import { refuseCustomKernels } from './approximation.js';
import { refuseContradictions } from './exact-inference.js';
import { neighborMetric } from './neighbor-metric.js';
import { type Inference, type ModelOptions, SingleOutputModel } from './single-output.js';
import { pickStarts } from './start-search.js';
import type { Summary } from './summary.js';
import type { TrainingData } from './training-data.js';

export interface VecchiaOptions extends ModelOptions {
  /** How many earlier points each row is conditioned on. Default 20. */
  neighbors?: number;
  /** How many training rows each prediction is conditioned on. Default: three times `neighbors`. */
  predictionNeighbors?: number;
}

const MOST_NEIGHBORS = 2000;
/** The first, rough stage of a fit uses about this many of the likelihood's terms. */
const ROUGH_TERMS = 10_000;
const STAGE_GROWTH = 10;

/** Which neighbours, and which of the likelihood's terms. */
interface Plan {
  metric: Float64Array;
  thinning: number;
}

/** Beside the model, so that a copy builds and frees its own. */
const built = new WeakMap<object, { inputs: NdArray; metric: string; thinning: number; handle: Handle }>();
/** The models that set their own `heldPlan`, which a copy made meanwhile only inherits. */
const holders = new WeakSet<object>();
const spreadsOf = new WeakMap<NdArray, Float64Array>();

/** Conditions each row on its nearest neighbours only, in time and memory that grow linearly with the rows. */
export class VecchiaGP extends SingleOutputModel {
  private readonly neighbors: number;
  private readonly predictionNeighbors: number;
  /** An optimiser needs a smooth objective, so the neighbours stand still while it runs. */
  private heldPlan: Plan | undefined;

  constructor(options: VecchiaOptions = {}) {
    super('VecchiaGP', 'vecchia', options, ['neighbors', 'predictionNeighbors']);
    refuseCustomKernels(this);
    this.neighbors = checkInteger('neighbors', options.neighbors ?? 20, 1);
    this.predictionNeighbors = checkInteger(
      'predictionNeighbors',
      options.predictionNeighbors ?? 3 * this.neighbors,
      1,
    );
  }

  override dispose(): void {
    super.dispose();
    release(built.get(this)?.handle);
    built.delete(this);
  }

  override samplePosterior(
    ...options: Parameters<SingleOutputModel['samplePosterior']>
  ): ReturnType<SingleOutputModel['samplePosterior']> {
    return this.holding(1, () => super.samplePosterior(...options));
  }

  /** @internal */
  protected override settings(): Summary['settings'] {
    return { neighbors: this.neighbors, predictionNeighbors: this.predictionNeighbors };
  }

  /** @internal */
  protected override get basisSize(): number {
    return 4 * this.predictionNeighbors;
  }

  /** @internal */
  protected checkSize({ inputs }: TrainingData): void {
    const [rows, columns] = inputs.shape;
    if (rows > MOST_NEIGHBORS) {
      checkInteger('neighbors', this.neighbors, 1, MOST_NEIGHBORS);
      checkInteger('predictionNeighbors', this.predictionNeighbors, 1, MOST_NEIGHBORS);
    }
    // Two sets of neighbours exist while one replaces the other.
    const doubles = rows * (Math.min(this.neighbors, rows) + 7 * columns + 14);
    requireMemory(
      doubles,
      `A neighbour model of ${rows.toLocaleString('en-US')} rows`,
      'Use fewer rows or neighbors.',
    );
  }

  /** @internal Most of the way is covered on a thinned likelihood, which also settles the neighbours' metric. */
  protected override async train(starts: Start[], options: OptimizeOptions): Promise<void> {
    const { data } = this;
    refuseContradictions(this.kernel, data, this.noiseOf(data));
    const thinning = Math.max(1, Math.floor(data.inputs.shape[0] / ROUGH_TERMS));
    await this.holding(thinning, () =>
      pickStarts(starts, () => this.evaluate({ gradient: false, signal: options.signal })),
    );

    await this.stage(thinning, options);
    const rough = this.record!.optimization!;
    let { evaluations } = rough;
    for (let next = thinning; ; next = Math.max(1, Math.floor(next / STAGE_GROWTH))) {
      if (this.record!.optimization!.stopReason === 'callback') break;
      evaluations += (await this.stage(next, { ...options, restarts: 0 })).evaluations;
      if (next === 1) break;
    }
    const { runs, failedRuns } = rough;
    this.amend({ optimization: { ...this.record!.optimization!, evaluations, runs, failedRuns } });
  }

  /** @internal */
  protected override minimize(options: OptimizeOptions): Promise<OptimizeResult> {
    return this.stage(1, options);
  }

  /** @internal */
  protected override optimizerDefaults(): OptimizeOptions {
    const terms = this.data.inputs.shape[0] / this.heldPlan!.thinning;
    return { ...super.optimizerDefaults(), absoluteTolerance: 1e-7 * terms };
  }

  /** @internal */
  protected override addMeanGradient(inputs: NdArray, moments: Float64Array): void {
    this.mean.addSummedGradient(inputs, moments);
  }

  /** @internal */
  protected async infer(request: Inference): Promise<Evidence> {
    const { data, targets, noise, gradient, posterior, signal, curvature } = request;
    const [rows, columns] = data.inputs.shape;
    const program = new KernelProgram(this.kernel, columns);
    const neighborhoods = await this.neighborhoodsOf(
      data.inputs,
      (!posterior && this.heldPlan) || this.plan(1),
      signal,
    );
    const predictionNeighbors = Math.min(this.predictionNeighbors, rows);
    const basis = curvature && this.mean.basis(data.inputs);
    const evidence = await compute(
      'vecchiaEvidence',
      {
        ...program.fields,
        targets,
        noise,
        gradient,
        posterior,
        neighborhoods,
        predictionNeighbors,
        meanBasis: basis?.values,
      },
      signal,
    );
    if (gradient) await program.addGradient(evidence, -1, data.inputs);
    curvature?.({
      elements: [...program.sources, [this.noise, 0], ...basis!.elements],
      matrix: evidence.information!,
    });
    return evidence;
  }

  /** @internal */
  [OFFERS_CURVATURE](): boolean {
    return true;
  }

  private async neighborhoodsOf(
    inputs: NdArray,
    { metric, thinning }: Plan,
    signal: AbortSignal | undefined,
  ): Promise<Handle> {
    const [rows, columns] = inputs.shape;
    const earlier = built.get(this);
    const isOrdered = earlier?.inputs === inputs && earlier.metric === metric.join();
    if (isOrdered && earlier.thinning === thinning) return earlier.handle;
    const order = isOrdered ? { orderOf: earlier.handle } : { inputs: inputs.data, columns, metric };
    const neighbors = Math.max(1, Math.min(this.neighbors, rows - 1));
    const { neighborhoods } = await compute('neighborhoods', { ...order, neighbors, thinning }, signal);
    release(built.get(this)?.handle);
    built.set(this, { inputs, metric: metric.join(), thinning, handle: neighborhoods });
    return neighborhoods;
  }

  private plan(thinning: number): Plan {
    const { inputs } = this.data;
    if (!spreadsOf.has(inputs)) spreadsOf.set(inputs, columnSpreads(inputs));
    return { metric: neighborMetric(this.kernel, spreadsOf.get(inputs)!), thinning };
  }

  private stage(thinning: number, options: OptimizeOptions): Promise<OptimizeResult> {
    return this.holding(thinning, () => super.minimize(options));
  }

  private async holding<Result>(thinning: number, work: () => Promise<Result>): Promise<Result> {
    if (holders.has(this)) return work();
    this.heldPlan = this.plan(thinning);
    holders.add(this);
    try {
      return await work();
    } finally {
      this.heldPlan = undefined;
      holders.delete(this);
    }
  }
}
