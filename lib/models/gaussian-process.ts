import { checkOptions } from '../core/checks.js';
import { CustomKernel } from '../kernels/custom.js';
import { leavesOf } from '../kernels/kernel.js';
import { KernelProgram } from '../kernels/program.js';
import type { Start } from '../kernels/starts.js';
import { OFFERS_CURVATURE } from '../params/fitting/curvature.js';
import type { OptimizeOptions } from '../params/index.js';
import { chooseHardware, DEVICE_OPTIONS, type DeviceOptions, requireDeviceMemory } from './device.js';
import {
  inferExactly,
  leaveOneOutMoments,
  refuseContradictions,
  requireExactMemory,
} from './exact-inference.js';
import type { Inferred } from './posterior.js';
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
  protected async infer(request: Inference): Promise<Inferred> {
    const { data, curvature } = request;
    const program = new KernelProgram(this.kernel, data.inputs.shape[1]);
    if (!curvature) return inferExactly(program, request, { owner: this });
    const basis = this.mean.basis(data.inputs);
    const evidence = await inferExactly(program, request, { owner: this, meanBasis: basis.values });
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
