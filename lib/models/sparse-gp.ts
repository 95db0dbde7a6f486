import { compute } from '../addon/compute.js';
import { requireMemory } from '../addon/machine.js';
import type { Evidence } from '../addon/operations.js';
import { concatenate, type MatrixLike, type NdArray, rowRange, takeRows, toMatrix } from '../core/arrays.js';
import { checkBoolean, checkChoice, checkInteger } from '../core/checks.js';
import { CovaryError } from '../core/errors.js';
import { Random } from '../core/random.js';
import { KernelProgram } from '../kernels/program.js';
import { columnSpreads } from '../kernels/starts.js';
import { type OptimizeOptions, type OptimizeResult, Param } from '../params/index.js';
import { refuseCustomKernels, requireNoise, startFromPilot, STREAMS } from './approximation.js';
import { chooseHardware, DEVICE_OPTIONS, type DeviceOptions, evidenceFields } from './device.js';
import type { Arrangement } from './regressor.js';
import { type Inference, type ModelOptions, SingleOutputModel } from './single-output.js';
import type { Summary } from './summary.js';
import type { TrainingData } from './training-data.js';

export interface SparseOptions extends ModelOptions, DeviceOptions {
  /** How many inducing points to choose among the rows (default 200), or the points themselves. */
  inducing?: number | MatrixLike;
  /** 'vfe' (default) bounds the exact likelihood from below. 'fitc' tends to underrate the noise. */
  approximation?: 'vfe' | 'fitc';
  /** `false` leaves the inducing points where they start. Default true. */
  learnInducing?: boolean;
  /** Keep the points of every iteration, for `inducingPath()`. */
  recordInducing?: boolean;
}

/** Greedy selection favours outliers, which a sample of the rows has few of. */
const CANDIDATES_PER_POINT = 10;

/** Summarises the data at m inducing points, in O(nm²) time and O(m²) working memory. */
export class SparseGP extends SingleOutputModel {
  private readonly inducing: Param;
  private readonly count: number;
  private readonly approximation: 'vfe' | 'fitc';
  private readonly recordsPath: boolean;

  constructor(options: SparseOptions = {}) {
    super('SparseGP', 'sparse', options, [
      'inducing',
      'approximation',
      'learnInducing',
      'recordInducing',
      ...DEVICE_OPTIONS,
    ]);
    refuseCustomKernels(this);
    this.hardware = chooseHardware(this, options);
    const { inducing = 200, learnInducing = true } = options;
    const points = typeof inducing === 'number' ? undefined : toMatrix('inducing', inducing);
    this.count = points?.shape[0] ?? checkInteger('inducing', inducing, 1);
    this.approximation = checkChoice('approximation', options.approximation ?? 'vfe', ['vfe', 'fitc']);
    this.recordsPath = checkBoolean('recordInducing', options.recordInducing ?? false);
    const fixed = !checkBoolean('learnInducing', learnInducing);
    this.inducing = this.link(new Param('inducing', points, { fixed, resizable: true }));
  }

  /** The inducing points at the start of the last optimisation and after each iteration: [steps, m, inputs]. */
  inducingPath(): NdArray {
    const path = this.record?.arrays?.inducingPath;
    if (path) return structuredClone(path);
    throw new CovaryError('NOT_FITTED', 'No path was recorded. Set recordInducing: true, and fit.');
  }

  /** @internal */
  protected override settings(): Summary['settings'] {
    const { count, approximation, recordsPath } = this;
    return { inducing: count, approximation, ...(recordsPath && { recordInducing: true }) };
  }

  /** @internal */
  protected override get basisSize(): number {
    return 2 * this.inducing.shape[0];
  }

  /** @internal */
  protected checkSize({ inputs }: TrainingData): void {
    const points = Math.min(this.count, inputs.shape[0]);
    const doubles = (CANDIDATES_PER_POINT + 2) * points ** 2 + 2 * inputs.data.length + 10 * inputs.shape[0];
    requireMemory(doubles, `A sparse model with ${points} inducing points`, 'Use fewer of them.');
  }

