import { compute } from '../addon/compute.js';
import { heldPoints } from '../addon/held-points.js';
import { requireMemory } from '../addon/machine.js';
import type { Evidence } from '../addon/operations.js';
import { rowRange } from '../core/arrays.js';
import { checkOptions } from '../core/checks.js';
import { CovaryError } from '../core/errors.js';
import { CustomKernel } from '../kernels/custom.js';
import { type Kernel, leavesOf } from '../kernels/kernel.js';
import { KernelProgram } from '../kernels/program.js';
import type { Start } from '../kernels/starts.js';
import { tabulate } from '../kernels/tables.js';
import { OFFERS_CURVATURE } from '../params/curvature.js';
import type { OptimizeOptions } from '../params/index.js';
import {
  DEVICE_OPTIONS,
  deviceFields,
  type DeviceOptions,
  chooseHardware,
  requireDeviceMemory,
} from './device.js';
import { NativePosterior } from './posterior.js';
import { gaussianMoments } from './prediction.js';
import { type Conditioned, type Inference, type ModelOptions, SingleOutputModel } from './single-output.js';
import type { TrainingData } from './training-data.js';
import type { Prediction } from './types.js';

/** Exact regression, in O(n³) time and one n × n matrix of memory. */
export class GaussianProcess extends SingleOutputModel {
  constructor(options: ModelOptions & DeviceOptions = {}) {
    super('GaussianProcess', 'exact', options, DEVICE_OPTIONS);
    this.hardware = chooseHardware(this, options);
  }

  /** The prediction for each training row from all the others, at the present hyperparameters. */
  async leaveOneOut(options: { signal?: AbortSignal } = {}): Promise<Prediction> {
    checkOptions('leaveOneOut', options, ['signal']);
    const { signal } = options;
    const { targets } = this.data;
    const noise = this.noiseOf(this.data);
    return this.usePosterior(async (posterior) => {
      const moments = await leaveOneOutMoments(
        (posterior as Conditioned).native,
        targets.data,
        noise,
        signal,
      );
      const { mean, sd, sdWithNoise } = gaussianMoments(moments, noise);
      return { mean, sd: sd!, sdWithNoise: sdWithNoise! };
    }, signal);
  }

  /** @internal */
  protected checkSize({ inputs }: TrainingData): void {
    if (this.hardware.device === 'cuda') requireDeviceMemory(inputs.shape[0], this.hardware);
    else requireExactMemory(inputs.shape[0], this.kernel);
  }

  /** @internal */
  protected async infer(request: Inference): Promise<Evidence & { native?: NativePosterior }> {
    const { data, curvature } = request;
    const program = new KernelProgram(this.kernel, data.inputs.shape[1]);
    if (!curvature) return inferExactly(program, { owner: this, ...request });
    const basis = this.mean.basis(data.inputs);
    const evidence = await inferExactly(program, {
      owner: this,
      meanBasis: basis.values,
      ...request,
    });
    curvature({
      elements: [...program.sources, [this.noise, 0], ...basis.elements],
      matrix: evidence.information!,
    });
    return evidence;
  }

  /** @internal */
  [OFFERS_CURVATURE](): boolean {
    return !leavesOf(this.kernel).some((leaf) => leaf instanceof CustomKernel);
  }

  /** @internal */
  protected override async train(starts: Start[], options: OptimizeOptions): Promise<void> {
    refuseContradictions(this.kernel, this.data, this.noiseOf(this.data));
    await super.train(starts, options);
  }
}

export async function inferExactly(
  program: KernelProgram,
  {
    data: { inputs },
    targets,
    noise,
    gradient,
    posterior,
    signal,
    earlier,
    owner,
    meanBasis,
  }: Omit<Inference, 'data'> & { data: Pick<TrainingData, 'inputs'>; meanBasis?: Float64Array },
  pointGradient = false,
): Promise<Evidence & { native?: NativePosterior }> {
  const kernels = program.tabulated;
  const tables =
    kernels.length > 0
      ? await tabulate(kernels, { rows: inputs, own: 'all', slopes: pointGradient }, signal)
      : undefined;
  const { code, parameters } = program.fields;
  const request = {
    code,
    parameters,
    inputs: owner ? heldPoints(owner, inputs) : inputs.data,
    columns: inputs.shape[1],
    targets,
    noise,
    gradient,
    posterior,
    pointGradient,
    earlier: earlier?.handle,
    meanBasis,
    ...(owner && deviceFields(owner.hardware, posterior)),
    ...tables,
  };
  const evidence = await compute('exactEvidence', request, signal);
  if (gradient) await program.addGradient(evidence, -1, inputs, signal);
  return posterior ? { ...evidence, native: new NativePosterior(evidence, { kernels, inputs }) } : evidence;
}

export function requireExactMemory(
  rows: number,
  kernel: Kernel,
  matrices = 1,
  { task, advice } = {
    task: `An exact model of ${rows.toLocaleString('en-US')} rows`,
    advice: 'SparseGP and VecchiaGP take far more rows, and fit(X, y) chooses between them.',
  },
): void {
  // A custom kernel's values and weights each exist on both sides of the addon's boundary.
  const doubles =
    rows * rows * (matrices + 4 * leavesOf(kernel).filter((leaf) => leaf instanceof CustomKernel).length);
  requireMemory(doubles, task, advice);
}

/** With P = (K + noise)⁻¹ and α = P·y, leaving row i out predicts yᵢ − αᵢ/Pᵢᵢ, with variance 1/Pᵢᵢ. */
export async function leaveOneOutMoments(
  { handle, evidence }: NativePosterior,
  targets: Float64Array,
  noise: Float64Array,
  signal: AbortSignal | undefined,
): Promise<{ mean: Float64Array; variance: Float64Array }> {
  const { precisions } = await compute('precisions', { posterior: handle }, signal);
  return {
    mean: targets.map((target, i) => target + evidence.targetGradient![i] / precisions[i]),
    variance: precisions.map((precision, i) => Math.max(0, 1 / precision - noise[i] - evidence.jitter)),
  };
}

/** No function passes through two targets at one point, and the likelihood would then measure only the jitter. */
export function refuseContradictions(
  kernel: Kernel,
  { inputs, targets }: Pick<TrainingData, 'inputs' | 'targets'>,
  noise: Float64Array,
): void {
  if (leavesOf(kernel).some(({ type }) => type === 'white')) return;
  const firstAt = new Map<string, number>();
  noise.forEach((variance, row) => {
    if (variance > 0) return;
    const point = rowRange(inputs, row, row + 1).data.join();
    const first = firstAt.get(point) ?? row;
    firstAt.set(point, first);
    if (targets.data[first] === targets.data[row]) return;
    throw new CovaryError(
      'INVALID_DATA',
      `Rows ${first} and ${row} have the same inputs but different targets, which cannot be with no noise. ` +
        'Let noiseVariance be learnt, or merge the rows.',
    );
  });
}