  /** @internal */
  protected override async arrange({ optimize, hasStart, options }: Arrangement): Promise<void> {
    const { inducing, data } = this;
    const columns = data.inputs.shape[1];
    if (this.approximation === 'vfe') requireNoise(this, this.noiseOf(data));
    if (optimize && !hasStart) await startFromPilot(this, data, options);

    const staysPut = inducing.isGiven || (!optimize && inducing.isSet && inducing.shape[1] === columns);
    const points = staysPut ? this.inducingPoints(columns) : await this.selectPoints(options);
    const spreads = columnSpreads(data.inputs);
    const scale = points.data.map((_, i) => spreads[i % columns]);
    inducing.adapt({ values: points, scale, restartRange: { lower: points.data, upper: points.data } });
  }

  /** @internal The pilot fit has done the search for a start. */
  protected override async train(_starts: unknown, options: OptimizeOptions): Promise<void> {
    await this.minimize(options);
  }

  /** @internal */
  protected override optimizerDefaults(): OptimizeOptions {
    // The inducing points go on creeping long after the predictions have settled.
    const absoluteTolerance = (this.inducing.isFixed ? 1e-7 : 3e-6) * this.data.inputs.shape[0];
    return { ...super.optimizerDefaults(), absoluteTolerance };
  }

  /** @internal */
  protected override async minimize(options: OptimizeOptions): Promise<OptimizeResult> {
    if (!this.recordsPath) return super.minimize(options);
    const { trace, ...rest } = await super.minimize({ ...options, tracePoints: true });
    const probe = this.copy();
    const steps = trace.map(({ x }) => probe.setFreeValues(x!).inducing.values);
    const shape = [steps.length, ...this.inducingPoints(this.data.inputs.shape[1]).shape];
    this.amend({ arrays: { inducingPath: { data: concatenate(steps), shape } } });
    return { trace, ...rest };
  }

  /** @internal */
  protected async infer(request: Inference): Promise<Evidence> {
    const { data, gradient, signal } = request;
    const columns = data.inputs.shape[1];
    const program = new KernelProgram(this.kernel, columns);
    const evidence = await compute(
      'sparseEvidence',
      {
        ...program.fields,
        inducing: this.inducingPoints(columns).data,
        fitc: this.approximation === 'fitc',
        pointGradient: gradient && !this.inducing.isFixed,
        ...evidenceFields(this, data.inputs, request),
      },
      signal,
    );
    if (gradient) await program.addGradient(evidence, -1, data.inputs);
    const slopes = this.inducing.gradient;
    evidence.pointGradient?.forEach((slope, i) => (slopes[i] -= slope));
    return evidence;
  }

  private inducingPoints(columns: number): NdArray {
    const [rows, width = 1] = this.inducing.shape;
    if (width === columns) return { data: this.inducing.values, shape: [rows, width] };
    const message = `The inducing points must have ${columns} columns, like X; they have shape [${rows}, ${width}].`;
    throw new CovaryError('INVALID_ARGUMENT', message);
  }

  private async selectPoints({ seed, signal }: OptimizeOptions): Promise<NdArray> {
    const { inputs } = this.data;
    const distinct = new Map<string, number>();
    for (const row of new Random(seed, STREAMS.candidates).choose(inputs.shape[0])) {
      if (distinct.size >= CANDIDATES_PER_POINT * this.count) break;
      distinct.set(rowRange(inputs, row, row + 1).data.join(), row);
    }
    const candidates = takeRows(inputs, [...distinct.values()]);
    if (distinct.size < this.count) {
      this.amend({
        reasons: [`X has only ${distinct.size} distinct rows, so there are that many inducing points.`],
      });
    }
    if (distinct.size <= this.count) return candidates;

    const columns = inputs.shape[1];
    const request = {
      ...new KernelProgram(this.kernel, columns).fields,
      inputs: candidates.data,
      columns,
      count: this.count,
    };
    return takeRows(candidates, (await compute('selectInducing', request, signal)).rows);
  }
}
